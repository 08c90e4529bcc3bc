"""Fit a timetable's soft times to one train: keep those that it can, and report the rest."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from typing import Concatenate, ParamSpec, cast

import numpy as np

from railcore.braking import in_service
from railcore.formats.load import load_journey
from railcore.formats.notes import note, some
from railcore.formats.text import PathLike
from railcore.journey import Journey, TimingPoint
from railcore.planner.api import plan
from railcore.planner.result import Plan
from railcore.track import Track
from railcore.train import Train

_SUPPLEMENT = 0.07  # on the fastest run, where the timetable gives no usable time
_P = ParamSpec("_P")


def fitted(journey: Journey, track: Track, train: Train) -> Journey:
    """The journey without soft times. They are judged by the fastest run with service braking."""
    journey.check_fits(track)
    if not journey.soft:
        return journey
    firm = replace(journey, soft=())
    run = plan(track, in_service(train), firm, fastest=True)
    *points, end = firm.points
    if run.position_m[-1] < end.position_m:
        return firm  # it stalls, which every plan of it will say

    def reached_s(point: TimingPoint) -> float:
        k = max(int(np.searchsorted(run.position_m, point.position_m)), 1)
        return float(
            np.interp(point.position_m, run.position_m[k - 1 : k + 1], run.time_s[k - 1 : k + 1])
        )

    if journey.soft[-1].position_m == end.position_m and not (
        reached_s(end) <= end.arrival_s[1] < math.inf
    ):
        timed = [p.departure_s[0] for p in points if math.isfinite(p.departure_s[0])]
        running_s = reached_s(end) - max(timed, default=firm.start_s)
        end = replace(
            end, arrival_s=(-math.inf, math.ceil(reached_s(end) + _SUPPLEMENT * running_s))
        )
        place = track.place_name(end.position_m)
        note(
            journey.name,
            f"no time that can be kept at {place}: taking the fastest run plus {_SUPPLEMENT:.0%}",
        )

    kept, missed = [], []
    calls = iter([*points[1:], end])
    call, waited_s = next(calls), 0.0
    for point in (p for p in journey.soft if p.position_m < end.position_m):
        while call.position_m < point.position_m:
            call, waited_s = next(calls), 0.0
        (opens_s, closes_s), soonest_s = point.arrival_s, reached_s(point) + waited_s
        place = point.name or track.place_name(point.position_m)
        in_hand_s = max(call.arrival_s[1] - reached_s(call) - waited_s, 0)
        if soonest_s > closes_s:
            missed.append(f"{place} ({math.ceil(soonest_s - closes_s)} s too soon)")
        elif opens_s - soonest_s > in_hand_s:
            missed.append(f"{place} ({math.ceil(opens_s - soonest_s - in_hand_s)} s too late)")
        else:
            waited_s += max(opens_s - soonest_s, 0)
            kept.append(point)
    if missed:
        note(
            journey.name,
            f"passing times that {train.name} cannot keep are left out: {some(missed, 12)}",
        )
    return replace(firm, points=tuple(sorted([*points, *kept, end], key=lambda p: p.position_m)))


def load_fitted(path: PathLike, track: Track, train: Train) -> Journey:
    return fitted(load_journey(path, track), track, train)


def fitting_first(
    planner: Callable[Concatenate[Track, Train, Journey, _P], Plan],
) -> Callable[Concatenate[Track, Train, Journey, _P], Plan]:
    @wraps(planner)
    def fit_and_plan(
        track: Track, train: Train, journey: Journey, *args: _P.args, **kwargs: _P.kwargs
    ) -> Plan:
        return planner(track, train, fitted(journey, track, train), *args, **kwargs)

    return cast("Callable[Concatenate[Track, Train, Journey, _P], Plan]", fit_and_plan)
