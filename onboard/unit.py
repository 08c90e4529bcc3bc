"""The unit's logic as one object that is handed its inputs and the time.

It keeps two times. The sensors' own, set against the timetable's clock, drives the advice. The
host's monotonic time, `host_s`, serves only to notice that a sensor has gone quiet, and to go on
between the fixes of a receiver. So the unit need not know whether it runs in a cab, on an
accelerated bench or in one process with a simulator.
"""

import math
from typing import NamedTuple

from msgspec.structs import replace

from onboard.advice.planning import Guidance, PlanRequest
from onboard.assignment import Assignment
from onboard.events import (
    Bookmark,
    CanFrame,
    Chosen,
    DayState,
    GnssBytes,
    HostClock,
    Input,
    Learnt,
    Located,
    Memory,
    RadioMessage,
    Resumed,
    SerialBytes,
)
from onboard.radio.mailbox import Mailbox
from onboard.radio.reading import bulletin_near, whole_days_s
from onboard.screen import (
    Advice,
    ClockSource,
    Condition,
    DutyMode,
    DutyView,
    Health,
    Outlook,
    Reason,
    Refusal,
    Route,
    Screen,
)
from onboard.sensing.clock import Timekeeper
from onboard.sensing.locator import NOWHERE_M, Itinerary, Locator
from onboard.sensing.positioning import ORIGIN_ERROR_M, Fix, Positioner
from onboard.sensing.vehicle_bus import VehicleBus
from onboard.settings import Setup
from onboard.working.offer import carried_over
from onboard.working.roster import Roster
from onboard.working.views import duty_view
from railcore.duty import Duty, DutyService
from railcore.errors import InputError
from railcore.train import Train
from railcore.units import DAY_S, KMH
from railcore.wire import frames, messages
from railcore.wire.duty import duty_document
from railcore.wire.messages import Message, PositionReport
from railcore.wire.serial_framing import Unpacker

_SILENT = (Reason.NO_ODOMETRY, Reason.NO_FIX)
_OVER = (DutyMode.ARRIVED, DutyMode.FINISHED)
_REPORT_EVERY_S = 2.0
_LATE_BULLETIN_S = 5.0
_EXPECTED_TO_S = 5.0  # the list of calls is sent again when the lateness has changed by this much


class PlanAnswer(NamedTuple):
    """The planner's answer to the unit's request. It has no guidance if the planner failed."""

    host_s: float
    guidance: Guidance | None


class Output(NamedTuple):
    """What one step gives."""

    screen: Screen
    messages: list[Message]
    request: PlanRequest | None
    """A plan that the unit waits for. It is repeated until a `PlanAnswer` is received."""


class Unit:
    """Events go in through `receive`, and everything comes out of `step`. The unit owns what
    outlives a service: the clock, the position, the duty and what has been learnt."""

    def __init__(self, setup: Setup) -> None:
        self._setup, self._roster = setup, Roster(setup.whole_duty, setup.timezone)
        self._mailbox = Mailbox(setup.train_id, [s.number for s in self.duty.services])
        self._clock, self._unpacker = Timekeeper(setup.clock), Unpacker()
        self._bus = VehicleBus(setup.bus, setup.wheel.pulse_m) if setup.bus else None
        self._positioner = Positioner(
            setup.wheel, setup.train, (), None, setup.balise_accuracy_m, setup.traction_creep
        )
        latency_s = setup.gnss.latency_s if setup.gnss else None
        self._locator = Locator(
            self._positioner, setup.wheel.pulse_m, latency_s, setup.stop_accuracy_m
        )
        self._odometer = self._positioner.odometer
        self.bookmark: Bookmark | None = None
        self.memory: Memory | None = None
        """These two are for the disk. Each stays the same object until it changes."""
        self._resuming: Resumed | None = None
        self._located: Located | None = None
        self._fix: Fix | None = None
        self._has_moved = False
        self._authority_m: float | None = None
        """The furthest end of authority that has been heard on this track."""
        self._reported_s, self._centre_ahead_s, self._host_utc_s = -math.inf, 0.0, 0.0
        self._asked: tuple[Assignment, PlanRequest] | None = None
        self._viewed: tuple[tuple[object, ...], DutyView] | None = None
        self._next_stop: tuple[float, float | None] = (-math.inf, None)  # where, and how late
        self._state: DayState | None = None
        self._assignment = Assignment(setup, self._roster.day, None)
        self._relocate(None)
        self._follow_day()

    @property
    def topics(self) -> tuple[str, ...]:
        """What to hear on the radio. It stays the same object until a new duty is taken up."""
        return self._mailbox.topics

    @property
    def duty(self) -> Duty:
        """The one that is being worked, as the set-up or the centre gave it."""
        return self._roster.booked

    @property
    def newest_duty(self) -> Duty:
        """One from the centre waits until the service that is running has arrived."""
        return self._roster.waiting or self._roster.booked

    @property
    def service_setup(self) -> Setup:
        """The present service as a set-up of its own, with the driver's stops and consist."""
        return self._assignment.setup

    @property
    def route(self) -> Route:
        """The line with the limits in force. It stays the same object until they change."""
        return self._assignment.route

    @property
    def outlook(self) -> Outlook | None:
        """The plan ahead. It stays the same object until there is a new plan."""
        return self._assignment.outlook

    @property
    def duty_view(self) -> DutyView:
        """It stays the same object until something in it changes."""
        roster, setup = self._roster, self._setup
        key = self._assignment, self._state, self._next_stop
        if self._viewed is None or self._viewed[0] != key:
            fitted = {
                "odometry": setup.has_wheel,
                "balises": setup.has_wheel and bool(self.service_setup.track.balises),
                "gnss": setup.gnss is not None,
            }
            sensors = [*(name for name in fitted if fitted[name]), "radio", "clock"]
            view = duty_view(roster.day, roster.calendar, *self._next_stop, sensors)
            self._viewed = (
                key,
                self._viewed[1] if self._viewed and view == self._viewed[1] else view,
            )
        return self._viewed[1]

    @property
    def learnt_train(self) -> Train:
        return self._assignment.learner.train

    def receive(self, event: Input | PlanAnswer) -> bool:
        """Whether it is worth a step. Other people's frames are not, however many there are."""
        host_s = event.host_s
        match event:
            case CanFrame(_, identifier, data):
                return self._read([frames.Frame(identifier, data)], host_s)
            case SerialBytes(_, data):
                return self._read(self._unpacker.feed(data), host_s)
            case GnssBytes(_, data):
                return self._hear_gnss(data, host_s)
            case HostClock(_, utc_s, synchronised):
                self._host_utc_s = utc_s
                if (sensed_s := self._locator.time_s(host_s)) is not None:
                    self._clock.hear_host(utc_s - sensed_s, synchronised, sensed_s)
                return False
            case RadioMessage(_, topic, payload):
                self._hear_radio(topic, payload, host_s)
            case Chosen(_, choice):
                try:
                    self._roster.day.choose(choice, self._fix and self._fix.position_m)
                except InputError as error:
                    self._mailbox.refuse(Refusal("choice", str(error)), host_s)
            case Resumed():
                self._resuming = event
            case Located():
                self._located = event
            case PlanAnswer(_, guidance):
                asker, self._asked = self._asked and self._asked[0], None
                if asker is self._assignment:  # otherwise the plan is for a service that has ended
                    self._assignment.adopt(guidance)
        self._follow_day()
        return True

    def step(self, host_s: float) -> Output:
        if at := self._located:
            screen = self._assignment.advise(Fix(at.position_m, at.error_m, at.speed_mps), host_s)
            sent = []
        else:
            screen = self._from_sensors(host_s)
            sent, self._mailbox.outgoing = self._mailbox.outgoing, []
        if self._asked is None and (request := self._assignment.request):
            self._asked = self._assignment, request
        return Output(screen, sent, self._asked[1] if self._asked else None)

    def _from_sensors(self, host_s: float) -> Screen:
        roster, sensed_s = self._roster, self._locator.time_s(host_s)
        roster.take_waiting_duty()
        now_s = None if sensed_s is None else roster.now_s(self._clock, sensed_s)
        if now_s is not None:
            self._resume(now_s)
            roster.keep_up(now_s, self._clock.source, self._locator.fresh_sighting(host_s))
        self._follow_day()
        found = self._locator.locate(host_s)
        if found in _SILENT and self._setup.has_wheel:
            found, now_s = Reason.NO_ODOMETRY, None
        self._fix = found if isinstance(found, Fix) else None
        if now_s is None:
            silent = (each for each in _SILENT if each is found)
            screen = Screen(Advice(None, next(silent, Reason.NO_CLOCK)))
        else:
            screen = self._advised(found, now_s)
        self._keep(now_s)
        number = roster.day.state.service
        return replace(
            screen,
            health=self._health(now_s, host_s),
            service=number,
            mode=roster.mode,
            clock=self._clock.source,
            day_s=None if now_s is None else roster.calendar.day_s(now_s),
            refusal=self._mailbox.refusal(number, host_s),
        )

    def _advised(self, found: Fix | Reason, now_s: float) -> Screen:
        roster, assignment = self._roster, self._assignment
        if self._fix and self._fix.speed_mps > 1:
            self._has_moved = True
        if roster.mode in _OVER:
            return self._withheld(Reason.ARRIVED, now_s)
        if roster.calendar.is_far(now_s):
            return self._withheld(Reason.CLOCK_FAR, now_s)
        if isinstance(found, Reason):
            assignment.is_void |= found in (Reason.WRONG_WAY, Reason.OFF_ROUTE)
            return self._withheld(found, now_s)
        if assignment.is_void and roster.mode is DutyMode.OFFERED and assignment.is_at_end(found):
            return self._withheld(Reason.OFF_ROUTE, now_s)
        if assignment.is_void:
            assignment = self._assignment = Assignment(self._setup, roster.day, assignment)
            roster.forget_start()
        screen = assignment.advise(found, now_s, metered=True)
        at_end = screen.advice.reason is Reason.ARRIVED
        roster.observe(found, at_end, now_s)
        if at_end and roster.mode is DutyMode.OFFERED:
            assignment.is_void = True
            return self._withheld(Reason.OFF_ROUTE, now_s)
        (stop_m, late_s), new_s = self._next_stop, screen.late_s
        if stop_m != screen.stop_m or (
            new_s is not None and (late_s is None or abs(new_s - late_s) >= _EXPECTED_TO_S)
        ):
            self._next_stop = math.inf if screen.stop_m is None else screen.stop_m, new_s
        return screen

    def _withheld(self, reason: Reason, now_s: float) -> Screen:
        fix, assignment = self._fix, self._assignment
        return Screen(
            Advice(None, reason),
            assignment.signals.in_date(now_s),
            time_s=now_s,
            position_m=fix and fix.position_m,
            speed_kmh=fix and fix.speed_mps / KMH,
            position_error_m=fix and fix.error_m,
            net_kwh=fix and assignment.meter.net_kwh,
            energy_measured=assignment.meter.measured,
        )

    def _follow_day(self, is_rerouted: bool = False) -> None:
        """Bring the adviser and the position into line with any change in the day's state."""
        day, before = self._roster.day, self._assignment
        if day.state is self._state and day.service is before.service:
            return
        self._state = day.state
        if not before.is_for(day):
            self._assignment = Assignment(self._setup, day, before)
            self._odometer.carry(self.service_setup.train)
            self._next_stop, self._reported_s = (-math.inf, None), -math.inf
        if day.service is not before.service:
            self._relocate(before.service, is_rerouted)
            if (numbers := [s.number for s in day.duty.services]) != self._mailbox.numbers:
                self._mailbox.address_to(numbers)
        self._assignment.obey(day.orders)
        points = self.service_setup.journey.points
        self._locator.calls_m = [point.position_m for point in points if point.is_stop]

    def _relocate(self, before: DutyService | None, is_rerouted: bool = False) -> None:
        """Onto the track of a service that has just been offered."""
        setup, service, fix = self._setup, self._roster.day.service, self._fix
        origin_m, start = service.journey.points[0].position_m, None
        antenna_m = setup.gnss.antenna_m if setup.gnss else 0.0
        antenna_m = antenna_m if service.antenna_m is None else service.antenna_m
        course = Itinerary(service.track, origin_m, antenna_m)
        if setup.starts_at_origin and not self._has_moved:
            start = origin_m, ORIGIN_ERROR_M
        elif is_rerouted:
            start = fix and (fix.position_m, fix.error_m + fix.speed_mps * frames.PERIOD_S)
        elif before and before.track == service.track:
            if not (fix and self._assignment.is_at_end(fix) and before.number != service.number):
                self._locator.go_on(course)
                return
            start = fix and carried_over(before.track, fix, service, 0.0)
        elif before and fix:
            start = carried_over(before.track, fix, service, self.service_setup.train.length_m)
        self._locator.follow(course, start)
        if setup.duty or setup.gnss or before:
            self._locator.direction.reconsider()
        self._fix = self._authority_m = None
        self.bookmark = self.bookmark and replace(self.bookmark, error_m=NOWHERE_M)

    def _resume(self, now_s: float) -> None:
        """Take up what an earlier start left, once the time is known and the wheel has a speed."""
        if (resumed := self._resuming) is None or self._roster.calendar.is_far(now_s):
            return
        bookmark, memory = resumed.bookmark, resumed.memory
        if memory:
            same_run = self._roster.restore(memory, now_s)
            self._follow_day()
            self._remember(memory.learnt)
            if same_run:
                self._locator.direction.reconsider(memory.wheel_sign)
                self._has_moved |= self._roster.mode is not DutyMode.OFFERED
            elif memory.day and (
                memory.day.mode is DutyMode.FINISHED
                or memory.day.service != self._roster.day.state.service
            ):
                bookmark = None  # it is a place on another service
        self._resuming = Resumed(resumed.host_s, bookmark) if bookmark else None
        self.bookmark = bookmark  # so that it is not lost if the unit stops again at once
        if bookmark and self._odometer.has_speed:
            self._locator.resume(bookmark, now_s)
            self._resuming = None

    def _remember(self, learnt: Learnt) -> None:
        if learnt.pulse_m == self._setup.wheel.pulse_m:
            self._positioner.wheel_scale = learnt.wheel_scale
        if learnt.train == self.service_setup.train.name:
            day = self._roster.day
            self._assignment = Assignment(self._setup, day, self._assignment, learnt.train_state)

    def _keep(self, now_s: float | None) -> None:
        """Report the position to the centre, and note what a restart would need."""
        fix, roster = self._fix, self._roster
        is_lost = self._odometer.frozen or self._positioner.is_lost
        if self.bookmark and is_lost and self.bookmark.error_m < NOWHERE_M:
            self.bookmark = replace(self.bookmark, error_m=NOWHERE_M)
        if now_s is None or abs(now_s - self._reported_s) < _REPORT_EVERY_S:
            if self.memory and self.memory.day is not roster.day.state:
                self.memory = replace(self.memory, day=roster.day.state)
            return
        if fix:
            self._reported_s, number = now_s, roster.day.state.service
            self.bookmark = self.bookmark if is_lost else self._locator.bookmark(fix, now_s)
            sent_s = now_s + self._centre_ahead_s
            report = PositionReport(
                number, sent_s, fix.position_m, fix.speed_mps, fix.error_m, self._authority_m
            )
            self._mailbox.outgoing.append(messages.message(messages.position_topic(number), report))
        is_due = fix or not self.memory or self.memory.day is not roster.day.state
        if is_due and not (self._resuming and self._resuming.memory):
            learnt = Learnt(
                self._setup.wheel.pulse_m,
                self._positioner.wheel_scale,
                self.service_setup.train.name,
                self._assignment.learner.state,
            )
            sign = self._locator.direction.sign
            self.memory = Memory(learnt, roster.day.state, now_s, roster.date, sign)

    def _read(self, found: list[frames.Frame], host_s: float) -> bool:
        news = False
        for frame in found:
            for reading in self._bus.read(frame, host_s) if self._bus else [frames.decode(frame)]:
                news |= self._sense(reading, host_s)
        return news

    def _sense(self, reading: frames.Reading | None, host_s: float) -> bool:
        odometer, wheel_s = self._odometer, self._locator.wheel_time_s
        match reading:
            case frames.Odometry():
                self._locator.count(reading, host_s)
                return odometer.in_step
            case frames.BalisePassage():
                self._locator.pass_balise(reading)
            case frames.Clock(ticks_ms, time_s) if odometer.last and odometer.in_step:
                at_s = wheel_s + frames.counted(ticks_ms, odometer.last.ticks_ms) / 1e3
                source = self._clock.source
                self._clock.hear_bus(time_s - at_s)
                return self._clock.source is not source
            case frames.Effort() if (now_s := self._roster.now_s(self._clock, wheel_s)) is not None:
                odometer.hear_effort(reading.force_n)
                self._assignment.hear_effort(reading, now_s)
        return False

    def _hear_gnss(self, data: bytes, host_s: float) -> bool:
        """While the wheel's frames come, they set the pace of the steps."""
        locator = self._locator
        if not (locator.hear_gnss(data, host_s) and locator.receiver and locator.receiver.report):
            return False
        utc_s, dated = locator.receiver.report[:2]
        if not dated:  # the host's date is the best there is
            utc_s += DAY_S * round((self._host_utc_s - utc_s) / DAY_S)
        self._clock.hear_gnss(utc_s - locator.gnss_time_s)
        return not locator.hears_wheel(host_s)

    def _hear_radio(self, topic: str, payload: bytes, host_s: float) -> None:
        mailbox, day = self._mailbox, self._roster.day
        subject, number = mailbox.subjects.get(topic, (None, ""))
        if subject == "duty" and (duty := mailbox.duty(payload, host_s)):
            self._roster.waiting = None if _is_same(duty, self.duty) else duty
            if mailbox.reroutes and [s.number for s in duty.services] == mailbox.numbers:
                self._roster.reroute(duty)
                self._follow_day(is_rerouted=True)
        bulletin = mailbox.bulletin(payload, host_s) if subject == "signals" else None
        if bulletin and (sensed_s := self._locator.time_s(host_s)) is not None:
            self._clock.hear_radio(bulletin.issued_s - sensed_s)
        now_s = host_s if self._located else self._roster.now_s(self._clock, self._locator.latest_s)
        if now_s is None:
            return
        if not self._located:
            self._resume(now_s)
        days = self._roster.calendar.centre_days
        if subject == "orders":
            changes = day.state.amendments.get(number)
            held = changes.orders if changes else None
            if orders := mailbox.orders(payload, number, held, now_s, days):
                day.take_orders(number, orders)
        elif bulletin and number == day.state.service:
            self._centre_ahead_s = whole_days_s(bulletin.issued_s - now_s, days)
            bulletin = bulletin_near(bulletin, now_s) if self._centre_ahead_s else bulletin
            self._assignment.signals.receive(bulletin, now_s)
            if bulletin.authority:
                self._authority_m = max(bulletin.authority.end_m, self._authority_m or 0.0)
        elif subject == "passage" and number == day.state.service:
            if passage := messages.parse(payload, messages.Passage):
                self._locator.hear_passage(passage.position_m, passage.age_s)
        elif subject == "prices" and number == day.state.service:
            self._assignment.prices.hear(payload, now_s)

    def _health(self, now_s: float | None, host_s: float) -> Health:
        fix, clock = self._fix, self._clock
        age_s = math.inf if now_s is None else self._assignment.signals.age_s(now_s)
        is_unset = clock.source is ClockSource.HOST and not clock.host_is_synchronised
        is_far = now_s is not None and self._roster.calendar.is_far(now_s)
        return Health(
            self._locator.wheel_condition(host_s),
            _condition(
                fix is None or not self._setup.has_wheel,
                fix is not None and self._positioner.doubts_balises(fix),
            ),
            _condition(age_s == math.inf, age_s > _LATE_BULLETIN_S),
            self._locator.gnss_condition(host_s),
            _condition(now_s is None, is_unset or is_far),
        )


def _is_same(duty: Duty, other: Duty) -> bool:
    return duty_document(duty) == duty_document(other)


def _condition(lost: bool, doubtful: bool) -> Condition:
    return Condition.LOST if lost else Condition.DOUBTFUL if doubtful else Condition.OK
