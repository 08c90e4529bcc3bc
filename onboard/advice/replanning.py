"""Decide when the cab needs a new plan, and how that plan is to take the signals ahead."""

import math
from collections.abc import Sequence

from onboard.advice.planning import Guidance
from onboard.advice.uncertainty import allowance_s
from onboard.radio.signal_watch import Restriction
from onboard.sensing.positioning import Fix
from railcore.planner.signals import Obstacle
from railcore.train import Train

_DRIFT_S = 1.5
_DRIFT_MPS = 1.2
_FORECAST_SHIFT_S = 2.0
_PLAN_EVERY_S = 2.0  # for drift; a changed prediction is taken up at once
_RELEASE_MARGIN_S = 5.0  # for the radio, the drift above and the guard's look-ahead
_WEIGH_EVERY_S = 0.5  # unchanged predictions, against the time that has passed
_BRAKING_S = 20.0  # roughly a braking distance, as running time


class PlanTrigger:
    def __init__(self, train: Train, reaction_s: float) -> None:
        self._train, self._margin_s = train, _RELEASE_MARGIN_S + reaction_s
        self.obstacles: tuple[Obstacle, ...] = ()
        self.asked_s = self._weighed_s = -math.inf
        self._weighed: Sequence[Restriction] = ()
        self._asked_for: dict[float, float] = {}  # clear times by signal position

    def signals_changed(self, restrictions: Sequence[Restriction], fix: Fix, now_s: float) -> bool:
        """Bring `obstacles` up to date, and say whether they differ from the last plan's."""
        if restrictions != self._weighed or abs(now_s - self._weighed_s) >= _WEIGH_EVERY_S:
            self._weighed, self._weighed_s = restrictions, now_s
            self.obstacles = tuple(
                filter(None, (self._obstacle(r, fix, now_s) for r in restrictions))
            )
        return len(self.obstacles) != len(self._asked_for) or any(
            abs(clear_s - self._asked_for.get(position_m, math.inf)) > _FORECAST_SHIFT_S
            for position_m, clear_s, _ in self.obstacles
        )

    def drifted(self, guidance: Guidance | None, fix: Fix, now_s: float, stopping: bool) -> bool:
        """Once the driver is `stopping`, the stop is the driver's own."""
        if abs(now_s - self.asked_s) < _PLAN_EVERY_S:
            return False
        if not (guidance and guidance.phases):
            return True
        if stopping and fix.speed_mps > 0:
            return False
        position_m, speed_mps = guidance.plan.state_at(now_s)
        off_m = abs(fix.position_m - position_m)
        on_plan_mps = guidance.plan.speed_on_reaching(fix.position_m) if speed_mps else 0.0
        return off_m > _DRIFT_S * max(speed_mps, 2) or abs(fix.speed_mps - on_plan_mps) > _DRIFT_MPS

    def note_request(self, now_s: float) -> None:
        self.asked_s = now_s
        self._asked_for = {obstacle.position_m: obstacle.clear_s for obstacle in self.obstacles}

    def _obstacle(self, restriction: Restriction, fix: Fix, now_s: float) -> Obstacle | None:
        """The signal as the planner is to take it, if it has a prediction."""
        signal, curve, forecast = restriction
        if forecast is None or forecast.clear_s is None:
            return None
        to_go_s, spread_s = forecast.clear_s - now_s, forecast.spread_s
        speed_mps = (signal.position_m - fix.position_m) / max(to_go_s + _BRAKING_S, _BRAKING_S)
        speed_mps = min(max(speed_mps, 5), self._train.max_speed_mps)
        overdue_s = math.ceil(max(-to_go_s, -3 * spread_s))  # whole numbers, so that it is cached
        later_s = allowance_s(self._train, round(spread_s), overdue_s, round(speed_mps))
        return Obstacle(signal.position_m, forecast.clear_s + later_s + self._margin_s, curve)
