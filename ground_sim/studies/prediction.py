"""How good the centre's forecast is after a day's learning, beside two shifted timetables."""

import math
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ground_sim.scenario.network import NetworkScenario
from ground_sim.studies.runner import Each
from ground_sim.train.network_train import LIGHT
from ground_sim.world.routed_railway import RoutedRailway
from railcore import InputError
from railcore.network.paths import BookedTrain
from railcore.units import HOUR_S
from wayside.centre import Centre, Duties
from wayside.forecast.forecast import Forecast
from wayside.traffic.experience import Kind, Observation

AHEAD_MIN = (2, 5, 10, 20, 30)
HEADLINE_MIN = 20
_PREDICTION_STEP_S = 2.0
_ASKED_EVERY_S = 120.0
_FORECASTING = Duties(False, math.inf, 60.0)
Learnt = tuple[tuple[Kind, tuple[Observation, ...]], ...]


class PredictionCase(NamedTuple):
    scenario: NetworkScenario
    seed: int
    learnt: Learnt = ()


class PredictionSample(NamedTuple):
    ahead_min: int
    error_s: float
    shifted_error_s: float
    recovering_error_s: float
    covered: bool
    width_s: float


def learn(case: PredictionCase) -> Learnt:
    """What a centre knows after one more run."""
    world = RoutedRailway(case.scenario, LIGHT, case.seed, _PREDICTION_STEP_S)
    for centre, _ in _forecasts(world, case.learnt):
        observations = centre.traffic.experience.observations
    return tuple((kind, tuple(seen)) for kind, seen in observations.items())


def _forecasts(world: RoutedRailway, learnt: Learnt) -> Iterator[tuple[Centre, Forecast]]:
    centre = world.new_centre(_FORECASTING)
    for kind, seen in learnt:
        for value, is_bound in seen:
            centre.traffic.experience.note(kind, value, is_bound)
    while not world.finished:
        centre = world.run(centre, world.now_s + _ASKED_EVERY_S)
        yield centre, centre.foresee()


def recovering_s(service: BookedTrain, event: int, time_s: float) -> list[float]:
    """The timetable of a train that has this event at this time, and then wins back what it can:
    it runs at its fastest and makes its least dwells, but is never early."""
    times_s = [*service.due_s[:event], time_s]
    for k, then in enumerate(service.path.events[event + 1 :], event + 1):
        times_s.append(max(times_s[-1] + then.least_s, service.due_s[k]))
    return times_s


def sample(case: PredictionCase) -> list[PredictionSample]:
    """Every two minutes, each running train's forecast is kept. It is later scored at the first
    event that the train truly had so many minutes on."""
    world = RoutedRailway(case.scenario, LIGHT, case.seed, _PREDICTION_STEP_S)
    asked = []
    for centre, forecast in _forecasts(world, case.learnt):
        now_s = centre.now_s
        for run in centre.signalling.active.values():
            if (k := len(run.passed_s)) > 1:
                due_s = run.service.due_s
                late_s = max(run.late_s, now_s - due_s[k], 0)
                next_s = max(run.passed_s[-1] + run.path.events[k].least_s, now_s, due_s[k])
                recovered_s = recovering_s(run.service, k, next_s)
                asked.append((run.service, now_s, late_s, recovered_s, forecast.events(run)))
    samples = []
    for service, now_s, late_s, recovered_s, estimates in asked:
        true_s = world.times_s[service.train_id]
        for ahead_min in AHEAD_MIN:
            k = bisect_left(true_s, now_s + 60 * ahead_min)
            if k < len(true_s) and k in estimates:
                time_s, early_s, latest_s = estimates[k]
                errors_s = (
                    abs(s - true_s[k]) for s in (time_s, service.due_s[k] + late_s, recovered_s[k])
                )
                own_s, shifted_s, recovering = errors_s
                covered, width_s = early_s <= true_s[k] <= latest_s, latest_s - early_s
                samples.append(
                    PredictionSample(ahead_min, own_s, shifted_s, recovering, covered, width_s)
                )
    return samples


def score(
    scenario: NetworkScenario,
    seeds: Sequence[int],
    each: Each = map,
    learning_h: float = 18.0,
) -> dict[str, Any]:
    """The centre first watches the timetable for `learning_h`, repeated with other seeds."""
    due_s = [service.due_s[1] for service in scenario.network.services.values()]
    repeats = math.ceil(learning_h * HOUR_S / max(max(due_s) - min(due_s), HOUR_S))
    learnt: Learnt = ()
    for n in range(repeats):  # in turn, because it also learns from the forecasts that it makes
        (learnt,) = each(learn, [PredictionCase(scenario, -1 - n, learnt)])
    cases = [PredictionCase(scenario, n, learnt) for n in seeds]
    samples = [s for found in each(sample, cases) for s in found]
    rows = {}
    for ahead_min in AHEAD_MIN:
        if chosen := [s[1:] for s in samples if s.ahead_min == ahead_min]:
            error_s, shifted_s, recovering, coverage, width_s = np.mean(chosen, axis=0).tolist()
            rows[ahead_min] = {
                "ahead_min": ahead_min,
                "error_s": round(error_s, 1),
                "shifted_timetable_error_s": round(shifted_s, 1),
                "recovering_timetable_error_s": round(recovering, 1),
                "coverage": round(coverage, 3),
                "interval_s": round(width_s, 1),
                "forecasts": len(chosen),
            }
    if HEADLINE_MIN not in rows:
        raise InputError(f"no train of this scenario runs for {HEADLINE_MIN} minutes")
    return rows[HEADLINE_MIN] | {
        "runs": len(seeds),
        "learning_runs": repeats,
        "horizons": list(rows.values()),
    }
