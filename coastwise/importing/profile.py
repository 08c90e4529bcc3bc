"""From the heights of the ground to gradients that a railway could have.

The rail is the chain of straight gradients that stays nearest to the ground, where each change of
gradient has a price and none may be too steep. That is a linear programme. It is solved again with
less weight on ground that it missed by far, since such ground is a hill or a valley that the line
passes in a tunnel or on a bridge.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from railcore.formats import assembly
from railcore.units import Floats

_NEAR_PORTAL_M = 60.0  # a coarse grid mixes the hillside into the ground this near a tunnel
_SHORTEST_HUMP_M = 600.0  # from foot to crest, at 20 per mille; steeper lines follow shorter ones
_CLIMB_COST_M = 20.0  # keeps the rail level where nothing is known
_ABOVE_RAIL_WEIGHT = 0.5  # trees, roofs and the sides of cuttings are all above the rail
_MISSED_M = 4.0
_ROUNDS = 3


def open_ground_m(
    along_m: Floats,
    ground_m: Floats,
    tunnels: Sequence[tuple[float, float]],
    bridges: Sequence[tuple[float, float]],
) -> Floats:
    """NaN where the rail is not on the ground."""
    found_m = ground_m.copy()
    for from_m, to_m in [*((a - _NEAR_PORTAL_M, b + _NEAR_PORTAL_M) for a, b in tunnels), *bridges]:
        found_m[np.searchsorted(along_m, from_m) : np.searchsorted(along_m, to_m, "right")] = np.nan
    return found_m


def needed_slopes(along_m: Floats, ground_m: Floats, stops_m: Sequence[float]) -> Floats:
    """For each step: the mean slope between the stops on either side, if the ground does climb
    evenly from one to the other. This tells a mountain railway from a line under a hill."""
    slopes = np.zeros(len(along_m) - 1)
    for first, last in pairwise(np.searchsorted(along_m, stops_m).clip(max=len(slopes))):
        known = first + np.flatnonzero(np.isfinite(ground_m[first : last + 1]))
        if len(known) > max((last - first) / 3, 10):
            slope, base_m = np.polyfit(along_m[known], ground_m[known], 1)
            misses_m = abs(ground_m[known] - base_m - slope * along_m[known])
            if np.percentile(misses_m, 90) < 0.12 * abs(slope) * np.ptp(along_m[known]):
                slopes[first:last] = abs(slope)
    return slopes


def rail_heights_m(along_m: Floats, ground_m: Floats, steepest: Floats) -> Floats:
    """`along_m` is evenly spaced, and `steepest` holds a slope for each step."""
    count, step_m = len(along_m), float(along_m[1])
    known = np.flatnonzero(np.isfinite(ground_m))
    rise = sparse.diags([-1.0, 1.0], [0, 1], (count - 1, count), "csr")
    rows = sparse.vstack((sparse.eye(count, format="csr")[known], rise, rise[1:] - rise[:-1]))
    split = sparse.eye(rows.shape[0])  # each row is a part above zero, less a part below
    system = sparse.hstack((rows, -split, split), "csc")
    wanted = np.append(ground_m[known], np.zeros(2 * count - 3))
    most = np.concatenate((np.full(len(known), np.inf), steepest * step_m, [np.inf] * (count - 2)))
    lowest = np.append(np.full(count, -np.inf), np.zeros(2 * len(most)))
    bounds = np.column_stack((lowest, np.concatenate((np.full(count, np.inf), most, most))))
    bend_costs = _SHORTEST_HUMP_M**2 / 4 / step_m * np.minimum(0.02 / steepest[1:], 1) ** 2
    shape_costs = np.append(np.full(count - 1, _CLIMB_COST_M), bend_costs)
    weights = np.full(len(known), step_m)
    for _ in range(_ROUNDS):
        costs = np.zeros(count), weights, shape_costs, _ABOVE_RAIL_WEIGHT * weights, shape_costs
        rail_m: Floats = linprog(np.concatenate(costs), A_eq=system, b_eq=wanted, bounds=bounds).x[
            :count
        ]
        weights = step_m / np.maximum(abs(rail_m[known] - ground_m[known]) / _MISSED_M, 1)
    return rail_m


def gradients(along_m: Floats, rail_m: Floats) -> tuple[assembly.Step, ...]:
    """To 0.1 per mille."""
    slopes = np.round(np.diff(rail_m) / np.diff(along_m), 4) + 0.0
    rows = zip(along_m[:-1].round(1).tolist(), slopes.tolist(), strict=True)
    return assembly.steps(rows, float(along_m[-1]))
