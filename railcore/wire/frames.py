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


def _layout(kind: type[Reading]) -> tuple[int, list[tuple[int, int, int]]]:
    """The identifier, and for each field its first bit, its mask, and half its range if it is
    signed. All are whole numbers with the low byte first, and shifting them is five times quicker
    than the library's general coder."""
    message = _DATABASE.get_message_by_name(kind.__name__)
    signals = map(message.get_signal_by_name, kind._fields)
    fields = [(s.start, 2**s.length - 1, s.is_signed << (s.length - 1)) for s in signals]
    return message.frame_id, fields


_FIELDS_OF = {kind: _layout(kind) for kind in _READINGS}
_KIND_BY_IDENTIFIER = {identifier: kind for kind, (identifier, _) in _FIELDS_OF.items()}


def _checksum(identifier: int, data: bytes) -> int:
    """CAN has a CRC of its own, but the serial line from a USB adapter has none."""
    return binascii.crc_hqx(identifier.to_bytes(2) + data[:-1], 0xFFFF) & 0xFF


def encode(reading: Reading) -> Frame:
    identifier, fields = _FIELDS_OF[type(reading)]
    bits = 0
    for value, (start, mask, half) in zip(reading, fields, strict=True):
        if not 0 <= value + half <= mask:
            raise OverflowError(f"{reading} does not fit its frame")
        bits |= (value & mask) << start
    data = bits.to_bytes(DATA_BYTES, "little")
    return Frame(identifier, data[:-1] + _checksum(identifier, data).to_bytes())


def decode(frame: Frame) -> Reading | None:
    """None for a frame that is damaged or not ours."""
    identifier, data = frame
    kind = _KIND_BY_IDENTIFIER.get(identifier)
    if kind is None or len(data) != DATA_BYTES or data[-1] != _checksum(identifier, data):
        return None
    bits, fields = int.from_bytes(data, "little"), _FIELDS_OF[kind][1]
    return kind(*[((bits >> start) + half & mask) - half for start, mask, half in fields])


def counted(later: int, earlier: int) -> int:
    """The signed difference of two readings of a counter that wraps."""
    return (later - earlier + COUNTER_WRAP // 2) % COUNTER_WRAP - COUNTER_WRAP // 2
