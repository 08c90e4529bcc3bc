"""Tell systemd that the unit is ready, and that its main loop still turns. See sd_notify(3)."""

import os
import socket
from contextlib import suppress

_EVERY_S = 1.0


class Watchdog:
    """Does nothing outside systemd."""

    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self._fed_s: float | None = None

    def feed(self, host_s: float) -> None:
        if self._address and (self._fed_s is None or host_s >= self._fed_s + _EVERY_S):
            state = b"READY=1" if self._fed_s is None else b"WATCHDOG=1"
            self._fed_s = host_s
            with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
                sender.sendto(state, socket.MSG_DONTWAIT, self._address)
