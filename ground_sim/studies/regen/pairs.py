"""Ten pairs of trains at one stop, by the paper's two models."""

from functools import partial
from typing import Any

from ground_sim.studies.regen import suburb
from ground_sim.studies.regen.pair_models import (
    Meeting,
    Objective,
    Pair,
    Weights,
    bisection,
    firefly,
    scan,
)
from railcore.units import KWH
from wayside.energy.feeding import Feeding

PUBLISHED_PAIRS = (
    (15.3999, 9.7495, 5.8728),
    (15.9565, 9.5664, 6.9408),
    (18.8695, 10.0022, 7.1727),
    (15.3999, 9.7495, 6.3806),
    (17.0331, 9.2331, 6.5425),
    (15.4019, 9.7509, 6.3814),
    (17.0616, 9.3467, 6.5860),
    (15.3885, 9.7153, 6.3669),
    (16.1888, 10.5684, 6.8135),
    (15.4021, 9.7543, 6.3826),
)
"""Needed, recovered and reused, in kWh, at Gdańsk Żabianka."""
ENERGY_KEYS = ("needed_kwh", "recovered_kwh", "reused_kwh")
_PASSENGERS_T = (0, 10, 20, 30, 15)


def pair_number(feeding: Feeding, k: int) -> Pair:
    """B is due 15 to 60 s after A may leave. Every other pair has the directions swapped."""
    opposite, due_s = bool(k % 2), 15.0 + 5 * k
    leaving = suburb.runs(suburb.line(opposite), suburb.unit(_PASSENGERS_T[k % 5]), 2)
    arriving = suburb.runs(suburb.line(not opposite), suburb.unit(_PASSENGERS_T[(k + 2) % 5]), 1)
    return Pair(
        feeding,
        leaving,
        arriving,
        a_leaves_s=(0.0, suburb.TIME_WINDOW_S),
        a_arrives_s=leaving.least_s + suburb.LEG_SLACK_S,
        b_left_s=due_s - arriving.least_s - suburb.LEG_SLACK_S,
        b_arrives_s=(due_s - suburb.TIME_WINDOW_S, due_s),
        b_leaves_s=due_s + suburb.DWELL_S,
    )


def _found(objective: Objective, times_s: dict[str, float]) -> dict[str, dict[str, float]]:
    scanned = objective(times_s["scan"])
    return {
        method: {
            "time_s": time_s,
            "objective": objective(time_s),
            "gap_percent": 100 * (objective(time_s) - scanned) / max(abs(scanned), 1e-9),
        }
        for method, time_s in times_s.items()
    }


def _figures(met: Meeting) -> dict[str, float]:
    return {key: getattr(met, key) for key in ENERGY_KEYS} | {
        "traction_kwh": met.needed_kwh + met.arriving_kwh,
        "substation_kwh": float(met.flows.substation_j) / KWH,
    }


def one_pair(case: tuple[Feeding, Weights, int]) -> dict[str, Any]:
    feeding, weights, k = case
    pair = pair_number(feeding, k)
    leaves, arrives = pair.a_leaves_s, pair.b_arrives_s
    by_leaving, by_arriving = pair.departure_objective, partial(pair.arrival_objective, weights)
    departures_s = {
        "bisection": bisection(by_leaving, leaves, pair.overlaps()[0]),
        "scan": scan(by_leaving, leaves),
    }
    arrivals_s = {
        "bisection": bisection(by_arriving, arrives, pair.overlaps()[1]),
        "firefly": firefly(by_arriving, arrives, seed=k),
        "scan": scan(by_arriving, arrives),
    }
    alone, shifted, left = (
        pair.meet(leaves[0], arrives[1]),
        pair.meet(leaves[0], arrivals_s["firefly"]),
        pair.meet(departures_s["bisection"], arrives[1]),
    )
    chosen = [(t, leaves) for t in departures_s.values()] + [
        (t, arrives) for t in arrivals_s.values()
    ]
    return _figures(shifted) | {
        "reused_uncoordinated_kwh": alone.reused_kwh,
        "published": dict(zip(ENERGY_KEYS, PUBLISHED_PAIRS[k], strict=True)),
        "due_s": arrives[1],
        "uncoordinated": _figures(alone),
        "by_departure": _figures(left),
        "searches": {
            "departure": _found(by_leaving, departures_s),
            "arrival": _found(by_arriving, arrivals_s),
        },
        "imbalance": max(met.flows.imbalance(met.net_j) for met in (alone, shifted, left)),
        "windows_broken": sum(not low <= time_s <= high for time_s, (low, high) in chosen),
    }
