"""Distance along one route, for a time-distance graph that shows every train that shares it."""

from bisect import bisect_left
from collections.abc import Sequence
from itertools import pairwise

from railcore.network.layout import Network
from railcore.network.open_line import POINTS_M, extent_m
from railcore.network.paths import Path


class Chainage:
    def __init__(self, network: Network, route: Sequence[str]) -> None:
        self.route = tuple(route if tuple(route[:2]) in network.links else route[::-1])
        self.links = [network.links[pair] for pair in pairwise(self.route)]
        self.spans_m: dict[str, tuple[float, float]] = {}
        """Of each place and line."""
        at_m = 0.0
        for name, link in zip(self.route, [*self.links, None], strict=True):
            length_m = extent_m(network.places[name])
            self.spans_m[name] = at_m, at_m + length_m
            at_m += length_m
            if link:
                self.spans_m[link.name] = at_m, at_m + link.length_m
                at_m += link.length_m
        self._starts_m: dict[Path, dict[str, float]] = {}

    def at_m(self, path: Path, position_m: float) -> float | None:
        """None where the train is off this route."""
        if path not in self._starts_m:
            self._starts_m[path] = {c.piece.area: c.start_m for c in reversed(path.claims)}
            self._starts_m[path][path.claims[0].piece.area] = -POINTS_M
        k = min(max(bisect_left(path.edges_m, position_m) - 1, 0), len(path.claims) - 1)
        area = path.claims[k].piece.area
        if area not in self.spans_m:
            return None
        into_m, (start_m, end_m) = position_m - self._starts_m[path][area], self.spans_m[area]
        return start_m + into_m if path.forwards else end_m - into_m


def routes(network: Network) -> list[Chainage]:
    """The timetable's routes that are not part of a longer one, the longest first."""
    found = {c.route: c for c in (Chainage(network, e.route) for e in network.file.services)}
    through: dict[str, list[set[str]]] = {}
    for route in found:
        for name in route:
            through.setdefault(name, []).append({*route})
    whole = [c for c in found.values() if not any({*c.route} < r for r in through[c.route[0]])]
    return sorted(whole, key=lambda c: -c.spans_m[c.route[-1]][1])
