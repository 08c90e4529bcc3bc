"""A primal-dual interior-point method for the least-energy run on a grid.

Unknowns are e at each node, the energy cost z of each step, and a few extras y ≥ 0: the dwell at
each stop, and by how much each time bound is missed. Missing a bound is dear but allowed, so
conflicting windows never make the problem infeasible.

Each limit on a step couples two neighbouring nodes and each time bound is one dense row, so an
iteration is one tridiagonal factorisation and a small Schur complement.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dgesv, dpttrf, dpttrs

from railcore.planner.grid import Grid
from railcore.planner.heating import HeatRows
from railcore.units import Floats

_HOPEFUL_ITERATIONS = 25
_WARY_ITERATIONS = 100
_RELATIVE_GAP = 1e-4
_FORCE_TOLERANCE_MPS2 = 2e-4
_TIME_TOLERANCE_S = 5e-3
_CURVE_SPAN_MPS = 0.05  # slopes of a traction curve are taken across this, to round its corners
_LEAST_TIME_PRICE = 1e-3  # "not before" is concave, so the Hessian's time term is floored

# Each limit on a step is linear in these quantities of the step.
_FORCE, _ACCEL, _PACE, _END_E, _COST = range(5)


@dataclass(frozen=True)
class Problem:
    """Time bound i reads: on_steps[i]·durations + on_dwells[i]·dwells ≤ bounds_s[i].

    Energies and prices are per kg of inertia.
    """

    grid: Grid
    floor_e: Floats
    ceiling_e: Floats
    fixed: NDArray[np.bool_]
    on_steps: Floats
    on_dwells: Floats
    bounds_s: Floats
    penalties: Floats
    """The price of missing each bound by a second."""
    time_price: float
    """The price of each second until the end of the run."""
    weights: Floats | None = None
    """What a joule drawn [0] and a joule returned [1] count for on each step, if not for 1."""
    heat: HeatRows | None = None
    """These take the place of the last time bounds."""


class Worth(NamedTuple):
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
    worth: Callable[[], Worth]


def solve(problem: Problem, guess_e: Floats, strained: bool) -> Solution:
    """Start from `guess_e`, which holds the fixed nodes and lies strictly between the bounds.

    A hopeful start takes time to be cheap. It is the quicker when that is so, and crawls when a
    bound must be missed. A wary start follows it, or comes first if the bounds are `strained`.
    """
    with np.errstate(all="ignore"):
        for wary in (strained, not strained):
            solver = _Solver(problem, guess_e, wary)
            if converged := solver.run(_WARY_ITERATIONS if wary else _HOPEFUL_ITERATIONS):
                break
    dwells_s = solver.y[: problem.on_dwells.shape[1]]
    return Solution(solver.e, dwells_s, solver.dual[solver.times], converged, solver.worth)


def _step_limits(problem: Problem) -> tuple[Floats, Floats, int]:
    """Rows of `coefficients · quantities + constants ≤ 0`, and how many of them, from the top,
    bound the cost. Rows that cannot bind are left out. A traction curve is the first row after
    those of the cost; the solver subtracts its force."""
    train, inertia = problem.grid.train, problem.grid.train.inertia_kg
    top_mps = math.sqrt(2 * problem.ceiling_e.max())
    gain, friction = train.regen_efficiency, train.friction_n / inertia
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


class _Solver:
    """Mehrotra's predictor-corrector from an infeasible start.

    All inequalities share the flat arrays `slack` and `dual`: first the step limits, row by row,
    then the time bounds, then y ≥ 0.
    """

    def __init__(self, problem: Problem, guess_e: Floats, wary: bool) -> None:
        self.problem, self.h = problem, problem.grid.steps_m
        self.coefficients, self.constants, self.cost_rows = _step_limits(problem)
        self.shape = self.constants.shape
        bounds, dwells = problem.on_dwells.shape
        self.steps = slice(0, self.constants.size)
        self.times = slice(self.steps.stop, self.steps.stop + bounds)
        self.extras = slice(self.times.stop, self.times.stop + dwells + bounds)
        self.on_extras = np.hstack((problem.on_dwells, -np.eye(bounds)))
        self.extra_prices = np.concatenate((np.full(dwells, problem.time_price), problem.penalties))
        self.on_paces = problem.on_steps * self.h
        self.free = np.where(problem.fixed, 0.0, 1.0)
        self.pinned = 1 - self.free
        self.cost_scales = None
        if problem.weights is not None:  # the first row is for traction, the rest for braking
            self.cost_scales = problem.weights[np.minimum(np.arange(self.cost_rows), 1)]
        self.hot = slice(bounds - len(problem.heat.nodes) if problem.heat else bounds, bounds)

        # What each quantity gains per unit of e at the step's start [0] and end [1].
        self.slopes = np.zeros((2, 4, len(self.h)))
        ends = np.stack((self.free[:-1], self.free[1:]))
        self.slopes[:, _ACCEL] = ends * np.array([[-1], [1]]) / self.h
        self.slopes[1, _END_E] = ends[1]
        self.force_slopes = self.slopes[:, _ACCEL] + ends * problem.grid.square_pm
        self.quantities = np.zeros((5, len(self.h)))
        self.inverse = np.empty((2, len(self.h)))
        self.values = np.empty(self.extras.stop)

        self.e, self.y = guess_e.copy(), np.zeros(dwells + bounds)
        self._start(wary)

    def _start(self, wary: bool) -> None:
        dwells = self.problem.on_dwells.shape[1]
        self.y[:dwells] = 1.0
        self._evaluate()
        rows = self.values[self.steps].reshape(self.shape)
        self.quantities[_COST] = rows[: self.cost_rows].max(axis=0) + 0.1
        penalties, centre = self.problem.penalties, (30 if wary else 0.03) * self.h.mean()
        missed_s = np.maximum(self.values[self.times], 0)
        self.y[dwells:] = missed_s + 1 if wary else centre / penalties
        self._evaluate()
        self.slack = -self.values
        slack = self.slack[self.steps].reshape(self.shape)
        np.maximum(slack[:-2], 0.1, out=slack[:-2])
        self.slack[self.times] = np.maximum(self.slack[self.times], 1.0)
        self.dual = centre / self.slack
        dual = self.dual[self.steps].reshape(self.shape)
        dual *= self.h / self.h.mean()
        if wary:
            self.dual[self.times] = self.dual[self.extras][dwells:] = penalties / 2
            self.dual[self.extras][:dwells] = penalties.max() / 2
        else:
            self.dual[self.times] = np.maximum(self.dual[self.times], 1.0)

    def _evaluate(self) -> None:
        """The value of every inequality, and the slopes of the steps' quantities."""
        grid, e, quantities = self.problem.grid, self.e, self.quantities
        speed = np.sqrt(2 * e)
        total = speed[1:] + speed[:-1]
        pace = np.divide(2, total, out=quantities[_PACE])
        accel = np.divide(e[1:] - e[:-1], self.h, out=quantities[_ACCEL])
        resistance = grid.linear_ps / 2 * total + grid.square_pm * (e[1:] + e[:-1]) + grid.drag_mps2
        np.add(accel, resistance, out=quantities[_FORCE])
        quantities[_END_E] = e[1:]
        rows = self.values[self.steps].reshape(self.shape)
        np.matmul(self.coefficients, quantities, out=rows)
        rows += self.constants
        if pull := grid.train.pull:
            rows[self.cost_rows] -= pull(total / 2) / grid.train.inertia_kg
        self.values[self.times] = (
            self.on_paces @ pace + self.on_extras @ self.y - self.problem.bounds_s
        )
        self.values[self.extras] = -self.y
        if self.cost_scales is not None:
            costs = rows[: self.cost_rows]
            costs[:] = self.cost_scales * (costs + quantities[_COST]) - quantities[_COST]
        if heat := self.problem.heat:
            dwells = self.problem.on_dwells.shape[1]
            rises = heat.evaluate(quantities[_FORCE], pace, self.y[:dwells])
            self.values[self.times][self.hot] = rises - self.y[dwells:][self.hot] - heat.bound
            self.on_extras[self.hot, :dwells] = heat.by_dwell

        inverse = self.free / (speed + self.pinned)
        self.inverse[0], self.inverse[1] = inverse[:-1], inverse[1:]
        self.slopes[:, _FORCE] = self.force_slopes + grid.linear_ps / 2 * self.inverse
        np.multiply(self.inverse, -0.5 * pace * pace, out=self.slopes[:, _PACE])

    def run(self, iterations: int) -> bool:
        unexplained = 1.0  # the share of the first dual residual that is left
        for _ in range(iterations):
            self._evaluate()
            slack, dual = self.slack, self.dual
            residual = self.values + slack
            gap = slack @ dual
            if not math.isfinite(gap):
                return False
            scale = self.h @ np.abs(self.quantities[_COST]) + 1
            if gap < _RELATIVE_GAP * scale and unexplained < 1e-3 and self._feasible():
                return True
            weight = dual / slack
            if not self._factorise(weight):
                return False
            pull = weight * residual

            d_slack = -residual - self._direction(pull)[-1]
            shrink = d_slack / slack  # the predictor's dual changes by the share -1 - shrink
            primal_step = 1 / max(1, -shrink.min())
            dual_step = 1 / max(1, 1 + shrink.max())
            d_dual = dual * (-1 - shrink)
            predicted = (slack + primal_step * d_slack) @ (dual + dual_step * d_dual)
            aim = max((predicted / gap) ** 3 * gap, 0.2 * _RELATIVE_GAP * scale) / len(slack)

            target = aim / slack - min(1, 2 * primal_step * dual_step) * shrink * d_dual
            d_e, d_cost, d_y, d_values = self._direction(pull + target)
            d_slack = -residual - d_values
            d_dual = target - dual - weight * d_slack
            primal_step = 1 / max(
                1, -(d_slack / slack).min() / 0.99, -(d_e / (self.e + self.pinned)).min() / 0.7
            )
            dual_step = 1 / max(1, -(d_dual / dual).min() / 0.99)
            self.e += primal_step * d_e
            self.quantities[_COST] += primal_step * d_cost
            self.y += primal_step * d_y
            slack += primal_step * d_slack
            dual += dual_step * d_dual
            unexplained *= 1 - min(primal_step, dual_step)
        return False

    def worth(self) -> Worth:
        duals = self.dual[self.steps].reshape(self.shape).copy()
        if self.cost_scales is not None:
            duals[: self.cost_rows] *= self.cost_scales
        force, accel = self.coefficients[:, [_FORCE, _ACCEL]].T @ duals / self.h
        time, quantities = self._time_prices(), self.quantities
        length = quantities[_COST] + time * quantities[_PACE] - (force + accel) * quantities[_ACCEL]
        return Worth(length, force, time)

    def _time_prices(self) -> Floats:
        """What a second more on each step costs."""
        prices = self.dual[self.times] @ self.problem.on_steps + self.problem.time_price
        if heat := self.problem.heat:
            prices += self.dual[self.times][self.hot] @ heat.by_duration
        return np.asarray(prices)

    def _feasible(self) -> bool:
        return bool(
            self.values[self.steps].max() < _FORCE_TOLERANCE_MPS2
            and self.values[self.times].max(initial=0) < _TIME_TOLERANCE_S
        )

    def _factorise(self, weight: Floats) -> bool:
        weights = weight[self.steps].reshape(self.shape)
        costs = slice(0, self.cost_rows)
        # Measuring each step's cost from its weighted mean slope takes z out of the system.
        self.jacobian = jacobian = self.coefficients[:, :_COST] @ self.slopes
        if pull := (train := self.problem.grid.train).pull:
            mean_mps = 1 / self.quantities[_PACE]
            rise_n = pull(mean_mps + _CURVE_SPAN_MPS) - pull(mean_mps - _CURVE_SPAN_MPS)
            slope = rise_n / (2 * _CURVE_SPAN_MPS * train.inertia_kg)
            jacobian[:, self.cost_rows] -= slope * self.inverse / 2
        if self.cost_scales is not None:
            jacobian[:, costs] *= self.cost_scales
        self.cost_weight = weights[costs].sum(axis=0)
        self.cost_slopes = np.einsum("erk,rk->ek", jacobian[:, costs], weights[costs])
        self.cost_slopes /= self.cost_weight
        jacobian[:, costs] -= self.cost_slopes[:, None]
        weighted = jacobian * weights
        squares = np.einsum("erk,erk->ek", weighted, jacobian)
        cross = np.einsum("rk,rk->k", weighted[0], jacobian[1])

        pace = self.quantities[_PACE]
        bend = np.maximum(self._time_prices(), _LEAST_TIME_PRICE) * self.h * pace * pace / 2
        squares += bend * self.inverse * self.inverse * (pace + self.inverse)
        cross += bend * pace * self.inverse[0] * self.inverse[1]
        if heat := self.problem.heat:
            bend, by_end = self.dual[self.times][self.hot] @ heat.bend, self.slopes[:, _FORCE]
            squares += bend * by_end * by_end
            cross += bend * by_end[0] * by_end[1]
        self.diagonal, self.below, failed = dpttrf(_to_nodes(squares) + self.pinned, cross)
        if failed:
            return False

        self.gradient = self.h * (
            self.cost_slopes + self.problem.time_price * self.slopes[:, _PACE]
        )
        self.time_rows = np.zeros((len(self.on_paces), len(self.e)))
        self.time_rows[:, :-1] = self.on_paces * self.slopes[0, _PACE]
        self.time_rows[:, 1:] += self.on_paces * self.slopes[1, _PACE]
        if heat:
            for end, nodes in enumerate((slice(0, -1), slice(1, None))):
                self.time_rows[self.hot, nodes] += heat.by_force * self.slopes[end, _FORCE]
                self.time_rows[self.hot, nodes] += (
                    heat.by_duration * self.h * self.slopes[end, _PACE]
                )
        self.time_responses = dpttrs(self.diagonal, self.below, self.time_rows.T)[0]
        self.time_softness, self.extra_softness = 1 / weight[self.times], 1 / weight[self.extras]
        self.schur = self.time_rows @ self.time_responses + np.diag(self.time_softness)
        self.schur += (self.on_extras * self.extra_softness) @ self.on_extras.T
        return True

    def _direction(self, push: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """The Newton step in e, cost, y and all values, when each inequality's new multiplier is
        `push` plus its weight times the change of its value."""
        pushes = push[self.steps].reshape(self.shape)
        force = _to_nodes(np.einsum("erk,rk->ek", self.jacobian, pushes) + self.gradient)
        d_e = dpttrs(self.diagonal, self.below, -force)[0]
        d_y = (push[self.extras] - self.extra_prices) * self.extra_softness
        excess = self.time_rows @ d_e + self.on_extras @ d_y + push[self.times] * self.time_softness
        prices = dgesv(self.schur, excess)[2]
        d_e -= self.time_responses @ prices
        d_y -= (prices @ self.on_extras) * self.extra_softness

        d_values = np.empty(len(push))
        rows = d_values[self.steps].reshape(self.shape)
        np.multiply(self.jacobian[0], d_e[:-1], out=rows)
        rows += self.jacobian[1] * d_e[1:]
        d_cost = (pushes[: self.cost_rows].sum(axis=0) - self.h) / self.cost_weight
        rows[: self.cost_rows] -= d_cost
        d_cost += self.cost_slopes[0] * d_e[:-1] + self.cost_slopes[1] * d_e[1:]
        d_values[self.times] = (prices - push[self.times]) * self.time_softness
        d_values[self.extras] = -d_y
        return d_e, d_cost, d_y, d_values


def _to_nodes(by_end: Floats) -> Floats:
    """Add up what the steps on both sides of each node give to it."""
    nodes = np.zeros(by_end.shape[1] + 1)
    nodes[:-1] = by_end[0]
    nodes[1:] += by_end[1]
    return nodes
