"""The speeds open to a train on a stretch, before any thought of time or energy."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from railcore.braking import BrakeCurve
from railcore.journey import TimingPoint
from railcore.line import Line
from railcore.planner.envelope import Dynamics
from railcore.planner.grid import FINE, SAME_PLACE_M, Grid, Spacing, build_grid
from railcore.planner.result import Cause, Notice
from railcore.train import Train
from railcore.units import Floats, Ints

_CURVE_STEP_SHARE = 0.4  # of the longest step
_FINE_CURVE_NODES_M = (-2.0, -5.0, -10.0, -17.0, -27.0, -55.0, -100.0)  # from the release point
_COARSE_CURVE_NODES_M = (120.0, 50.0, 10.0, -10.0, -40.0, -110.0)
_WALKING_MPS, _LONG_AT_A_WALK_M = 2.0, 120.0
_INCHING_MPS = 0.2  # allowed inside a curve, to a train that could not stop outside it
_SPEED_SLACK_MPS = 0.01
_NO_ROOM_E = 1e-3
_LONGEST_STOP_M = 50_000.0


class Approach(NamedTuple):
    """Up to `until_m` the train stays under the braking curve that ends at `signal_m`."""

    curve: BrakeCurve
    signal_m: float
    until_m: float


class NoRunError(Exception):
    """The train cannot cover the stretch at all."""

    def __init__(self, notice: Notice) -> None:
        self.notice = notice


@dataclass(frozen=True)
class Corridor:
    grid: Grid
    dynamics: Dynamics
    points: tuple[TimingPoint, ...]
    """The timing points, with any stop that cannot be made moved to where it can."""
    point_nodes: Ints
    floor_e: Floats
    ceiling_e: Floats
    fastest_e: Floats
    fixed: NDArray[np.bool_]
    """Nodes that leave no choice: the start, stops, and braking that is already overdue."""
    notices: tuple[Notice, ...]

    @cached_property
    def fastest_s(self) -> Floats:
        """The fastest run's time at each node, without dwells."""
        return self.grid.running_s(self.fastest_e)

    def slowest_e(self) -> Floats:
        """Full braking down to the floor, and full traction up to each lowest speed that is asked
        for: no run is slower."""
        e = np.where(self.fixed, self.fastest_e, self.floor_e)
        for node, point in zip(self.point_nodes.tolist(), self.points, strict=True):
            for step in reversed(range(node if point.speed_mps[0] > 0 else 0)):
                needed_e = min(self.dynamics.run_up(e[step + 1], step), self.fastest_e[step])
                if needed_e <= e[step]:
                    break
                e[step] = needed_e
        return self.dynamics.braked_down_to(e, int(np.argmin(self.fixed)) - 1)

    def capped_e(self, cap_e: Floats | float, slowest_e: Floats) -> Floats:
        """The fastest run that keeps under a cap as far as it can."""
        ceiling_e = np.minimum(self.fastest_e, np.maximum(cap_e, slowest_e))
        brakeable_e = self.dynamics.brakeable(ceiling_e)
        return self.dynamics.reachable(np.where(self.fixed, self.fastest_e, brakeable_e))


def find_corridor(
    line: Line,
    train: Train,
    points: Sequence[TimingPoint],
    crawl_mps: float,
    approaches: Sequence[Approach] = (),
    spacing: Spacing = FINE,
) -> Corridor:
    """`points[0]` gives the position and, as its lowest speed, the speed to start from."""
    asked, points = points, list(points)
    while True:
        grid = build_grid(line, train, points, _curve_nodes_m(approaches, line, spacing), spacing)
        dynamics, nodes = Dynamics(grid), grid.index([point.position_m for point in points])
        ceiling_e = _ceiling_e(grid, points, nodes, approaches)
        stops = np.zeros(len(ceiling_e), dtype=bool)
        for node, point in zip(nodes[1:].tolist(), points[1:], strict=True):
            stops[node] = point.is_stop
        brakeable_e = dynamics.brakeable(ceiling_e)
        if (unheld := ((brakeable_e <= 0) & ~stops).nonzero()[0]).size:
            raise NoRunError(Notice(Cause.RUNS_AWAY, float(grid.nodes_m[unheld[-1]])))
        overdue = _overdue_braking(dynamics, points[0].speed_mps[0] ** 2 / 2, brakeable_e, stops)
        last = len(overdue) - 1
        if not stops[last] or overdue[-1] <= _NO_ROOM_E / 10:
            break
        halt_m = nearest_halt_m(line, train, points[0])
        points = _with_later_stop(points, float(grid.nodes_m[last]), halt_m)

    notices = [
        Notice(Cause.OVERRUN, wanted.position_m, got.position_m - wanted.position_m)
        for wanted, got in zip(asked, points, strict=True)
        if wanted.is_stop and got.position_m > wanted.position_m + 0.5
    ]
    pairs_e = zip(overdue, brakeable_e[: last + 1].tolist(), strict=True)
    if any(math.sqrt(2 * e) > math.sqrt(2 * most) + 2 * _SPEED_SLACK_MPS for e, most in pairs_e):
        notices.insert(0, Notice(Cause.TOO_FAST, float(grid.nodes_m[min(last + 1, nodes[-1])])))
    if stops[last]:
        overdue[last] = 0.0
    brakeable_e[: last + 1] = ceiling_e[: last + 1] = overdue
    fastest_e = dynamics.reachable(brakeable_e)
    fixed = stops.copy()
    fixed[: last + 1] = True
    if (stalled := ((fastest_e < _NO_ROOM_E**2) & ~fixed).nonzero()[0]).size:
        raise NoRunError(Notice(Cause.STALLS, float(grid.nodes_m[stalled[0]])))

    floor_e = np.minimum(crawl_mps**2 / 2, fastest_e / 2)
    for node, point in zip(nodes[1:], points[1:], strict=True):
        if point.speed_mps[0] > 0:
            fastest_mps = float(np.sqrt(2 * fastest_e[node]))
            if fastest_mps < point.speed_mps[0] - _SPEED_SLACK_MPS:
                notices.append(Notice(Cause.TOO_SLOW, point.position_m))
            lowest_mps = max(min(point.speed_mps[0], fastest_mps) - _SPEED_SLACK_MPS, 0)
            floor_e[node] = max(floor_e[node], lowest_mps**2 / 2)
    return Corridor(
        grid, dynamics, tuple(points), nodes, floor_e, ceiling_e, fastest_e, fixed, tuple(notices)
    )


def _curve_nodes_m(approaches: Sequence[Approach], line: Line, spacing: Spacing) -> list[float]:
    """Each approach's end, and closer nodes before it, so that no chord cuts the curve."""
    nodes_m: list[float] = []
    around_m = _FINE_CURVE_NODES_M if spacing is FINE else _COARSE_CURVE_NODES_M
    for curve, signal_m, until_m in approaches:
        step_m = _CURVE_STEP_SHARE * spacing.longest_m
        if curve.distance_m(_WALKING_MPS) > _LONG_AT_A_WALK_M:  # chords cut deeper at low speeds
            step_m /= 2
        begins_m = signal_m - float(curve.distance_m(float(line.limits_mps.max())))
        steps = math.ceil(max(until_m - begins_m, 1) / step_m)
        nodes_m += [until_m - step_m * k for k in range(steps)]
        nodes_m += [until_m + offset_m for offset_m in around_m]
        if spacing is FINE:
            nodes_m += [signal_m - m for m in curve.knees_m if begins_m < signal_m - m < until_m]
    return nodes_m


def _ceiling_e(
    grid: Grid, points: Sequence[TimingPoint], nodes: Ints, approaches: Sequence[Approach]
) -> Floats:
    ceiling_e = grid.limit_e.copy()
    for curve, signal_m, until_m in approaches:
        under = slice(grid.nodes_m.searchsorted(until_m + SAME_PLACE_M, "right"))
        room_m = signal_m - grid.nodes_m[under]
        least_mps = np.where(room_m < curve.distances_m[0] + 1, _INCHING_MPS, _INCHING_MPS / 10)
        allowed_mps = np.maximum(curve.speed_mps(room_m), least_mps)
        ceiling_e[under] = np.minimum(ceiling_e[under], allowed_mps**2 / 2)
    for node, point in zip(nodes[1:], points[1:], strict=True):
        ceiling_e[node] = min(ceiling_e[node], point.speed_mps[1] ** 2 / 2)
    return ceiling_e


def _overdue_braking(
    dynamics: Dynamics, start_e: float, brakeable_e: Floats, stops: NDArray[np.bool_]
) -> list[float]:
    """e from the start for as long as only full braking will do, at most up to the first stop."""
    e = [start_e]
    for step in range(len(brakeable_e) - 1):
        braked_e = dynamics.braked(e[-1], step)
        if stops[step] or braked_e <= max(brakeable_e[step + 1] - _NO_ROOM_E, 0):
            break
        e.append(braked_e)
    return e


def nearest_halt_m(line: Line, train: Train, start: TimingPoint) -> float:
    """The first place at which the train can be planned to stand: where full braking ends, and
    a little more, since another grid will differ. Infinite if the brakes cannot stop it."""
    start_m, start_e = start.position_m, start.speed_mps[0] ** 2 / 2
    span_m = 2 * start_e + 10
    while span_m < _LONGEST_STOP_M:
        grid = build_grid(line, train, (start, TimingPoint(position_m=start_m + span_m)))
        dynamics, e = Dynamics(grid), start_e
        for step, step_m in enumerate(grid.steps_m.tolist()):
            if (braked_e := dynamics.braked(e, step)) <= 0:
                decel = max(dynamics.decel_mps2(e, step), e / step_m, 1e-9)
                return float(start_m + 1.002 * (grid.nodes_m[step] + e / decel - start_m) + 0.1)
            e = braked_e
        span_m *= 3
    return math.inf


def _with_later_stop(points: list[TimingPoint], stop_m: float, halt_m: float) -> list[TimingPoint]:
    """Move a stop that cannot be made to `halt_m`, and with it any points that it then passes."""
    start_m = points[0].position_m
    position_m, moved = max(halt_m, stop_m + 0.002 * (stop_m - start_m) + 0.1), points[:1]
    if position_m > start_m + _LONGEST_STOP_M:
        raise NoRunError(Notice(Cause.RUNS_AWAY, start_m))
    for point in points[1:]:
        if stop_m - SAME_PLACE_M <= point.position_m < position_m:
            point = replace(point, position_m=position_m)
            position_m += 1.0
        moved.append(point)
    return moved
