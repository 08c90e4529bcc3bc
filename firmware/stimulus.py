"""The stimulus role: turn the simulator's frames into quadrature pulses and balise telegrams."""

import time

from machine import UART, Pin

import wire
from serial_link import SerialLink

_PERIOD_US = 100_000
_SHORTEST_STEP_US = 50  # the sensor's interrupt must have read B before it changes
_IDLE_US = 1000
_LARGEST_JUMP = 2000  # pulses; beyond it the simulator has started anew


class Stimulus:
    """What the simulated wheel turned in one period is played evenly over the next. Time counts
    from the frame's arrival, so the count stays exact however the two clocks drift."""

    def __init__(self, link: SerialLink, a: Pin, b: Pin, telegrams: UART) -> None:
        self._link, self._a, self._b, self._telegrams = link, a, b, telegrams
        self._target = -1  # the simulator's pulse counter, once heard
        self._owed = self._phase = 0  # in quarter pulses
        self._step_us, self._due_us = _IDLE_US, time.ticks_us()
        self._balise_pulses, self._telegram = 0, b""

    def poll(self) -> int:
        """Do what is due, and say for how many microseconds there is nothing to do."""
        link = self._link
        listening = link.waiting()
        if listening:
            self._take(link.poll(), link.received)
        wait_us = time.ticks_diff(self._due_us, time.ticks_us())
        if self._owed and wait_us <= 0:
            self._step()
            wait_us = max(wait_us + self._step_us, _SHORTEST_STEP_US)
            self._due_us = time.ticks_add(time.ticks_us(), wait_us)
        if self._telegram and 4 * wire.counted(self._target, self._balise_pulses) >= self._owed:
            self._telegrams.write(self._telegram)
            self._telegram = b""
        return 0 if listening else min(wait_us, _IDLE_US) if self._owed else _IDLE_US

    def _take(self, identifier: int, line: bytearray) -> None:
        if identifier == wire.BALISE_PASSAGE:
            self._balise_pulses = wire.counter_at(line, 5)
            self._telegram = wire.telegram(wire.counter_at(line, 8) & wire.LARGEST_BALISE)
        elif identifier == wire.ODOMETRY:
            pulses = wire.counter_at(line, 5)
            turned = wire.counted(pulses, self._target)
            if self._target >= 0 and abs(turned) < _LARGEST_JUMP:
                self._owed += 4 * turned
            self._target, self._due_us = pulses, time.ticks_us()
            self._step_us = _PERIOD_US // max(abs(self._owed), 1)

    def _step(self) -> None:
        direction = 1 if self._owed > 0 else -1
        self._owed -= direction
        phase = self._phase = (self._phase + direction) & 3
        self._a.value((phase + 1) >> 1 & 1)
        self._b.value(phase >> 1)
