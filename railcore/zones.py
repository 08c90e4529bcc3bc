"""Zone tariffs: a day cut at whole hours into a few spans, each at the mean of its prices."""

from itertools import combinations

import numpy as np

from railcore.prices import Zones
from railcore.units import HOUR_S, Floats, Ints


def partitions(count: int, shortest_h: int = 1) -> Ints:
    """Every choice of the hours at which zones start. The last zone runs past midnight."""
    starts = np.array(list(combinations(range(24), count)), dtype=np.intp)
    return starts[(np.diff(starts, append=starts[:, :1] + 24) >= shortest_h).all(axis=1)]


def by_hour(day: Floats, starts: Ints) -> Floats:
    """For each partition, the zone's price in each of the 24 hours."""
    so_far = np.concatenate(([0.0], np.cumsum(np.tile(day, 2))))
    ends = np.column_stack((starts[:, 1:], starts[:, 0] + 24))
    zone = ((np.arange(24)[:, None] >= starts[:, None, :]).sum(axis=2) - 1) % starts.shape[1]
    return np.take_along_axis((so_far[ends] - so_far[starts]) / (ends - starts), zone, axis=1)


def as_zones(day: Floats, starts: Ints) -> Zones:
    prices = by_hour(day, starts[None, :])[0, starts]
    return Zones(tuple((starts * float(HOUR_S)).tolist()), tuple(prices.tolist()))


def best_zones(day: Floats, count: int) -> Zones:
    """By least squares, over all partitions."""
    starts = partitions(count)
    return as_zones(day, starts[np.argmin(((by_hour(day, starts) - day) ** 2).sum(axis=1))])


def error_percent(approximate: Floats, true: Floats) -> float:
    """The errors' sizes summed, so that they cannot cancel, as a share of the whole."""
    return float(100 * np.abs(approximate - true).sum() / max(np.abs(true).sum(), 1e-9))
