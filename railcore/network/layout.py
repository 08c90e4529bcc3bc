"""From places and lines to sections, and from a timetable's entries to services."""

import dataclasses
import pathlib
from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np
from msgspec.structs import replace

from railcore import InputError, load_track, load_train
from railcore.formats.settings import load_settings
from railcore.journey import stop_at
from railcore.network.file import ConnectionEntry, LineEntry, NetworkFile, Place, ServiceEntry
from railcore.network.open_line import POINTS_M, OpenLine, extent_m
from railcore.network.paths import (
    MARK_M,
    WAITS_SHORT_M,
    BookedTrain,
    EventKind,
    Halt,
    Path,
    Piece,
    Use,
)
from railcore.network.stretch import Ground, joined
from railcore.track import Balise, Signal, Stop, Track
from railcore.train import Train
from railcore.units import KMH

MAIN_TRACKS = 2
"""Tracks with higher numbers are sidings, with a limit of their own."""
BOARDING_S = 60.0
"""A train is put on its first platform this long before it is due out."""
_TIMING_CELL_M = 500.0  # moving block has no blocks, but the forecast needs places to time
_BALISE_SPACING_M = 1000.0
_MOST_SERVICES = 20_000


class Connection(NamedTuple):
    feeder: str
    arrival: int
    onward: str
    departure: int
    """This and `arrival` are events of the two trains."""
    entry: ConnectionEntry


class _Way(NamedTuple):
    """All that a path depends on."""

    train: str
    route: tuple[str, ...]
    tracks: tuple[int, ...]
    dwells_s: tuple[tuple[str, float], ...]


class Network:
    """All that the centre knows before anything comes over a wire."""

    def __init__(
        self,
        file: NetworkFile,
        trains: Mapping[str, Train] | None = None,
        source: object = "network",
        tracks: Mapping[pathlib.Path, Track] | None = None,
    ) -> None:
        """`trains` and `tracks` hold what is in the files that `file` names."""
        self.file, self.trains, self.source, self.tracks = file, trains or {}, source, tracks or {}
        self.moving = file.control == "moving"
        self.places: dict[str, Place] = {}
        self.links: dict[tuple[str, str], OpenLine] = {}
        self.lines: dict[str, OpenLine] = {}
        """The same, by name."""
        self._at_end: dict[tuple[str, bool], list[OpenLine]] = {}
        self._signal_names: set[str] = set()
        self._paths: dict[_Way, Path] = {}
        self._ways: dict[Path, _Way] = {}
        self._entries: dict[str, ServiceEntry] = {}
        self.connections: list[Connection] = []
        self.services: dict[str, BookedTrain] = {}
        for table, add in (
            ("places", self._add_place),
            ("lines", self._add_link),
            ("services", self._add_services),
            ("connections", self._add_connections),
        ):
            for k, entry in enumerate(getattr(file, table)):
                try:
                    add(entry)
                except InputError as error:
                    raise InputError(f"{source}: {table}[{k}].{error}") from None

    def varied(self, **changes: Any) -> "Network":
        """With other values for some keys of the file."""
        return Network(replace(self.file, **changes), self.trains, self.source, self.tracks)

    def other_tracks(self, train_id: str, path: Path, place: str) -> list[int]:
        """Those that this train could take instead, unless its timetable names its track."""
        way, entry = self._ways[path], self._entries.get(train_id)
        if entry is None or place in entry.tracks or place == way.route[0]:
            return []
        return [
            track
            for track in self._reachable(self.places[place], path.forwards)
            if track != way.tracks[way.route.index(place)]
        ]

    def tracks_of(self, path: Path) -> dict[str, int]:
        return dict(zip(self._ways[path].route, self._ways[path].tracks, strict=True))

    def rerouted(self, path: Path, tracks: Mapping[str, int]) -> Path:
        """Over other tracks at some places. Its positions, events and claims match one for one."""
        chosen = tuple((self.tracks_of(path) | dict(tracks)).values())
        return self._way_path(self._ways[path]._replace(tracks=chosen))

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

    def _add_link(self, entry: LineEntry) -> None:
        self._check_known("between", entry.between)
        first, second = entry.between
        if first == second or self.links.keys() & {(first, second), (second, first)}:
            raise InputError("between: needs two different places that no other line joins")
        if entry.name in self.places or entry.name in self.lines:
            raise InputError(f"between: the line's name, '{entry.name}', is taken")
        link = OpenLine(entry, self.places, self.tracks)
        for k, (at_m, name) in enumerate(link.signals):
            if name in self._signal_names:  # a cab knows its signals by name alone
                link.signals[k] = at_m, f"{name} ({link.name}, {k + 1})"
            self._signal_names.add(name)
        self.links[link.between] = self.lines[link.name] = link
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
            self._entries[name] = entry

    def _add_connections(self, entry: ConnectionEntry) -> None:
        ends = []
        for key, kind, verb in (
            ("feeder", EventKind.ARRIVE, "arrive at"),
            ("onward", EventKind.DEPART, "depart from"),
        ):
            wanted = getattr(entry, key)
            names = [name for name, own in self._entries.items() if wanted in (name, own.id)]
            if not names:
                raise InputError(f"{key}: there is no train '{wanted}'")
            events = enumerate(self.services[names[0]].path.events)
            event = next((k for k, e in events if (e.kind, e.place) == (kind, entry.at)), None)
            if event is None:
                raise InputError(f"at: '{wanted}' does not {verb} '{entry.at}'")
            ends.append([(name, event) for name in names])
        for (feeder, arrival), (onward, departure) in zip(*ends, strict=False):
            spare_s = self.services[onward].due_s[departure] - self.services[feeder].due_s[arrival]
            if feeder == onward or spare_s + entry.longest_wait_s < entry.change_s:
                raise InputError(f"onward: '{onward}' could never wait long enough for '{feeder}'")
            self.connections.append(Connection(feeder, arrival, onward, departure, entry))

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
        if train.length_m + WAITS_SHORT_M > origin.length_m:
            needed = f"{train.length_m + WAITS_SHORT_M:g} m"
            raise InputError(
                f"route: to start at '{origin.name}' the train needs {needed} of track"
            )
        try:
            return self._way_path(_Way(entry.train, route, tracks, tuple(sorted(dwells_s.items()))))
        except InputError as error:
            raise InputError(f"train: {error}") from None

    def _way_path(self, way: _Way) -> Path:
        if way in self._paths:
            return self._paths[way]
        forwards, dwells_s = way.route[:2] in self.links, dict(way.dwells_s)
        pieces, grounds = zip(*self._pieces(way.route, way.tracks, forwards), strict=True)
        edges_m = list(accumulate((piece.length_m for piece in pieces), initial=0.0))
        halts = [
            Halt(stop_at(end_m - MARK_M, min_dwell_s=dwells_s[piece.area]), piece.area)
            for piece, end_m in zip(pieces, edges_m[1:], strict=True)
            if piece.use is Use.PLATFORM and piece.area in dwells_s
        ]
        stops = tuple(Stop(point.position_m, place) for point, place in halts)
        regular_m = np.arange(stops[0].position_m + 150, edges_m[-1], _BALISE_SPACING_M)
        balises_m = sorted({*regular_m.tolist(), *(stop.position_m - 150 for stop in stops[1:])})
        track = dataclasses.replace(
            joined(list(zip(edges_m, grounds, strict=False))),
            name=f"{stops[0].name} to {stops[-1].name}",
            stops=stops,
            signals=tuple(
                Signal(start_m, piece.signal)
                for start_m, piece in zip(edges_m[1:], pieces[1:], strict=False)
                if piece.signal and (not self.moving or piece.use is Use.POINTS)
            ),
            balises=tuple(
                Balise(m, k) for k, m in enumerate(balises_m, 1) if m < stops[-1].position_m
            ),
        )
        margin_m = self.file.margin_m if self.moving else None
        path = self._paths[way] = Path(
            track, self.trains[way.train], pieces, halts, forwards=forwards, margin_m=margin_m
        )
        self._ways[path] = way
        return path

    def _track_at(self, name: str, entry: ServiceEntry, forwards: bool, calls: bool) -> int:
        """Odd tracks are for forwards. A train that calls leaves the main track free, if it can."""
        place, own = self.places[name], 1 if forwards else 2
        if calls and not place.tracks:
            raise InputError(f"route: a train cannot start, call or end at the junction '{name}'")
        usual = range(own, place.tracks + 1, 2) or range(place.tracks, place.tracks + 1)
        track = entry.tracks.get(name, usual[-1 if calls else 0])
        if track > place.tracks:
            raise InputError(f"tracks: '{name}' has no track {track}")
        if track not in usual and track not in self._reachable(place, forwards):
            raise InputError(f"tracks: no points lead to track {track} of '{name}' from this side")
        return track

    def _reachable(self, place: Place, forwards: bool) -> range:
        if all(self._shared(place, ahead) for ahead in (False, True)):
            return range(1, place.tracks + 1)
        return range(1 if forwards else 2, place.tracks + 1, 2)

    def _shared(self, place: Place, ahead: bool) -> bool:
        """Whether both directions use the same points at one end of a place, as they do at a
        junction and on single track."""
        links = self._at_end.get((place.name, ahead), [])
        return place.tracks == 1 or len(links) != 1 or links[0].tracks == 1

    def _pieces(
        self, route: Sequence[str], tracks: Sequence[int], forwards: bool
    ) -> Iterator[tuple[Piece, Ground]]:
        links = [self.links[pair if forwards else pair[::-1]] for pair in pairwise(route)]
        for k, (before, after) in enumerate(pairwise([None, *links, None])):
            place = self.places[route[k]]
            from_m = 0.0 if before else POINTS_M
            for piece in self._place(place, tracks[k], before, after, forwards):
                span_m = from_m, from_m + piece.length_m
                yield piece, _under(place, tracks[k], span_m, before, after, forwards)
                from_m = span_m[1]
            if after:
                yield from self._line(after, forwards)

    def _place(
        self,
        place: Place,
        track: int,
        before: OpenLine | None,
        after: OpenLine | None,
        forwards: bool,
    ) -> Iterator[Piece]:
        name, (way, sides) = place.name, ("forwards", "AB") if forwards else ("backwards", "BA")
        home = f"{name} home from {before.between[not forwards]}" if before else ""

        def points(link: OpenLine, side: str, signal: str) -> Piece:
            section = f"{name} points {side}" + f" {way}" * (not self._shared(place, side == "B"))
            setting = f"track {track}, {link.name}" + f" {way}" * (link.tracks - 1)
            return Piece(section, Use.POINTS, name, POINTS_M, signal, setting)

        if before and after and not place.tracks:
            shared = self._shared(place, False) or self._shared(place, True)
            section = f"{name} points" + ("" if shared else f" {way}")
            yield Piece(section, Use.POINTS, name, POINTS_M, home, f"{before.name} to {after.name}")
            return
        if before:
            yield points(before, sides[0], home)
        entry = "" if before else f"{name} entry {track}{sides[0]}"
        yield Piece(f"{name} track {track}", Use.PLATFORM, name, place.length_m, entry)
        if after:
            yield points(after, sides[1], f"{name} exit {track}{sides[1]}")

    def _line(self, link: OpenLine, forwards: bool) -> Iterator[tuple[Piece, Ground]]:
        way = "forwards" if forwards else "backwards"
        blocks = list(enumerate(pairwise(link.edges_m(_TIMING_CELL_M if self.moving else None))))
        for met, (k, (low_m, high_m)) in enumerate(blocks if forwards else blocks[::-1]):
            signal = f"{link.name} {way} {k + 1}" if met else ""
            if met and link.stretch and link.signals and not self.moving:
                is_own_way = forwards == (link.stretch.sign > 0)
                signal = link.signals[k - forwards][1] + ("" if is_own_way else " back")
            crossings = tuple(
                (f"{link.name} crossing at {at_m:g} m", at_m - low_m if forwards else high_m - at_m)
                for at_m in link.crossings_m
                if low_m <= at_m < high_m
            )
            section = f"{link.name}{f' {way}' * (link.tracks - 1)} section {k + 1}"
            piece = Piece(section, Use.LINE, link.name, high_m - low_m, signal, "", crossings)
            yield piece, link.ground(*(low_m, high_m)[:: 1 if forwards else -1])


def _under(
    place: Place,
    track: int,
    span_m: tuple[float, float],
    before: OpenLine | None,
    after: OpenLine | None,
    forwards: bool,
) -> Ground:
    """The ground under a part of a place, whose span counts from where the train comes in. It is
    that of the nearer line's track file, if there is one, and has both lines' own limits."""
    sign, whole_m, grounds = 1 if forwards else -1, extent_m(place), []
    if before:
        grounds.append(before.ground(*(forwards * before.length_m + sign * m for m in span_m)))
    if after:
        start_m = (not forwards) * after.length_m
        grounds.append(after.ground(*(start_m + sign * (m - whole_m) for m in span_m)))
    nearer_first = grounds[:: -1 if span_m[0] > whole_m / 2 else 1]
    limit_mps = min(ground.limit_mps for ground in grounds)
    return Ground(
        min(limit_mps, KMH * place.siding_kmh) if track > MAIN_TRACKS else limit_mps,
        stretch=next((ground.stretch for ground in nearer_first if ground.stretch), None),
    )


def load_network(path: pathlib.Path) -> Network:
    file = load_settings(path, NetworkFile)
    trains = {name: load_train(at) for name, at in file.trains.items()}
    tracks = {at: load_track(at) for at in {line.track for line in file.lines} if at}
    return Network(file, trains, path, tracks)
