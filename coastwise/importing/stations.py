"""Route between stations of a map that a user names."""

import difflib
import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from coastwise.importing.polyline import Alignment, Polyline, spatial
from coastwise.importing.routing import Anchors, TrackGraph
from railcore.errors import InputError
from railcore.formats.maps.osm import MapPoint
from railcore.formats.maps.tags import station_names
from railcore.formats.notes import note, some
from railcore.formats.quantities import label
from railcore.track import Stop

_COORDINATES = re.compile(r"\s*([-+]?\d{1,2}\.\d+)\s*[,; ]\s*([-+]?\d{1,3}\.\d+)\s*")
_NEAR_STATION_M = 250.0
_PASSED_WITHIN_M = 60.0
_COST_PER_M_OFF = 5.0
_UNMARKED_TRACK_COST = 3000.0  # of calling where the map has no stop, though it has one nearby
_SAME_STATION_M = 1000.0
_LEAST_APART_M = 50.0
_DETOUR = 3.0


def _plain(name: str) -> str:
    """Without case, accents and punctuation, which people leave out when they type."""
    letters = unicodedata.normalize("NFKD", name.casefold())
    words = re.findall(r"\w+", "".join(c for c in letters if not unicodedata.combining(c)))
    return " ".join(words).replace("hauptbahnhof", "hbf")


class Stations:
    def __init__(self, graph: TrackGraph) -> None:
        self._graph, self._source = graph, graph.map.source
        self._names: dict[MapPoint, str] = {}
        self._points: dict[str, list[MapPoint]] = defaultdict(list)
        for point, node in graph.map.nodes.items():
            for name in station_names(node):
                self._names.setdefault(point, name)
                self._points[_plain(name)].append(point)

    def route(self, vias: Sequence[str]) -> tuple[Alignment, list[Stop]]:
        """The line with every station on it, and those of them that were named."""
        if len(vias) < 2:
            raise InputError("--via: name at least two stations, in the order of travel")
        graph = self._graph
        names, anchors = zip(*map(self._find, vias), strict=True)
        visits = graph.start(anchors[0])
        for k in range(1, len(vias)):
            if not (visits := graph.go_on(visits, anchors[k])):
                ends = f"from {names[k - 1]} to {names[k]}"
                cause = f"no track leads {ends} without reversing; the map may have a gap"
                if k > 1 and graph.go_on(graph.start(anchors[k - 1]), anchors[k]):
                    cause = (
                        f"the train would have to reverse at {names[k - 1]} to reach {names[k]}; "
                        "check the order of the stations, or import the two parts apart"
                    )
                raise InputError(f"{self._source}: {cause}")
        route = graph.cheapest(visits)
        course = Polyline(route.points)
        calls = [Stop(round(m, 1), name) for m, name in zip(route.visits_m, names, strict=True)]
        direct_m = np.diff(Polyline(course.at(route.visits_m)).along_m)
        for k, leg_m in enumerate(np.diff(route.visits_m)):
            if leg_m < _LEAST_APART_M:
                raise InputError(f"--via: {names[k]} and {names[k + 1]} are the same place")
            if leg_m > _DETOUR * direct_m[k] + _SAME_STATION_M:
                cause = (
                    f"is {leg_m / 1e3:.1f} km, for {direct_m[k] / 1e3:.1f} km in a straight line"
                )
                note(self._source, f"the way from {names[k]} to {names[k + 1]} {cause}; check it")
        return Alignment(course, self._passed(course, calls), tuple(route.passages)), calls

    def _find(self, via: str) -> tuple[str, Anchors]:
        """A stop on the track is best. A station's building serves the tracks beside it."""
        graph, via = self._graph, label(via)
        if given := _COORDINATES.fullmatch(via):
            name, points = via, [(float(given[1]), float(given[2]))]
        elif points := self._points.get(_plain(via), []):
            name = self._names[points[0]]
        else:
            raise InputError(f"{self._source}: no station is called '{via}'; {self._hint(via)}")
        marked = {} if given else {k: a for p in points for k, a in graph.at_node(p).items()}
        anchors: Anchors = {}
        for point in points:
            for segment, (share, cost) in graph.near(
                point, _NEAR_STATION_M, _COST_PER_M_OFF
            ).items():
                anchor = share, cost + _UNMARKED_TRACK_COST * bool(marked)
                anchors[segment] = min(anchor, anchors.get(segment, anchor), key=lambda a: a[1])
        if not anchors:
            raise InputError(f"{self._source}: no track is within {_NEAR_STATION_M:g} m of {name}")
        return name, anchors | marked

    def _hint(self, via: str) -> str:
        wanted = _plain(via)
        close = [key for key in self._points if wanted in key or f" {key} " in f" {wanted} "]
        close += difflib.get_close_matches(wanted, self._points, n=4)
        if names := list(dict.fromkeys(self._names[self._points[key][0]] for key in close)):
            return f"did you mean {' or '.join(map(repr, names[:5]))}?"
        known = f"it has {some(sorted(set(self._names.values())), 12)}" * bool(self._names)
        return f"{known or 'it names none'}. A place can also be given as LATITUDE,LONGITUDE"

    def _passed(self, course: Polyline, calls: Sequence[Stop]) -> tuple[Stop, ...]:
        """Stops on the route's own track come before those beside it."""
        points, stops = list(self._names), list(calls)
        positions_m = course.positions_m(points, _PASSED_WITHIN_M)
        near = np.flatnonzero(np.isfinite(positions_m))
        off_m = np.linalg.norm(
            spatial(points)[near] - spatial(course.at(positions_m[near])), axis=1
        )
        on_route = dict(zip(map(tuple, course.points.tolist()), course.along_m, strict=True))
        for k in sorted(near[np.argsort(off_m)], key=lambda k: points[k] not in on_route):
            position_m, name = on_route.get(points[k], positions_m[k]), self._names[points[k]]
            if all(
                abs(position_m - m) > (_SAME_STATION_M if other == name else _LEAST_APART_M)
                for m, other in stops
            ):
                stops.append(Stop(round(float(position_m), 1), name))
        return tuple(sorted(stops))
