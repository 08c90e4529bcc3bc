"""When each row of a price table holds, in the ways that markets and people write it."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import NamedTuple

from railcore.formats.sheets.cells import Row
from railcore.formats.sheets.tables import Table

_DATE = re.compile(r"(\d{1,4})[-./](\d{1,2})[-./](\d{1,4})\.?|(\d{4})(\d\d)(\d\d)")
_NAMED_DATE = re.compile(
    r"(?:([a-z]{3})[a-z]*\.? (\d{1,2}),?|(\d{1,2})[- ]([a-z]{3})[a-z]*)[- ](\d{4})", re.IGNORECASE
)
_TIME = re.compile(
    r"[ T,]*(?:(\d{1,2})(?::(\d\d)(?::(\d\d)(?:\.\d+)?)?)?)? ?([ap]m)? ?"
    r"(?:\(?(z|utc|gmt|[cew]es?t)\)?|([-+])(\d\d):?([0-5]\d)?)?",
    re.IGNORECASE,
)
_RANGE = re.compile(r" [-–] |(?<=\d)–(?=\d)")
_ORDINAL = re.compile(r"h?(\d{1,2})(?:[.,]0+)?([ab]?)", re.IGNORECASE)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_OFFSET_HOURS = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1}
_OFFSET_HOURS |= {"cet": 1, "cest": 2, "eet": 2, "eest": 3}
_HOUR = timedelta(hours=1)


class Span(NamedTuple):
    """Without a time zone where the row names none."""

    start: datetime
    length: timedelta | None


def time_of_day(text: str) -> tuple[timedelta, tzinfo | None] | None:
    if not (found := _TIME.fullmatch(text)):
        return None
    hours, minutes, seconds = (int(found[k] or 0) for k in (1, 2, 3))
    if found[4]:
        hours = hours % 12 + 12 * (found[4].lower() == "pm")
    since = timedelta(hours=hours, minutes=minutes, seconds=seconds)
    if since > 24 * _HOUR or max(minutes, seconds) > 59 or int(found[7] or 0) > 14:
        return None
    zone = timezone(_OFFSET_HOURS[found[5].lower()] * _HOUR) if found[5] else None
    if found[6]:
        ahead = timedelta(hours=int(found[7]), minutes=int(found[8] or 0))
        zone = timezone(ahead if found[6] == "+" else -ahead)
    return since, zone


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
        found = (_DATE.match(row.cell(self._start)) for row in self._rows)
        pairs = {(int(m[1]), int(m[2])) for m in found if m and "/" in m[0] and len(m[1]) < 4}
        firsts, seconds = {a for a, _ in pairs}, {b for _, b in pairs}
        if not pairs or max(firsts) > 12 or self._table.keys[self._start] == "mtu":
            return False
        if max(seconds) > 12 or all(a == b for a, b in pairs):
            return True
        cause = "the day and the month cannot be told apart; write dates as 2025-10-01"
        raise self._table.error(self._rows[0], self._start, cause)

    def _moment(self, text: str, row: Row, column: int) -> datetime:
        text, date = " ".join(text.split()), None
        if found := _NAMED_DATE.match(text):
            name = (found[1] or found[4]).lower()
            month = _MONTHS.index(name) + 1 if name in _MONTHS else 0
            date = int(found[5]), month, int(found[2] or found[3])
        elif found := _DATE.match(text):
            a, b, c = (int(part) for part in found.groups() if part)
            year = c + 2000 * (c < 100)
            date = (a, b, c) if a > 31 else (year, a, b) if self._month_first else (year, b, a)
        if found and date and 1970 < date[0] < 2200 and (time := time_of_day(text[found.end() :])):
            try:
                return datetime(*date, tzinfo=time[1]) + time[0]
            except ValueError:
                pass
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
