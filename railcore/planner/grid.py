"""Cut a stretch of line into steps, and the physics of one step.

The unknown at each node is e = v²/2. Acceleration is constant on a step, and forces are per kg
of inertia, so they read as accelerations.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from railcore import kernel
from railcore.journey import TimingPoint
from railcore.line import Line
from railcore.train import Train
from railcore.units import Floats, Ints

_MAX_STEP_M = 100.0
_STEPS_PER_LEG = 250
_FINEST_STEP_M = 2.0
_GRADING_M = np.cumsum(_FINEST_STEP_M * 1.5 ** np.arange(10))
_RUN_UP_M = np.arange(10.0, 300.0, 10.0)  # a train may go from a crawl to a lowest speed here
_BRAKING_GROWTH = 0.03
_BRAKING_MPS2 = (0.3, 0.8)  # from gentle regeneration to a firm stop
SAME_PLACE_M = 0.01


@dataclass(frozen=True)
class Grid:
    train: Train
    nodes_m: Floats
    steps_m: Floats
    limit_e: Floats
    """The highest e that the speed limits allow at each node."""
    drag_mps2: Floats
    """The part of each step's resistance that does not depend on speed."""
    square_pm: Floats
    """The coefficient of v² in each step's resistance."""

    @property
    def linear_ps(self) -> float:
        """The coefficient of v in the resistance."""
        return self.train.davis[1] / self.train.inertia_kg

    @cached_property
    def for_kernel(self) -> kernel.KernelGrid:
        grid = kernel.KernelGrid(steps=len(self.steps_m), linear=self.linear_ps)
        kernel.point(grid, length_m=self.steps_m, drag=self.drag_mps2, square=self.square_pm)
        if pull := self.train.pull:
            grid.curve_points, forces = len(pull.values), pull.values / self.train.inertia_kg
            kernel.point(grid, curve_mps=pull.speeds_mps, curve_force=forces)
        return grid

    def index(self, position_m: Sequence[float]) -> Ints:
        return self.nodes_m.searchsorted(np.subtract(position_m, SAME_PLACE_M))

    def durations_s(self, e: Floats) -> Floats:
        speed = np.sqrt(2 * e)
        return np.asarray(2 * self.steps_m / np.maximum(speed[1:] + speed[:-1], 1e-9))

    def forces_mps2(self, e: Floats) -> Floats:
        """Traction (positive) or braking (negative) on each step."""
        speed = np.sqrt(2 * e)
        resistance = self.linear_ps / 2 * (speed[1:] + speed[:-1]) + self.drag_mps2
        return (e[1:] - e[:-1]) / self.steps_m + resistance + self.square_pm * (e[1:] + e[:-1])

    def energies_j(self, e: Floats) -> Floats:
        """What each step draws from the line (positive) or returns to it (negative)."""
        train, force_n = self.train, self.forces_mps2(e) * self.train.inertia_kg
        regen_n = train.regen_limit_n(self.steps_m / self.durations_s(e))
        returned_n = np.maximum(force_n, -regen_n) * train.return_efficiency
        return self.steps_m * np.where(force_n > 0, force_n / train.traction_efficiency, returned_n)


def build_grid(
    line: Line, train: Train, points: Sequence[TimingPoint], extra_m: Sequence[float] = ()
) -> Grid:
    """Nodes at every timing point, change of limit or gradient and place in `extra_m`, with
    steps that shrink towards the start and towards each stop."""
    places_m = [point.position_m for point in points]
    stops_m = [point.position_m for point in points[1:] if point.is_stop]
    legs_m = sorted({places_m[0], *stops_m, places_m[-1]})
    leg_steps_m = [_step_m(end_m - start_m) for start_m, end_m in pairwise(legs_m)]
    grading_m = _GRADING_M[2 * max(leg_steps_m) > _GRADING_M]
    wishes_m = [line.breaks_m, places_m[0] + grading_m[grading_m > points[0].speed_mps[0] / 2]]
    wishes_m += [stop_m + side_m for stop_m in stops_m for side_m in (-grading_m, grading_m)]
    wishes_m += [point.position_m - _RUN_UP_M for point in points[1:] if point.speed_mps[0] > 0]

    nodes_m = _add(np.array(places_m, float), np.append(line.limit_starts_m, extra_m), SAME_PLACE_M)
    nodes_m = _add(nodes_m, np.concatenate(wishes_m), _FINEST_STEP_M / 4)
    braking_m = _braking_nodes_m(line, train, points, max(leg_steps_m))
    nodes_m = _add(nodes_m, braking_m, _FINEST_STEP_M / 2)

    step_m = np.array(leg_steps_m)[np.array(legs_m).searchsorted(nodes_m[:-1], "right") - 1]
    pieces = np.zeros(len(nodes_m))  # up to each node
    np.ceil((nodes_m[1:] - nodes_m[:-1]) / step_m, out=pieces[1:])
    stops = nodes_m.searchsorted(stops_m)
    pieces[stops] = np.maximum(
        pieces[stops], 2
    )  # a step with both ends at rest would take for ever
    count = pieces.cumsum()
    nodes_m = np.interp(np.arange(count[-1] + 1), count, nodes_m)

    steps_m = nodes_m[1:] - nodes_m[:-1]
    step_limit_e = line.limit_mps(nodes_m[:-1] + steps_m / 2) ** 2 / 2
    limit_e = np.append(step_limit_e, step_limit_e[-1])
    np.minimum(limit_e[1:], step_limit_e, out=limit_e[1:])
    return Grid(
        train,
        nodes_m,
        steps_m,
        limit_e,
        drag_mps2=(train.davis[0] + train.mass_kg * line.drag_mps2(nodes_m)) / train.inertia_kg,
        square_pm=(train.davis[2] + line.tunnel_coefficient(nodes_m)) / train.inertia_kg,
    )


def _step_m(leg_m: float) -> float:
    usual_m = min(max(leg_m / _STEPS_PER_LEG, 2 * _FINEST_STEP_M), _MAX_STEP_M)
    return min(usual_m, max(leg_m / 8, _FINEST_STEP_M / 8))


def _braking_nodes_m(
    line: Line, train: Train, points: Sequence[TimingPoint], longest_step_m: float
) -> Floats:
    """Nodes before each drop in speed, with e growing by a fixed share from one to the next.

    The best braking follows the regenerative power limit, which falls with speed. A step has one
    force, so a long one would leave part of that to the friction brake.
    """
    limits_e, places_m = line.limits_mps**2 / 2, np.array([p.position_m for p in points[1:]])
    ends_m = np.concatenate((line.limit_starts_m[1:], places_m))
    low_e = np.concatenate((limits_e[1:], [p.speed_mps[1] ** 2 / 2 for p in points[1:]]))
    high_e = np.concatenate((limits_e[:-1], np.full(len(places_m), limits_e.max())))
    drops = (low_e < high_e) & (ends_m > points[0].position_m) & (ends_m <= places_m[-1])
    if not (train.regen_n and drops.any()):
        return np.zeros(0)
    ends_m, low_e, high_e = ends_m[drops, None], low_e[drops, None], high_e[drops, None]
    gentle, firm = _BRAKING_MPS2
    fades_e = max((train.regen_w / train.regen_n) ** 2 / 2, 10.0)
    first_e = np.maximum(low_e, 0.5 * fades_e)
    last_e = firm * longest_step_m / _BRAKING_GROWTH  # from here on, ordinary steps are as short
    count = np.log(max(last_e / first_e.min(), 1)) / _BRAKING_GROWTH
    e = first_e * np.exp(_BRAKING_GROWTH * np.arange(count))
    before_m = (e - low_e) / firm
    wanted = (e < last_e) & (before_m < (high_e - low_e) / gentle) & (high_e > fades_e)
    return np.asarray(ends_m - before_m)[wanted]


def _add(nodes_m: Floats, new_m: Floats, apart_m: float) -> Floats:
    """Add those of `new_m` that lie within the nodes and keep `apart_m` from all others."""
    new_m = new_m[(new_m > nodes_m[0]) & (new_m < nodes_m[-1])]
    if not new_m.size:
        return nodes_m
    new_m.sort()
    after = nodes_m.searchsorted(new_m)
    keep = (nodes_m[after] - new_m >= apart_m) & (new_m - nodes_m[after - 1] >= apart_m)
    keep[1:] &= (new_m[1:] - new_m[:-1] >= apart_m) | ~keep[:-1]
    nodes_m = np.concatenate((nodes_m, new_m[keep]))
    nodes_m.sort()
    return nodes_m
