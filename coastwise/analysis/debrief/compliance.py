"""Whether the train was driven as advised, second by second."""

import numpy as np

from coastwise.analysis.debrief.logbook import Sample
from onboard.screen import Advice
from railcore.energy import Balance
from railcore.planner.phases import Action
from railcore.units import KMH, STANDING_MPS, Floats

_FOLLOWS_WITHIN_S = 8
_NEAR_TARGET_MPS = 5 * KMH
_COASTING_SLACK_MPS2 = 0.06  # allows for a train that is not quite as its file says


def followed_advice(
    samples: list[Sample], rows_m: Floats, driven: Balance, inertia_kg: float
) -> list[bool | None]:
    """For each second, None without advice. A driver who still does as advised a moment ago is
    taken to be reacting."""
    middles_m = (rows_m[1:] + rows_m[:-1]) / 2
    efforts = np.interp([s.position_m for s in samples], middles_m, driven.force_n / inertia_kg)
    return [
        None
        if now.advice.action is None
        else any(
            _keeps_to(shown.advice, now.speed_mps, effort)
            for shown in samples[max(k - _FOLLOWS_WITHIN_S, 0) : k + 1]
        )
        for k, (now, effort) in enumerate(zip(samples, efforts.tolist(), strict=True))
    ]


def _keeps_to(advice: Advice, speed_mps: float, effort_mps2: float) -> bool:
    above = speed_mps - (advice.target_kmh or 0) * KMH
    near = abs(above) <= _NEAR_TARGET_MPS
    return {
        None: False,
        Action.POWER: near or (above < 0 and effort_mps2 > _COASTING_SLACK_MPS2),
        Action.HOLD: near,
        Action.COAST: abs(effort_mps2) < _COASTING_SLACK_MPS2,
        Action.BRAKE: near or (above > 0 and effort_mps2 < -_COASTING_SLACK_MPS2 / 2),
        Action.WAIT: speed_mps < STANDING_MPS,
    }[advice.action]
