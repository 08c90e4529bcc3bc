"""The motors' temperature at chosen nodes, as dense rows for the interior-point method."""

import numpy as np

from railcore.drive import Motors
from railcore.planner.grid import Grid
from railcore.planner.timing import NodeTimes
from railcore.units import Floats, Ints

PER_KELVIN = 10.0
"""The rows' scale: a tenth of a kelvin weighs about as much as a second."""
MARGIN_K = 0.3  # for the nodes between those that are checked
_NEW_CHECKS = 10


class HeatRows:
    """After `evaluate`, the `by_*` arrays hold each row's slopes, and `bend` its curvature in
    each step's force."""

    def __init__(self, grid: Grid, clock: NodeTimes, motors: Motors, start_k: float, nodes: Ints):
        self._grid, self._clock, self._motors, self._start_k = grid, clock, motors, start_k
        self.nodes, self._stops = nodes, np.array(clock.stop_nodes, np.intp)
        self.bound = PER_KELVIN * (motors.limit_k - MARGIN_K)
        self._before = np.arange(len(grid.steps_m)) < nodes[:, None]

    def evaluate(self, force_mps2: Floats, pace_spm: Floats, dwells_s: Floats) -> Floats:
        motors, train, stops = self._motors, self._grid.train, self._stops
        force_n = train.electric_n(force_mps2 * train.inertia_kg, 1 / pace_spm)
        # Every step is taken to follow a dwell, most of them of no length.
        spans_s, forces_n = np.zeros((2, len(force_n), 2))
        spans_s[stops, 0] = dwells_s + self._clock.least_dwells_s
        spans_s[:, 1], forces_n[:, 1] = self._grid.steps_m * pace_spm, force_n
        time_s = np.concatenate(([0.0], np.cumsum(spans_s)))
        rise_k = motors.rises_k(self._start_k, forces_n.ravel(), time_s)

        ago = (time_s[2 * self.nodes, None] - time_s[2::2]) / motors.time_constant_s
        left = PER_KELVIN * self._before * np.exp(-np.maximum(ago, 0))
        kept = np.exp(-spans_s[:, 1] / motors.time_constant_s)
        settled_k = motors.limit_k * (force_n / motors.continuous_n) ** 2
        follows = force_n <= force_mps2 * train.inertia_kg  # else friction does the rest
        scale = 2 * motors.limit_k * (train.inertia_kg / motors.continuous_n) ** 2
        self.bend = left * ((1 - kept) * scale * follows)
        self.by_force = self.bend * force_mps2
        self.by_duration = left * ((settled_k - rise_k[2::2]) / motors.time_constant_s)
        self.by_dwell = -left[:, stops] * (kept * rise_k[1::2])[stops] / motors.time_constant_s
        return np.asarray(PER_KELVIN * rise_k[2 * self.nodes])


def hottest(rise_k: Floats, limit_k: float) -> Ints:
    """The rows of a run at which to check next: each peak above the limit, and a few between."""
    over = np.flatnonzero(rise_k[1:] > limit_k - MARGIN_K / 2) + 1
    padded_k = np.append(rise_k, -np.inf)
    peaks = over[(padded_k[over] >= padded_k[over - 1]) & (padded_k[over] > padded_k[over + 1])]
    peaks = peaks[np.argsort(-rise_k[peaks])[:_NEW_CHECKS]]
    return np.union1d(peaks, over[:: len(over) // _NEW_CHECKS + 1])
