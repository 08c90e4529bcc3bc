"""A primal-dual interior-point method for the least-energy run on a grid.

Unknowns are e at each node, the energy cost z of each step, and a few extras y ≥ 0: the dwell at
each stop, and by how much each time bound is missed. Missing a bound is dear but allowed, so
conflicting windows never make the problem infeasible.

Each limit on a step couples two neighbouring nodes and each time bound sums the steps before it,
so an iteration takes time in proportion to their number. The iterations are in
`railcore/kernel/interior_point.c`.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from railcore import kernel
from railcore.planner.corridor import Corridor
from railcore.planner.grid import Grid
from railcore.planner.heating import HeatRows
from railcore.units import Floats, Ints

_HOPEFUL_ITERATIONS = 25
_WARY_ITERATIONS = 100

# Each limit on a step is linear in these quantities of the step.
_FORCE, _ACCEL, _PACE, _END_E, _COST = range(5)


class TimeRow(NamedTuple):
    """It reads: sign·(the steps and dwells before it) ≤ bound_s."""

    steps_before: int
    dwells_before: int
    sign: int
    bound_s: float
    penalty: float
    """The price of missing it by a second."""


class Problem(NamedTuple):
    """Energies and prices are per kg of inertia."""

    corridor: Corridor
    dwells: int
    times: list[TimeRow]
    time_price: float
    """The price of each second until the end of the run."""
    weights: Floats | None = None
    """What a joule drawn [0] and a joule returned [1] count for on each step, if not for 1."""
    heat: HeatRows | None = None
    heat_penalty: float = 0.0


class ShadowPrices(NamedTuple):
    """What more of each would cost, step by step, at the optimum."""

    length: Floats
    force: Floats
    """Of resistance, for each metre."""
    time: Floats
    ceiling: Floats
    """What a higher ceiling at the step's end would save, for each unit of e."""

    def of_moving(self, grid: Grid, nodes: Ints) -> Floats:
        """What it would cost to move each of these nodes a metre on, with all that is due there."""
        before, after = np.maximum(nodes - 1, 0), np.minimum(nodes, len(grid.steps_m) - 1)
        half_mps2 = (grid.drag_mps2[after] - grid.drag_mps2[before]) / 2
        longer = self.length[before] - self.length[after]
        return np.asarray(longer + (self.force[before] + self.force[after]) * half_mps2)


class Solution(NamedTuple):
    e: Floats
    dwells_s: Floats
    prices: Floats
    """What a second more room on each time bound would save."""
    converged: bool
    worth: Callable[[], ShadowPrices]


def solve(problem: Problem, guess_e: Floats, strained: bool) -> Solution:
    """Start from `guess_e`, or as near to it as the corridor allows.

    A hopeful start takes time to be cheap. It is the quicker when that is so, and crawls when a
    bound must be missed. A wary start follows it, or comes first if the bounds are `strained`.
    The last resort starts from the slowest run, which suits a "not before" that is out of reach.
    """
    corridor, heat, dwells, timed = (
        problem.corridor,
        problem.heat,
        problem.dwells,
        len(problem.times),
    )
    grid, (coefficients, constants, cost_rows) = corridor.grid, _step_limits(corridor)
    rows, steps, bounds = (
        len(constants),
        len(grid.steps_m),
        timed + (len(heat.nodes) if heat else 0),
    )
    order = sorted(range(timed), key=lambda k: problem.times[k][:2])
    table = np.array([problem.times[k] for k in order], float).reshape(timed, 5)
    steps_before, dwells_before, signs, bounds_s, penalties = table.T
    e, y, quantities = np.empty(steps + 1), np.empty(dwells + bounds), np.empty((5, steps))
    dual = np.zeros(rows * steps + 2 * bounds + dwells)
    heating, _callback = _heating(heat, quantities, y[:dwells]) if heat else (_no_heating(), None)
    if heat:
        penalties = np.append(penalties, [problem.heat_penalty] * len(heat.nodes))
    task = kernel.Struct(
        "Problem",
        grid=grid.for_kernel,
        rows=rows,
        cost_rows=cost_rows,
        bounds=timed,
        dwells=dwells,
        coefficients=coefficients,
        constants=constants,
        floor_e=corridor.floor_e,
        ceiling_e=corridor.ceiling_e,
        fastest_e=corridor.fastest_e,
        guess_e=guess_e,
        fixed=corridor.fixed,
        steps_before=steps_before,
        dwells_before=dwells_before,
        signs=signs,
        bounds_s=bounds_s,
        penalties=penalties,
        time_price=problem.time_price,
        heat=heating,
        e=e,
        y=y,
        quantities=quantities,
        dual=dual,
    )
    if problem.weights is not None:
        task.set(weights=problem.weights)

    for wary, is_last in ((strained, False), (not strained, False), (True, True)):
        if is_last:
            task.set(guess_e=corridor.slowest_e())
        iterations = _WARY_ITERATIONS if wary else _HOPEFUL_ITERATIONS
        if converged := kernel.library().solve(task.c, wary, iterations):
            break
    if converged < 0:
        raise MemoryError
    duals, along = dual[: rows * steps].reshape(rows, steps), dual[rows * steps :][:bounds]
    prices = along.copy()
    prices[order] = along[:timed]

    def worth() -> ShadowPrices:
        scaled = duals.copy()
        if problem.weights is not None:  # the first row is for traction, the rest for braking
            scaled[:cost_rows] *= problem.weights[np.minimum(np.arange(cost_rows), 1)]
        force, accel = coefficients[:, [_FORCE, _ACCEL]].T @ scaled / grid.steps_m
        at_nodes = np.bincount(steps_before.astype(np.intp), signs * along[:timed], steps + 1)
        time = at_nodes[:0:-1].cumsum()[::-1] + problem.time_price
        if heat:
            time += prices[timed:] @ heat.by_duration
        length = quantities[_COST] + time * quantities[_PACE] - (force + accel) * quantities[_ACCEL]
        return ShadowPrices(length, force, time, duals[-2])

    return Solution(e, y[:dwells], prices, bool(converged), worth)


@cache
def _no_heating() -> kernel.Struct:
    return kernel.Struct("Heat")


def _heating(heat: HeatRows, quantities: Floats, dwells_s: Floats) -> tuple[kernel.Struct, object]:
    """The kernel calls back for the motors' temperature, whose model the simulator shares. The
    callback is returned too, because it works only while Python holds it."""
    rows = len(heat.nodes)
    excess, by_dwell = np.empty(rows), np.empty((rows, len(dwells_s)))
    by_force, by_duration, bend = np.empty((3, rows, quantities.shape[1]))

    def evaluate() -> bool:
        with np.errstate(all="ignore"):
            excess[:] = heat.evaluate(quantities[_FORCE], quantities[_PACE], dwells_s) - heat.bound
        by_force[:], by_duration[:] = heat.by_force, heat.by_duration
        by_dwell[:], bend[:] = heat.by_dwell, heat.bend
        return True

    callback = kernel.ffi().callback("int(void)", evaluate)
    heating = kernel.Struct(
        "Heat",
        rows=rows,
        evaluate=callback,
        excess=excess,
        by_force=by_force,
        by_duration=by_duration,
        by_dwell=by_dwell,
        bend=bend,
    )
    return heating, callback


def _step_limits(corridor: Corridor) -> tuple[Floats, Floats, int]:
    """Rows of `coefficients · quantities + constants ≤ 0`, and how many of them, from the top,
    bound the cost. Rows that cannot bind are left out. A traction curve is the first row after
    those of the cost; the solver subtracts its force."""
    train, inertia = corridor.grid.train, corridor.grid.train.inertia_kg
    top_mps = math.sqrt(2 * corridor.ceiling_e.max())
    gain, friction = train.return_efficiency, train.friction_n / inertia
    regen, regen_power = train.regen_n / inertia, train.regen_w / inertia
    regen_fades = regen_power < regen * top_mps
    pull, pull_power = train.traction_n / inertia, train.traction_w / inertia
    least_drag = float(corridor.grid.drag_mps2.min())
    comfort_brake = train.max_decel_mps2 - least_drag

    # Each row has its coefficients for force, acceleration, pace, e and cost, and its constant.
    costs = [
        (True, (1 / train.traction_efficiency, 0, 0, 0, -1, 0)),
        (regen > 0, (gain, 0, 0, 0, -1, 0)),
        (regen < comfort_brake and (friction > 0 or regen == 0), (0, 0, 0, 0, -1, -gain * regen)),
        (regen_fades and friction > 0, (0, 0, -gain * regen_power, 0, -1, 0)),
    ]
    brakes_fade = regen_fades and regen_power / top_mps + friction < comfort_brake
    limits = [
        (train.pull is not None, (1, 0, 0, 0, 0, 0)),
        (True, (1, 0, 0, 0, 0, -pull)),
        (pull_power < pull * top_mps, (1, 0, -pull_power, 0, 0, 0)),
        (train.max_accel_mps2 < pull - least_drag, (0, 1, 0, 0, 0, -train.max_accel_mps2)),
        (math.isfinite(train.max_decel_mps2), (0, -1, 0, 0, 0, -train.max_decel_mps2)),
        (regen + friction < comfort_brake, (-1, 0, 0, 0, 0, -regen - friction)),
        (brakes_fade, (-1, 0, -regen_power, 0, 0, -friction)),
        (True, (0, 0, 0, 1, 0, 0)),  # the kernel adds the ceiling at each node
        (True, (0, 0, 0, -1, 0, 0)),  # and the floor
    ]
    rows = np.array([row for binds, row in costs + limits if binds], float)
    return rows[:, :5], rows[:, 5], sum(binds for binds, _ in costs)
