"""The drivers without advice that a saving is stated against, and how times are equalised."""

import math
from collections.abc import Sequence
from dataclasses import replace
from statistics import median
from typing import NamedTuple

from ground_sim.train.driver import Driver, Unadvised
from ground_sim.train.experienced import Experienced
from ground_sim.train.running import RunningTrain
from railcore import Journey, Plan, RedSignal, Track, Train
from railcore.lags import Lags
from railcore.line import Line
from railcore.track import Signal
from railcore.units import KWH
from wayside.traffic.service import Service

OPPONENTS = ("unadvised", "experienced")
_EQUALISED_WITHIN_S = 10.0
_OPPONENT_STEP_S = 0.5
_TOKEN_PRICE_W_PER_KG = 1e-3


class OpponentRun(NamedTuple):
    net_kwh: float
    drawn_kwh: float
    time_s: float
    later_s: float
    """Than the plan, summed over the stops at which lateness is not carried on."""


def second_kwh(plan: Plan) -> float:
    """What a second more of running time saves on a plan; nothing if it cannot keep its time."""
    least_w = _TOKEN_PRICE_W_PER_KG * plan.train.inertia_kg
    prices_w = [price_w for _, price_w in plan.time_prices_w if price_w > least_w]
    return median(prices_w) / KWH if prices_w and plan.keeps_timetable else 0.0


def saving_kwh(own_kwh: float, other_kwh: float, sooner_s: float, kwh_per_s: float) -> float:
    """At equal arrival time. The first run is charged for every second by which it is later, and
    credited with up to 10 s by which it is sooner."""
    return other_kwh - own_kwh + kwh_per_s * min(sooner_s, _EQUALISED_WITHIN_S)


def against_plan(
    name: str, track: Track, train: Train, journey: Journey, reds: Sequence[RedSignal], plan: Plan
) -> OpponentRun | None:
    """An opponent on the plan's terms: no lags, no error in holding a speed, and the plan's own
    time at every stop. None if the train does not get there."""
    points = [journey.points[0]]
    for point in journey.points[1:]:
        due_s = plan.time_at(point.position_m)
        timed = point.is_stop or point is journey.points[-1]
        points.append(replace(point, arrival_s=(-math.inf, due_s)) if timed else point)
    clears_s = {Signal(red.position_m, str(k)): red.clear_s for k, red in enumerate(reds)}
    line, step_s = Line(track, train), _OPPONENT_STEP_S
    driver: Driver = (
        Unadvised(line, step_s) if name == "unadvised" else Experienced(line, step_s, None)
    )
    service = Service("", train.with_lags(Lags(0, 0, 0)), replace(journey, points=tuple(points)))
    signalled = replace(track, signals=tuple(sorted(clears_s)))
    rule = next((red.curve for red in reds), None)
    run, now_s = RunningTrain(signalled, service, driver, 0, rule, step_s=step_s), journey.start_s
    while not run.arrived:
        if now_s > 2 * plan.time_s[-1] - plan.time_s[0] + 600:
            return None
        run.step(
            now_s, [signal.name for signal, clear_s in clears_s.items() if now_s < clear_s], None
        )
        now_s += step_s
    counts = [*(point.decouples for point in journey.points[1:-1] if point.is_stop), True]
    later_s = sum(
        a - due for (a, due), counted in zip(run.arrivals_s, counts, strict=True) if counted
    )
    motion, time_s = run.motion, run.arrivals_s[-1][0] - journey.start_s
    return OpponentRun(
        (motion.drawn_j - motion.returned_j) / KWH, motion.drawn_j / KWH, time_s, later_s
    )
