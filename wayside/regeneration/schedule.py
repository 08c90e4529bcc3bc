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
from wayside.regeneration.feeding import Feeding, Flows
from wayside.regeneration.runs import Runs, runs_between

_STEP_S = 1.0
_FURTHEST_S = 30.0  # from the time that the train would choose alone
_CHOICES = 6
_IN_HAND_S = 2.0  # no run is made tighter than this: a driver could not keep it
_WORTH_J = 0.02 * KWH
_MOST_SWEEPS = 8


class Member(NamedTuple):
    """A train in the section. Its place there is `origin_m` + `direction` · its position."""

    train_id: str
    track: Track
    train: Train
    journey: Journey
    origin_m: float = 0.0
    direction: int = 1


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
    before: "Leg | None" = None
    after: "Leg | None" = None

    @property
    def ready_s(self) -> float:
        return self.before.arrives_s + self.start.min_dwell_s if self.before else -math.inf


class Schedule:
    """Improves one leg at a time, with all others held, so it can be stopped at any point."""

    def __init__(self, feeding: Feeding, members: Sequence[Member], reaction_s: float = 0.0):
        """Drivers set off `reaction_s` after the time that they are given."""
        self.feeding, self.members, self.reaction_s = feeding, members, reaction_s
        self.legs = [list(_legs(k, member)) for k, member in enumerate(members)]
        for first, second in (pair for legs in self.legs for pair in pairwise(legs)):
            first.after, second.before = second, first

    def all_legs(self) -> list[Leg]:
        return sorted((leg for legs in self.legs for leg in legs), key=lambda leg: leg.leaves_s)

    def near(self, leg: Leg) -> list[Leg]:
        """Those whose best times may depend on this one's."""
        from_s, to_s = leg.leaves_s - 2 * _FURTHEST_S, leg.arrives_s + 2 * _FURTHEST_S
        return [o for o in self.all_legs() if o.leaves_s < to_s and o.arrives_s > from_s]

    def settle(self) -> None:
        doubtful = set(legs := self.all_legs())
        for leg in legs * _MOST_SWEEPS:
            if leg in doubtful:
                if self.improve(leg):
                    doubtful.update(self.near(leg))
                else:
                    doubtful.remove(leg)

    def improve(self, leg: Leg, not_before_s: float = -math.inf) -> bool:
        """Whether other times save enough, after the traction that a shorter run costs."""
        choices = [(leg.leaves_s, leg.arrives_s), *self._choices(leg, not_before_s)]
        if len(choices) == 1:
            return False
        edges_s = np.arange(
            np.min(choices) // 1 - 3, np.max(choices) + self.reaction_s + 4, _STEP_S
        )
        others = [
            self._trace(k, edges_s)
            for k, legs in enumerate(self.legs)
            if k != leg.member
            and legs[0].leaves_s < edges_s[-1]
            and legs[-1].arrives_s > edges_s[0]
        ]
        rows = np.empty((2, len(others) + 1, len(choices), len(edges_s) - 1))
        rows[:, 0] = np.stack([self._run(leg, *times_s, edges_s) for times_s in choices], axis=1)
        for k, other in enumerate(others, 1):
            rows[:, k] = other[:, None]
        supplied_j = self.feeding.flows(rows[0], rows[1], _STEP_S).substation_j
        best = int(np.argmin(supplied_j))
        if supplied_j[best] > supplied_j[0] - _WORTH_J:
            return False
        leg.leaves_s, leg.arrives_s = choices[best]
        return True

    def _choices(self, leg: Leg, not_before_s: float) -> list[Window]:
        if not leg.movable:
            return []
        opens_s = max(leg.start.departure_s[0], leg.ready_s, not_before_s)
        closes_s = leg.end.arrival_s[1]
        if leg.after:
            closes_s = min(closes_s, leg.after.leaves_s - leg.end.min_dwell_s)
        leaves_s = _times_s((opens_s, leg.start.departure_s[1]), leg.alone_s[0], leg.leaves_s)
        arrives_s = _times_s((leg.end.arrival_s[0], closes_s), leg.alone_s[1], leg.arrives_s)
        least_s = leg.runs.least_s + self.reaction_s + _IN_HAND_S
        return [(a, b) for a in leaves_s for b in arrives_s if b - a >= least_s]

    def _run(self, leg: Leg, leaves_s: float, arrives_s: float, edges_s: Floats) -> Floats:
        member, leaves_s = self.members[leg.member], leaves_s + self.reaction_s
        arrives_s = max(arrives_s, leaves_s + leg.runs.least_s)
        power_w, position_m = leg.runs.trace(leaves_s, arrives_s, edges_s)
        return np.stack((power_w, member.origin_m + member.direction * position_m))

    def _trace(self, member: int, edges_s: Floats) -> Floats:
        """Power and place of one train."""
        legs = self.legs[member]
        trace = np.stack((np.zeros(len(edges_s) - 1), np.full(len(edges_s) - 1, np.nan)))
        for leg in legs:
            until_s = leg.after.leaves_s if leg.after else leg.arrives_s + self.reaction_s + 3
            if leg.leaves_s < edges_s[-1] and until_s > edges_s[0]:
                power_w, place_m = self._run(leg, leg.leaves_s, leg.arrives_s, edges_s)
                trace[0] += power_w
                from_s = leg.leaves_s if leg.before else min(leg.leaves_s, leg.alone_s[0])
                until_s = (
                    until_s if leg.after else max(until_s, leg.alone_s[1] + self.reaction_s + 3)
                )
                trace[1] = np.where(
                    (edges_s[1:] > from_s) & (edges_s[:-1] < until_s), place_m, trace[1]
                )
        return trace

    def flows(self) -> Flows:
        legs = self.all_legs()
        last_s = max(max(leg.arrives_s, leg.alone_s[1]) for leg in legs) + self.reaction_s + 4
        edges_s = np.arange(min(legs[0].leaves_s, *(leg.alone_s[0] for leg in legs)) // 1, last_s)
        rows = np.stack([self._trace(k, edges_s) for k in range(len(self.legs))], axis=1)
        return self.feeding.flows(rows[0], rows[1], _STEP_S)

    def net_j(self) -> float:
        """Of all trains, by their plans."""
        return sum(
            leg.runs.net_j(leg.arrives_s - leg.leaves_s - self.reaction_s)
            for leg in self.all_legs()
        )


def _times_s(window: Window, alone_s: float, now_s: float) -> list[float]:
    """Across the window, and close around the time that holds now."""
    low, high = max(window[0], alone_s - _FURTHEST_S), min(window[1], alone_s + _FURTHEST_S)
    times_s = {*np.linspace(low, high, _CHOICES).tolist(), now_s - 1, now_s, now_s + 1}
    return sorted(time_s for time_s in times_s if low <= time_s <= high)


def _legs(index: int, member: Member) -> Iterator[Leg]:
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
        leaves_s = round(leaves_s, 1) if first else leaves_s
        movable = start.is_stop and all(point.arrival_s == ANY_TIME for point in between)
        yield Leg(index, start, end, runs, (leaves_s, arrives_s), leaves_s, arrives_s, movable)
