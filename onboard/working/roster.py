"""Keep the unit on the right service of the right day."""

from msgspec.structs import replace

from onboard.events import Amendments, Memory
from onboard.screen import ClockSource, DutyMode
from onboard.sensing.clock import Timekeeper
from onboard.sensing.positioning import Fix
from onboard.sensing.receiver import Sighting
from onboard.working.calendar import Calendar
from onboard.working.day import Day
from onboard.working.offer import Offers
from railcore.duty import Duty
from railcore.units import HOUR_S

_ARRIVED_S = 5.0  # the arrival is shown for this long before the next service is offered
_DEPARTED_M = 50.0
_EARLIER_S = 30.0  # a clock that reads this much less than it did belongs to another run
_CLOCK_LEAP_S = 600.0
_GIVEN_UP_S = HOUR_S  # of misfit, which is two hours late
_RECONSIDER_S = 5.0


class Roster:
    """Decides every change of mode that the driver does not."""

    def __init__(self, duty: Duty, timezone: str | None) -> None:
        self._timezone, self._offers = timezone, Offers()
        self.booked, self.calendar, self.day = duty, Calendar(duty, timezone), Day(duty)
        self.waiting: Duty | None = None
        """A duty from the centre, until the service that is running has arrived."""
        self._evidence: tuple[ClockSource | None, bool] = (None, False)
        self._in_sequence = False  # whether the offer follows from a service that has arrived
        self._since_s = self._now_s = self._considered_s = 0.0
        self._from_m: float | None = None

    @property
    def mode(self) -> DutyMode:
        return self.day.state.mode

    @property
    def date(self) -> str | None:
        return self.calendar.date.isoformat() if self.calendar.date else None

    def now_s(self, clock: Timekeeper, sensed_s: float) -> float | None:
        """The time on the duty's clock."""
        if (offset_s := clock.offset_s) is None:
            return None
        calendar, finished = self.calendar, self.day.state.mode is DutyMode.FINISHED
        read = calendar.from_utc if clock.tells_utc else calendar.from_timetable
        had_date, now_s = calendar.date is not None, read(sensed_s + offset_s, finished)
        if calendar.duty is not self.day.duty:
            if had_date:
                self._begin_again()
            self.day.duty = calendar.duty
        return now_s

    def restore(self, memory: Memory, now_s: float) -> bool:
        """Whether the unit goes on with the same run of the duty. If the clock has gone back it
        does not, but the centre's limits are kept unless that run was finished."""
        state = memory.day
        if state is None or not self.day.knows(state):
            return False
        same_day = None in (memory.date, self.date) or memory.date == self.date
        if same_day and now_s > memory.time_s - _EARLIER_S and state.mode is not DutyMode.STARTING:
            self.day.state, self._now_s, self._since_s = state, now_s, now_s
            self._in_sequence = state.service != self.day.duty.services[0].number
            return True
        kept = {
            number: Amendments(replace(changes.orders, windows=()))
            for number, changes in state.amendments.items()
            if changes.orders and same_day and state.mode is not DutyMode.FINISHED
        }
        self.day.state = replace(self.day.state, amendments=kept, limits=state.limits)
        return False

    def take_waiting_duty(self) -> None:
        if self.waiting and self.mode is not DutyMode.RUNNING:
            self.booked, self.waiting = self.waiting, None
            self.calendar = Calendar(self.booked, self._timezone)
            self._begin_again(keeps_amendments=self.mode is not DutyMode.FINISHED)

    def reroute(self, duty: Duty) -> None:
        """The same services over other track. All that has been done and ordered stays."""
        self.booked, self.waiting = duty, None
        self.calendar = Calendar(duty, self._timezone)
        self.day.duty = self.calendar.duty

    def keep_up(self, now_s: float, source: ClockSource | None, sighting: Sighting | None) -> None:
        """Before each step of the advice."""
        day, stepped_s, self._now_s = self.day, now_s - self._now_s, now_s
        if self.mode is DutyMode.RUNNING and stepped_s < _CLOCK_LEAP_S:
            self.calendar.run_on_to(now_s)
            return
        if self.mode is DutyMode.FINISHED and now_s < self._since_s - _EARLIER_S:
            self._begin_again()
        if self.mode is DutyMode.ARRIVED and abs(now_s - self._since_s) >= _ARRIVED_S:
            if day.to_come:
                day.offer(day.to_come[0])
            else:
                day.enter(DutyMode.FINISHED)
            self._in_sequence, self._from_m = True, None
        if self.mode not in (DutyMode.STARTING, DutyMode.OFFERED) or self.calendar.is_far(now_s):
            return
        evidence = source, sighting is not None
        is_news = evidence != self._evidence or stepped_s < -_EARLIER_S or stepped_s > _CLOCK_LEAP_S
        self._evidence = evidence
        if self.mode is DutyMode.STARTING or (
            is_news and not (self._in_sequence or day.state.picked)
        ):
            self._offer_best(now_s, sighting, afresh=True)
        elif not day.state.picked and abs(now_s - self._considered_s) >= _RECONSIDER_S:
            self._offer_best(now_s, sighting, afresh=False)

    def observe(self, fix: Fix, at_destination: bool, now_s: float) -> None:
        """After each step of the advice. A train that stands at the end of a service that it has
        not run has not arrived, unless that is its only one."""
        if self.mode is DutyMode.OFFERED:
            if self._from_m is None or fix.speed_mps == 0:
                self._from_m = fix.position_m
            moved = fix.position_m > self._from_m + _DEPARTED_M and not at_destination
            if moved or (at_destination and len(self.day.duty.services) == 1):
                self.day.enter(DutyMode.RUNNING)
        if at_destination and self.mode is DutyMode.RUNNING:
            self.day.enter(DutyMode.ARRIVED)
            self._since_s = now_s

    def forget_start(self) -> None:
        """The train's position has been found anew."""
        self._from_m = None

    def _offer_best(self, now_s: float, sighting: Sighting | None, afresh: bool) -> None:
        """An offer stands while the train is on its route and no more than two hours late."""
        day, self._considered_s = self.day, now_s
        misfit_s = self._offers.misfit_s(day.service, now_s, sighting)
        is_early = now_s < day.service.journey.start_s
        if not afresh and (
            misfit_s < _GIVEN_UP_S
            or (is_early and not self._offers.is_elsewhere(day.service, sighting))
        ):
            return
        services = day.duty.services if afresh else (day.service, *day.to_come)
        best = self._offers.best(services, now_s, sighting)
        if self._offers.is_elsewhere(best, sighting) and not afresh:
            return
        if best is not day.service or self.mode is DutyMode.STARTING:
            day.offer(best)

    def _begin_again(self, keeps_amendments: bool = False) -> None:
        self.day.begin_again(self.calendar.duty, keeps_amendments)
        self._in_sequence, self._from_m = False, None
