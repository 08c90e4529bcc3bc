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
from railcore.journey import Journey, TimingPoint, stop_at
from railcore.track import Stop, Track
from railcore.train import Train
from railcore.units import GRAVITY_MPS2

CLOSING_S = 20.0
"""How long a level crossing takes to close."""
MARK_M = 80.0
"""A train calls this far short of the end of its track."""
WAITS_SHORT_M = 100.0
"""A train that waits is taken to stand up to this far from the signal."""
_PATH_BRAKE_SHARE = 0.9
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
    """Of the time from the event before to that arrival."""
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


class Halt(NamedTuple):
    """A call, or an end of the way, which a train may also pass at speed. It has no times."""

    point: TimingPoint
    place: str


class Pace(NamedTuple):
    """The running time to each node of a run, without dwells."""

    nodes_m: list[float]
    times_s: list[float]

    def time_s(self, position_m: float) -> float:
        nodes_m, times_s = self
        k = min(max(bisect_right(nodes_m, position_m), 1), len(nodes_m) - 1)
        share = (position_m - nodes_m[k - 1]) / max(nodes_m[k] - nodes_m[k - 1], 1e-9)
        return times_s[k - 1] + min(max(share, 0), 1) * (times_s[k] - times_s[k - 1])


class Path:
    def __init__(
        self,
        track: Track,
        train: Train,
        pieces: Sequence[Piece],
        halts: Sequence[Halt],
        *,
        forwards: bool = True,
        margin_m: float | None = None,
        from_m: float = 0.0,
        pace: Pace | None = None,
    ) -> None:
        """`margin_m` is None under fixed block. The pieces start at `from_m`. `pace` is how the
        train spends the time that it has, if not in proportion to its fastest run."""
        self.track, self.train, self.forwards, self._margin_m = track, train, forwards, margin_m
        self.edges_m: list[float] = np.cumsum([from_m, *(p.length_m for p in pieces)]).tolist()
        points = tuple(replace(halt.point, min_dwell_s=0.0) for halt in halts)
        self.fastest, least, self._speeds_mps = _fastest(nameless(track), train, points)
        self._nodes_m, self.pace = least.nodes_m, pace or least
        self.least_s = least.time_s
        """The running time to a position on the fastest run, without dwells."""
        self.top_mps = max(self._speeds_mps)
        slope = min(slope for _, slope in track.gradients)
        self.decel_mps2 = _sure_decel_mps2(train, self.top_mps, slope)
        """What its service brake gives anywhere on the way."""
        self.events, gates = self._events(pieces, halts)
        self.claims = self._claims(pieces, gates)
        self.claim_on = {claim.piece.section: k for k, claim in enumerate(self.claims)}
        self.gated: list[list[int]] = [[] for _ in self.events]
        """The claims that each event needs."""
        for k, claim in enumerate(self.claims):
            self.gated[claim.gate].append(k)

    def stopping_s(self, speed_mps: float) -> float:
        """The braking distance as a time at this speed, with the brake's building up."""
        return speed_mps / (2 * self.decel_mps2) + self.train.lags.brake_build_up_s / 2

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

    def _events(
        self, pieces: Sequence[Piece], halts: Sequence[Halt]
    ) -> tuple[list[Event], list[int]]:
        """And for each piece, the event that needs it. A departure from a platform needs the
        signal at the platform's end."""
        origin_m, origin = halts[0].point.position_m, halts[0].place
        events = [Event(EventKind.ENTER, origin_m, origin, pieces[0].signal)]
        events.append(Event(EventKind.DEPART, origin_m, origin))
        gates, to_come, at_platform = [], list(halts[:0:-1]), False
        for start_m, piece in zip(self.edges_m, pieces, strict=False):
            if at_platform and events[-1].kind is EventKind.DEPART:
                events[-1] = events[-1]._replace(signal=piece.signal)
            elif piece.signal and start_m >= origin_m:
                least_s = self.least_s(start_m) - self.least_s(events[-1].position_m)
                approach_s = _SIGHTING_S + self.stopping_s(self.speed_mps(start_m))
                events.append(
                    Event(EventKind.PASS, start_m, piece.area, piece.signal, least_s, approach_s)
                )
            gates.append(len(events) - 1 if start_m >= origin_m else 0)
            at_platform = piece.use is Use.PLATFORM
            while to_come and to_come[-1].point.position_m <= start_m + piece.length_m + 1e-6:
                point, place = to_come.pop()
                least_s = self.least_s(point.position_m) - self.least_s(events[-1].position_m)
                then = EventKind.DEPART if to_come else EventKind.LEAVE
                events.append(Event(EventKind.ARRIVE, point.position_m, place, "", least_s))
                events.append(Event(then, point.position_m, place, "", point.min_dwell_s))
        for k in {gate for gate, piece in zip(gates, pieces, strict=True) if piece.crossings}:
            approach_s = events[k].approach_s + CLOSING_S
            events[k] = events[k]._replace(approach_s=approach_s, closing_s=CLOSING_S)
        stop, to_go_s = 0, 0.0
        for k, event in reversed(list(enumerate(events))):
            if event.kind is EventKind.ARRIVE:
                stop, to_go_s = k, 0.0
            if event.kind in (EventKind.PASS, EventKind.ARRIVE):
                before_m, at_m = events[k - 1].position_m, event.position_m
                paced_s = self.pace.time_s(at_m) - self.pace.time_s(before_m) + 1e-9
                to_go_s += paced_s
                events[k] = event._replace(stop=stop, share=paced_s / to_go_s)
        return events, gates

    def _claims(self, pieces: Sequence[Piece], gates: Sequence[int]) -> list[Claim]:
        """A section is released by the last event that the train must get past to be out of it.
        That is what makes an order without a cycle free of deadlock."""
        waits_m = [
            event.position_m - WAITS_SHORT_M + (0 if event.kind is EventKind.PASS else MARK_M)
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
    timed: bool = True
    """False where the centre knows neither the train nor its timetable."""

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
    return replace(track, name="", stops=stops, signals=(), balises=(), coordinates=())


@lru_cache(maxsize=256)
def _fastest(
    track: Track, train: Train, points: tuple[TimingPoint, ...]
) -> tuple[Plan, Pace, list[float]]:
    run = plan(track, in_service(train), Journey(points=points), fastest=True)
    if run.notices:
        raise InputError(f"{train.name} cannot run this route: {run.notices[0]}")
    return run, Pace(run.position_m.tolist(), run.time_s.tolist()), run.speed_mps.tolist()


def _sure_decel_mps2(train: Train, top_mps: float, slope: float) -> float:
    brakes = in_service(train, _PATH_BRAKE_SHARE)
    force_n = float(brakes.regen_limit_n(np.array(top_mps))) + brakes.friction_n + brakes.davis[0]
    decel = (force_n + train.mass_kg * GRAVITY_MPS2 * min(slope, 0)) / train.inertia_kg
    if decel < 0.05:
        raise InputError(f"{train.name} cannot run this route: its brakes are too weak")
    return min(decel, brakes.max_decel_mps2)
