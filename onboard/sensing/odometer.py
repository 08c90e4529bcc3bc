"""Distance and speed from wheel pulses, with slip, slide and sensor faults taken out.

Metres here are those of the wheel diameter in the settings; `positioning` corrects for wear.
"""

import math
from collections import deque
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

from onboard.sensing.speed import SpeedFilter
from railcore.formats.settings import Wheel
from railcore.train import Train
from railcore.wire.frames import EFFORT_AGE_S, Odometry, counted

_SPEED_WINDOW_S = 1.0
_FEWEST_SAMPLES = 4
_AT_REST_S = 0.5  # without a pulse
_JITTER_TO_SCATTER = 40.0  # four standard deviations of the acceleration between half windows
_LEAST_NOISE_MPS2 = 0.1
_CREEP_FADES_S = 6.0
_TOP_SPEED_MPS = 170.0
_DOUBTS_BEFORE_RESTART = 3
_ECHO_S = 2.0  # for this long, old frames of the same boot are taken for repeats
_UNSEEN_MPS2 = 0.25  # what a gradient can add to the train's own effort
_EFFORT_CHANGE_MPS2 = 1.2  # how far the acceleration may change unseen while the wheel slips
_LONGEST_SLIP_S = 9.0
_QUIET_SLIP_MPS = 1.0  # slip slower than this can begin unseen
_UNSEEN_SLIP = 0.2  # of the speed, while frames are lost
_ABRUPT_MPS = 1.5  # no train stops dead from this speed
_PULLING_MPS2 = 0.2
_PULLING_S = 3.0  # a train that pulls for this long has moved
_TIMING_S = 0.5  # how well the host's clock tells the length of a gap


class Counted(Enum):
    NEW = auto()
    IGNORED = auto()
    FROZEN = auto()
    """The time goes on, but the pulses have stopped although the train cannot have."""
    RESTARTED = auto()
    """The counters began again, and what was run meanwhile is unknown."""


class _Sample(NamedTuple):
    time_s: float
    wheel_m: float
    speed_mps: float
    accel_mps2: float
    smooth_mps2: float


@dataclass
class _Slip:
    start: _Sample
    """The last sample before it that can be trusted."""
    sign: int
    gripped_s: float = math.inf


class _Blindness(NamedTuple):
    """Since when the pulses have told nothing, and the speed then."""

    since_s: float
    speed_mps: float


def unseen_slip_m(run_m: float, span_s: float) -> float:
    """What one slip can add to a run that was counted but not watched."""
    return _UNSEEN_SLIP * abs(run_m) * _LONGEST_SLIP_S / max(span_s, _LONGEST_SLIP_S)


class Odometer:
    """The wheel slips or slides when it changes speed faster than the train can. The train is
    then taken to go on as it did, and the doubt grows until the wheel grips again. The same
    bridges a sensor's reboot and a frozen counter."""

    def __init__(self, wheel: Wheel, train: Train, creep: float) -> None:
        self._pulse_m, self._creep = wheel.pulse_m, creep
        self.carry(train)
        self._filter = SpeedFilter(train)
        self._force_n, self._force_s, self._pull_share = 0.0, -math.inf, 0.0
        self.last: Odometry | None = None
        self._doubts, self._wheel_m, self._slipped_m = 0, 0.0, 0.0
        self._history: deque[_Sample] = deque()
        self._slip: _Slip | None = None
        self._blind: _Blindness | None = None
        self._host_s, self._turned_s, self._pulling_s = 0.0, 0.0, math.inf
        self.time_s = 0.0
        """The sensor's own time, which unlike its counter neither wraps nor restarts."""
        self.distance_m = self.speed_mps = 0.0
        self.settled_doubt_m = 0.0
        """The most that all finished slips, gaps and creep can have put `distance_m` out."""
        self.running_doubt_m = 0.0
        """The same for a slip that is going on."""

    def carry(self, train: Train) -> None:
        """The train whose forces tell what the wheel can do without slipping."""
        brakes_mps2 = (train.regen_n + train.friction_n) / train.inertia_kg + _UNSEEN_MPS2
        self._train, self._hardest_brake_mps2 = train, min(brakes_mps2, train.max_decel_mps2)

    @property
    def has_speed(self) -> bool:
        return len(self._history) >= 3

    @property
    def slipping(self) -> bool:
        return self._slip is not None

    @property
    def frozen(self) -> bool:
        return self._blind is not None

    @property
    def in_step(self) -> bool:
        """Whether other frames' counters can be set against `last`."""
        return self.last is not None and not self._doubts

    def distance_at_m(self, pulses: int) -> float:
        """`distance_m` when the counter read this, which was about now."""
        assert self.last
        return self.distance_m + counted(pulses, self.last.pulses) * self._pulse_m

    def hear_effort(self, force_n: float) -> None:
        self._force_n, self._force_s = force_n, self.time_s
        pulling = force_n > _PULLING_MPS2 * self._train.inertia_kg
        self._pulling_s = min(self._pulling_s, self.time_s) if pulling else math.inf

    def hear_of_movement(self) -> None:
        """Something else shows that the train moves. If the wheel does not, it is frozen."""
        if self._blind is None and self.time_s - self._turned_s > _SPEED_WINDOW_S:
            self._go_blind(self._turned_s, _ABRUPT_MPS)

    def count(self, reading: Odometry, host_s: float) -> Counted:
        result, last = Counted.NEW, self.last or reading
        elapsed_s = counted(reading.ticks_ms, last.ticks_ms) / 1e3
        run_m = counted(reading.pulses, last.pulses) * self._pulse_m
        silent_s = host_s - self._host_s
        if self.last is None:
            pass
        elif reading == last:
            return Counted.IGNORED
        elif reading.boot == last.boot and abs(run_m) < _TOP_SPEED_MPS * elapsed_s:
            result = self._go_on(elapsed_s, run_m)
        elif self._doubts < _DOUBTS_BEFORE_RESTART or (
            reading.boot == last.boot and silent_s < _ECHO_S
        ):
            self._doubts += 1
            return Counted.IGNORED
        else:
            self._go_blind(self.time_s, self.speed_mps)
            self.time_s += silent_s
            self._bridge()
            result = Counted.RESTARTED if reading.boot == last.boot else Counted.NEW
        self.last, self._doubts, self._host_s = reading, 0, host_s
        if result is not Counted.FROZEN:
            sample = self._sample()
            self.distance_m, self.speed_mps = self._wheel_m - self._slipped_m, sample.speed_mps
            self._watch_grip(sample)
        return result

    def _go_on(self, elapsed_s: float, run_m: float) -> Counted:
        before_s, self.time_s = self.time_s, self.time_s + elapsed_s
        if run_m == 0:
            least_mps = self.speed_mps - self._hardest_brake_mps2 * elapsed_s
            if least_mps > max(_ABRUPT_MPS, 3 * self._pulse_m / elapsed_s):
                self._go_blind(before_s, self._recent_speed_mps())
            elif self.time_s - (since_s := max(self._pulling_s, self._turned_s)) > _PULLING_S:
                self._go_blind(since_s, _ABRUPT_MPS)
            return Counted.FROZEN if self._blind else Counted.NEW
        stood_s, self._turned_s = before_s - self._turned_s, self.time_s
        if self._blind:
            self._bridge()
            return Counted.NEW
        self._wheel_m += run_m
        self._allow_for_creep(run_m, elapsed_s)
        if elapsed_s > _SPEED_WINDOW_S:
            self._end_slip_unseen()
            self.settled_doubt_m += unseen_slip_m(run_m, elapsed_s)
            braking_s = min(elapsed_s, self.speed_mps / self._hardest_brake_mps2)
            least_m = (self.speed_mps - self._hardest_brake_mps2 * braking_s / 2) * braking_s
            if run_m < (1 - _UNSEEN_SLIP) * least_m - 1:
                return Counted.RESTARTED  # it was frozen while nobody listened
        elif stood_s > _SPEED_WINDOW_S and abs(run_m) / elapsed_s > 2 * _ABRUPT_MPS:
            self._history.clear()
            return Counted.RESTARTED  # it was frozen all along, since nobody knows when
        return Counted.NEW

    def _recent_speed_mps(self) -> float:
        """The last sample may already lack some of its pulses."""
        recent = [] if self._slip else [sample.speed_mps for sample in self._history][-2:]
        return max([self.speed_mps, *recent])

    def _go_blind(self, since_s: float, speed_mps: float) -> None:
        self._end_slip_unseen()
        self._blind = self._blind or _Blindness(since_s, speed_mps)
        self._history.clear()

    def _end_slip_unseen(self) -> None:
        if self._slip:
            self._slipped_m = self._wheel_m - self.distance_m
            self.settled_doubt_m += self.running_doubt_m
            self._slip, self.running_doubt_m = None, 0.0

    def _bridge(self) -> None:
        assert self._blind
        (since_s, speed_mps), self._blind = self._blind, None
        span_s, self._turned_s = self.time_s - since_s, self.time_s
        self._wheel_m += speed_mps * span_s
        self.settled_doubt_m += _EFFORT_CHANGE_MPS2 * span_s**2 / 2 + _QUIET_SLIP_MPS * span_s
        self.settled_doubt_m += _TIMING_S * speed_mps

    def _sample(self) -> _Sample:
        """The filter's speed, and the acceleration between two half windows, which shows a slip
        sooner than the filter does."""
        history, now_s, wheel_m, smooth = self._history, self.time_s, self._wheel_m, self._filter
        while history and history[0].time_s < now_s - _SPEED_WINDOW_S - 0.01:
            history.popleft()
        speed = accel = 0.0
        if len(history) >= 2:
            smooth.measure_jitter(history[-2][:2], history[-1][:2], (now_s, wheel_m))
            first, middle = history[0], history[len(history) // 2]
            earlier = (middle.wheel_m - first.wheel_m) / (middle.time_s - first.time_s)
            later = (wheel_m - middle.wheel_m) / (now_s - middle.time_s)
            accel = 2 * (later - earlier) / (now_s - first.time_s)
            speed = (wheel_m - first.wheel_m) / (now_s - first.time_s)
        if len(history) <= _FEWEST_SAMPLES:
            smooth.restart(wheel_m, speed)
            accel = math.nan
        elif now_s - self._turned_s > _AT_REST_S:
            smooth.restart(wheel_m, 0.0)
        else:
            smooth.update(wheel_m, now_s - history[-1].time_s)
        history.append(
            _Sample(now_s, wheel_m, max(smooth.speed_mps, 0.0), accel, smooth.accel_mps2)
        )
        return history[-1]

    def _allow_for_creep(self, run_m: float, step_s: float) -> None:
        """A driven wheel turns faster than the train runs, in proportion to its force. Without
        the effort on the bus, the force is the most that the acceleration leaves possible."""
        train, speed, force_n = self._train, self.speed_mps, self._force_n
        if self.time_s - self._force_s > EFFORT_AGE_S:
            needed_n = train.inertia_kg * (self._filter.accel_mps2 + _UNSEEN_MPS2)
            force_n = min(needed_n + train.resistance_n(speed), train.full_traction_n(speed))
        share = max(force_n, 0.0) / train.traction_n
        fading = max(self._pull_share - share, 0.0) * math.exp(-step_s / _CREEP_FADES_S)
        self._pull_share = share + fading
        self.settled_doubt_m += self._creep * self._pull_share * run_m

    def _jump(self, sample: _Sample) -> int:
        """1 if the wheel speeds up faster than the train can, -1 if it slows faster, else 0."""
        if not abs(sample.accel_mps2) > _LEAST_NOISE_MPS2:
            return 0
        train = self._train
        pull_n = min(train.traction_n, train.traction_w / max(self._history[0].speed_mps, 1))
        fastest = min(1.2 * pull_n / train.inertia_kg + _UNSEEN_MPS2, train.max_accel_mps2)
        scatter_m = max(8 * self._pulse_m, _JITTER_TO_SCATTER * self._filter.jitter_m)
        noise = _LEAST_NOISE_MPS2 + scatter_m / _SPEED_WINDOW_S**2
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
            slip.gripped_s = self.time_s + _SPEED_WINDOW_S if jump != slip.sign else math.inf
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
        reckoned = max(start.speed_mps + start.smooth_mps2 * span_s, 0.0)
        self.speed_mps = (
            min(reckoned, sample.speed_mps) if slip.sign > 0 else max(reckoned, sample.speed_mps)
        )
        self.distance_m += (start.speed_mps + reckoned) / 2 * span_s - wheel_m
        self.running_doubt_m = _EFFORT_CHANGE_MPS2 * span_s**2 / 2 + _QUIET_SLIP_MPS * span_s
