"""Follow one script: roll it out from where the train is, and say what is due and what is next."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from onboard.advice.course import Red
from onboard.advice.instructions import action_of, instruction, target_kmh_of
from onboard.advice.planning import Guidance
from onboard.advice.rollout import BrakesFor, Do, KernelVehicle, Order, Rollout, Start
from onboard.advice.shown import ScreenMemory
from onboard.radio.signal_watch import Restriction
from onboard.screen import Advice, Reason
from railcore.planner.phases import Action
from railcore.track import Track
from railcore.units import KMH

_ROLL_EVERY_S = 1.0
_REACHED_WITHIN_MPS = 1.5 * KMH
_POWER_AT_LEAST_S = 6.0
_WORTH_SAYING_HOLD_S = 20.0
_DRIFT_SHARE = 0.003  # of the time to go: so much drift is as cheap to take out later
_IN_TIME_S = 10.0  # a signal's gate that is met this late has not drifted, however it has moved


class Prompt(NamedTuple):
    advice: Advice
    target_m: float = math.nan
    """Where that which is braked for stands."""
    next_action: Action | None = None
    next_target_kmh: int | None = None
    next_at_s: float = math.inf
    """When the next instruction will be shown."""
    arrives_s: float = math.inf
    drift_s: float = 0.0
    """The most by which a time has moved since the script was tuned."""


class Prompter:
    def __init__(self, guidance: Guidance, track: Track) -> None:
        self._guidance, self._track = guidance, track
        self._rollout: Rollout | None = None
        self._made_with: tuple[object, ...] = ()
        self.prompt = Prompt(Advice(None, Reason.NO_PLAN))
        self._rolled_s = -math.inf

    def is_stale(self, reds: Sequence[Red], now_s: float) -> bool:
        is_due = now_s >= self.prompt.next_at_s - 1e-3
        return (
            is_due or abs(now_s - self._rolled_s) >= _ROLL_EVERY_S or (reds,) != self._made_with[:1]
        )

    def forget(self) -> None:
        """Something other than its prompt has been shown."""
        self._rolled_s = -math.inf

    def roll(
        self,
        vehicle: KernelVehicle,
        start: Start,
        reds: Sequence[Red],
        restrictions: Sequence[Restriction],
        memory: ScreenMemory,
    ) -> None:
        guidance, now_s = self._guidance, start.now_s
        if self._rollout is None or reds or (reds, vehicle) != self._made_with:
            self._rollout, self._made_with = guidance.rollout(vehicle, reds, now_s), (reds, vehicle)
        rollout, self._rolled_s = self._rollout, now_s
        rollout.run(start)
        due, *later = rollout.orders(4)
        is_new = False
        while later and later[0].start_s <= now_s + guidance.reaction_s + 1e-3:
            due, *later = later
            is_new = True
        if due.kind == Do.NOTHING:  # the train will be at its stop before the driver can act
            self.prompt = Prompt(Advice(None, Reason.NO_PLAN))
            return
        then = later[0] if later and not _hangs_on_a_guess(due, reds) else None
        next_at_s = then.start_s - guidance.reaction_s if then else math.inf
        action = action_of(due) if is_new else _carried_on(due, start, memory, next_at_s)
        ends_m = then.start_m if then else guidance.course.end.position_m
        advice = instruction(due, action, ends_m, guidance, self._track, restrictions)
        if not is_new and action is Action.BRAKE and memory.advice.action is Action.BRAKE:
            advice = memory.advice if math.isnan(due.target_m) else advice
        self.prompt = Prompt(
            advice,
            due.until_m if due.reason == BrakesFor.PLATFORM else due.target_m,
            action_of(then) if then else None,
            target_kmh_of(then) if then else None,
            next_at_s,
            rollout.job.end_s,
            self._drift_s(rollout),
        )

    def _drift_s(self, rollout: Rollout) -> float:
        assert self._guidance.script
        moved_s = [0.0]
        for then, now in zip(self._guidance.script.gates, rollout.gates, strict=True):
            low_s = now.due_s - _IN_TIME_S if now.least == 0 else -math.inf
            high_s = now.due_s + _IN_TIME_S if now.most == 0 else math.inf
            before_s, after_s = (min(max(g.time_s, low_s), high_s) for g in (then, now))
            if before_s != after_s and now.at_m > rollout.job.position_m:
                to_go_s = min(before_s, after_s) - rollout.job.now_s
                moved_s.append(abs(after_s - before_s) - _DRIFT_SHARE * to_go_s)
        return max(moved_s)


def _hangs_on_a_guess(order: Order, reds: Sequence[Red]) -> bool:
    """Whether what follows waits for a signal that has no prediction."""
    return order.reason == BrakesFor.SIGNAL and Red(order.target_m, None) in reds


def _carried_on(order: Order, start: Start, memory: ScreenMemory, next_at_s: float) -> Action:
    """Power reads as hold once the speed is reached, if that will last."""
    action = memory.advice.action
    if action not in (Action.POWER, Action.HOLD):
        return action_of(order)
    has_reached = start.speed_mps - start.offset_mps > order.speed_mps - _REACHED_WITHIN_MPS
    lasts = next_at_s > start.now_s + _WORTH_SAYING_HOLD_S
    is_read = start.now_s > memory.since_s + _POWER_AT_LEAST_S
    return Action.HOLD if has_reached and lasts and is_read else action
