"""Decide when the cab needs a new plan, and for when it is to aim at the signals ahead."""

import math
from collections.abc import Sequence

from onboard.advice.course import Red
from onboard.advice.uncertainty import allowance_s
from onboard.radio.signal_watch import Restriction, TrainAhead
from onboard.sensing.positioning import Fix
from railcore.train import Train

_DRIFT_S = 1.0
_FORECAST_SHIFT_S = 2.0
_PLAN_EVERY_S = 2.0  # for drift; a changed prediction is taken up at once
_CLEARS_SOON_S = 30.0
_RADIO_S = 2.0  # from a signal's clearing to the bulletin that says so
_WEIGH_EVERY_S = 0.5  # unchanged predictions, against the time that has passed
_BRAKING_S = 20.0  # roughly a braking distance, as running time


class PlanTrigger:
    def __init__(self, train: Train, reaction_s: float) -> None:
        self._train, self._margin_s = train, _RADIO_S + reaction_s
        self.reds: tuple[Red, ...] = ()
        self.asked_s = self._weighed_s = -math.inf
        self._weighed: Sequence[Restriction] = ()
        self._asked_for: dict[float, float] = {}  # clear times by signal position
        self._asked_count = 0
        self.signals_differ = self.clear_times_moved = False
        """Against the last request: which signals are at danger, and when they are to clear."""

    def weigh(self, restrictions: Sequence[Restriction], fix: Fix, now_s: float) -> None:
        """Bring `reds` up to date."""
        if restrictions == self._weighed and abs(now_s - self._weighed_s) < _WEIGH_EVERY_S:
            return
        self._weighed, self._weighed_s = restrictions, now_s
        self.reds = tuple(self._red(r, fix, now_s) for r in restrictions if r.forecast)
        predicted = self._predicted()
        self.signals_differ = len(self.reds) != self._asked_count
        self.clear_times_moved = len(predicted) != len(self._asked_for) or any(
            abs(clear_s - self._asked_for.get(position_m, math.inf)) > _FORECAST_SHIFT_S
            for position_m, clear_s in predicted.items()
        )

    def drifted(self, drift_s: float, now_s: float) -> bool:
        return drift_s > _DRIFT_S and abs(now_s - self.asked_s) >= _PLAN_EVERY_S

    @property
    def is_following(self) -> bool:
        return any(isinstance(r.forecast, TrainAhead) for r in self._weighed)

    @property
    def to_plan_for(self) -> tuple[Red, ...]:
        """Not the end of an authority behind a train: it will have moved on by the time that a
        plan would brake for it."""
        moving_m = [
            r.signal.position_m for r in self._weighed if isinstance(r.forecast, TrainAhead)
        ]
        return tuple(red for red in self.reds if red.position_m not in moving_m)

    def is_about_to_clear(self, now_s: float) -> bool:
        """Whether a signal ahead is predicted to."""
        return any(0 < clear_s - now_s < _CLEARS_SOON_S for clear_s in self._predicted().values())

    def note_request(self, now_s: float) -> None:
        self.asked_s, self._asked_for, self._asked_count = now_s, self._predicted(), len(self.reds)
        self.signals_differ = self.clear_times_moved = False

    def _predicted(self) -> dict[float, float]:
        return {at_m: clear_s for at_m, clear_s in self.reds if clear_s is not None}

    def _red(self, restriction: Restriction, fix: Fix, now_s: float) -> Red:
        signal, forecast = restriction
        if forecast is None or forecast.clear_s is None:
            return Red(signal.position_m, None)
        to_go_s, spread_s = forecast.clear_s - now_s, forecast.spread_s
        speed_mps = (signal.position_m - fix.position_m) / max(to_go_s + _BRAKING_S, _BRAKING_S)
        speed_mps = min(max(speed_mps, 5), self._train.max_speed_mps)
        overdue_s = math.ceil(max(-to_go_s, -3 * spread_s))  # whole numbers, so that it is cached
        later_s = allowance_s(self._train, round(spread_s), overdue_s, round(speed_mps))
        return Red(signal.position_m, forecast.clear_s + later_s + self._margin_s)
