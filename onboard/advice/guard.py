"""The last word on every piece of advice. It trusts neither the planner nor any prediction."""

import math
from collections.abc import Sequence

from onboard.radio.signal_watch import Restriction
from onboard.screen import Advice, Reason
from onboard.sensing.positioning import Fix
from railcore.planner.phases import Action
from railcore.supervision import SpeedCeiling
from railcore.units import KMH, STANDING_MPS

_DELAY_S = 0.5  # from measuring the train to showing the advice
_LIMIT_TOLERANCE_MPS = 1.5 * KMH  # of the measured speed; never applied to a target
STEP_KMH = 5


def guard(
    advice: Advice, fix: Fix, ceiling: SpeedCeiling, restrictions: Sequence[Restriction]
) -> Advice:
    """Return `advice` itself if it is safe at the worse end of the position interval."""
    if advice.action is None:
        return advice
    speed = fix.speed_mps
    front_m = fix.position_m + fix.error_m + speed * _DELAY_S
    limit = ceiling.limit_mps(fix.position_m - fix.error_m, front_m)
    curve = ceiling.curve_mps(front_m)
    allowed, wanted = min(limit, curve), (advice.target_kmh or 0) * KMH
    braking = advice.action is Action.BRAKE

    for signal, signal_curve, forecast in restrictions:
        safe = float(signal_curve.speed_mps(signal.position_m - front_m))
        if forecast is None and max(speed, wanted) >= safe:
            return Advice(None, Reason.SIGNAL_UNKNOWN, place=signal.name)
        if speed < STANDING_MPS and safe < STEP_KMH * KMH:
            return Advice(Action.WAIT, Reason.RED_SIGNAL, place=signal.name)
        if speed >= safe and not (braking and wanted == 0 and (advice.until_m or 0) < signal[0]):
            stop_m = signal.position_m - signal_curve.distances_m[0]
            return Advice(Action.BRAKE, Reason.RED_SIGNAL, 0, stop_m, signal.name)
        allowed = min(allowed, safe)

    if speed > max(curve, STANDING_MPS):
        target = ceiling.target(front_m)
        if not (braking and wanted <= target.speed_mps + 1e-6):
            reason = Reason.LIMIT if target.speed_mps else Reason.STOP
            return Advice(Action.BRAKE, reason, whole_kmh(target.speed_mps), target.position_m)
    if speed > limit + _LIMIT_TOLERANCE_MPS and not (braking and wanted <= limit + 1e-6):
        return Advice(Action.BRAKE, Reason.LIMIT, whole_kmh(limit), fix.position_m)
    if wanted <= allowed + 1e-6:
        return advice
    ahead = ceiling.target(front_m).speed_mps
    if allowed == limit or speed + STEP_KMH * KMH < ahead <= allowed:  # a figure that stays put
        lower_kmh = whole_kmh(limit if allowed == limit else ahead)
        return Advice(advice.action, advice.reason, lower_kmh, advice.until_m, advice.place)
    lower_kmh = STEP_KMH * (whole_kmh(allowed) // STEP_KMH)
    if braking or lower_kmh * KMH > speed + STEP_KMH * KMH:
        return Advice(advice.action, advice.reason, lower_kmh, advice.until_m, advice.place)
    return Advice(Action.COAST, advice.reason, None, advice.until_m, advice.place)


def whole_kmh(speed_mps: float) -> int:
    """Rounded down."""
    return math.floor(speed_mps / KMH + 1e-6)
