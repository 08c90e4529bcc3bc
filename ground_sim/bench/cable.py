"""A null-modem cable made of two pseudo-terminals."""

import contextlib
import os
import select
import tempfile
import threading
import tty
from pathlib import Path


class Cable:
    """What is written to one of `ports` is read from the other. As on a real line, bytes that
    nobody reads are lost and never hold up the sender. The ports are links, like those in
    /dev/serial/by-id, so that one keeps its name when it is unplugged and plugged back."""

    def __init__(self) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="coastwise-")
        self.ports = [f"{self._folder.name}/{name}" for name in ("sensor", "unit")]
        self._ends: dict[int, tuple[int, int]] = {}  # master and slave
        self._closing, self._lock = threading.Event(), threading.Lock()
        self.plug(0)
        self.plug(1)
        self._thread = threading.Thread(target=self._carry, daemon=True)
        self._thread.start()

    def plug(self, end: int) -> None:
        with self._lock:
            if end not in self._ends:
                master, slave = self._ends[end] = os.openpty()
                tty.setraw(slave)
                os.set_blocking(master, False)
                Path(self.ports[end]).symlink_to(os.ttyname(slave))

    def unplug(self, end: int) -> None:
        with self._lock:
            Path(self.ports[end]).unlink(missing_ok=True)
            for descriptor in self._ends.pop(end, ()):
                os.close(descriptor)

    def _carry(self) -> None:
        while not self._closing.is_set():
            with contextlib.suppress(OSError):  # an end was unplugged meanwhile
                select.select([master for master, _ in list(self._ends.values())], [], [], 0.05)
            with self._lock:
                for end, (master, _) in self._ends.items():
                    with contextlib.suppress(BlockingIOError):
                        data = os.read(master, 4096)
                        if 1 - end in self._ends:
                            os.write(self._ends[1 - end][0], data)

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
        self.unplug(0)
        self.unplug(1)
        self._folder.cleanup()
