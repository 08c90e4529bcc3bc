"""Logs from CAN tools: candump, ASC, BLF, TRC and python-can's CSV, also gzipped."""

import gzip
import logging
import math
import struct
import time
import zlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import can

from coastwise.analysis.replay.clock import TripClock
from onboard.events import CanFrame, Event, Shown
from onboard.recording.reader import Trip
from onboard.screen import Advice, Reason, Screen
from onboard.sensing.vehicle_bus import BusMap, VehicleBus
from onboard.settings import Setup
from railcore.errors import InputError
from railcore.formats.readers import unzipped_suffix
from railcore.formats.text import encoding_of, replacing
from railcore.wire import frames
from railcore.wire.links import from_can, to_can

_READERS: dict[str, Any] = {
    ".log": can.CanutilsLogReader,
    ".asc": can.ASCReader,
    ".blf": can.BLFReader,
    ".trc": can.TRCReader,
    ".csv": can.CSVReader,
}
NOT_RECORDED = Screen(Advice(None, Reason.NO_ODOMETRY))
"""Stands for the screen in a trip that holds none."""
_IDLE_S = 0.2
_LONGEST_IDLE_STEPS = 300
_DAMAGE = (ValueError, LookupError, EOFError, struct.error, zlib.error, can.io.blf.BLFParseError)


class CanLog:
    """Reads the log once on opening, to learn what it holds."""

    def __init__(self, path: Path, bus: BusMap | None = None, pulse_m: float = 0.0) -> None:
        """With `bus`, a vehicle's own frames are turned into ours, for a wheel of `pulse_m`."""
        self._bus, self._pulse_m = bus, pulse_m
        if unzipped_suffix(path) not in _READERS:
            kinds = ", ".join(_READERS)
            raise InputError(f"{path}: not a trip log (MCAP), nor named as a CAN log ({kinds})")
        logging.getLogger("can.io").setLevel(logging.ERROR)
        self.path, self.cut, self.began_utc_s = path, "", time.time()
        self.counts = Counter[str]()
        self._clock_s: float | None = None
        self._start_s = 0.0
        self._first: frames.Odometry | None = None
        self._passages: list[frames.BalisePassage] = []
        self._length_s = 0.0
        for host_s, message, found in self._translated():
            self._length_s = host_s
            kinds_met = {
                "frames": True,
                "error": message.is_error_frame,
                "remote": message.is_remote_frame,
                "FD": message.is_fd,
                "ours": sum(self._survey(frames.decode(frame)) for frame in found) > 0,
            }
            self.counts.update({kind: int(met) for kind, met in kinds_met.items()})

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
        if self._first is None:
            kinds = ", ".join(f"{counts[kind]} {kind}" for kind in ("error", "remote", "FD"))
            what = "odometry" if counts["ours"] else "frames"
            wanted = (
                "those that [bus] names for the speed or distance"
                if self._bus
                else f"Coastwise's {what} (identifiers 0x100 to 0x104 with our checksum); "
                "for a vehicle's own frames, give --config with a [bus] table"
            )
            raise InputError(
                f"{self.path}: holds {counts['frames']} frames ({kinds}), but none of {wanted}"
                + (f"; {self.cut}" if self.cut else "")
            )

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
        for host_s, _, found in self._translated():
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

    def _translated(self) -> Iterator[tuple[float, can.Message, list[frames.Frame]]]:
        bus = VehicleBus(self._bus, self._pulse_m) if self._bus else None
        for host_s, message in self._timed():
            frame = from_can(message)
            yield (
                host_s,
                message,
                [*map(frames.encode, bus.read(frame, host_s))] if bus else [frame],
            )

    def _timed(self) -> Iterator[tuple[float, can.Message]]:
        """Seconds from the first frame. A logger's clock that steps back loses no time."""
        host_s, last_stamp = 0.0, None
        for message in self._messages():
            if math.isfinite(message.timestamp):
                host_s += 0 if last_stamp is None else max(message.timestamp - last_stamp, 0)
                last_stamp = message.timestamp
            yield host_s, message

    def _survey(self, reading: frames.Reading | None) -> bool:
        match reading:
            case frames.Odometry() if self._first is None:
                self._first = reading
            case frames.BalisePassage() if len(self._passages) < 10:
                self._passages.append(reading)
            case frames.Clock(_, time_s):
                self._clock_s = time_s
        return reading is not None

    def _messages(self) -> Iterator[can.Message]:
        kind, count = unzipped_suffix(self.path), 0
        opener: Any = gzip.open if self.path.suffix.lower() == ".gz" else open
        try:
            with opener(self.path, "rb") as file:
                encoding = encoding_of(file.read(4)).replace("utf-8", "utf-8-sig")
            text = {} if kind == ".blf" else {"encoding": encoding, "errors": "replace"}
            with opener(self.path, "rt" if text else "rb", **text) as file:
                for message in _READERS[kind](file):
                    if len(message.data) < min(message.dlc, 8) and not message.is_remote_frame:
                        continue  # a torn line
                    count += 1
                    yield message
        except (*_DAMAGE, gzip.BadGzipFile, RuntimeError) as error:
            cause = str(error)[:80] or "it ends early"
            self.cut = f"cannot be read as a {kind} CAN log after frame {count} ({cause})"
        except OSError as error:
            raise InputError(f"{self.path}: cannot be read: {error.strerror}") from None


def export(trip: Trip, path: Path) -> None:
    """Write a trip's frames, also those that came over a serial line, at the trip's own pace."""
    clock = TripClock()
    with replacing(path) as draft, can.Logger(draft) as logger:
        for event in trip.events():
            for frame in clock.advance(event):
                logger.on_message_received(to_can(frame, trip.began_utc_s + clock.elapsed_s))
