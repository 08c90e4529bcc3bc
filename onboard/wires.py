"""Read the sensors' wires and the host's clock. Each reader runs on a thread and only enqueues."""

import ctypes
import logging
import socket
import threading
import time
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path
from typing import Protocol

from onboard.events import CanFrame, GnssBytes, HostClock, Input, SerialBytes
from onboard.settings import GnssSettings
from railcore.wire.frames import Frame
from railcore.wire.links import LinkError, LinkSettings, open_link

_RETRY_S = 0.5
_REOPEN_AFTER_S = 5.0  # a CAN adapter that was reset, or went bus-off, is silent until reopened
_GPSD_SILENCE_S = 15.0
_HOST_CLOCK_EVERY_S = 1.0
_TIME_ERROR = 5  # what adjtimex returns while the kernel's clock is not synchronised
_TIMESYNCD_FLAG = Path("/run/systemd/timesync/synchronized")
log = logging.getLogger(__name__)

Enqueue = Callable[[Input], None]


class Source(Protocol):
    def receive(self) -> Frame | bytes | None: ...

    def close(self) -> None: ...


class _Gpsd:
    """Asks gpsd to send its reports as lines of JSON."""

    def __init__(self, host: str, port: int) -> None:
        self._name = f"gpsd at {host}:{port}"
        try:
            self._socket = socket.create_connection((host, port), timeout=2)
            self._socket.sendall(b'?WATCH={"enable":true,"json":true};\n')
        except (OSError, UnicodeError) as error:
            cause = getattr(error, "strerror", None) or error
            raise LinkError(f"cannot reach {self._name}: {cause}") from error
        self._socket.settimeout(0.1)

    def receive(self) -> bytes | None:
        try:
            if data := self._socket.recv(65536):
                return data
        except TimeoutError:
            return None
        except OSError as error:
            raise LinkError(f"{self._name}: {error.strerror}") from error
        raise LinkError(f"{self._name} closed the connection")

    def close(self) -> None:
        self._socket.close()


def open_receiver(settings: GnssSettings) -> Source:
    if settings.port:
        return open_link(LinkSettings("serial", settings.port, baudrate=settings.baudrate))
    return _Gpsd(*settings.gpsd_address)


def read_link(settings: LinkSettings, enqueue: Enqueue, stop: threading.Event) -> None:
    def take(host_s: float, raw: Frame | bytes) -> None:
        enqueue(CanFrame(host_s, *raw) if isinstance(raw, Frame) else SerialBytes(host_s, raw))

    patience_s = _REOPEN_AFTER_S if settings.kind == "can" else None
    _keep_reading("sensor link", lambda: open_link(settings), take, patience_s, stop)


def read_receiver(settings: GnssSettings, enqueue: Enqueue, stop: threading.Event) -> None:
    def take(host_s: float, raw: Frame | bytes) -> None:
        assert isinstance(raw, bytes)
        enqueue(GnssBytes(host_s, raw))

    patience_s = None if settings.port else _GPSD_SILENCE_S
    _keep_reading("GNSS", lambda: open_receiver(settings), take, patience_s, stop)


def read_host_clock(enqueue: Enqueue, stop: threading.Event) -> None:
    while not stop.is_set():
        synchronised = host_is_synchronised()
        enqueue(HostClock(time.monotonic(), time.time(), synchronised))
        stop.wait(_HOST_CLOCK_EVERY_S)


def host_is_synchronised() -> bool:
    """By the kernel, which chrony, ntpd and systemd-timesyncd all tell; a zeroed request only
    reads. A service that may not ask the kernel can still see timesyncd's flag."""
    with suppress(OSError, AttributeError):
        if (state := ctypes.CDLL(None).adjtimex(ctypes.create_string_buffer(512))) >= 0:
            return bool(state != _TIME_ERROR)
    return _TIMESYNCD_FLAG.exists()


def _keep_reading(
    name: str,
    opened: Callable[[], Source],
    take: Callable[[float, Frame | bytes], None],
    patience_s: float | None,
    stop: threading.Event,
) -> None:
    """Keep a wire open, whatever is unplugged. One that is silent for `patience_s` is reopened."""
    complaint = ""
    while not stop.is_set():
        try:
            with closing(opened()) as source:
                host_s = time.monotonic()
                while not stop.is_set():
                    if (raw := source.receive()) is not None:
                        complaint, host_s = "", time.monotonic()
                        take(host_s, raw)
                    elif patience_s and time.monotonic() > host_s + patience_s:
                        break
        except LinkError as error:
            if str(error) != complaint:
                log.warning("%s: %s; trying again", name, error)
            complaint = str(error)
            stop.wait(_RETRY_S)
