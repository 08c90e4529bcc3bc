"""From places and lines to sections, and from a timetable's entries to services."""

import math
import pathlib
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

from msgspec.structs import replace

from railcore import InputError, load_train
from railcore.formats.settings import load_settings
from railcore.network.file import LineEntry, NetworkFile, Place, ServiceEntry
from railcore.network.paths import SHORT_OF_SIGNAL_M, BookedTrain, EventKind, Path, Piece, Use
from railcore.train import Train
from railcore.units import KMH

POINTS_M = 100.0
"""The length of the points at each end of a place."""
BOARDING_S = 60.0
"""A train is put on its first platform this long before it is due out."""
_CELL_M = 500.0  # moving block has no blocks, but the forecast needs places to time
_SHORTEST_BLOCK_M = 200.0
_MOST_SERVICES = 20_000


class Network:
    """All that the centre knows before anything comes over a wire."""

    def __init__(
        self, file: NetworkFile, trains: Mapping[str, Train], source: object = "network"
    ) -> None:
        self.file, self.trains, self.source = file, trains, source
        self.moving = file.control == "moving"
        self.places: dict[str, Place] = {}
        self.links: dict[tuple[str, str], LineEntry] = {}
        self._line_names: set[str] = set()
        self._at_end: dict[tuple[str, bool], list[LineEntry]] = {}
        self._paths: dict[object, Path] = {}
        self.services: dict[str, BookedTrain] = {}
        for table, add in (
            ("places", self._add_place),
            ("lines", self._add_link),
            ("services", self._add_services),
        ):
            for k, entry in enumerate(getattr(file, table)):
                try:
                    add(entry)
                except InputError as error:
                    raise InputError(f"{source}: {table}[{k}].{error}") from None

    def varied(self, **changes: Any) -> "Network":
        """With other values for some keys of the file."""
        return Network(replace(self.file, **changes), self.trains, self.source)

    def service(self, entry: ServiceEntry) -> BookedTrain:
        """The first train of an entry, which need not be in the file."""
        path = self._path(entry)
        calls = {call.at: call for call in entry.calls}
        due_s = [entry.depart_s - BOARDING_S, entry.depart_s]
        for k, event in enumerate(path.events[2:], 2):
            if event.kind in (EventKind.DEPART, EventKind.LEAVE):
                call = calls.get(event.place)
                asked_s = None if call is None else call.depart_s
                if asked_s is not None and entry.depart_s + asked_s < due_s[-1] - 1e-6:
                    arrival = f"its arrival, {due_s[-1] - entry.depart_s:.0f} s after the start"
                    raise InputError(f"calls: it departs from '{event.place}' before {arrival}")
                due_s.append(max(due_s[-1] + event.least_s, entry.depart_s + (asked_s or 0)))
                continue
            call = calls.get(path.events[event.stop].place)
            step_s = event.least_s * (1 + entry.slack_percent / 100)
            if call and call.arrive_s is not None:
                step_s = event.share * (entry.depart_s + call.arrive_s - due_s[-1])
                if step_s <= 0:
                    raise InputError(f"calls: it arrives at '{call.at}' before it has left")
            due_s.append(due_s[k - 1] + step_s)
        return BookedTrain(entry.id, path, due_s, entry.weight)

    def _add_place(self, place: Place) -> None:
        if self.places.setdefault(place.name, place) is not place:
            raise InputError(f"name: '{place.name}' is used twice")

    def _add_link(self, link: LineEntry) -> None:
        self._check_known("between", link.between)
        first, second = link.between
        if first == second or self.links.keys() & {(first, second), (second, first)}:
            raise InputError("between: needs two different places that no other line joins")
        if link.name in self.places or link.name in self._line_names:
            raise InputError(f"between: the line's name, '{link.name}', is taken")
        if link.length_m / link.blocks < _SHORTEST_BLOCK_M:
            raise InputError(f"blocks: each must be at least {_SHORTEST_BLOCK_M:.0f} m long")
        if any(at_m >= link.length_m for at_m in link.crossings_m):
            raise InputError(f"crossings_m: must lie within the line's {link.length_m:g} m")
        self.links[link.between] = link
        self._line_names.add(link.name)
        for end in ((first, True), (second, False)):
            self._at_end.setdefault(end, []).append(link)

    def _add_services(self, entry: ServiceEntry) -> None:
        if len(self.services) + entry.count > _MOST_SERVICES:
            raise InputError(f"count: a scenario holds at most {_MOST_SERVICES:,} trains")
        first = self.service(entry)
        for k in range(entry.count):
            name = entry.id if entry.count == 1 else f"{entry.id}-{k + 1}"
            if name in self.services:
                raise InputError(f"id: '{name}' is used twice")
            due_s = [time_s + k * entry.every_s for time_s in first.due_s]
            self.services[name] = first._replace(train_id=name, due_s=due_s)

    def _check_known(self, key: str, names: Sequence[str]) -> None:
        for name in names:
            if name not in self.places:
                raise InputError(f"{key}: there is no place '{name}'")

    def _path(self, entry: ServiceEntry) -> Path:
        route = entry.route
        if entry.train not in self.trains:
            raise InputError(f"train: '{entry.train}' is not in the table `trains`")
        self._check_known("route", route)
        if len(set(route)) < len(route):
            raise InputError("route: passes a place twice")
        forwards = route[:2] in self.links
        for pair in pairwise(route):
            if (pair if forwards else pair[::-1]) not in self.links:
                reverses = self.links.keys() & {pair, pair[::-1]}
                cause = "the train would have to reverse" if reverses else "there is no line"
                raise InputError(f"route: {cause} between '{pair[0]}' and '{pair[1]}'")
        dwells_s = {call.at: call.dwell_s for call in entry.calls}
        if len(dwells_s) < len(entry.calls) or not dwells_s.keys() <= set(route[1:]):
            raise InputError(
                "calls: each must be at a different place of the route, after its first"
            )
        dwells_s = {route[0]: 0.0, route[-1]: 0.0} | dwells_s
        if not entry.tracks.keys() <= set(route):
            raise InputError("tracks: names a place that is not on the route")
        tracks = tuple(
            self._track_at(name, entry, forwards, name in dwells_s) for name in entry.route
        )
        train, origin = self.trains[entry.train], self.places[route[0]]
        if train.length_m + SHORT_OF_SIGNAL_M > origin.length_m:
            needed = f"{train.length_m + SHORT_OF_SIGNAL_M:g} m"
            raise InputError(
                f"route: to start at '{origin.name}' the train needs {needed} of track"
            )
        key = (entry.train, route, tracks, tuple(sorted(dwells_s.items())))
        if key not in self._paths:
            pieces = list(self._pieces(route, tracks, forwards))
            margin_m = self.file.margin_m if self.moving else None
            try:
                self._paths[key] = Path(pieces, train, dwells_s, forwards, margin_m)
            except InputError as error:
                raise InputError(f"train: {error}") from None
        return self._paths[key]

    def _track_at(self, name: str, entry: ServiceEntry, forwards: bool, calls: bool) -> int:
        """Odd tracks are for forwards. A train that calls leaves the main track free, if it can."""
        place, own = self.places[name], 1 if forwards else 2
        if calls and not place.tracks:
            raise InputError(f"route: a train cannot start, call or end at the junction '{name}'")
        usual = range(own, place.tracks + 1, 2) or range(place.tracks, place.tracks + 1)
        track = entry.tracks.get(name, usual[-1 if calls else 0])
        if track > place.tracks:
            raise InputError(f"tracks: '{name}' has no track {track}")
        if track not in usual and not all(self._shared(place, ahead) for ahead in (False, True)):
            raise InputError(f"tracks: no points lead to track {track} of '{name}' from this side")
        return track

    def _shared(self, place: Place, ahead: bool) -> bool:
        """Whether both directions use the same points at one end of a place, as they do at a
        junction and on single track."""
        links = self._at_end.get((place.name, ahead), [])
        return place.tracks == 1 or len(links) != 1 or links[0].tracks == 1

    def _pieces(
        self, route: Sequence[str], tracks: Sequence[int], forwards: bool
    ) -> Iterator[Piece]:
        links = [self.links[pair if forwards else pair[::-1]] for pair in pairwise(route)]
        way, sides = ("forwards", "AB") if forwards else ("backwards", "BA")
        for name, track, before, after in zip(
            route, tracks, [None, *links], [*links, None], strict=True
        ):
            place = self.places[name]
            limit_mps = KMH * min(link.limit_kmh for link in (before, after) if link)
            if track > 2:
                limit_mps = min(limit_mps, KMH * place.siding_kmh)
            points = Piece("", Use.POINTS, name, POINTS_M, limit_mps)
            home = f"{name} home from {route[route.index(name) - 1]}"
            if before and after and not place.tracks:
                shared = self._shared(place, False) or self._shared(place, True)
                yield points._replace(
                    section=f"{name} points" + ("" if shared else f" {way}"),
                    signal=home,
                    setting=f"{before.name} to {after.name}",
                )
            else:
                ends = [
                    points._replace(
                        section=f"{name} points {side}"
                        + ("" if self._shared(place, side == "B") else f" {way}"),
                        signal=signal,
                        setting=f"track {track}, {link.name}" + (f" {way}" * (link.tracks - 1)),
                    )
                    for link, side, signal in (
                        (before, sides[0], home),
                        (after, sides[1], f"{name} exit {track}{sides[1]}"),
                    )
                    if link
                ]
                entry = "" if before else f"{name} entry {track}{sides[0]}"
                platform = Piece(
                    f"{name} track {track}", Use.PLATFORM, name, place.length_m, limit_mps, 0, entry
                )
                ends.insert(1 if before else 0, platform)
                yield from ends
            if after:
                yield from self._line(after, forwards, way)

    def _line(self, link: LineEntry, forwards: bool, way: str) -> Iterator[Piece]:
        count = math.ceil(link.length_m / _CELL_M) if self.moving else link.blocks
        length_m, track = link.length_m / count, f" {way}" * (link.tracks - 1)
        for met, k in enumerate(range(count) if forwards else reversed(range(count))):
            crossings = tuple(
                (f"{link.name} crossing at {at_m:g} m", into_m if forwards else length_m - into_m)
                for at_m in link.crossings_m
                if 0 <= (into_m := at_m - k * length_m) < length_m
            )
            yield Piece(
                f"{link.name}{track} section {k + 1}",
                Use.LINE,
                link.name,
                length_m,
                link.limit_kmh * KMH,
                link.gradient_permil / (1e3 if forwards else -1e3),
                f"{link.name} {way} {k + 1}" if met else "",
                crossings=crossings,
            )


def load_network(path: pathlib.Path) -> Network:
    file = load_settings(path, NetworkFile)
    return Network(file, {name: load_train(at) for name, at in file.trains.items()}, path)
