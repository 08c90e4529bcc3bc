"""Pshinko's experiment: four freight trains that leave at every hour, under three objectives."""

from typing import Any, NamedTuple

import numpy as np
from msgspec.structs import replace

from ground_sim.studies.freight import FILES, fastest, freight_train
from ground_sim.studies.runner import Each
from railcore import InputError, Plan, plan
from railcore.journey import end_to_end
from railcore.prices import Zones
from railcore.tariff import Tariff
from railcore.track import Track
from railcore.units import HOUR_S, Floats
from railcore.zones import best_zones, error_percent

INVENTED_PRICES = FILES / "invented_prices.csv"
INVENTED_POWER_FACTOR = FILES / "invented_power_factor.csv"
TRACK = FILES / "plain.json"
WAGONS_T = (3000, 4050, 5025, 6000)
OBJECTIVES = ("energy", "active_cost", "full_cost")
ZONES = {"three_zone": 3, "four_zone": 4}
PUBLISHED = {
    "three_zone": {"error_percent": 2.5, "by_train": (-3.2, -2.5, -1.6, -2.9)},
    "four_zone": {"error_percent": 1.3, "by_train": (-0.3, -1.5, -1.5, -1.9)},
}
_STUDY_SLACK = 0.15


class TariffCase(NamedTuple):
    track: Track
    wagons_t: int
    running_s: float
    hour: int
    full: Tariff
    """With all charges; its prices are those of this departure."""
    zones: dict[str, Zones]


def _cost(tariff: Tariff, run: Plan) -> float:
    return tariff.bill(run.time_s, run.energy_j).total


def departure(case: TariffCase) -> dict[str, Any]:
    train, journey = freight_train(case.wagons_t), end_to_end(case.track, case.running_s)
    active = replace(case.full, reactive=None)
    runs = [plan(case.track, train, journey, tariff=tariff) for tariff in (None, active, case.full)]
    row: dict[str, Any] = {"wagons_t": case.wagons_t, "hour": case.hour}
    row["on_time"] = all(run.keeps_timetable for run in runs)
    for name, run in zip(OBJECTIVES, runs, strict=True):
        costs = {"active_cost": _cost(active, run), "full_cost": _cost(case.full, run)}
        row[name] = {"net_kwh": run.net_kwh} | costs
    for name, zones in case.zones.items():
        rough = zones.tariff(-case.hour * HOUR_S)
        rough = replace(active, edges_s=rough.edges_s, prices=rough.prices)
        run = plan(case.track, train, journey, tariff=rough)
        row[name] = {"estimate": _cost(rough, run), "active_cost": _cost(active, run)}
    return row


def _summary(rows: list[dict[str, Any]]) -> dict[str, Any]:
    true = np.array([row["active_cost"]["active_cost"] for row in rows])
    whole = max(float(np.abs(true).sum()), 1e-9)
    summary: dict[str, Any] = {
        name: {key: sum(row[name][key] for row in rows) for key in rows[0][name]}
        for name in OBJECTIVES
    }
    for name in ZONES:
        estimate, paid = (np.array([row[name][key] for row in rows]) for key in rows[0][name])
        summary[f"{name}_error_percent"] = error_percent(estimate, true)
        summary[f"{name}_day_error_percent"] = float(100 * (estimate - true).sum() / whole)
        summary[f"{name}_extra_cost_percent"] = float(100 * (paid - true).sum() / whole)
    return summary


def study(
    track: Track, day: Floats, charges: Tariff, hours: range = range(24), each: Each = map
) -> dict[str, Any]:
    """`day` holds 24 hourly prices. Of `charges` all but the prices is used."""
    zones, cases = {name: best_zones(day, count) for name, count in ZONES.items()}, []
    for wagons_t in WAGONS_T:
        if (run := fastest(track, freight_train(wagons_t))).notices:
            raise InputError(f"a train of {wagons_t} t on {track.name}: {run.notices[0]}")
        running_s = 60 * np.ceil((1 + _STUDY_SLACK) * run.time_s[-1] / 60)
        for hour in hours:
            hourly = Zones.hourly(day).tariff(-hour * HOUR_S)
            full = replace(charges, edges_s=hourly.edges_s, prices=hourly.prices)
            cases.append(TariffCase(track, wagons_t, float(running_s), hour, full, zones))
    rows = list(each(departure, cases))
    trains = [
        {"wagons_t": case.wagons_t, "running_s": case.running_s}
        | _summary([row for row in rows if row["wagons_t"] == case.wagons_t])
        for case in cases[:: len(hours)]
    ]
    return _summary(rows) | {
        "published": PUBLISHED,
        "hourly_prices": day.tolist(),
        "zones": {name: found.rows() for name, found in zones.items()},
        "trains": trains,
        "departures": rows,
    }
