"""The bounds of what a train can do: full braking, full traction and the fastest run."""

import math
from typing import NamedTuple

import numpy as np

from railcore.curve import Curve
from railcore.planner.grid import Grid
from railcore.units import Floats


class _Effort(NamedTuple):
    """Full traction or full braking, per kg of inertia."""

    force: float
    power: float
    friction: float
    comfort: float
    resistance_sign: float  # resistance works against traction and with the brakes
    curve: Curve | None = None  # in newtons


class Dynamics:
    """Steps a train over a grid under full effort, by the same equations as the optimiser."""

    def __init__(self, grid: Grid) -> None:
        train, inertia = grid.train, grid.train.inertia_kg
        self._grid, self._inertia_kg = grid, inertia
        self._traction = _Effort(
            train.traction_n / inertia,
            train.traction_w / inertia,
            0,
            train.max_accel_mps2,
            -1,
            train.pull,
        )
        self._braking = _Effort(
            train.regen_n / inertia,
            train.regen_w / inertia,
            train.friction_n / inertia,
            train.max_decel_mps2,
            1,
        )
        self._steps: list[float] = grid.steps_m.tolist()
        self._drag: list[float] = grid.drag_mps2.tolist()
        self._square: list[float] = grid.square_pm.tolist()
        self._linear = grid.linear_ps

    def braked(self, e: float, step: int) -> float:
        """e at the end of a step under full braking; 0 if the train stops within it."""
        return self._reach(e, step, -self._steps[step], self._braking)

    def run_up(self, e: float, step: int) -> float:
        """The least e at the start of a step from which full traction gives e at its end."""
        return self._reach(e, step, -self._steps[step], self._traction)

    def decel_mps2(self, e: float, step: int) -> float:
        """The mean deceleration of a full stop from e on a step, running resistance aside."""
        force, power, friction, comfort, *_ = self._braking
        return min(
            min(force, power / math.sqrt(e / 2 + 1e-9)) + friction + self._drag[step], comfort
        )

    def brakeable(self, ceiling_e: Floats) -> Floats:
        """The highest e at each node from which every later ceiling can be kept. It is 0 where
        the brakes cannot hold the train."""
        return self._sweep(ceiling_e, self._braking, forwards=False)

    def reachable(self, ceiling_e: Floats) -> Floats:
        """The highest e at each node under the ceilings, starting at the first. It is 0 where the
        train stalls."""
        return self._sweep(ceiling_e, self._traction, forwards=True)

    def _sweep(self, ceiling_e: Floats, effort: _Effort, forwards: bool) -> Floats:
        """Walk only those steps on which the effort falls short of following the ceiling."""
        grid, sign = self._grid, -effort.resistance_sign
        with np.errstate(invalid="ignore"):
            by_power = effort.power * grid.durations_s(ceiling_e) / grid.steps_m
        available = np.minimum(effort.force, by_power) + effort.friction
        if effort.curve:
            mean_mps = grid.steps_m / grid.durations_s(ceiling_e)
            available = np.minimum(available, effort.curve(mean_mps) / self._inertia_kg)
        short = sign * grid.forces_mps2(ceiling_e) > available
        short |= sign * np.diff(ceiling_e) > effort.comfort * grid.steps_m
        starts: list[int] = np.flatnonzero(short).tolist()
        e: list[float] = ceiling_e.tolist()
        direction, behind, ahead = (1, 0, 1) if forwards else (-1, 1, 0)
        step = -1 if forwards else len(e)
        for start in starts[::direction]:
            if (start - step) * direction <= 0:
                continue
            step = start
            while 0 <= step < len(self._steps):
                reached = self._reach(e[step + behind], step, self._steps[step], effort)
                if reached >= e[step + ahead]:
                    break
                e[step + ahead] = reached
                step += direction
        return np.array(e)

    def _reach(self, e: float, step: int, length_m: float, effort: _Effort) -> float:
        """Solve x = e + length·rate(mean speed) for the step's other end, by Newton's method."""
        force, power, friction, comfort, sign, curve = effort
        constant = friction + sign * self._drag[step]
        linear, square = sign * self._linear, sign * self._square[step]
        known = math.sqrt(2 * e)
        x = e + length_m * min(force, power / (known + 0.1), comfort) + length_m * constant
        for _ in range(20):
            other = math.sqrt(2 * x) if x > 1e-9 else 4e-5
            mean = (known + other) / 2
            rate, slope = constant + linear * mean + square * (e + x), square
            if curve and (tabled := curve.at(mean))[0] < self._inertia_kg * min(
                force, power / mean
            ):
                rate += tabled[0] / self._inertia_kg
                slope += tabled[1] / (2 * self._inertia_kg * other)
            elif power < force * mean:
                rate += power / mean
                slope -= power / (2 * mean * mean * other)
            else:
                rate += force
            if rate > comfort:
                rate, slope = comfort, 0.0
            change = (e + length_m * rate - x) / max(1 - length_m * slope, 0.5)
            x += change
            if abs(change) < 1e-4 * abs(length_m):
                break
        return max(x, 0.0)
