"""Three ways to buy a day's energy: at a fixed price, by zones, or a day ahead by the hour.

Pshinko et al. pose this choice. The day-ahead market is cheapest only for a buyer who can forecast
its demand, since each deviation from what was bought is settled at a worse price.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from railcore.units import HOUR_S, Floats

DAYS = 200
MEAN_DELAY_S = 120.0
TRIP_SPREAD = 0.05
"""The standard deviation of one trip's energy, as a share: its load and its driver."""
DAY_SPREAD = 0.05
"""And of what all trips of a day have in common, such as the wind."""


class Consumption(NamedTuple):
    """One trip's meter readings."""

    time_s: Floats
    net_kwh: Floats

    def between(self, edges_s: Floats) -> Floats:
        """From each edge to the next, along the last axis."""
        return np.diff(np.interp(edges_s, self.time_s, self.net_kwh))


class EnergyOffers(NamedTuple):
    """Prices per MWh. The arrays have one for each hour of the service day."""

    fixed: float
    zones: Floats
    day_ahead: Floats
    deviation: float
    """What a MWh too many or too few costs, beyond the price of its hour."""


def disturbed_days_kwh(trips: Sequence[Consumption], hours: int, seed: int) -> Floats:
    """The demand in each hour of many days, on which trains run late and use more or less. The
    last hour takes all that is pushed beyond it."""
    rng, edges_s = np.random.default_rng(seed), np.append(HOUR_S * np.arange(hours), np.inf)
    demand_kwh = np.zeros((DAYS, hours))
    for trip in trips:
        delays_s = rng.exponential(MEAN_DELAY_S, (DAYS, 1))
        demand_kwh += trip.between(edges_s - delays_s) * rng.normal(1, TRIP_SPREAD, (DAYS, 1))
    return demand_kwh * rng.normal(1, DAY_SPREAD, (DAYS, 1))


def compare_offers(trips: Sequence[Consumption], offers: EnergyOffers, seed: int) -> dict[str, Any]:
    """The mean cost of a day. The forecast is the mean demand of other such days."""
    hours = len(offers.day_ahead)
    forecast_kwh = disturbed_days_kwh(trips, hours, 2 * seed + 1).mean(axis=0)
    demand_kwh = disturbed_days_kwh(trips, hours, 2 * seed)
    mean_mwh = demand_kwh.mean(axis=0) / 1e3
    deviation_mwh = float(abs(demand_kwh - forecast_kwh).sum(axis=1).mean()) / 1e3
    energy_cost = float(mean_mwh @ offers.day_ahead)
    costs = {
        "fixed": float(mean_mwh.sum()) * offers.fixed,
        "zones": float(mean_mwh @ offers.zones),
        "day_ahead": energy_cost + offers.deviation * deviation_mwh,
    }
    margin = min(costs["fixed"], costs["zones"]) - energy_cost
    return {
        "costs": costs,
        "cheapest": min(costs, key=costs.__getitem__),
        "deviation_mwh": deviation_mwh,
        "deviation_cost": offers.deviation * deviation_mwh,
        "break_even_deviation_price": margin / deviation_mwh
        if margin > 0 < deviation_mwh
        else None,
        "break_even_fixed_price": min(costs["zones"], costs["day_ahead"]) / float(mean_mwh.sum()),
    }
