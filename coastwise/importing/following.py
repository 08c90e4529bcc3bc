"""Follow a trip over a map's tracks. Where the map fails, the trip keeps its own course."""

from collections.abc import Iterator, Sequence

import numpy as np

from coastwise.importing.placing import on_course
from coastwise.importing.polyline import Alignment, Polyline, WayRun
from coastwise.importing.routing import MapRoute, TrackGraph
from railcore.errors import InputError
from railcore.formats.gtfs.feed import StopTime
from railcore.formats.notes import note
from railcore.units import Floats

_WAYPOINT_EVERY_M = 400.0
_NEAR_SHAPE_M = 80.0
_STOP_TO_TRACK_M = 250.0
_COST_PER_M_OFF_SHAPE = 3.0
_MOST_SKIPPED = 3


def on_the_map(
    own: Alignment, has_shape: bool, calls: Sequence[StopTime], graph: TrackGraph, source: str
) -> Alignment:
    waypoints_m = _waypoints_m(own)
    points: list[Sequence[float]] = []
    passages: list[WayRun | None] = []
    reached_m = mapped_m = 0.0

    def add(more: Sequence[Sequence[float]], ways: Sequence[WayRun | None]) -> None:
        passages.extend([None] * bool(points) + list(ways))
        points.extend(more)

    def keep_own(to_m: float) -> None:
        if to_m > reached_m:
            stretch = own.course.between(reached_m, to_m).tolist()
            stretch = stretch[bool(points) : None if to_m == waypoints_m[-1] else -1]
            if stretch:
                add(stretch, [None] * (len(stretch) - 1))

    for first, last, route in _pieces(own.course, waypoints_m, has_shape, graph):
        keep_own(waypoints_m[first])
        add(route.points, route.passages)
        reached_m, mapped_m = waypoints_m[last], mapped_m + route.visits_m[-1]
    keep_own(waypoints_m[-1])
    if not mapped_m:
        raise InputError(f"{graph.map.source}: has no track along {source}")
    course = Polyline(points)
    if (missed_m := course.length_m - mapped_m) > _STOP_TO_TRACK_M:
        note(graph.map.source, f"no track was found for {missed_m / 1e3:.1f} km of the trip")
    return Alignment(course, on_course(calls, course), tuple(passages)).trimmed()


def _waypoints_m(own: Alignment) -> Floats:
    """The stops, and corners of the shape between them: its straight parts may cut curves."""
    stops_m, along_m = np.array([stop.position_m for stop in own.stops]), own.course.along_m
    corners_m = along_m[np.unique(along_m // _WAYPOINT_EVERY_M, return_index=True)[1]]
    apart_m = abs(corners_m[:, None] - stops_m).min(axis=1)
    return np.union1d(stops_m, corners_m[apart_m > _WAYPOINT_EVERY_M / 2])


def _pieces(
    course: Polyline, waypoints_m: Floats, has_shape: bool, graph: TrackGraph
) -> Iterator[tuple[int, int, MapRoute]]:
    """Each stretch that can be driven without reversing, with its first and last waypoint. A few
    waypoints may be skipped, as a shape can be drawn beside its track."""
    within_m, detour, spare_m = (
        (_NEAR_SHAPE_M, 1.3, 300) if has_shape else (_STOP_TO_TRACK_M, 3, 2000)
    )
    anchors = [
        graph.near(point, within_m, _COST_PER_M_OFF_SHAPE) for point in course.at(waypoints_m)
    ]
    first = 0
    while first < len(anchors) - 1:
        visits, last, k = graph.start(anchors[first]), first, first + 1
        while visits and k < len(anchors) and k - last <= 1 + _MOST_SKIPPED * has_shape:
            reach_m = detour * (waypoints_m[k] - waypoints_m[last]) + spare_m
            if anchors[k] and (arrivals := graph.go_on(visits, anchors[k], reach_m)):
                visits, last = arrivals, k
            elif anchors[k] and _reverses(course, waypoints_m[last]):
                break
            k += 1
        if last > first:
            yield first, last, graph.cheapest(visits)
        first = max(last, first + 1)


def _reverses(course: Polyline, position_m: float) -> bool:
    around = Polyline(course.at([position_m - _STOP_TO_TRACK_M, position_m + _STOP_TO_TRACK_M]))
    return around.length_m < _STOP_TO_TRACK_M / 2
