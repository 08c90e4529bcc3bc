"""What time it is, from the best of the bus, GNSS, the radio and the host.

Each source is kept as an offset from the sensors' own steady time. So a clock that was heard once
goes on through a tunnel, at the pace of the sensors.
"""

import statistics
from collections import deque
from typing import Literal

from onboard.screen import ClockSource

ClockChoice = Literal["auto", "bus", "gnss", "radio", "host"]
_CLOCK_STEP_S = 2.0
_UTC_STEP_S = 0.35
_WILD_S = 60.0
_HOST_WAITS_S = 5.0  # for a better source to speak first


class Timekeeper:
    """The bus and the radio tell the timetable's clock. GNSS and the host tell UTC."""

    def __init__(self, choice: ClockChoice = "auto") -> None:
        self._allowed = tuple(ClockSource) if choice == "auto" else (ClockSource(choice),)
        self._offsets_s: dict[ClockSource, float] = {}
        self.source: ClockSource | None = None
        self.host_is_synchronised = False
        self._proposed_s: float | None = None
        self._from_radio_s: deque[float] = deque(maxlen=7)

    @property
    def offset_s(self) -> float | None:
        """Add it to the sensors' time."""
        return self._offsets_s[self.source] if self.source else None

    @property
    def tells_utc(self) -> bool:
        return self.source in (ClockSource.GNSS, ClockSource.HOST)

    def hear_bus(self, offset_s: float) -> None:
        """A step is believed once a second frame agrees with it."""
        believed = (self._offsets_s.get(ClockSource.BUS, offset_s), self._proposed_s)
        if any(s is not None and abs(offset_s - s) < _CLOCK_STEP_S for s in believed):
            self._set(ClockSource.BUS, offset_s, 0.0)
        self._proposed_s = offset_s

    def hear_radio(self, offset_s: float) -> None:
        """The radio can only delay a message, so of the last few the earliest tells best."""
        self._from_radio_s.append(offset_s)
        usual_s = statistics.median_low(self._from_radio_s)
        best_s = max(s for s in self._from_radio_s if s < usual_s + _WILD_S)
        self._set(ClockSource.RADIO, best_s, _CLOCK_STEP_S)

    def hear_gnss(self, offset_s: float) -> None:
        self._set(ClockSource.GNSS, offset_s, _UTC_STEP_S)

    def hear_host(self, offset_s: float, synchronised: bool, sensed_s: float) -> None:
        """A host without a battery boots in the past, so its clock counts only once it has been
        synchronised, or if it is the chosen source. `sensed_s` is how long the sensors have run."""
        self.host_is_synchronised = synchronised
        if len(self._allowed) == 1 or (synchronised and sensed_s >= _HOST_WAITS_S):
            self._set(ClockSource.HOST, offset_s, _UTC_STEP_S)

    def _set(self, source: ClockSource, offset_s: float, tolerance_s: float) -> None:
        if source not in self._offsets_s or abs(offset_s - self._offsets_s[source]) > tolerance_s:
            self._offsets_s[source] = offset_s
            self.source = next((s for s in self._allowed if s in self._offsets_s), None)
