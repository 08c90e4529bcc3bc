"""The highest speed at each place from which the limits and the next stop can still be kept."""

import math
from bisect import bisect_right

from railcore.journey import TimingPoint
from railcore.line import Line
from railcore.planner.envelope import Dynamics
from railcore.planner.grid import build_grid
from railcore.train import Train


class SpeedCeiling:
    """From `start_m` to `end`, with all the braking that `train` has."""

    def __init__(self, line: Line, train: Train, start_m: float, end: TimingPoint) -> None:
        start = TimingPoint(position_m=min(start_m, end.position_m - 1))
        grid = build_grid(line, train, [start, end])
        limit_e = grid.limit_e.copy()
        limit_e[-1] = min(limit_e[-1], end.speed_mps[1] ** 2 / 2)
        e = Dynamics(grid).brakeable(limit_e)
        self._is_at_limit: list[bool] = (e >= limit_e).tolist()
        self._nodes_m: list[float] = grid.nodes_m.tolist()
        self._e: list[float] = e.tolist()
        self._limit_starts_m: list[float] = line.limit_starts_m.tolist()
        self._limits_mps: list[float] = line.limits_mps.tolist()

    def limit_mps(self, from_m: float, to_m: float) -> float:
        """The lowest speed limit between two positions of the front."""
        after = bisect_right(self._limit_starts_m, from_m, 1)
        last = bisect_right(self._limit_starts_m, to_m, after)
        return min(self._limits_mps[after - 1 : last])

    def curve_mps(self, position_m: float) -> float:
        """The braking curve to the next lower limit or the end; infinite where there is none."""
        k = self._step(position_m)
        before, after = self._e[k], self._e[k + 1]
        if after >= before:
            return math.inf if self._is_at_limit[k + 1] else math.sqrt(2 * before)
        share = (position_m - self._nodes_m[k]) / (self._nodes_m[k + 1] - self._nodes_m[k])
        return math.sqrt(2 * (before + (after - before) * min(max(share, 0), 1)))

    def _step(self, position_m: float) -> int:
        return bisect_right(self._nodes_m, position_m, 1, len(self._e) - 1) - 1
