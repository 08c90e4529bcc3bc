"""A line on the Earth's surface, and where things lie along it."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from railcore.formats.maps.osm import Tags
from railcore.gnss.geometry import in_space
from railcore.track import Stop
from railcore.units import Floats

_LOOKUP_STEP_M = 10.0


def spatial(points: ArrayLike) -> Floats:
    """Rows of latitude and longitude as points in space, in metres."""
    return in_space(*np.reshape(points, (-1, 2)).T)


def feet_of(place: Floats, starts: Floats, ends: Floats) -> tuple[Floats, Floats]:
    """For each segment in space: the share of it at which it is nearest to the place, and how
    near that is."""
    spans = ends - starts
    lengths_m2 = np.maximum(np.einsum("ij,ij->i", spans, spans), 1e-12)
    shares = np.clip(np.einsum("ij,ij->i", place - starts, spans) / lengths_m2, 0, 1)
    return shares, np.linalg.norm(starts + shares[:, None] * spans - place, axis=1)


class Polyline:
    def __init__(self, points: ArrayLike) -> None:
        self.points: Floats = np.array(points, float).reshape(-1, 2)
        """Rows of latitude and longitude."""
        self.in_space = spatial(self.points)
        steps_m = np.linalg.norm(np.diff(self.in_space, axis=0), axis=1)
        self.along_m: Floats = np.append(0, np.cumsum(steps_m))
        self.length_m = float(self.along_m[-1])

    def at(self, position_m: ArrayLike) -> Floats:
        """Rows of latitude and longitude."""
        places_m, east = np.atleast_1d(position_m), np.unwrap(self.points[:, 1], period=360)
        north, east = (np.interp(places_m, self.along_m, a) for a in (self.points[:, 0], east))
        return np.column_stack((north, east - 360 * np.round(east / 360)))

    def every(self, step_m: float) -> Floats:
        """Evenly spaced positions from end to end, at most this far apart."""
        return np.linspace(0, self.length_m, max(int(np.ceil(self.length_m / step_m)), 1) + 1)

    def between(self, from_m: float, to_m: float) -> Floats:
        """The points of a stretch, with its two ends."""
        inside = self.points[(self.along_m > from_m) & (self.along_m < to_m)]
        return np.vstack((self.at(from_m), inside, self.at(to_m)))

    @cached_property
    def _samples(self) -> tuple[Floats, KDTree]:
        along_m = self.every(_LOOKUP_STEP_M)
        return along_m, KDTree(spatial(self.at(along_m)))

    def positions_m(self, points: ArrayLike, within_m: float) -> Floats:
        """Where the course is nearest to each point, to 5 m; NaN if it is further away."""
        along_m, tree = self._samples
        nearest = tree.query(spatial(points), distance_upper_bound=within_m)[1]
        return np.asarray(np.append(along_m, np.nan)[nearest])


class WayRun(NamedTuple):
    """The way of the map that a segment of a course lies on, and whether it runs as drawn."""

    way: Tags
    forward: bool


@dataclass(frozen=True)
class Alignment:
    """A course from its first stop to its last, with what the map says of it."""

    course: Polyline
    stops: tuple[Stop, ...]
    passages: tuple[WayRun | None, ...] = ()
    """One for each segment, or none at all without a map."""

    def trimmed(self) -> "Alignment":
        """Without what lies before the first stop and beyond the last."""
        from_m, to_m = self.stops[0].position_m, self.stops[-1].position_m
        course = Polyline(self.course.between(from_m, to_m))
        first = int(np.searchsorted(self.course.along_m, from_m, "right")) - 1
        stops = tuple(Stop(round(m - from_m, 1), name) for m, name in self.stops)
        return Alignment(course, stops, self.passages[first : first + len(course.points) - 1])
