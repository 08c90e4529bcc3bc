"""How warm the motors are."""

import math

import numpy as np

from onboard.sensing.positioning import Fix
from railcore.energy import balance
from railcore.line import Line
from railcore.train import Train
from railcore.wire.frames import EFFORT_AGE_S

_WINDOW_S = 4.0
_NEAR_LIMIT = 0.9
_REPLAN_K = 1.0


class MotorWatch:
    """The motors' temperature by the train's thermal model: from the effort on the bus, or else
    from the motion. While nothing is heard they are taken to work at their continuous rating."""

    def __init__(self, line: Line, train: Train) -> None:
        self._line, self._motors = line, train.motors
        self.rise_k = self._planned_k = train.motors.start_k if train.motors else 0.0
        self._force_n, self._force_s = 0.0, -math.inf
        self._last: tuple[Fix, float] | None = None

    def hear_effort(self, force_n: float, now_s: float) -> None:
        self._force_n, self._force_s = force_n, now_s

    def observe(self, fix: Fix, now_s: float, train: Train) -> None:
        """`train` is as it has been learnt."""
        if not (motors := self._motors):
            return
        last, last_s = self._last = self._last or (fix, now_s)
        span_s, speeds = now_s - last_s, np.array([last.speed_mps, fix.speed_mps])
        run_m, force_n = float(speeds.mean()) * span_s, self._force_n
        if span_s > 2 * _WINDOW_S:
            force_n = motors.continuous_n
        elif abs(now_s - self._force_s) > EFFORT_AGE_S:
            if 0 <= span_s < _WINDOW_S:
                return
            force_n = 0.0
            if run_m > 0.1:
                ends_m = np.array([fix.position_m - run_m, fix.position_m])
                total_n = balance(self._line, train, ends_m, speeds).force_n
                force_n = float(train.electric_n(total_n, speeds[1:])[0])
        self.rise_k = motors.after_k(self.rise_k, force_n, max(span_s, 0))
        self._last = fix, now_s

    @property
    def changed(self) -> bool:
        """Whether the motors are near their limit, and warmer than at the last plan."""
        near = self._motors is not None and self.rise_k > _NEAR_LIMIT * self._motors.limit_k
        return near and self.rise_k > self._planned_k + _REPLAN_K

    def for_plan(self) -> float:
        self._planned_k = self.rise_k
        return self.rise_k
