"""Under moving block, settle behind the train ahead. The guard still has the last word."""

from collections.abc import Sequence

from onboard.advice.guard import STEP_KMH
from onboard.radio.signal_watch import Restriction, TrainAhead
from onboard.screen import Advice, Reason
from onboard.sensing.positioning import Fix
from railcore.planner.phases import Action
from railcore.units import KMH

_HOLD_OFF_KMH = 8
_COAST_OFF_KMH = 20  # more than this is not lost by coasting in time
_TIGHT_S = 8.0
_EASING_S = 20.0


def following(advice: Advice, fix: Fix, restrictions: Sequence[Restriction]) -> Advice:
    """Return `advice` itself if no train ahead bears on it."""
    for end, end_curve, forecast in restrictions:
        if isinstance(forecast, TrainAhead):
            spare_m = end.position_m - fix.position_m - float(end_curve.distance_m(fix.speed_mps))
            advice = _eased(advice, fix, forecast.follow_kmh, spare_m - fix.error_m)
    return advice


def _eased(advice: Advice, fix: Fix, follow_kmh: int, spare_m: float) -> Advice:
    """Ease down to the speed for following a train, long before its braking curve calls for it."""
    over_kmh = fix.speed_mps / KMH - follow_kmh
    if advice.action in (None, Action.BRAKE, Action.WAIT):
        return advice
    if over_kmh > (_COAST_OFF_KMH if spare_m > _TIGHT_S * fix.speed_mps else STEP_KMH):
        until_m = fix.position_m + min(_EASING_S * fix.speed_mps, 2 * spare_m)
        return Advice(Action.BRAKE, Reason.TRAIN_AHEAD, follow_kmh, until_m)
    if over_kmh > _HOLD_OFF_KMH:
        return Advice(Action.COAST, Reason.TRAIN_AHEAD)
    if (advice.target_kmh or 0) <= follow_kmh:
        return advice
    action = Action.POWER if over_kmh < -2 * STEP_KMH else Action.HOLD
    return Advice(action, Reason.TRAIN_AHEAD, follow_kmh)
