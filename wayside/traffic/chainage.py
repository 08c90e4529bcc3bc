"""Distance along one route, for a time-distance graph that shows every train that shares it."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import pairwise

from railcore.network.layout import Network
from railcore.network.open_line import POINTS_M, extent_m
from railcore.network.paths import Path
from railcore.track import Posts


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
        self.length_m, self._posts = at_m, self._marked_posts()

    @property
    def name(self) -> str:
        return f"{self.route[0]} – {self.route[-1]}"

    def post_m(self, at_m: float) -> float:
        """The kilometre post there, in metres."""
        return self._posts.first_m + self._posts.sign * at_m

    def at_post_m(self, post_m: float) -> float:
        return self._posts.position_m(post_m)

    def areas_m(self, from_m: float, to_m: float) -> dict[str, tuple[float, float]]:
        """The part of each place and line between these two, counted from its own start."""
        return {
            area: (max(from_m, start_m) - start_m, min(to_m, end_m) - start_m)
            for area, (start_m, end_m) in self.spans_m.items()
            if max(from_m, start_m) < min(to_m, end_m)
        }

    def span_m(self, areas_m: Mapping[str, tuple[float, float]]) -> tuple[float, float] | None:
        """The reverse of `areas_m`; None if none of them is on this route."""
        ends_m = [self.spans_m[a][0] + m for a in areas_m if a in self.spans_m for m in areas_m[a]]
        return (min(ends_m), max(ends_m)) if ends_m else None

    def _marked_posts(self) -> Posts:
        """The railway's own, if the route's track files agree on them. Otherwise the posts count
        from the middle of the first place."""
        found = set()
        for link in self.links:
            if stretch := link.stretch:
                sign = round(stretch.post_m(1) - stretch.post_m(0))
                first_m = stretch.post_m(0) - sign * self.spans_m[link.name][0]
                found.add(Posts(round(first_m, 1), sign))
        if len(found) == 1 and all(link.stretch for link in self.links):
            return found.pop()
        return Posts(-self.spans_m[self.route[0]][1] / 2)

    def at_m(self, path: Path, position_m: float) -> float | None:
        """None where the train is off this route."""
        k = min(max(bisect_left(path.edges_m, position_m) - 1, 0), len(path.claims) - 1)
        area = path.claims[k].piece.area
        if area not in self.spans_m:
            return None
        into_m, (start_m, end_m) = position_m - area_starts_m(path)[area], self.spans_m[area]
        return start_m + into_m if path.forwards else end_m - into_m


@lru_cache(maxsize=8192)
def area_starts_m(path: Path) -> dict[str, float]:
    """Where each place and line begins. A train starts beyond its first place's points."""
    starts_m = {claim.piece.area: claim.start_m for claim in reversed(path.claims)}
    return starts_m | {path.claims[0].piece.area: -POINTS_M}


def routes(network: Network) -> list[Chainage]:
    """The timetable's routes that are not part of a longer one, the longest first."""
    found = {c.route: c for c in (Chainage(network, e.route) for e in network.file.services)}
    through: dict[str, list[set[str]]] = {}
    for route in found:
        for name in route:
            through.setdefault(name, []).append({*route})
    whole = [c for c in found.values() if not any({*c.route} < r for r in through[c.route[0]])]
    return sorted(whole, key=lambda c: -c.spans_m[c.route[-1]][1])
