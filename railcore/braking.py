"""Service braking, and the curve that a train must stay outside of while a signal is red."""

import math
from bisect import bisect_right
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from railcore.errors import InputError
from railcore.line import Line
from railcore.train import Train
from railcore.units import KMH, Floats

SERVICE_SHARE = 0.85
"""The share of its brakes that a train is advised to use; the rest is the driver's reserve."""
USUAL_DECEL_MPS2 = 1.1
"""For trains whose file gives no comfort limit."""
STAND_OFF_M = 25.0
"""How far short of a signal at danger a train is advised to stop."""
_TYPICAL_SPEED_SHARE = 0.8  # of the first speed: where the electric brake's force is taken
_KNEE = 0.95
_STRETCHES_M = np.cumsum(np.geomspace(15, 250, 100))


def in_service(train: Train, share: float = SERVICE_SHARE) -> Train:
    """The train with only `share` of its braking. The reserve comes out of the friction brake
    first, so that no regeneration is given up where there is one."""
    reserve_n = (1 - share) * (train.friction_n + train.regen_n)
    from_friction_n = min(reserve_n, train.friction_n)
    regen_share = 1 - (reserve_n - from_friction_n) / train.regen_n if train.regen_n else 1.0
    return replace(
        train,
        friction_n=train.friction_n - from_friction_n,
        regen_n=train.regen_n * regen_share,
        regen_w=train.regen_w * regen_share,
        max_decel_mps2=share * _hardest_mps2(train),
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
        if isinstance(speed_mps, float):
            return _one_extended(speed_mps, self.speeds_mps, self.distances_m)
        return _extended(speed_mps, *self.arrays)

    def speed_mps(self, distance_m: Floats | float) -> Floats:
        if isinstance(distance_m, float):
            return _one_extended(distance_m, self.distances_m, self.speeds_mps)
        return _extended(distance_m, *self.arrays[::-1])

    @cached_property
    def knees_m(self) -> list[float]:
        """The distances at which the curve bends so that a chord would pass inside it."""
        speeds, distances = self.arrays
        slopes = (distances[1:] - distances[:-1]) / (speeds[1:] - speeds[:-1])
        return list(distances[1:-1][slopes[1:] < _KNEE * slopes[:-1]].tolist())

    @cached_property
    def arrays(self) -> tuple[Floats, Floats]:
        """The speeds and the distances."""
        return np.array(self.speeds_mps, float), np.array(self.distances_m, float)

    def or_longer(self, other: "BrakeCurve") -> "BrakeCurve":
        """The curve that respects both."""
        speeds = np.unique(np.round(self.speeds_mps + other.speeds_mps, 6))
        distances = np.maximum(self.distance_m(speeds), other.distance_m(speeds))
        return BrakeCurve(tuple(speeds.tolist()), tuple(distances.tolist()))


def _one_extended(x: float, xs: tuple[float, ...], ys: tuple[float, ...]) -> Floats:
    """As on every sensor frame, and ten times quicker than through NumPy."""
    k = bisect_right(xs, x, 1, len(xs) - 1)
    share = 0.0 if x < xs[0] else (x - xs[k - 1]) / (xs[k] - xs[k - 1])
    return np.asarray(ys[k - 1] + share * (ys[k] - ys[k - 1]))


def _extended(x: Floats | float, xs: Floats, ys: Floats) -> Floats:
    slope = (ys[-1] - ys[-2]) / (xs[-1] - xs[-2])
    return np.asarray(np.interp(x, xs, ys) + slope * np.maximum(np.subtract(x, xs[-1]), 0))


def braking_distances_m(
    line: Line, train: Train, place_m: float, speed_mps: float, share: float, delay_s: float
) -> Floats:
    """At 0, 1, 2… m/s: the room to brake to a speed at a place with a share of the brakes, which
    bite after a delay. A driver brakes evenly, so the worst gradient on the way counts for all
    of it."""
    speeds = np.arange(math.ceil(train.max_speed_mps) + 3.0)[:, None]
    back_m = np.append(0.0, _STRETCHES_M)
    slope_mps2 = np.minimum.accumulate(line.drag_mps2(place_m - back_m))
    slope_mps2 = slope_mps2 * train.mass_kg / train.inertia_kg
    brakes_n = share * (train.regen_limit_n(_TYPICAL_SPEED_SHARE * speeds) + train.friction_n)
    decel = np.clip(brakes_n / train.inertia_kg + slope_mps2, 0.02, share * _hardest_mps2(train))
    biting_mps = speeds + np.maximum(-slope_mps2, 0) * delay_s * np.minimum(speeds, 1)
    needed_m = delay_s * biting_mps + np.maximum(biting_mps**2 - speed_mps**2, 0) / (2 * decel)
    stretch = np.minimum((needed_m > _STRETCHES_M).sum(axis=1), len(_STRETCHES_M) - 1)
    distances_m = np.take_along_axis(needed_m, stretch[:, None], axis=1)[:, 0]
    return np.asarray(np.maximum.accumulate(distances_m) + 1e-3 * speeds[:, 0])


def service_curve(
    line: Line, train: Train, signal_m: float, share: float = SERVICE_SHARE
) -> BrakeCurve:
    """A service-brake stop short of the signal, on the gradients that lie before it, with time
    for the brake to build up."""
    delay_s, stop_m = train.lags.brake_build_up_s / 2, signal_m - STAND_OFF_M
    distances_m = STAND_OFF_M + braking_distances_m(line, train, stop_m, 0.0, share, delay_s)
    return BrakeCurve(tuple(map(float, range(len(distances_m)))), tuple(distances_m.tolist()))


def _hardest_mps2(train: Train) -> float:
    return train.max_decel_mps2 if math.isfinite(train.max_decel_mps2) else USUAL_DECEL_MPS2
