"""The wheel sensor, balise reader, traction computer and clock of the advised train, as frames."""

import math
import random
from bisect import bisect_right

from ground_sim.scenario.imperfections import Truth
from ground_sim.train.motion import Motion
from railcore.formats.settings import Wheel
from railcore.track import Track
from railcore.wire.frames import (
    COUNTER_WRAP,
    PERIOD_S,
    BalisePassage,
    Clock,
    Effort,
    Frame,
    Odometry,
    Reading,
    encode,
)

# Both counters start just short of wrapping, so that every run meets that.
_FIRST_PULSE = COUNTER_WRAP - 50_000
_FIRST_TICK = COUNTER_WRAP - 60_000
_BOOT = 1
_HARD_EFFORT_MPS2 = 0.3
_SLIP_RAMP_S = 0.5


class Sensors:
    """A slip or slide lasts 2 to 6 s, at 5 to 20 % of the speed and at least 1 m/s."""

    def __init__(
        self, track: Track, wheel: Wheel, truth: Truth, motion: Motion, start_s: float, seed: int
    ) -> None:
        self._pulse_m = wheel.pulse_m * (1 - truth.wheel_wear)
        self._truth, self._start_s, self._slipped_s = truth, start_s, start_s
        self._random, self._laying = (random.Random(f"{k} {seed}") for k in ("sensors", "balises"))
        self._first_pulse, self._sign = _FIRST_PULSE, 1
        self._run_on(track, motion)

    def go_on(self, track: Track, motion: Motion, turns: bool) -> None:
        """With another service. A train that `turns` back runs its wheels the other way."""
        self._first_pulse = self._pulses(self._motion.position_m)
        self._sign *= -1 if turns else 1
        self._run_on(track, motion)

    def _run_on(self, track: Track, motion: Motion) -> None:
        self._motion, self._start_m, self._crept_to_m = motion, motion.position_m, motion.position_m
        laying, error_m = self._laying, self._truth.balise_error_m
        self._balises = [(m + laying.uniform(-error_m, error_m), n) for m, n in track.balises]
        self._passed = bisect_right([b.position_m for b in track.balises], motion.position_m)
        self._slip = (-math.inf, -math.inf, 0.0)  # start, end, speed
        self._slipped_m = 0.0
        self.last_balise_m = motion.position_m
        """Of those that were read."""

    def frames(self, now_s: float) -> list[Frame]:
        motion, readings = self._motion, list[Reading]()
        if self._truth.slip_chance:
            self._lose_grip(now_s)
        if creep := self._truth.creep:
            share = max(motion.electric_n, 0) / motion.train.traction_n
            self._slipped_m += creep * share * (motion.position_m - self._crept_to_m)
            self._crept_to_m = motion.position_m
        for position_m, number in self._balises[self._passed :]:
            if position_m > motion.position_m:
                break
            self._passed += 1
            if self._random.random() >= self._truth.missed_balises:
                readings.append(BalisePassage(self._pulses(position_m), number, _BOOT))
                self.last_balise_m = position_m
        step = round((now_s - self._start_s) / PERIOD_S)
        if step % 2 == 0 and self._truth.effort_on_bus:
            readings.append(Effort(round(motion.electric_n), int(motion.friction_n > 1)))
        read_m = motion.position_m
        if jitter_s := self._truth.jitter_s:
            read_m += motion.speed_mps * self._random.uniform(-jitter_s, jitter_s)
        readings.append(Odometry(self._pulses(read_m), self._ticks(now_s), _BOOT))
        if step % 10 == 0:
            readings.append(Clock(self._ticks(math.floor(now_s)), math.floor(now_s)))
        return [encode(reading) for reading in readings]

    def _lose_grip(self, now_s: float) -> None:
        motion, (start_s, end_s, slip_mps) = self._motion, self._slip
        step_s, self._slipped_s = now_s - self._slipped_s, now_s
        if now_s < end_s:
            ramp = min((now_s - start_s) / _SLIP_RAMP_S, (end_s - now_s) / _SLIP_RAMP_S, 1)
            self._slipped_m += max(slip_mps * ramp, -motion.speed_mps) * step_s
            return
        effort = (motion.electric_n - motion.friction_n) / motion.train.inertia_kg
        hard = abs(effort) > _HARD_EFFORT_MPS2 and motion.speed_mps > 1
        if hard and self._random.random() < self._truth.slip_chance * step_s:
            slip_mps = max(self._random.uniform(0.05, 0.2) * motion.speed_mps, 1.0)
            self._slip = now_s, now_s + self._random.uniform(2, 6), math.copysign(slip_mps, effort)

    def _pulses(self, position_m: float) -> int:
        turned_m = position_m - self._start_m + self._slipped_m
        return (self._first_pulse + self._sign * int(turned_m / self._pulse_m)) % COUNTER_WRAP

    def _ticks(self, time_s: float) -> int:
        return (_FIRST_TICK + round(1e3 * (time_s - self._start_s))) % COUNTER_WRAP
