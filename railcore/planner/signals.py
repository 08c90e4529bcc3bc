"""Get a run past red signals.

For each signal in the way there is a release point: up to it the train stays under the braking
curve, and it does not pass it before the signal clears. The planner searches for the cheapest
one, and stops short of the signal only when no release point will do.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from railcore.braking import BrakeCurve
from railcore.journey import TimingPoint, stop_at
from railcore.line import Line
from railcore.planner.corridor import Approach, Corridor, NoRunError, find_corridor, nearest_halt_m
from railcore.planner.optimise import Aim, SolvedRun, optimise
from railcore.planner.pricing import cheapest
from railcore.planner.result import Cause, Notice, Plan, Release
from railcore.planner.timing import NodeTimes
from railcore.tariff import Tariff
from railcore.train import Train

_INSIDE_M = 0.5
_GOLDEN = 0.381966
_NEAR_STOP_M = 3.0


class RedSignal(NamedTuple):
    """A signal at danger that is predicted to clear at `clear_s` on the journey's clock."""

    position_m: float
    clear_s: float
    curve: BrakeCurve | None = None
    """Without one, the train's own service braking on the gradients before the signal."""


class Obstacle(NamedTuple):
    """A red signal whose braking curve is settled."""

    position_m: float
    clear_s: float
    curve: BrakeCurve


@dataclass(frozen=True)
class Style:
    """How to plan, as opposed to what."""

    crawl_mps: float = 1.0
    """Rather than run slower than this, the train stops."""
    release_tolerance_m: float = 15.0
    fastest: bool = False
    tariff: Tariff | None = None
    """Plan for the least cost, as far as these prices reach."""


Releases = dict[Obstacle, Release]


@dataclass(frozen=True)
class Section:
    """A part of a journey that can be planned on its own."""

    line: Line
    train: Train
    points: tuple[TimingPoint, ...]
    start_s: float
    style: Style
    rise_k: float = 0.0
    earlier: Plan | None = None
    """Its release points, and its places at each change of price, are where searches start."""

    def plan(self, signals: Sequence[Obstacle]) -> Plan:
        """A red signal behind the start has been overrun, and the train stands until it clears."""
        hints_m = {r.signal_m: r.position_m for r in self.earlier.releases} if self.earlier else {}
        waiting = sorted(signal for signal in signals if signal.clear_s > self.start_s)
        releases: Releases = {}
        run = self._run(releases, self.style.tariff)
        while offence := max(((_too_soon_s(run.plan, s), s) for s in waiting), default=None):
            too_soon_s, signal = offence
            if too_soon_s <= 0:
                break
            waiting.remove(signal)
            run, releases = self._search(signal, releases, hints_m.get(signal.position_m))
            if self.style.tariff:  # release points are placed for energy, which is far quicker
                run = self._run(releases, self.style.tariff)
        if len(releases) > 1 and not (hints_m or run.plan.priced):
            # The first were placed without knowing of the rest.
            for signal, release in list(releases.items())[:-1]:
                again = self._search(signal, releases, release.position_m)
                run, releases = min((run, releases), again, key=lambda found: found[0].cost)
        priced = [
            release._replace(price_w=run.signal_prices_w.get(signal.clear_s, 0.0))
            for signal, release in sorted(releases.items())
        ]
        notices = run.plan.notices + tuple(_overruns(run.plan, releases))
        inside = (s for s in releases if _too_soon_s(run.plan, s) > 0)
        told = any(notice.cause in (Cause.TOO_FAST, Cause.OVERRUN) for notice in notices)
        if not (told or self.points[0].is_stop) and (first := min(inside, default=None)):
            notices = (Notice(Cause.TOO_FAST, releases[first].position_m), *notices)
        fastest_s = np.interp(run.plan.position_m, self._free.grid.nodes_m, self._free.fastest_s)
        return replace(run.plan, releases=tuple(priced), notices=notices, fastest_s=fastest_s)

    @cached_property
    def _free(self) -> Corridor:
        """The corridor with no signal in the way."""
        return find_corridor(self.line, self.train, self.points, self.style.crawl_mps)

    @cached_property
    def _nearest_halt_m(self) -> float:
        halt_m = nearest_halt_m(self.line, self.train, self.points[0])
        return min(halt_m, self._free.points[-1].position_m + 1)

    def _run(self, releases: Releases, tariff: Tariff | None = None) -> SolvedRun:
        points, approaches = {point.position_m: point for point in self.points}, []
        crawl_mps, end_m = self.style.crawl_mps, self.points[-1].position_m
        for signal, release in releases.items():
            at_m = release.position_m
            if release.stops and at_m < end_m:
                points.setdefault(at_m, stop_at(at_m))
            approaches.append(Approach(signal.curve, signal.position_m, at_m))
        places_m = sorted(points)
        corridor = self._free
        if releases:
            calls = [points[m] for m in places_m]
            corridor = find_corridor(self.line, self.train, calls, crawl_mps, approaches)
        moved_m = dict(zip(places_m, (p.position_m for p in corridor.points), strict=True))
        held = [
            (moved_m.get(release.position_m, release.position_m), signal.clear_s)
            for signal, release in releases.items()
            if release.position_m < end_m
        ]
        clock, aim = NodeTimes(corridor, self.start_s, held), Aim(self.style.fastest, self.rise_k)
        run = optimise(corridor, clock, aim)
        if tariff is None or aim.fastest:
            return run
        return cheapest(corridor, clock, aim, run, tariff, self.earlier)

    def _search(
        self, signal: Obstacle, others: Releases, hint_m: float | None
    ) -> tuple[SolvedRun, Releases]:
        found: list[tuple[SolvedRun, Releases]] = []

        def cost(position_m: float, stops: bool = False) -> float:
            releases = others | {signal: Release(signal.position_m, position_m, stops)}
            try:
                run = self._run(releases)
            except NoRunError:  # too slow to get over a hill: another release point may do
                if stops and not found:
                    raise
                return math.inf
            if run.jumps_signal:
                return math.inf
            found.append((run, releases))
            return run.cost

        halt_m = self._halt_m(signal)
        last_m = min(halt_m, self.points[-1].position_m) - _NEAR_STOP_M
        first_m = self._first_release_m(signal, last_m)
        if first_m <= last_m:
            _minimise(cost, first_m, last_m, hint_m, self.style.release_tolerance_m)
        best = min(found, key=lambda pair: pair[0].cost, default=None)
        if (
            best is None
            or best[0].plan.notices
            or best[1][signal].position_m > last_m - 2 * self.style.release_tolerance_m
            or any(p.is_stop and p.position_m == halt_m for p in self.points)
            or halt_m > last_m + _NEAR_STOP_M
        ):
            cost(halt_m, stops=True)
        if found:
            return min(found, key=lambda pair: pair[0].cost)
        # The optimiser could not keep the other release points either: stop for them all.
        halts = {s: Release(s.position_m, self._halt_m(s), True) for s in (*others, signal)}
        return self._run(halts), halts

    def _halt_m(self, signal: Obstacle) -> float:
        """Where to stand if the signal stays red: at a stop close to it, if there is one."""
        halt_m = signal.position_m - float(signal.curve.distance_m(self.style.crawl_mps))
        closest_m = signal.position_m - float(signal.curve.distance_m(0.0))
        start_m = self.points[0].position_m
        if self.points[0].is_stop and start_m >= halt_m - _NEAR_STOP_M:
            return start_m
        braked_m = self._nearest_halt_m
        furthest_m = closest_m if braked_m <= closest_m else braked_m + 0.5
        for asked, made in zip(self.points[1:], self._free.points[1:], strict=True):
            if asked.is_stop and halt_m - _NEAR_STOP_M <= made.position_m <= furthest_m:
                return asked.position_m
        halt_m = max(halt_m, braked_m)
        while any(abs(point.position_m - halt_m) < 0.1 for point in self.points):
            halt_m += 0.2
        return halt_m

    def _first_release_m(self, signal: Obstacle, last_m: float) -> float:
        """The nearest release point worth trying: the curve must be within reach of the train's
        speed, and the slowest run must not be there too soon."""
        corridor = self._free
        nodes_m = corridor.grid.nodes_m
        slowest_s = np.cumsum(corridor.grid.durations_s(corridor.slowest_e())) + self.start_s
        slowest_s = np.concatenate(([self.start_s], slowest_s))
        for node, point in zip(corridor.point_nodes, corridor.points, strict=True):
            if point.is_stop and point.position_m < last_m:
                slowest_s[node:] += min(max(point.departure_s[1] - slowest_s[node], 0), 1e6)
        if slowest_s[-1] < signal.clear_s:
            return math.inf
        reach_m = nodes_m + signal.curve.distance_m(np.sqrt(2 * corridor.fastest_e))
        meets_m = nodes_m[max(int(np.argmax(reach_m >= signal.position_m)) - 1, 0)]
        in_time_m = float(np.interp(signal.clear_s, slowest_s, nodes_m))
        return max(min(float(meets_m), last_m), in_time_m + 1)


def _too_soon_s(plan: Plan, signal: Obstacle) -> float:
    """How long before the signal clears the plan first comes inside its braking curve."""
    position_m, speed_mps = plan.state_at(signal.clear_s)
    if position_m + float(signal.curve.distance_m(plan.speed_mps.max())) < signal.position_m:
        return 0.0
    red = plan.time_s < signal.clear_s
    inside_m = np.append(plan.position_m[red], position_m) - signal.position_m
    inside_m += signal.curve.distance_m(np.append(plan.speed_mps[red], speed_mps))
    if inside_m.max() <= _INSIDE_M:
        return 0.0
    entered_s = np.append(plan.time_s[red], signal.clear_s)[np.argmax(inside_m > _INSIDE_M)]
    return float(max(signal.clear_s - entered_s, 1e-3))


def _overruns(plan: Plan, releases: Releases) -> list[Notice]:
    ahead = (signal for signal in releases if signal.position_m > plan.position_m[0])
    beyond = ((s.position_m, plan.state_at(s.clear_s)[0] - s.position_m) for s in ahead)
    return [Notice(Cause.OVERRUN, signal_m, by_m) for signal_m, by_m in beyond if by_m > 0]


def _minimise(
    cost: Callable[[float], float], low: float, high: float, hint: float | None, tolerance: float
) -> None:
    """Evaluate a unimodal cost until its minimum is bracketed to the tolerance. Near `low` the
    cost may be infinite, which SciPy's bounded search does not cope with."""
    best = low + _GOLDEN * (high - low) if hint is None else min(max(hint, low), high)
    least = cost(best)
    stride = math.inf if hint is None else tolerance
    while max(best - low, high - best) > tolerance * 1.01:
        upwards = high - best > best - low or math.isinf(least)
        room = high - best if upwards else best - low
        if room <= tolerance:
            break
        step = min(max(_GOLDEN * room, tolerance), stride)
        trial = best + step if upwards else best - step
        value = cost(trial)
        if value < least or math.isinf(least):
            low, high = (best, high) if upwards else (low, best)
            best, least, stride = trial, value, 2 * stride
        elif upwards:
            high = trial
        else:
            low = trial
