"""What the unit holds for one service: its adviser, and the signals and the meter on its track."""

from collections.abc import Sequence
from dataclasses import replace as with_fields

from msgspec.structs import replace

from onboard.advice.adviser import Adviser
from onboard.advice.planning import Guidance, PlanRequest
from onboard.advice.views import outlook_of, route_of
from onboard.radio.signal_watch import SignalWatch
from onboard.screen import Outlook, Route, Screen
from onboard.sensing.learning import TrainLearner
from onboard.sensing.meter import EnergyMeter
from onboard.sensing.positioning import Fix
from onboard.settings import Setup
from onboard.working.day import Day
from railcore.line import Line
from railcore.wire.frames import Effort
from railcore.wire.messages import Orders

_END_M = 100.0


class Assignment:
    """A new one is made whenever the service, its stops or its train change. It takes over from
    the one before whatever still holds."""

    learner: TrainLearner

    def __init__(
        self,
        unit: Setup,
        day: Day,
        before: "Assignment | None",
        learnt_state: Sequence[float] = (),
    ) -> None:
        self.service, self._made_for = day.service, _terms(day)
        track, train = self.service.track, day.train
        self.setup = setup = with_fields(
            unit,
            train_id=self.service.number,
            track=track,
            train=train,
            journey=day.journey,
            duty=None,
            rules=unit.rules if track == unit.track else None,
        )
        self.is_void = False
        """The train has not been running this service, so the adviser's progress is wrong."""
        same_train = before is not None and before.setup.train == train
        self.signals = SignalWatch(track, setup.aspects == "optional")
        if (
            before
            and same_train
            and (before.setup.train_id, before.setup.track)
            == (
                setup.train_id,
                track,
            )
        ):
            self.signals = before.signals
        line = Line(track, train)
        self.meter = EnergyMeter(line, train)
        if before and same_train and not learnt_state:
            learnt_state = before.learner.state
        learner = TrainLearner(line, train, learnt_state)
        self._adviser = adviser = Adviser(setup, self.signals, learner)
        if before:
            self.meter.net_kwh, adviser.prices = before.meter.net_kwh, before._adviser.prices
            adviser.motors.rise_k = before._adviser.motors.rise_k
        self.learner, self.prices, self.adopt = adviser.learner, adviser.prices, adviser.adopt
        self._obeyed: tuple[object, ...] = ((), (), "timetable")
        self._drawn: tuple[Guidance | None, Outlook | None] = None, None
        self._routed: tuple[Setup, Route] | None = None
        self.obey(day.orders)

    @property
    def request(self) -> PlanRequest | None:
        return self._adviser.request

    @property
    def route(self) -> Route:
        setup = self._adviser.setup
        if self._routed is None or self._routed[0] is not setup:
            self._routed = setup, route_of(setup)
        return self._routed[1]

    @property
    def outlook(self) -> Outlook | None:
        if (guidance := self._adviser.guidance) is not self._drawn[0]:
            self._drawn = guidance, outlook_of(guidance, self._adviser.line)
        return self._drawn[1]

    def is_for(self, day: Day) -> bool:
        return day.service is self.service and _terms(day) == self._made_for

    def is_at_end(self, fix: Fix) -> bool:
        return fix.position_m + fix.error_m > self.setup.journey.points[-1].position_m - _END_M

    def obey(self, orders: Orders) -> None:
        if (content := (orders.windows, orders.limits, orders.reason)) != self._obeyed:
            self._obeyed = content
            self._adviser.obey(orders)

    def hear_effort(self, effort: Effort, now_s: float) -> None:
        self.learner.hear_effort(effort, now_s)
        self.meter.hear_effort(effort.force_n, now_s)
        self._adviser.motors.hear_effort(effort.force_n, now_s)

    def advise(self, fix: Fix, now_s: float, metered: bool = False) -> Screen:
        if not metered:
            return self._adviser.step(fix, now_s)
        self.meter.observe(fix, now_s)
        screen = self._adviser.step(fix, now_s)
        return replace(screen, net_kwh=self.meter.net_kwh, energy_measured=self.meter.measured)


def _terms(day: Day) -> tuple[object, ...]:
    return day.consist, day.amendments.skipped_m, day.amendments.added_m
