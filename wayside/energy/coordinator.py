"""Keep a section's schedule up with the trains' reports, and tell the cabs their times."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from railcore.units import STANDING_MPS
from railcore.wire.messages import PositionReport, TimeWindow
from wayside.energy.feeding import Feeding
from wayside.energy.schedule import NOTICE_S, Leg, Member, Schedule

_POWERING_S = 15.0  # for this long after a departure, the run can still be changed cheaply
_ROLLING_S = 30.0  # by now the driver has shut off, unless the run needs power for longer
_COORDINATION_HORIZON_S = 120.0
_SETTLED_AT_START_S = 1200.0  # later legs are chosen as they come within the horizon
_LATE_S = 4.0
_NOTEWORTHY_S = 2.0
_FORESEEN_WITHIN_S = 1.0
_LEEWAY_S = 2.0  # after a foreseen arrival, so that the train never has to chase it
_SLOWEST_ROLL_S = 20.0  # beyond the train's own running time; a slower one has been checked
_UNDER_WAY_M = 15.0
_AT_STATION_M = 40.0
_OLDEST_REPORT_S = 30.0
_CHOOSES_EVERY_S = 10.0
_TRAINS_PER_STEP = 2  # so that a step stays short beside the centre's work on the signals


class FeedingSection(NamedTuple):
    feeding: Feeding
    members: Sequence[Member]
    reaction_s: float = 5.0


class Coordinator:
    def __init__(self, section: FeedingSection) -> None:
        self.schedule = Schedule(*section)
        self.schedule.settle(self.schedule.all_legs()[0].leaves_s + _SETTLED_AT_START_S)
        self._legs = {
            member.train_id: legs
            for member, legs in zip(section.members, self.schedule.legs, strict=True)
        }
        self._reports: dict[str, PositionReport] = {}
        self._speeds_mps: dict[str, float] = {}
        self._chosen_s: dict[int, float] = {}
        self._begun, self._ended = set[Leg](), set[Leg]()
        self.revisions = 0
        """How often a train's times have been chosen anew, since the start."""

    def report(self, report: PositionReport) -> None:
        if report.train_id in self._legs:
            self._reports[report.train_id] = report

    def step(self, now_s: float) -> None:
        for report in self._reports.values():
            if abs(now_s - report.time_s) < _OLDEST_REPORT_S:
                self._follow(report)
                self._speeds_mps[report.train_id] = report.speed_mps
        self._reports.clear()
        due = (
            (self._chosen_s.get(leg.member, -math.inf), leg.member, leg)
            for legs in self._legs.values()
            if (leg := _still_open(legs, now_s))
        )
        for chosen_s, member, leg in sorted(due)[:_TRAINS_PER_STEP]:
            if abs(now_s - chosen_s) >= _CHOOSES_EVERY_S:
                self._chosen_s[member] = now_s
                self.revisions += self.schedule.improve(leg, now_s)

    def windows(self, train_id: str, now_s: float) -> tuple[TimeWindow, ...]:
        legs = self._legs.get(train_id)
        if not legs or not legs[0].alone_s[0] - 600 < now_s < legs[-1].arrives_s + 600:
            return ()
        return _windows(
            legs, [leg for leg in legs if leg in self._begun and _is_rolling(leg, now_s)]
        )

    def _follow(self, report: PositionReport) -> None:
        """Put true departures and arrivals in place of the chosen ones, and foresee lateness."""
        legs, at_m = self._legs[report.train_id], report.position_m
        leg = next((leg for leg in legs if leg.end.position_m > at_m + _AT_STATION_M), None)
        if leg is None:
            return
        run_m = max(at_m - leg.start.position_m, 0)
        if run_m < _AT_STATION_M and report.speed_mps < STANDING_MPS:
            if leg.before and leg.before not in self._ended:
                self._ended.add(leg.before)
                self._arrives(leg.before, report.time_s)
            if report.time_s > leg.leaves_s + _LATE_S:
                self._leaves(leg, report.time_s)
        elif run_m >= _UNDER_WAY_M:
            set_off_s = report.time_s - leg.runs.fastest.time_at(at_m)  # had it run flat out
            if leg not in self._begun and run_m < 10 * _AT_STATION_M:
                self._leaves(leg, set_off_s)
            elif set_off_s + leg.runs.least_s > leg.arrives_s + _LATE_S:
                self._arrives(leg, set_off_s + leg.runs.least_s)
            elif leg.is_fed and report.speed_mps <= self._speeds_mps.get(report.train_id, 0.0):
                self._foresee(leg, report)
            self._begun.add(leg)

    def _foresee(self, leg: Leg, report: PositionReport) -> None:
        """A driver shuts off some seconds early or late, and so misses the chosen arrival. But
        from then on the train's speed tells when it will brake, and others can still meet that."""
        if report.time_s > leg.arrives_s - 2 * NOTICE_S or not _is_rolling(leg, report.time_s):
            return
        longest_s = leg.alone_s[1] - leg.alone_s[0] + _SLOWEST_ROLL_S
        to_go_s = leg.runs.rolling_s(report.position_m, report.speed_mps, longest_s)
        leg.is_foreseen |= bool(to_go_s)
        if to_go_s and abs(report.time_s + to_go_s - leg.arrives_s) > _FORESEEN_WITHIN_S:
            self._arrives(leg, report.time_s + to_go_s)

    def _leaves(self, leg: Leg, time_s: float) -> None:
        """A train that is behind keeps its running time as far as its window lets it, since
        hurrying costs more than most meetings save."""
        late_s, leg.leaves_s = time_s - leg.leaves_s, time_s
        if late_s > _NOTEWORTHY_S:
            leg.delayed = True
            easy_s = max(min(leg.arrives_s + late_s, leg.end.arrival_s[1]), leg.arrives_s)
            self._arrives(leg, max(easy_s, time_s + self.schedule.reaction_s + leg.runs.least_s))

    def _arrives(self, leg: Leg, time_s: float) -> None:
        leg.arrives_s = time_s
        if leg.after and leg.after.ready_s > leg.after.leaves_s:
            self._leaves(leg.after, leg.after.ready_s)


def _still_open(legs: Sequence[Leg], now_s: float) -> Leg | None:
    """The first whose times can still be changed, if it is soon enough to be worth choosing."""
    leg = next((leg for leg in legs if leg.movable and leg.leaves_s > now_s - _POWERING_S), None)
    return leg if leg and leg.leaves_s < now_s + _COORDINATION_HORIZON_S else None


def _is_rolling(leg: Leg, now_s: float) -> bool:
    """By the train's own running time, so that a new estimate of its arrival cannot undo this."""
    powers_s = leg.runs.shut_off_s(leg.alone_s[1] - leg.alone_s[0])
    return now_s > leg.leaves_s + max(powers_s, _ROLLING_S)


def _windows(legs: Sequence[Leg], rolling: Sequence[Leg]) -> tuple[TimeWindow, ...]:
    """Only later departures and sooner arrivals than the train would choose, and only within its
    timetable. The rest follows from them, and the cab stays free to spread a delay.

    An arrival is no longer ordered once its train is `rolling`: the meeting is worth less than the
    second burst of power with which a driver who is a little behind would chase it. The foreseen
    arrival then takes its place, or the cab would spend the time in hand on braking early."""
    arrivals, departures = {}, {}
    for leg in legs:
        (opens_s, closes_s), (soonest_s, latest_s) = leg.start.departure_s, leg.end.arrival_s
        if max(opens_s, leg.alone_s[0] + 0.5) < leg.leaves_s <= closes_s and not leg.delayed:
            departures[leg.start.position_m] = (leg.leaves_s, _finite(closes_s))
        own_s = min(latest_s, leg.alone_s[1])
        if soonest_s <= leg.arrives_s < own_s - 0.5 and leg not in rolling:
            arrivals[leg.end.position_m] = (_finite(soonest_s), leg.arrives_s)
        elif leg.is_foreseen and (by_s := max(leg.arrives_s + _LEEWAY_S, soonest_s)) < own_s:
            arrivals[leg.end.position_m] = (_finite(soonest_s), by_s)
    places_m = sorted({*arrivals, *departures})
    return tuple(TimeWindow(m, arrivals.get(m), departures.get(m)) for m in places_m)


def _finite(time_s: float) -> float | None:
    return time_s if math.isfinite(time_s) else None
