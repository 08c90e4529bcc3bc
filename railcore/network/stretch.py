"""A part of a track file, in either direction, and a track put together from such parts."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from railcore.track import Track, Tunnel

Steps = tuple[tuple[float, float], ...]


class Stretch(NamedTuple):
    """It runs against the track if `to_m` is the lower. Beyond its ends, a track goes on as it
    began and ended. Each method gives rows whose positions count from `from_m`."""

    track: Track
    from_m: float
    to_m: float

    @property
    def sign(self) -> int:
        return 1 if self.to_m >= self.from_m else -1

    @property
    def length_m(self) -> float:
        return abs(self.to_m - self.from_m)

    def into_m(self, position_m: float) -> float:
        """From a position on the track."""
        return self.sign * (position_m - self.from_m)

    def post_m(self, into_m: float) -> float:
        """The railway's own kilometre post, in metres."""
        posts = self.track.posts
        return posts.first_m + posts.sign * (self.from_m + self.sign * into_m)

    def part(self, from_m: float, to_m: float) -> "Stretch":
        """These may lie outside the stretch, and in either order."""
        return Stretch(self.track, *(self.from_m + self.sign * m for m in (from_m, to_m)))

    def limits(self) -> list[tuple[float, float]]:
        rows = self.track.limits
        return [(at_m, rows[k][1]) for at_m, _, k in self._sections(rows)]

    def gradients(self) -> list[tuple[float, float]]:
        rows = self.track.gradients
        return [(at_m, self.sign * rows[k][1]) for at_m, _, k in self._sections(rows)]

    def curves(self) -> list[tuple[float, float, float]]:
        rows = self.track.curves or ((0.0, 0.0, 0.0),)

        def curvature(k: int, into_m: float) -> float:
            start_m, first, last = rows[k]
            end_m = rows[k + 1][0] if k + 1 < len(rows) else self.track.length_m
            share = (self.from_m + self.sign * into_m - start_m) / max(end_m - start_m, 1e-6)
            return self.sign * (first + (last - first) * min(max(share, 0), 1))

        return [(a_m, curvature(k, a_m), curvature(k, b_m)) for a_m, b_m, k in self._sections(rows)]

    def tunnels(self) -> Iterator[Tunnel]:
        for at_m, length_m, cross_section_m2 in self.track.tunnels[:: self.sign]:
            low_m, high_m = sorted(map(self.into_m, (at_m, at_m + length_m)))
            low_m, high_m = max(low_m, 0), min(high_m, self.length_m)
            if low_m < high_m:
                yield Tunnel(low_m, high_m - low_m, cross_section_m2)

    def coordinates(self) -> Iterator[tuple[float, float, float]]:
        for at_m, latitude, longitude in self.track.coordinates[:: self.sign]:
            if 0 <= (into_m := self.into_m(at_m)) < self.length_m:
                yield into_m, latitude, longitude

    def _sections(self, rows: Sequence[tuple[float, ...]]) -> Iterator[tuple[float, float, int]]:
        """Of rows that each start a section: where each begins and ends here, and its index."""
        starts_m = [row[0] for row in rows]
        inside_m = {m for m in map(self.into_m, starts_m) if 1e-6 < m < self.length_m - 1e-6}
        edges_m = [0.0, *sorted(inside_m), self.length_m]
        for low_m, high_m in pairwise(edges_m):
            middle_m = self.from_m + self.sign * (low_m + high_m) / 2
            yield low_m, high_m, max(bisect_right(starts_m, middle_m) - 1, 0)


class Ground(NamedTuple):
    """What a train feels of one section: a limit and a slope, or a stretch of a track file, whose
    own limits then hold as well."""

    limit_mps: float
    slope: float = 0.0
    stretch: Stretch | None = None


def joined(parts: Sequence[tuple[float, Ground]]) -> Track:
    """From each part's start and its ground. The track has no name and no stops yet."""
    limits: list[tuple[float, float]] = []
    gradients: list[tuple[float, float]] = []
    curves: list[tuple[float, float, float]] = []
    coordinates: list[tuple[float, float, float]] = []
    tunnels: list[Tunnel] = []
    for start_m, (limit_mps, slope, stretch) in parts:
        if stretch is None:
            limits.append((start_m, limit_mps))
            gradients.append((start_m, slope))
            curves.append((start_m, 0.0, 0.0))
            continue
        limits += [(start_m + m, min(speed, limit_mps)) for m, speed in stretch.limits()]
        gradients += [(start_m + m, value) for m, value in stretch.gradients()]
        curves += [(start_m + m, first, last) for m, first, last in stretch.curves()]
        coordinates += [(start_m + m, north, east) for m, north, east in stretch.coordinates()]
        for tunnel in stretch.tunnels():
            at_m, last = start_m + tunnel.position_m, tunnels[-1] if tunnels else None
            if last and abs(last.position_m + last.length_m - at_m) < 1e-3 and last[2] == tunnel[2]:
                tunnels[-1] = last._replace(length_m=last.length_m + tunnel.length_m)
            else:
                tunnels.append(tunnel._replace(position_m=at_m))
    return Track(
        name="",
        stops=(),
        limits=_changes(limits),
        gradients=_changes(gradients),
        curves=tuple(curves) if any(first or last for _, first, last in curves) else (),
        tunnels=tuple(tunnels),
        coordinates=tuple(coordinates),
    )


def _changes(rows: list[tuple[float, float]]) -> Steps:
    return tuple(row for k, row in enumerate(rows) if k == 0 or row[1] != rows[k - 1][1])
