"""A quantity that is tabulated by speed."""

from bisect import bisect_right
from collections.abc import Sequence

import numpy as np

from railcore.units import Floats

Points = tuple[tuple[float, float], ...]


class Curve:
    """Linear between the points, and level beyond the first and the last."""

    def __init__(self, speeds_mps: Sequence[float] | Floats, values: Sequence[float] | Floats):
        self.speeds_mps, self.values = np.array(speeds_mps, float), np.array(values, float)
        self._speeds: list[float] = self.speeds_mps.tolist()
        self._values: list[float] = self.values.tolist()
        slopes = np.diff(self.values) / np.diff(self.speeds_mps)
        self._slopes: list[float] = [0.0, *slopes.tolist(), 0.0]

    def __call__(self, speed_mps: Floats) -> Floats:
        return np.asarray(np.interp(speed_mps, self.speeds_mps, self.values))

    def at(self, speed_mps: float) -> tuple[float, float]:
        """Value and slope at one speed, several times quicker than through NumPy."""
        k = bisect_right(self._speeds, speed_mps)
        before, slope = max(k - 1, 0), self._slopes[k]
        return self._values[before] + slope * (speed_mps - self._speeds[before]), slope
