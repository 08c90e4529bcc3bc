"""Sensor frames, coded by the DBC beside this file."""

import binascii
from importlib.resources import files
from typing import NamedTuple

import cantools.database

COUNTER_WRAP = 2**24
EFFORT_AGE_S = 1.1
"""An effort frame that is older than this says nothing of the force now."""
PERIOD_S = 0.1
DATA_BYTES = 8
EXTENDED, REMOTE, ERROR = 1 << 31, 1 << 30, 1 << 29


class Frame(NamedTuple):
    identifier: int
    """With the flags above, as in SocketCAN."""
    data: bytes


class Odometry(NamedTuple):
    pulses: int
    ticks_ms: int
    boot: int


class BalisePassage(NamedTuple):
    pulses: int
    number: int
    boot: int


class Clock(NamedTuple):
    ticks_ms: int
    time_s: int


class Effort(NamedTuple):
    force_n: int
    friction_brake: int


class Heartbeat(NamedTuple):
    uptime_s: int
    bus_offs: int
    bad_telegrams: int
    unsent: int
    boot: int


Reading = Odometry | BalisePassage | Clock | Effort | Heartbeat

_DATABASE = cantools.database.can.Database()
_DATABASE.add_dbc_string(files(__package__).joinpath("coastwise.dbc").read_text("ascii"))
_READINGS: tuple[type[Reading], ...] = (Odometry, BalisePassage, Clock, Effort, Heartbeat)
_MESSAGES = {kind: _DATABASE.get_message_by_name(kind.__name__) for kind in _READINGS}
_KIND_BY_IDENTIFIER = {message.frame_id: kind for kind, message in _MESSAGES.items()}


def _checksum(identifier: int, data: bytes) -> int:
    """CAN has a CRC of its own, but the serial line from a USB adapter has none."""
    return binascii.crc_hqx(identifier.to_bytes(2) + data[:-1], 0xFFFF) & 0xFF


def encode(reading: Reading) -> Frame:
    message = _MESSAGES[type(reading)]
    data = message.encode(reading._asdict() | {"checksum": 0}, scaling=False, strict=False)
    return Frame(message.frame_id, data[:-1] + bytes([_checksum(message.frame_id, data)]))


def decode(frame: Frame) -> Reading | None:
    """None for a frame that is damaged or not ours."""
    kind = _KIND_BY_IDENTIFIER.get(frame.identifier)
    if kind is None or len(frame.data) != DATA_BYTES or frame.data[-1] != _checksum(*frame):
        return None
    values = _MESSAGES[kind].decode_simple(frame.data, decode_choices=False, scaling=False)
    return kind._make(values[name] for name in kind._fields)


def counted(later: int, earlier: int) -> int:
    """The signed difference of two readings of a counter that wraps."""
    return (later - earlier + COUNTER_WRAP // 2) % COUNTER_WRAP - COUNTER_WRAP // 2
