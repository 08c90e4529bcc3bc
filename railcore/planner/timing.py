"""The clock along a corridor: dwells, time bounds, and which of them a run misses."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

from railcore.planner.corridor import Corridor
from railcore.planner.result import Cause, Notice
from railcore.units import Floats

ON_TIME_S = 0.1


class Bound(NamedTuple):
    """The train is not at `node`, or does not leave it, after (sign 1) or before (-1) a time."""

    node: int
    departure: bool
    sign: int
    time_s: float
    is_signal: bool = False


class NodeTimes:
    """Times at the bounds, given the running time to each node and each stop's dwell beyond its
    least. There are few bounds, so lists are quicker here than arrays."""

    def __init__(
        self, corridor: Corridor, start_s: float, releases: Sequence[tuple[float, float]]
    ) -> None:
        """`releases` are places that must not be left before a time, because of a signal."""
        self._corridor, self.start_s = corridor, start_s
        points = list(zip(corridor.point_nodes.tolist(), corridor.points, strict=True))
        halts = [(node, point) for node, point in points[:-1] if point.is_stop]
        self.stop_nodes = [node for node, _ in halts]
        self.least_dwells_s = [point.min_dwell_s for _, point in halts]
        nodes = corridor.grid.index([at_m for at_m, _ in releases]).tolist() if releases else []
        bounds = [
            Bound(node, True, -1, time_s, is_signal=True)
            for node, (_, time_s) in zip(nodes, releases, strict=True)
        ]
        for node, point in points:
            windows = [(False, point.arrival_s)] if node > 0 else []
            if point.is_stop and node < points[-1][0]:
                windows.append((True, point.departure_s))
            for departure, (earliest_s, latest_s) in windows:
                if earliest_s > start_s:
                    bounds.append(Bound(node, departure, -1, earliest_s))
                if math.isfinite(latest_s):
                    bounds.append(Bound(node, departure, 1, latest_s))
        self.bounds = sorted(bounds)
        self.no_dwells_s = [0.0] * len(halts)

    def dwells_before(self, bound: Bound) -> int:
        return bisect_left(self.stop_nodes, bound.node + bound.departure)

    def leaves_a_stop(self, bound: Bound) -> bool:
        return self.dwells_before(bound) > bisect_left(self.stop_nodes, bound.node)

    def standing_s(self, dwells_s: Sequence[float], bounds: Sequence[Bound]) -> list[float]:
        """All the standing before each bound."""
        whole_s = (a + b for a, b in zip(self.least_dwells_s, dwells_s, strict=True))
        totals_s = list(accumulate(whole_s, initial=0.0))
        return [totals_s[self.dwells_before(bound)] for bound in bounds]

    def times_s(self, running_s: Floats, dwells_s: Sequence[float]) -> list[float]:
        """When a run reaches, or leaves, the node of each bound."""
        stood = zip(self.bounds, self.standing_s(dwells_s, self.bounds), strict=True)
        return [self.start_s + running_s.item(bound.node) + stood_s for bound, stood_s in stood]

    def needed_dwells_s(self, running_s: Floats, dwells_s: Sequence[float]) -> list[float]:
        """The dwells, lengthened wherever the train would otherwise leave a stop too soon."""
        needed_s, added_s = list(dwells_s), 0.0
        for bound, time_s in zip(self.bounds, self.times_s(running_s, dwells_s), strict=True):
            if bound.sign < 0 and self.leaves_a_stop(bound):
                short_s = max(bound.time_s - time_s - added_s, 0.0)
                needed_s[self.dwells_before(bound) - 1] += short_s
                added_s += short_s
        return needed_s

    def misses_s(self, running_s: Floats, dwells_s: Sequence[float]) -> list[float]:
        timed = zip(self.bounds, self.times_s(running_s, dwells_s), strict=True)
        return [max(bound.sign * (time_s - bound.time_s), 0.0) for bound, time_s in timed]

    def notices(self, misses_s: Sequence[float]) -> list[Notice]:
        nodes_m = self._corridor.grid.nodes_m
        return [
            Notice(
                Cause.LATE if bound.sign > 0 else Cause.EARLY, float(nodes_m[bound.node]), miss_s
            )
            for bound, miss_s in zip(self.bounds, misses_s, strict=True)
            if miss_s > ON_TIME_S and not bound.is_signal
        ]
