"""A null-modem cable made of two pseudo-terminals."""

import contextlib
import os
import select
import threading
import tty


class Cable:
    """What is written to one of `ports` is read from the other. As on a real line, bytes that
    nobody reads are lost and never hold up the sender."""

    def __init__(self) -> None:
        self._masters, self._slaves = zip(os.openpty(), os.openpty(), strict=True)
        for master, slave in zip(self._masters, self._slaves, strict=True):
            tty.setraw(slave)
            os.set_blocking(master, False)
        self.ports = [os.ttyname(slave) for slave in self._slaves]
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._carry, daemon=True)
        self._thread.start()

    def _carry(self) -> None:
        other_end = dict(zip(self._masters, reversed(self._masters), strict=True))
        while not self._closing.is_set():
            for master in select.select(self._masters, [], [], 0.1)[0]:
                with contextlib.suppress(BlockingIOError):
                    os.write(other_end[master], os.read(master, 4096))

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
        for descriptor in self._masters + self._slaves:
            os.close(descriptor)
