"""A driver's own judgement of when to brake: for limits, platforms and signals at danger."""

import math
from bisect import bisect_right

from ground_sim.train.handling import even_braking_mps2, settling_s, surplus_mps
from ground_sim.train.motion import FADE_MPS, Motion
from railcore.braking import USUAL_DECEL_MPS2
from railcore.line import Line

DRIVERS_BRAKE_SHARE = 0.9
_SHORT_OF_LIMIT_M = 3.0
_UNDER_LIMIT_MPS = 0.02
DRAWING_UP_MPS = 1.5
_WEAKEST_MPS2 = 0.02


class Lookout:
    """Each method lowers a wished-for acceleration as far as it must, for a step of any length."""

    def __init__(self, motion: Motion, line: Line, step_s: float) -> None:
        self._motion, self._step_s = motion, step_s
        train = motion.train
        hardest = train.max_decel_mps2
        self._hardest_mps2 = hardest if math.isfinite(hardest) else USUAL_DECEL_MPS2
        self._lags_s = train.lags.traction_ramp_s + train.lags.brake_build_up_s + 2 * step_s
        self._sure_mps2 = self._decel_mps2(train.max_speed_mps, 1e9)
        self.take_limits(line)

    def take_limits(self, line: Line) -> None:
        self._starts_m: list[float] = line.limit_starts_m.tolist()
        self._limits_mps: list[float] = line.limits_mps.tolist()

    def for_limits(self, wish_mps2: float) -> float:
        motion = self._motion
        at_m, speed = motion.position_m, motion.speed_mps
        k = bisect_right(self._starts_m, at_m, 1)
        limit, sight_m = self._limits_mps[k - 1], at_m + self._reach_m()
        if limit - speed < self._lags_s:  # nearer than a metre a second squared could take it
            wish_mps2 = min(wish_mps2, self._keeping_under(limit))
        while k < len(self._starts_m) and self._starts_m[k] < sight_m:
            if self._limits_mps[k] < limit:
                limit = self._limits_mps[k]
                place_m = self._starts_m[k] - _SHORT_OF_LIMIT_M
                braking = self.for_place(wish_mps2, place_m, limit)
                if braking < wish_mps2 and not even_braking_mps2(motion, place_m - at_m, limit):
                    releasing = motion.coasting_mps2() if speed > limit else math.inf
                    braking = max(braking, min(self._keeping_under(limit), releasing))
                wish_mps2 = min(wish_mps2, braking)
            k += 1
        return wish_mps2

    def for_place(self, wish_mps2: float, place_m: float, speed_mps: float = 0.0) -> float:
        """So that service braking can still give this speed at this place."""
        motion, step_s = self._motion, self._step_s
        speed, room_m = motion.speed_mps, place_m - motion.position_m
        if room_m > self._reach_m():
            return wish_mps2
        if not speed_mps and room_m <= speed * step_s / 2 + 0.01:  # at rest within this step
            return min(wish_mps2, -speed * speed / (2 * max(room_m, 1e-3)) - 1e-6)
        needed = even_braking_mps2(motion, room_m, speed_mps)
        decel = self._decel_mps2(0.75 * speed + 0.25 * speed_mps, room_m)
        if wish_mps2 <= -needed and needed < decel:
            return wish_mps2
        steepens = self._steepening_mps2(place_m)
        delay_s = max(surplus_mps(motion, -decel - steepens), 0.0) / decel + step_s / 2
        released_n = min(motion.release_rate_nps * step_s, motion.friction_n)  # within this step
        delay_s += released_n / motion.apply_rate_nps * (step_s > 1)
        square = (decel * delay_s) ** 2 + speed_mps**2 + decel * (2 * room_m - speed * step_s)
        allowed_mps = math.sqrt(max(square, 0.0)) - decel * delay_s
        if speed < DRAWING_UP_MPS and not speed_mps:  # the train stops before the brake is full
            jerk = motion.apply_rate_nps / motion.train.inertia_kg
            short_mps = min((room_m * room_m * jerk / 2) ** (1 / 3), math.sqrt(decel * room_m))
            allowed_mps = max(allowed_mps, min(short_mps, DRAWING_UP_MPS, room_m / step_s))
        return min(wish_mps2, (allowed_mps - speed) / step_s)

    def for_platform(self, wish_mps2: float, place_m: float) -> float:
        """The last metres are braked evenly, since a slow brake cannot be taken back in time."""
        motion, lowered = self._motion, self.for_place(wish_mps2, place_m)
        if lowered < wish_mps2 and motion.friction_n and motion.speed_mps < 2 * FADE_MPS:
            even = -even_braking_mps2(motion, place_m - motion.position_m, 0.0)
            return self.for_place(min(wish_mps2, even), place_m)
        return lowered

    def _keeping_under(self, limit_mps: float) -> float:
        """Ahead of a descent the driver leaves room for what the brake will need to build up."""
        motion, step_s = self._motion, self._step_s
        speed = motion.speed_mps
        steepens = self._steepening_mps2(
            motion.position_m + speed * (self._lags_s / 4 + 1 + step_s)
        )
        room_mps = limit_mps - _UNDER_LIMIT_MPS - steepens * step_s - speed
        surplus = max(surplus_mps(motion, -steepens), surplus_mps(motion, 0.0))
        return (room_mps - surplus) / settling_s(motion, step_s)

    def _steepening_mps2(self, to_m: float) -> float:
        """How much more than here the gradient pushes the train, at the worst place up to there."""
        motion, at_m = self._motion, self._motion.position_m
        eases_n = motion.least_line_n(at_m, at_m) - motion.least_line_n(at_m, max(to_m, at_m))
        return max(eases_n, 0.0) / motion.train.inertia_kg

    def _reach_m(self) -> float:
        """Nothing further away than this calls for braking yet."""
        speed = self._motion.speed_mps + self._step_s + 2
        return speed * (self._lags_s + speed / (2 * self._sure_mps2))

    def _decel_mps2(self, speed_mps: float, room_m: float) -> float:
        motion = self._motion
        line_n = motion.least_line_n(motion.position_m, motion.position_m + max(room_m, 0.0))
        force_n = DRIVERS_BRAKE_SHARE * motion.brakes_n(speed_mps) + line_n
        decel = min(force_n / motion.train.inertia_kg, DRIVERS_BRAKE_SHARE * self._hardest_mps2)
        return max(decel, _WEAKEST_MPS2)
