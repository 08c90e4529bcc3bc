"""The unit's logic as one object that is handed its inputs and the time.

It keeps two times. The sensor's ticks, set against the timetable's clock, drive the advice. The
host's monotonic time, `host_s`, serves only to notice that the sensor has gone quiet. So the unit
need not know whether it runs in a cab, on an accelerated bench or in one process with a simulator.
"""

import math

from msgspec.structs import replace

from onboard.adviser import Adviser
from onboard.events import CanFrame, Input, RadioMessage, SerialBytes
from onboard.meter import EnergyMeter
from onboard.orders import OrderBook
from onboard.positioning import Fix, Positioner
from onboard.screen import Advice, Condition, Health, Reason, Screen
from onboard.settings import Setup
from onboard.signal_watch import SignalWatch
from railcore.line import Line
from railcore.wire import frames, messages
from railcore.wire.messages import Bulletin, Message, Orders, PositionReport
from railcore.wire.serial_framing import Unpacker

SILENCE_S = 0.7
_REPORT_EVERY_S = 2.0
_LATE_BULLETIN_S = 5.0


class Unit:
    def __init__(self, setup: Setup) -> None:
        self._train_id = setup.train_id
        self.topics = messages.signals_topic(setup.train_id), messages.orders_topic(setup.train_id)
        self._orders = OrderBook()
        start_m = setup.journey.points[0].position_m if setup.starts_at_origin else None
        self._unpacker = Unpacker()
        self._positioner = Positioner(setup.wheel, setup.train, setup.track.balises, start_m)
        self._signals = SignalWatch(setup.track, setup.train, setup.brake_curve)
        self._meter = EnergyMeter(Line(setup.track, setup.train), setup.train)
        self.adviser = Adviser(setup, self._signals)
        self._heard_host_s = self._reported_s = -math.inf

    def receive(self, event: Input) -> None:
        match event:
            case CanFrame(host_s, identifier, data):
                self._read(frames.Frame(identifier, data), host_s)
            case SerialBytes(host_s, data):
                for frame in self._unpacker.feed(data):
                    self._read(frame, host_s)
            case RadioMessage(host_s, topic, payload) if topic == self.topics[0]:
                if bulletin := messages.parse(payload, Bulletin):
                    self._hear(bulletin, host_s)
            case RadioMessage(_, topic, payload) if topic == self.topics[1]:
                orders, now_s = messages.parse(payload, Orders), self._now_s()
                if orders and now_s is not None and self._orders.receive(orders, now_s):
                    self.adviser.obey(orders)

    def step(self, host_s: float) -> tuple[Screen, list[Message]]:
        """What to show and to send. Solve any `adviser.request` afterwards."""
        now_s, fix = self._now_s(), self._positioner.fix()
        if host_s - self._heard_host_s > SILENCE_S:
            return Screen(Advice(None, Reason.NO_ODOMETRY)), []
        if now_s is None:
            return Screen(Advice(None, Reason.NO_CLOCK), health=Health(Condition.OK)), []
        health = self._health(fix, now_s)
        if fix is None:
            withheld = Advice(None, Reason.NO_POSITION)
            return Screen(withheld, self._signals.in_date(now_s), time_s=now_s, health=health), []
        reports = []
        if abs(now_s - self._reported_s) >= _REPORT_EVERY_S:
            self._reported_s = now_s
            report = PositionReport(self._train_id, now_s, fix.position_m, fix.speed_mps)
            reports.append(messages.message(messages.position_topic(self._train_id), report))
        meter = self._meter
        meter.observe(fix, now_s)
        screen = self.adviser.step(fix, now_s)
        return replace(
            screen, health=health, net_kwh=meter.net_kwh, energy_measured=meter.measured
        ), reports

    def _read(self, frame: frames.Frame, host_s: float) -> None:
        match frames.decode(frame):
            case frames.Odometry() as reading:
                if self._positioner.count(reading):
                    self._heard_host_s = host_s
            case frames.BalisePassage() as passage:
                self._positioner.pass_balise(passage)
            case frames.Clock() as clock:
                self._positioner.set_clock(clock)
            case frames.Effort() as effort if (now_s := self._now_s()) is not None:
                self.adviser.learner.hear_effort(effort, now_s)
                self._meter.hear_effort(effort.force_n, now_s)

    def _hear(self, bulletin: Bulletin, host_s: float) -> None:
        positioner = self._positioner
        no_bus_clock = positioner.clock_offset_s is None
        if no_bus_clock and host_s - self._heard_host_s <= SILENCE_S:
            positioner.clock_offset_s = bulletin.issued_s - positioner.odometer.time_s
        if (now_s := self._now_s()) is not None:
            self._signals.receive(bulletin, now_s)

    def _health(self, fix: Fix | None, now_s: float) -> Health:
        age_s = self._signals.age_s(now_s)
        return Health(
            _condition(False, self._positioner.odometer.slipping),
            _condition(fix is None, fix is not None and self._positioner.doubts_balises(fix)),
            _condition(age_s == math.inf, age_s > _LATE_BULLETIN_S),
        )

    def _now_s(self) -> float | None:
        offset_s = self._positioner.clock_offset_s
        return None if offset_s is None else self._positioner.odometer.time_s + offset_s


def _condition(lost: bool, doubtful: bool) -> Condition:
    return Condition.LOST if lost else Condition.DOUBTFUL if doubtful else Condition.OK
