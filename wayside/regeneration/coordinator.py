"""Keep a section's schedule up with the trains' reports, and tell the cabs their times."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from railcore.wire import messages
from railcore.wire.messages import Message, Orders, PositionReport, TimeWindow
from wayside.regeneration.feeding import Feeding
from wayside.regeneration.schedule import Leg, Member, Schedule

_REPEAT_S = 3.0
_NOTICE_S = 12.0  # times nearer than this are not changed: the driver must be able to react
_LATE_S = 4.0
_STANDING_MPS = 0.3
_PLATFORM_M = 40.0
_OLDEST_REPORT_S = 30.0
_LEGS_PER_STEP = 2  # so that a step stays short beside the centre's work on the signals


class Section(NamedTuple):
    feeding: Feeding
    members: Sequence[Member]
    reaction_s: float = 5.0


class Coordinator:
    def __init__(self, section: Section) -> None:
        self.schedule = Schedule(*section)
        self.schedule.settle()
        self._legs = {
            member.train_id: legs
            for member, legs in zip(section.members, self.schedule.legs, strict=True)
        }
        self._reports: dict[str, PositionReport] = {}
        self._doubtful: set[Leg] = set()
        self._sent: dict[str, Orders] = {}
        self.revisions = 0
        """How often a leg's times have been chosen anew, since the start."""

    def report(self, report: PositionReport) -> None:
        if report.train_id in self._legs:
            self._reports[report.train_id] = report

    def step(self, now_s: float) -> list[Message]:
        for report in self._reports.values():
            if abs(now_s - report.time_s) < _OLDEST_REPORT_S:
                self._follow(report)
        self._reports.clear()
        soon_s = now_s + _NOTICE_S
        self._doubtful = {leg for leg in self._doubtful if leg.leaves_s > soon_s}
        for leg in sorted(self._doubtful, key=lambda o: (o.leaves_s, o.member))[:_LEGS_PER_STEP]:
            self._doubtful.remove(leg)
            if self.schedule.improve(leg, soon_s):
                self._doubtful.update(self.schedule.near(leg))
                self.revisions += 1
        return [message for train_id in self._legs for message in self._orders(train_id, now_s)]

    def _follow(self, report: PositionReport) -> None:
        """A late train is expected as soon as it can be there, if that is after its time."""
        standing = report.speed_mps < _STANDING_MPS
        ahead_m = report.position_m + (_PLATFORM_M if standing else 0)
        leg = next((o for o in self._legs[report.train_id] if o.end.position_m > ahead_m), None)
        if leg is None:
            return
        if standing and report.position_m < leg.start.position_m + _PLATFORM_M:
            if (leaves_s := report.time_s - self.schedule.reaction_s) > leg.leaves_s + _LATE_S:
                self._delay(leg, leaves_s, leg.arrives_s)
        elif report.position_m > leg.start.position_m + _PLATFORM_M:
            to_go_s = leg.runs.least_s - leg.runs.fastest.time_at(report.position_m)
            if (late_s := report.time_s + to_go_s - leg.arrives_s) > _LATE_S:
                self._delay(leg, leg.leaves_s + late_s, leg.arrives_s + late_s)

    def _delay(self, leg: Leg, leaves_s: float, arrives_s: float) -> None:
        """A train that is behind has all of its timetable's time again, and passes on the rest."""
        least_s = leg.runs.least_s + self.schedule.reaction_s
        self._doubtful.update(self.schedule.near(leg))
        leg.leaves_s, leg.arrives_s = leaves_s, max(arrives_s, leg.alone_s[1], leaves_s + least_s)
        self._doubtful.update(self.schedule.near(leg))
        if leg.after and leg.after.ready_s > leg.after.leaves_s:
            self._delay(leg.after, leg.after.ready_s, leg.after.arrives_s)

    def _orders(self, train_id: str, now_s: float) -> list[Message]:
        legs, last = self._legs[train_id], self._sent.get(train_id)
        if not legs[0].alone_s[0] - 600 < now_s < legs[-1].arrives_s + 600:
            return []
        windows = _windows(legs)
        if last and windows == last.windows and abs(now_s - last.issued_s) < _REPEAT_S:
            return []
        if not (last or windows):
            return []
        orders = Orders(last.sequence + 1 if last else 1, now_s, "regeneration", windows)
        self._sent[train_id] = orders
        return [messages.message(messages.orders_topic(train_id), orders)]


def _windows(legs: Sequence[Leg]) -> tuple[TimeWindow, ...]:
    """Only times that the train would not choose itself, and only within its timetable."""
    arrivals, departures = {}, {}
    for leg in legs:
        (opens_s, closes_s), (soonest_s, latest_s) = leg.start.departure_s, leg.end.arrival_s
        held = leg.leaves_s > leg.ready_s + 0.5  # otherwise it is merely late
        if (
            abs(leg.leaves_s - leg.alone_s[0]) > 0.5
            and held
            and opens_s <= leg.leaves_s <= closes_s
        ):
            departures[leg.start.position_m] = (leg.leaves_s, _finite(closes_s))
        if abs(leg.arrives_s - leg.alone_s[1]) > 0.5 and soonest_s <= leg.arrives_s <= latest_s:
            arrivals[leg.end.position_m] = (_finite(soonest_s), leg.arrives_s)
    places_m = sorted({*arrivals, *departures})
    return tuple(TimeWindow(m, arrivals.get(m), departures.get(m)) for m in places_m)


def _finite(time_s: float) -> float | None:
    return time_s if math.isfinite(time_s) else None
