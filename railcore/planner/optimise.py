"""The best run through one corridor and its time bounds."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from railcore.planner import interior_point
from railcore.planner.corridor import Corridor
from railcore.planner.heating import PER_KELVIN, HeatRows, hottest
from railcore.planner.result import Cause, Notice, Plan
from railcore.planner.timing import ON_TIME_S, Bound, NodeTimes
from railcore.units import Floats, Ints

LATE_PRICE = 500.0
"""J/kg for each second late: far above what any coasting saves, so lateness is a last resort."""
_ROOM_S = 0.03  # left around the fastest run and inside windows, for the interior point
_GRACE_S = 0.8 * ON_TIME_S  # how much of what counts as on time a run may use
_SHORTEST_DWELL_S = 0.02
_SIGNAL_SLACK_S = 0.05
_HEAT_ROUNDS = 5
_NO_NODES = np.zeros(0, dtype=np.intp)


class SolvedRun(NamedTuple):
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
    return run._replace(plan=replace(run.plan, notices=notices), cost=cost)


def _optimise(corridor: Corridor, clock: NodeTimes, aim: Aim, heat_nodes: Ints) -> SolvedRun:
    grid, bounds, fastest = corridor.grid, clock.bounds, aim.fastest
    e, solution = corridor.fastest_e, None
    dwells_s = clock.needed_dwells_s(e, np.zeros(len(clock.stop_nodes)))
    prices, notices = np.zeros(len(bounds)), list(corridor.notices)
    penalties = _penalties(bounds)
    time_price = LATE_PRICE if fastest else _time_price(corridor, bounds)
    if aim.weights is not None:
        time_price *= float(aim.weights[0] @ grid.steps_m / grid.steps_m.sum())

    flat_out = not heat_nodes.size and _must_run_flat_out(clock, e, dwells_s, fastest)
    if not (corridor.fixed.all() or flat_out):
        solution = _solve(corridor, clock, penalties, time_price, aim, heat_nodes)
        if solution.converged:
            e, prices = np.minimum(solution.e, corridor.ceiling_e), solution.prices
            dwells_s = np.where(solution.dwells_s < _SHORTEST_DWELL_S, 0, solution.dwells_s)
            dwells_s = clock.needed_dwells_s(e, dwells_s)
        else:
            solution = None
            notices.append(Notice(Cause.NOT_OPTIMISED, float(grid.nodes_m[0])))

    misses_s = clock.misses_s(e, dwells_s)
    plan = _as_plan(corridor, clock, e, dwells_s, notices + clock.notices(misses_s))
    inertia_kg, nodes_m = grid.train.inertia_kg, grid.nodes_m
    time_prices_w = [
        (float(nodes_m[bound.node]), float(bound.sign * price * inertia_kg))
        for bound, price in zip(bounds, prices, strict=False)
    ]
    time_prices_w.append((float(nodes_m[-1]), time_price * inertia_kg))
    plan = replace(plan, start_rise_k=aim.rise_k, time_prices_w=tuple(time_prices_w))
    cost = plan.energy_j.sum() / inertia_kg + time_price * plan.time_s[-1]
    cost += penalties @ np.maximum(misses_s - ON_TIME_S, 0)
    signals = [k for k, bound in enumerate(bounds) if bound.is_signal]
    return SolvedRun(
        plan,
        float(cost),
        {bounds[k].time_s: float(prices[k] * inertia_kg) for k in signals},
        jumps_signal=any(misses_s[k] > _SIGNAL_SLACK_S for k in signals),
        e=e,
        solution=solution,
        heat_nodes=heat_nodes,
    )


def _penalties(bounds: list[Bound]) -> Floats:
    """Being early outweighs all the lateness that it could prevent, and a signal outweighs both."""
    early = LATE_PRICE * (2 + sum(bound.sign > 0 for bound in bounds))
    return np.array(
        [LATE_PRICE if bound.sign > 0 else early * (1 + 3 * bound.is_signal) for bound in bounds]
    )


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


def _must_run_flat_out(clock: NodeTimes, e: Floats, dwells_s: Floats, fastest: bool) -> bool:
    """Whether the fastest run is nowhere too early, and cannot be slowed without arriving later."""
    times_s = clock.times_s(e, dwells_s).tolist()
    timed = list(zip(clock.bounds, times_s, strict=True))
    if any(bound.sign < 0 and time_s < bound.time_s - 1e-6 for bound, time_s in timed):
        return False
    return fastest or (
        not dwells_s[clock.stop_nodes > 0].any()
        and any(
            bound.sign > 0 and bound.node == len(e) - 1 and time_s > bound.time_s - _ROOM_S
            for bound, time_s in timed
        )
    )


def _solve(
    corridor: Corridor,
    clock: NodeTimes,
    penalties: Floats,
    time_price: float,
    aim: Aim,
    heat_nodes: Ints,
) -> interior_point.Solution:
    bounds = clock.bounds
    signs = np.array([float(bound.sign) for bound in bounds])
    asked_s = np.array([bound.time_s for bound in bounds])
    earliest_s = clock.earliest_s()
    latest_s = np.maximum(asked_s + _GRACE_S, earliest_s + _ROOM_S)
    times_s = np.where(signs > 0, latest_s, asked_s)
    strained = bool(np.any((signs > 0) & (earliest_s > asked_s))) or bool(heat_nodes.size)
    guess_e = _inside(corridor, aim.near.e if aim.near else _guess_e(corridor, clock, times_s))
    if aim.pins:
        pinned = [pin.bound for pin in aim.pins]
        bounds, signs = bounds + pinned, np.append(signs, [bound.sign for bound in pinned])
        times_s = np.append(times_s, [bound.time_s + bound.sign * _ROOM_S for bound in pinned])
        penalties = np.append(penalties, [pin.price for pin in aim.pins])
    steps_before, dwells_before = clock.places(bounds) if aim.pins else clock.own_places
    spans_s = times_s - clock.start_s - clock.standing_s(0.0, dwells_before)
    heat, motors = None, corridor.grid.train.motors
    if motors and heat_nodes.size:
        heat = HeatRows(corridor.grid, clock, motors, aim.rise_k, heat_nodes)
        penalties = np.append(penalties, [_heat_penalty(clock.bounds)] * len(heat_nodes))
    problem = interior_point.Problem(
        corridor.grid,
        corridor.floor_e,
        corridor.ceiling_e,
        corridor.fixed,
        len(clock.stop_nodes),
        steps_before,
        dwells_before,
        signs,
        signs * spans_s,
        penalties,
        time_price,
        aim.weights,
        heat,
    )
    return interior_point.solve(problem, guess_e, strained)


def _guess_e(corridor: Corridor, clock: NodeTimes, times_s: Floats) -> Floats:
    """The fastest run, scaled down between the bounds to take about the time that they give."""
    fastest_s, least_s = corridor.fastest_s, clock.standing_s(0.0, clock.own_places[1])
    share = np.full(len(fastest_s), 0.9)
    node, now_s = 0, clock.start_s
    for bound, time_s in zip(clock.bounds, (times_s - least_s).tolist(), strict=True):
        running_s = fastest_s[bound.node] - fastest_s[node]
        binds = time_s > now_s + running_s if bound.sign < 0 else bound.node == len(share) - 1
        if binds:
            if not (bound.departure and bound.node in clock.stop_nodes):
                share[node : bound.node + 1] = min(running_s / max(time_s - now_s, 1e-3), 0.97) ** 2
            node, now_s = bound.node, time_s
    e = share * corridor.fastest_e
    if any(point.speed_mps[0] > 0 for point in corridor.points):
        e = np.maximum(e, corridor.slowest_e())
    return e


def _inside(corridor: Corridor, e: Floats) -> Floats:
    room_e = corridor.fastest_e - corridor.floor_e
    e = np.clip(e, corridor.floor_e + 0.01 * room_e, corridor.fastest_e - 0.03 * room_e)
    return np.where(corridor.fixed, corridor.fastest_e, e)


def _as_plan(
    corridor: Corridor, clock: NodeTimes, e: Floats, dwells_s: Floats, notices: list[Notice]
) -> Plan:
    grid = corridor.grid
    nodes_m, durations_s = grid.nodes_m, grid.durations_s(e)
    force_n, energy_j = grid.forces_mps2(e) * grid.train.inertia_kg, grid.energies_j(e)
    dwells_s = dwells_s + clock.least_dwells_s
    if (at := clock.stop_nodes[dwells_s > 0]).size:
        nodes_m, e = np.insert(nodes_m, at, nodes_m[at]), np.insert(e, at, 0)
        durations_s = np.insert(durations_s, at, dwells_s[dwells_s > 0])
        force_n, energy_j = np.insert(force_n, at, 0), np.insert(energy_j, at, 0)
    time_s = clock.start_s + np.concatenate(([0.0], np.cumsum(durations_s)))
    return Plan(grid.train, nodes_m, time_s, np.sqrt(2 * e), force_n, energy_j, tuple(notices))
