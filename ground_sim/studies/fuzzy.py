"""Fit fuzzy rules to simulated trips, and try them on trips that they were not fitted to."""

import random
from dataclasses import replace
from typing import Any

import numpy as np

from ground_sim.direct import DirectLoop, unit_setup
from ground_sim.scenario.imperfections import Truth
from ground_sim.scenario.scenario import Scenario, with_balises
from ground_sim.scoring.outcome import Outcome
from ground_sim.studies.freight import fastest
from ground_sim.studies.opponents import OPPONENTS
from ground_sim.studies.runner import Each
from ground_sim.studies.savings import drive
from onboard.runner import UnitRunner
from railcore import InputError
from railcore.journey import end_to_end
from railcore.rules import Drive, Rules, fit_rules, mean_score
from railcore.track import Track
from railcore.train import Train
from railcore.units import KMH
from wayside.traffic.service import Service

_SLACK = (0.08, 0.3)
_COMPARED = ("net_kwh", "arrival_error_s", "unsafe_advice_s", "overspeed_kmh", "advice_changes")


def _trip(track: Track, train: Train, least_s: float, seed: int) -> Scenario:
    rng = random.Random(f"rules {seed}")
    journey = end_to_end(track, round(least_s * (1 + rng.uniform(*_SLACK))))
    truth = Truth(mass_factor=rng.uniform(0.9, 1.1), resistance_factor=rng.uniform(0.9, 1.1))
    return Scenario(with_balises(track), Service("1", train, journey), truth=truth)


def driven(case: tuple[Scenario, int, Rules | None]) -> Outcome:
    """By a human driver, who is advised by the rules or else by the planner."""
    scenario, seed, rules = case
    loop = DirectLoop(scenario, "human", seed)
    if rules:
        loop.runner = UnitRunner(replace(unit_setup(scenario, "human"), rules=rules))
    return loop.run()


def without_advice(case: tuple[Scenario, str, int]) -> Outcome:
    return drive(*case)


def study(
    track: Track, train: Train, fitted: int, held_out: int, each: Each = map
) -> dict[str, Any]:
    if (run := fastest(track, train)).notices:
        raise InputError(f"{train.name} cannot run on {track.name}: {run.notices[0]}")
    trips = [_trip(track, train, run.time_s[-1], seed) for seed in range(fitted + held_out)]
    recorded = list(each(driven, [(trip, seed, None) for seed, trip in enumerate(trips)]))
    drives = [
        Drive(f"trip {k}", *(np.array([row[:3] for row in outcome.rows]) * (1, 1, KMH)).T)
        for k, outcome in enumerate(recorded)
    ]
    rules = fit_rules(track, drives[:fitted])
    others = list(enumerate(trips))[fitted:]
    outcomes = {
        "rules": list(each(driven, [(trip, seed, rules) for seed, trip in others])),
        "planner": recorded[fitted:],
    } | {
        name: list(each(without_advice, [(trip, name, seed) for seed, trip in others]))
        for name in OPPONENTS
    }
    return {
        "rules": 3 * len(rules.places_m),
        "fitted": mean_score([(rules, d) for d in drives[:fitted]], track),
        "held_out": mean_score([(rules, d) for d in drives[fitted:]], track),
        "closed_loop": {
            name: {key: float(np.mean([getattr(o, key) for o in found])) for key in _COMPARED}
            | {"worst_lateness_s": max(o.worst_lateness_s for o in found)}
            for name, found in outcomes.items()
        },
    }
