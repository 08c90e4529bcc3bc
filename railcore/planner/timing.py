"""The clock along a corridor: dwells, time bounds, and which of them a run misses."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from railcore.planner.corridor import Corridor
from railcore.planner.result import Cause, Notice
from railcore.units import Floats, Ints

ON_TIME_S = 0.1


class Bound(NamedTuple):
    """The train is not at `node`, or does not leave it, after (sign 1) or before (-1) a time."""

    node: int
    departure: bool
    sign: int
    time_s: float
    is_signal: bool = False


class NodeTimes:
    """Times at the nodes, given each step's duration and each stop's dwell beyond its least."""

    def __init__(
        self, corridor: Corridor, start_s: float, releases: Sequence[tuple[float, float]]
    ) -> None:
        """`releases` are places that must not be left before a time, because of a signal."""
        self._corridor, self.start_s = corridor, start_s
        points = list(zip(corridor.point_nodes.tolist(), corridor.points, strict=True))
        halts = [(node, point) for node, point in points[:-1] if point.is_stop]
        self.stop_nodes = np.array([node for node, _ in halts], dtype=np.intp)
        self.least_dwells_s = np.array([point.min_dwell_s for _, point in halts])
        nodes = corridor.grid.index([position_m for position_m, _ in releases]).tolist()
        bounds = [
            Bound(node, True, -1, time_s, is_signal=True)
            for node, (_, time_s) in zip(nodes, releases, strict=True)
        ]
        for node, point in points:
            windows = [(False, point.arrival_s)] if node > 0 else []
            if node in self.stop_nodes:
                windows.append((True, point.departure_s))
            for departure, (earliest_s, latest_s) in windows:
                if earliest_s > start_s:
                    bounds.append(Bound(node, departure, -1, earliest_s))
                if math.isfinite(latest_s):
                    bounds.append(Bound(node, departure, 1, latest_s))
        self.bounds = sorted(bounds)
        self.own_places = self.places(self.bounds)

    def places(self, bounds: Sequence[Bound]) -> tuple[Ints, Ints]:
        """How many steps, and how many dwells, come before each bound."""
        nodes = np.array([bound.node for bound in bounds], dtype=np.intp)
        return nodes, self.stop_nodes.searchsorted([b.node + b.departure for b in bounds])

    def standing_s(self, dwells_s: Floats | float, dwells_before: Ints) -> Floats:
        """All the standing before each bound, given each dwell beyond its least."""
        return _running_total(self.least_dwells_s + dwells_s)[dwells_before]

    def times_s(self, e: Floats, dwells_s: Floats) -> Floats:
        """When a run reaches, or leaves, the node of each bound."""
        (nodes, dwells_before), corridor = self.own_places, self._corridor
        fastest = e is corridor.fastest_e
        running_s = corridor.fastest_s if fastest else _running_total(corridor.grid.durations_s(e))
        return np.asarray(
            self.start_s + running_s[nodes] + self.standing_s(dwells_s, dwells_before)
        )

    def earliest_s(self) -> Floats:
        """No run that keeps the "not before" bounds is at the node of each bound sooner."""
        times_s = self.times_s(self._corridor.fastest_e, np.zeros(len(self.stop_nodes)))
        for k, bound in enumerate(self.bounds):
            if bound.sign < 0 and bound.time_s > times_s[k]:
                times_s[k:] += bound.time_s - times_s[k]
        return times_s

    def needed_dwells_s(self, e: Floats, dwells_s: Floats) -> Floats:
        """The dwells, lengthened wherever the train would otherwise leave a stop too soon."""
        dwells_s, times_s = dwells_s.copy(), None
        for k, bound in enumerate(self.bounds):
            if bound.departure and bound.sign < 0 and bound.node in self.stop_nodes:
                times_s = self.times_s(e, dwells_s) if times_s is None else times_s
                short_s = max(bound.time_s - times_s[k], 0)
                dwells_s[self.stop_nodes == bound.node] += short_s
                times_s[k:] += short_s
        return dwells_s

    def misses_s(self, e: Floats, dwells_s: Floats) -> Floats:
        times_s = self.times_s(e, dwells_s).tolist()
        misses = (b.sign * (t - b.time_s) for b, t in zip(self.bounds, times_s, strict=True))
        return np.array([max(miss, 0.0) for miss in misses])

    def notices(self, misses_s: Floats) -> list[Notice]:
        nodes_m = self._corridor.grid.nodes_m
        return [
            Notice(
                Cause.LATE if bound.sign > 0 else Cause.EARLY, float(nodes_m[bound.node]), miss_s
            )
            for bound, miss_s in zip(self.bounds, misses_s.tolist(), strict=True)
            if miss_s > ON_TIME_S and not bound.is_signal
        ]


def _running_total(values: Floats) -> Floats:
    return np.concatenate(([0.0], values.cumsum()))
