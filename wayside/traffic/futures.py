"""What may yet go wrong, drawn once, so that a forecast changes only when the traffic does."""

from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from railcore.units import Floats, Ints

FUTURES = 64
QUANTILES = 256
"""A distribution is given by this many values that are equally likely, the least first."""
MEDIAN_RUNG = FUTURES // 2 + 1
Futures = NDArray[np.float32]
_FAR_OUT = 4.0  # times as far from the median as the last future is
_ROWS = 1021  # a prime, because all events share them
_DRIVING_S = 3.0  # standard deviations: of how well a driver keeps a time,
_DRIVING_SHARE = 0.01  # and of the least running time


class Rows(IntEnum):
    """The blocks of the table of delays."""

    NONE = 0
    DWELL = 1
    START = 2
    OVERDUE = 3
    """How much longer it takes a train to appear that should be there already."""
    BOARDING = 4
    """From appearing at the first platform until it can leave."""


class DisturbanceDraws(NamedTuple):
    """A column for each future."""

    slower: Futures
    """The share by which the least running times grow."""
    delays_s: Futures
    driving_s: Futures

    @staticmethod
    def rows(block: Ints, events: Ints) -> Ints:
        return block * _ROWS + (block > 0) * (events % _ROWS)


def as_ladders(futures_s: Futures) -> Futures:
    """Each row in order, with one more rung far out at each end, because the truth can lie beyond
    all the futures. A *rank* is a place on such a ladder, from 0 at its foot to 1 at its top."""
    ladders_s = np.empty((len(futures_s), FUTURES + 2), np.float32)
    ladders_s[:, 1:-1] = futures_s
    ladders_s[:, 1:-1].sort(axis=1)
    medians_s = ladders_s[:, [MEDIAN_RUNG]]
    ladders_s[:, [0, -1]] = medians_s + _FAR_OUT * (ladders_s[:, [1, -2]] - medians_s)
    return ladders_s


def rank_of(time_s: float, ladder_s: Futures) -> float:
    return float(np.interp(time_s, ladder_s, np.linspace(0, 1, FUTURES + 2)))


def times_at(rank: float, ladders_s: Futures) -> Futures:
    rung = min(int(rank * (FUTURES + 1)), FUTURES)
    below_s, above_s = ladders_s[:, rung], ladders_s[:, rung + 1]
    return below_s + np.float32(rank * (FUTURES + 1) - rung) * (above_s - below_s)


def calm_draws(delays_s: dict[Rows, float], slower: float) -> DisturbanceDraws:
    table = np.zeros((len(Rows), _ROWS), np.float32)
    for block, delay_s in delays_s.items():
        table[block] = delay_s
    return DisturbanceDraws(np.full(1, slower, np.float32), table, np.zeros(1, np.float32))


def random_draws(delays_s: dict[Rows, Floats], slower: Floats) -> DisturbanceDraws:
    picks, pace_picks, pace_noise, driving_s = _chance()
    table = np.zeros(picks.shape, np.float32)
    for block, quantiles_s in delays_s.items():
        table[block] = quantiles_s[picks[block]]
    return DisturbanceDraws((slower[pace_picks] + pace_noise).astype(np.float32), table, driving_s)


@lru_cache(maxsize=1)
def _chance() -> tuple[NDArray[np.uint8], Ints, Floats, Futures]:
    """Each row takes one value from each 64th of its distribution, in an order of its own."""
    random, step = np.random.default_rng(0), QUANTILES // FUTURES
    shape = len(Rows), _ROWS, FUTURES
    strata = np.broadcast_to(np.arange(0, QUANTILES, step, dtype=np.uint8), shape)
    picks = random.permuted(strata, axis=-1) + random.integers(0, step, shape, np.uint8)
    pace_noise, driving = random.standard_normal((2, FUTURES))
    return (
        picks,
        picks[0, 0].astype(np.intp),
        _DRIVING_SHARE * (pace_noise - np.median(pace_noise)),
        (_DRIVING_S * (driving - np.median(driving))).astype(np.float32),
    )
