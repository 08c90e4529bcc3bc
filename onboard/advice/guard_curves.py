"""The guard's own view of the line and the brakes. It shares nothing with the planner."""

import math
from bisect import bisect_right
from itertools import accumulate, pairwise

from railcore.track import Track
from railcore.train import Train

_BRAKE_SHARE = 0.85
_HARDEST_IF_UNSTATED_MPS2 = 1.1
_WEAKEST_BRAKING_MPS2 = 0.02
_FORCE_TAKEN_AT = 0.75  # of the first speed: most of a braking distance is run near it
_GRAVITY = 9.81
_SLOPE_EVERY_M = 25.0


class GuardCurves:
    def __init__(self, track: Track, train: Train) -> None:
        self.train, self._rows = train, track.limits
        self._starts_m = [start_m for start_m, _ in track.limits]
        self._limits_mps = [min(limit, train.max_speed_mps) for _, limit in track.limits]
        self._gradients = rows = track.gradients
        self._gradient_starts_m = [start_m for start_m, _ in rows]
        rises_m = (slope * (end_m - start_m) for (start_m, slope), (end_m, _) in pairwise(rows))
        self._heights_m = list(accumulate(rises_m, initial=track.altitude_m))
        self._steepest_mps2 = _GRAVITY * max(0.0, *(-slope for _, slope in rows))
        self._pushes_mps2: dict[int, float] = {}

    def limit_mps(self, rear_m: float, front_m: float) -> float:
        """The lowest limit under a train whose front is anywhere between two places."""
        first = bisect_right(self._starts_m, rear_m - self.train.length_m, 1) - 1
        return min(self._limits_mps[first : bisect_right(self._starts_m, front_m, 1)])

    def limits_between(self, from_m: float, to_m: float) -> tuple[tuple[float, float], ...]:
        """Where each begins, and its speed."""
        return self._rows[bisect_right(self._starts_m, from_m) : bisect_right(self._starts_m, to_m)]

    def reach_m(self, speed_mps: float, delay_s: float) -> float:
        """Further than this, nothing calls for braking yet on any gradient of the line."""
        lags, push = self.train.lags, self._steepest_mps2
        span_s = delay_s + (lags.traction_ramp_s + lags.brake_build_up_s) / 2
        top_mps = speed_mps + push * span_s
        return top_mps * (span_s + top_mps / (2 * self.decel_mps2(top_mps, push)))

    def pushes_mps2(self, from_m: float, to_m: float) -> list[float]:
        """What the gradient under the train adds to its acceleration, at places along a stretch."""
        marks = range(
            math.floor(from_m / _SLOPE_EVERY_M), math.floor(max(to_m, from_m) / _SLOPE_EVERY_M) + 1
        )
        known = self._pushes_mps2
        return [known[k] if k in known else self._push_mps2(k) for k in marks]

    def decel_mps2(self, speed_mps: float, push_mps2: float) -> float:
        """What service braking from a speed can be relied on to give against a gradient."""
        train = self.train
        electric_n = min(train.regen_n, train.regen_w / max(_FORCE_TAKEN_AT * speed_mps, 1.0))
        brakes_mps2 = _BRAKE_SHARE * (electric_n + train.friction_n) / train.inertia_kg
        hardest = (
            train.max_decel_mps2 if train.max_decel_mps2 < math.inf else _HARDEST_IF_UNSTATED_MPS2
        )
        return max(min(brakes_mps2 - push_mps2, _BRAKE_SHARE * hardest), _WEAKEST_BRAKING_MPS2)

    def room_m(self, from_m: float, place_m: float, speed_mps: float, target_mps: float) -> float:
        """The distance from applying the brake to reaching a speed, on the worst gradient between
        two places. A steady build-up loses as much as a delay of half its length."""
        push = max(self.pushes_mps2(from_m, place_m))
        delay_s = self.train.lags.brake_build_up_s / 2
        biting_mps = speed_mps + max(push, 0.0) * delay_s * min(speed_mps, 1.0)
        shed = max(biting_mps**2 - target_mps**2, 0.0)
        return delay_s * biting_mps + shed / (2 * self.decel_mps2(speed_mps, push))

    def _push_mps2(self, mark: int) -> float:
        train, front_m = self.train, (mark + 0.5) * _SLOPE_EVERY_M
        length_m = max(train.length_m, _SLOPE_EVERY_M)
        fall_m = self._height_m(front_m - length_m) - self._height_m(front_m)
        push = self._pushes_mps2[mark] = _GRAVITY * fall_m / length_m / (1 + train.rotating_share)
        return push

    def _height_m(self, position_m: float) -> float:
        k = bisect_right(self._gradient_starts_m, position_m, 1) - 1
        start_m, slope = self._gradients[k]
        return self._heights_m[k] + slope * (position_m - start_m)
