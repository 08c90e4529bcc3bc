"""The best run through one corridor and its time bounds."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from railcore.planner import interior_point
from railcore.planner.corridor import Corridor
from railcore.planner.grid import Grid
from railcore.planner.heating import PER_KELVIN, HeatRows, hottest
from railcore.planner.result import Cause, Notice, Plan
from railcore.planner.timing import ON_TIME_S, Bound, NodeTimes
from railcore.units import Floats, Ints

LATE_PRICE = 500.0
"""J/kg for each second late: far above what any coasting saves, so lateness is a last resort."""
_ROOM_S = 0.03  # left around the fastest run and inside windows, for the interior point
_PUNCTUAL_S = 0.002  # kept before a deadline, because the solver may miss a bound by 0.001 s
_SHORTEST_DWELL_S = 0.02
_SIGNAL_SLACK_S = 0.05
_HEAT_ROUNDS = 5
_NO_NODES = np.zeros(0, dtype=np.intp)


@dataclass(frozen=True)
class SolvedRun:
    grid: Grid
    plan: Plan
    cost: float
    """Energy plus the price of all that is missed, in J/kg."""
    signal_prices_w: dict[float, float]
    """By clear time: what each second of a later release would cost."""
    jumps_signal: bool
    """The run reaches a release point too soon, so it must not be used."""
    e: Floats
    solution: interior_point.Solution | None
    """None for the fastest run, where nothing else would do."""
    heat_nodes: Ints
    """Where the motors' temperature had to be bounded."""

    @property
    def has_worse_than_lateness(self) -> bool:
        return any(notice.cause is not Cause.LATE for notice in self.plan.notices)

    @cached_property
    def worth(self) -> interior_point.ShadowPrices | None:
        return self.solution.worth() if self.solution else None


class TimeConstraint(NamedTuple):
    """A time bound of the planner's own, with the price of missing it by a second."""

    bound: Bound
    price: float


class Aim(NamedTuple):
    fastest: bool = False
    rise_k: float = 0.0
    """The motors' temperature rise at the start."""
    weights: Floats | None = None
    """As in `interior_point.Problem`."""
    pins: tuple[TimeConstraint, ...] = ()
    near: SolvedRun | None = None
    """A run through the same corridor to start from."""
    time_price: float | None = None
    """In J/kg for each second of the run, in place of the planner's own choice."""


def optimise(corridor: Corridor, clock: NodeTimes, aim: Aim) -> SolvedRun:
    """The motors' temperature is bounded only where a run has been found to exceed its limit."""
    run = _optimise(corridor, clock, aim, aim.near.heat_nodes if aim.near else _NO_NODES)
    if not (motors := corridor.grid.train.motors):
        return run
    limit_k = max(motors.limit_k, aim.rise_k)
    for _ in range(_HEAT_ROUNDS):
        if run.plan.rise_k.max() <= limit_k:
            return run
        hot = corridor.grid.index(run.plan.position_m[hottest(run.plan.rise_k, limit_k)].tolist())
        nodes = np.union1d(run.heat_nodes, hot[hot > 0])
        if len(nodes) == len(run.heat_nodes):
            break
        cooler = _optimise(corridor, clock, aim._replace(near=run), nodes)
        if cooler.solution is None:
            break
        run = cooler
    if (over_k := float(run.plan.rise_k.max() - limit_k)) <= 0:
        return run
    at_m = float(run.plan.position_m[np.argmax(run.plan.rise_k > limit_k)])
    notices = (*run.plan.notices, Notice(Cause.OVERHEATS, at_m, over_k))
    cost = run.cost + _heat_penalty(clock.bounds) * PER_KELVIN * over_k
    return replace(run, plan=replace(run.plan, notices=notices), cost=cost)


def _optimise(corridor: Corridor, clock: NodeTimes, aim: Aim, heat_nodes: Ints) -> SolvedRun:
    grid, bounds, fastest = corridor.grid, clock.bounds, aim.fastest
    e, running_s, solution = corridor.fastest_e, corridor.fastest_s, None
    dwells_s = clock.needed_dwells_s(running_s, clock.no_dwells_s)
    prices, notices = [0.0] * len(bounds), list(corridor.notices)
    penalties = _penalties(bounds)
    time_price = LATE_PRICE if fastest else aim.time_price or _time_price(corridor, bounds)
    if aim.weights is not None:
        time_price *= float(aim.weights[0] @ grid.steps_m / grid.steps_m.sum())

    flat_out = not heat_nodes.size and _must_run_flat_out(clock, running_s, dwells_s, fastest)
    if not (corridor.fixed.all() or flat_out):
        solution = _solve(corridor, clock, penalties, time_price, aim, heat_nodes)
        if solution.converged:
            e, prices = np.minimum(solution.e, corridor.ceiling_e), solution.prices.tolist()
            running_s = grid.running_s(e)
            dwells_s = [s * (s >= _SHORTEST_DWELL_S) for s in solution.dwells_s.tolist()]
            dwells_s = clock.needed_dwells_s(running_s, dwells_s)
        else:
            solution = None
            notices.append(Notice(Cause.NOT_OPTIMISED, float(grid.nodes_m[0])))

    misses_s = clock.misses_s(running_s, dwells_s)
    inertia_kg, nodes_m = grid.train.inertia_kg, grid.nodes_m
    time_prices_w = [
        (float(nodes_m[bound.node]), float(bound.sign * price * inertia_kg))
        for bound, price in zip(bounds, prices, strict=False)
    ]
    time_prices_w.append((float(nodes_m[-1]), time_price * inertia_kg))
    plan = Plan(
        grid.train,
        *_rows(corridor, clock, e, running_s, dwells_s),
        notices=(*notices, *clock.notices(misses_s)),
        start_rise_k=aim.rise_k,
        time_prices_w=tuple(time_prices_w),
    )
    cost = plan.energy_j.sum() / inertia_kg + time_price * plan.time_s[-1]
    cost += sum(p * max(s - ON_TIME_S, 0) for p, s in zip(penalties, misses_s, strict=True))
    signals = [k for k, bound in enumerate(bounds) if bound.is_signal]
    return SolvedRun(
        grid,
        plan,
        float(cost),
        {bounds[k].time_s: float(prices[k] * inertia_kg) for k in signals},
        jumps_signal=any(misses_s[k] > _SIGNAL_SLACK_S for k in signals),
        e=e,
        solution=solution,
        heat_nodes=heat_nodes,
    )


def _penalties(bounds: list[Bound]) -> list[float]:
    """Being early outweighs all the lateness that it could prevent, and a signal outweighs both."""
    early = LATE_PRICE * (2 + sum(bound.sign > 0 for bound in bounds))
    return [LATE_PRICE if b.sign > 0 else early * (1 + 3 * b.is_signal) for b in bounds]


def _heat_penalty(bounds: list[Bound]) -> float:
    """The motors' limit outweighs all lateness, and a signal outweighs that."""
    return 2 * LATE_PRICE * (2 + sum(bound.sign > 0 for bound in bounds))


def _time_price(corridor: Corridor, bounds: list[Bound]) -> float:
    """With no deadline at its end the cheapest run would crawl, so time is then priced as it is
    for a train that cruises at line speed. Otherwise a token price breaks ties."""
    grid = corridor.grid
    if any(bound.sign > 0 and bound.node == len(grid.steps_m) for bound in bounds):
        return 1e-4
    speed = float(np.sqrt(2 * grid.limit_e.max()))
    slope = grid.linear_ps + 2 * float(grid.square_pm.min()) * speed
    return max(speed**2 * slope / grid.train.traction_efficiency, 0.5)


def _must_run_flat_out(
    clock: NodeTimes, running_s: Floats, dwells_s: list[float], fastest: bool
) -> bool:
    """Whether the fastest run is nowhere too early, and cannot be slowed without arriving later."""
    timed = list(zip(clock.bounds, clock.times_s(running_s, dwells_s), strict=True))
    if any(bound.sign < 0 and time_s < bound.time_s - 1e-6 for bound, time_s in timed):
        return False
    return fastest or (
        not any(dwell_s and node for node, dwell_s in zip(clock.stop_nodes, dwells_s, strict=True))
        and any(
            bound.sign > 0 and bound.node == len(running_s) - 1 and time_s > bound.time_s - _ROOM_S
            for bound, time_s in timed
        )
    )


def _solve(
    corridor: Corridor,
    clock: NodeTimes,
    penalties: list[float],
    time_price: float,
    aim: Aim,
    heat_nodes: Ints,
) -> interior_point.Solution:
    times_s, strained = _aimed_times_s(corridor, clock)
    guess_e = aim.near.e if aim.near else _guess_e(corridor, clock, times_s)
    bounds = clock.bounds + [pin.bound for pin in aim.pins]
    times_s += [pin.bound.time_s + pin.bound.sign * _ROOM_S for pin in aim.pins]
    penalties = penalties + [pin.price for pin in aim.pins]
    rows = [
        interior_point.TimeRow(
            bound.node,
            clock.dwells_before(bound),
            bound.sign,
            bound.sign * (time_s - clock.start_s - standing_s),
            penalty,
        )
        for bound, time_s, standing_s, penalty in zip(
            bounds, times_s, clock.standing_s(clock.no_dwells_s, bounds), penalties, strict=True
        )
    ]
    problem = interior_point.Problem(corridor, len(clock.stop_nodes), rows, time_price, aim.weights)
    if heat_nodes.size and (motors := corridor.grid.train.motors):
        heat = HeatRows(corridor.grid, clock, motors, aim.rise_k, heat_nodes)
        problem = problem._replace(heat=heat, heat_penalty=_heat_penalty(clock.bounds))
    return interior_point.solve(problem, guess_e, strained or bool(heat_nodes.size))


def _aimed_times_s(corridor: Corridor, clock: NodeTimes) -> tuple[list[float], bool]:
    """The time that the solver is given for each bound, and whether a deadline is out of reach.

    The solver needs a little room between the bounds. An arrival window that has none is opened
    sooner, and a deadline is moved only if no run could be that much before it.
    """
    times_s = [bound.time_s - _PUNCTUAL_S * (bound.sign > 0) for bound in clock.bounds]
    for k, (opens, closes) in enumerate(pairwise(clock.bounds)):
        if opens.node == closes.node and not closes.departure:
            times_s[k] = min(times_s[k], times_s[k + 1] - _ROOM_S)
    held_s, strained = 0.0, False
    for k, fastest_s in enumerate(clock.times_s(corridor.fastest_s, clock.no_dwells_s)):
        if (bound := clock.bounds[k]).sign < 0:
            held_s = max(held_s, times_s[k] - fastest_s)
        else:
            strained |= fastest_s + held_s > bound.time_s + 1e-9
            times_s[k] = max(times_s[k], fastest_s + held_s + _ROOM_S)
    return times_s, strained


def _guess_e(corridor: Corridor, clock: NodeTimes, times_s: Sequence[float]) -> Floats:
    """The fastest run, scaled down between the bounds to take about the time that they give."""
    fastest_s, least_s = corridor.fastest_s, clock.standing_s(clock.no_dwells_s, clock.bounds)
    share = np.full(len(fastest_s), 0.9)
    node, now_s = 0, clock.start_s
    for bound, due_s, standing_s in zip(clock.bounds, times_s, least_s, strict=True):
        time_s, running_s = due_s - standing_s, float(fastest_s[bound.node] - fastest_s[node])
        binds = time_s > now_s + running_s if bound.sign < 0 else bound.node == len(share) - 1
        if binds:
            if not clock.leaves_a_stop(bound):
                share[node : bound.node + 1] = min(running_s / max(time_s - now_s, 1e-3), 0.97) ** 2
            node, now_s = bound.node, time_s
    e = share * corridor.fastest_e
    if any(point.speed_mps[0] > 0 for point in corridor.points):
        e = np.maximum(e, corridor.slowest_e())
    return e


def _rows(
    corridor: Corridor, clock: NodeTimes, e: Floats, running_s: Floats, dwells_s: Sequence[float]
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """A plan's positions, times, speeds, forces and energies. A dwell repeats its node."""
    nodes_m, time_s, speed_mps = corridor.grid.nodes_m, clock.start_s + running_s, np.sqrt(2 * e)
    force_n, energy_j = corridor.grid.work(e)
    stands = zip(clock.stop_nodes, clock.least_dwells_s, dwells_s, strict=True)
    if not (stood_s := {node: least + more for node, least, more in stands if least + more > 0}):
        return nodes_m, time_s, speed_mps, force_n, energy_j
    nodes = np.sort(np.concatenate((np.arange(len(e)), list(stood_s))))
    moves, waits_s = nodes[1:] > nodes[:-1], np.zeros(len(nodes))
    waits_s[1:][~moves] = list(stood_s.values())
    force_n, energy_j = (np.where(moves, each[nodes[:-1]], 0.0) for each in (force_n, energy_j))
    return nodes_m[nodes], time_s[nodes] + waits_s.cumsum(), speed_mps[nodes], force_n, energy_j
