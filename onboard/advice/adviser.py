"""Advise one service: what to show on each sensor frame, and what to ask the planner for."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import msgspec

from onboard.advice.following import Follower
from onboard.advice.guard import Guard
from onboard.advice.instructions import without_plan
from onboard.advice.planning import OPTIMUM_LASTS_S, CabPlanner, Guidance, PlanRequest
from onboard.advice.progress import Progress
from onboard.advice.prompter import Prompt, Prompter
from onboard.advice.replanning import PlanTrigger
from onboard.advice.shown import ScreenMemory
from onboard.radio.orders import with_limits, with_windows
from onboard.radio.prices import PriceBook
from onboard.radio.signal_watch import Restriction, SignalWatch
from onboard.screen import Advice, Reason, Screen, SignalView
from onboard.sensing.learning import TrainLearner
from onboard.sensing.motors import MotorWatch
from onboard.sensing.positioning import Fix
from onboard.settings import Setup
from railcore.line import Line
from railcore.planner.phases import Action
from railcore.units import KMH
from railcore.wire.messages import Orders

_PLAN_OVERDUE_S = 5.0
_OBEYED_S = 25.0  # after this long even a driver who overlooked "Coast" is taken to be coasting
_MASS_STEP = 0.04  # the curves are made afresh for each such share of added mass
_NO_PLAN = Prompt(Advice(None, Reason.NO_PLAN), drift_s=math.inf)
_OWN_REASONS = (Reason.TIMETABLE, Reason.DEPARTURE, Reason.TARIFF)
_JUST_ARRIVED = Prompt(Advice(Action.WAIT, Reason.DEPARTURE))


class Adviser:
    """The prompter follows the script, the follower minds a train ahead, and the guard checks."""

    def __init__(self, setup: Setup, signals: SignalWatch, learner: TrainLearner) -> None:
        self._timetabled, self._signals = setup, signals
        self._place_name = cache(setup.track.place_name)
        self.setup = setup
        """With the orders that hold."""
        self._orders, self._revised = Orders(0, -math.inf), False
        self.line = Line(setup.track, setup.train)
        self.learner = learner
        self.prices, self.motors = PriceBook(setup.tariff), MotorWatch(self.line, setup.train)
        self._train = self._braked_as = setup.train
        self._equip()
        self._progress = Progress(setup.journey)
        self._trigger = PlanTrigger(setup.train, setup.reaction_s)
        self._memory = ScreenMemory(setup.reaction_s, self._full_power_mps2)
        self._follower = Follower()
        self.guidance: Guidance | None = None
        self._prompter: Prompter | None = None
        self.request: PlanRequest | None = None
        """Waiting to be solved and handed to `adopt`."""
        self._asked_to_m: float | None = None

    def adopt(self, guidance: Guidance | None) -> None:
        """Take the answer to `request`; None if the planner failed."""
        self.guidance, self.request = guidance, None
        has_script = guidance and guidance.script
        self._prompter = Prompter(guidance, self.setup.track) if guidance and has_script else None

    def obey(self, orders: Orders) -> None:
        """The guard keeps a new limit at once; the plan follows."""
        base, self._orders, self._revised = self._timetabled, orders, True
        track = with_limits(base.track, orders.limits)
        self.setup = replace(base, track=track, journey=with_windows(base.journey, orders.windows))
        self.line = Line(track, base.train)
        self._equip()
        self._progress.revise(self.setup.journey)

    def step(self, fix: Fix, now_s: float) -> Screen:
        self._progress.update(fix, now_s)
        radio_ok, stop, memory = (
            self._signals.in_date(now_s),
            self._progress.next_stop,
            self._memory,
        )
        if self._progress.arrived:
            return Screen(
                Advice(None, Reason.ARRIVED),
                radio_ok,
                time_s=now_s,
                position_m=fix.position_m,
                speed_kmh=fix.speed_mps / KMH,
                position_error_m=fix.error_m,
            )
        memory.observe(fix, now_s)
        self._learn(fix, now_s)
        restrictions = self._signals.restrictions(fix, now_s)
        self._trigger.weigh(restrictions, fix, now_s)
        if self.guidance and self.guidance.course.end.position_m != stop.position_m:
            self.guidance = self._prompter = None  # it led to the stop that has been made

        prompt = self._prompt(fix, now_s, restrictions)
        eased = self._follower.eased(prompt.advice, fix, restrictions, self._planner.brakes)
        advice = self._guard.check(eased, fix, memory.accel_mps2, now_s, restrictions)
        as_prompted = advice is prompt.advice
        target_m = prompt.target_m if as_prompted else self._guard.target_m
        if memory.show(advice, now_s, target_m) and self._prompter and not as_prompted:
            self._prompter.forget()
        self._ask_if_needed(fix, now_s, prompt.drift_s)

        announces = prompt.next_action and (
            as_prompted or advice.instruction == prompt.advice.instruction
        )
        plan = self.guidance and self.guidance.plan
        late_s = self._arrives_s(prompt) - stop.arrival_s[1]
        rear_m, front_m = fix.position_m - fix.error_m, fix.position_m + fix.error_m
        return Screen(
            self._explained(advice, fix),
            radio_ok,
            planning=self.request is not None,
            time_s=now_s,
            position_m=fix.position_m,
            speed_kmh=fix.speed_mps / KMH,
            limit_kmh=self._guard.curves.limit_mps(rear_m, front_m) / KMH,
            next_action=prompt.next_action if announces else None,
            next_in_s=max(prompt.next_at_s - now_s, 0.0) if announces else None,
            next_target_kmh=prompt.next_target_kmh if announces else None,
            stop=self._place_name(stop.position_m),
            stop_m=stop.position_m,
            late_s=late_s if math.isfinite(late_s) else None,
            position_error_m=fix.error_m,
            in_hand_s=plan.in_hand_s(fix.position_m, stop.position_m) if plan else None,
            signals=tuple(
                SignalView(
                    signal.name,
                    signal.position_m,
                    None if each.clear_s is None else each.clear_s - now_s,
                    each.needed,
                )
                for signal, each in restrictions
                if each
            ),
            aspects_unknown=self._signals.aspects_unknown,
        )

    def _arrives_s(self, prompt: Prompt) -> float:
        """A roll-out stops at the end of an authority, though one behind a train will move on."""
        script = self.guidance and self.guidance.script
        if script and prompt.arrives_s < math.inf and self._trigger.is_following:
            return script.end_gate.time_s
        return prompt.arrives_s

    def _full_power_mps2(self, fix: Fix) -> float:
        train, (at_m, _, speed, _) = self._train, fix
        spare_n = train.full_traction_n(speed) - train.resistance_n(speed)
        return spare_n / train.inertia_kg + self._guard.curves.pushes_mps2(at_m, at_m)[0]

    def _equip(self) -> None:
        """Make what depends on the limits in force and on the brakes."""
        setup = self.setup
        given = setup.track, self._braked_as, setup.reaction_s, setup.brake_curve
        self._planner, self._guard = CabPlanner(*given), Guard(*given)

    def _prompt(self, fix: Fix, now_s: float, restrictions: Sequence[Restriction]) -> Prompt:
        prompter, reds = self._prompter, self._trigger.reds
        if self.request and now_s - self._trigger.asked_s > _PLAN_OVERDUE_S:
            return _NO_PLAN
        if prompter is None:
            stopped = self._memory.advice.reason in (Reason.STOP, Reason.DEPARTURE)
            is_new_leg = self.request or self._asked_to_m != self._progress.next_stop.position_m
            if self._progress.at_stop and stopped and is_new_leg:
                return _JUST_ARRIVED
            return _NO_PLAN._replace(advice=without_plan(self.guidance, self.setup.track))
        is_freed = self.request or self._trigger.signals_differ
        if is_freed and self._memory.advice.action is Action.WAIT:
            return Prompt(self._memory.advice)  # the plan for setting off is a moment away
        if prompter.is_stale(reds, now_s):
            start = self._memory.start(fix, now_s, self._progress.departure_s[0])
            prompter.roll(
                self._planner.vehicle(self._train), start, reds, restrictions, self._memory
            )
        return prompter.prompt

    def _ask_if_needed(self, fix: Fix, now_s: float, drift_s: float) -> None:
        """Drift is left alone while the driver brakes for a platform or is held by a signal, since
        no plan could change that. The same goes for coasting to a signal that is about to clear:
        a plan could only brake for certain, where waiting may need no braking at all."""
        if self.request:
            return
        trigger, progress = self._trigger, self._progress
        to_m = progress.next_stop.position_m
        is_held = self._memory.advice.reason is Reason.RED_SIGNAL
        has_news = trigger.signals_differ or (trigger.clear_times_moved and not is_held)
        has_news = has_news or to_m != self._asked_to_m or self._revised
        has_news = has_news or self.prices.changed or self.motors.changed
        stopping = self._memory.advice.reason is Reason.STOP and fix.speed_mps > 0
        if (
            self.guidance
            and fix.speed_mps > 0
            and now_s - self.guidance.solved_s >= OPTIMUM_LASTS_S
        ):
            drift_s = math.inf
        has_drifted = trigger.drifted(drift_s, now_s) and not (stopping or is_held)
        if has_drifted and self._memory.advice.action is Action.COAST:
            has_drifted = not trigger.is_about_to_clear(now_s)
        if not (has_news or has_drifted):
            return
        if ahead := progress.ahead(fix):
            self.request = PlanRequest(
                self._planner,
                self._train,
                self._memory.start(fix, now_s, progress.departure_s[0]),
                ahead,
                trigger.to_plan_for,
                self.guidance,
                has_news,
                self.prices.for_plan(),
                self.motors.for_plan(),
                self.setup.rules,
                progress.departure_s[1],
            )
            trigger.note_request(now_s)
            self._asked_to_m, self._revised = to_m, False

    def _explained(self, advice: Advice, fix: Fix) -> Advice:
        """Name the centre's reason while its times bear on this leg."""
        if not self._orders.windows or advice.reason not in _OWN_REASONS:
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
        memory = self._memory
        coasts = memory.advice.action is Action.COAST and now_s - memory.since_s > _OBEYED_S
        self.learner.observe(fix, now_s, coasts)
        if (train := self.learner.train) is self._train:
            return
        self._train, nominal = train, self.setup.train
        steps = max(math.ceil((train.mass_kg / nominal.mass_kg - 1) / _MASS_STEP - 0.25), 0)
        heavier = nominal.scaled(1 + steps * _MASS_STEP, 1.0)
        if heavier.mass_kg != self._braked_as.mass_kg:
            self._braked_as = heavier
            self._equip()
