"""A whole day's timetable, driven with advice and without."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ground_sim.direct import DirectLoop
from ground_sim.scenario.scenario import Scenario, with_balises
from ground_sim.scoring.outcome import Outcome
from ground_sim.studies.opponents import OPPONENTS
from ground_sim.studies.purchase import Consumption
from ground_sim.studies.runner import Each
from ground_sim.studies.savings import drive
from railcore.journey import Journey
from railcore.local_time import later_by
from railcore.track import Track
from railcore.train import Train
from railcore.units import HOUR_S
from wayside.traffic.service import Service

ADVISED_DRIVER = "human"
_PEAK_OVER_S = 900


class DayTrip(NamedTuple):
    number: str
    track: Track
    train: Train
    journey: Journey


class Pattern(NamedTuple):
    """What trips have in common that differ only in when they leave."""

    track: Track
    train: Train
    journey: Journey


class DrivenPattern(NamedTuple):
    outcomes: dict[str, Outcome]
    """Of the advised driver, under "advised", and of each opponent."""
    meter: Consumption


def drive_pattern(case: tuple[Pattern, int]) -> DrivenPattern:
    """Where the advised train is late at a stop, its opponents may be as late. So advice gets no
    credit for energy that it saves by taking longer."""
    (track, train, journey), seed = case
    scenario = Scenario(with_balises(track), Service("1", train, journey))
    loop = DirectLoop(scenario, ADVISED_DRIVER, seed)
    advised, points = loop.run(), list(journey.points)
    for k, (arrived_s, due_s) in enumerate(loop.world.train.arrivals_s, 1):
        points[k] = replace(points[k], arrival_s=(-math.inf, max(arrived_s, due_s)))
    eased = scenario.advised._replace(journey=replace(journey, points=tuple(points)))
    outcomes = {name: drive(replace(scenario, advised=eased), name, seed) for name in OPPONENTS}
    meter = Consumption(*np.array([(row[1], row[4]) for row in advised.rows]).T)
    return DrivenPattern({"advised": replace(advised, rows=[])} | outcomes, meter)


class DayStudy:
    def __init__(self, trips: Sequence[DayTrip], each: Each, seed: int) -> None:
        """Trips of one pattern are driven only once."""
        self._trips = trips
        own = [
            Pattern(t.track, t.train, replace(later_by(t.journey, -t.journey.start_s), name=""))
            for t in trips
        ]
        self._patterns = list(dict.fromkeys(own))
        cases = [(pattern, seed + k) for k, pattern in enumerate(self._patterns)]
        driven = dict(zip(self._patterns, each(drive_pattern, cases), strict=True))
        self._driven = [driven[pattern] for pattern in own]
        self.meters = [
            run.meter._replace(time_s=run.meter.time_s + trip.journey.start_s)
            for trip, run in zip(trips, self._driven, strict=True)
            if not trip.train.fuel
        ]
        """Of the advised electric trains, on the day's clock."""
        self.hours = int(max((m.time_s[-1] for m in self.meters), default=-1) // HOUR_S) + 1

    def _totals(self, driver: str) -> dict[str, Any]:
        outcomes = [run.outcomes[driver] for run in self._driven]
        litres = [outcome.fuel_l for outcome in outcomes if outcome.fuel_l is not None]
        return {
            "net_kwh": sum(outcome.net_kwh for outcome in outcomes),
            "drawn_kwh": sum(outcome.drawn_kwh for outcome in outcomes),
            "mean_time_s": float(np.mean([outcome.time_s for outcome in outcomes])),
            "arrived": sum(outcome.arrived for outcome in outcomes),
        } | ({"fuel_l": sum(litres)} if litres else {})

    def _demand(self) -> list[dict[str, float]]:
        edges_s = np.arange(0.0, self.hours * HOUR_S + 1, _PEAK_OVER_S)
        parts_kwh = np.zeros(len(edges_s) - 1)
        for meter in self.meters:
            parts_kwh += meter.between(edges_s)
        per_hour = HOUR_S // _PEAK_OVER_S
        first = int(min((meter.time_s[0] for meter in self.meters), default=0) // HOUR_S)
        return [
            {"hour": hour, "net_kwh": float(kwh.sum()), "peak_kw": float(per_hour * kwh.max())}
            for hour, kwh in enumerate(parts_kwh.reshape(-1, per_hour))
            if hour >= first
        ]

    def figures(self) -> dict[str, Any]:
        """A saving is a share of the energy that the opponent drew, as in the other studies."""
        drivers = {driver: self._totals(driver) for driver in ("advised", *OPPONENTS)}
        advised = drivers["advised"]
        savings = {
            name: {
                "kwh": (saved_kwh := drivers[name]["net_kwh"] - advised["net_kwh"]),
                "percent": 100 * saved_kwh / max(drivers[name]["drawn_kwh"], 1e-9),
                "later_s": advised["mean_time_s"] - drivers[name]["mean_time_s"],
            }
            for name in OPPONENTS
        }
        by_trip = [
            {"trip": trip.number, "worst_lateness_s": run.outcomes["advised"].worst_lateness_s}
            | {f"{driver}_kwh": outcome.net_kwh for driver, outcome in run.outcomes.items()}
            for trip, run in zip(self._trips, self._driven, strict=True)
        ]
        return {
            "trips": len(self._trips),
            "patterns": len(self._patterns),
            "train_km": sum(trip.track.length_m for trip in self._trips) / 1e3,
            "net_kwh": advised["net_kwh"],
            "worst_lateness_s": max(
                run.outcomes["advised"].worst_lateness_s for run in self._driven
            ),
            "drivers": drivers,
            "savings": savings,
            "demand": self._demand(),
            "by_trip": by_trip,
        }
