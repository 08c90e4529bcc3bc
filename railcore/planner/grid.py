"""Cut a stretch of line into steps, and the physics of one step.

The unknown at each node is e = v²/2. Acceleration is constant on a step, and forces are per kg
of inertia, so they read as accelerations.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from railcore.journey import TimingPoint
from railcore.line import Line
from railcore.train import Train
from railcore.units import Floats, Ints

_MAX_STEP_M = 100.0
_STEPS_PER_LEG = 250
_FINEST_STEP_M = 2.0
_GRADING_M = np.cumsum(_FINEST_STEP_M * 1.5 ** np.arange(10))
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

    def index(self, position_m: Sequence[float]) -> Ints:
        return np.searchsorted(self.nodes_m, np.subtract(position_m, SAME_PLACE_M))

    def durations_s(self, e: Floats) -> Floats:
        speed = np.sqrt(2 * e)
        return np.asarray(2 * self.steps_m / np.maximum(speed[1:] + speed[:-1], 1e-9))

    def forces_mps2(self, e: Floats) -> Floats:
        """Traction (positive) or braking (negative) on each step."""
        speed = np.sqrt(2 * e)
        resistance = self.linear_ps / 2 * (speed[1:] + speed[:-1]) + self.drag_mps2
        return np.diff(e) / self.steps_m + resistance + self.square_pm * (e[1:] + e[:-1])

    def energies_j(self, e: Floats) -> Floats:
        """What each step draws from the line (positive) or returns to it (negative)."""
        train, force_n = self.train, self.forces_mps2(e) * self.train.inertia_kg
        regen_n = train.regen_limit_n(self.steps_m / self.durations_s(e))
        returned_n = np.maximum(force_n, -regen_n) * train.regen_efficiency
        return self.steps_m * np.where(force_n > 0, force_n / train.traction_efficiency, returned_n)


def build_grid(
    line: Line, train: Train, points: Sequence[TimingPoint], extra_m: Sequence[float] = ()
) -> Grid:
    """Nodes at every timing point, change of limit or gradient and place in `extra_m`, with
    steps that shrink towards the start and towards each stop."""
    places_m = np.array([point.position_m for point in points])
    start_m, end_m = places_m[0], places_m[-1]
    stops_m = np.array([point.position_m for point in points[1:] if point.is_stop])
    legs_m = np.unique(np.concatenate(([start_m], stops_m, [end_m])))
    leg_step_m = np.clip(np.diff(legs_m) / _STEPS_PER_LEG, 2 * _FINEST_STEP_M, _MAX_STEP_M)
    grading_m = _GRADING_M[2 * leg_step_m.max() > _GRADING_M]
    after_start_m = start_m + grading_m[grading_m > points[0].speed_mps[0] / 2]
    around_stops_m = (stops_m[:, None] + np.concatenate((-grading_m, grading_m))).ravel()

    nodes_m = _add(places_m, np.concatenate((line.limit_starts_m, extra_m)), SAME_PLACE_M)
    wishes_m = np.concatenate((line.breaks_m, after_start_m, around_stops_m))
    nodes_m = _add(nodes_m, wishes_m, _FINEST_STEP_M / 4)

    gaps_m = np.diff(nodes_m)
    step_m = leg_step_m[np.searchsorted(legs_m, nodes_m[:-1], "right") - 1]
    pieces = np.ceil(gaps_m / step_m)
    if len(stops_m):  # a step with both ends at rest would take for ever
        pieces[np.isin(nodes_m[1:], stops_m) & (pieces < 2)] = 2
    count = np.concatenate(([0.0], np.cumsum(pieces)))
    nodes_m = np.interp(np.arange(count[-1] + 1), count, nodes_m)

    steps_m = np.diff(nodes_m)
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


def _add(nodes_m: Floats, new_m: Floats, apart_m: float) -> Floats:
    """Add those of `new_m` that lie within the nodes and keep `apart_m` from all others."""
    new_m = np.sort(new_m[(new_m > nodes_m[0]) & (new_m < nodes_m[-1])])
    after = np.searchsorted(nodes_m, new_m)
    keep = (nodes_m[after] - new_m >= apart_m) & (new_m - nodes_m[after - 1] >= apart_m)
    keep[1:] &= (np.diff(new_m) >= apart_m) | ~keep[:-1]
    return np.sort(np.concatenate((nodes_m, new_m[keep])))
