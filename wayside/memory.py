"""What the centre of a network keeps in its store, and how it goes on from there."""

import hashlib
from typing import TypeVar

import msgspec

from railcore import InputError
from railcore.network.layout import Network
from railcore.wire.field import Commands
from railcore.wire.messages import PositionReport
from wayside.dispatch import Dispatcher
from wayside.route_setting import RouteSetting
from wayside.store import Key, Store
from wayside.traffic.experience import Observation
from wayside.traffic.limits import Slowing
from wayside.traffic.state import Traffic
from wayside.traffic.tracked_train import TrackedTrain

_OF_ONE_DAY = ("centre", "train", "queue", "area")
_EXPERIENCE_EVERY_S = 60.0
_T = TypeVar("_T")


class _KeptTrain(msgspec.Struct):
    released: int
    granted: int
    locked: int
    authority_m: float
    rear_m: float
    passed_s: list[float]
    holds_s: dict[int, float]
    connections_s: dict[int, float]
    tracks: dict[str, int]
    reports: tuple[PositionReport, ...]


class _KeptCentre(msgspec.Struct):
    network: str
    """A digest of the layout and the timetable."""
    time_s: float
    alarm: str
    slowings: dict[str, Slowing]
    decided: list[tuple[str, str, str]]
    missed_connections: list[int]


class CentreMemory:
    """Only what has changed is written, so that a step's cost follows the number of grants."""

    def __init__(
        self, store: Store, traffic: Traffic, routes: RouteSetting, dispatcher: Dispatcher
    ) -> None:
        self._store, self._traffic, self._routes = store, traffic, routes
        self._dispatcher, self._digest = dispatcher, _digest(traffic.network)
        self._marks = {run: _mark(run) for run in traffic.everyone.values()}
        self._areas: dict[str, Commands] = {}
        self._unsaved_areas: dict[str, Commands] = {}
        self._centre: _KeptCentre | None = None
        self._learnt = 0, -1e10

    def recall_experience(self) -> None:
        experience = self._traffic.experience
        for kind, seen in self._read("experience", list[Observation]).items():
            if kind in experience.observations:
                experience.observations[kind].extend(seen)
                experience.count += len(seen)

    def recall(self) -> float | None:
        """The time at which the last centre stopped; None if there is nothing to go on from."""
        traffic, kept = self._traffic, self._read("centre", _KeptCentre).get("")
        if kept is None:
            return None
        if kept.network != self._digest:
            cause = "is of another layout or timetable, so its grants and orders are not used"
            traffic.notices.tell("store", f"{self._store.name} {cause}", kept.time_s)
            return None
        runs = traffic.everyone
        try:
            for section, names in self._read("queue", list[str]).items():
                traffic.queues[section] = [runs[name] for name in names]
            for name, train in self._read("train", _KeptTrain).items():
                self._restore(runs[name], train, kept.time_s)
            self._dispatcher.decided = {(runs[a], runs[b], at) for a, b, at in kept.decided}
        except (KeyError, IndexError) as error:
            raise InputError(f"{self._store.name}: is damaged: it names {error}") from None
        for name, slowing in kept.slowings.items():
            traffic.slow(name, slowing)
        self._dispatcher.connections.missed = set(kept.missed_connections)
        self._centre, self._areas = kept, self._read("area", Commands)
        self._routes.separation.alarm = kept.alarm
        self._routes.resume(self._areas)
        self._marks = {run: _mark(run) for run in runs.values()}
        return kept.time_s

    def keep(self, now_s: float) -> None:
        """Raises `InputError` if the disk fails; the next call then writes all that is owed."""
        traffic, experience, routes = self._traffic, self._traffic.experience, self._routes
        if routes.census:
            return
        for area, commands in routes.commanded.items():
            if (last := self._areas.get(area)) is None or _wishes(last) != _wishes(commands):
                self._unsaved_areas[area] = commands
        marks = {run: mark for run, last in self._marks.items() if (mark := _mark(run)) != last}
        records: dict[Key, object] = {("train", run.name): self._kept(run) for run in marks}
        records |= {("area", area): commands for area, commands in self._unsaved_areas.items()}
        for section in traffic.reordered_sections:
            records["queue", section] = [run.name for run in traffic.queues[section]]
        learnt = self._learnt
        if experience.count != learnt[0] and abs(now_s - learnt[1]) >= _EXPERIENCE_EVERY_S:
            records |= {("experience", k): list(v) for k, v in experience.observations.items()}
            learnt = experience.count, now_s
        centre = _KeptCentre(
            self._digest,
            now_s if records or not self._centre else self._centre.time_s,
            routes.separation.alarm,
            dict(traffic.slowings),
            sorted((a.name, b.name, at) for a, b, at in self._dispatcher.decided),
            sorted(self._dispatcher.connections.missed),
        )
        if records or centre != self._centre:
            records["centre", ""] = centre
            encoded = {key: msgspec.json.encode(value).decode() for key, value in records.items()}
            self._store.write(encoded, () if self._centre else _OF_ONE_DAY)
        self._centre, self._learnt = centre, learnt
        self._marks |= marks
        self._areas |= self._unsaved_areas
        self._unsaved_areas.clear()
        traffic.reordered_sections.clear()

    def forget(self) -> None:
        """All but the experience, which is good for another day too."""
        self._store.write({}, _OF_ONE_DAY)

    def _read(self, kind: str, shape: type[_T]) -> dict[str, _T]:
        try:
            kept = self._store.read(kind)
            return {name: msgspec.json.decode(value, type=shape) for name, value in kept.items()}
        except (msgspec.MsgspecError, TypeError, UnicodeDecodeError) as error:
            raise InputError(f"{self._store.name}: is damaged: {kind}: {error}") from None

    def _kept(self, run: TrackedTrain) -> _KeptTrain:
        is_booked = run.path is run.service.path
        return _KeptTrain(
            *(run.released, run.granted, run.locked),
            *(run.authority_m, run.rear_m),
            run.passed_s,
            *(run.holds_s, run.connections_s),
            {} if is_booked else self._traffic.network.tracks_of(run.path),
            run.reports,
        )

    def _restore(self, run: TrackedTrain, kept: _KeptTrain, now_s: float) -> None:
        if kept.tracks:
            run.path = self._traffic.network.rerouted(run.path, kept.tracks)
        self._traffic.release(run, kept.released)
        run.granted, run.locked, run.authority_m = kept.granted, kept.locked, kept.authority_m
        run.holds_s, run.connections_s = kept.holds_s, kept.connections_s
        run.passed_s, run.rear_m, run.reports = kept.passed_s, kept.rear_m, kept.reports
        if run.reports:
            last = run.reports[-1]
            run.reported_s, run.speed_mps = min(last.time_s, now_s), last.speed_mps
            run.position_m = min(last.position_m, max(run.authority_m, run.position_m))


def _mark(run: TrackedTrain) -> tuple[object, ...]:
    counts = run.released, run.granted, run.locked, len(run.passed_s), bool(run.reports)
    return *counts, run.authority_m, run.path, *run.holds_s.items(), *run.connections_s.items()


def _wishes(commands: Commands) -> tuple[object, object]:
    return commands.settings, commands.clear


def _digest(network: Network) -> str:
    """Of what grants refer to. Times that follow from running times are left out, so that a store
    outlives a release whose planner rounds differently."""
    digest = hashlib.sha256(f"{network.file.control} {network.file.margin_m}".encode())
    for name, service in network.services.items():
        path = service.path
        claims = [(c.piece.section, c.piece.setting, c.gate, round(c.end_m)) for c in path.claims]
        digest.update(msgspec.json.encode((name, service.due_s[1], path.train.length_m, claims)))
    return digest.hexdigest()
