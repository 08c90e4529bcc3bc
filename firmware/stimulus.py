"""The stimulus role: turn the simulator's frames into quadrature pulses and balise telegrams."""

import time

from machine import UART, Pin
from rp2 import StateMachine

import wire
from limits import MOST_PULSES_PER_S, PIO_HZ
from programs import make_pulses
from serial_link import SerialLink

_PERIOD_US = 100_000
_IDLE_US = 1000
_LONGEST_GAP_MS = 2000  # after a longer one the simulator is taken to have started anew
_MOST_BEHIND_US = 1_000_000
_FIFO_WORDS = 8
_CYCLES_PER_MS = PIO_HZ // 1000
_PULSE_CYCLES = 13  # and four delays
_LEAST_DELAY = (PIO_HZ // MOST_PULSES_PER_S - _PULSE_CYCLES) // 4


class OverrunError(Exception):
    """The simulator asks for pulses faster than they can be made."""


class Stimulus:
    """What the simulated wheel turned in one period is played evenly over the next. Time counts
    from the frame's arrival, so the count stays exact however the two clocks drift."""

    def __init__(self, link: SerialLink, a: Pin, b: Pin, telegrams: UART) -> None:
        self._link, self._telegrams = link, telegrams
        self._machine = StateMachine(0, make_pulses, freq=PIO_HZ, set_base=a, sideset_base=b)
        self._machine.active(1)
        self._boot = -1  # until the simulator is heard
        self._ticks_ms = self._target = 0  # its counters
        self._queued = 0  # its pulse counter, as far as the state machine has been told
        self._busy_until_us = time.ticks_us()
        self._balise_pulses, self._telegram = 0, b""
        self._telegram_us, self._telegram_is_timed = time.ticks_us(), False

    def poll(self) -> int:
        """Do what is due, and say for how many microseconds there is nothing to do."""
        link = self._link
        listening = link.waiting()
        if listening:
            self._take(link.poll(), link.received)
        now_us = time.ticks_us()
        if time.ticks_diff(self._busy_until_us, now_us) < 0:
            self._busy_until_us = now_us
        if self._queued != self._target and self._machine.tx_fifo() <= _FIFO_WORDS - 2:
            self._queue_burst(time.ticks_diff(self._busy_until_us, now_us))
        if self._telegram_is_timed and time.ticks_diff(self._telegram_us, now_us) <= 0:
            self._telegrams.write(self._telegram)
            self._telegram, self._telegram_is_timed = b"", False
        return 0 if listening else _IDLE_US

    def _take(self, identifier: int, line: bytearray) -> None:
        if identifier < 0 or wire.crc16(line, 3, 12) & 0xFF != line[12]:
            return
        pulses, second, boot = wire.counter_at(line, 5), wire.counter_at(line, 8), line[11]
        if identifier == wire.BALISE_PASSAGE:
            self._balise_pulses, self._telegram_is_timed = pulses, False
            self._telegram = wire.telegram(second & wire.LARGEST_BALISE)
        elif identifier == wire.ODOMETRY:
            elapsed_ms = wire.counted(second, self._ticks_ms)
            if boot != self._boot or abs(elapsed_ms) > _LONGEST_GAP_MS:
                self._queued = pulses
            elif elapsed_ms <= 0:  # repeated, or overtaken by a later frame
                return
            self._target, self._ticks_ms, self._boot = pulses, second, boot

    def _queue_burst(self, waits_us: int) -> None:
        """It starts when those before it end, and ends a period from now if it can."""
        turned = wire.counted(self._target, self._queued)
        count = abs(turned)
        cycles = (_PERIOD_US - waits_us) // 1000 * _CYCLES_PER_MS // count
        delay = max((cycles - _PULSE_CYCLES) // 4, _LEAST_DELAY)
        lasts_us = count * (4 * delay + _PULSE_CYCLES) * 1000 // _CYCLES_PER_MS
        if waits_us + lasts_us > _MOST_BEHIND_US:
            raise OverrunError(f"more than {MOST_PULSES_PER_S} pulses a second are asked for")
        self._machine.put((count - 1) << 1 | (turned < 0))
        self._machine.put(delay)
        to_balise = wire.counted(self._balise_pulses, self._queued)
        if self._telegram and not self._telegram_is_timed and to_balise <= turned:
            into_us = lasts_us * max(to_balise, 0) // count
            self._telegram_us = time.ticks_add(self._busy_until_us, into_us)
            self._telegram_is_timed = True
        self._queued = self._target
        self._busy_until_us = time.ticks_add(self._busy_until_us, lasts_us)
