"""Temporary speed limits, and where each lies on a train's way."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from railcore.network.layout import Network
from railcore.network.open_line import extent_m
from railcore.network.paths import Path
from railcore.wire.messages import TemporaryLimit
from wayside.traffic.chainage import area_starts_m


class Slowing(NamedTuple):
    """A temporary limit, for both directions."""

    speed_mps: float
    spans_m: dict[str, tuple[float, float]]
    """By place or line, counted forwards from its start."""


def on_path(network: Network, path: Path, slowings: Iterable[Slowing]) -> list[TemporaryLimit]:
    limits: list[TemporaryLimit] = []
    for slowing in slowings:
        first = len(limits)
        for from_m, to_m in sorted(_spans_m(network, path, slowing)):
            if len(limits) > first and from_m < limits[-1].to_m + 1e-3:
                from_m = limits.pop().from_m
            limits.append(TemporaryLimit(from_m, to_m, slowing.speed_mps))
    return limits


def lost_s(path: Path, limit: TemporaryLimit, from_m: float, to_m: float) -> float:
    """What a limit adds to the fastest run between these positions. It holds until the rear has
    cleared it, and slowing down and speeding up again are charged to its two ends."""
    speed_mps, end_m = limit.speed_mps, limit.to_m + path.train.length_m
    low_m, high_m = max(from_m, limit.from_m), min(to_m, end_m)
    if low_m >= high_m:
        return 0.0
    added_s = max((high_m - low_m) / speed_mps - path.least_s(high_m) + path.least_s(low_m), 0)
    if from_m <= limit.from_m and (full_mps := path.speed_mps(low_m)) > speed_mps:
        added_s += (full_mps - speed_mps) ** 2 / (2 * path.decel_mps2 * full_mps)
    return added_s + (path.regaining_s(end_m, speed_mps) if end_m <= to_m else 0.0)


def _spans_m(network: Network, path: Path, slowing: Slowing) -> Iterator[tuple[float, float]]:
    starts_m = area_starts_m(path)
    for area in starts_m.keys() & slowing.spans_m.keys():
        from_m, to_m = slowing.spans_m[area]
        if not path.forwards:
            place = network.places.get(area)
            whole_m = extent_m(place) if place else network.lines[area].length_m
            from_m, to_m = whole_m - to_m, whole_m - from_m
        yield starts_m[area] + from_m, starts_m[area] + to_m
