"""Whether advice is safe, judged from the simulated train's true state.

This shares no limit and no braking curve with the planner or the guard: it reads the track's own
rows, and brakes with all that the true train has.
"""

import math
from bisect import bisect_right
from collections.abc import Iterator

from ground_sim.train.running import RunningTrain
from onboard.screen import Advice
from railcore.planner.phases import Action

_LOOKS_AHEAD_M = 6000.0
_SLIGHT_MPS = 0.5
_BRAKING = (Action.BRAKE, Action.WAIT)
_ROUGHLY_MPS = 1.0


class Supervisor:
    def __init__(self, train: RunningTrain) -> None:
        self._train, self._rows = train, train.track.limits
        self._starts_m = [start_m for start_m, _ in self._rows]

    def limit_mps(self) -> float:
        """The lowest limit under any part of the train, temporary ones included."""
        motion = self._train.motion
        front_m, lowest = motion.position_m, motion.train.max_speed_mps
        rear_m = front_m - motion.train.length_m
        first = bisect_right(self._starts_m, rear_m, 1) - 1
        for _, speed_mps in self._rows[first : bisect_right(self._starts_m, front_m, 1)]:
            if speed_mps < lowest:
                lowest = speed_mps
        for limit in self._train.temporary_limits:
            if limit.from_m <= front_m and rear_m < limit.to_m:
                lowest = min(lowest, limit.speed_mps)
        return lowest

    def is_unsafe(self, advice: Advice, limit_mps: float, red_m: float) -> bool:
        """Whether the advice names a speed that is too high, or lets the train run on when a
        driver who began to react now could no longer slow in time."""
        motion, wanted = self._train.motion, (advice.target_kmh or 0) / 3.6
        if wanted > limit_mps + 0.01:
            return True
        speed, brakes = motion.speed_mps, advice.action in _BRAKING
        for place_m, speed_there, delay_s in self._targets(red_m, max(speed, wanted)):
            room_m = place_m - motion.position_m
            decel = self._decel_mps2(room_m)
            if wanted > speed_there + 0.01 and wanted**2 - speed_there**2 > 2 * decel * room_m:
                return True
            if 0 < wanted <= speed_there + 0.01 and speed < speed_there + _ROUGHLY_MPS:
                continue  # the driver is told to keep this limit, and holds it roughly
            if brakes:
                continue
            accel = min(motion.accel_mps2, 0.0)
            if advice.action is Action.COAST:  # judged by what coasting will do
                resistance_n = motion.resistance_n(motion.position_m + room_m / 2, speed)
                accel = min(accel, -resistance_n / motion.train.inertia_kg)
            later = speed + accel * min(delay_s, room_m / max(speed, 0.1))
            needs_m = delay_s * (speed + later) / 2 + (later**2 - speed_there**2) / (2 * decel)
            if later > speed_there + _SLIGHT_MPS and needs_m > room_m:
                return True
        return False

    def _targets(self, red_m: float, below_mps: float) -> Iterator[tuple[float, float, float]]:
        """Place, speed, and the time until the brake bites. A platform is judged by sight."""
        train, at_m = self._train, self._train.motion.position_m
        delay_s = train.reaction_s + train.motion.train.lags.brake_build_up_s / 2
        first = bisect_right(self._starts_m, at_m)
        ahead = self._rows[first : bisect_right(self._starts_m, at_m + _LOOKS_AHEAD_M, first)]
        for limit in train.temporary_limits:
            ahead += ((limit.from_m, limit.speed_mps),)
        for place_m, speed_mps in (*ahead, (red_m, 0.0)):
            if speed_mps < below_mps and at_m < place_m < math.inf:
                yield place_m, speed_mps, delay_s
        if (end := train.leg[-1]).is_stop and 0 < end.position_m - at_m < _LOOKS_AHEAD_M:
            yield end.position_m + 5, 0.0, 0.0

    def _decel_mps2(self, room_m: float) -> float:
        motion = self._train.motion
        speed = 2 * motion.speed_mps / 3
        force_n = motion.brakes_n(speed) + motion.resistance_n(
            motion.position_m + room_m / 2, speed
        )
        return max(min(force_n / motion.train.inertia_kg, motion.hardest_mps2), 0.01)
