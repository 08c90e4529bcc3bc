"""The timetable's clock against UTC and the time of day.

A timetable without dates holds the times on a station clock, in seconds since a midnight. The
timetable's clock agrees with the station clock at the first departure, and from there counts true
seconds: it runs on past 24:00, and does not jump when daylight saving begins or ends.
"""

import datetime as dt
import math
from collections.abc import Callable
from dataclasses import replace
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from railcore.errors import InputError
from railcore.journey import Journey, TimingPoint
from railcore.units import DAY_S

Span = tuple[float, float]
_LAST_UTC_S = 2e11  # in the year 8307; Python's dates end a little later


def time_zone(name: str | None) -> dt.tzinfo:
    """UTC if there is no name."""
    try:
        return ZoneInfo(name) if name else dt.UTC
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(f"'{name}' is not a time zone such as Europe/Zurich") from None


def local(utc_s: float, zone: dt.tzinfo) -> dt.datetime:
    return dt.datetime.fromtimestamp(min(max(utc_s, 0.0), _LAST_UTC_S), zone)


def clock_zero_utc_s(day: dt.date, start_s: float, zone: dt.tzinfo) -> float:
    """When the clock of a timetable reads 0, if it first departs at `start_s` on this day."""
    return _utc_s(day, start_s, zone) - start_s


def days_ahead(time_s: float, span_s: Span) -> int:
    """The whole days to take from a time, to bring it as near as possible to a span."""
    if span_s[0] <= time_s <= span_s[1]:
        return 0
    return round((time_s - sum(span_s) / 2) / DAY_S)


def service_day(utc_s: float, span_s: Span, zone: dt.tzinfo) -> dt.date:
    """The day whose run of an undated timetable is nearest to this moment."""
    now = local(utc_s, zone)
    return now.date() + dt.timedelta(days_ahead(_since_midnight_s(now), span_s))


def retimed(journey: Journey, new_s: Callable[[float], float]) -> Journey:
    """`new_s` is given each time of the journey, in the order of travel."""

    def moved(point: TimingPoint) -> TimingPoint:
        a, b, c, d = (
            new_s(s) if math.isfinite(s) else s for s in (*point.arrival_s, *point.departure_s)
        )
        return replace(point, arrival_s=(min(a, b), b), departure_s=(c, max(c, d)))

    points, soft = tuple(map(moved, journey.points)), tuple(map(moved, journey.soft))
    return replace(journey, points=points, soft=soft)


def later_by(journey: Journey, span_s: float) -> Journey:
    return retimed(journey, lambda time_s: time_s + span_s) if span_s else journey


def on_day(journey: Journey, day: dt.date, zone: dt.tzinfo, zero_utc_s: float) -> Journey:
    """An undated journey as it runs on this day, on a clock that reads 0 at `zero_utc_s`. Of a
    time that the station clock shows twice, the first is meant. A time in the hour that it skips
    is read as if the clock had not yet been put forward."""

    def true_s(time_s: float) -> float:
        return round(_utc_s(day, time_s, zone) - zero_utc_s, 3)

    return replace(retimed(journey, true_s), epoch_utc_s=zero_utc_s)


def day_seconds(time_s: float, zero_utc_s: float | None, zone: dt.tzinfo) -> float:
    """What the station clock shows at a time on the timetable's, in seconds since midnight."""
    if zero_utc_s is None:
        return time_s % DAY_S
    return _since_midnight_s(local(zero_utc_s + time_s, zone))


def time_text(time_s: float, journey: Journey, zone: dt.tzinfo = dt.UTC) -> str:
    """A time of day such as 07:03:02 if the timetable has those, and otherwise seconds."""
    if not (journey.has_times_of_day and math.isfinite(time_s)):
        return f"{time_s:.0f} s"
    minutes, seconds = divmod(round(day_seconds(round(time_s), journey.epoch_utc_s, zone)), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"


def _since_midnight_s(moment: dt.datetime) -> float:
    return 3600 * moment.hour + 60 * moment.minute + moment.second + moment.microsecond / 1e6


def _utc_s(day: dt.date, time_s: float, zone: dt.tzinfo) -> float:
    """Adding to a date with a zone moves the hands of its clock, whatever time really passes."""
    return (dt.datetime.combine(day, dt.time(), zone) + dt.timedelta(seconds=time_s)).timestamp()
