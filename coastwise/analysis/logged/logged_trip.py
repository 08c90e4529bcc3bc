"""A run from a phone or an event recorder, as the frames that our sensor would have sent."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from coastwise.analysis.logged import matching
from coastwise.analysis.logged.cleaning import cleaned
from coastwise.analysis.replay.can_log import NOT_RECORDED
from onboard.events import CanFrame, Event, Shown
from onboard.settings import Setup
from railcore.errors import InputError
from railcore.fitting import fitted
from railcore.formats.logs.run_logs import read_run_log
from railcore.formats.notes import note
from railcore.formats.settings import Wheel
from railcore.journey import Journey
from railcore.track import Balise, Track
from railcore.train import Train
from railcore.units import DAY_S
from railcore.wire import frames
from railcore.wire.frames import COUNTER_WRAP, PERIOD_S

_WHEEL = Wheel(pulses_per_turn=2000)
_BALISE_EVERY_M = 200.0
_NEAR_DEPARTURE_S = 6 * 3600


class LoggedTrip:
    def __init__(self, path: Path) -> None:
        self.path, self.cut, self.log = path, "", read_run_log(path)
        self.run = cleaned(self.log, path)
        self.began_utc_s = float(self.log.time_s[0]) if self.log.dated else 0.0
        self._clock_s = 0.0  # what the timetable's clock read at the first fix
        self._balises: tuple[Balise, ...] = ()

    def setup(self, track: Track | None, train: Train | None, journey: Journey | None) -> Setup:
        """What is not given is derived from the run. Signals go, as the log has no aspects."""
        path = self.path
        if self.run.position_m[-1] < 2 * matching.SHORTEST_M:
            raise InputError(f"{path}: the train moves less than {2 * matching.SHORTEST_M:.0f} m")
        if track:
            self.run = matching.placed(self.run, self.log, track, path)
        else:
            note(
                path, "no track given: taking a level one, with limits just above the speeds driven"
            )
            track = matching.derived_track(self.run, f"a track derived from {path.name}")
        if train is None:
            train = matching.assumed_train(self.run)
            note(path, f"no train given: energy is for {train.name}")
        if journey:
            journey = fitted(journey, track, train)
            self._clock_s = self._clock_for(journey)
        else:
            journey = matching.as_timetable(self.run, track, str(path))
        start_m, end_m = self.run.position_m[[0, -1]]
        at_origin = bool(abs(start_m - journey.points[0].position_m) < 1)
        places_m = np.arange(start_m + 1, end_m, _BALISE_EVERY_M).tolist()
        self._balises = tuple(Balise(position_m, k) for k, position_m in enumerate(places_m))
        return Setup(
            train_id="1",
            track=replace(track, signals=(), balises=self._balises),
            train=train,
            journey=journey,
            wheel=_WHEEL,
            starts_at_origin=at_origin,
        )

    def _clock_for(self, journey: Journey) -> float:
        """By the dates, or the time of day, if both have them; otherwise a punctual start."""
        first_s, run = float(self.log.time_s[0]), self.run
        moved_s = float(run.time_s[max(int(np.argmax(run.speed_mps > 0)) - 1, 0)])
        if journey.epoch_utc_s is not None and self.log.dated:
            if abs(first_s - journey.epoch_utc_s) < _NEAR_DEPARTURE_S:
                return round(first_s - journey.epoch_utc_s)
        elif journey.start_s > 0 and first_s > 0:
            hours = round((journey.start_s - first_s % DAY_S - moved_s) / 3600)
            note(self.path, f"taking the timetable's clock to be {hours:+d} h from the log's")
            return round(first_s % DAY_S) + 3600 * hours
        note(self.path, "taking the run to have left on time")
        return round(journey.start_s - moved_s)

    def events(self) -> Iterator[Event]:
        run, passed = self.run, 0
        first, last = (round(time_s / PERIOD_S) for time_s in run.time_s[[0, -1]])
        curve = CubicHermiteSpline(run.time_s, run.position_m, run.speed_mps)
        places_m = np.maximum.accumulate(curve(np.arange(first, last + 1) * PERIOD_S))

        def pulses(position_m: float) -> int:
            return round(float(position_m - run.position_m[0]) / _WHEEL.pulse_m) % COUNTER_WRAP

        for step, position_m in enumerate(places_m.tolist(), first):
            host_s, ticks_ms = (step - first) * PERIOD_S, round(1e3 * step * PERIOD_S)
            readings: list[frames.Reading] = [
                frames.Odometry(pulses(position_m), ticks_ms % COUNTER_WRAP, 1)
            ]
            if step == first or ticks_ms % 1000 == 0:
                second = ticks_ms // 1000
                readings.append(
                    frames.Clock(1000 * second % COUNTER_WRAP, round(self._clock_s) + second)
                )
            while passed < len(self._balises) and self._balises[passed].position_m <= position_m:
                readings.append(
                    frames.BalisePassage(pulses(self._balises[passed].position_m), passed, 1)
                )
                passed += 1
            yield from (CanFrame(host_s, *frames.encode(reading)) for reading in readings)
            yield Shown(host_s, NOT_RECORDED, awaits_plan=False)
