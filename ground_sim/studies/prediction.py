"""How good the centre's forecast is, beside the timetable shifted by each train's delay."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ground_sim.scenario.network import NetworkScenario
from ground_sim.studies.runner import Each
from ground_sim.train.network_train import LIGHT
from ground_sim.world.network import NetworkWorld
from railcore import InputError
from wayside.centre import Duties, NetworkCentre
from wayside.forecast.forecast import Forecast

AHEAD_MIN = (2, 5, 10, 20, 30)
HEADLINE_MIN = 20
_PREDICTION_STEP_S = 2.0
_ASKED_EVERY_S = 120.0


class PredictionCase(NamedTuple):
    scenario: NetworkScenario
    seed: int


class PredictionSample(NamedTuple):
    ahead_min: int
    error_s: float
    shifted_error_s: float
    covered: bool
    width_s: float


def sample(case: PredictionCase) -> list[PredictionSample]:
    """Every two minutes, each running train's forecast is kept. It is later scored at the first
    event that the train truly had so many minutes on."""
    world = NetworkWorld(case.scenario, LIGHT, case.seed, _PREDICTION_STEP_S)
    centre, asked = NetworkCentre(case.scenario.network, Duties(False, math.inf, 60.0)), []
    while not world.finished:
        world.run(centre, world.now_s + _ASKED_EVERY_S)
        now_s = centre.now_s
        forecast = Forecast(centre.traffic, centre.in_view(), now_s)
        for run in centre.separation.active.values():
            if len(run.passed_s) > 1:
                late_s = max(run.late_s, now_s - run.service.due_s[len(run.passed_s)], 0)
                asked.append((run.service, now_s, late_s, forecast.events(run)))
    samples = []
    for service, now_s, late_s, estimates in asked:
        true_s = world.times_s[service.train_id]
        for ahead_min in AHEAD_MIN:
            k = bisect_left(true_s, now_s + 60 * ahead_min)
            if k < len(true_s) and k in estimates:
                time_s, early_s, latest_s = estimates[k]
                errors_s = abs(time_s - true_s[k]), abs(service.due_s[k] + late_s - true_s[k])
                covered = early_s <= true_s[k] <= latest_s
                samples.append(PredictionSample(ahead_min, *errors_s, covered, latest_s - early_s))
    return samples


def score(
    scenario: NetworkScenario,
    seeds: Sequence[int],
    each: Each = map,
) -> dict[str, Any]:
    samples = [
        s for found in each(sample, [PredictionCase(scenario, n) for n in seeds]) for s in found
    ]
    rows = {}
    for ahead_min in AHEAD_MIN:
        if chosen := [s[1:] for s in samples if s.ahead_min == ahead_min]:
            error_s, shifted_s, coverage, width_s = np.mean(chosen, axis=0).tolist()
            rows[ahead_min] = {
                "ahead_min": ahead_min,
                "error_s": round(error_s, 1),
                "shifted_timetable_error_s": round(shifted_s, 1),
                "coverage": round(coverage, 3),
                "interval_s": round(width_s, 1),
                "forecasts": len(chosen),
            }
    if HEADLINE_MIN not in rows:
        raise InputError(f"no train of this scenario runs for {HEADLINE_MIN} minutes")
    return rows[HEADLINE_MIN] | {"runs": len(seeds), "horizons": list(rows.values())}
