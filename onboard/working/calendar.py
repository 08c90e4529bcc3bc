"""Put a clock's reading on the duty's own clock, and tell which day's duty it is."""

import datetime as dt

from railcore.duty import Duty
from railcore.local_time import day_seconds, days_ahead, service_day, time_zone
from railcore.units import DAY_S, HOUR_S

FAR_S = 3 * HOUR_S
"""A clock this long before a duty's first time, or after its last, is not believed."""
_WRAP_S = 60.0


class Calendar:
    """A duty without dates runs every day. The day is chosen when the time is first known, and
    changes only when the clock is far from that day's run, or the run is finished."""

    def __init__(self, duty: Duty, timezone: str | None) -> None:
        self._booked, self.zone = duty, time_zone(duty.timezone or timezone)
        self.duty, self._span_s = duty, duty.span_s
        """With the true times of the chosen day, once UTC has told which that is."""
        self.date: dt.date | None = None
        self.days = 0
        """How far the clock of the bus or the radio is ahead of the duty's."""
        self.of_day = duty.services[0].journey.has_times_of_day
        self._reading_s: float | None = None

    @property
    def centre_days(self) -> range:
        """A centre that tells the time of day may be a day from a timetable past midnight."""
        return range(self.days - 1, self.days + 2) if self.of_day else range(1)

    def is_far(self, now_s: float) -> bool:
        return not self._span_s[0] - FAR_S <= now_s <= self._span_s[1] + FAR_S

    def run_on_to(self, now_s: float) -> None:
        """A train that is under way does not make the clock wrong by being very late."""
        if self._span_s[1] < now_s and not self.is_far(now_s):
            self._span_s = self._span_s[0], now_s

    def day_s(self, time_s: float) -> float | None:
        return day_seconds(time_s, self.duty.epoch_utc_s, self.zone) if self.of_day else None

    def from_utc(self, utc_s: float, finished: bool) -> float:
        zero_s = self.duty.epoch_utc_s
        if self._booked.epoch_utc_s is None and (
            zero_s is None or finished or self.is_far(utc_s - zero_s)
        ):
            day = service_day(utc_s, self._booked.span_s, self.zone)
            if day != self.date:
                self.date, self.duty = day, self._booked.dated(day, self.zone)
                self._span_s = self.duty.span_s
        return utc_s - (self.duty.epoch_utc_s or 0.0)

    def from_timetable(self, reading_s: float, finished: bool) -> float:
        """A clock of the time of day falls back at midnight, where a timetable counts on."""
        if not self.of_day:
            return reading_s
        last_s, self._reading_s = self._reading_s, reading_s
        if last_s is not None and abs(last_s - reading_s - DAY_S) < _WRAP_S:
            self.days -= 1
        now_s = reading_s - self.days * DAY_S
        if (finished or self.is_far(now_s)) and abs(more := days_ahead(now_s, self._span_s)) == 1:
            self.days += more * (not self.is_far(now_s - more * DAY_S))
        return reading_s - self.days * DAY_S
