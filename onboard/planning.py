"""The cab's use of the planner: with service braking, and room for error."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from railcore.braking import in_service
from railcore.journey import ANY_TIME, Journey
from railcore.line import Line
from railcore.planner.api import plan_on
from railcore.planner.phases import Action, Phase, without_short
from railcore.planner.result import Plan
from railcore.planner.signals import Obstacle, Style
from railcore.track import Track
from railcore.train import Train

_LIMIT_MARGIN_M = 25.0  # so that the guard, which allows for position error, has no need to act
_STYLE = Style(crawl_mps=4.0, release_tolerance_m=40.0)
_SHORTEST_S = {Action.POWER: 4.0, Action.HOLD: 8.0, Action.COAST: 8.0, Action.BRAKE: 2.0}


class Guidance(NamedTuple):
    """A plan, and its phases less those too short to drive."""

    plan: Plan
    phases: tuple[Phase, ...]
    fastest: Plan
    """Without regard to signals."""


class CabPlanner:
    def __init__(self, track: Track, train: Train) -> None:
        self.train = in_service(train)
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

    def solve(self) -> Guidance:
        line, train = self.planner.line, self.planner.train
        plan = plan_on(line, train, self.journey, self.signals, _STYLE, self.earlier)
        if len(plan.position_m) < 2:
            return Guidance(plan, (), plan)
        start, *ahead = self.journey.points
        untimed = [replace(point, arrival_s=ANY_TIME, departure_s=ANY_TIME) for point in ahead]
        fastest = plan_on(line, train, Journey(points=(start, *untimed)), (), Style(fastest=True))
        return Guidance(plan, without_short(plan.phases, _too_short), fastest)


def _too_short(phase: Phase) -> bool:
    starts_or_stops = min(phase.start_mps, phase.end_mps) == 0
    return phase.duration_s < _SHORTEST_S.get(phase.action, 0) and not starts_or_stops
