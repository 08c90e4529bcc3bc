"""Where a price table keeps its times. Known headings decide first, then what the cells hold."""

import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import islice, pairwise
from typing import NamedTuple

from railcore.formats.dates import parse_stamp
from railcore.formats.prices.spans import ORDINAL, RANGE, hours_of
from railcore.formats.sheets.cells import Row, Sheet
from railcore.formats.sheets.headings import folded, heading, mentions
from railcore.formats.sheets.tables import HEADER_WITHIN, Table, holds_units

_DATES = ("date", "data", "datum", "doba", "day", "delivery date")
_STARTS = ("mtu", "datum von", "start date", "start", "from", "timestamp", "datetime", "time")
_HOURS = ("hours", "hour", "godzina", "stunde", "time")
_ENDS = ("datum bis", "end date", "end", "to", "until")
FIGURE = re.compile(r"[€£$]? ?[-+−]?[.,]?\d[\d.,' ]*(?:[eE][-+]?\d+)? ?[€£$]?")
_UNIX_TIME = re.compile(r"[1-4]\d{9}(\d{3})?(\.\d+)?")
_SERIAL = re.compile(r"[3-6]\d{4}([.,]\d+)?")
_HOUR_HEADING = re.compile(
    r"(?:[^\W\d]+\.? ?)?(\d\d?[ab]?|\d\d?:00)(?: ?[-–] ?\d\d?(?::00)?)?", re.I
)
_ZONE = re.compile("UTC|GMT|[CEW]ES?T|MES?Z")
_SAMPLED_ROWS = 200


class TimeColumns(NamedTuple):
    start: int
    """A date, a moment or a range of two; in a table of daily zones, a time of day."""
    hour: int | None = None
    end: int | None = None
    local: int | None = None
    """The same moments in local time, where `start` is in UTC."""
    spare: tuple[int, ...] = ()
    """Other columns that hold times, and so no prices."""


def _form(text: str) -> str | None:
    """One of moment, date and clock, or None for a cell that holds no time."""
    if _UNIX_TIME.fullmatch(text):
        return "moment"
    first = RANGE.split(text, 1)[0]
    for month_first in (False, True) if len(first) >= 6 else ():
        with suppress(ValueError):
            if (stamp := parse_stamp(first, month_first)).day and 1970 < stamp.day.year < 2200:
                return "moment" if stamp.since_s else "date"
    return (
        "clock"
        if not FIGURE.fullmatch(text) and not ORDINAL.fullmatch(text) and hours_of(text)
        else None
    )


def _is_data(row: Row) -> bool:
    timed = [k for k, cell in enumerate(row.cells) if _form(cell)]
    return bool(timed) and any(
        FIGURE.fullmatch(c) for k, c in enumerate(row.cells) if k != timed[0]
    )


def _names_times(row: Row, sheet: Sheet) -> bool:
    keys = [heading(cell, sheet.renamed).key for cell in row.cells]
    named = any(key in _STARTS or key in _DATES or key.endswith("utc") for key in keys)
    return named and sum(map(bool, keys)) > 1 and not any(map(_form, row.cells))


def price_table(sheet: Sheet) -> Table | None:
    """The header is the row above the first time and number. A table may also have none."""
    rows = sheet.rows[:HEADER_WITHIN]
    first = next((k for k, row in enumerate(rows) if _is_data(row) and not _by_hour(row)), None)
    above = list(enumerate(rows[:first]))[::-1]
    either = [*above, *list(enumerate(rows))[len(above) :]]  # a title may look like a row of data
    at = next((k for k, row in either if _names_times(row, sheet) or _by_hour(row)), None)
    if at is None and first is not None:
        texts = ((k, row) for k, row in above if not any(map(FIGURE.fullmatch, row.cells)))
        wide = [(k, row) for k, row in texts if len(row.cells) > 1]
        at = next((k for k, row in wide if not holds_units(row)), wide[0][0] if wide else None)
        if at is None:
            at = next((k for k, row in enumerate(rows) if len(row.cells) > 1), first)
            header = Row(0, tuple(f"column {k + 1}" for k in range(len(rows[first].cells))))
            sheet = sheet._replace(rows=[*sheet.rows[:at], header, *sheet.rows[at:]])
    if at is None:
        return None
    if (
        first is not None
        and first > at
        and all(map(_form, rows[first].cells[len(rows[at].cells) :]))
    ):
        last = len(rows[first].cells) - 1  # a column of dates may have no heading
        header = sheet.rows[at].with_cell(last, sheet.rows[at].cell(last))
        sheet = sheet._replace(rows=[*sheet.rows[:at], header, *sheet.rows[at + 1 :]])
    table = Table(sheet, at)
    return _hour_by_hour(table, at) if _by_hour(table.header) else table


def _by_hour(header: Row) -> dict[int, str]:
    """The columns of a table with a row for each day, each with its hour."""
    hours = {k: m[1] for k, cell in enumerate(header.cells) if (m := _HOUR_HEADING.fullmatch(cell))}
    numbers = [int(re.split(r"\D", hour)[0]) for hour in hours.values()]
    return hours if len(numbers) >= 24 and numbers == sorted(numbers) and numbers[-1] <= 25 else {}


def _hour_by_hour(table: Table, at: int) -> Table:
    hours, day = _by_hour(table.header), time_columns(table).start
    rows = [
        Row(row.line, (row.cell(day), hour, row.cell(k)))
        for row in table.rows
        for k, hour in hours.items()
        if row.cell(k)
    ]
    header = Row(table.header.line, (table.header.cell(day) or "date", "hour", "price"))
    others = (c for k, c in enumerate(table.header.cells) if c and k != day and k not in hours)
    if unused := ", ".join(others):
        table.note(f"columns that are not used: {unused}")
    sheet = table.sheet._replace(rows=[*table.sheet.rows[:at], header, *rows], remarks=())
    melted = Table(sheet, at)
    melted.sheet = table.sheet
    return melted


def _forms(table: Table) -> dict[int, str]:
    """Of the columns in which most cells hold a time."""
    found = {}
    for k in range(len(table.keys)):
        cells = list(islice(filter(None, (row.cell(k) for row in table.rows)), _SAMPLED_ROWS))
        forms = [form for cell in cells if (form := _form(cell))]
        if 2 * len(forms) > len(cells):
            found[k] = "moment" if "moment" in forms else forms[0]
        elif (
            (k == 0 or re.search("date|time|hour", table.keys[k]))
            and cells
            and all(map(_SERIAL.fullmatch, cells))
        ):
            found[k] = "date" if all(map(str.isdigit, cells)) else "moment"
    return found


def has_dates(table: Table) -> bool:
    return any(form != "clock" for form in _forms(table).values())


def _spaced(text: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)


def zone_column(table: Table) -> int | None:
    """The first in which every cell names a time zone."""
    columns = range(len(table.keys))
    return next((k for k in columns if all(_ZONE.fullmatch(r.cell(k)) for r in table.rows)), None)


def is_utc(table: Table, column: int) -> bool:
    text = f"{table.header.cell(column)} {table.units[column] or ''}".lower()
    return bool(re.search(r"(utc|gmt)(?![a-z]| ?[-+] ?\d)", text))


def _is_end(table: Table, column: int) -> bool:
    words = folded(_spaced(table.header.cell(column))).split()
    return table.keys[column] in _ENDS or any(mentions(w, "to") for w in words if len(w) > 1)


def _counts_hours(table: Table, column: int, rows: Sequence[Row]) -> bool:
    """Whether a column numbers the hours or periods of each day, as no price would."""
    found = [ORDINAL.fullmatch(row.cell(column)) for row in rows]
    numbers = [int(each[1]) for each in found if each]
    steps = sum(abs(b - a) == 1 for a, b in pairwise(numbers))
    return all(found) and 0 < steps >= 0.75 * (len(numbers) - 1)


def time_columns(table: Table) -> TimeColumns:
    forms = _forms(table)
    dated = [k for k, form in forms.items() if form != "clock"]
    starts = [k for k in dated if not _is_end(table, k)] or dated
    twins = len(starts) == 2 and sum(is_utc(table, k) for k in starts) == 1
    twins = twins and table.keys[starts[0]] == table.keys[starts[1]]  # (UTC) beside (local)
    start = starts[0] if twins else table.column(*_DATES, *_STARTS)
    if start is None or (starts and start not in forms):
        start = next(iter([k for k in starts if forms[k] == "moment"] or starts or forms), 0)
    moments = [k for k in starts if forms[k] == "moment" or forms[k] == forms.get(start)]
    hour = table.column(*_HOURS) if table.keys[start] in _DATES else None
    if hour is not None and forms.get(hour) == "moment":
        start, hour = hour, None
    if hour is None and forms.get(start) == "date":
        others = [k for k in range(len(table.keys)) if k not in forms]
        numeric = [k for k in others if any(FIGURE.fullmatch(r.cell(k)) for r in table.rows[:50])]
        counting = [
            k for k in others if k not in numeric[-1:] and _counts_hours(table, k, table.rows[:50])
        ]
        named = [k for k in others if table.keys[k] in _HOURS]
        hour = next(iter([k for k in forms if forms[k] == "clock"] + named + counting), None)
    local = None
    if hour is None and (in_utc := [k for k in moments if is_utc(table, k)]):
        start, local = in_utc[0], next((k for k in moments if k not in in_utc), None)
    later = [k for k in forms if k not in (start, hour, local) and k > start]
    later = [k for k in later if is_utc(table, k) == is_utc(table, start) or k not in dated]
    ends = [k for k in later if _is_end(table, k)] or [
        k
        for k in later
        if table.rows[0].cell(k) in [r.cell(hour or start) for r in table.rows[1:3]]
    ]
    end = table.column(*_ENDS) if local is None else None
    end = next(iter(ends), None) if end is None else end
    spare = tuple(k for k in forms if k not in (start, hour, end, local))
    return TimeColumns(start, hour, end, local, spare)
