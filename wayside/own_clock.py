"""The centre's own ticks, for a field that sends no time or has fallen silent."""

import datetime as dt
import math

from railcore.local_time import clock_zero_utc_s, service_day
from railcore.units import DAY_S
from wayside.settings import Territory

_TICK_S = 1.0
_WAITS_FOR_FIELD_S = 3.0


class OwnClock:
    """It goes on from the field's last time, or else gives the host's on the timetable's clock.
    `steady_s` is any clock that never jumps."""

    def __init__(self, territory: Territory, zone: dt.tzinfo, steady_s: float) -> None:
        self._epoch_utc_s, self._zone = territory.epoch_utc_s, zone
        timed = [service.due_s for service in territory.network.services.values() if service.timed]
        self._span_s = (0.0, float(DAY_S))
        if timed:
            self._span_s = min(due_s[1] for due_s in timed), max(due_s[-1] for due_s in timed)
        self._due_s, self._field_ahead_s = steady_s + _WAITS_FOR_FIELD_S, math.nan

    def follow(self, field_s: float, steady_s: float) -> None:
        self._due_s, self._field_ahead_s = steady_s + _WAITS_FOR_FIELD_S, field_s - steady_s

    def tick(self, steady_s: float, utc_s: float) -> float | None:
        """The time, if a tick is due."""
        if steady_s < self._due_s:
            return None
        self._due_s = steady_s + _TICK_S
        if not math.isnan(self._field_ahead_s):
            return round(steady_s + self._field_ahead_s, 2)
        zero_s = self._epoch_utc_s
        if zero_s is None:
            day = service_day(utc_s, self._span_s, self._zone)
            zero_s = clock_zero_utc_s(day, self._span_s[0], self._zone)
        return round(utc_s - zero_s, 2)
