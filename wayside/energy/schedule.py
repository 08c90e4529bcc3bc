"""The times of all trains in a section, chosen within their windows for the least supply."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from railcore import plan
from railcore.braking import in_service
from railcore.journey import ANY_TIME, Journey, TimingPoint, Window
from railcore.track import Track
from railcore.train import Train
from railcore.units import KWH, Floats
from wayside.energy.feeding import Feeding, Flows
from wayside.energy.runs import Runs, runs_between

_STEP_S = 1.0
_FURTHEST_S = 30.0  # from the time that the train would choose alone
_CHOICES = 5
_IN_HAND_S = 2.0  # no run is made tighter than this: a driver could not keep it
_SCATTER_SHARE = 0.4  # of the reaction time: a choice is judged that much early, on time and late
_HURRY = 0.3  # drivers spend this share more on a shorter run than its plan does
_WORTH_J = 0.05 * KWH
_MOST_SWEEPS = 8


class Member(NamedTuple):
    """A train in the section. Its place there is `origin_m` + `direction` · its position."""

    train_id: str
    track: Track
    train: Train
    journey: Journey
    origin_m: float = 0.0
    direction: int = 1
    on_route_m: Window = ANY_TIME
    """The positions between which it is on the section's route, and not on a branch."""
    takes_orders: bool = True

    def place_m(self, position_m: Floats) -> Floats:
        """NaN where it is off the route."""
        is_on = (position_m >= self.on_route_m[0]) & (position_m <= self.on_route_m[1])
        return np.where(is_on, self.origin_m + self.direction * position_m, np.nan)


@dataclass(eq=False)
class Leg:
    member: int
    start: TimingPoint
    end: TimingPoint
    runs: Runs
    alone_s: Window
    """The departure and arrival that the train would choose for itself."""
    leaves_s: float
    arrives_s: float
    movable: bool
    is_fed: bool
    """Whether any of it lies in the section. The times of the others can save nothing."""
    delayed: bool = False
    """Its departure is then a forecast, not a choice."""
    before: "Leg | None" = None
    after: "Leg | None" = None

    @property
    def ready_s(self) -> float:
        return self.before.arrives_s + self.start.min_dwell_s if self.before else -math.inf


class Schedule:
    """Improves one leg at a time, with all others held, so it can be stopped at any point."""

    def __init__(self, feeding: Feeding, members: Sequence[Member], reaction_s: float = 0.0):
        """The cab allows for its driver's `reaction_s`, so that moves no time. But the slower
        drivers are, the more they scatter; at 0 they are exact."""
        self.feeding, self.members, self.reaction_s = feeding, members, reaction_s
        self.legs = [list(_legs(k, member, feeding)) for k, member in enumerate(members)]
        for first, second in (pair for legs in self.legs for pair in pairwise(legs)):
            first.after, second.before = second, first

    def all_legs(self) -> list[Leg]:
        return sorted((leg for legs in self.legs for leg in legs), key=lambda leg: leg.leaves_s)

    def near(self, leg: Leg) -> list[Leg]:
        """Those whose best times may depend on this one's."""
        from_s, to_s = leg.leaves_s - _FURTHEST_S, leg.arrives_s + _FURTHEST_S
        return [o for legs in self.legs for o in legs if o.leaves_s < to_s and o.arrives_s > from_s]

    def settle(self, until_s: float = math.inf) -> None:
        """The legs that begin before this time."""
        doubtful = set(legs := [leg for leg in self.all_legs() if leg.leaves_s < until_s])
        for leg in legs * _MOST_SWEEPS:
            if leg in doubtful:
                if self.improve(leg):
                    doubtful.update(self.near(leg))
                else:
                    doubtful.remove(leg)

    def improve(self, leg: Leg, not_before_s: float = -math.inf) -> bool:
        """Whether other times save enough, after the traction that a shorter run costs. Either the
        leg's two ends move, or the stop after it moves with its dwell."""
        if not leg.movable:
            return False
        moved = self._choose([leg], self._own_times(leg, not_before_s))
        if leg.after:
            moved |= self._choose([leg, leg.after], self._stop_times(leg, leg.after))
        return moved

    def _choose(self, legs: list[Leg], choices: list[list[Window]]) -> bool:
        choices = [
            times_s
            for times_s in choices
            if all(self._allows(leg, *own_s) for leg, own_s in zip(legs, times_s, strict=True))
        ]
        if not choices:
            return False
        choices.insert(0, [(leg.leaves_s, leg.arrives_s) for leg in legs])
        spread = round(_SCATTER_SHARE * self.reaction_s / _STEP_S)
        margin_s = 3 + spread * _STEP_S
        last_s = np.max(choices) + margin_s
        edges_s = np.arange(np.min(choices) // 1 - margin_s, last_s, _STEP_S)
        others = [
            self._trace(k, edges_s)
            for k, own in enumerate(self.legs)
            if k != legs[0].member and _is_fed_between(own, edges_s[0], last_s)
        ]
        shifts = sorted({-spread, 0, spread})
        rows = np.empty((2, len(others) + 1, len(shifts), len(choices), len(edges_s) - 1))
        for k, times_s in enumerate(choices):
            first, *rest = (self._run(o, *t, edges_s) for o, t in zip(legs, times_s, strict=True))
            for run in rest:
                first = np.stack(
                    (first[0] + run[0], np.where(run[1] == run[1, 0], first[1], run[1]))
                )
            rows[:, 0, 0, k] = first
        rows[:, 0] = np.stack([np.roll(rows[:, 0, 0], shift, axis=-1) for shift in shifts], axis=1)
        for k, other in enumerate(others, 1):
            rows[:, k] = other[:, None, None]
        flows = self.feeding.flows(rows[0], rows[1], _STEP_S)
        supplied_j = (flows.substation_j + _HURRY * bool(spread) * flows.needed_j).mean(axis=0)
        best = int(np.argmin(supplied_j))
        if supplied_j[best] > supplied_j[0] - _WORTH_J:
            return False
        for leg, own_s in zip(legs, choices[best], strict=True):
            leg.delayed &= own_s[0] == leg.leaves_s
            leg.leaves_s, leg.arrives_s = own_s
        return True

    def _allows(self, leg: Leg, leaves_s: float, arrives_s: float) -> bool:
        least_s = leg.runs.least_s + _IN_HAND_S + self.reaction_s
        return leg.movable and arrives_s - leaves_s >= min(least_s, leg.arrives_s - leg.leaves_s)

    def _own_times(self, leg: Leg, not_before_s: float) -> list[list[Window]]:
        opens_s = max(leg.start.departure_s[0], leg.ready_s, not_before_s)
        closes_s = leg.end.arrival_s[1]
        if leg.after:
            closes_s = min(closes_s, leg.after.leaves_s - leg.end.min_dwell_s)
        leaves_s = _times_s((opens_s, leg.start.departure_s[1]), leg.alone_s[0], leg.leaves_s)
        if leg.leaves_s < not_before_s:
            leaves_s = [leg.leaves_s]
        arrives_s = _times_s((leg.end.arrival_s[0], closes_s), leg.alone_s[1], leg.arrives_s)
        now_s = (leg.leaves_s, leg.arrives_s)
        return [[(a, b)] for a in leaves_s for b in arrives_s if math.dist((a, b), now_s) > 0.1]

    def _stop_times(self, leg: Leg, after: Leg) -> list[list[Window]]:
        dwell_s, stop = after.leaves_s - leg.arrives_s, leg.end
        opens_s = max(stop.arrival_s[0], stop.departure_s[0] - dwell_s)
        closes_s = min(stop.arrival_s[1], stop.departure_s[1] - dwell_s)
        return [
            [(leg.leaves_s, time_s), (time_s + dwell_s, after.arrives_s)]
            for time_s in _times_s((opens_s, closes_s), leg.alone_s[1], leg.arrives_s)
        ]

    def _run(self, leg: Leg, leaves_s: float, arrives_s: float, edges_s: Floats) -> Floats:
        member = self.members[leg.member]
        arrives_s = max(arrives_s, leaves_s + leg.runs.least_s)
        power_w, position_m = leg.runs.trace(leaves_s, arrives_s, edges_s)
        return np.stack((power_w, member.place_m(position_m)))

    def _trace(self, member: int, edges_s: Floats) -> Floats:
        """Power and place of one train."""
        legs = self.legs[member]
        trace = np.stack((np.zeros(len(edges_s) - 1), np.full(len(edges_s) - 1, np.nan)))
        for leg in legs:
            until_s = leg.after.leaves_s if leg.after else leg.arrives_s + 3
            if leg.leaves_s < edges_s[-1] and until_s > edges_s[0]:
                power_w, place_m = self._run(leg, leg.leaves_s, leg.arrives_s, edges_s)
                trace[0] += power_w
                from_s = leg.leaves_s if leg.before else min(leg.leaves_s, leg.alone_s[0])
                until_s = until_s if leg.after else max(until_s, leg.alone_s[1] + 3)
                trace[1] = np.where(
                    (edges_s[1:] > from_s) & (edges_s[:-1] < until_s), place_m, trace[1]
                )
        return trace

    def flows(self) -> Flows:
        legs = self.all_legs()
        last_s = max(max(leg.arrives_s, leg.alone_s[1]) for leg in legs) + 4
        edges_s = np.arange(min(legs[0].leaves_s, *(leg.alone_s[0] for leg in legs)) // 1, last_s)
        rows = np.stack([self._trace(k, edges_s) for k in range(len(self.legs))], axis=1)
        return self.feeding.flows(rows[0], rows[1], _STEP_S)

    def net_j(self) -> float:
        """Of all trains, by their plans."""
        return sum(leg.runs.net_j(leg.arrives_s - leg.leaves_s) for leg in self.all_legs())


def _is_fed_between(legs: Sequence[Leg], from_s: float, to_s: float) -> bool:
    fed = [leg for leg in legs if leg.is_fed]
    return bool(fed) and fed[0].leaves_s < to_s and fed[-1].arrives_s > from_s


def _times_s(window: Window, alone_s: float, now_s: float) -> list[float]:
    """Across the window, and close around the time that holds now."""
    low, high = max(window[0], alone_s - _FURTHEST_S), min(window[1], alone_s + _FURTHEST_S)
    times_s = {*np.linspace(low, high, _CHOICES).tolist(), now_s - 1, now_s, now_s + 1}
    return sorted(time_s for time_s in times_s if low <= time_s <= high)


def _legs(index: int, member: Member, feeding: Feeding) -> Iterator[Leg]:
    """A leg with a timed passing point keeps its times, as does one that starts on the move."""
    points = member.journey.points
    alone = plan(member.track, in_service(member.train), member.journey)
    ends = [0, *(k for k, p in enumerate(points[1:-1], 1) if p.is_stop), len(points) - 1]
    for first, last in pairwise(ends):
        start, *between, end = points[first : last + 1]
        runs = runs_between(member.track, member.train, points[first : last + 1])
        leaves_s = float(alone.time_s[alone.position_m <= start.position_m + 0.01][-1])
        arrives_s = alone.time_at(end.position_m)
        if 0 < arrives_s - end.arrival_s[1] < 0.2:  # the planner's grace
            arrives_s = end.arrival_s[1]
        if first:
            leaves_s = max(leaves_s, start.departure_s[0])
            leaves_s = min(leaves_s, start.departure_s[1]) if alone.keeps_timetable else leaves_s
        is_free = start.is_stop and all(point.arrival_s == ANY_TIME for point in between)
        ends_m = np.clip((start.position_m, end.position_m), *member.on_route_m)
        low_m, high_m = sorted(member.place_m(ends_m))
        is_fed = bool(low_m < high_m and low_m < feeding.to_m and high_m > feeding.from_m)
        movable = is_free and member.takes_orders and is_fed
        yield Leg(
            index, start, end, runs, (leaves_s, arrives_s), leaves_s, arrives_s, movable, is_fed
        )
