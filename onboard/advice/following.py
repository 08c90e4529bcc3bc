"""Under moving block, settle behind the train ahead. The guard still has the last word."""

from collections.abc import Sequence

from msgspec.structs import replace

from onboard.advice.course import Brakes
from onboard.advice.scripting import STEP_KMH
from onboard.radio.signal_watch import Restriction, TrainAhead
from onboard.screen import Advice, Reason
from onboard.sensing.positioning import Fix
from railcore.planner.phases import Action
from railcore.units import KMH

_GAP_CLOSING_S = 60.0  # the time in which a gap to the train ahead is closed, or opened
_FOLLOWING_MARGIN_S = 14.0  # behind the curve: for the age of an authority and the driver's hand
_SLOWEST_FOLLOWING_KMH = 20
_KEEP_KMH = 6.0
_CAUGHT_UP_KMH, _LEFT_BEHIND_KMH = 9, 13  # below the speed for following
_HOLD_OFF_KMH = 8
_COAST_OFF_KMH = 20  # more than this is not lost by coasting in time
_TIGHT_S = 8.0
_EASING_S = 20.0


class Follower:
    def __init__(self) -> None:
        self._follow_kmh, self._has_caught_up = 0, False

    def eased(
        self, advice: Advice, fix: Fix, restrictions: Sequence[Restriction], brakes: Brakes
    ) -> Advice:
        """Return `advice` itself if no train ahead bears on it."""
        for end, ahead in restrictions:
            if isinstance(ahead, TrainAhead):
                curve, speed = brakes.before_signal(end.position_m), ahead.speed_mps
                room_m = end.position_m - fix.position_m
                gap_m = (
                    room_m
                    + fix.error_m
                    - float(curve.distance_m(speed))
                    - _FOLLOWING_MARGIN_S * speed
                )
                best_kmh = max((speed + gap_m / _GAP_CLOSING_S) / KMH, _SLOWEST_FOLLOWING_KMH)
                if abs(best_kmh - self._follow_kmh) > _KEEP_KMH:
                    self._follow_kmh = STEP_KMH * round(best_kmh / STEP_KMH)
                spare_m = room_m - fix.error_m - float(curve.distance_m(fix.speed_mps))
                within_kmh = _LEFT_BEHIND_KMH if self._has_caught_up else _CAUGHT_UP_KMH
                self._has_caught_up = fix.speed_mps / KMH >= self._follow_kmh - within_kmh
                advice = _eased(advice, fix, self._follow_kmh, spare_m, self._has_caught_up)
        return advice


def _eased(
    advice: Advice, fix: Fix, follow_kmh: int, spare_m: float, has_caught_up: bool
) -> Advice:
    """Ease down to the speed for following a train, long before its braking curve calls for it."""
    over_kmh = fix.speed_mps / KMH - follow_kmh
    if advice.action in (None, Action.BRAKE, Action.WAIT):
        return advice
    if over_kmh > (_COAST_OFF_KMH if spare_m > _TIGHT_S * fix.speed_mps else STEP_KMH):
        until_m = fix.position_m + min(_EASING_S * fix.speed_mps, 2 * spare_m)
        return Advice(Action.BRAKE, Reason.TRAIN_AHEAD, follow_kmh, until_m)
    if over_kmh > _HOLD_OFF_KMH:
        return Advice(Action.COAST, Reason.TRAIN_AHEAD)
    if (advice.target_kmh or 0) <= follow_kmh:  # a plan soon takes up the speed that is shown
        return replace(advice, reason=Reason.TRAIN_AHEAD, place="") if has_caught_up else advice
    return Advice(Action.HOLD if has_caught_up else Action.POWER, Reason.TRAIN_AHEAD, follow_kmh)
