"""The unit's logic as one object that is handed its inputs and the time.

It keeps two times. The sensor's ticks, set against the timetable's clock, drive the advice. The
host's monotonic time, `host_s`, serves only to notice that the sensor has gone quiet. So the unit
need not know whether it runs in a cab, on an accelerated bench or in one process with a simulator.
"""

import math

from onboard.adviser import Adviser
from onboard.positioning import Positioner
from onboard.screen import Advice, Reason, Screen
from onboard.settings import Setup
from onboard.signal_watch import SignalWatch
from railcore.wire import frames, messages
from railcore.wire.messages import Bulletin, Message, PositionReport

_SILENCE_S = 0.7
_REPORT_EVERY_S = 2.0


class Unit:
    def __init__(self, setup: Setup) -> None:
        self._train_id = setup.train_id
        self.topic = messages.signals_topic(setup.train_id)
        start_m = setup.journey.points[0].position_m if setup.starts_at_origin else None
        self._positioner = Positioner(setup.wheel, setup.train, setup.track.balises, start_m)
        self._signals = SignalWatch(setup.track, setup.train, setup.brake_curve)
        self.adviser = Adviser(setup, self._signals)
        self._heard_host_s = self._reported_s = -math.inf

    def receive_frame(self, frame: frames.Frame, host_s: float) -> None:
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

    def receive_message(self, message: Message, host_s: float) -> None:
        topic, payload = message
        bulletin = messages.parse(payload, Bulletin) if topic == self.topic else None
        if bulletin is None:
            return
        positioner = self._positioner
        if positioner.clock_offset_s is None and host_s - self._heard_host_s <= _SILENCE_S:
            positioner.clock_offset_s = (
                bulletin.issued_s - positioner.odometer.time_s
            )  # no bus clock
        if (now_s := self._now_s()) is not None:
            self._signals.receive(bulletin, now_s)

    def step(self, host_s: float) -> tuple[Screen, list[Message]]:
        """What to show and to send. Solve any `adviser.request` afterwards."""
        now_s, fix = self._now_s(), self._positioner.fix()
        if host_s - self._heard_host_s > _SILENCE_S:
            return Screen(Advice(None, Reason.NO_ODOMETRY)), []
        if now_s is None:
            return Screen(Advice(None, Reason.NO_CLOCK)), []
        if fix is None:
            withheld = Advice(None, Reason.NO_POSITION)
            return Screen(withheld, self._signals.in_date(now_s), time_s=now_s), []
        reports = []
        if abs(now_s - self._reported_s) >= _REPORT_EVERY_S:
            self._reported_s = now_s
            report = PositionReport(self._train_id, now_s, fix.position_m, fix.speed_mps)
            reports.append(messages.message(messages.position_topic(self._train_id), report))
        return self.adviser.step(fix, now_s), reports

    def _now_s(self) -> float | None:
        offset_s = self._positioner.clock_offset_s
        return None if offset_s is None else self._positioner.odometer.time_s + offset_s
