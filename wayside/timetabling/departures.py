"""Choose a zone tariff and the departures of a set of trains together, free of conflicts.

The supplier is taken to offer any zones, each at the mean market price of its hours. For given
zones, dynamic programming finds the trains' order and times. Zones are tried in the order of what
they would cost without conflicts, which bounds what is still to be gained.
"""

import math
from collections.abc import Sequence
from itertools import permutations
from typing import NamedTuple

import numpy as np

from railcore import InputError, Plan, plan
from railcore.journey import Window, end_to_end
from railcore.prices import Zones
from railcore.tariff import MWH, Tariff
from railcore.track import Track
from railcore.train import Train
from railcore.units import DAY_S, HOUR_S, Floats, Ints
from railcore.zones import as_zones, by_hour, partitions

SLOT_S = 300
_SLOTS = 2 * DAY_S // SLOT_S
_FREE_ORDER = 7  # trains are ranked by their windows, and this many at a time may swap places
_MOST_TARIFFS = 150


class Request(NamedTuple):
    train_id: str
    train: Train
    running_s: float
    leaves_s: Window
    """After midnight."""


class Departure(NamedTuple):
    train_id: str
    leaves_s: float
    plan: Plan
    """From time 0."""
    cost: float


class Choice(NamedTuple):
    zones: Zones
    departures: list[Departure]
    bound: float
    """No zones and slots cost less with least-energy runs, within the orders that are searched."""
    hourly_cost: float
    """The best departures at the market's own hourly prices."""
    earliest_cost: float
    """Every train as early as it can go, at those prices."""


def least_gap_s(first: Plan, second: Plan, headway_s: float) -> float:
    """Between their departures, so that the second is everywhere a headway behind the first."""
    places_m = np.union1d(first.position_m, second.position_m)
    ahead_s, behind_s = (np.interp(places_m, p.position_m, p.time_s) for p in (first, second))
    return float((ahead_s - behind_s).max() + headway_s)


def _hourly_mwh(run: Plan, returned_share: float) -> Floats:
    """By slot of departure: the energy to pay for in each hour of the day."""
    paid_j = np.where(run.energy_j > 0, run.energy_j, returned_share * run.energy_j)
    edges_s = HOUR_S * np.arange(24 * (3 + math.ceil(run.time_s[-1] / DAY_S)) + 1)
    since_s = edges_s - SLOT_S * np.arange(_SLOTS)[:, None]
    so_far_j = np.interp(since_s, run.time_s, np.concatenate(([0.0], np.cumsum(paid_j))))
    return np.asarray(np.diff(so_far_j).reshape(_SLOTS, -1, 24).sum(axis=1) / MWH)


def best_slots(costs: Floats, gaps: Ints) -> tuple[float, Ints]:
    """`costs` is by train and slot. A train need only keep its gap to the one before it, since
    gaps add up. Each state is a set of trains gone and the last of them, with its cost by slot."""
    count, slots = costs.shape
    layers: list[dict[tuple[int, int], Floats]] = [
        {(1 << k, k): costs[k] for k in range(min(count, _FREE_ORDER))}
    ]
    for _ in range(count - 1):
        layer: dict[tuple[int, int], Floats] = {}
        layers.append(layer)
        for (gone, last), cost in layers[-2].items():
            by_then, first = np.minimum.accumulate(cost), (~gone & (gone + 1)).bit_length() - 1
            for k in range(first, min(first + _FREE_ORDER, count)):
                if not gone >> k & 1 and (gap := gaps[last, k]) < slots:
                    if (after := layer.get((gone | 1 << k, k))) is None:
                        after = layer[gone | 1 << k, k] = np.full(slots, np.inf)
                    np.minimum(
                        after[gap:], by_then[: slots - gap] + costs[k, gap:], out=after[gap:]
                    )
    chosen, left, following, total = np.zeros(count, np.intp), (1 << count) - 1, -1, math.inf
    for layer in reversed(layers):
        ends = [
            (float(open_.min()), last, int(open_.argmin()))
            for (gone, last), cost in layer.items()
            if gone == left
            for until in [slots if following < 0 else chosen[following] - gaps[last, following] + 1]
            if (open_ := cost[: max(until, 0)]).size
        ]
        if not ends or math.isinf(min(ends)[0]):
            return math.inf, chosen
        total = min(ends)[0] if following < 0 else total
        _, following, chosen_slot = min(ends)
        chosen[following], left = chosen_slot, left & ~(1 << following)
    return total, chosen


def choose(
    track: Track,
    requests: Sequence[Request],
    day: Floats,
    zone_count: int = 4,
    shortest_h: int = 2,
    headway_s: float = 480.0,
    returned_share: float = 1.0,
) -> Choice | None:
    """None if the trains do not fit into their windows. All run from end to end without a stop."""
    requests = sorted(requests, key=lambda request: sum(request.leaves_s))
    runs = [plan(track, r.train, end_to_end(track, r.running_s)) for r in requests]
    for request, run in zip(requests, runs, strict=True):
        if not run.keeps_timetable:
            raise InputError(f"train {request.train_id}: {run.notices[-1]}")
    gaps = np.zeros((len(runs), len(runs)), np.intp)
    for a, b in permutations(range(len(runs)), 2):
        gaps[a, b] = math.ceil(least_gap_s(runs[a], runs[b], headway_s) / SLOT_S - 1e-9)
    times_s = SLOT_S * np.arange(_SLOTS, dtype=float)
    shut = np.array([(times_s < r.leaves_s[0]) | (times_s > r.leaves_s[1]) for r in requests])
    barred, trains = np.where(shut, np.inf, 0), np.arange(len(runs))
    mwh = np.array([_hourly_mwh(run, returned_share) for run in runs])
    hourly_cost, slots = best_slots(mwh @ day + barred, gaps)
    if math.isinf(hourly_cost):
        return None
    earliest = best_slots(times_s + barred, gaps)[1]

    starts = partitions(zone_count, shortest_h)
    offers = by_hour(day, starts)
    bounds = sum((rows[~out] @ offers.T).min(axis=0) for rows, out in zip(mwh, shut, strict=True))
    bounds, least, best = np.asarray(bounds), math.inf, (0, slots)
    for _ in range(_MOST_TARIFFS):
        repriced = np.where(np.isfinite(bounds), offers @ mwh[trains, slots].sum(axis=0), np.inf)
        offer = int(np.argmin(repriced if repriced.min() < least else bounds))
        if bounds[offer] >= least:
            break
        bounds[offer] = np.inf
        cost, slots = best_slots(mwh @ offers[offer] + barred, gaps)
        if cost < least:
            least, best = cost, (offer, slots)
    zones = as_zones(day, starts[best[0]])
    departures = [
        Departure(r.train_id, float(times_s[slot]), run, 0.0)
        for r, slot, run in zip(requests, best[1], runs, strict=True)
    ]
    for k, request in enumerate(requests):
        tariff = zones.tariff(-departures[k].leaves_s, returned_share)
        departures[k] = _cheapest(track, request, tariff, departures, headway_s)
    return Choice(
        zones,
        sorted(departures, key=lambda departure: departure.leaves_s),
        min(least, float(bounds.min())),
        hourly_cost,
        float(mwh[trains, earliest].sum(axis=0) @ day),
    )


def _cheapest(
    track: Track, request: Request, tariff: Tariff, others: list[Departure], headway_s: float
) -> Departure:
    """Drive for the tariff, if that keeps the headways."""
    own = next(other for other in others if other.train_id == request.train_id)
    run = plan(track, request.train, end_to_end(track, request.running_s), tariff=tariff)
    for other in (other for other in others if other is not own):
        pair = (run, other.plan) if own.leaves_s < other.leaves_s else (other.plan, run)
        if least_gap_s(*pair, headway_s) > abs(other.leaves_s - own.leaves_s):
            run = own.plan
            break
    return own._replace(plan=run, cost=tariff.bill(run.time_s, run.energy_j).total)
