"""One train on its journey. Whatever its driver wants, limits, stops and signals come first."""

import copy
import math
from bisect import bisect_left
from collections.abc import Collection
from dataclasses import replace
from functools import cached_property, lru_cache

from ground_sim.train.drivers import Driver, make_driver
from ground_sim.train.motion import Catenary, Motion
from onboard.screen import Advice
from railcore.braking import BrakeCurve, in_service
from railcore.journey import stop_at
from railcore.line import Line
from railcore.network.paths import nameless
from railcore.supervision import SpeedCeiling
from railcore.track import Signal, Track
from railcore.train import Train
from railcore.wire.frames import PERIOD_S
from wayside.traffic.service import Service

_DRIVERS_BRAKE_SHARE = 0.9
SIGNAL_STAND_OFF_M = 15.0
_ON_THE_MARK_M = 1.0
_SIGHT_M = 8000.0  # further than any braking distance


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
    ) -> None:
        self.service, self._signals, self._rule = service, track.signals, rule
        points = service.journey.points
        ends_m = points[0].position_m, points[-1].position_m
        unpowered = replace(service.train, traction_n=0.0, traction_w=0.0)
        self._line, at_start = _at_start(
            nameless(track), unpowered, *ends_m, service.journey.start_mps
        )
        self.motion = copy.copy(at_start)
        self.motion.train = service.train
        if service.train.supply:
            self.motion.catenary = Catenary(service.train.supply, seed)
        self._driver = make_driver(driver, self._line, seed) if isinstance(driver, str) else driver
        self._brakes = in_service(service.train, _DRIVERS_BRAKE_SHARE)
        self._called_at = points[0]
        self._to_come = list(points[1:])
        self._start_leg()
        self._stops_at_signals: dict[Signal, SpeedCeiling] = {}
        self.leaves_s = service.journey.start_s
        self.arrivals_s: list[tuple[float, float]] = []
        """At each stop, and at the end: the time of arrival and the latest in the timetable."""
        self.arrived = False
        self.red_signal_stops = self.signals_passed_at_danger = 0
        self._stopped_for: Signal | None = None

    @cached_property
    def ceiling(self) -> SpeedCeiling:
        return SpeedCeiling(self._line, self._brakes, self._leg_from_m, self._leg[-1])

    def red_ahead(self, red: Collection[str]) -> list[Signal]:
        position_m = self.motion.position_m
        ahead = self._signals[bisect_left(self._signals, (position_m, "")) :][:8]
        return [s for s in ahead if s.name in red and s.position_m < position_m + _SIGHT_M]

    def stop_before(self, signal: Signal) -> SpeedCeiling:
        if signal not in self._stops_at_signals:
            stop = stop_at(signal.position_m - SIGNAL_STAND_OFF_M)
            ceiling = SpeedCeiling(self._line, self._brakes, signal.position_m - _SIGHT_M, stop)
            self._stops_at_signals[signal] = ceiling
        return self._stops_at_signals[signal]

    def step(self, now_s: float, red: Collection[str], advice: Advice | None) -> None:
        motion = self.motion
        if self.arrived or (now_s < self.leaves_s - 1e-6 and motion.speed_mps == 0):
            return
        before_m, speed = motion.position_m, motion.speed_mps
        next_m = before_m + speed * PERIOD_S
        allowed = min(self.ceiling.limit_mps(before_m, next_m), self.ceiling.curve_mps(next_m))
        reds = self.red_ahead(red)
        for signal in reds[:1]:
            allowed = min(allowed, self.stop_before(signal).curve_mps(next_m))
            if self._rule:
                by_rule = float(self._rule.speed_mps(signal.position_m - next_m))
                allowed = min(allowed, by_rule if by_rule > 1 else 0.0)
        wish = self._driver.wish_mps2(motion, self._leg, advice, now_s)
        motion.advance(min(wish, (allowed - speed) / PERIOD_S), PERIOD_S)

        self.signals_passed_at_danger += sum(s.position_m < motion.position_m for s in reds)
        end = self._leg[-1]
        to_go_m = end.position_m - motion.position_m
        if (to_go_m <= 0 and not end.is_stop) or (
            to_go_m < _ON_THE_MARK_M and motion.speed_mps == 0
        ):
            self._arrive(now_s + PERIOD_S)
        elif reds and motion.speed_mps == 0 < speed and reds[0] != self._stopped_for:
            self.red_signal_stops += 1
            self._stopped_for = reds[0]

    def _start_leg(self) -> None:
        count = next((k + 1 for k, p in enumerate(self._to_come) if p.is_stop), len(self._to_come))
        self._leg, self._to_come = self._to_come[:count], self._to_come[count:]
        self._leg_from_m = self.motion.position_m
        vars(self).pop("ceiling", None)

    def _arrive(self, now_s: float) -> None:
        stop = self._called_at = self._leg[-1]
        self.arrivals_s.append(
            (now_s, stop.arrival_s[1] if math.isfinite(stop.arrival_s[1]) else now_s)
        )
        self.leaves_s = max(stop.departure_s[0], now_s + stop.min_dwell_s)
        self.arrived = not self._to_come
        if self._to_come:
            self._start_leg()
