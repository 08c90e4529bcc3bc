"""Get a run past red signals.

For each signal in the way there is a release point: up to it the train stays under the braking
curve, and it does not pass it before the signal clears. The planner looks for the cheapest
one by trials on a coarse grid, and stops short of the signal only when no release point will do.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from railcore.braking import BrakeCurve
from railcore.journey import TimingPoint, stop_at
from railcore.line import Line
from railcore.planner.corridor import Approach, Corridor, NoRunError, find_corridor, nearest_halt_m
from railcore.planner.grid import COARSE, FINE, Spacing
from railcore.planner.optimise import Aim, SolvedRun, optimise
from railcore.planner.pricing import cheapest
from railcore.planner.releasing import MOST_TRIALS, Slope, descend, slope_at, suited_m
from railcore.planner.result import Cause, Notice, Plan, Release
from railcore.planner.timing import NodeTimes
from railcore.tariff import Tariff
from railcore.train import Train
from railcore.units import KWH, Floats

_INSIDE_M = 0.5
_USUAL_TOLERANCE_M = 15.0
_ENOUGH = 5e-5  # the share of the energy drawn that a further trial must promise
_ENOUGH_S = 0.01  # or the lateness that it must promise to save
_COARSE_ERROR_M = 3.0  # by about this much the coarse grid misplaces a release point
_WORTH_POLISHING = 20  # times what is enough
_FREE = 0.1  # of what is enough: a signal whose seconds cost less is not in the way
_NEW_PRICE = 0.15  # of all the signals' prices
_NEAR_STOP_M = 3.0
_LONG_CRAWL_M = 100.0
_SLOWING = 0.3  # the release speed goes about with this power of the mean speed before it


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

    def __hash__(self) -> int:
        """The curve is long, and slow to hash."""
        return hash(self.position_m)


@dataclass(frozen=True)
class Style:
    """How to plan, as opposed to what."""

    crawl_mps: float = 1.0
    """Rather than run slower than this, the train stops."""
    release_tolerance_m: float = _USUAL_TOLERANCE_M
    """The energy that a search may leave unsaved goes with the square of this."""
    trials_again: int = MOST_TRIALS
    """The most trials for a release point when there is an earlier plan. Later ones go on."""
    fastest: bool = False
    tariff: Tariff | None = None
    """Plan for the least cost, as far as these prices reach."""
    time_price: float | None = None
    """What a second is worth, in J/kg, for a run that has no deadline."""


Releases = dict[Obstacle, Release]


class _Found(NamedTuple):
    run: SolvedRun
    """On the coarse grid, it is the best that was tried, and may lie a little off the releases."""
    releases: Releases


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
    _spans_m: dict[Obstacle, tuple[float, float]] = field(default_factory=dict, init=False)

    def plan(self, signals: Sequence[Obstacle]) -> Plan:
        """A red signal behind the start has been overrun, and the train stands until it clears."""
        waiting = sorted(signal for signal in signals if signal.clear_s > self.start_s)
        found = self._resumed(waiting) or _Found(self._run({}, FINE, self.style.tariff), {})
        usual = {Cause.LATE, *(notice.cause for notice in found.run.plan.notices)}
        while _worst_offence(found, waiting):
            sketched = self._sketched(found, waiting, usual)
            found = self._polished(sketched) if sketched else self._search_all(found, waiting, FINE)
            if tariff := self.style.tariff:
                found = found._replace(run=self._run(found.releases, FINE, tariff))
        run, releases = found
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

    @cached_property
    def _slowest_s(self) -> Floats:
        """The latest that the train can be at each node of the free corridor."""
        return self.start_s + self._free.grid.running_s(self._free.slowest_e())

    def _run(self, releases: Releases, spacing: Spacing, tariff: Tariff | None = None) -> SolvedRun:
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
            corridor = find_corridor(self.line, self.train, calls, crawl_mps, approaches, spacing)
        moved_m = dict(zip(places_m, (p.position_m for p in corridor.points), strict=True))
        held = [
            (moved_m.get(release.position_m, release.position_m), signal.clear_s)
            for signal, release in releases.items()
            if release.position_m < end_m
        ]
        clock = NodeTimes(corridor, self.start_s, held)
        aim = Aim(self.style.fastest, self.rise_k, time_price=self.style.time_price)
        run = optimise(corridor, clock, aim)
        if tariff is None or aim.fastest:
            return run
        return cheapest(corridor, clock, aim, run, tariff, self.earlier)

    def _resumed(self, waiting: Sequence[Obstacle]) -> _Found | None:
        """Start from all the earlier plan's release points at once. Only the one that promises
        most is searched for, and any that the train would reach too soon; the rest follow the run.
        None if that plan had no points to roll through, or they no longer serve."""
        earlier = {r.signal_m: r for r in self.earlier.releases} if self.earlier else {}
        releases = {s: earlier[s.position_m] for s in waiting if s.position_m in earlier}
        if self.style.tariff or self.style.fastest or not self._are_rolled_through(releases):
            return None
        with suppress(NoRunError):
            run = self._run(releases, COARSE)
            if not run.solution:  # it runs flat out, so the curves hold it back for too long
                releases = self._following(run, releases)
                if not self._are_rolled_through(releases):
                    return None
                run = self._run(releases, COARSE)
            if run.has_worse_than_lateness or not run.solution:
                return None
            promises = self._promises(run, releases)
            if not promises:
                return None
            best = max(promises, key=promises.__getitem__)
            following = self._following(run, {s: releases[s] for s in promises if s is not best})
            found = _Found(run, following | {best: releases[best]})
            known = found if found.releases == releases else None
            for signal, promise in promises.items():
                if promise == math.inf or (signal is best and promise > 1):
                    found = self._descend(signal, found.releases, COARSE, True, known) or found
                    known = None
            if self._are_rolled_through(found.releases):
                fine = self._sketched(found, waiting, {Cause.LATE})
                if fine and not any(_too_soon_s(fine.run.plan, s) for s in fine.releases):
                    return fine
        return None

    @staticmethod
    def _following(run: SolvedRun, releases: Releases) -> Releases:
        """Move the points as far as this run allows, the way that frees it."""
        return {
            signal: release._replace(position_m=suited_m(run, release.position_m, *signal))
            for signal, release in releases.items()
        }

    def _promises(self, run: SolvedRun, releases: Releases) -> dict[Obstacle, float]:
        """For each signal that is in the run's way: what moving its release point by the tolerance
        may save, in units of what is enough."""
        promises = {}
        for signal, release in releases.items():
            enough, slope = self._enough(run, signal), slope_at(run, release.position_m, *signal)
            promise = abs(slope.per_m) * self.style.release_tolerance_m / 2 / enough
            second = run.signal_prices_w[signal.clear_s] / self.train.inertia_kg / enough
            if max(promise, second) > _FREE:
                promises[signal] = promise
        return promises

    def _are_rolled_through(self, releases: Releases) -> bool:
        return bool(releases) and all(
            not r.stops and self._is_rolled_through(s, r.position_m) for s, r in releases.items()
        )

    def _is_rolled_through(self, signal: Obstacle, at_m: float) -> bool:
        """Whether a release point lies ahead, and so far from the signal that a stop is dearer."""
        last_m = min(signal.position_m - signal.curve.distances_m[0], self.points[-1].position_m)
        is_call = any(p.is_stop and at_m < p.position_m < signal.position_m for p in self.points)
        tolerance_m = self.style.release_tolerance_m
        return (
            not is_call
            and self.points[0].position_m + 1 < at_m < last_m - _NEAR_STOP_M - 2 * tolerance_m
        )

    def _sketched(
        self, start: _Found, waiting: Sequence[Obstacle], usual: set[Cause]
    ) -> _Found | None:
        """Give a release point to each signal in the way. They are placed for energy, which is
        far quicker than for prices. None if the run has more than the `usual` notices: it is then
        at a limit of what the train can do, where the two grids may disagree."""
        with suppress(NoRunError):
            sketch, releases = self._search_all(start, waiting, COARSE)
            causes = {notice.cause for notice in sketch.plan.notices}
            if causes <= usual - {Cause.OVERRUN} and not sketch.jumps_signal:
                run = self._run(releases, FINE)
                if {n.cause for n in run.plan.notices} <= causes and not run.jumps_signal:
                    return _Found(run, releases)
        return None

    def _polished(self, found: _Found) -> _Found:
        """Search again on the fine grid wherever the coarse grid's error would be dear."""
        for signal, release in found.releases.items():
            if not release.stops and found.run.solution:
                per_m = slope_at(found.run, release.position_m, *signal).per_m
                if abs(per_m) * _COARSE_ERROR_M > _WORTH_POLISHING * self._enough(
                    found.run, signal
                ):
                    found = self._descend(signal, found.releases, FINE, True, found) or found
        return found

    def _enough(self, run: SolvedRun, signal: Obstacle) -> float:
        """What a further trial must promise, in J/kg."""
        inertia_kg = self.train.inertia_kg
        enough = _ENOUGH * max(run.plan.drawn_kwh * KWH / inertia_kg, 10.0)
        if run.plan.lateness_s:
            enough += _ENOUGH_S * run.signal_prices_w.get(signal.clear_s, 0.0) / inertia_kg
        return enough * (self.style.release_tolerance_m / _USUAL_TOLERANCE_M) ** 2

    def _search_all(self, found: _Found, waiting: Sequence[Obstacle], spacing: Spacing) -> _Found:
        hints_m = {r.signal_m: r.position_m for r in self.earlier.releases} if self.earlier else {}
        placed_w: dict[Obstacle, float] = {}
        while signal := _worst_offence(found, waiting):
            found = self._search(signal, found, hints_m.get(signal.position_m), spacing)
            placed_w[signal] = found.run.signal_prices_w.get(signal.clear_s, 0.0)
        # The first were placed without knowing of the rest, which show in the price of their time.
        for signal in [] if hints_m else list(placed_w)[:-1]:
            prices_w = found.run.signal_prices_w
            moved_w = abs(prices_w.get(signal.clear_s, 0.0) - placed_w[signal])
            if found.releases[signal].stops:
                if found.run.plan.lateness_s:
                    again = self._search(signal, found, self._span_m(signal)[1], spacing)
                    found = min(found, again, key=lambda each: each.run.cost)
            elif moved_w > _NEW_PRICE * sum(prices_w.values()):
                found = self._descend(signal, found.releases, spacing, is_near=True) or found
        return found

    def _search(
        self, signal: Obstacle, start: _Found, hint_m: float | None, spacing: Spacing
    ) -> _Found:
        """The best run with one more signal, whether it rolls up to that signal or stops."""
        halt_m, (first_m, last_m), best = self._halt_m(signal), self._span_m(signal), None
        others = start.releases
        if first_m <= last_m:
            guess_m = _first_guess_m(start.run.plan, signal) if hint_m is None else hint_m
            release = Release(signal.position_m, min(max(guess_m, first_m), last_m), False)
            best = self._descend(signal, others | {signal: release}, spacing, hint_m is not None)
        if (
            best is None
            or best.run.plan.notices
            or best.releases[signal].position_m > last_m - 2 * self.style.release_tolerance_m
            or any(p.is_stop and p.position_m == halt_m for p in self.points)
            or halt_m > last_m + _NEAR_STOP_M
        ):
            short_m = self._open_halt_m(signal)  # slow brakes make the way to a platform a crawl
            is_far = self.points[0].position_m + _NEAR_STOP_M < short_m < halt_m - _LONG_CRAWL_M
            for at_m in (halt_m, short_m) if is_far else (halt_m,):
                releases = others | {signal: Release(signal.position_m, at_m, True)}
                try:
                    run = self._run(releases, spacing)
                except NoRunError:
                    if best is None:
                        raise
                else:
                    if not run.jumps_signal and (best is None or run.cost < best.run.cost):
                        best = _Found(run, releases)
        if best:
            return best
        # The optimiser could not keep the other release points either: stop for them all.
        halts = {s: Release(s.position_m, self._halt_m(s), True) for s in (*others, signal)}
        return _Found(self._run(halts, spacing), halts)

    def _descend(
        self,
        signal: Obstacle,
        start: Releases,
        spacing: Spacing,
        is_near: bool,
        known: _Found | None = None,
    ) -> _Found | None:
        """Move one release point to its cheapest place. None if the train is too soon at all."""
        tried = [known] if known else []

        def moved(at_m: float) -> Releases:
            return start | {signal: Release(signal.position_m, at_m, False)}

        def trial(at_m: float) -> Slope:
            try:
                tried.append(_Found(self._run(moved(at_m), spacing), moved(at_m)))
            except NoRunError:  # too slow to get over a hill, so it must be released sooner
                return Slope(at_m, math.inf, math.inf, 1.0, at_m - signal.position_m)
            return slope_at(tried[-1].run, at_m, *signal)

        at_m, tolerance_m = start[signal].position_m, self.style.release_tolerance_m
        slope = slope_at(known.run, at_m, *signal) if known else trial(at_m)
        if is_near and math.isfinite(slope.per_m):
            slope = slope._replace(stride_m=min(max(slope.stride_m, -tolerance_m), tolerance_m))
        enough = self._enough(tried[0].run, signal) if tried else 0.0
        most = self.style.trials_again if self.earlier else MOST_TRIALS
        at_m = descend(trial, slope, self._span_m(signal), tolerance_m, enough, most - len(tried))
        if spacing is FINE and all(found.releases != moved(at_m) for found in tried):
            trial(at_m)
        usable = (found for found in tried if not found.run.jumps_signal)
        best = min(usable, key=lambda found: found.run.cost, default=None)
        return best._replace(releases=moved(at_m)) if best and spacing is COARSE else best

    def _span_m(self, signal: Obstacle) -> tuple[float, float]:
        """The release points that a train can roll through."""
        if signal not in self._spans_m:
            last_m = min(self._halt_m(signal), self.points[-1].position_m) - _NEAR_STOP_M
            self._spans_m[signal] = self._first_release_m(signal, last_m), last_m
        return self._spans_m[signal]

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
        return self._open_halt_m(signal)

    def _open_halt_m(self, signal: Obstacle) -> float:
        """Where to stand on the open line."""
        halt_m = signal.position_m - float(signal.curve.distance_m(self.style.crawl_mps))
        halt_m = max(halt_m, self._nearest_halt_m)
        while any(abs(point.position_m - halt_m) < 0.1 for point in self.points):
            halt_m += 0.2
        return halt_m

    def _first_release_m(self, signal: Obstacle, last_m: float) -> float:
        """The nearest release point worth trying: the curve must be within reach of the train's
        speed, and the slowest run must not be there too soon."""
        corridor = self._free
        nodes_m = corridor.grid.nodes_m
        slowest_s = self._slowest_s.copy()
        for node, point in zip(corridor.point_nodes, corridor.points, strict=True):
            if point.is_stop and point.position_m < last_m:
                slowest_s[node:] += min(max(point.departure_s[1] - slowest_s[node], 0), 1e6)
        if slowest_s[-1] < signal.clear_s:
            return math.inf
        reach_m = nodes_m + signal.curve.distance_m(np.sqrt(2 * corridor.fastest_e))
        meets_m = nodes_m[max(int(np.argmax(reach_m >= signal.position_m)) - 1, 0)]
        in_time_m = float(np.interp(signal.clear_s, slowest_s, nodes_m))
        return max(min(float(meets_m), last_m), in_time_m + 1)


def _worst_offence(found: _Found, signals: Sequence[Obstacle]) -> Obstacle | None:
    """Of the signals without a release point, the one whose curve the run meets most too soon."""
    offences = ((_too_soon_s(found.run.plan, s), s) for s in signals if s not in found.releases)
    too_soon_s, signal = max(offences, default=(0.0, None))
    return signal if too_soon_s > 0 else None


def _first_guess_m(plan: Plan, signal: Obstacle) -> float:
    """The sooner a plan meets a signal's curve, the slower the train will be at its release."""
    meets_s, start_s = signal.clear_s - _too_soon_s(plan, signal), float(plan.time_s[0])
    share = (meets_s - start_s) / (signal.clear_s - start_s)
    speed_mps = plan.state_at(meets_s)[1] * share**_SLOWING
    return signal.position_m - float(signal.curve.distance_m(speed_mps))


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
