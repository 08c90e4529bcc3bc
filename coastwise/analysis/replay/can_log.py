"""A CAN tool's log as a trip: our sensor's frames, or a vehicle's own through its DBC."""

import math
import time
import zlib
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import can

from coastwise.analysis.replay.clock import TripClock
from onboard.events import CanFrame, Event, Shown
from onboard.recording.reader import Trip
from onboard.screen import Advice, Reason, Screen
from onboard.sensing.vehicle_bus import (
    SLOWEST_LIVE_S,
    BusMap,
    VehicleBus,
    too_seldom,
    usual_period_s,
)
from onboard.settings import Setup
from railcore.errors import InputError
from railcore.formats.logs.can_logs import CanLogFile
from railcore.formats.notes import note, some
from railcore.formats.readers import located
from railcore.formats.text import replacing
from railcore.wire import frames
from railcore.wire.links import from_can, to_can

NOT_RECORDED = Screen(Advice(None, Reason.NO_ODOMETRY))
"""Stands for the screen in a trip that holds none."""
_IDLE_S = 0.2
_LONGEST_IDLE_STEPS = 300
_SLOWEST_LOGGED_S = 5.0
_FILLED_PERIODS = 2.5


class CanLog:
    """Reads the log on opening, to learn what it holds. `FILE#CHANNEL` chooses among buses that
    carry the same input."""

    def __init__(self, path: Path, bus: BusMap | None = None, pulse_m: float = 0.0) -> None:
        """With `bus`, a vehicle's own frames are turned into ours, for a wheel of `pulse_m`."""
        self.path, self._wanted = located(path)
        self._file, self._map, self._pulse_m = CanLogFile(self.path), bus, pulse_m
        self.began_utc_s, self._start_s, self._fills_s = time.time(), 0.0, 0.0
        self._ignored: set[tuple[str, str]] = set()
        """Inputs that another channel gives, each with the channel on which it is ignored."""
        self._rivals: list[str] = []
        self.cut = ""
        self._look_through()
        if self._choose_channels():
            self._look_through()
        self._period_s = usual_period_s(self._moved_s) if bus else 0.0
        if 1.1 * SLOWEST_LIVE_S < self._period_s <= 1.1 * _SLOWEST_LOGGED_S:
            self._fills_s = _FILLED_PERIODS * self._period_s

    def _look_through(self) -> None:
        self.counts = Counter[str]()
        self._unused = Counter[str]()
        self._digests: dict[str, dict[str, int]] = defaultdict(dict)
        """By input and channel, a checksum of all its frames."""
        self._clock_s: float | None = None
        self._first: frames.Odometry | None = None
        self._passages: list[frames.BalisePassage] = []
        self._moved_s: list[float] = []
        self._length_s = 0.0
        self._silences_s: list[float] = []
        for host_s, message, inputs, readings in self._readings():
            if host_s - self._length_s > _FILLED_PERIODS * _SLOWEST_LOGGED_S:
                self._silences_s.append(host_s - self._length_s)
            self._length_s, channel = host_s, self._file.channel(message)
            for name in inputs:
                digests = self._digests[name]
                digests[channel] = zlib.crc32(message.data, digests.get(channel, 0))
            for reading in readings:
                self._survey(reading, host_s)
            if not inputs:
                number = f"0x{message.arbitration_id:X}" + f" on {channel}" * bool(self._ignored)
                self._unused["error frames" if message.is_error_frame else number] += 1
            self.counts["frames"] += 1
            self.counts["error"] += message.is_error_frame
            self.counts["remote"] += message.is_remote_frame
            self.counts["FD"] += message.is_fd
            self.counts["ours"] += bool(readings)
        self.cut = self._file.cut

    def _choose_channels(self) -> bool:
        """Whether any input is on several. A gateway's exact copy needs no choice."""
        channels = sorted({channel for digests in self._digests.values() for channel in digests})
        if channels and self._wanted is not None and self._wanted not in channels:
            cause = f"no input is on channel '{self._wanted}'; they are on {some(channels)}"
            raise InputError(f"{self.path}: {cause}")
        for name, digests in self._digests.items():
            chosen = self._wanted if self._wanted in digests else min(digests)
            if self._wanted not in digests and len(set(digests.values())) > 1:
                self._rivals = self._rivals or [name, *sorted(digests)]
            self._ignored |= {(name, channel) for channel in digests if channel != chosen}
        return bool(self._ignored)

    @property
    def end_s(self) -> float:
        """On the timetable's clock; without one, since the log began."""
        return max(self._length_s if self._clock_s is None else self._clock_s, 1.0)

    def start_clock_at(self, time_s: float) -> None:
        """For a log without `Clock` frames: the time of its first odometry."""
        self._start_s = time_s

    def check_has_odometry(self) -> None:
        counts = self.counts
        if not counts["frames"]:
            raise InputError(f"{self.path}: {self.cut or 'no CAN frame was found in it'}")
        if self._rivals:
            name, *channels = self._rivals
            raise InputError(
                f"{self.path}: {name} differs between the channels {some(channels)}; choose a "
                f"channel, as in '{self.path}#{channels[0]}'"
            )
        if self._first is None:
            kinds = ", ".join(f"{counts[kind]} {kind}" for kind in ("error", "remote", "FD"))
            what = "odometry" if counts["ours"] else "frames"
            cause = (
                self._bus.why_no_motion()
                if self._bus
                else f"none of Coastwise's {what} (identifiers 0x100 to 0x104 with our checksum); "
                "for a vehicle's own frames, give --config with a [bus] table"
            )
            held = [name for name, _ in self._unused.most_common()]
            raise InputError(
                f"{self.path}: holds {counts['frames']} frames ({kinds}), but {cause}"
                + (f"; the other frames are {some(held, 8)}" if held and self._bus else "")
                + (f"; {self.cut}" if self.cut else "")
            )
        if self._period_s > 1.1 * _SLOWEST_LOGGED_S:
            most = f"and a log one every {_SLOWEST_LOGGED_S:.0f} s"
            raise InputError(f"{self.path}: {too_seldom(self._period_s)}, {most}")

    def name_unused(self) -> None:
        """Note every frame and line of the log that the replay leaves out."""
        if self._unused:
            held = some([f"{name} ({n})" for name, n in self._unused.most_common()], 8)
            note(self.path, f"{self._unused.total()} frames are not used: {held}")
        for source in self._bus.inputs if self._bus else ():
            for cause, count in source.misses.items():
                note(self.path, f"{count} frames of {source.signal.name} {cause}, and are not used")
            if source.signal.name not in self._digests:
                note(self.path, f"no frame carries {source.signal.name}")
        if self._silences_s:
            spans = some([f"{span_s:.0f} s" for span_s in self._silences_s])
            note(self.path, f"the bus is silent, or the logger's clock jumps, for {spans}")
        if self._fills_s:
            note(self.path, f"{too_seldom(self._period_s)}; the replay fills in the values between")
        self.name_unread()

    def name_unread(self) -> None:
        for what, count in (+self._file.skipped).items():
            note(self.path, f"{what} are left out: {count}")
        if self._file.remark:
            note(self.path, self._file.remark)

    def placed(self, setup: Setup) -> Setup:
        """Start at the journey's origin if the first balise shows that the log does."""
        places_m = {number: position_m for position_m, number in setup.track.balises}
        passage = next((p for p in self._passages if p.number in places_m), None)
        if passage is None or self._first is None:
            return replace(setup, starts_at_origin=True)
        run_m = frames.counted(passage.pulses, self._first.pulses) * setup.wheel.pulse_m
        off_m = places_m[passage.number] - run_m - setup.journey.points[0].position_m
        return replace(setup, starts_at_origin=abs(off_m) < 5 + 0.05 * run_m)

    def events(self) -> Iterator[Event]:
        """The frames, with a step after each odometry frame and five a second without one."""
        stepped_s, needs_clock = 0.0, self._clock_s is None
        for host_s, found in self._translated():
            for k in range(1, min(int((host_s - stepped_s) / _IDLE_S), _LONGEST_IDLE_STEPS)):
                yield Shown(stepped_s + k * _IDLE_S, NOT_RECORDED, awaits_plan=False)
            due = host_s - stepped_s >= _IDLE_S
            for frame in found:
                yield CanFrame(host_s, *frame)
                if isinstance(reading := frames.decode(frame), frames.Odometry):
                    due, clock = True, frames.Clock(reading.ticks_ms, round(self._start_s))
                    if needs_clock:
                        needs_clock = False
                        yield CanFrame(host_s, *frames.encode(clock))
            if due:
                stepped_s = host_s
                yield Shown(host_s, NOT_RECORDED, awaits_plan=False)

    def _readings(self) -> Iterator[tuple[float, can.Message, list[str], list[frames.Reading]]]:
        """Each frame with its time, the names of the inputs that it carries, and what they say."""
        self._bus = bus = self._map and VehicleBus(self._map, self._pulse_m, self._fills_s)
        for host_s, message in self._timed():
            frame = from_can(message)
            if bus:
                own, inputs = [], [i.signal.name for i in bus.inputs if i.carries(frame.identifier)]
            else:
                own = [reading] if (reading := frames.decode(frame)) else []
                inputs = [type(reading).__name__ for reading in own]
            if any((name, self._file.channel(message)) in self._ignored for name in inputs):
                yield host_s, message, [], []
            else:
                yield host_s, message, inputs, list(bus.read(frame, host_s)) if bus else own

    def _translated(self) -> Iterator[tuple[float, list[frames.Frame]]]:
        """In our own frames. Readings that fill a gap come late, so with a slow signal all are
        held back until they can be put in order."""
        held: list[tuple[float, list[frames.Frame]]] = []
        for host_s, message, _, readings in self._readings():
            if not (self._bus or self._ignored):  # all go on, as they would reach a unit
                yield host_s, [from_can(message)]
                continue
            if not self._fills_s:
                yield host_s, [*map(frames.encode, readings)]
                continue
            ticks_ms = [r.ticks_ms for r in readings if isinstance(r, frames.Odometry)]
            for reading in readings:
                moves = isinstance(reading, frames.Odometry)
                late_s = frames.counted(ticks_ms[-1], reading[1]) / 1e3 if moves else 0.0
                held.append((host_s - late_s, [frames.encode(reading)]))
            if held and (ticks_ms or host_s - held[0][0] > self._fills_s):
                yield from sorted(held, key=lambda item: item[0])
                held = []
        yield from held

    def _timed(self) -> Iterator[tuple[float, can.Message]]:
        """Seconds from the first frame. A logger's clock that steps back loses no time."""
        host_s, last_stamp = 0.0, None
        for message in self._file.messages():
            if math.isfinite(message.timestamp):
                host_s += 0 if last_stamp is None else max(message.timestamp - last_stamp, 0)
                last_stamp = message.timestamp
            yield host_s, message

    def _survey(self, reading: frames.Reading, host_s: float) -> None:
        match reading:
            case frames.Odometry() if len(self._moved_s) < 1000:
                self._first = self._first or reading
                self._moved_s.append(host_s)
            case frames.BalisePassage() if len(self._passages) < 10:
                self._passages.append(reading)
            case frames.Clock(_, time_s):
                self._clock_s = time_s


def export(trip: Trip, path: Path) -> None:
    """Write a trip's frames, also those that came over a serial line, at the trip's own pace."""
    clock = TripClock()
    with replacing(path) as draft, can.Logger(draft) as logger:
        for event in trip.events():
            for frame in clock.advance(event):
                logger.on_message_received(to_can(frame, trip.began_utc_s + clock.elapsed_s))
