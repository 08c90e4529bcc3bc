"""The bounds of what a train can do: full braking, full traction and the fastest run."""

import math

import numpy as np

from railcore import kernel
from railcore.planner.grid import Grid
from railcore.units import Floats


class Dynamics:
    """Steps a train over a grid under full effort, by the same equations as the optimiser."""

    def __init__(self, grid: Grid) -> None:
        train, inertia = grid.train, grid.train.inertia_kg
        self._grid, self._kernel = grid, kernel.library()
        self._braking = grid.brakes
        self._traction = kernel.Struct(
            "Effort",
            force=train.traction_n / inertia,
            power=train.traction_w / inertia,
            comfort=train.max_accel_mps2,
            sign=-1,
        )

    def braked(self, e: float, step: int) -> float:
        """e at the end of a step under full braking; 0 if the train stops within it."""
        return self._reach(self._braking, e, step)

    def run_up(self, e: float, step: int) -> float:
        """The least e at the start of a step from which full traction gives e at its end."""
        return self._reach(self._traction, e, step)

    def decel_mps2(self, e: float, step: int) -> float:
        """The mean deceleration of a full stop from e on a step, running resistance aside."""
        brakes = self._braking.c
        electric = min(brakes.force, brakes.power / math.sqrt(e / 2 + 1e-9))
        return float(min(electric + brakes.friction + self._grid.drag_mps2[step], brakes.comfort))

    def brakeable(self, ceiling_e: Floats) -> Floats:
        """The highest e at each node from which every later ceiling can be kept. It is 0 where
        the brakes cannot hold the train."""
        return self._sweep(self._braking, ceiling_e)

    def reachable(self, ceiling_e: Floats) -> Floats:
        """The highest e at each node under the ceilings, starting at the first. It is 0 where the
        train stalls."""
        return self._sweep(self._traction, ceiling_e)

    def braked_down_to(self, floor_e: Floats, step: int) -> Floats:
        """The floor, but full braking from the start of `step` until that meets it."""
        grid, e = self._grid, floor_e.copy()
        self._kernel.brake_down(grid.for_kernel.c, self._braking.c, grid.at_nodes(e), step)
        return e

    def _reach(self, effort: kernel.Struct, e: float, step: int) -> float:
        if not 0 <= step < len(self._grid.steps_m):
            raise IndexError(step)
        return float(self._kernel.reach(self._grid.for_kernel.c, effort.c, e, step, -1))

    def _sweep(self, effort: kernel.Struct, ceiling_e: Floats) -> Floats:
        grid, e = self._grid, np.empty(len(ceiling_e))
        self._kernel.sweep(grid.for_kernel.c, effort.c, grid.at_nodes(ceiling_e), kernel.pointer(e))
        return e
