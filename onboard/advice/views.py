"""The line and the plan, in the form that the page draws."""

from onboard.advice.planning import Guidance
from onboard.screen import Outlook, Route
from onboard.settings import Setup
from railcore.line import Line
from railcore.units import KMH


def route_of(setup: Setup) -> Route:
    track, top_mps = setup.track, setup.train.max_speed_mps
    calls_m = [point.position_m for point in setup.journey.points if point.is_stop]
    return Route(
        setup.train_id,
        [(m, round(min(limit, top_mps) / KMH, 1)) for m, limit in track.limits],
        [(m, round(1e3 * slope, 1)) for m, slope in track.gradients],
        [(m, track.place_name(m)) for m in calls_m],
        list(track.signals),
    )


def outlook_of(guidance: Guidance | None, line: Line) -> Outlook | None:
    if guidance is None:
        return None
    plan = guidance.plan
    return Outlook(
        plan.position_m.round(1).tolist(),
        (plan.speed_mps / KMH).round(1).tolist(),
        (line.limit_mps(plan.position_m + 0.05) / KMH).round(1).tolist(),
    )
