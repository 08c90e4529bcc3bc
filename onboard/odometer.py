"""Distance and speed from wheel pulses, with slip and slide taken out.

Metres here are those of the wheel diameter in the settings; `positioning` corrects for wear.
"""

import math
from collections import deque
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

from railcore.formats.settings import Wheel
from railcore.train import Train
from railcore.wire.frames import Odometry, counted

_WINDOW_S = 1.0
_TOP_SPEED_MPS = 170.0
_DOUBTS_BEFORE_RESTART = 3
_UNSEEN_MPS2 = 0.25  # what a gradient can add to the train's own effort
_EFFORT_CHANGE_MPS2 = 1.2  # how far the acceleration may change unseen while the wheel slips
_LONGEST_SLIP_S = 9.0
_QUIET_SLIP_MPS = 1.0  # slip slower than this can begin unseen


class Counted(Enum):
    NEW = auto()
    IGNORED = auto()
    RESTARTED = auto()
    """The counters began again, so what was run meanwhile is unknown."""


class _Sample(NamedTuple):
    time_s: float
    wheel_m: float
    speed_mps: float
    accel_mps2: float


@dataclass
class _Slip:
    start: _Sample
    """The last sample before it that can be trusted."""
    sign: int
    gripped_s: float = math.inf


class Odometer:
    """The wheel slips or slides when it changes speed faster than the train can. The train is
    then taken to go on as it did, and the doubt grows until the wheel grips again."""

    def __init__(self, wheel: Wheel, train: Train) -> None:
        self._pulse_m, self._train = wheel.pulse_m, train
        brakes_mps2 = (train.regen_n + train.friction_n) / train.inertia_kg + _UNSEEN_MPS2
        self._hardest_brake_mps2 = min(brakes_mps2, train.max_decel_mps2)
        self.last: Odometry | None = None
        self._doubts, self._wheel_m, self._slipped_m = 0, 0.0, 0.0
        self._history: deque[_Sample] = deque()
        self._slip: _Slip | None = None
        self.time_s = 0.0
        """The sensor's own time, which unlike its counter neither wraps nor restarts."""
        self.distance_m = self.speed_mps = 0.0
        self.settled_doubt_m = 0.0
        """The most that all finished slips together can have put `distance_m` out."""
        self.running_doubt_m = 0.0
        """The same for a slip that is going on."""

    @property
    def has_speed(self) -> bool:
        return len(self._history) >= 3

    @property
    def slipping(self) -> bool:
        return self._slip is not None

    @property
    def in_step(self) -> bool:
        """Whether other frames' counters can be set against `last`."""
        return self.last is not None and not self._doubts

    def distance_at_m(self, pulses: int) -> float:
        """`distance_m` when the counter read this, which was about now."""
        assert self.last
        return self.distance_m + counted(pulses, self.last.pulses) * self._pulse_m

    def count(self, reading: Odometry) -> Counted:
        result = Counted.NEW
        if last := self.last:
            elapsed_s = counted(reading.ticks_ms, last.ticks_ms) / 1e3
            run_m = counted(reading.pulses, last.pulses) * self._pulse_m
            if reading == last:
                return Counted.IGNORED
            if reading.boot == last.boot and abs(run_m) < _TOP_SPEED_MPS * elapsed_s:
                self.time_s += elapsed_s
                self._wheel_m += run_m
            elif self._doubts < _DOUBTS_BEFORE_RESTART:
                self._doubts += 1
                return Counted.IGNORED
            else:
                result, self._slip, self.running_doubt_m = Counted.RESTARTED, None, 0.0
                self._history.clear()
        self.last, self._doubts = reading, 0
        sample = self._sample()
        self.distance_m, self.speed_mps = self._wheel_m - self._slipped_m, sample.speed_mps
        self._watch_grip(sample)
        return result

    def _sample(self) -> _Sample:
        """Speed now, from the mean speeds over two half windows, so that it does not lag."""
        history, now_s = self._history, self.time_s
        while history and history[0].time_s < now_s - _WINDOW_S - 0.01:
            history.popleft()
        speed = accel = 0.0
        if len(history) >= 2:
            first, middle = history[0], history[len(history) // 2]
            earlier = (middle.wheel_m - first.wheel_m) / (middle.time_s - first.time_s)
            later = (self._wheel_m - middle.wheel_m) / (now_s - middle.time_s)
            accel = 2 * (later - earlier) / (now_s - first.time_s)
            speed = max(later + accel * (now_s - middle.time_s) / 2, 0.0)
        history.append(
            _Sample(now_s, self._wheel_m, speed, accel if len(history) > 4 else math.nan)
        )
        return history[-1]

    def _jump(self, sample: _Sample) -> int:
        """1 if the wheel speeds up faster than the train can, -1 if it slows faster, else 0."""
        train = self._train
        pull_n = min(train.traction_n, train.traction_w / max(self._history[0].speed_mps, 1))
        fastest = min(1.2 * pull_n / train.inertia_kg + _UNSEEN_MPS2, train.max_accel_mps2)
        noise = 0.1 + 8 * self._pulse_m / _WINDOW_S**2
        if sample.accel_mps2 > fastest + noise:
            return 1
        return -1 if sample.accel_mps2 < -self._hardest_brake_mps2 - noise else 0

    def _watch_grip(self, sample: _Sample) -> None:
        jump, slip = self._jump(sample), self._slip
        if slip is None:
            if not jump or math.isnan(self._history[0].accel_mps2):
                return
            slip = self._slip = _Slip(self._history[0], jump)
        if jump:
            slip.gripped_s = self.time_s + _WINDOW_S if jump != slip.sign else math.inf
        start = slip.start
        span_s, wheel_m = self.time_s - start.time_s, sample.wheel_m - start.wheel_m
        if self.time_s >= slip.gripped_s or (span_s > _LONGEST_SLIP_S and not jump):
            run_m = (start.speed_mps + sample.speed_mps) / 2 * span_s
            self.settled_doubt_m += _EFFORT_CHANGE_MPS2 * span_s**2 / 8 + 0.1 * span_s
            if self.time_s < slip.gripped_s:  # this may have been the end of a slip, not its start
                self.settled_doubt_m += _QUIET_SLIP_MPS * _LONGEST_SLIP_S
            self._slipped_m += wheel_m - run_m
            self.distance_m = self._wheel_m - self._slipped_m
            self._slip, self.running_doubt_m = None, 0.0
            return
        reckoned = max(start.speed_mps + start.accel_mps2 * span_s, 0.0)
        self.speed_mps = (
            min(reckoned, sample.speed_mps) if slip.sign > 0 else max(reckoned, sample.speed_mps)
        )
        self.distance_m += (start.speed_mps + reckoned) / 2 * span_s - wheel_m
        self.running_doubt_m = _EFFORT_CHANGE_MPS2 * span_s**2 / 2 + _QUIET_SLIP_MPS * span_s
