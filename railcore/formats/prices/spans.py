"""When each row of a price table holds, in the ways that markets and people write it."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime, time, timedelta, timezone, tzinfo
from typing import NamedTuple

from railcore.formats.dates import day_and_month, parse_stamp
from railcore.formats.sheets.cells import Row
from railcore.formats.sheets.tables import Table
from railcore.units import DAY_S

_RANGE = re.compile(r" [-–] |(?<=\d)–(?=\d)")
_ORDINAL = re.compile(r"h?(\d{1,2})(?:[.,]0+)?([ab]?)", re.IGNORECASE)
_HOUR = timedelta(hours=1)


class Span(NamedTuple):
    """Without a time zone where the row names none."""

    start: datetime
    length: timedelta | None


def time_of_day(text: str) -> tuple[timedelta, tzinfo | None] | None:
    try:
        stamp = parse_stamp(text)
    except ValueError:
        return None
    is_time = stamp.day is None and stamp.since_s <= DAY_S
    return (timedelta(seconds=int(stamp.since_s)), stamp.zone) if is_time else None


class Stamps:
    """`start` holds a date, a moment or a range of two; `hour` and `end` may add to it."""

    def __init__(
        self, table: Table, rows: Sequence[Row], start: int, hour: int | None, end: int | None
    ) -> None:
        self._table, self._rows = table, rows
        self._start, self._hour, self._end = start, hour, end
        self._month_first = self._is_month_first()

    def spans(self, zone: tzinfo) -> list[Span]:
        hours = [] if self._hour is None else [row.cell(self._hour) for row in self._rows]
        ordinals = [_ORDINAL.fullmatch(cell) for cell in hours]
        if ordinals and all(ordinals):
            return self._numbered([(int(m[1]), m[2].lower()) for m in ordinals if m], zone)
        return [self._span(row) for row in self._rows]

    def _is_month_first(self) -> bool:
        """With slashes, 01/02/2025 is read as the other dates in the file prove it to be."""
        found = (day_and_month(row.cell(self._start)) for row in self._rows)
        pairs = {date[:2] for date in found if date and date[2] == "/"}
        firsts, seconds = {a for a, _ in pairs}, {b for _, b in pairs}
        if not pairs or max(firsts) > 12 or self._table.keys[self._start] == "mtu":
            return False
        if max(seconds) > 12 or all(a == b for a, b in pairs):
            return True
        cause = "the day and the month cannot be told apart; write dates as 2025-10-01"
        raise self._table.error(self._rows[0], self._start, cause)

    def _moment(self, text: str, row: Row, column: int) -> datetime:
        with suppress(ValueError):
            day, since_s, *_ = stamp = parse_stamp(text, self._month_first)
            if day and 1970 < day.year < 2200 and since_s <= DAY_S:
                return datetime.combine(day, time(), stamp.zone) + timedelta(seconds=int(since_s))
        cause = f"'{text[:40]}' is not a date and time such as 2025-10-01T13:00+02:00"
        raise self._table.error(row, column, cause)

    def _span(self, row: Row) -> Span:
        text, *later = _RANGE.split(" ".join(row.cell(self._start).split()), 1)
        start = self._moment(text, row, self._start)
        if self._hour is not None:
            cell = " ".join(row.cell(self._hour).split())
            times = [time_of_day(part) for part in re.split(" ?[-–] ?", cell, maxsplit=1)]
            if not (cell and times[0] and times[-1]):
                cause = f"'{cell[:40]}' is not a time such as 13:00 or 13 - 14"
                raise self._table.error(row, self._hour, cause)
            length = (times[-1][0] - times[0][0]) % (24 * _HOUR)
            return Span((start + times[0][0]).replace(tzinfo=times[0][1]), length or None)
        if self._end is not None and row.cell(self._end):
            later = [row.cell(self._end)]
        if not later:
            return Span(start, None)
        end = self._moment(later[0], row, self._start if self._end is None else self._end)
        if not (start.tzinfo and end.tzinfo):
            return Span(start, end.replace(tzinfo=None) - start.replace(tzinfo=None))
        return Span(start, end - start)

    def _numbered(self, hours: list[tuple[int, str]], zone: tzinfo) -> list[Span]:
        """Hours count from 1 unless one is 0. A day with all its hours, 23, 24 or 25 of them, is
        counted through from midnight, whatever it calls the hour that the clocks repeat or skip."""
        days = [self._moment(row.cell(self._start), row, self._start) for row in self._rows]
        first = min(min(number for number, _ in hours), 1)
        by_day: dict[datetime, list[int]] = {}
        for k, day in enumerate(days):
            by_day.setdefault(day, []).append(k)
        spans = [
            Span(day + (n - first) * _HOUR, _HOUR) for day, (n, _) in zip(days, hours, strict=True)
        ]
        for day, members in by_day.items():
            opens, closes = (
                (day + n * 24 * _HOUR).replace(tzinfo=zone).astimezone(UTC) for n in (0, 1)
            )
            if len(members) * _HOUR == closes - opens != 24 * _HOUR:
                for passed, k in enumerate(sorted(members, key=hours.__getitem__)):
                    local = (opens + passed * _HOUR).astimezone(zone)
                    spans[k] = Span(
                        local.astimezone(timezone(local.utcoffset() or 0 * _HOUR)), _HOUR
                    )
            elif odd := [k for k in members if hours[k][1] or hours[k][0] - first > 23]:
                cause = "not an hour of this day; if the clocks change, check the time zone"
                raise self._table.error(self._rows[odd[0]], self._hour, cause)
        return spans
