"""The cheapest way over a map's tracks through given places, for a train that cannot reverse."""

import heapq
import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from coastwise.importing.polyline import Polyline, WayRun, feet_of, spatial
from railcore.formats.maps import tags
from railcore.formats.maps.osm import MapPoint, RailMap, Tags

_INDEX_STEP_M = 100.0
_SHARPEST_AT_JUNCTION = math.cos(math.radians(60))
_SHARPEST_ON_PLAIN_TRACK = math.cos(math.radians(110))
_SERVICE_COSTS = {"crossover": 3.0, "siding": 3.0}
_OTHER_SERVICE_COST = 10.0
_WRONG_WAY_COST = 3.0
_OTHER_KIND_COST = 4.0
_ALTERNATIVES_WITHIN_M = 50e3  # of the cheapest arrival; a dearer one may face the right way

Anchors = dict[int, tuple[float, float]]
"""Where a place may be called at. By segment: the share along it, and the cost of choosing it."""


class Visit(NamedTuple):
    """One way of having reached a place. Edge 2k runs along segment k, and 2k + 1 against it."""

    cost: float
    """Up to the start of the last edge."""
    share: float
    """Along the last edge."""
    edges: tuple[int, ...]
    """From the edge of the visit before."""
    before: "Visit | None"


class MapRoute(NamedTuple):
    points: list[MapPoint]
    passages: list[WayRun | None]
    visits_m: list[float]


class TrackGraph:
    def __init__(self, rail_map: RailMap, kinds: Collection[str]) -> None:
        """Tracks of other `kinds` than these are taken only where there is no choice."""
        self.map = rail_map
        self._ways = [way.tags for way in rail_map.ways for _ in way.points[1:]]
        self._tails = [p for way in rail_map.ways for pair in pairwise(way.points) for p in pair]
        ends = spatial(self._tails)
        self._starts, self._ends = ends[::2], ends[1::2]
        lengths_m = np.maximum(np.linalg.norm(self._ends - self._starts, axis=1), 1e-6)
        self._headings = (self._ends - self._starts) / lengths_m[:, None]
        self._lengths_m: list[float] = lengths_m.tolist()
        self._factors = [
            factor
            for way in rail_map.ways
            for factor in [_cost_factor(way.tags, f, kinds) for f in (True, False)]
            * (len(way.points) - 1)
        ]
        self._leaving: dict[MapPoint, list[int]] = defaultdict(list)
        for edge, point in enumerate(self._tails):
            self._leaving[point].append(edge)
        self._turns: dict[int, list[int]] = {}
        counts = np.ceil(lengths_m / _INDEX_STEP_M).astype(int)
        self._indexed = np.repeat(np.arange(len(counts)), counts)
        nth = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        into_m = ((nth + 0.5) * (lengths_m / counts)[self._indexed])[:, None]
        self._index = KDTree(self._starts[self._indexed] + into_m * self._headings[self._indexed])

    def at_node(self, point: MapPoint) -> Anchors:
        """Empty if the point is not on a track."""
        return {edge // 2: (float(edge % 2), 0.0) for edge in self._leaving.get(point, ())}

    def near(self, point: Sequence[float], within_m: float, cost_per_m: float) -> Anchors:
        """The nearest spot of each track that passes the point."""
        place = spatial(point)[0]
        close = np.unique(
            self._indexed[self._index.query_ball_point(place, within_m + _INDEX_STEP_M)]
        )
        shares, off_m = feet_of(place, self._starts[close], self._ends[close])
        apart_m = dict(zip(close.tolist(), off_m.tolist(), strict=True))
        found = {}
        for (segment, metres), share in zip(apart_m.items(), shares.tolist(), strict=True):
            joined = self._onward(2 * segment + (share == 0)) if share in (0, 1) else []
            if metres <= min([within_m, *(apart_m.get(e // 2, math.inf) + 1e-6 for e in joined)]):
                found[segment] = share, cost_per_m * metres
        return found

    def start(self, anchors: Anchors) -> list[Visit]:
        return [
            Visit(cost - share * self._cost(edge), share, (edge,), None)
            for edge, (share, cost) in _by_edge(anchors).items()
        ]

    def go_on(
        self, visits: Sequence[Visit], anchors: Anchors, reach_m: float = math.inf
    ) -> list[Visit]:
        """The cheapest arrival on each edge of the next place, by Dijkstra's method over edges."""
        targets, found = _by_edge(anchors), dict[int, Visit]()
        queue: list[tuple[float, float, int, int]] = []
        parents: dict[int, int] = {}  # the edge before; or ~k, where the k-th visit is

        def arrive(edge: int, cost: float, edges: tuple[int, ...], before: Visit) -> None:
            share, extra = targets[edge]
            if edge not in found or cost + extra < found[edge].cost:
                found[edge] = Visit(cost + extra, share, edges, before)

        for k, visit in enumerate(visits):
            edge = visit.edges[-1]
            if edge in targets and targets[edge][0] >= visit.share:
                arrive(edge, visit.cost, (edge,), visit)
            left_m = (1 - visit.share) * self._lengths_m[edge // 2]
            queue += [(visit.cost + self._cost(edge), left_m, e, ~k) for e in self._onward(edge)]
        heapq.heapify(queue)
        dearest = math.inf
        while queue and queue[0][0] <= dearest:
            cost, run_m, edge, parent = heapq.heappop(queue)
            if edge in parents or run_m > reach_m:
                continue
            parents[edge] = parent
            if edge in targets:
                edges = [edge]
                while (parent := parents[edges[-1]]) >= 0:
                    edges.append(parent)
                arrive(edge, cost, (visits[~parent].edges[-1], *edges[::-1]), visits[~parent])
                dearest = min(dearest, cost + _ALTERNATIVES_WITHIN_M)
            cost, run_m = cost + self._cost(edge), run_m + self._lengths_m[edge // 2]
            for onward in self._onward(edge):
                heapq.heappush(queue, (cost, run_m, onward, edge))
        return list(found.values())

    def cheapest(self, arrivals: Sequence[Visit]) -> MapRoute:
        visits = [min(arrivals, key=lambda v: v.cost + v.share * self._cost(v.edges[-1]))]
        while visits[0].before:
            visits.insert(0, visits[0].before)
        edges, marks = [visits[0].edges[0]], []
        for visit in visits:
            edges += visit.edges[1:]
            marks.append(len(edges) - 1 + visit.share)
        points = [self._tails[edges[0]], *(self._tails[edge ^ 1] for edge in edges)]
        course = Polyline(points)
        visits_m = np.interp(marks, np.arange(len(points)), course.along_m)
        first, last = min(int(marks[0]), len(edges) - 1), math.ceil(marks[-1])
        start, end = ((north, east) for north, east in course.at(visits_m[[0, -1]]).tolist())
        kept = edges[first : max(last, first + 1)]
        return MapRoute(
            [start, *points[first + 1 : first + len(kept)], end],
            [WayRun(self._ways[edge // 2], edge % 2 == 0) for edge in kept],
            (visits_m - visits_m[0]).tolist(),
        )

    def _cost(self, edge: int) -> float:
        return self._lengths_m[edge // 2] * self._factors[edge]

    def _onward(self, edge: int) -> list[int]:
        if edge not in self._turns:
            self._turns[edge] = list(self._possible_turns(edge))
        return self._turns[edge]

    def _possible_turns(self, edge: int) -> Iterator[int]:
        """A train cannot turn sharply at a switch, nor at all where two tracks merely cross."""
        point = self._tails[edge ^ 1]
        others = [other for other in self._leaving[point] if other != edge ^ 1]
        cosines = [
            float(self._headings[edge // 2] @ self._headings[other // 2]) * (-1) ** (edge + other)
            for other in others
        ]
        least = _SHARPEST_AT_JUNCTION if len(others) > 1 else _SHARPEST_ON_PLAIN_TRACK
        if self.map.nodes.get(point, {}).get("railway") == "railway_crossing":
            least = max([least, *cosines])
        return (other for other, cosine in zip(others, cosines, strict=True) if cosine >= least)


def _by_edge(anchors: Mapping[int, tuple[float, float]]) -> dict[int, tuple[float, float]]:
    along = {2 * segment: anchor for segment, anchor in anchors.items()}
    return along | {edge + 1: (1 - share, cost) for edge, (share, cost) in along.items()}


def _cost_factor(way: Tags, forward: bool, kinds: Collection[str]) -> float:
    factor = _SERVICE_COSTS.get(way["service"], _OTHER_SERVICE_COST) if "service" in way else 1.0
    factor *= _WRONG_WAY_COST if tags.is_wrong_way(way, forward) else 1
    return factor * (1 if way["railway"] in kinds else _OTHER_KIND_COST)
