"""Where a release point is cheapest, from the optimiser's multipliers.

Two things hold a run at a release point: the clear time and the braking curve. The multiplier of
the first pushes the point on, and that of the second pushes it back. So one solve gives the slope
of the cost for every release point at once, and the search is for the place where the two balance.
"""

import math
from collections.abc import Callable
from statistics import fmean
from typing import NamedTuple

from railcore.braking import BrakeCurve
from railcore.planner.optimise import SolvedRun

MOST_TRIALS = 12
_FIRST_STRIDE = 0.45  # of the braking distance, if only one of the two pushes
_LEAST_STRIDE_M = 15.0
_ONE_SIDED = 0.9
_CORNER = 0.4  # if the balance is beyond this on both sides, the cost has a corner between them
_TRUSTED = 20  # times `enough`: what a step between two trials may promise and yet not be tried


class Slope(NamedTuple):
    """The cost with a release point at one place, and how it changes as the point moves on."""

    at_m: float
    cost: float
    per_m: float
    balance: float
    """From −1, where only the clear time binds, to 1, where only the braking curve does."""
    stride_m: float
    """A first guess at the way to the cheapest place."""


def slope_at(
    run: SolvedRun, at_m: float, signal_m: float, clear_s: float, curve: BrakeCurve
) -> Slope:
    """Without multipliers, the run is either too soon at the point, or as fast as it can be."""
    room_m, grid = max(signal_m - at_m, 10.0), run.grid
    reached_m, speed_mps = run.plan.state_at(clear_s)
    if reached_m > at_m and (run.jumps_signal or run.worth is None):
        return Slope(at_m, math.inf, -math.inf, -1.0, _FIRST_STRIDE * room_m)
    if run.worth is None:
        return Slope(at_m, run.cost, math.inf, 1.0, max((reached_m - at_m) / 2, -room_m))
    nodes = grid.index([at_m])
    node = int(nodes[0])
    lower_e, higher_e = (float(curve.speed_mps(signal_m - at_m + m)) ** 2 / 2 for m in (-1.0, 1.0))
    is_lowest = lower_e < grid.limit_e[node] and speed_mps > 0
    by_curve = float(run.worth.ceiling[node - 1]) * (higher_e - lower_e) / 2 * is_lowest
    per_m = float(run.worth.of_moving(grid, nodes)[0] + by_curve)
    mean_mps = math.sqrt(2 * fmean(run.e[node - 1 : node + 2].tolist() or [0.0]))
    by_time = run.signal_prices_w[clear_s] / grid.train.inertia_kg / max(mean_mps, 0.1)
    balance = min(max(per_m / max(by_time + by_curve, 1e-12), -1.0), 1.0)
    stride_m = -_FIRST_STRIDE * balance * room_m
    # The run suits every place from where it is at the clear time to where it meets the curve.
    if balance > _ONE_SIDED and reached_m < at_m - 1:
        stride_m = max(stride_m, 2 * (reached_m - at_m) - _LEAST_STRIDE_M)
    elif balance < -_ONE_SIDED:
        meets_m = signal_m - float(curve.distance_m(speed_mps))
        stride_m = min(stride_m, 2 * max(meets_m - at_m, 0.0) + _LEAST_STRIDE_M)
    return Slope(at_m, run.cost, per_m, balance, stride_m)


def suited_m(
    run: SolvedRun, at_m: float, signal_m: float, clear_s: float, curve: BrakeCurve
) -> float:
    """A release point that the run suits just as well, with the bound that binds it loosened:
    where it is at the clear time if only the curve binds, or halfway to the curve if only the time
    does."""
    reached_m, speed_mps = run.plan.state_at(clear_s)
    if reached_m < at_m - 1:
        return reached_m
    room_m = signal_m - float(curve.distance_m(speed_mps)) - at_m
    return at_m + room_m / 2 if room_m > 1 and not run.jumps_signal else at_m


def descend(
    trial: Callable[[float], Slope],
    slope: Slope,
    span_m: tuple[float, float],
    tolerance_m: float,
    enough: float,
    most_trials: int,
) -> float:
    """The cheapest place within the span, which need not be one that was tried. The search ends
    when two trials within the tolerance enclose it, or when less than `enough` is left to gain.
    It makes more than `most_trials` only to find a place that the train can keep."""
    ends: dict[bool, Slope] = {}  # by whether the cheapest place lies further on
    before: Slope | None = None
    for count in range(MOST_TRIALS):
        at_m, onwards = slope.at_m, slope.balance < 0
        ends[onwards] = slope
        if len(ends) == 2:
            low, high = ends[True], ends[False]
            next_m, promise = _between(low, high)
            if promise < _TRUSTED * enough or (
                high.at_m - low.at_m < tolerance_m and promise < math.inf
            ):
                return next_m
            if high.at_m - low.at_m < tolerance_m / 4:
                return min(high, low, key=lambda end: end.cost).at_m
            margin_m = (high.at_m - low.at_m) / 20
            next_m = min(max(next_m, low.at_m + margin_m), high.at_m - margin_m)
        else:
            stride_m = slope.stride_m
            if before:
                left = slope.balance / before.balance
                stride_m = (at_m - before.at_m) * (min(left / (1 - left), 2.0) if left < 1 else 2.0)
            next_m = min(max(at_m + stride_m, span_m[0]), span_m[1])
            if abs(next_m - at_m) < 0.1 or abs(slope.per_m * (next_m - at_m)) < 2 * enough:
                return at_m if abs(slope.balance) > _CORNER else next_m
        if count >= most_trials and all(math.isfinite(end.cost) for end in ends.values()):
            return next_m if len(ends) == 2 else at_m
        before, slope = slope, trial(next_m)
    return min(ends.values(), key=lambda end: end.cost).at_m


def _between(low: Slope, high: Slope) -> tuple[float, float]:
    """The cheapest place between two trials, and what it may save on the better of them.

    The cost has a corner where the train passes the point under full power, because it can then
    trade speed for time no further. The tangents meet at a corner; elsewhere the balance is smooth.
    """
    width_m, turn = high.at_m - low.at_m, high.per_m - low.per_m
    if not 0 < turn < math.inf:
        return low.at_m + width_m / 2, math.inf
    if min(-low.balance, high.balance) > _CORNER:
        run_m = min(max((low.cost - high.cost + high.per_m * width_m) / turn, 0.0), width_m)
    else:
        run_m = width_m * low.balance / (low.balance - high.balance)
    return low.at_m + run_m, min(-low.per_m * run_m, high.per_m * (width_m - run_m))
