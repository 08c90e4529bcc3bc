"""The cab's use of the planner: with service braking, and room for error."""

import logging
import math
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from onboard.advice.by_rules import follow_rules
from railcore.braking import in_service
from railcore.journey import Journey
from railcore.line import Line
from railcore.planner.api import plan_on
from railcore.planner.phases import Action, Phase, without_short
from railcore.planner.result import Plan
from railcore.planner.signals import Obstacle, Style
from railcore.rules import Rules
from railcore.tariff import Tariff
from railcore.track import Track
from railcore.train import Train

_LIMIT_MARGIN_M = 25.0  # so that the guard, which allows for position error, has no need to act
_STYLE = Style(crawl_mps=4.0, release_tolerance_m=40.0)
_SMALLEST_CHANGE_MPS = 0.8
_WORTH_A_BURST_S = 1.5  # left for later, lateness costs more
_HEAT_SHARE = 0.97  # of the motors' limit; the rest is for the driver and for the estimate
_HOLD_STEP_MPS = 1.4
_SHORTEST_S = {Action.POWER: 4.0, Action.HOLD: 8.0, Action.COAST: 8.0, Action.BRAKE: 2.0}


class Guidance(NamedTuple):
    """A plan, and its phases less those too short to drive."""

    plan: Plan
    phases: tuple[Phase, ...]


class CabPlanner:
    def __init__(self, track: Track, train: Train, reaction_s: float) -> None:
        self.track, self.train, self.reaction_s = track, in_service(train), reaction_s
        if motors := train.motors:  # the same motors, with a lower limit
            continuous_n, limit_k = (
                motors.continuous_n * _HEAT_SHARE**0.5,
                motors.limit_k * _HEAT_SHARE,
            )
            cooler = replace(motors, continuous_n=continuous_n, limit_k=limit_k)
            self.train = replace(self.train, motors=cooler)
        limits = tuple((start_m - _LIMIT_MARGIN_M, limit) for start_m, limit in track.limits)
        longer = replace(train, length_m=train.length_m + 2 * _LIMIT_MARGIN_M)
        self.line = Line(replace(track, limits=limits), longer)


@dataclass(frozen=True)
class PlanRequest:
    """All that one run of the planner needs, so that it can run beside the sensor loop."""

    planner: CabPlanner
    journey: Journey
    signals: tuple[Obstacle, ...]
    earlier: Plan | None
    doing: Action | None
    tariff: Tariff | None = None
    rise_k: float | None = None
    rules: Rules | None = None

    def attempt(self) -> Guidance | None:
        """None if the planner fails: that withdraws the advice, but must not end the unit."""
        try:
            return self.solve()
        except Exception as error:
            logging.getLogger(__name__).error("the planner failed: %r", error)
            return None

    def solve(self) -> Guidance:
        line, train = self.planner.line, self.planner.train
        if self.rules:
            plan, phases = follow_rules(self.rules, self.planner.track, line, train, self.journey)
            return Guidance(plan, without_short(phases, _too_short))
        style = replace(_STYLE, tariff=self.tariff)
        plan = plan_on(line, train, self.journey, self.signals, style, self.earlier, self.rise_k)
        if len(plan.position_m) < 2:
            return Guidance(plan, ())
        phases = _evenly_braked(plan)
        worth_s = _WORTH_A_BURST_S + self.planner.reaction_s
        needed = {first for first, then in pairwise(phases) if _gain_s(first, then) > worth_s}
        needed |= {phase for phase in phases[:1] if phase.action is self.doing}
        kept = without_short(phases, lambda phase: phase not in needed and _too_short(phase))
        if train.motors:
            kept = tuple(step for phase in kept for step in _in_steps(plan, phase))
        return Guidance(plan, kept)


def _in_steps(plan: Plan, phase: Phase) -> list[Phase]:
    """Hot motors call for part of the force while the speed falls: a row of speeds to hold."""
    count = math.ceil(abs(phase.end_mps - phase.start_mps) / _HOLD_STEP_MPS)
    if phase.action is not Action.HOLD or count < 2:
        return [phase]
    places_m = np.linspace(phase.start_m, phase.end_m, count + 1).tolist()
    rows = [(at_m, plan.time_at(at_m), float(plan.speed_at(at_m))) for at_m in places_m]
    return [Phase(Action.HOLD, *start, *end) for start, end in pairwise(rows)]


def _evenly_braked(plan: Plan) -> list[Phase]:
    """The optimum brakes lightly and then hard, a driver evenly. Start each braking as much later
    as makes even braking take the planned time, as far as the electric brake alone can do that."""
    even = []
    for phase in plan.phases:
        fast, slow, length_m = phase.start_mps, phase.end_mps, phase.end_m - phase.start_m
        if phase.action is Action.BRAKE and fast > slow + _SMALLEST_CHANGE_MPS:
            braking_m = (phase.duration_s - length_m / fast) / (2 / (fast + slow) - 1 / fast)
            regen_n = max(float(plan.train.regen_limit_n(np.array(fast))), 1.0)
            braking_m = max(braking_m, plan.train.inertia_kg * (fast**2 - slow**2) / (2 * regen_n))
            if fast < (rolling_m := length_m - braking_m) < length_m:
                at_m, at_s = phase.start_m + rolling_m, phase.start_s + rolling_m / fast
                even.append(
                    phase._replace(action=Action.COAST, end_m=at_m, end_s=at_s, end_mps=fast)
                )
                phase = phase._replace(start_m=at_m, start_s=at_s)
        even.append(phase)
    return even


def _gain_s(phase: Phase, then: Phase) -> float:
    """The time that power gains over the coasting that follows it."""
    if phase.action is not Action.POWER or then.action is not Action.COAST:
        return 0.0
    return (1 - phase.start_mps / phase.end_mps) * then.duration_s


def _too_short(phase: Phase) -> bool:
    if min(phase.start_mps, phase.end_mps) == 0:
        return False
    slight = abs(phase.end_mps - phase.start_mps) < _SMALLEST_CHANGE_MPS
    if slight and phase.action in (Action.POWER, Action.BRAKE):
        return phase.duration_s < 2 * _SHORTEST_S[Action.HOLD]
    return phase.duration_s < _SHORTEST_S[phase.action]
