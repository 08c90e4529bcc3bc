"""Driving without advice: one steady speed that keeps the timetable."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from railcore.journey import TimingPoint
from railcore.line import Line
from railcore.planner.corridor import find_corridor
from railcore.train import Train
from railcore.units import Floats

_SLOWEST_MPS = 3.0
_TOLERANCE_MPS = 0.002


class SteadyRun(NamedTuple):
    cruise_mps: float
    position_m: Floats
    time_s: Floats
    net_j: float


def steady_run(
    line: Line, train: Train, points: Sequence[TimingPoint], start_s: float
) -> SteadyRun:
    """Run from `points[0]` to the last point at the lowest cruising speed that is late at none,
    with full traction and braking to and from it. Raises `NoRunError` if the train cannot."""
    corridor = find_corridor(line, train, points, _SLOWEST_MPS)
    grid, slowest_e = corridor.grid, corridor.slowest_e()
    deadlines_s = np.array([point.arrival_s[1] for point in points])
    dwells_s = np.zeros(len(grid.nodes_m))
    for node, point in zip(corridor.point_nodes[1:-1], points[1:-1], strict=True):
        dwells_s[node + 1 :] += point.min_dwell_s

    def run(cruise_mps: float) -> tuple[Floats, Floats]:
        e = corridor.capped_e(cruise_mps**2 / 2, slowest_e)
        return e, start_s + dwells_s + grid.running_s(e)

    low, high = _SLOWEST_MPS, float(np.sqrt(2 * grid.limit_e.max()))
    while high - low > _TOLERANCE_MPS and np.isfinite(deadlines_s[1:]).any():
        middle = (low + high) / 2
        if np.all(run(middle)[1][corridor.point_nodes[1:]] <= deadlines_s[1:]):
            high = middle
        else:
            low = middle
    e, time_s = run(high)
    return SteadyRun(high, grid.nodes_m, time_s, float(grid.energies_j(e).sum()))
