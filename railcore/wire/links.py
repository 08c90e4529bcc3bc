"""A sensor link over CAN or a serial port, for either end."""

import contextlib
import errno
import fcntl
import os
import re
from typing import Annotated, Any, Literal, Protocol

import can
import msgspec
import serial

from railcore.wire.adapters import open_bus
from railcore.wire.frames import DATA_BYTES, ERROR, EXTENDED, REMOTE, Frame
from railcore.wire.serial_framing import pack

_READ_TIMEOUT_S = 0.05


class LinkSettings(msgspec.Struct, forbid_unknown_fields=True, frozen=True, omit_defaults=True):
    kind: Literal["can", "serial"]
    port: str
    """A python-can channel, or a pyserial port."""
    interface: str = "slcan"
    bitrate: Annotated[int, msgspec.Meta(gt=0)] = 250_000
    baudrate: Annotated[int, msgspec.Meta(gt=0)] = 115_200
    listen_only: bool | None = None
    """A CAN adapter then neither sends nor acknowledges. The default is true with `[bus]`."""


class LinkError(Exception):
    """The link is down. Close it and open a new one."""


class Link(Protocol):
    def send(self, frame: Frame) -> None: ...

    def send_noise(self, data: bytes) -> None:
        """Put stray bytes on the line."""

    def receive(self) -> Frame | bytes | None:
        """A CAN frame or serial bytes as they arrived, after a short wait at most."""
        ...

    def close(self) -> None: ...


def open_link(settings: LinkSettings) -> Link:
    try:
        return _CanLink(settings) if settings.kind == "can" else _SerialLink(settings)
    except (can.CanError, OSError, ValueError, LookupError, ImportError, re.error) as error:
        cause: object = error.__cause__ or error
        if getattr(cause, "errno", None) == errno.EWOULDBLOCK:
            cause = "another program has it open, and two readers would steal each other's bytes"
        raise LinkError(f"cannot open {settings.kind} port {settings.port}: {cause}") from error


def from_can(message: can.Message) -> Frame:
    flags = EXTENDED * message.is_extended_id | REMOTE * message.is_remote_frame
    flags |= ERROR * message.is_error_frame
    return Frame(message.arbitration_id % ERROR | flags, bytes(message.data))


def to_can(frame: Frame, timestamp: float = 0.0) -> can.Message:
    return can.Message(
        timestamp,
        frame.identifier % ERROR,
        is_extended_id=bool(frame.identifier & EXTENDED),
        is_remote_frame=bool(frame.identifier & REMOTE),
        is_error_frame=bool(frame.identifier & ERROR),
        is_fd=len(frame.data) > DATA_BYTES,
        data=frame.data,
    )


def _write(port: serial.Serial, data: bytes) -> None:
    try:
        port.write(data)
    except OSError as error:
        raise LinkError(str(error)) from error


def _lock(port: str, stack: contextlib.ExitStack) -> None:
    """Take the lock that pyserial's `exclusive` takes. python-can cannot be asked for it, and
    writes to the adapter as it opens, which would change the bit rate of one that is in use."""
    if "://" not in port:
        descriptor = os.open(port.partition("@")[0], os.O_RDONLY | os.O_NOCTTY | os.O_NONBLOCK)
        stack.callback(os.close, descriptor)
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


class _CanLink:
    def __init__(self, settings: LinkSettings) -> None:
        self._listens_only = bool(settings.listen_only)
        options: dict[str, Any] = {"bitrate": settings.bitrate}
        with contextlib.ExitStack() as stack:
            if settings.interface == "slcan":  # by default it sleeps for 2 s, then polls every 1 ms
                _lock(settings.port, stack)
                options |= {"sleep_after_open": 0, "timeout": _READ_TIMEOUT_S}
                options |= {"tty_baudrate": settings.baudrate, "ignore_config": True}
            self._bus = open_bus(settings.port, settings.interface, self._listens_only, **options)
            self._unlock = stack.pop_all().close

    def send(self, frame: Frame) -> None:
        if self._listens_only:
            raise LinkError("it is set to `listen_only`, and so cannot send")
        try:
            self._bus.send(to_can(frame), timeout=1.0)
        except (can.CanError, OSError) as error:
            raise LinkError(str(error)) from error

    def send_noise(self, data: bytes) -> None:
        """A real adapter would not pass them on, so there they become a frame's data."""
        port = getattr(self._bus, "serialPortOrig", None)
        if port and os.path.realpath(port.port).startswith("/dev/pts/"):
            _write(port, data)
        else:
            self.send(Frame(0x100, data[:DATA_BYTES]))

    def receive(self) -> Frame | None:
        try:
            message = self._bus.recv(_READ_TIMEOUT_S)
        except (ValueError, LookupError):  # a damaged slcan line
            return None
        except (can.CanError, OSError) as error:
            if isinstance(error.__cause__, UnicodeDecodeError):  # such a byte jams slcan's buffer
                self._bus._buffer.clear()
                return None
            raise LinkError(str(error)) from error
        return None if message is None else from_can(message)

    def close(self) -> None:
        with contextlib.suppress(Exception):  # after an unplug this raises and leaves the port open
            self._bus.shutdown()
        if port := getattr(self._bus, "serialPortOrig", None):
            port.close()
        self._unlock()


class _SerialLink:
    def __init__(self, settings: LinkSettings) -> None:
        self._port = serial.serial_for_url(
            settings.port,
            settings.baudrate,
            timeout=_READ_TIMEOUT_S,
            write_timeout=1.0,
            exclusive=True,
        )
        self._sequence = 0

    def send(self, frame: Frame) -> None:
        self._sequence += 1
        _write(self._port, pack(frame, self._sequence))

    def send_noise(self, data: bytes) -> None:
        _write(self._port, data)

    def receive(self) -> bytes | None:
        try:
            return self._port.read(1) + self._port.read(self._port.in_waiting) or None
        except OSError as error:
            raise LinkError(str(error)) from error

    def close(self) -> None:
        self._port.close()
