"""A table's times in the order of events, across midnight."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from railcore.formats.dates import SERIAL_OF_1970, day_and_month, parse_stamp
from railcore.formats.notes import note
from railcore.formats.sheets.cells import Row
from railcore.formats.sheets.tables import Table
from railcore.units import DAY_S


class Times(NamedTuple):
    seconds: list[float]
    dated: bool
    """Whether they count from 1970, as UTC where no zone is given; otherwise from midnight or 0."""


def _moment(text: str, month_first: bool) -> tuple[float, bool]:
    if not (stamp := parse_stamp(text, month_first)).has_minutes:
        raise ValueError
    return stamp.utc_s, stamp.day is not None


def read_times(
    table: Table, cells: Sequence[tuple[Row, int]], date_column: int | None = None
) -> Times:
    """The times in these cells, which are in the order of events. A time of day that falls back
    by more than 12 hours is on the next day. Numbers are in the heading's unit, or else are
    spreadsheet dates, Unix time or seconds."""
    if not any(re.search(r"\d[:h]\d", row.cell(column)) for row, column in cells):
        return _from_numbers(table, cells)
    readings, fault = [], None
    for month_first in (False, True):
        moments = []
        try:
            for row, column in cells:
                date = row.cell(date_column).removesuffix(" 00:00:00")
                with suppress(ValueError):
                    if (moment := _moment(row.cell(column), month_first))[1] or not date:
                        moments.append(moment)
                        continue
                moments.append(_moment(f"{date} {row.cell(column)}".strip(), month_first))
        except ValueError:
            shown = f"{date} {row.cell(column)}".strip()[:40]
            cause = f"'{shown}' is not a time such as 08:15:30 or 2025-01-31 08:15:30"
            fault = fault or table.error(row, column, cause)
        else:
            readings.append(moments)
        if not day_and_month(cells[0][0].cell(date_column) or cells[0][0].cell(cells[0][1])):
            break
    if fault and not readings:
        raise fault
    moments = min(readings, key=lambda moments: abs(moments[-1][0] - moments[0][0]))
    if readings[0] != readings[-1] and moments is readings[0]:
        note(table.source, "the dates could have day or month first: taking the day first")
    seconds: list[float] = []
    added_s = 0.0
    for (time_s, dated), (row, column) in zip(moments, cells, strict=True):
        if dated != moments[0][1]:
            raise table.error(row, column, "some times have a date and some have none")
        if seconds and (not dated or date_column is not None):
            added_s += (
                DAY_S
                * round((seconds[-1] - time_s - added_s) / DAY_S)
                * (time_s + added_s < seconds[-1] or added_s > 0)
            )
        seconds.append(time_s + added_s)
    return Times(seconds, moments[0][1])


def _from_numbers(table: Table, cells: Sequence[tuple[Row, int]]) -> Times:
    values = [table.parse(row.cell(column), row, column) for row, column in cells]
    unit, low, high = table.units[cells[0][1]], min(values), max(values)
    if unit is not None and unit.upper() not in ("UTC", "GMT") and ":" not in unit:
        seconds = [v * table.scale(c, "time") for v, (_, c) in zip(values, cells, strict=True)]
    elif 20_000 < low < 80_000 and high - low < 3:
        seconds = [round((value - SERIAL_OF_1970) * DAY_S, 3) for value in values]
    elif 0 <= low <= high < 2:
        seconds = [round(value * DAY_S, 3) for value in values]
        seconds = [s + DAY_S * (s < seconds[0] - DAY_S / 2) for s in seconds]
    else:
        per_second = next((n for n in (1e9, 1e6, 1e3) if low > 1e8 * n), 1.0)
        seconds = [value / per_second for value in values]
        if low < 1e8:
            note(table.source, "the times have no unit: taking seconds")
    for time_s, cell in zip(seconds, cells, strict=True):
        if abs(time_s) > 1e10:
            raise table.error(*cell, "too large for a time")
    return Times(seconds, seconds[0] > 1e8)
