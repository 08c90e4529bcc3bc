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
from ctypes import pointer
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from railcore import kernel
from railcore.planner.grid import Grid
from railcore.planner.heating import HeatRows
from railcore.units import Floats, Ints

_HOPEFUL_ITERATIONS = 25
_WARY_ITERATIONS = 100

# Each limit on a step is linear in these quantities of the step.
_FORCE, _ACCEL, _PACE, _END_E, _COST = range(5)


@dataclass(frozen=True)
class Problem:
    """Time bound i reads: signs[i]·(the steps and dwells before it) ≤ bounds_s[i].

    Energies and prices are per kg of inertia.
    """

    grid: Grid
    floor_e: Floats
    ceiling_e: Floats
    fixed: NDArray[np.bool_]
    dwells: int
    steps_before: Ints
    dwells_before: Ints
    signs: Floats
    bounds_s: Floats
    penalties: Floats
    """The price of missing each bound by a second, and then each heat bound."""
    time_price: float
    """The price of each second until the end of the run."""
    weights: Floats | None = None
    """What a joule drawn [0] and a joule returned [1] count for on each step, if not for 1."""
    heat: HeatRows | None = None


class ShadowPrices(NamedTuple):
    """What more of each would cost, step by step, at the optimum."""

    length: Floats
    force: Floats
    """Of resistance, for each metre."""
    time: Floats


@dataclass(frozen=True)
class Solution:
    e: Floats
    dwells_s: Floats
    prices: Floats
    """What a second more room on each time bound would save."""
    converged: bool
    worth: Callable[[], ShadowPrices]


def solve(problem: Problem, guess_e: Floats, strained: bool) -> Solution:
    """Start from `guess_e`, which holds the fixed nodes and lies strictly between the bounds.

    A hopeful start takes time to be cheap. It is the quicker when that is so, and crawls when a
    bound must be missed. A wary start follows it, or comes first if the bounds are `strained`.
    """
    coefficients, constants, cost_rows = _step_limits(problem)
    (rows, steps), dwells, timed = constants.shape, problem.dwells, len(problem.signs)
    bounds, order = (
        len(problem.penalties),
        np.lexsort((problem.dwells_before, problem.steps_before)),
    )
    e, y, quantities = np.empty(steps + 1), np.empty(dwells + bounds), np.empty((5, steps))
    dual = np.zeros(rows * steps + 2 * bounds + dwells)
    task = kernel.KernelProblem(pointer(problem.grid.for_kernel), rows, cost_rows, timed, dwells)
    task.time_price = problem.time_price
    kernel.point(task, e=e, y=y, quantities=quantities, dual=dual)
    kernel.point(
        task,
        coefficients=coefficients,
        constants=constants,
        free=np.where(problem.fixed, 0.0, 1.0),
        steps_before=problem.steps_before[order],
        dwells_before=problem.dwells_before[order],
        signs=problem.signs[order],
        bounds_s=problem.bounds_s[order],
        penalties=np.concatenate((problem.penalties[order], problem.penalties[timed:])),
    )
    if problem.weights is not None:
        kernel.point(task, weights=problem.weights)
    if problem.heat:
        heating = _heating(problem.heat, quantities, y[:dwells])
        task.heat = heating  # a copy, so `heating` must stay alive

    iterate = kernel.library().solve
    for wary in (strained, not strained):
        e[:], memory = guess_e, np.zeros(iterate(task, 0, 0, None))
        iterations = _WARY_ITERATIONS if wary else _HOPEFUL_ITERATIONS
        if converged := bool(iterate(task, wary, iterations, memory.ctypes.data)):
            break
    duals, prices = dual[: constants.size].reshape(rows, steps), dual[constants.size :][:bounds]
    prices[order] = prices[:timed].copy()

    def worth() -> ShadowPrices:
        scaled = duals.copy()
        if problem.weights is not None:  # the first row is for traction, the rest for braking
            scaled[:cost_rows] *= problem.weights[np.minimum(np.arange(cost_rows), 1)]
        force, accel = coefficients[:, [_FORCE, _ACCEL]].T @ scaled / problem.grid.steps_m
        at_nodes = np.bincount(problem.steps_before, problem.signs * prices[:timed], steps + 1)
        time = at_nodes[:0:-1].cumsum()[::-1] + problem.time_price
        if heat := problem.heat:
            time += prices[timed:] @ heat.by_duration
        length = quantities[_COST] + time * quantities[_PACE] - (force + accel) * quantities[_ACCEL]
        return ShadowPrices(length, force, time)

    return Solution(e, y[:dwells], prices, converged, worth)


def _heating(heat: HeatRows, quantities: Floats, dwells_s: Floats) -> kernel.Heat:
    """The kernel calls back for the motors' temperature, whose model the simulator shares."""
    rows = len(heat.nodes)
    excess, by_dwell = np.empty(rows), np.empty((rows, len(dwells_s)))
    by_force, by_duration, bend = np.empty((3, rows, quantities.shape[1]))

    def evaluate() -> bool:
        with np.errstate(all="ignore"):
            excess[:] = heat.evaluate(quantities[_FORCE], quantities[_PACE], dwells_s) - heat.bound
        by_force[:], by_duration[:] = heat.by_force, heat.by_duration
        by_dwell[:], bend[:] = heat.by_dwell, heat.bend
        return True

    heating = kernel.Heat(rows, kernel.Callback(evaluate))
    kernel.point(
        heating,
        excess=excess,
        by_force=by_force,
        by_duration=by_duration,
        by_dwell=by_dwell,
        bend=bend,
    )
    return heating


def _step_limits(problem: Problem) -> tuple[Floats, Floats, int]:
    """Rows of `coefficients · quantities + constants ≤ 0`, and how many of them, from the top,
    bound the cost. Rows that cannot bind are left out. A traction curve is the first row after
    those of the cost; the solver subtracts its force."""
    train, inertia = problem.grid.train, problem.grid.train.inertia_kg
    top_mps = math.sqrt(2 * problem.ceiling_e.max())
    gain, friction = train.return_efficiency, train.friction_n / inertia
    regen, regen_power = train.regen_n / inertia, train.regen_w / inertia
    regen_fades = regen_power < regen * top_mps
    pull, pull_power = train.traction_n / inertia, train.traction_w / inertia
    drag = problem.grid.drag_mps2
    comfort_brake = train.max_decel_mps2 - drag.min()

    costs = [({_FORCE: 1 / train.traction_efficiency}, 0.0)]
    if regen > 0:
        costs.append(({_FORCE: gain}, 0.0))
    if regen < comfort_brake and (friction > 0 or regen == 0):
        costs.append(({}, -gain * regen))
    if regen_fades and friction > 0:
        costs.append(({_PACE: -gain * regen_power}, 0.0))
    candidates = [
        (train.pull is not None, {_FORCE: 1.0}, 0.0),
        (True, {_FORCE: 1.0}, -pull),
        (pull_power < pull * top_mps, {_FORCE: 1.0, _PACE: -pull_power}, 0.0),
        (train.max_accel_mps2 < pull - drag.min(), {_ACCEL: 1.0}, -train.max_accel_mps2),
        (math.isfinite(train.max_decel_mps2), {_ACCEL: -1.0}, -train.max_decel_mps2),
        (regen + friction < comfort_brake, {_FORCE: -1.0}, -regen - friction),
        (
            regen_fades and regen_power / top_mps + friction < comfort_brake,
            {_FORCE: -1.0, _PACE: -regen_power},
            -friction,
        ),
    ]
    rows = [(terms | {_COST: -1.0}, constant) for terms, constant in costs]
    rows += [(terms, constant) for binds, terms, constant in candidates if binds]
    rows += [({_END_E: 1.0}, 0.0), ({_END_E: -1.0}, 0.0)]

    coefficients = np.array([[terms.get(k, 0.0) for k in range(5)] for terms, _ in rows])
    constants = np.repeat([[constant] for _, constant in rows], len(drag), axis=1)
    fixed = problem.fixed
    constants[len(costs) : -2, fixed[1:] & fixed[:-1]] -= 1  # nothing can be done about these
    constants[-2] = -problem.ceiling_e[1:] - fixed[1:]
    constants[-1] = problem.floor_e[1:] - fixed[1:]
    return coefficients, constants, len(costs)
