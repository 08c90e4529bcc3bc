"""Read a vehicle's own CAN frames, through its DBC, as our sensor readings."""

import math
import statistics
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Annotated

import msgspec

from onboard.sensing.bus_inputs import BusInput
from onboard.sensing.dbc import Dbc
from railcore.errors import InputError
from railcore.formats.notes import note
from railcore.formats.settings import Name, SettingsTable
from railcore.formats.text import encoding_of, read_bytes, tidied
from railcore.wire import frames
from railcore.wire.frames import COUNTER_WRAP, EXTENDED, PERIOD_S, Frame

SLOWEST_LIVE_S = 0.25
"""The longest period of the speed or distance with which a live unit can follow the train."""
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
    period_s: Annotated[float, msgspec.Meta(ge=0.001, le=5)] | None = None
    j1939: bool | None = None
    """Whether to match frames by their PGN. By default the DBC tells."""


@dataclass(frozen=True)
class BusMap:
    """Complete in itself, so that a trip log can hold it."""

    dbc: str
    inputs: dict[str, str]
    period_s: float | None = None
    j1939: bool | None = None


def load_bus_map(settings: BusSettings, path: Path) -> BusMap:
    data = read_bytes(settings.dbc)
    try:
        text = data.decode(encoding_of(data))
    except UnicodeDecodeError:
        text = data.decode("cp1252", "replace")  # as Vector's tools write it
    text = tidied(text, settings.dbc)
    inputs = {role: name for role in Inputs.__struct_fields__ if (name := getattr(settings, role))}
    bus = BusMap(text.rstrip("\n") + "\n", inputs, settings.period_s, settings.j1939)
    if not Dbc(bus.dbc).messages:
        raise InputError(f"{settings.dbc}: not a DBC file: no line starts a message with BO_")
    try:
        period_s = VehicleBus(bus, 1.0).period_s
    except InputError as error:
        raise InputError(f"{path}: bus.{error}") from None
    if period_s > SLOWEST_LIVE_S:
        note(settings.dbc, too_seldom(period_s))
    return bus


def usual_period_s(times_s: Sequence[float]) -> float:
    """The median gap between readings, or 0 if there is no gap."""
    return statistics.median([later - earlier for earlier, later in pairwise(times_s)] or [0.0])


def too_seldom(period_s: float) -> str:
    return (
        f"the speed or distance comes only every {period_s:.2g} s, which is too seldom for a unit "
        f"in a cab: it needs one every {SLOWEST_LIVE_S} s"
    )


class VehicleBus:
    """Such a bus carries no ticks, so time is the host's. A speed is summed into pulses. A
    distance counter is taken to be sent at a steady period, which smooths the host's jitter."""

    def __init__(self, bus: BusMap, pulse_m: float, fills_s: float = 0.0) -> None:
        """`fills_s` is for a log with a slow signal. Across gaps up to this long, a frame also
        gives the readings in between, which a live unit would get too late."""
        if ("speed" in bus.inputs) == ("distance" in bus.inputs):
            raise InputError("speed: give either this or `distance`")
        dbc, roles = Dbc(bus.dbc), sorted(bus.inputs, key=lambda role: role != "friction_brake")
        self.inputs = [BusInput(dbc, r, bus.inputs[r], pulse_m, bus.j1939) for r in roles]
        self.motion = next(each for each in self.inputs if each.role in ("speed", "distance"))
        self.period_s = bus.period_s or dbc.period_s(self.motion.signal.message) or 0.0
        """Of the speed or the distance, or 0 if nothing states it."""
        if self.motion.role == "distance" and not self.period_s:
            name = self.motion.signal.message.name
            raise InputError(f"period_s: needed, as {name} has no cycle time")
        self._pulse_m, self._fills_s = pulse_m, fills_s
        self._last: tuple[float, float] | None = None  # time, and speed or distance
        self._sender: int | None = None
        self._run_m = self._speed_mps = 0.0
        self._slope_mps: float | None = None  # the speed at which the last filled gap ended
        self._reported_s, self._boot = -math.inf, 0
        self._balise: float | None = None
        self._clock_s: float | None = None
        self._friction = "friction_brake" not in bus.inputs  # unknown, so nothing is learnt
        self._near_miss: str | None = None

    def read(self, frame: Frame, host_s: float) -> Iterator[frames.Reading]:
        if self._last is None:
            self._near_miss = self._near_miss or self.motion.near_miss(frame.identifier)
        for source in self.inputs:
            if source.carries(frame.identifier):
                if (value := source.value(frame, host_s)) is not None:
                    yield from self._take(source, value, host_s)
                elif source.role == "friction_brake" and source.sender is None:
                    self._friction = True

    def why_no_motion(self) -> str:
        """For when no frame has given a speed or a distance."""
        motion = self.motion
        what = f"{motion.signal.name} (0x{motion.identifier & ~EXTENDED:X})"
        if motion.misses:
            causes = " and ".join(f"{n} {cause}" for cause, n in motion.misses.most_common(3))
            return f"of the frames that carry {what}, {causes}"
        return f"none carries {what}" + (f"; {self._near_miss}" if self._near_miss else "")

    def _take(self, source: BusInput, value: float, host_s: float) -> Iterator[frames.Reading]:
        match source.role:
            case "speed" | "distance":
                before = self._last and (self._last[0], self._run_m, self._speed_mps, self._boot)
                time_s = self._move(source, value, host_s)
                if before and time_s - before[0] <= self._fills_s and before[3] == self._boot:
                    yield from self._between(*before[:3], time_s)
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

    def _move(self, source: BusInput, value: float, host_s: float) -> float:
        """Returns the time of this value."""
        last, time_s = self._last, host_s
        if source.role == "speed":
            self._speed_mps = abs(value)
        if last and source.role == "speed":
            if host_s - last[0] > max(_LONGEST_FRAME_GAP_S, self._fills_s):
                self._boot = (self._boot + 1) % 256  # the gap is bridged as a reboot is
            self._run_m += (abs(last[1]) + abs(value)) / 2 * (host_s - last[0])
        elif last and source.sender != self._sender:
            self._boot = (self._boot + 1) % 256  # another sender has another count
        elif last:
            periods = max(math.floor((host_s - last[0]) / self.period_s + 0.2), 1)
            time_s = min(host_s, last[0] + 1.001 * periods * self.period_s)
            wrap_m = 2**source.signal.length * abs(source.signal.scale) * source.to_si
            step_m = (value - last[1] + wrap_m / 2) % wrap_m - wrap_m / 2
            if _TOP_BUS_SPEED_MPS * (time_s - last[0]) > wrap_m / 2 > 0 and periods > 1:
                self._boot = (self._boot + 1) % 256  # it may have wrapped unseen
            self._speed_mps = step_m / (periods * self.period_s)
            self._run_m += step_m
        self._last, self._sender = (time_s, value), source.sender
        return time_s

    def _between(
        self, from_s: float, from_m: float, from_mps: float, to_s: float
    ) -> Iterator[frames.Odometry]:
        """Along the cubic that has the distance and the speed of both ends. A counter gives only
        mean speeds, which belong to the middle of their gaps."""
        gap_s, run_m, to_mps = to_s - from_s, self._run_m - from_m, self._speed_mps
        if self.motion.role == "distance":
            known = self._slope_mps is not None
            to_mps = max((to_mps + known * (to_mps - from_mps) / 2) / (to_mps or 1), 0) * to_mps
            from_mps = to_mps if self._slope_mps is None else self._slope_mps * (run_m != 0)
            self._slope_mps = to_mps
        for k in range(1, steps := round(gap_s / PERIOD_S)):
            u = k / steps
            bend_m = gap_s * u * (1 - u) * (from_mps * (1 - u) - to_mps * u)
            pulses = self._pulses(from_m + run_m * u * u * (3 - 2 * u) + bend_m)
            yield frames.Odometry(pulses, _ticks(from_s + u * gap_s), self._boot)

    def _pulses(self, run_m: float) -> int:
        return round(run_m / self._pulse_m) % COUNTER_WRAP


def _ticks(time_s: float) -> int:
    return round(1e3 * time_s) % COUNTER_WRAP
