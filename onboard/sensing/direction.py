"""Which way the wheel's counter runs when the train goes forwards."""

from railcore.wire.frames import COUNTER_WRAP, counted

_DECIDING_M = 5.0


class WheelDirection:
    """Gives a counter that rises in the direction of travel. When a train turns back, its sensor
    may count down, or may still count up, so the first few metres of the new run decide."""

    def __init__(self, pulse_m: float) -> None:
        self._deciding = _DECIDING_M / pulse_m
        self.sign: int | None = 1
        """None until it is decided."""
        self._pivot: tuple[int, int] | None = (0, 0)  # a count, and what it is given as
        self._last: tuple[int, int] | None = None
        self._boot: int | None = None

    def reconsider(self, sign: int | None = None) -> None:
        """From here on the sign is this one, or is to be found out."""
        self.sign, self._pivot = sign, self._last

    def forwards(self, pulses: int, boot: int) -> int:
        """For each reading of the odometer, in turn."""
        if self._pivot is None or (self.sign is None and boot != self._boot):
            self._pivot = pulses, pulses
        run = counted(pulses, self._pivot[0])
        if self.sign is None and abs(run) > self._deciding:
            self.sign = 1 if run > 0 else -1
        self._last, self._boot = (pulses, self.given(pulses)), boot
        return self._last[1]

    def given(self, pulses: int) -> int:
        count, given = self._pivot or (pulses, pulses)
        run = counted(pulses, count)
        return (given + (abs(run) if self.sign is None else self.sign * run)) % COUNTER_WRAP
