"""Ways to spend the time until the signal clears: the paper's five, and the planner's."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from ground_sim.studies.green_wave import paper
from ground_sim.studies.green_wave.measure import Measure, Score
from railcore import RedSignal, plan
from railcore.journey import Journey, TimingPoint
from railcore.track import Stop, Track

VARIANTS = {
    "W1": (1.0, 0.0),
    "W2": (0.5, 0.0),
    "W3": (1.0, 0.5),
    "W4": (0.5, 0.5),
    "W5": (1.0, 0.75),
}
"""Deceleration, and the share of the time after braking that is spent accelerating. The paper
does not give the shares, so they are assumptions."""


class SignalApproach(NamedTuple):
    """Up to the clear time."""

    times_s: list[float]
    speeds_mps: list[float]
    run_m: float
    spent_j: float

    def score(self, measure: Measure) -> Score:
        clear_s = self.times_s[-1]
        behind_m = max(paper.LINE_MPS * clear_s - self.run_m, 0)
        return measure.score(self.speeds_mps[-1], behind_m, self.spent_j, clear_s)


def variant(
    name: str, measure: Measure, distance_m: float, clear_s: float
) -> SignalApproach | None:
    """Brake, hold and perhaps accelerate, to be on the braking curve as the signal clears. None if
    no held speed does that."""
    (decel, share), line = VARIANTS[name], paper.LINE_MPS

    def holding(low_mps: float) -> SignalApproach:
        braked_s = (line - low_mps) / decel
        end_mps = min(measure.speed_after(low_mps, share * (clear_s - braked_s)), line)
        rising_s, rising_m, rising_j = measure.accelerating(low_mps, end_mps)
        held_s = clear_s - braked_s - rising_s
        return SignalApproach(
            [0, braked_s, braked_s + held_s, clear_s],
            [line, low_mps, low_mps, end_mps],
            (line + low_mps) / 2 * braked_s + low_mps * held_s + rising_m,
            measure.holding_w(low_mps) * held_s + rising_j,
        )

    def room_m(low_mps: float) -> float:
        run = holding(low_mps)
        return distance_m - run.run_m - float(paper.CURVE.distance_m(run.speeds_mps[-1]))

    lowest_mps = max(line - decel * clear_s, 0)
    if room_m(line) >= 0:
        return holding(line)
    return holding(brentq(room_m, lowest_mps, line)) if room_m(lowest_mps) >= 0 else None


def planned(measure: Measure, distance_m: float, clear_s: float) -> SignalApproach | None:
    """The planner is set the measure's own task: be level with the reference train at 200 km/h,
    about where the first variant is. None if the train cannot keep outside the curve."""
    line, top = paper.LINE_MPS, paper.CATCH_UP_MPS
    first = variant("W1", measure, distance_m, clear_s)
    if first and min(first.speeds_mps) == line:
        return first  # the signal is not in the way
    stopped = measure.score(0, line * clear_s, 0, clear_s)
    level_s = clear_s + 1.02 * (first.score(measure) if first else stopped).level_after_s
    end_m = max(line * level_s, distance_m + 100)
    track = Track(
        name="level", stops=(Stop(0, ""), Stop(end_m, "")), limits=((0, line), (distance_m, top))
    )
    start = TimingPoint(position_m=0, departure_s=(0, 0), speed_mps=(line, line))
    end = TimingPoint(
        position_m=end_m, arrival_s=(0, end_m / line), speed_mps=(top - 0.5, math.inf)
    )
    train = replace(measure.train, max_speed_mps=top, traction_efficiency=1, regen_efficiency=0)
    signal = RedSignal(distance_m, clear_s, paper.CURVE)
    run = plan(track, train, Journey(points=(start, end)), [signal])
    run_m, speed_mps = run.state_at(clear_s)
    if distance_m - run_m < paper.CURVE.distance_m(speed_mps) - 1:
        return None
    spent_j = float(np.interp(run_m, run.position_m, np.cumsum([0, *run.energy_j])))
    red = run.time_s < clear_s
    times_s, speeds_mps = run.time_s[red].tolist(), run.speed_mps[red].tolist()
    return SignalApproach([*times_s, clear_s], [*speeds_mps, speed_mps], run_m, spent_j)


def by_notice(measure: Measure, distance_m: float, clear_s: float) -> list[tuple[float, float]]:
    """How long before the clear time the prediction arrives, and the planner's net kWh. Until
    then the train keeps line speed; the last comes 200 m before the braking curve."""
    line = paper.LINE_MPS
    latest_s = min((distance_m - float(paper.CURVE.distance_m(line)) - 200) / line, clear_s - 1)
    points = []
    for at_s in np.linspace(0, latest_s, 8).tolist() if latest_s > 0 else []:
        if run := planned(measure, distance_m - line * at_s, clear_s - at_s):
            points.append((clear_s - at_s, run.score(measure).net_kwh))
    return points
