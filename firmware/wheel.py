"""Count a quadrature encoder in PIO."""

from array import array

from machine import Pin
from rp2 import StateMachine

from limits import PIO_HZ
from programs import count_half_pulses
from wire import COUNTER_MASK

_FIFO_WORDS = 4


class WheelCounter:
    def __init__(self, a: Pin, b: Pin) -> None:
        self._words = array("i", [0] * (_FIFO_WORDS + 1))
        self._machine = StateMachine(0, count_half_pulses, freq=PIO_HZ, in_base=a, jmp_pin=b)
        self._machine.active(1)

    def pulses(self) -> int:
        """A running total of 24 bits: a lost frame loses no distance.

        The queue from the state machine filled up long ago, so only the word after it is fresh.
        """
        self._machine.get(self._words)
        return self._words[_FIFO_WORDS] >> 1 & COUNTER_MASK
