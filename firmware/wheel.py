"""Count a quadrature encoder in a hard interrupt."""

from array import array

from machine import Pin


class WheelCounter:
    """Both edges of A are counted, so a wheel that trembles on an edge counts nothing."""

    def __init__(self, a: Pin, b: Pin) -> None:
        self._a, self._b = a, b
        self._state = array("i", (0, a.value()))  # half pulses, and the level of A
        a.irq(self._on_edge, Pin.IRQ_RISING | Pin.IRQ_FALLING, hard=True)

    def pulses(self) -> int:
        """A running total of 24 bits: a lost frame loses no distance."""
        return self._state[0] >> 1

    def _on_edge(self, _pin: Pin) -> None:
        """This may not allocate: small integers and the array only."""
        state, level = self._state, self._a.value()
        if level != state[1]:  # otherwise a spike that was over before we came
            state[1] = level
            state[0] = (state[0] + (1 if level != self._b.value() else -1)) & 0x1FFFFFF
