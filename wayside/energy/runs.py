"""How a train draws and returns power from one stop to the next, for any running time."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from railcore.braking import in_service
from railcore.errors import InputError
from railcore.journey import ANY_TIME, Journey, TimingPoint
from railcore.line import Line
from railcore.planner.api import plan_on
from railcore.planner.result import Plan
from railcore.planner.signals import Style
from railcore.track import Track
from railcore.train import Train
from railcore.units import Floats

_APART_S = 2.0
_SHUT_OFF_SHARE = 0.02  # of a run's traction, still to come


class Runs:
    """The planner's runs with service braking, 2 s apart in running time and blended between."""

    def __init__(self, track: Track, train: Train, points: Sequence[TimingPoint]) -> None:
        self._line, self._train, self._points = Line(track, train), in_service(train), points
        self.fastest = self._planned(math.inf)
        if not self.fastest.keeps_timetable:
            raise InputError(f"{train.name} cannot run on {track.name}: {self.fastest.notices[0]}")
        self.least_s = float(self.fastest.time_s[-1])
        self._plans = {0: self.fastest}
        self._powers_w: dict[int, Floats] = {}

    def _planned(self, running_s: float) -> Plan:
        first, *between, last = self._points
        first = replace(first, departure_s=(0.0, 0.0), min_dwell_s=0.0)
        journey = Journey(points=(first, *between, replace(last, arrival_s=(-math.inf, running_s))))
        return plan_on(self._line, self._train, journey, (), Style(fastest=math.isinf(running_s)))

    def _blend(self, running_s: float) -> list[tuple[float, Plan]]:
        below, share = divmod(max(running_s - self.least_s, 0) / _APART_S, 1)
        return [(1 - share, self._plan(int(below))), (share, self._plan(int(below) + 1))]

    def _plan(self, k: int) -> Plan:
        if k not in self._plans:
            self._plans[k] = self._planned(self.least_s + k * _APART_S)
        return self._plans[k]

    def shut_off_s(self, running_s: float) -> float:
        """How long after the departure the last power is taken."""
        return sum(share * _shut_off_s(plan) for share, plan in self._blend(running_s))

    def rolling_s(self, at_m: float, speed_mps: float, longest_s: float) -> float | None:
        """The time to the stop of a train that has shut off, from the two runs between whose
        speeds here it lies. None if those still need power, or take over `longest_s` in all."""
        count = math.ceil((longest_s - self.least_s) / _APART_S) + 1
        k = bisect_left(
            range(count), -speed_mps, key=lambda k: -self._plan(k).speed_on_reaching(at_m)
        )
        if not 0 < k < count:
            return None
        plans = (slower := self._plan(k)), self._plan(k - 1)
        if slower.time_at(at_m) < _shut_off_s(slower):
            return None
        speeds_mps = [plan.speed_on_reaching(at_m) for plan in plans]
        to_go_s = [plan.time_s[-1] - plan.time_at(at_m) for plan in plans]
        return float(np.interp(speed_mps, speeds_mps, to_go_s))

    def net_j(self, running_s: float) -> float:
        return sum(share * float(plan.energy_j.sum()) for share, plan in self._blend(running_s))

    def power_w(self, running_s: int) -> Floats:
        """In each second of a run that takes this long, or of the fastest if that takes longer."""
        if (running_s := max(running_s, math.ceil(self.least_s))) not in self._powers_w:
            self._powers_w[running_s] = self.trace(0, running_s, np.arange(running_s + 1.0))[0]
        return self._powers_w[running_s]

    def trace(self, leaves_s: float, arrives_s: float, edges_s: Floats) -> tuple[Floats, Floats]:
        """Mean power and position from each edge to the next. In a blend, traction keeps its time
        after the departure and braking its time before the arrival."""
        net_j, position_m = np.zeros((2, len(edges_s)))
        for share, plan in self._blend(arrives_s - leaves_s):
            from_start_s, to_end_s = (
                leaves_s + plan.time_s,
                arrives_s + plan.time_s - plan.time_s[-1],
            )
            for time_s, so_far_j in zip((from_start_s, to_end_s), _totals_j(plan), strict=True):
                net_j += share * np.interp(edges_s, time_s, so_far_j)
            position_m += share * np.interp(edges_s, from_start_s, plan.position_m)
        return np.diff(net_j) / np.diff(edges_s), (position_m[1:] + position_m[:-1]) / 2


@lru_cache(maxsize=4096)
def _totals_j(plan: Plan) -> list[Floats]:
    """Drawn, and returned, up to each row."""
    parts_j = np.maximum(plan.energy_j, 0), np.minimum(plan.energy_j, 0)
    return [np.concatenate(([0.0], np.cumsum(part_j))) for part_j in parts_j]


@lru_cache(maxsize=4096)
def _shut_off_s(plan: Plan) -> float:
    drawn_j = _totals_j(plan)[0]
    return float(plan.time_s[np.searchsorted(drawn_j, (1 - _SHUT_OFF_SHARE) * drawn_j[-1])])


_cached = lru_cache(maxsize=512)(Runs)


def runs_between(track: Track, train: Train, points: Sequence[TimingPoint]) -> Runs:
    """Shared by all trains of one kind on one leg, whatever their times."""
    untimed = (replace(point, arrival_s=ANY_TIME, departure_s=ANY_TIME) for point in points)
    return _cached(track, train, tuple(untimed))
