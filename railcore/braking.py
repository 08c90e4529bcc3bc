"""Service braking, and the curve that a train must stay outside of while a signal is red."""

import math
from bisect import bisect_right
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from railcore.errors import InputError
from railcore.line import Line
from railcore.train import Train
from railcore.units import KMH, Floats

SERVICE_SHARE = 0.85
"""The share of its brakes that a train is advised to use; the rest is the driver's reserve."""
_USUAL_DECEL_MPS2 = 1.1  # for trains whose file gives no comfort limit
_STAND_OFF_M = 25.0
_BUILD_UP_S = 2.0
_SPEED_STEP_MPS = 1.0


def in_service(train: Train, share: float = SERVICE_SHARE) -> Train:
    """The train with only `share` of its braking. The reserve comes out of the friction brake
    first, so that no regeneration is given up where there is one."""
    reserve_n = (1 - share) * (train.friction_n + train.regen_n)
    from_friction_n = min(reserve_n, train.friction_n)
    regen_share = 1 - (reserve_n - from_friction_n) / train.regen_n if train.regen_n else 1.0
    decel = train.max_decel_mps2 if math.isfinite(train.max_decel_mps2) else _USUAL_DECEL_MPS2
    return replace(
        train,
        friction_n=train.friction_n - from_friction_n,
        regen_n=train.regen_n * regen_share,
        regen_w=train.regen_w * regen_share,
        max_decel_mps2=share * decel,
    )


@dataclass(frozen=True)
class BrakeCurve:
    """How far before a red signal a train must be at each speed. Linear between the points and
    beyond the last."""

    speeds_mps: tuple[float, ...]
    distances_m: tuple[float, ...]

    def __post_init__(self) -> None:
        if len(self.speeds_mps) < 2 or len(self.speeds_mps) != len(self.distances_m):
            raise InputError("a braking curve needs at least two points of speed and distance")
        for values in (self.speeds_mps, self.distances_m):
            rising = all(a < b for a, b in pairwise(values))
            if not (rising and values[0] >= 0 and math.isfinite(values[-1])):
                raise InputError("a braking curve's speeds and distances must both rise from 0 up")

    @classmethod
    def from_kmh(cls, points: list[tuple[float, float]]) -> "BrakeCurve":
        """From (km/h, metres) pairs. Without a point at 0 km/h the curve ends at the signal."""
        points = sorted(points)
        if points and min(points[0]) > 0:
            points.insert(0, (0.0, 0.0))
        return cls(tuple(kmh * KMH for kmh, _ in points), tuple(metres for _, metres in points))

    def distance_m(self, speed_mps: Floats | float) -> Floats:
        return _extended(speed_mps, self.speeds_mps, self.distances_m)

    def speed_mps(self, distance_m: Floats | float) -> Floats:
        return _extended(distance_m, self.distances_m, self.speeds_mps)

    def or_longer(self, other: "BrakeCurve") -> "BrakeCurve":
        """The curve that respects both."""
        speeds = np.unique(np.round(self.speeds_mps + other.speeds_mps, 6))
        distances = np.maximum(self.distance_m(speeds), other.distance_m(speeds))
        return BrakeCurve(tuple(speeds.tolist()), tuple(distances.tolist()))


def _extended(x: Floats | float, xs: tuple[float, ...], ys: tuple[float, ...]) -> Floats:
    if isinstance(x, float):  # as on every sensor frame, and ten times quicker than through NumPy
        k = bisect_right(xs, x, 1, len(xs) - 1)
        share = 0.0 if x < xs[0] else (x - xs[k - 1]) / (xs[k] - xs[k - 1])
        return np.asarray(ys[k - 1] + share * (ys[k] - ys[k - 1]))
    slope = (ys[-1] - ys[-2]) / (xs[-1] - xs[-2])
    return np.asarray(np.interp(x, xs, ys) + slope * np.maximum(np.subtract(x, xs[-1]), 0))


def service_curve(line: Line, train: Train, signal_m: float) -> BrakeCurve:
    """A service-brake stop short of the signal, on the gradients that lie before it, with time
    for the brake to build up."""
    service = in_service(train)
    speeds = np.arange(0, train.max_speed_mps + 2 * _SPEED_STEP_MPS, _SPEED_STEP_MPS)
    means = (speeds[1:] + speeds[:-1]) / 2
    resistance_n = np.array([service.resistance_n(speed) for speed in means])
    retard_n = service.regen_limit_n(means) + service.friction_n + resistance_n
    drag_mps2 = np.zeros(len(means))
    for _ in range(4):  # where each speed is reached depends on the gradients, and they on it
        decel = (retard_n + service.mass_kg * drag_mps2) / service.inertia_kg
        decel = np.clip(decel, 0.02, service.max_decel_mps2)
        rolled_m = np.concatenate(([0.0], np.cumsum(means * _SPEED_STEP_MPS / decel)))
        drag_mps2 = line.drag_mps2(signal_m - _STAND_OFF_M - rolled_m)
    distances = _STAND_OFF_M + _BUILD_UP_S * speeds + rolled_m
    return BrakeCurve(tuple(speeds.tolist()), tuple(distances.tolist()))
