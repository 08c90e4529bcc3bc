"""Read the optimum as a first script: the order of a few instructions, and the times to keep."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from onboard.advice.course import Course, Red
from onboard.advice.rollout import Do, Gate, Segment
from railcore.journey import TimingPoint
from railcore.planner.phases import Action, Phase
from railcore.planner.result import Plan
from railcore.tariff import Tariff
from railcore.units import KMH, Floats

STEP_KMH = 5
"""Speeds are shown in steps of this size, or as the limit."""
_SLIGHT_CHANGE_MPS = 1.0
_ENDS_AT_TARGET_M = 120.0
_SLIVER_PHASE_S = 2.0
_HOLD_STEP_MPS = 1.4
_SPARE_S = 3.0
_ONE_SPEED_MPS = 2.5 * KMH
_WORTH_TWO_SPEEDS_S = 100.0
_SIGNAL_MARGIN_S = 2.0  # for the drift that is allowed between two plans
# In seconds of the leg's mean power:
_FREE_SECOND = 0.05
_DEAREST_SECOND = 30.0
_DEAREST_EARLY_SECOND = 0.5
_DEAREST_SIGNAL_SECOND = 60.0


@dataclass(frozen=True)
class Script:
    segments: tuple[Segment, ...]
    gates: tuple[Gate, ...]
    power: float
    """The leg's mean power in W per kg of inertia. Prices are stated in seconds of it."""
    leaves_s: float = -math.inf
    decels_mps2: Mapping[float, float] = field(default_factory=dict)
    """By the position of a target: the even braking at which to begin."""
    signal_gates: Mapping[float, int] = field(default_factory=dict)
    """By position: the signals that are to clear before the train meets their curves."""
    weights: Floats | None = None
    """Of energy in each cell of the course, if prices change on the way."""

    @property
    def end_gate(self) -> Gate:
        return self.gates[-1 - len(self.signal_gates)]

    @property
    def miss_s(self) -> float:
        """The most by which its last roll-out missed a time."""
        late_s = (gate.time_s - gate.due_s for gate in self.gates if gate.most)
        early_s = (gate.due_s - gate.time_s for gate in self.gates if gate.least)
        return max(0.0, *late_s, *early_s)

    def with_dearest_second(self, most: float) -> "Script":
        """With a limit on what a second of lateness at the end is worth."""
        end = self.end_gate
        capped = end._replace(most=most, price=min(end.price, most))
        return replace(self, gates=tuple(capped if gate is end else gate for gate in self.gates))

    def from_here(self, position_m: float) -> "Script":
        """The times at places that lie behind no longer count."""
        gates = (g if g.at_m > position_m else Gate(g.at_m, g.due_s, 0, 0, 0) for g in self.gates)
        return replace(self, gates=tuple(gates))


def first_script(
    plan: Plan,
    phases: Sequence[Phase],
    course: Course,
    points: Sequence[TimingPoint],
    reds: Sequence[Red],
    tariff: Tariff | None,
    power: float | None,
) -> Script:
    """`points` are those ahead on this leg. `power` is known if the leg has been planned before."""
    end_m = course.end.position_m
    phases = [phase for phase in phases if phase.start_m < end_m - 0.01]
    leaves_s = phases[0].end_s if phases and phases[0].action is Action.WAIT else -math.inf
    segments: list[Segment] = []
    decels_mps2: dict[float, float] = {}
    stops_at = {r.position_m: r.signal_m for r in plan.releases if r.stops}
    for phase, then in pairwise([*phases, None]):
        assert phase
        if phase.action is Action.BRAKE and (at_m := _target_of(phase, course, stops_at)):
            shed = phase.start_mps**2 - phase.end_mps**2
            decels_mps2[at_m] = max(shed / (2 * (phase.end_m - phase.start_m)), 0.02)
        elif phase.action is not Action.WAIT and (
            phase.duration_s > _SLIVER_PHASE_S or phase.start_mps == 0
        ):
            segments += _segments(plan, phase, then)
    start_m = float(plan.position_m[0])
    power = power or _mean_power(plan, end_m)
    gates = _gates(plan, points, tariff if plan.priced else None, power)
    rolling = {r.signal_m: r.price_w for r in plan.releases if not r.stops}
    signal_gates = {}
    for at_m, clear_s in reds:
        if clear_s is not None and at_m not in stops_at.values() and not _covered(at_m, course):
            price = -rolling.get(at_m, 0.0) / plan.train.inertia_kg
            least = 2 * price - _DEAREST_SIGNAL_SECOND * power
            signal_gates[at_m] = len(gates)
            gates.append(Gate(math.inf, clear_s + _SIGNAL_MARGIN_S, least, 0.0, price))
    return Script(
        tuple(_in_steps(segments, course) or [Segment(start_m, Do.COAST)]),
        tuple(gates),
        power,
        leaves_s,
        decels_mps2,
        signal_gates,
        _weights(plan, course, tariff) if plan.priced and tariff else None,
    )


def _covered(signal_m: float, course: Course) -> bool:
    return course.end.is_stop and signal_m > course.end.position_m


def _target_of(phase: Phase, course: Course, stops_at: Mapping[float, float]) -> float | None:
    """The position of the limit, platform or signal that a phase brakes for, if any."""
    if phase.end_mps >= phase.start_mps:
        return None
    for target in course.targets:
        is_near = -1 <= target.at_m - phase.end_m < _ENDS_AT_TARGET_M
        if is_near and abs(target.speed_mps - phase.end_mps) < _SLIGHT_CHANGE_MPS:
            return target.at_m
    near = (signal_m for at_m, signal_m in stops_at.items() if abs(at_m - phase.end_m) < 1)
    return next(near, course.end.position_m if phase.end_mps == 0 else None)


def _segments(plan: Plan, phase: Phase, then: Phase | None) -> list[Segment]:
    start_m, gain_mps = phase.start_m, phase.end_mps - phase.start_mps
    if phase.action is Action.COAST:
        return [Segment(start_m, Do.COAST)]
    if phase.action is Action.BRAKE and gain_mps < -_SLIGHT_CHANGE_MPS:
        return [Segment(start_m, Do.BRAKE, phase.end_mps)]
    first, last = plan.position_m.searchsorted((start_m, phase.end_m))
    top_mps = float(plan.speed_mps[first:last].max(initial=max(phase.start_mps, phase.end_mps)))
    restrains = gain_mps > _SLIGHT_CHANGE_MPS and plan.force_n[first:last].sum() < 0
    if phase.action is Action.POWER or restrains:
        if then and then.action is Action.HOLD and top_mps < then.start_mps + 0.1:
            top_mps = then.start_mps
        else:  # the next instruction ends this one, so its speed must not
            top_mps += STEP_KMH * KMH / 2
        return [Segment(start_m, Do.RESTRAIN if restrains else Do.RUN, top_mps)]
    # Hot motors call for part of the force while the speed falls: a row of speeds to hold.
    count = max(math.ceil(abs(gain_mps) / _HOLD_STEP_MPS), 1)
    edges_m = np.linspace(start_m, phase.end_m, count + 1).tolist()
    return [
        Segment(from_m, Do.RUN, plan.speed_on_reaching((from_m + to_m) / 2))
        for from_m, to_m in pairwise(edges_m)
    ]


def _in_steps(segments: Sequence[Segment], course: Course) -> list[Segment]:
    """With the speeds that can be shown. A long hold between two of them is shared between both,
    so that its time can still be tuned. The roll-out lowers to the limit whatever is above it."""
    step_mps = STEP_KMH * KMH
    ends_m = [*(segment.start_m for segment in segments[1:]), course.end.position_m]
    groups: list[list[tuple[Segment, float]]] = []
    for segment, end_m in zip(segments, ends_m, strict=False):
        first = groups[-1][0][0] if groups else None
        if not first or first.kind != segment.kind or abs(first[2] - segment[2]) > _ONE_SPEED_MPS:
            groups.append([])
        groups[-1].append((segment, end_m))
    rounded = []
    for group in groups:
        (start_m, kind, _), end_m = group[0][0], group[-1][1]
        free = [
            (s.speed_mps, to_m - s.start_m)
            for s, to_m in group
            if s.speed_mps < course.limit_mps(to_m - 1) - KMH
        ]
        free_m = sum(length_m for _, length_m in free)
        steps = math.ceil(max(segment.speed_mps for segment, _ in group) / step_mps - 0.05)
        if free_m > 0:
            speed_mps = sum(speed * length_m for speed, length_m in free) / free_m
            steps, share = round(speed_mps / step_mps), speed_mps / step_mps % 1
            if (
                kind == Do.RUN
                and steps > 3
                and free_m > _WORTH_TWO_SPEEDS_S * speed_mps
                and 0.1 < share < 0.9
            ):
                steps = math.ceil(speed_mps / step_mps)
                rounded.append(Segment(start_m, kind, (steps - 1) * step_mps))
                start_m = end_m - share * (end_m - start_m)
        rounded.append(Segment(start_m, kind, (kind != Do.COAST) * max(steps, 3) * step_mps))
    return rounded


def _mean_power(plan: Plan, end_m: float) -> float:
    """What the plan draws; or where that is little, what it returns or its resistance takes."""
    train, span_s = (
        plan.train,
        max(plan.time_at(end_m) - plan.time_at(plan.position_m[0] + 0.01), 1.0),
    )
    steps_j = plan.energy_j[plan.position_m[1:] <= end_m]
    drawn_j, returned_j = float(steps_j[steps_j > 0].sum()), -float(steps_j[steps_j < 0].sum())
    run_m = end_m - float(plan.position_m[0])
    resisted_j = train.resistance_n(run_m / span_s) * run_m
    return max(max(drawn_j, returned_j, resisted_j) / span_s / train.inertia_kg, 0.01)


def _gates(
    plan: Plan, points: Sequence[TimingPoint], tariff: Tariff | None, power: float
) -> list[Gate]:
    """The windows and lowest speeds on the way, and the optimum's times at the end and at each
    change of price."""
    prices = [(m, w / plan.train.inertia_kg) for m, w in plan.time_prices_w]
    dearest, end_m = _DEAREST_SECOND * power, points[-1].position_m
    gates = []
    for point in points[:-1]:
        price = 0.0 if tariff else sum(w for m, w in prices if abs(m - point.position_m) < 0.1)
        opens_s, closes_s = point.arrival_s
        if opens_s > plan.time_s[0]:
            gates.append(
                Gate(point.position_m, opens_s, -dearest, 0.0, max(min(price, 0), -dearest))
            )
        if closes_s < math.inf:
            gates.append(
                Gate(point.position_m, closes_s, 0.0, dearest, min(max(price, 0), dearest))
            )
        if slowest_mps := point.speed_mps[0]:
            gates.append(
                Gate(point.position_m, plan.time_at(point.position_m), 0, 0, 0, slowest_mps)
            )
    arrives_s = plan.time_at(end_m)
    for edge_s in tariff.between(plan.time_s[0], arrives_s).edges_s[1:-1] if tariff else ():
        gates.append(Gate(plan.state_at(edge_s)[0], edge_s, -dearest, dearest, 0.0))
    due_s = min(arrives_s, deadline_s := points[-1].arrival_s[1])
    price = 3 * power if tariff else sum(w for m, w in prices if m > end_m - 0.1)
    if price < _FREE_SECOND * power and due_s < deadline_s < due_s + (due_s - plan.time_s[0]) / 5:
        due_s = max(due_s, deadline_s - _SPARE_S)  # it costs nothing not to be early
    price = dearest if arrives_s > due_s + 0.5 else min(max(price, 0), dearest)
    gates = sorted(gate for gate in gates if gate.at_m < end_m)
    least = -_DEAREST_EARLY_SECOND * power
    return [*gates, Gate(end_m, due_s, least, dearest, price, points[-1].speed_mps[0])]


def _weights(plan: Plan, course: Course, tariff: Tariff) -> Floats:
    """The price in each cell at the optimum's time there, against the mean."""
    times_s = np.interp(course.nodes_m[1:], plan.position_m, plan.time_s)
    prices = np.array(tariff.prices)[np.searchsorted(tariff.edges_s[1:-1], times_s)]
    prices = np.maximum(prices, 0.02 * np.abs(prices).max() + 1e-9)
    return np.asarray(prices / prices.mean())
