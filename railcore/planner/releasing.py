"""Where a release point is cheapest, from the optimiser's multipliers.

Two things hold a run at a release point: the clear time and the braking curve. The multiplier of
the first pushes the point on, and that of the second pushes it back. So one solve gives the slope
of the cost for every release point at once, and the search is for the place where the two balance.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from railcore.braking import BrakeCurve
from railcore.planner.optimise import SolvedRun

_MOST_TRIALS = 12
_FIRST_STRIDE = 0.45  # of the braking distance, if only one of the two pushes
_ONE_SIDED = 0.9


class Slope(NamedTuple):
    """How the cost changes as a release point moves on."""

    per_m: float
    balance: float
    """From −1, where only the clear time binds, to 1, where only the braking curve does."""
    stride_m: float
    """A first guess at the way to the cheapest place."""

    @property
    def promise(self) -> float:
        """What that way would save."""
        return abs(self.per_m * self.stride_m) / 2 if self.stride_m else 0.0


def slope_at(run: SolvedRun, at_m: float, signal_m: float, clear_s: float, curve: BrakeCurve) -> Slope:
    """Without multipliers, the run is either too soon at the point, or as fast as it can be."""
    room_m, grid = max(signal_m - at_m, 10.0), run.grid
    reached_m, speed_mps = run.plan.state_at(clear_s)
    if run.worth is None:
        if reached_m > at_m:
            return Slope(-math.inf, -1.0, _FIRST_STRIDE * room_m)
        return Slope(math.inf, 1.0, max((reached_m - at_m) / 2, -room_m))
    nodes = grid.index([at_m])
    node = int(nodes[0])
    lower_e, higher_e = (float(curve.speed_mps(signal_m - at_m + m)) ** 2 / 2 for m in (-1.0, 1.0))
    is_lowest = lower_e < grid.limit_e[node] and speed_mps > 0
    by_curve = float(run.worth.ceiling[node - 1]) * (higher_e - lower_e) / 2 * is_lowest
    per_m = float(run.worth.of_moving(grid, nodes)[0] + by_curve)
    mean_mps = float(np.sqrt(2 * run.e[node - 1 : node + 2].mean()))
    by_time = run.signal_prices_w[clear_s] / grid.train.inertia_kg / max(mean_mps, 0.1)
    balance = min(max(per_m / max(by_time + by_curve, 1e-12), -1.0), 1.0)
    if reached_m > at_m + 1 and run.jumps_signal:
        return Slope(-math.inf, -1.0, _FIRST_STRIDE * room_m)
    stride_m = -_FIRST_STRIDE * balance * room_m
    if balance > _ONE_SIDED and reached_m < at_m - 1:  # it is no use to go back beyond the train
        stride_m = max(stride_m, reached_m - at_m)
    elif balance < -_ONE_SIDED:  # nor to go on beyond where its speed meets the curve
        stride_m = max(min(stride_m, signal_m - float(curve.distance_m(speed_mps)) - at_m), 0.0)
    return Slope(per_m, balance, stride_m)


def descend(
    trial: Callable[[float], Slope],
    at_m: float,
    slope: Slope,
    span_m: tuple[float, float],
    tolerance_m: float,
    enough: float,
) -> None:
    """Try places within the span, from one whose slope is known, until the next would be within
    the tolerance or save less than `enough`. The caller keeps the best."""
    ends: dict[bool, tuple[float, float]] = {}  # by whether the cheapest place lies further on
    before: tuple[float, float] | None = None
    for _ in range(_MOST_TRIALS):
        onwards = slope.balance < 0
        again = before is not None and (before[1] < 0) == onwards
        ends[onwards], next_m = (at_m, slope.balance), at_m + slope.stride_m
        if other := ends.get(not onwards):
            width_m = other[0] - at_m
            if abs(width_m) < tolerance_m:
                return
            share = slope.balance / (slope.balance - other[1])
            next_m = at_m + share * width_m
            if again:  # the other end is stale, so halve its weight, as in the Illinois method
                ends[not onwards] = other[0], other[1] / 2
                next_m = at_m + 2 * share / (1 + share) * width_m
        elif before:
            moved_m, left = at_m - before[0], slope.balance / before[1]
            next_m = at_m + moved_m * (min(left / (1 - left), 2.0) if left < 1 else 2.0)
        next_m = min(max(next_m, span_m[0]), span_m[1])
        step_m = abs(next_m - at_m)
        if step_m < 0.1 or (step_m < tolerance_m and abs(slope.per_m) * step_m < 10 * enough):
            return
        if abs(slope.per_m) * step_m / 2 < enough:
            return
        before, at_m, slope = (at_m, slope.balance), next_m, trial(next_m)
