"""One way through the network for one kind of train: its track, its events, and its claims.

An event is a moment that the forecast times: a train enters, passes a signal, arrives, departs or
leaves. A claim is the train's need of one section, from one event until some time after another.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import replace
from enum import Enum, IntEnum, auto
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from railcore import InputError, Plan, plan
from railcore.braking import in_service
from railcore.journey import Journey, stop_at
from railcore.track import Balise, Signal, Stop, Track
from railcore.train import Train
from railcore.units import GRAVITY_MPS2

CLOSING_S = 20.0
"""How long a level crossing takes to close."""
MARK_M = 80.0
"""A train calls this far short of the end of its track."""
SHORT_OF_SIGNAL_M = 100.0
"""A train that waits is taken to stand up to this far from the signal."""
_BALISE_SPACING_M = 1000.0
_BRAKE_SHARE = 0.9
_SIGHTING_S = 4.0


class Use(Enum):
    LINE = auto()
    POINTS = auto()
    PLATFORM = auto()


class Piece(NamedTuple):
    """A section as a train meets it."""

    section: str
    use: Use
    area: str
    """The place or line whose remote computer works it."""
    length_m: float
    limit_mps: float
    slope: float = 0.0
    signal: str = ""
    """At its start, if a train can be held there."""
    setting: str = ""
    """How its points must lie."""
    crossings: tuple[tuple[str, float], ...] = ()
    """Name, and metres from the start."""


class EventKind(IntEnum):
    ENTER = auto()
    PASS = auto()
    ARRIVE = auto()
    DEPART = auto()
    LEAVE = auto()


class Event(NamedTuple):
    kind: EventKind
    position_m: float
    place: str
    signal: str = ""
    """That must be clear for it. Under moving block there is a marker board, or nothing."""
    least_s: float = 0.0
    """Since the event before."""
    approach_s: float = 0.0
    """How long before it the way must be clear, if the train is not to brake."""
    stop: int = 0
    """The next arrival."""
    share: float = 0.0
    """Of the least time from the event before to that arrival."""
    closing_s: float = 0.0
    """The part of `approach_s` that goes on closing a level crossing."""


class Claim(NamedTuple):
    piece: Piece
    start_m: float
    end_m: float
    gate: int
    """The event that needs it."""
    free_m: float
    """Where the front is when the next train may have the section."""
    release: int
    release_s: float
    """It is free this long after the event `release`."""


class Path:
    def __init__(
        self,
        pieces: Sequence[Piece],
        train: Train,
        dwells_s: dict[str, float],
        forwards: bool,
        margin_m: float | None,
    ) -> None:
        """`dwells_s` names every call, the ends too. `margin_m` is None under fixed block."""
        self.train, self.forwards, self._margin_m = train, forwards, margin_m
        self.edges_m: list[float] = np.cumsum([0.0, *(p.length_m for p in pieces)]).tolist()
        self.track = self._track(pieces, dwells_s)
        self.fastest, (self._nodes_m, self._times_s, self._speeds_mps) = _fastest(
            nameless(self.track), train
        )
        self.top_mps = max(self._speeds_mps)
        self.decel_mps2 = _sure_decel_mps2(train, self.top_mps, min(p.slope for p in pieces))
        """What its service brake gives anywhere on the way."""
        self.events, gates = self._events(pieces, dwells_s)
        self.claims = self._claims(pieces, gates)
        self.claim_on = {claim.piece.section: k for k, claim in enumerate(self.claims)}
        self.gated: list[list[int]] = [[] for _ in self.events]
        """The claims that each event needs."""
        for k, claim in enumerate(self.claims):
            self.gated[claim.gate].append(k)

    def least_s(self, position_m: float) -> float:
        """The running time to here on the fastest run, without dwells."""
        nodes_m, times_s = self._nodes_m, self._times_s
        k = min(max(bisect_right(nodes_m, position_m), 1), len(nodes_m) - 1)
        share = (position_m - nodes_m[k - 1]) / max(nodes_m[k] - nodes_m[k - 1], 1e-9)
        return times_s[k - 1] + min(max(share, 0), 1) * (times_s[k] - times_s[k - 1])

    def speed_mps(self, position_m: float) -> float:
        """On the fastest run, at the node before."""
        return self._speeds_mps[max(bisect_right(self._nodes_m, position_m) - 1, 0)]

    def regaining_s(self, position_m: float, speed_mps: float) -> float:
        """The time that a train this slow loses on the fastest run, until it is up to speed."""
        full_mps, train = self.speed_mps(position_m), self.train
        if speed_mps >= full_mps:
            return 0.0
        mean_mps = (speed_mps + 2 * full_mps) / 3
        force_n = train.full_traction_n(mean_mps) - train.resistance_n(mean_mps)
        accel = min(max(force_n / train.inertia_kg, 0.03), train.max_accel_mps2)
        return (full_mps - speed_mps) ** 2 / (2 * accel * full_mps)

    def _track(self, pieces: Sequence[Piece], dwells_s: dict[str, float]) -> Track:
        placed = list(zip(self.edges_m, pieces, strict=False))
        stops = tuple(
            Stop(start_m + piece.length_m - MARK_M, piece.area)
            for start_m, piece in placed
            if piece.use is Use.PLATFORM and piece.area in dwells_s
        )
        regular_m = np.arange(stops[0].position_m + 150, self.edges_m[-1], _BALISE_SPACING_M)
        balises_m = sorted({*regular_m.tolist(), *(stop.position_m - 150 for stop in stops[1:])})
        return Track(
            name=f"{stops[0].name} to {stops[-1].name}",
            stops=stops,
            limits=_changes([(start_m, piece.limit_mps) for start_m, piece in placed]),
            gradients=_changes([(start_m, piece.slope) for start_m, piece in placed]),
            signals=tuple(
                Signal(start_m, piece.signal)
                for start_m, piece in placed[1:]
                if piece.signal and (self._margin_m is None or piece.use is Use.POINTS)
            ),
            balises=tuple(
                Balise(m, k) for k, m in enumerate(balises_m, 1) if m < stops[-1].position_m
            ),
        )

    def _events(
        self, pieces: Sequence[Piece], dwells_s: dict[str, float]
    ) -> tuple[list[Event], list[int]]:
        """And for each piece, the event that needs it."""
        events: list[Event] = []
        gates = []
        for start_m, piece in zip(self.edges_m, pieces, strict=False):
            if events and events[-1].kind in (EventKind.ENTER, EventKind.ARRIVE):
                _, mark_m, place, *_ = events[-1]
                dwell_s = dwells_s[place] if len(events) > 1 else 0.0
                events.append(Event(EventKind.DEPART, mark_m, place, piece.signal, dwell_s))
            elif events and piece.signal:
                least_s = self.least_s(start_m) - self.least_s(events[-1].position_m)
                approach_s = _SIGHTING_S + self.speed_mps(start_m) / (2 * self.decel_mps2)
                events.append(
                    Event(EventKind.PASS, start_m, piece.area, piece.signal, least_s, approach_s)
                )
            mark_m = start_m + piece.length_m - MARK_M
            if not events:
                events.append(Event(EventKind.ENTER, mark_m, piece.area, piece.signal))
            gates.append(len(events) - 1)
            if len(events) > 1 and piece.use is Use.PLATFORM and piece.area in dwells_s:
                least_s = self.least_s(mark_m) - self.least_s(events[-1].position_m)
                events.append(Event(EventKind.ARRIVE, mark_m, piece.area, least_s=least_s))
        last = events[-1]
        events.append(Event(EventKind.LEAVE, last.position_m, last.place, "", dwells_s[last.place]))
        for k in {gate for gate, piece in zip(gates, pieces, strict=True) if piece.crossings}:
            approach_s = events[k].approach_s + CLOSING_S
            events[k] = events[k]._replace(approach_s=approach_s, closing_s=CLOSING_S)
        stop, to_go_s = 0, 0.0
        for k, event in reversed(list(enumerate(events))):
            if event.kind is EventKind.ARRIVE:
                stop, to_go_s = k, 0.0
            if event.kind in (EventKind.PASS, EventKind.ARRIVE):
                to_go_s += event.least_s
                events[k] = event._replace(stop=stop, share=event.least_s / to_go_s)
        return events, gates

    def _claims(self, pieces: Sequence[Piece], gates: Sequence[int]) -> list[Claim]:
        """A section is released by the last event that the train must get past to be out of it.
        That is what makes an order without a cycle free of deadlock."""
        waits_m = [
            event.position_m - SHORT_OF_SIGNAL_M + (0 if event.kind is EventKind.PASS else MARK_M)
            for event in self.events
        ]
        claims: list[Claim] = []
        line_end_m = math.inf
        for k, piece in reversed(list(enumerate(pieces))):
            start_m, end_m = self.edges_m[k : k + 2]
            if piece.use is not Use.LINE:
                line_end_m = start_m
            behind_m = (self._margin_m or 0.0) if piece.use is Use.LINE else 0.0
            free_m = max(min(end_m + behind_m, line_end_m), end_m) + self.train.length_m
            release = max(bisect_left(waits_m, free_m) - 1, gates[k])
            after_s = max(self.least_s(free_m) - self.least_s(self.events[release].position_m), 0)
            claims.append(Claim(piece, start_m, end_m, gates[k], free_m, release, after_s))
        return claims[::-1]


class BookedTrain(NamedTuple):
    train_id: str
    path: Path
    due_s: list[float]
    """The timetable, event by event."""
    weight: float = 1.0

    @property
    def journey(self) -> Journey:
        events, due_s = self.path.events, self.due_s
        points = [stop_at(events[0].position_m, departure_s=(due_s[1], math.inf))]
        for k, event in enumerate(events):
            if event.kind is EventKind.ARRIVE:
                then = events[k + 1]
                call = stop_at(event.position_m, (-math.inf, due_s[k]))
                if then.kind is EventKind.DEPART:
                    leaves_s = (due_s[k + 1], math.inf)
                    call = replace(call, departure_s=leaves_s, min_dwell_s=then.least_s)
                points.append(call)
        return Journey(points=tuple(points), name=self.train_id)


def nameless(track: Track) -> Track:
    """Only what bears on a train's motion, so that like tracks can share what is worked out."""
    stops = tuple(Stop(stop.position_m, "") for stop in track.stops)
    return replace(track, name="", stops=stops, signals=(), balises=())


@lru_cache(maxsize=256)
def _fastest(track: Track, train: Train) -> tuple[Plan, list[list[float]]]:
    stops = tuple(stop_at(stop.position_m) for stop in track.stops)
    run = plan(track, in_service(train), Journey(points=stops), fastest=True)
    if run.notices:
        raise InputError(f"{train.name} cannot run this route: {run.notices[0]}")
    return run, [run.position_m.tolist(), run.time_s.tolist(), run.speed_mps.tolist()]


def _changes(rows: list[tuple[float, float]]) -> tuple[tuple[float, float], ...]:
    return tuple(row for k, row in enumerate(rows) if k == 0 or row[1] != rows[k - 1][1])


def _sure_decel_mps2(train: Train, top_mps: float, slope: float) -> float:
    brakes = in_service(train, _BRAKE_SHARE)
    force_n = float(brakes.regen_limit_n(np.array(top_mps))) + brakes.friction_n + brakes.davis[0]
    decel = (force_n + train.mass_kg * GRAVITY_MPS2 * min(slope, 0)) / train.inertia_kg
    if decel < 0.05:
        raise InputError(f"{train.name} cannot run this route: its brakes are too weak")
    return min(decel, brakes.max_decel_mps2)
