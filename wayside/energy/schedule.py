"""The times of all trains in a section, chosen within their windows for the least supply."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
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
from wayside.energy.meetings import Meetings
from wayside.energy.runs import Runs, runs_between

NOTICE_S = 12.0
"""Times nearer than this are not changed: the driver must be able to react."""
_STEP_S = 1.0
_FURTHEST_S = 30.0  # from the time that the train would choose alone
_LEGS_AT_ONCE = 3
_MARGIN_S = 15
_IN_HAND_S = 2.0  # no run is made tighter than this: a driver could not keep it
# The share of departures that are late for each cause, and by how many seconds:
_HELD = 0.15, 25.0
_OVERLOOKED = 0.1, 15.0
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
    is_foreseen: bool = False
    """Its train is rolling, and its arrival has been worked out from the speed."""
    before: "Leg | None" = None
    after: "Leg | None" = None

    @property
    def ready_s(self) -> float:
        return self.before.arrives_s + self.start.min_dwell_s if self.before else -math.inf


class Schedule:
    """Improves one train at a time, with all others held, so it can be stopped at any point."""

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

    def improve(self, leg: Leg, now_s: float = -math.inf) -> bool:
        """Whether other times for this leg and the next few save enough. The best for the train
        are found by dynamic programming over whole seconds."""
        legs = self.legs[leg.member][self.legs[leg.member].index(leg) :][:_LEGS_AT_ONCE]
        options = [_options_s(each, each is leg, each is legs[-1], now_s) for each in legs]
        if not leg.movable or all(len(times_s) == 1 for both in options for times_s in both):
            return False
        from_s = round(options[0][0].min()) - _MARGIN_S
        meetings = self._meetings(legs, from_s, options[-1][1].max() + _MARGIN_S, now_s)
        best_j, present_j, steps = np.zeros(1), 0.0, []
        ready_s = np.array([min(leg.ready_s, leg.leaves_s)])
        for each, (leaves_s, arrives_s) in zip(legs, options, strict=True):
            runs_j, held_j = self._costs_j(each, leaves_s, arrives_s, ready_s, meetings, from_s)
            is_ready = ready_s[:, None] <= leaves_s + 1e-6
            is_ready[0, 0] = True
            to_leave_j = np.where(is_ready, (best_j + held_j)[:, None], np.inf)
            to_arrive_j = to_leave_j.min(axis=0)[:, None] + runs_j
            steps.append((to_leave_j.argmin(axis=0), to_arrive_j.argmin(axis=0)))
            best_j, present_j = to_arrive_j.min(axis=0), present_j + held_j[0] + runs_j[0, 0]
            ready_s = arrives_s + each.end.min_dwell_s
        arrival = int(best_j.argmin())
        if best_j[arrival] > present_j - _WORTH_J:
            return False
        for each, (leaves_s, arrives_s), (arrivals, departures) in reversed(
            list(zip(legs, options, steps, strict=True))
        ):
            departure = departures[arrival]
            each.delayed &= not departure
            each.leaves_s, each.arrives_s = float(leaves_s[departure]), float(arrives_s[arrival])
            arrival = arrivals[departure]
        return True

    def _meetings(self, legs: Sequence[Leg], from_s: int, to_s: float, now_s: float) -> Meetings:
        edges_s, own = np.arange(from_s, to_s, _STEP_S), legs[0].member
        others = (
            k for k, fed in enumerate(self.legs) if k != own and _is_fed_between(fed, from_s, to_s)
        )
        traces = [self._trace(k, edges_s) for k in (own, *others)]
        (known,) = np.isfinite(traces[0][1]).nonzero()  # for times before it sets off, or after
        if known.size:
            traces[0][1] = traces[0][1][np.clip(np.arange(len(edges_s) - 1), known[0], known[-1])]
        power_w = np.concatenate([leg.runs.power_w(0) for leg in legs])
        most_w = max(-power_w.min(), 1.0), max(power_w.max(), 1.0)
        return Meetings(self.feeding, traces, most_w, self.reaction_s, now_s - from_s)

    def _costs_j(
        self,
        leg: Leg,
        leaves_s: Floats,
        arrives_s: Floats,
        ready_s: Floats,
        meetings: Meetings,
        from_s: int,
    ) -> tuple[Floats, Floats]:
        """Of each departure with each arrival; and of being ready to leave at each time, since a
        train whose doors are held has to make up what it has not in hand."""
        starts = np.rint(leaves_s).astype(np.intp)
        seconds = np.rint(arrives_s).astype(np.intp) - starts[:, None]
        least_s = leg.runs.least_s + _IN_HAND_S + self.reaction_s
        is_allowed = arrives_s - leaves_s[:, None] >= min(least_s, leg.arrives_s - leg.leaves_s)

        @cache
        def usual_j(running_s: int) -> float:
            return meetings.usual_j(leg.runs.power_w(running_s))

        def delayed_j(times_s: Floats, share: float, by_s: float) -> Floats:
            """Half of the delay is made up on this leg, or more if its window ends sooner."""
            due_s = min(leg.alone_s[1] + by_s / 2, leg.end.arrival_s[1])
            running_s = np.maximum(due_s - by_s - times_s, leg.runs.least_s)
            return share * np.array([usual_j(round(each_s)) for each_s in running_s])

        runs_j, held_j = np.full(seconds.shape, np.inf), np.zeros(len(ready_s))
        may_slip = bool(self.reaction_s) and len(leaves_s) > 1
        as_chosen = 1 - may_slip * (_HELD[0] + _OVERLOOKED[0])
        for running_s in np.unique(seconds[is_allowed]).tolist():
            rows, columns = (is_allowed & (seconds == running_s)).nonzero()
            gains_j = meetings.gains_j(leg.runs.power_w(running_s), starts[rows] - from_s)
            runs_j[rows, columns] = as_chosen * usual_j(running_s) - gains_j
        if may_slip:
            runs_j += delayed_j(leaves_s, *_OVERLOOKED)[:, None]
            held_j = delayed_j(np.maximum(ready_s, leaves_s.min()), *_HELD)
        return runs_j, held_j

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


def _options_s(leg: Leg, is_first: bool, is_last: bool, now_s: float) -> tuple[Floats, Floats]:
    """The departures and the arrivals to choose from. The present ones come first."""
    leaves_s, arrives_s = [leg.leaves_s], [leg.arrives_s]
    if leg.movable and leg.leaves_s >= now_s + NOTICE_S:
        opens_s, closes_s = leg.start.departure_s
        opens_s = max(opens_s, now_s + NOTICE_S, leg.ready_s if is_first else -math.inf)
        leaves_s += _seconds(opens_s, closes_s, leg.alone_s[0])
    if leg.movable:
        opens_s, closes_s = leg.end.arrival_s
        opens_s = max(opens_s, min(leaves_s) + leg.runs.least_s)
        if is_last and leg.after:
            closes_s = min(closes_s, leg.after.leaves_s - leg.end.min_dwell_s)
        arrives_s += _seconds(opens_s, closes_s, leg.alone_s[1])
    return np.array(leaves_s), np.array(arrives_s)


def _seconds(opens_s: float, closes_s: float, alone_s: float) -> range:
    low_s, high_s = max(opens_s, alone_s - _FURTHEST_S), min(closes_s, alone_s + _FURTHEST_S)
    return range(math.ceil(low_s), math.floor(high_s) + 1)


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
