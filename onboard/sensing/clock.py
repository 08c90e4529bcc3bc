"""The timetable's clock, from the bus or else from the radio. The host's own is never used."""

import statistics
from collections import deque

_CLOCK_STEP_S = 2.0
_WILD_S = 60.0


class Timekeeper:
    def __init__(self) -> None:
        self.offset_s: float | None = None
        """Add to the odometer's time."""
        self._from_bus = False
        self._proposed_s: float | None = None
        self._from_radio_s: deque[float] = deque(maxlen=7)

    def hear_bus(self, offset_s: float) -> None:
        """A step is believed once a second frame agrees with it."""
        believed = (self.offset_s if self._from_bus else offset_s, self._proposed_s)
        if any(s is not None and abs(offset_s - s) < _CLOCK_STEP_S for s in believed):
            self.offset_s, self._from_bus = offset_s, True
        self._proposed_s = offset_s

    def hear_radio(self, offset_s: float) -> None:
        """The radio can only delay a message, so of the last few the earliest tells best."""
        if self._from_bus:
            return
        self._from_radio_s.append(offset_s)
        usual_s = statistics.median_low(self._from_radio_s)
        best_s = max(s for s in self._from_radio_s if s < usual_s + _WILD_S)
        if self.offset_s is None or abs(best_s - self.offset_s) > _CLOCK_STEP_S:
            self.offset_s = best_s
