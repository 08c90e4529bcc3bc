"""Put an order from a roll-out into the words and numbers of the screen."""

import math
from collections.abc import Sequence

from onboard.advice.planning import HOT_K, Guidance
from onboard.advice.rollout import BrakesFor, Do, Order
from onboard.radio.signal_watch import Restriction
from onboard.screen import Advice, Reason
from railcore.planner.phases import Action
from railcore.planner.result import Cause, Plan
from railcore.track import Track
from railcore.units import KMH

_ACTIONS = {Do.COAST: Action.COAST, Do.BRAKE: Action.BRAKE, Do.WAIT: Action.WAIT}
_POWERS_FROM_MPS = 3 * KMH  # below the speed to reach


def action_of(order: Order) -> Action:
    """As it begins. Running to a speed reads as power, unless the train is about there."""
    powers = order.kind == Do.RUN and order.start_mps < order.speed_mps - _POWERS_FROM_MPS
    return _ACTIONS.get(Do(int(order.kind)), Action.POWER if powers else Action.HOLD)


def target_kmh_of(order: Order) -> int | None:
    return None if order.kind in (Do.COAST, Do.WAIT) else round(order.speed_mps / KMH)


def instruction(
    order: Order,
    action: Action,
    ends_m: float,
    guidance: Guidance,
    track: Track,
    restrictions: Sequence[Restriction] = (),
) -> Advice:
    """`ends_m` is where the next order begins."""
    plan, notch = guidance.plan, None
    reason, place = _reason(order, guidance, track, restrictions)
    if reason is Reason.MOTOR_HEAT and action in (Action.HOLD, Action.POWER):
        notch = notch_for(plan, order, ends_m)
    until_m = order.until_m if action is Action.BRAKE else ends_m
    restrained = order.kind == Do.RESTRAIN
    return Advice(action, reason, target_kmh_of(order), until_m, place, notch, restrained)


def notch_for(plan: Plan, order: Order, ends_m: float) -> int | None:
    """The controller's position with which the optimum holds its speed there, if it does."""
    phase = next((p for p in plan.phases if p.end_m > (order.start_m + ends_m) / 2), None)
    return (plan.notch(phase) or None) if phase and phase.action is Action.HOLD else None


def without_plan(guidance: Guidance | None, track: Track) -> Advice:
    for notice in guidance.plan.notices if guidance else ():
        if notice.cause is Cause.STALLS:
            return Advice(None, Reason.STALLS, place=track.place_name(notice.position_m))
    return Advice(None, Reason.NO_PLAN)


def _reason(
    order: Order, guidance: Guidance, track: Track, restrictions: Sequence[Restriction]
) -> tuple[Reason, str]:
    plan = guidance.plan
    if order.reason == BrakesFor.LIMIT:
        return Reason.LIMIT, ""
    if order.reason == BrakesFor.PLATFORM:
        return Reason.STOP, track.place_name(guidance.course.end.position_m)
    if order.reason == BrakesFor.SIGNAL and restrictions:
        at_m = 0.0 if math.isnan(order.target_m) else order.target_m
        signal = min((r.signal for r in restrictions), key=lambda s: abs(s.position_m - at_m))
        return Reason.RED_SIGNAL, signal.name
    in_the_way = {release.signal_m for release in plan.releases}
    for signal, forecast in restrictions:
        if forecast and signal.position_m in in_the_way:
            return Reason.SIGNAL_FORECAST, signal.name
    if order.kind == Do.WAIT:
        return Reason.DEPARTURE, ""
    if motors := plan.train.motors:
        rise_k = plan.rise_k[plan.position_m >= order.start_m].max(initial=0.0)
        if rise_k > motors.limit_k - HOT_K:
            return Reason.MOTOR_HEAT, ""
    return Reason.TARIFF if plan.priced else Reason.TIMETABLE, ""
