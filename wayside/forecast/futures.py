"""What may yet go wrong, drawn once, so that a forecast changes only when the traffic does."""

from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from railcore.network.file import Disturbances
from railcore.units import Ints

FUTURES = 64
Futures = NDArray[np.float32]
_ROWS = 1021  # a prime, because all events share them
_TIME_PER_POWER = 0.2  # a share of power lost adds about this share of it to the running time
_DRIVING_S = 3.0  # standard deviations: of how well a driver keeps a time,
_DRIVING_SHARE = 0.01  # and of the least running time


class Rows(IntEnum):
    """The blocks of the table of delays."""

    NONE = 0
    DWELL = 1
    START = 2
    OVERDUE = 3


class DisturbanceDraws(NamedTuple):
    """A column for each future."""

    slower: Futures
    """The share by which the least running times grow."""
    delays_s: Futures
    driving_s: Futures

    @staticmethod
    def rows(block: Ints, events: Ints) -> Ints:
        return block * _ROWS + (block > 0) * (events % _ROWS)


@lru_cache(maxsize=4)
def calm_future(stats: Disturbances) -> DisturbanceDraws:
    """Nothing more goes wrong, and a train that is overdue starts after the mean delay."""
    delays_s, none = np.zeros((len(Rows), _ROWS), np.float32), np.zeros(1, np.float32)
    delays_s[Rows.OVERDUE] = stats.late_start_s
    return DisturbanceDraws(none, delays_s, none)


@lru_cache(maxsize=4)
def random_futures(stats: Disturbances) -> DisturbanceDraws:
    random, shape = np.random.default_rng(0), (_ROWS, FUTURES)
    delays_s = np.zeros((len(Rows), *shape), np.float32)
    delays_s[Rows.OVERDUE] = random.exponential(stats.late_start_s, shape)
    delays_s[Rows.START] = delays_s[Rows.OVERDUE] * (random.random(shape) < stats.late_start_chance)
    incidents = random.random(shape) < stats.incident_chance
    delays_s[Rows.DWELL] = random.exponential(stats.long_dwell_s, shape)
    delays_s[Rows.DWELL] += incidents * random.exponential(stats.incident_s, shape)
    slower = _TIME_PER_POWER * stats.power_loss * random.random(FUTURES)
    slower += _DRIVING_SHARE * random.standard_normal(FUTURES)
    driving_s = _DRIVING_S * random.standard_normal(FUTURES)
    return DisturbanceDraws(slower.astype(np.float32), delays_s, driving_s.astype(np.float32))
