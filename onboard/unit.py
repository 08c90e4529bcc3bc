"""The unit's logic as one object that is handed its inputs and the time.

It keeps two times. The sensor's ticks, set against the timetable's clock, drive the advice. The
host's monotonic time, `host_s`, serves only to notice that the sensor has gone quiet. So the unit
need not know whether it runs in a cab, on an accelerated bench or in one process with a simulator.
"""

import math
from typing import NamedTuple

from msgspec.structs import replace

from onboard.advice.adviser import Adviser
from onboard.advice.planning import Guidance, PlanRequest
from onboard.advice.views import outlook_of, route_of
from onboard.events import Bookmark, CanFrame, Input, Located, RadioMessage, Resumed, SerialBytes
from onboard.radio.orders import OrderBook
from onboard.radio.signal_watch import SignalWatch
from onboard.screen import Advice, Condition, Health, Outlook, Reason, Route, Screen
from onboard.sensing.clock import Timekeeper
from onboard.sensing.meter import EnergyMeter
from onboard.sensing.positioning import Fix, Positioner
from onboard.sensing.vehicle_bus import VehicleBus
from onboard.settings import Setup
from railcore.line import Line
from railcore.train import Train
from railcore.wire import frames, messages
from railcore.wire.messages import Bulletin, Message, Orders, PositionReport
from railcore.wire.prices import prices_topic
from railcore.wire.serial_framing import Unpacker

SILENCE_S = 0.7
_REPORT_EVERY_S = 2.0
_LATE_BULLETIN_S = 5.0
_NOWHERE_M = 1e9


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
    """Events go in through `receive`, and everything comes out of `step`."""

    def __init__(self, setup: Setup) -> None:
        self._train_id = setup.train_id
        self.topics = (
            messages.signals_topic(setup.train_id),
            messages.orders_topic(setup.train_id),
            prices_topic(setup.train_id),
        )
        self._orders = OrderBook()
        start_m = setup.journey.points[0].position_m if setup.starts_at_origin else None
        self._unpacker = Unpacker()
        self._positioner = Positioner(
            setup.wheel,
            setup.train,
            setup.track.balises,
            start_m,
            setup.balise_accuracy_m,
            setup.traction_creep,
        )
        self._odometer, self._clock = self._positioner.odometer, Timekeeper()
        self._bus = VehicleBus(setup.bus, setup.wheel.pulse_m) if setup.bus else None
        self._resuming: Bookmark | None = None
        self.bookmark: Bookmark | None = None
        self._signals = SignalWatch(setup.track, setup.train, setup.brake_curve)
        self._meter = EnergyMeter(Line(setup.track, setup.train), setup.train)
        self._adviser = Adviser(setup, self._signals)
        self._heard_host_s = self._reported_s = -math.inf
        self._located: Located | None = None
        self._drawn: tuple[Guidance | None, Outlook | None] = None, None
        self._routed: tuple[Setup, Route] | None = None

    @property
    def route(self) -> Route:
        """The line with the limits in force. It stays the same object until they change."""
        setup = self._adviser.setup
        if self._routed is None or self._routed[0] is not setup:
            self._routed = setup, route_of(setup)
        return self._routed[1]

    @property
    def outlook(self) -> Outlook | None:
        """The plan ahead. It stays the same object until there is a new plan."""
        if (guidance := self._adviser.guidance) is not self._drawn[0]:
            self._drawn = guidance, outlook_of(guidance, self._adviser.line)
        return self._drawn[1]

    @property
    def learnt_train(self) -> Train:
        return self._adviser.learner.train

    def receive(self, event: Input | PlanAnswer) -> bool:
        """Whether it is worth a step. Other people's frames are not, however many there are."""
        host_s = event.host_s
        match event:
            case CanFrame(_, identifier, data):
                return self._read([frames.Frame(identifier, data)], host_s)
            case SerialBytes(_, data):
                return self._read(self._unpacker.feed(data), host_s)
            case RadioMessage(_, topic, payload):
                self._hear(topic, payload, host_s)
            case Resumed(_, bookmark):
                self._resuming = bookmark
            case Located():
                self._located = event
            case PlanAnswer(_, guidance):
                self._adviser.adopt(guidance)
        return True

    def step(self, host_s: float) -> Output:
        if at := self._located:
            screen = self._adviser.step(Fix(at.position_m, at.error_m, at.speed_mps), host_s)
            return Output(screen, [], self._adviser.request)
        return Output(*self._from_sensors(host_s), self._adviser.request)

    def _from_sensors(self, host_s: float) -> tuple[Screen, list[Message]]:
        now_s, silent_s = self._now_s(), host_s - self._heard_host_s
        if self.bookmark and (self._odometer.frozen or self._positioner.is_lost):
            self.bookmark = replace(self.bookmark, error_m=_NOWHERE_M)
        if silent_s > SILENCE_S or self._odometer.frozen:
            return Screen(Advice(None, Reason.NO_ODOMETRY)), []
        if now_s is None:
            return Screen(Advice(None, Reason.NO_CLOCK), health=Health(Condition.OK)), []
        if self._resuming and self._odometer.has_speed:
            self._positioner.resume(self._resuming, now_s)
            self._resuming = None
        fix = self._positioner.fix()
        health = self._health(fix, now_s)
        if fix is None:
            withheld = Advice(None, Reason.NO_POSITION)
            return Screen(withheld, self._signals.in_date(now_s), time_s=now_s, health=health), []
        reports = []
        if abs(now_s - self._reported_s) >= _REPORT_EVERY_S and self._odometer.last:
            self._reported_s = now_s
            self.bookmark = Bookmark(*self._odometer.last, now_s, *fix[:3])
            report = PositionReport(
                self._train_id, now_s, fix.position_m, fix.speed_mps, fix.error_m
            )
            reports.append(messages.message(messages.position_topic(self._train_id), report))
        if silent_s > 1.5 * frames.PERIOD_S:  # the train has run on since the last frame
            fix = fix._replace(error_m=fix.error_m + fix.speed_mps * silent_s)
        meter = self._meter
        meter.observe(fix, now_s)
        screen = self._adviser.step(fix, now_s)
        return replace(
            screen, health=health, net_kwh=meter.net_kwh, energy_measured=meter.measured
        ), reports

    def _read(self, found: list[frames.Frame], host_s: float) -> bool:
        news = False
        for frame in found:
            for reading in self._bus.read(frame, host_s) if self._bus else [frames.decode(frame)]:
                news |= self._sense(reading, host_s)
        return news

    def _sense(self, reading: frames.Reading | None, host_s: float) -> bool:
        odometer = self._odometer
        match reading:
            case frames.Odometry():
                if self._positioner.count(reading, host_s):
                    self._heard_host_s = host_s
                return odometer.in_step
            case frames.BalisePassage():
                self._positioner.pass_balise(reading)
            case frames.Clock(ticks_ms, time_s) if odometer.last and odometer.in_step:
                at_s = odometer.time_s + frames.counted(ticks_ms, odometer.last.ticks_ms) / 1e3
                is_first = self._clock.offset_s is None
                self._clock.hear_bus(time_s - at_s)
                return is_first
            case frames.Effort() if (now_s := self._now_s()) is not None:
                odometer.hear_effort(reading.force_n)
                self._adviser.learner.hear_effort(reading, now_s)
                self._meter.hear_effort(reading.force_n, now_s)
                self._adviser.motors.hear_effort(reading.force_n, now_s)
        return False

    def _hear(self, topic: str, payload: bytes, host_s: float) -> None:
        signals_topic, orders_topic, tariff_topic = self.topics
        now_s = host_s if self._located else self._now_s()
        if topic == signals_topic and (bulletin := messages.parse(payload, Bulletin)):
            if host_s - self._heard_host_s <= SILENCE_S:
                self._clock.hear_radio(bulletin.issued_s - self._odometer.time_s)
                now_s = self._now_s()
            if now_s is not None:
                self._signals.receive(bulletin, now_s)
        elif topic == orders_topic and (orders := messages.parse(payload, Orders)):
            if now_s is not None and self._orders.receive(orders, now_s):
                self._adviser.obey(orders)
        elif topic == tariff_topic and now_s is not None:
            self._adviser.prices.hear(payload, now_s)

    def _health(self, fix: Fix | None, now_s: float) -> Health:
        age_s = self._signals.age_s(now_s)
        return Health(
            _condition(False, self._odometer.slipping),
            _condition(fix is None, fix is not None and self._positioner.doubts_balises(fix)),
            _condition(age_s == math.inf, age_s > _LATE_BULLETIN_S),
        )

    def _now_s(self) -> float | None:
        offset_s = self._clock.offset_s
        return None if offset_s is None else self._odometer.time_s + offset_s


def _condition(lost: bool, doubtful: bool) -> Condition:
    return Condition.LOST if lost else Condition.DOUBTFUL if doubtful else Condition.OK
