"""The line between two places: its length, its blocks, and the ground that it runs over."""

import math
from collections.abc import Mapping
from pathlib import Path

from railcore import InputError
from railcore.network.file import LineEntry, Place
from railcore.network.stretch import Ground, Stretch
from railcore.track import Track
from railcore.units import KMH

POINTS_M = 100.0
"""The length of the points at each end of a place."""
_USUAL_LIMIT_KMH = 120.0
_SHORTEST_BLOCK_M = 200.0
_SHORTEST_LINE_M = 100.0


def extent_m(place: Place) -> float:
    """With its points."""
    return place.length_m + 2 * POINTS_M if place.tracks else POINTS_M


class OpenLine:
    """Positions on it count from its first place."""

    def __init__(
        self, entry: LineEntry, places: Mapping[str, Place], tracks: Mapping[Path, Track]
    ) -> None:
        self.name, self.between, self.tracks = entry.name, entry.between, entry.tracks
        self.crossings_m, self.stretch = entry.crossings_m, None
        self.signals: list[tuple[float, str]] = []
        """The track file's own, in order. They stand at the same places for both directions."""
        if entry.track:
            for key in ("length_m", "limit_kmh", "gradient_permil"):
                if getattr(entry, key) is not None:
                    raise InputError(f"{key}: cannot be given with `track`, whose file holds it")
            track = tracks[entry.track]
            if entry.blocks and track.signals:
                raise InputError("blocks: cannot be given, since the track has its own signals")
            self.stretch = _stretch(entry, places, track)
            self.length_m, self.signals = self.stretch.length_m, _block_signals(self.stretch)
        elif entry.length_m is None:
            raise InputError("length_m: a line needs either this or `track`")
        elif (entry.from_m, entry.to_m) != (None, None):
            raise InputError("track: is needed for `from_m` and `to_m`")
        else:
            self.length_m = entry.length_m
        self._blocks = entry.blocks or 1
        self._limit_mps = math.inf if entry.track else KMH * (entry.limit_kmh or _USUAL_LIMIT_KMH)
        self._slope = (entry.gradient_permil or 0.0) / 1e3
        if self._blocks > 1 and self.length_m / self._blocks < _SHORTEST_BLOCK_M:
            cause = f"at least {_SHORTEST_BLOCK_M:.0f} m long, on a line of {self.length_m:.0f} m"
            raise InputError(f"blocks: each must be {cause}")
        if any(at_m >= self.length_m for at_m in entry.crossings_m):
            raise InputError(f"crossings_m: must lie within the line's {self.length_m:g} m")

    def edges_m(self, cell_m: float | None) -> list[float]:
        """Of its blocks, or of equal cells of at most this length."""
        if self.signals and not cell_m:
            return [0.0, *(at_m for at_m, _ in self.signals), self.length_m]
        count = math.ceil(self.length_m / cell_m) if cell_m else self._blocks
        return [k * self.length_m / count for k in range(count + 1)]

    def ground(self, from_m: float, to_m: float) -> Ground:
        """For a train that runs from one position to the other. Beyond the line's ends it is the
        ground under a place, which is level unless a track file says otherwise."""
        if self.stretch:
            return Ground(self._limit_mps, stretch=self.stretch.part(from_m, to_m))
        is_on_line = 0 < (from_m + to_m) / 2 < self.length_m
        return Ground(self._limit_mps, is_on_line * math.copysign(1, to_m - from_m) * self._slope)


def _stretch(entry: LineEntry, places: Mapping[str, Place], track: Track) -> Stretch:
    """A place is centred on its position on the track, or on the stop of its name. Without
    either, it lies just beyond that end of the track."""
    centres_m = []
    given = zip(entry.between, ("from_m", "to_m"), (entry.from_m, entry.to_m), strict=True)
    for name, key, at_m in given:
        named_m = [stop.position_m for stop in track.stops if stop.name == name]
        if at_m is None and len(named_m) > 1:
            raise InputError(f"{key}: is needed, since the track has several stops '{name}'")
        if at_m is not None and at_m > track.length_m:
            raise InputError(f"{key}: lies beyond the end of the track, at {track.length_m:g} m")
        centres_m.append(at_m if at_m is not None else next(iter(named_m), None))
    first_m, second_m = centres_m
    halves_m = [extent_m(places[name]) / 2 for name in entry.between]
    if first_m is not None and second_m is not None:
        sign = 1 if second_m >= first_m else -1
    else:
        sign = -1 if first_m == track.length_m or second_m == track.stops[0].position_m else 1
    ends_m = (0.0, track.length_m)[::sign]
    from_m = ends_m[0] if first_m is None else first_m + sign * halves_m[0]
    to_m = ends_m[1] if second_m is None else second_m - sign * halves_m[1]
    if (left_m := sign * (to_m - from_m)) < _SHORTEST_LINE_M - 1e-6:
        raise InputError(
            f"track: the two places leave {left_m:.0f} m of open line between them, and it needs "
            f"{_SHORTEST_LINE_M:.0f} m; give them a smaller `length_m`"
        )
    return Stretch(track, from_m, to_m)


def _block_signals(stretch: Stretch) -> list[tuple[float, str]]:
    """One that is too close to the signal before it, or to a place's own, starts no block."""
    found = [(0.0, "")]
    for position_m, name in stretch.track.signals[:: stretch.sign]:
        at_m = stretch.into_m(position_m)
        if found[-1][0] + _SHORTEST_BLOCK_M <= at_m <= stretch.length_m - _SHORTEST_BLOCK_M:
            found.append((at_m, name))
    return found[1:]
