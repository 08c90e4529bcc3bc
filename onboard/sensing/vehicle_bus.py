"""Read a vehicle's own CAN frames, through its DBC, as our sensor readings."""

import difflib
import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, NamedTuple

import cantools.database
import msgspec
from cantools.database.errors import UnsupportedDatabaseFormatError

from railcore.errors import InputError
from railcore.formats.quantities import UNITS
from railcore.formats.settings import Name, SettingsTable
from railcore.formats.text import encoding_of, read_bytes, tidied
from railcore.wire import frames
from railcore.wire.frames import COUNTER_WRAP, EXTENDED, Frame

_SIGNAL_UNITS = {
    "speed": UNITS["speed"] | {"kph": UNITS["speed"]["km/h"], "kmh": UNITS["speed"]["km/h"]},
    "distance": UNITS["length"] | {"mm": 1e-3, "cm": 1e-2, "pulses": math.nan},
    "effort": UNITS["force"],
    "clock": UNITS["time"] | {"ms": 1e-3},
}
_READING_EVERY_S = 0.09
_LONGEST_FRAME_GAP_S = 0.7
_TOP_BUS_SPEED_MPS = 100.0


class Inputs(SettingsTable, frozen=True, kw_only=True):
    """Each is "Message.Signal", followed by a unit if the DBC gives none that we know."""

    speed: Name | None = None
    distance: Name | None = None
    balise: Name | None = None
    effort: Name | None = None
    friction_brake: Name | None = None
    clock: Name | None = None


class BusSettings(Inputs, frozen=True, kw_only=True):
    dbc: Path
    period_s: Annotated[float, msgspec.Meta(ge=0.001, le=0.25)] | None = None


@dataclass(frozen=True)
class BusMap:
    """Complete in itself, so that a trip log can hold it."""

    dbc: str
    inputs: dict[str, str]
    period_s: float | None = None


class _Source(NamedTuple):
    role: str
    signal: cantools.database.Signal
    to_si: float


def load_bus_map(settings: BusSettings, path: Path) -> BusMap:
    data = read_bytes(settings.dbc)
    try:
        text = data.decode(encoding_of(data))
    except UnicodeDecodeError:
        text = data.decode("cp1252", "replace")  # as Vector's tools write it
    text = tidied(text, settings.dbc)
    inputs = {role: name for role in Inputs.__struct_fields__ if (name := getattr(settings, role))}
    bus = BusMap("\n".join(text.splitlines()) + "\n", inputs, settings.period_s)
    try:
        VehicleBus(bus, 1.0)
    except UnsupportedDatabaseFormatError as error:
        raise InputError(f"{settings.dbc}: not a DBC file: {error.e_dbc}") from None
    except InputError as error:
        raise InputError(f"{path}: bus.{error}") from None
    return bus


class VehicleBus:
    """Such a bus carries no ticks, so time is the host's. A speed is summed into pulses. A
    distance counter is taken to be sent at a steady period, which smooths the host's jitter."""

    def __init__(self, bus: BusMap, pulse_m: float) -> None:
        if ("speed" in bus.inputs) == ("distance" in bus.inputs):
            raise InputError("speed: give either this or `distance`")
        database = cantools.database.load_string(bus.dbc, "dbc", strict=False)
        assert isinstance(database, cantools.database.can.Database)
        self._sources: dict[int, tuple[cantools.database.Message, list[_Source]]] = {}
        self._pulse_m, self._period_s = pulse_m, bus.period_s or 0.0
        for role, text in sorted(bus.inputs.items(), key=lambda item: item[0] != "friction_brake"):
            message, source = _find(database, role, text, pulse_m)
            identifier = message.frame_id | EXTENDED * message.is_extended_frame
            self._sources.setdefault(identifier, (message, []))[1].append(source)
            if role == "distance":
                self._period_s = self._period_s or (message.cycle_time or 0) / 1e3
                if not self._period_s:
                    raise InputError(f"period_s: needed, as {message.name} has no cycle time")
        self._last: tuple[float, float] | None = None  # time, and speed or distance
        self._run_m = self._speed_mps = 0.0
        self._reported_s, self._boot = -math.inf, 0
        self._balise: float | None = None
        self._clock_s: float | None = None
        self._friction = "friction_brake" not in bus.inputs  # unknown, so nothing is learnt

    def read(self, frame: Frame, host_s: float) -> Iterator[frames.Reading]:
        if frame.identifier not in self._sources:
            return
        message, sources = self._sources[frame.identifier]
        try:
            values = message.decode(frame.data, decode_choices=False)
        except (cantools.database.DecodeError, ValueError):
            return
        for source in sources:
            value, signal = values.get(source.signal.name), source.signal  # type: ignore[union-attr]
            if isinstance(value, int | float) and abs(value) < 1e15:
                low, high = signal.minimum, signal.maximum
                if low is None or high is None or low <= value <= high:  # else "not available"
                    yield from self._take(source, value * source.to_si, host_s)

    def _take(self, source: _Source, value: float, host_s: float) -> Iterator[frames.Reading]:
        match source.role:
            case "speed" | "distance":
                time_s = self._move(source, value, host_s)
                if time_s >= self._reported_s + _READING_EVERY_S:
                    self._reported_s = time_s
                    yield frames.Odometry(self._pulses(self._run_m), _ticks(time_s), self._boot)
            case "balise":
                last, self._balise = self._balise, value
                if (
                    self._last and last not in (None, value) and 0 <= value < 2**22
                ):  # the first may be old
                    run_m = self._run_m + self._speed_mps * (host_s - self._last[0])
                    yield frames.BalisePassage(self._pulses(run_m), round(value), self._boot)
            case "friction_brake":
                self._friction = value != 0
            case "effort" if abs(value) < 2**31:
                yield frames.Effort(round(value), self._friction)
            case "clock" if math.floor(value) != self._clock_s and abs(value) < 2**31:
                self._clock_s = math.floor(value)
                yield frames.Clock(_ticks(host_s - value % 1), math.floor(value))

    def _move(self, source: _Source, value: float, host_s: float) -> float:
        """Returns the time of this value."""
        last, time_s = self._last, host_s
        if last and source.role == "speed":
            if host_s - last[0] > _LONGEST_FRAME_GAP_S:
                self._boot = (self._boot + 1) % 256  # the gap is bridged as a reboot is
            self._speed_mps = abs(value)
            self._run_m += (abs(last[1]) + abs(value)) / 2 * (host_s - last[0])
        elif last:
            periods = max(math.floor((host_s - last[0]) / self._period_s + 0.2), 1)
            time_s = min(host_s, last[0] + 1.001 * periods * self._period_s)
            wrap_m = 2**source.signal.length * abs(source.signal.scale) * source.to_si
            step_m = (value - last[1] + wrap_m / 2) % wrap_m - wrap_m / 2
            if _TOP_BUS_SPEED_MPS * (time_s - last[0]) > wrap_m / 2 > 0 and periods > 1:
                self._boot = (self._boot + 1) % 256  # it may have wrapped unseen
            self._speed_mps = step_m / (periods * self._period_s)
            self._run_m += step_m
        self._last = time_s, value
        return time_s

    def _pulses(self, run_m: float) -> int:
        return round(run_m / self._pulse_m) % COUNTER_WRAP


def _ticks(time_s: float) -> int:
    return round(1e3 * time_s) % COUNTER_WRAP


def _find(
    database: cantools.database.can.Database, role: str, text: str, pulse_m: float
) -> tuple[cantools.database.Message, _Source]:
    name, _, unit = text.strip().partition(" ")
    signals = {f"{m.name}.{s.name}": (m, s) for m in database.messages for s in m.signals}
    if name not in signals:
        close = difflib.get_close_matches(name, signals, n=1, cutoff=0.5)
        hint = f"; did you mean '{close[0]}'?" if close else "; write Message.Signal"
        raise InputError(f"{role}: the DBC has no signal '{name}'{hint}")
    message, signal = signals[name]
    if role not in _SIGNAL_UNITS:
        return message, _Source(role, signal, 1.0)
    unit = unit.strip() or signal.unit or ""
    for known, to_si in _SIGNAL_UNITS[role].items():
        if known.lower() == unit.lower():
            return message, _Source(role, signal, pulse_m if known == "pulses" else to_si)
    choices = ", ".join(_SIGNAL_UNITS[role])
    raise InputError(f"{role}: unit '{unit}' is not known; write one of {choices} after the name")
