"""When each row of a price table holds, in the ways that markets and people write it."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime, time, timedelta, timezone, tzinfo
from typing import NamedTuple

from railcore.formats.dates import SERIAL_OF_1970, day_and_month, parse_stamp
from railcore.formats.sheets.cells import Row
from railcore.formats.sheets.tables import Table
from railcore.units import DAY_S

RANGE = re.compile(r" [-–] |(?<=\d)–(?=\d)")
ORDINAL = re.compile(r"[hq]?(\d{1,3})(?:[.,]0+)?([ab]?)", re.IGNORECASE)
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


def hours_of(text: str) -> tuple[timedelta, timedelta | None, tzinfo | None] | None:
    """The start, the length and the zone of 13:00, or of 13 - 14."""
    times = [time_of_day(part) for part in re.split(" ?[-–] ?", text, maxsplit=1) if text]
    if not (times and times[0] and times[-1]):
        return None
    return times[0][0], (times[-1][0] - times[0][0]) % (24 * _HOUR) or None, times[0][1]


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
        ordinals = [ORDINAL.fullmatch(cell) for cell in hours]
        if ordinals and all(ordinals):
            return self._numbered([(int(m[1]), m[2].lower()) for m in ordinals if m], zone)
        spans = [self._span(row) for row in self._rows]
        clocks = sorted({found[0] for cell in set(hours) if (found := time_of_day(cell))})
        if len(clocks) > 1 and clocks[0] and clocks[-1] == 24 * _HOUR:
            self._table.note("the times run up to 24:00, so each is taken as the end of its period")
            return [Span(span.start - clocks[0], clocks[0]) for span in spans]
        return spans

    def _is_month_first(self) -> bool:
        """With slashes, 01/02/2025 is read as the other dates in the file prove it to be."""
        found = (day_and_month(row.cell(self._start)) for row in self._rows)
        pairs = {date[:2] for date in found if date and date[2] == "/"}
        firsts, seconds = {a for a, _ in pairs}, {b for _, b in pairs}
        if not pairs or max(firsts) > 12 or self._table.keys[self._start] == "mtu":
            return False
        if max(seconds) > 12 or all(a == b for a, b in pairs):
            return True
        if len(pairs) > 1 and 1 in (len(firsts), len(seconds)) and len(self._rows) > 2 * len(pairs):
            return len(firsts) == 1  # hour after hour, it is the day that changes
        cause = "the day and the month cannot be told apart; write dates as 2025-10-01"
        raise self._table.error(self._rows[0], self._start, cause)

    def _moment(self, text: str, row: Row, column: int) -> datetime:
        if re.fullmatch(r"\d{5}([.,]\d+)?", text):  # as a spreadsheet counts days
            days = float(text.replace(",", ".")) - SERIAL_OF_1970
            return datetime(1970, 1, 1) + timedelta(seconds=round(days * DAY_S))
        if re.fullmatch(r"\d{10}(\d{3})?(\.\d+)?", text) and text < "5":
            return datetime.fromtimestamp(int(text[:10]), UTC)
        with suppress(ValueError):
            day, since_s, *_ = stamp = parse_stamp(text, self._month_first)
            if day and 1970 < day.year < 2200 and since_s <= DAY_S:
                return datetime.combine(day, time(), stamp.zone) + timedelta(seconds=int(since_s))
        cause = f"'{text[:40]}' is not a date and time such as 2025-10-01T13:00+02:00"
        raise self._table.error(row, column, cause)

    def _span(self, row: Row) -> Span:
        text, *later = RANGE.split(" ".join(row.cell(self._start).split()), 1)
        start = self._moment(text, row, self._start)
        if self._hour is not None:
            cell = " ".join(row.cell(self._hour).split())
            if self._end is not None and time_of_day(row.cell(self._end)):
                cell += f" - {row.cell(self._end)}"
            if not (found := hours_of(cell)):
                cause = f"'{cell[:40]}' is not a time such as 13:00 or 13 - 14"
                raise self._table.error(row, self._hour, cause)
            return Span((start + found[0]).replace(tzinfo=found[2]), found[1])
        if self._end is not None and row.cell(self._end):
            later = [row.cell(self._end)]
        if not later:
            return Span(start, None)
        if ":" in later[0] and (until := time_of_day(later[0])):
            since = start - start.replace(hour=0, minute=0, second=0)
            return Span(start, (until[0] - since) % (24 * _HOUR) or None)
        end = self._moment(later[0], row, self._start if self._end is None else self._end)
        if not (start.tzinfo and end.tzinfo):
            return Span(start, end.replace(tzinfo=None) - start.replace(tzinfo=None))
        return Span(start, end - start)

    def _numbered(self, hours: list[tuple[int, str]], zone: tzinfo) -> list[Span]:
        """Hours count from 1 unless one is 0. A day with all its hours, 23, 24 or 25 of them, is
        counted through from midnight, whatever it calls the hour that the clocks repeat or skip.
        Numbers that go beyond 25 count half hours, and beyond 50 quarters."""
        last = max(number for number, _ in hours)
        step = _HOUR / (1 if last <= 25 else 2 if last <= 50 else 4)
        days = [self._moment(row.cell(self._start), row, self._start) for row in self._rows]
        first = min(min(number for number, _ in hours), 1)
        by_day: dict[datetime, list[int]] = {}
        for k, day in enumerate(days):
            by_day.setdefault(day, []).append(k)
        spans = [
            Span(day + (n - first) * step, step) for day, (n, _) in zip(days, hours, strict=True)
        ]
        for day, members in by_day.items():
            opens, closes = (
                (day + n * 24 * _HOUR).replace(tzinfo=zone).astimezone(UTC) for n in (0, 1)
            )
            if len(members) * step == closes - opens != 24 * _HOUR:
                for passed, k in enumerate(sorted(members, key=hours.__getitem__)):
                    local = (opens + passed * step).astimezone(zone)
                    spans[k] = Span(
                        local.astimezone(timezone(local.utcoffset() or 0 * _HOUR)), step
                    )
            elif odd := [
                k for k in members if hours[k][1] or (hours[k][0] - first) * step >= 24 * _HOUR
            ]:
                cause = "not an hour of this day; if the clocks change, check the time zone"
                raise self._table.error(self._rows[odd[0]], self._hour, cause)
        return spans
