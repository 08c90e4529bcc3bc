"""Judge a trip against the best run that hindsight allows."""

import math
from collections import Counter
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from coastwise.analysis.debrief.causes import Hindsight
from coastwise.analysis.debrief.compliance import followed_advice
from coastwise.analysis.debrief.logbook import Logbook, LoggedFault, Sample
from onboard.settings import Setup
from railcore import Plan, RedSignal, plan
from railcore.energy import balance, electric_j
from railcore.journey import ANY_TIME, Journey, TimingPoint
from railcore.line import Line
from railcore.planner.phases import Action
from railcore.units import KWH, STANDING_MPS, Floats

_CALL_WITHIN_M = 50.0
_STRETCHES = 24
_WORTH_LISTING = 0.003  # of the energy drawn
_LOSS_NAMES = {
    "resistance_j": "Running resistance",
    "friction_brake_j": "Friction braking",
    "conversion_j": "Losses in traction and regeneration",
}


class StationCall(NamedTuple):
    point: TimingPoint
    name: str
    arrived_s: float
    left_s: float

    @property
    def late_s(self) -> float | None:
        due_s = self.point.arrival_s[1]
        return self.arrived_s - due_s if math.isfinite(due_s) else None


class Loss(NamedTuple):
    from_m: float
    to_m: float
    kwh: float
    why: str


class AdvisedRun(NamedTuple):
    """The same run as a simulated driver makes it with advice."""

    position_m: Floats
    speed_mps: Floats
    net_kwh: float
    late_s: float
    """Against the trip's own arrival."""


@dataclass(frozen=True)
class Debrief:
    setup: Setup
    samples: list[Sample]
    optimal: Plan
    net_kwh: float
    optimal_kwh: float
    metered_kwh: float | None
    by_kind_kwh: dict[str, tuple[float, float]]
    """Driven and optimal."""
    excess_kwh: tuple[Floats, Floats]
    """Positions, and the energy lost up to each beyond the optimum's."""
    losses: list[Loss]
    compliance: dict[Action, tuple[int, int]]
    """Seconds followed, and seconds judged."""
    calls: list[StationCall]
    other_stops_m: list[float]
    faults: list[LoggedFault]
    as_run: Journey
    advised: AdvisedRun | None = None

    @property
    def ended_s(self) -> float:
        end = self.as_run.points[-1]
        at_end = (call.arrived_s for call in self.calls if call.point.position_m == end.position_m)
        return next(at_end, self.samples[-1].time_s)

    def with_advised(self, position_m: Floats, speed_mps: Floats, late_s: float) -> "Debrief":
        """It is costed like the others. If it ends at another speed than the trip, it is charged
        the traction that would make that up."""
        train, rows = self.setup.train, _rising(position_m, speed_mps, 2)
        net_j = float(balance(Line(self.setup.track, train), train, *rows).net_j.sum())
        short_j = train.inertia_kg * (self.samples[-1].speed_mps ** 2 - speed_mps[-1] ** 2) / 2
        net_kwh = (net_j + electric_j(train, float(short_j))) / KWH
        return replace(self, advised=AdvisedRun(*rows, net_kwh, late_s))

    @property
    def compliance_percent(self) -> float | None:
        followed, judged = (sum(pair[k] for pair in self.compliance.values()) for k in (0, 1))
        return 100 * followed / judged if judged else None

    @property
    def worst_lateness_s(self) -> float | None:
        return max((c.late_s for c in self.calls if c.late_s is not None), default=None)


def debrief(logbook: Logbook, setup: Setup) -> Debrief | None:
    """None if the train was not seen to move. Both runs are costed by the train's file."""
    samples, train = logbook.samples, setup.train
    if len(samples) < 5:
        return None
    line, end_m = Line(setup.track, train), setup.journey.points[-1].position_m
    seen = np.array([(s.position_m, s.speed_mps) for s in samples])
    rows_m, rows_mps = _rising(seen[:, 0], seen[:, 1], 2)
    if min(rows_m[-1], end_m) - rows_m[0] < 20:
        return None
    calls, other_stops_m = _stops(samples, setup)
    reds = [RedSignal(m, until_s, setup.brake_curve) for m, until_s in logbook.red_until_s.items()]
    as_run = _as_run(setup.journey, samples, calls)
    optimal = plan(setup.track, train, as_run, reds)
    best_m, best_mps = _rising(optimal.position_m, optimal.speed_mps, 1)
    if len(best_m) < 2:
        return None
    driven, best = balance(line, train, rows_m, rows_mps), balance(line, train, best_m, best_mps)

    def excess_kwh(places_m: Floats, kind: str) -> Floats:
        ours, theirs = (
            np.interp(places_m, nodes_m, np.cumsum(np.append(0, getattr(run, kind))))
            for nodes_m, run in ((rows_m, driven), (best_m, best))
        )
        return np.asarray((ours - theirs) / KWH)

    followed = followed_advice(samples, rows_m, driven, train.inertia_kg)
    edges_m = np.linspace(rows_m[0], rows_m[-1], _STRETCHES + 1)
    by_kind = {kind: np.diff(excess_kwh(edges_m, kind)) for kind in _LOSS_NAMES}
    least_kwh = _WORTH_LISTING * np.maximum(driven.net_j, 0).sum() / KWH
    hindsight = Hindsight(setup, samples, followed, optimal, other_stops_m)
    losses: list[Loss] = []
    last_key = None
    for k, kwh in enumerate(np.diff(excess_kwh(edges_m, "lost_j")).tolist()):
        if kwh <= least_kwh:
            last_key = None
            continue
        worst = max(by_kind, key=lambda kind: by_kind[kind][k])
        from_m, to_m = float(edges_m[k]), float(edges_m[k + 1])
        key = hindsight.cause(worst, from_m, to_m).key
        if key == last_key:
            before = losses.pop()
            from_m, kwh = before.from_m, before.kwh + kwh
        losses.append(Loss(from_m, to_m, kwh, hindsight.cause(worst, from_m, to_m).text))
        last_key = key

    judged = Counter((s.advice.action, f) for s, f in zip(samples, followed, strict=True))
    return Debrief(
        setup,
        samples,
        optimal,
        net_kwh=float(driven.net_j.sum() / KWH),
        optimal_kwh=float(best.net_j.sum() / KWH),
        metered_kwh=logbook.metered_kwh,
        by_kind_kwh={
            label: (getattr(driven, kind).sum() / KWH, getattr(best, kind).sum() / KWH)
            for kind, label in _LOSS_NAMES.items()
        },
        excess_kwh=(rows_m, excess_kwh(rows_m, "lost_j")),
        losses=sorted(losses, key=lambda loss: -loss.kwh),
        compliance={
            action: (judged[action, True], total)
            for action in Action
            if (total := judged[action, True] + judged[action, False])
        },
        calls=calls,
        other_stops_m=other_stops_m,
        faults=logbook.faults,
        as_run=as_run,
    )


def _rising(position_m: Floats, speed_mps: Floats, stride: int) -> tuple[Floats, Floats]:
    """Every so many rows, less those at which the train has not moved on."""
    kept = [0]
    for k in (*range(stride, len(position_m), stride), len(position_m) - 1):
        if position_m[k] > position_m[kept[-1]] + 0.01:
            kept.append(k)
    return position_m[kept], speed_mps[kept]


def _stops(samples: list[Sample], setup: Setup) -> tuple[list[StationCall], list[float]]:
    """The timetable's calls that were made, and where else the train came to a stand."""
    stops = [point for point in setup.journey.points if point.is_stop]
    standing: dict[TimingPoint, list[float]] = {}
    others_m: list[float] = []
    for k, sample in enumerate(samples):
        if sample.speed_mps > (STANDING_MPS if k + 1 < len(samples) else 5 * STANDING_MPS):
            continue
        near = [p for p in stops if abs(p.position_m - sample.position_m) < _CALL_WITHIN_M]
        if near:
            standing.setdefault(near[0], []).append(sample.time_s)
        elif not others_m or sample.position_m > others_m[-1] + _CALL_WITHIN_M:
            others_m.append(sample.position_m)
    calls = [
        StationCall(point, setup.track.place_name(point.position_m), times_s[0], times_s[-1])
        for point, times_s in standing.items()
        if point.position_m > samples[0].position_m + _CALL_WITHIN_M
    ]
    return calls, others_m


def _as_run(journey: Journey, samples: list[Sample], calls: list[StationCall]) -> Journey:
    """The part that was driven, with the departures that were made. Where the train was late,
    the optimum may be as late."""
    moving = next((k for k, s in enumerate(samples) if s.speed_mps > STANDING_MPS), 0)
    first, last = samples[max(moving - 1, 0)], samples[-1]
    speed_mps = first.speed_mps if moving == 0 else 0.0
    points = [
        TimingPoint(
            position_m=max(first.position_m, 0),
            departure_s=(first.time_s, first.time_s),
            speed_mps=(speed_mps, speed_mps),
        )
    ]
    made = {call.point: call for call in calls}
    places_m, times_s = [s.position_m for s in samples], [s.time_s for s in samples]
    for point in journey.points:
        if call := made.get(point):
            arrival_s = (-math.inf, min(max(point.arrival_s[1], call.arrived_s), call.left_s))
            leaves_s = (call.left_s, math.inf)
            if point is journey.points[-1]:
                due_s = call.arrived_s - min(call.late_s or 0.0, 0.0)
                arrival_s, leaves_s = (-math.inf, due_s), ANY_TIME
            points.append(replace(point, arrival_s=arrival_s, departure_s=leaves_s, min_dwell_s=0))
        elif not point.is_stop and first.position_m + 1 < point.position_m < last.position_m - 1:
            passed_s = float(np.interp(point.position_m, places_m, times_s))
            window = min(point.arrival_s[0], passed_s), max(point.arrival_s[1], passed_s)
            points.append(replace(point, arrival_s=window))
    end_m = min(last.position_m, journey.points[-1].position_m)
    if end_m > points[-1].position_m + (_CALL_WITHIN_M if len(points) > 1 else 1):
        speeds = (0.99 * last.speed_mps, math.inf) if last.speed_mps > STANDING_MPS else (0.0, 0.0)
        points.append(
            TimingPoint(position_m=end_m, arrival_s=(-math.inf, last.time_s), speed_mps=speeds)
        )
    return Journey(points=tuple(points))
