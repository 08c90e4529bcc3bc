"""Follow a plan: what to show on each sensor frame, and what to ask the planner for."""

import math
from collections.abc import Sequence
from dataclasses import replace

import msgspec

from onboard.advice.following import following
from onboard.advice.guard import guard
from onboard.advice.instructions import instruction, phase_index, without_plan
from onboard.advice.planning import CabPlanner, Guidance, PlanRequest
from onboard.advice.progress import Progress
from onboard.advice.replanning import PlanTrigger
from onboard.radio.orders import with_limits, with_windows
from onboard.radio.prices import PriceBook
from onboard.radio.signal_watch import Restriction, SignalWatch
from onboard.screen import Advice, Reason, Screen, SignalView
from onboard.sensing.learning import TrainLearner
from onboard.sensing.motors import MotorWatch
from onboard.sensing.positioning import Fix
from onboard.settings import Setup
from railcore.braking import in_service
from railcore.journey import TimingPoint
from railcore.line import Line
from railcore.planner.phases import Action
from railcore.supervision import SpeedCeiling
from railcore.units import KMH, STANDING_MPS
from railcore.wire.messages import Orders

_PLAN_OVERDUE_S = 5.0
_SHOW_AT_LEAST_S = 4.0
_SHOW_BURST_S = 2.0
_OBEYED_S = 10.0  # after this long a driver told to coast is taken to be coasting
_HORIZON_M = 20_000.0
_NO_PLAN = Advice(None, Reason.NO_PLAN)
_WAIT = Advice(Action.WAIT, Reason.DEPARTURE)
_AT_A_STOP = (Reason.STOP, Reason.DEPARTURE)


class Adviser:
    def __init__(self, setup: Setup, signals: SignalWatch) -> None:
        self._timetabled, self._signals = setup, signals
        self.setup = setup
        """With the orders that hold."""
        self._orders, self._revised = Orders(0, -math.inf), False
        self._planner = CabPlanner(setup.track, setup.train, setup.reaction_s)
        self.line = Line(setup.track, setup.train)
        self.learner = TrainLearner(self.line, setup.train)
        self.prices, self.motors = PriceBook(setup.tariff), MotorWatch(self.line, setup.train)
        self._train, self._brakes = setup.train, in_service(setup.train)
        self._progress = Progress(setup.journey)
        self._ceilings: dict[TimingPoint, SpeedCeiling] = {}
        self.guidance: Guidance | None = None
        self.request: PlanRequest | None = None
        """Waiting to be solved and handed to `adopt`."""
        self._trigger = PlanTrigger(setup.train, setup.reaction_s)
        self._asked_to_m: float | None = None
        self._due: tuple[int, Advice] | None = None
        self._shown, self._shown_s = _NO_PLAN, -math.inf
        self._guarded = False

    def adopt(self, guidance: Guidance | None) -> None:
        """Take the answer to `request`; None if the planner failed."""
        self.guidance, self.request, self._due = guidance, None, None

    def obey(self, orders: Orders) -> None:
        """The guard keeps a new limit at once; the plan follows."""
        base, self._orders, self._revised = self._timetabled, orders, True
        track = with_limits(base.track, orders.limits)
        self.setup = replace(base, track=track, journey=with_windows(base.journey, orders.windows))
        self.line, self._ceilings = Line(track, base.train), {}
        self._planner = CabPlanner(track, self._train, base.reaction_s)
        self._progress.revise(self.setup.journey)

    def step(self, fix: Fix, now_s: float) -> Screen:
        self._progress.update(fix, now_s)
        radio_ok, stop = self._signals.in_date(now_s), self._progress.next_stop
        if self._progress.arrived:
            return Screen(
                Advice(None, Reason.ARRIVED),
                radio_ok,
                time_s=now_s,
                position_m=fix.position_m,
                speed_kmh=fix.speed_mps / KMH,
                position_error_m=fix.error_m,
            )
        self._learn(fix, now_s)
        if stop not in self._ceilings:
            start_m = self._progress.last_stop.position_m
            self._ceilings = {stop: SpeedCeiling(self.line, self._brakes, start_m, stop)}
        ceiling = self._ceilings[stop]
        rear_m = fix.position_m - fix.error_m
        restrictions = list(self._signals.ahead(rear_m, rear_m + _HORIZON_M, now_s))

        self._ask_if_needed(fix, now_s, restrictions)
        planned, next_action, next_in_s = self._planned(fix, now_s)
        steady = self._steady(planned, fix, now_s, restrictions)
        advice = guard(following(steady, fix, restrictions), fix, ceiling, restrictions)
        self._guarded = advice is not steady or (self._guarded and steady is self._shown)
        if advice.instruction != self._shown.instruction:
            self._shown_s = now_s
        if advice.instruction != planned.instruction:
            next_action = next_in_s = None
        self._shown = advice
        return Screen(
            self._explained(advice, fix),
            radio_ok,
            planning=self.request is not None,
            time_s=now_s,
            position_m=fix.position_m,
            speed_kmh=fix.speed_mps / KMH,
            limit_kmh=ceiling.limit_mps(rear_m, fix.position_m + fix.error_m) / KMH,
            next_action=next_action,
            next_in_s=next_in_s,
            stop=self.setup.track.place_name(stop.position_m),
            stop_m=stop.position_m,
            late_s=self._late_s(stop),
            position_error_m=fix.error_m,
            in_hand_s=self._in_hand_s(fix, stop),
            signals=tuple(
                SignalView(
                    signal.name,
                    signal.position_m,
                    None if forecast.clear_s is None else forecast.clear_s - now_s,
                )
                for signal, _, forecast in restrictions
                if forecast
            ),
        )

    def _explained(self, advice: Advice, fix: Fix) -> Advice:
        """Name the centre's reason while its times bear on this leg."""
        own = (Reason.TIMETABLE, Reason.DEPARTURE, Reason.TARIFF)
        if advice.reason not in own or not self._orders.windows:
            return advice
        progress = self._progress
        from_m = progress.last_stop.position_m - 1 if progress.at_stop else fix.position_m
        to_m = progress.next_stop.position_m + 1
        bears = any(from_m <= window.position_m <= to_m for window in self._orders.windows)
        if not bears or self._orders.reason == "timetable":
            return advice
        return msgspec.structs.replace(advice, reason=Reason(self._orders.reason))

    def _learn(self, fix: Fix, now_s: float) -> None:
        """Plans use the train as learnt. Braking curves do so only where that makes them longer."""
        self.motors.observe(fix, now_s, self._train)
        told_s = now_s - self._shown_s
        self.learner.observe(fix, now_s, self._shown.action is Action.COAST and told_s > _OBEYED_S)
        if (train := self.learner.train) is self._train:
            return
        self._train, self._planner = (
            train,
            CabPlanner(self.setup.track, train, self.setup.reaction_s),
        )
        nominal = self.setup.train
        cautious = replace(
            nominal,
            mass_kg=max(nominal.mass_kg, train.mass_kg),
            davis=min(nominal.davis, train.davis),
        )
        self._brakes, self._ceilings = in_service(cautious), {}
        self._signals.brake_as(cautious)

    def _ask_if_needed(self, fix: Fix, now_s: float, restrictions: Sequence[Restriction]) -> None:
        if self.request:
            return
        trigger, to_m = self._trigger, self._progress.next_stop.position_m
        due = trigger.signals_changed(restrictions, fix, now_s) or to_m != self._asked_to_m
        due = due or self._revised or self.prices.changed or self.motors.changed
        due = due or trigger.drifted(self.guidance, fix, now_s, self._shown.reason is Reason.STOP)
        if due and (journey := self._progress.remaining(fix, now_s)):
            earlier = self.guidance.plan if self.guidance else None
            if to_m != self._asked_to_m:  # the old plan ended at this stop
                self.guidance = None
            self.request = PlanRequest(
                self._planner,
                journey,
                trigger.obstacles,
                earlier,
                self._shown.action,
                self.prices.for_plan(),
                self.motors.for_plan(),
                self.setup.rules,
            )
            trigger.note_request(now_s)
            self._asked_to_m, self._revised = to_m, False

    def _planned(self, fix: Fix, now_s: float) -> tuple[Advice, Action | None, float | None]:
        """The plan's advice for where the train will be once the driver has reacted, and what
        follows it when."""
        guidance, reaction_s = self.guidance, self.setup.reaction_s
        if self.request and now_s - self._trigger.asked_s > _PLAN_OVERDUE_S:
            return _NO_PLAN, None, None
        if not (guidance and guidance.phases):
            just_arrived = self._progress.at_stop and self._shown.reason in _AT_A_STOP
            withheld = without_plan(guidance, self.setup.track)
            return _WAIT if just_arrived and self.request else withheld, None, None
        plan, phases = guidance.plan, guidance.phases
        if now_s < plan.time_s[0] - 1e-6:
            return _WAIT, phases[0].action, float(plan.time_s[0] - now_s)
        position_m = fix.position_m + fix.speed_mps * reaction_s
        k = phase_index(phases, position_m, fix.speed_mps, now_s)
        if self._due and fix.speed_mps > STANDING_MPS:
            k = max(k, self._due[0])
        if self._due is None or self._due[0] != k:
            line = self._planner.line
            self._due = k, instruction(guidance, k, self.setup.track, line, self._shown)
        if k + 1 == len(phases):
            return self._due[1], None, None
        here_s = now_s if phases[k].action is Action.WAIT else plan.time_at(position_m)
        return self._due[1], phases[k + 1].action, max(phases[k].end_s - here_s, 0.0)

    def _steady(
        self, planned: Advice, fix: Fix, now_s: float, restrictions: Sequence[Restriction]
    ) -> Advice:
        """Keep what is on the screen if it is new, or is braking that must be seen through."""
        shown = self._shown
        if planned.action is None or shown.action in (None, Action.WAIT):
            return planned
        if shown.action is Action.BRAKE:
            unfinished = fix.speed_mps > (shown.target_kmh or 0) * KMH + 0.2
            if shown.reason is Reason.RED_SIGNAL:
                unfinished &= any(r.signal.name == shown.place for r in restrictions)
            must = self._guarded or shown.reason in (Reason.STOP, Reason.LIMIT)
            if unfinished and must and planned.instruction != shown.instruction:
                harder = planned.action is Action.BRAKE and (planned.target_kmh or 0) < (
                    shown.target_kmh or 0
                )
                return planned if harder else shown
            return planned
        burst = shown.action is Action.POWER and planned.action is Action.COAST
        is_new = now_s - self._shown_s < (_SHOW_BURST_S if burst else _SHOW_AT_LEAST_S)
        differs = planned.instruction != shown.instruction
        return shown if is_new and differs and planned.action is not Action.BRAKE else planned

    def _late_s(self, stop: TimingPoint) -> float | None:
        if not (self.guidance and self.guidance.phases and math.isfinite(stop.arrival_s[1])):
            return None
        return self.guidance.plan.time_at(stop.position_m) - stop.arrival_s[1]

    def _in_hand_s(self, fix: Fix, stop: TimingPoint) -> float | None:
        if not (self.guidance and self.guidance.phases):
            return None
        return self.guidance.plan.in_hand_s(fix.position_m, stop.position_m)
