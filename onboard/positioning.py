"""Position, speed and time from wheel pulses, balises and the bus clock."""

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from railcore.formats.settings import Wheel
from railcore.track import Balise
from railcore.wire.frames import BalisePassage, Clock, Odometry, counted

_BALISE_ERROR_M = 1.0
_WHEEL_ERROR = 0.04  # how far the true diameter may be from the setting
_CREEP = 0.002  # error that knowing the diameter does not remove
_WINDOW_S = 0.5
_TOP_SPEED_MPS = 170.0
_DOUBTS_BEFORE_RESTART = 3


class Fix(NamedTuple):
    """The front of the train is within `error_m` of `position_m`."""

    position_m: float
    error_m: float
    speed_mps: float


class Positioner:
    """Dead reckoning from the last balise. Each pair of balises narrows the bounds on the
    distance per pulse."""

    def __init__(self, wheel: Wheel, balises: Sequence[Balise], start_m: float | None) -> None:
        nominal_m = math.pi * wheel.diameter_m / wheel.pulses_per_turn
        self._widest_pulse_m = (nominal_m * (1 - _WHEEL_ERROR), nominal_m * (1 + _WHEEL_ERROR))
        self._pulse_m = self._widest_pulse_m
        self._balises_m = {balise.number: balise.position_m for balise in balises}
        self._anchor = None if start_m is None else (0, start_m)  # pulse total, and where that was
        self._last: Odometry | None = None
        self._pulses = 0
        self._doubts = 0
        self._history: deque[tuple[float, int]] = deque()
        self.sensor_s = 0.0
        """The sensor's own time, which unlike its counter neither wraps nor restarts."""
        self.clock_offset_s: float | None = None
        """Add to `sensor_s` for the timetable's clock."""

    def count(self, reading: Odometry) -> bool:
        """Whether this is a new and believable reading."""
        if last := self._last:
            elapsed_s = counted(reading.ticks_ms, last.ticks_ms) / 1e3
            pulses = counted(reading.pulses, last.pulses)
            if reading == last:
                return False
            possible = elapsed_s > 0 and abs(pulses) * self._pulse_m[0] < _TOP_SPEED_MPS * elapsed_s
            if reading.boot == last.boot and possible:
                self.sensor_s += elapsed_s
                self._pulses += pulses
            elif self._doubts < _DOUBTS_BEFORE_RESTART:
                self._doubts += 1
                return False
            else:  # the counters began again: what was run meanwhile is unknown
                self._anchor = self.clock_offset_s = None
                self._history.clear()
        self._last, self._doubts = reading, 0
        self._history.append((self.sensor_s, self._pulses))
        while self._history[0][0] < self.sensor_s - 2 * _WINDOW_S - 0.01:
            self._history.popleft()
        return True

    def pass_balise(self, reading: BalisePassage) -> None:
        position_m = self._balises_m.get(reading.number)
        if position_m is None or self._last is None or reading.boot != self._last.boot:
            return
        pulses = self._pulses + counted(reading.pulses, self._last.pulses)
        if self._anchor:
            run_pulses, run_m = pulses - self._anchor[0], position_m - self._anchor[1]
            if run_pulses <= 0:  # a repeat, or older than the last
                return
            slack_m = 2 * _BALISE_ERROR_M + _CREEP * abs(run_m)
            low, high = (run_m - slack_m) / run_pulses, (run_m + slack_m) / run_pulses
            self._pulse_m = (max(low, self._pulse_m[0]), min(high, self._pulse_m[1]))
            if self._pulse_m[0] > self._pulse_m[1]:  # wheel and balise disagree: trust neither
                self._anchor, self._pulse_m = None, self._widest_pulse_m
                return
        self._anchor = (pulses, position_m)

    def set_clock(self, reading: Clock) -> None:
        if self._last and not self._doubts:
            at_s = self.sensor_s + counted(reading.ticks_ms, self._last.ticks_ms) / 1e3
            self.clock_offset_s = reading.time_s - at_s

    def fix(self) -> Fix | None:
        if self._anchor is None or len(self._history) < 3:
            return None
        low, high = self._pulse_m
        pulse_m, pulses = (low + high) / 2, self._pulses - self._anchor[0]
        error_m = _BALISE_ERROR_M + abs(pulses) * ((high - low) / 2 + _CREEP * pulse_m)
        return Fix(self._anchor[1] + pulses * pulse_m, error_m, self._pulse_rate() * pulse_m)

    def _pulse_rate(self) -> float:
        """Now, from the mean rates over two windows, so that it does not lag."""
        history = self._history
        (t0, n0), (t1, n1), (t2, n2) = history[0], history[len(history) // 2], history[-1]
        earlier, later = (n1 - n0) / (t1 - t0), (n2 - n1) / (t2 - t1)
        return max(later + (later - earlier) * (t2 - t1) / (t2 - t0), 0.0)
