"""How long after its predicted clear time to aim for a signal.

Aiming later costs a little for certain. Aiming sooner risks braking for a signal that is still
red, which costs much. The aim is the time at which the expected sum is least.
"""

from functools import lru_cache

import numpy as np

from railcore.braking import in_service
from railcore.train import Train

_PUNCTUALITY = 2.0  # a second lost costs this many times the energy of making it up
_CRUISE_SHARE = 0.7  # of its top speed, at which the train would make up time
_SAMPLES = np.linspace(0, 1, 61)


@lru_cache(maxsize=256)
def allowance_s(train: Train, spread_s: float, overdue_s: float, speed_mps: float) -> float:
    """The signal's clear time is normal, given that it is still red `overdue_s` after the
    prediction. The train approaches at about `speed_mps`."""
    if spread_s <= 0:
        return max(overdue_s, 0.0)
    first_s = max(overdue_s, -3 * spread_s)
    clears_s = first_s + _SAMPLES * (max(first_s, 0) + 4 * spread_s - first_s)
    score = np.minimum(clears_s / spread_s, 1e3) ** 2 / 2
    chance = np.exp(score.min() - score)

    cruise_mps, decel = _CRUISE_SHARE * train.max_speed_mps, in_service(train).max_decel_mps2
    cruising_w = cruise_mps**2 * (train.davis[1] + 2 * train.davis[2] * cruise_mps)
    price_w = _PUNCTUALITY * cruising_w / train.traction_efficiency
    pull_n = min(train.traction_n, train.traction_w / speed_mps)

    aims_s = np.maximum(clears_s, 0)
    red_s = np.maximum(clears_s - aims_s[:, None], 0)  # by aim and true clear time
    shed_mps = np.minimum(decel * red_s, speed_mps)
    kinetic_j = train.inertia_kg * shed_mps * (speed_mps - shed_mps / 2)
    regained = train.return_efficiency * min(train.regen_n / (decel * train.inertia_kg), 1)
    lost_s = red_s + shed_mps**2 * train.inertia_kg / (2 * pull_n * speed_mps)
    costs_j = kinetic_j * (1 / train.traction_efficiency - regained) + price_w * lost_s
    expected_j = price_w * aims_s + costs_j @ chance / chance.sum()
    return float(aims_s[np.argmin(expected_j)])
