"""One simulated train on its journey, on a single line or in a network."""

import copy
import math
from bisect import bisect_left
from collections.abc import Collection
from dataclasses import replace
from functools import lru_cache

from ground_sim.train.driver import Driver
from ground_sim.train.drivers import REACTION_S, make_driver
from ground_sim.train.lookout import Lookout
from ground_sim.train.motion import Motion
from onboard.radio.orders import with_limits
from onboard.screen import Advice, Reason
from railcore.braking import BrakeCurve
from railcore.line import Line
from railcore.network.paths import nameless
from railcore.planner.phases import Action
from railcore.track import Signal, Track
from railcore.train import Train
from railcore.wire.frames import PERIOD_S
from railcore.wire.messages import TemporaryLimit
from wayside.traffic.service import Service

SIGNAL_STAND_OFF_M = 15.0
_SIGHT_M = 8000.0  # further than any braking distance
_GOES_BY_SIGHT_S = 60.0  # of being told to wait at a signal that shows proceed


@lru_cache(maxsize=32)
def _at_start(
    track: Track, train: Train, from_m: float, to_m: float, speed_mps: float
) -> tuple[Line, Motion]:
    """Sampling a long line takes longer than a coarse run over it, and many trains share one."""
    line = Line(track, train)
    return line, Motion(line, train, from_m, to_m, speed_mps)


class RunningTrain:
    """Its driver sees a signal's aspect from as far as braking for it takes, as with repeaters."""

    def __init__(
        self,
        track: Track,
        service: Service,
        driver: str | Driver,
        seed: int,
        rule: BrakeCurve | None,
        reaction_s: float | None = None,
        step_s: float = PERIOD_S,
    ) -> None:
        self.track, self.service, self._rule, self.step_s = track, service, rule, step_s
        points = service.journey.points
        ends_m = points[0].position_m, points[-1].position_m
        unpowered = replace(service.train, traction_n=1.0, traction_w=1.0)
        line, at_start = _at_start(nameless(track), unpowered, *ends_m, service.journey.start_mps)
        self.motion = copy.copy(at_start)
        self.motion.be(service.train, seed)
        usual_s = REACTION_S.get(driver, 0.0) if isinstance(driver, str) else 0.0
        self.reaction_s = usual_s if reaction_s is None else reaction_s
        if isinstance(driver, str):
            driver = make_driver(driver, line, step_s, seed, self.reaction_s)
        self.driver, self._lookout = driver, Lookout(self.motion, line, step_s)
        self.temporary_limits: tuple[TemporaryLimit, ...] = ()
        self._called_at = points[0]
        self._to_come = list(points[1:])
        self._start_leg()
        self.leaves_s = service.journey.start_s
        self.arrivals_s: list[tuple[float, float]] = []
        """At each stop, and at the end: the time of arrival and the latest in the timetable."""
        self.arrived = False
        self.red_signal_stops = self.signals_passed_at_danger = 0
        self._stopped_for_m, self._doubting_s = math.nan, 0.0

    def red_ahead(self, red: Collection[str]) -> list[Signal]:
        position_m, signals = self.motion.position_m, self.track.signals
        first = bisect_left(signals, (position_m, ""))
        ahead = signals[first : first + 8]
        return [s for s in ahead if s.name in red and s.position_m < position_m + _SIGHT_M]

    def limit_to(self, limits: tuple[TemporaryLimit, ...]) -> None:
        self.temporary_limits = limits
        self._lookout.take_limits(Line(with_limits(self.track, limits), self.service.train))

    def step(self, now_s: float, red: Collection[str], advice: Advice | None) -> None:
        if self.arrived or (now_s < self.leaves_s - 1e-6 and self.motion.speed_mps == 0):
            self._stand(now_s, advice)
        else:
            reds = self.red_ahead(red)
            self._run(now_s, reds[0].position_m if reds else math.inf, advice)

    def _stand(self, now_s: float, advice: Advice | None) -> None:
        """The driver reads the screen while waiting, and the brake releases."""
        motion = self.motion
        if advice and not self.arrived:
            self.driver.wish_mps2(motion, self.leg, advice, now_s)
        if motion.speed_mps == 0 and (motion.friction_n or motion.electric_n):
            motion.advance(0.0, self.step_s)

    def _run(self, now_s: float, red_m: float, advice: Advice | None) -> None:
        """One step towards the next stop, with the first signal at danger at `red_m`."""
        motion, driver, end = self.motion, self.driver, self.leg[-1]
        before_m, speed = motion.position_m, motion.speed_mps
        driver.red_m = red_m - SIGNAL_STAND_OFF_M
        wish = driver.wish_mps2(motion, self.leg, self._believed(advice, red_m), now_s)
        if driver.looks_out:
            wish = self._for_signal(self._lookout.for_limits(wish), red_m)
        if driver.stops_at_platforms and end.is_stop:
            wish = self._lookout.for_platform(wish, end.position_m)
        elif driver.stops_at_platforms and end.speed_mps[1] < math.inf:
            wish = self._lookout.for_place(wish, end.position_m, end.speed_mps[1])
        motion.advance(wish, self.step_s)

        self.signals_passed_at_danger += before_m <= red_m < motion.position_m
        to_go_m = end.position_m - motion.position_m
        if to_go_m <= 0 and not end.is_stop:
            self._arrive(now_s + self.step_s)
        elif to_go_m < driver.on_the_mark_m and motion.speed_mps == 0:
            run_m = motion.position_m - before_m
            self._arrive(now_s + min(2 * run_m / max(speed, 1e-6), self.step_s))
        elif motion.speed_mps == 0 < speed and self._stopped_for_m != red_m < end.position_m:
            self.red_signal_stops, self._stopped_for_m = self.red_signal_stops + 1, red_m

    def _for_signal(self, wish_mps2: float, red_m: float) -> float:
        if red_m == math.inf:
            return wish_mps2
        motion, step_s = self.motion, self.step_s
        if self._rule:
            room_m = red_m - motion.position_m - motion.speed_mps * step_s
            by_rule = float(self._rule.speed_mps(room_m))
            wish_mps2 = min(wish_mps2, (by_rule * (by_rule > 1) - motion.speed_mps) / step_s)
        return self._lookout.for_place(wish_mps2, red_m - SIGNAL_STAND_OFF_M)

    def _believed(self, advice: Advice | None, red_m: float) -> Advice | None:
        """A driver does not wait for ever at a signal that the unit has not heard clear."""
        waits = advice and advice.action is Action.WAIT and advice.reason is Reason.RED_SIGNAL
        is_clear = red_m > self.motion.position_m + _SIGHT_M / 10
        self._doubting_s = self._doubting_s + self.step_s if waits and is_clear else 0.0
        return None if self._doubting_s > _GOES_BY_SIGHT_S else advice

    def _start_leg(self) -> None:
        count = next((k + 1 for k, p in enumerate(self._to_come) if p.is_stop), len(self._to_come))
        self.leg, self._to_come = self._to_come[:count], self._to_come[count:]

    def _arrive(self, now_s: float) -> None:
        stop = self._called_at = self.leg[-1]
        self.arrivals_s.append(
            (now_s, stop.arrival_s[1] if math.isfinite(stop.arrival_s[1]) else now_s)
        )
        self.leaves_s = max(stop.departure_s[0], now_s + stop.min_dwell_s)
        self.arrived = not self._to_come
        if self._to_come:
            self._start_leg()
