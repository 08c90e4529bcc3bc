"""Seeded trips by each driver over given lines, and what their means are worth."""

import math
import random
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from ground_sim.direct import DirectLoop
from ground_sim.scenario.imperfections import RadioFaults, Truth
from ground_sim.scenario.scenario import Scenario, with_balises
from ground_sim.scoring.outcome import Outcome
from ground_sim.studies.opponents import saving_kwh, second_kwh
from ground_sim.train.drivers import ADVISED
from railcore import InputError, Plan, plan
from railcore.journey import end_to_end
from railcore.track import Track
from railcore.train import Train
from railcore.wire.frames import Frame
from wayside.traffic.service import Service

DRIVERS = ("ideal", "human", "experienced", "unadvised", "flat-out")
_PREDICTION_SPREAD_S = 10.0


class Conditions(NamedTuple):
    slack: float = 0.15
    """The timetable's share above the fastest run."""
    model_error: float = 0.15
    """True mass and resistance are each this share above or below the file's."""
    red_signal_chance: float = 0.5


class StudyTrip(NamedTuple):
    track: Track
    train: Train
    conditions: Conditions
    seed: int


class MeanEstimate(NamedTuple):
    mean: float
    half_width: float | None
    """Of the 95 % confidence interval; None from a single trip."""

    def __str__(self) -> str:
        return f"{self.mean:.1f}" + ("" if self.half_width is None else f" ± {self.half_width:.1f}")


def seeded_trip(track: Track, train: Train, conditions: Conditions, seed: int) -> Scenario:
    """From end to end. A red signal stands a quarter to a half of the way along, and clears up to
    a minute after a train on time would be there."""
    rng, track = random.Random(f"trip {seed}"), with_balises(track)
    fastest = plan(track, train, end_to_end(track, 1e7), fastest=True)
    if fastest.notices:
        raise InputError(f"{train.name} cannot run on {track.name}: {fastest.notices[0]}")
    stretch = 1 + conditions.slack
    mass, resistance = (1 + rng.choice((-1, 1)) * conditions.model_error for _ in range(2))
    scenario = Scenario(
        track,
        Service("1", train, end_to_end(track, round(stretch * fastest.time_s[-1]))),
        truth=Truth(
            mass_factor=mass, resistance_factor=resistance, wheel_wear=rng.uniform(0, 0.02)
        ),
    )
    if rng.random() >= conditions.red_signal_chance:
        return scenario
    start_m = track.stops[0].position_m
    signal_m = round(start_m + rng.uniform(0.25, 0.5) * (track.length_m - start_m))
    clear_s = stretch * fastest.time_at(signal_m) + rng.uniform(0, 60)
    radio = RadioFaults(
        prediction_error_s=rng.gauss(0, _PREDICTION_SPREAD_S), spread_s=_PREDICTION_SPREAD_S
    )
    return replace(scenario.with_red_signal(signal_m, clear_s), radio=radio)


class _UnitOff(DirectLoop):
    def wire(self, frames: list[Frame]) -> list[Frame]:
        return []


def drive(scenario: Scenario, driver: str, seed: int) -> Outcome:
    """Without the rows. For a driver who takes no advice the unit is off, which saves its plans."""
    loop = DirectLoop if driver in ADVISED else _UnitOff
    return replace(loop(scenario, driver, seed).run(), rows=[])


class DrivenTrip(NamedTuple):
    outcomes: dict[str, Outcome]
    """By driver."""
    kwh_per_s: float
    """What a second of running time is worth to the true train on a clear line."""
    has_conflict: bool

    def saving_percent(self, driver: str, opponent: str) -> float:
        """At equal arrival time, as a share of what the opponent drew: net energy can be near
        zero downhill."""
        own, other = self.outcomes[driver], self.outcomes[opponent]
        saved_kwh = saving_kwh(
            own.net_kwh, other.net_kwh, other.time_s - own.time_s, self.kwh_per_s
        )
        return 100 * saved_kwh / max(other.drawn_kwh, 1e-9)


def true_plan(scenario: Scenario) -> Plan:
    """For the simulated train on a clear line."""
    train = scenario.advised.train.scaled(
        scenario.truth.mass_factor, scenario.truth.resistance_factor
    )
    return plan(scenario.track, train, scenario.advised.journey)


def drive_all(scenario: Scenario, seed: int, drivers: Sequence[str] = DRIVERS) -> DrivenTrip:
    outcomes = {driver: drive(scenario, driver, seed) for driver in drivers}
    return DrivenTrip(outcomes, second_kwh(true_plan(scenario)), bool(scenario.holds))


def drive_seeded(trip: StudyTrip) -> DrivenTrip:
    return drive_all(seeded_trip(*trip), trip.seed)


def estimate(values: Sequence[float]) -> MeanEstimate:
    """By Student's t."""
    mean, count = float(np.mean(values)), len(values)
    if count < 2:
        return MeanEstimate(mean, None)
    return MeanEstimate(
        mean, float(stdtrit(count - 1, 0.975) * np.std(values, ddof=1) / math.sqrt(count))
    )


def summarise(trips: Sequence[DrivenTrip]) -> dict[str, dict[str, MeanEstimate]]:
    """Savings are paired trip by trip. The difference in arrival time stands beside them."""
    summary = {}
    for driver in trips[0].outcomes:
        pairs = [(trip.outcomes[driver], trip.outcomes["unadvised"]) for trip in trips]
        columns = {
            "net_kwh": [own.net_kwh for own, _ in pairs],
            "saving_percent": [trip.saving_percent(driver, "unadvised") for trip in trips],
            "saving_on_experienced_percent": [
                t.saving_percent(driver, "experienced") for t in trips
            ],
            "later_than_unadvised_s": [own.time_s - u.time_s for own, u in pairs],
            "arrival_error_s": [own.arrival_error_s for own, _ in pairs],
            "red_signal_stops": [float(own.red_signal_stops) for own, _ in pairs],
        }
        summary[driver] = {name: estimate(values) for name, values in columns.items()}
    return summary


def by_traffic(trips: Sequence[DrivenTrip]) -> dict[str, list[DrivenTrip]]:
    """Those on a clear line and those with a conflict, as far as there are any."""
    groups = {"clear": False, "conflict": True}
    found = {name: [t for t in trips if t.has_conflict is has] for name, has in groups.items()}
    return {name: group for name, group in found.items() if group}
