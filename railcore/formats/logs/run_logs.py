"""Runs logged by a phone, a GNSS receiver or an event recorder: GPX, NMEA 0183 and tables."""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from railcore.errors import InputError
from railcore.formats.logs.wrong_times import strays, with_clock_changes_mended, with_dates_mended
from railcore.formats.notes import note, some
from railcore.formats.plain_xml import moment, number, parse_xml
from railcore.formats.quantities import LATITUDE, LONGITUDE, POSITION, Field
from railcore.formats.readers import TABLE_SUFFIXES, syntax_of
from railcore.formats.sheets.tables import has_table, read_table
from railcore.formats.sheets.times import read_times
from railcore.formats.text import encoding_of, opening, read_bytes
from railcore.gnss.geometry import in_space
from railcore.gnss.reports import ReportReader, checksum
from railcore.units import DAY_S, Floats

LONGEST_S = 2 * DAY_S
_LOGGED_SPEED = Field("speed", "speed", -1e4, 1e4)
_LOGGED_SENTENCE = re.compile(
    r"\$([A-Z]{2}(?:RMC|GGA|VTG|ZDA),[^*$\r\n]{0,200})(?:\*([0-9A-F]{2}))?", re.IGNORECASE
)
_CLOCK_KEYS = (
    *("timestamp", "time stamp", "datetime", "date time", "date/time", "utc", "time", "utc time"),
    *("time utc", "gps time", "local time", "zeit", "elapsed", "elapsed time", "seconds", "t"),
)
_MEASURES = (
    (LATITUDE, ("latitude", "lat"), "deg"),
    (LONGITUDE, ("longitude", "lon", "lng", "long"), "deg"),
    (POSITION, ("position", "distance", "odometer", "km", "chainage", "weg"), None),
    (_LOGGED_SPEED, ("speed", "velocity", "v", "ground speed", "geschwindigkeit"), None),
)
_Fix = tuple[float, float, float, float, float]


class RunLog(NamedTuple):
    """Fixes in order of time. What a fix does not give is NaN."""

    read_as: str
    dated: bool
    time_s: Floats
    latitude: Floats
    longitude: Floats
    distance_m: Floats
    speed_mps: Floats


def _is_header(keys: Sequence[str]) -> bool:
    measures = any(key in names for _, names, _ in _MEASURES for key in keys)
    timed = any(key in _CLOCK_KEYS or key == "date" for key in keys)
    return (
        measures and timed and not {"speed limit", "gradient", "arrival", "departure"} & set(keys)
    )


def log_format(path: Path) -> str | None:
    """Which kind of log a file is, if any."""
    if not path.is_file():
        return None
    start = opening(path)
    if syntax_of(path) == "xml":
        return (
            "GPX" if re.search(r"<(\w+:)?gpx\b", start) or path.suffix.lower() == ".gpx" else None
        )
    if _LOGGED_SENTENCE.search(start) or path.suffix.lower() == ".nmea":
        return "NMEA"
    tabular = path.suffix.lower() in TABLE_SUFFIXES and "arbitration_id" not in start
    return "table" if tabular and has_table(path, _is_header) else None


def read_run_log(path: Path) -> RunLog:
    reader = {"GPX": _gpx, "NMEA": _nmea}.get(log_format(path) or "", _table)
    read_as, dated, fixes = reader(path)
    rows = np.array(fixes, dtype=float).reshape(-1, 5)
    rows[(rows[:, 1] == 0) & (rows[:, 2] == 0), 1:3] = math.nan  # a receiver without a fix
    rows = rows[np.isfinite(rows[:, 1] + rows[:, 2]) | np.isfinite(rows[:, 3:]).any(axis=1)]
    rows[:, 0] = with_dates_mended(rows[:, 0], path)
    rows = rows[~strays(rows[:, 0], path)]
    rows[:, 0] = with_clock_changes_mended(rows[:, 0], _steps_m(rows), path)
    if disordered := int((np.diff(rows[:, 0]) < 0).sum()):
        note(path, f"the time goes back {disordered} times: the fixes are put in order")
    _, first = np.unique(rows[:, 0], return_index=True)
    if repeats := len(rows) - len(first):
        note(path, f"{repeats} fixes repeat a time, and are left out")
    rows = rows[first]
    if len(rows) < 5 or rows[-1, 0] - rows[0, 0] < 5:
        raise InputError(f"{path}: needs at least 5 fixes at different times, over 5 s or more")
    if (hours := (rows[-1, 0] - rows[0, 0]) / 3600) > LONGEST_S / 3600:
        cause = f"its times span {hours:.0f} hours, and the limit is {LONGEST_S // 3600}"
        raise InputError(f"{path}: {cause}; look for a wrong date, or split the log")
    return RunLog(read_as, dated, *rows.T)


def _steps_m(fixes: Floats) -> Floats:
    """By the coordinates, or else by the logged distance."""
    steps_m = np.linalg.norm(np.diff(in_space(fixes[:, 1], fixes[:, 2]), axis=0), axis=1)
    return np.where(np.isnan(steps_m), np.abs(np.diff(fixes[:, 3])), steps_m)


def _gpx(path: Path) -> tuple[str, bool, list[_Fix]]:
    fixes, untimed = [], 0
    for point in parse_xml(read_bytes(path), str(path)).iter("trkpt"):
        if (time_s := moment(point.find("time"), "")) is None:
            untimed += 1
            continue
        speed = point.find(".//speed")
        speed_mps = math.nan if speed is None else number(speed, "", _LOGGED_SPEED)
        place = number(point, "lat", LATITUDE), number(point, "lon", LONGITUDE)
        fixes.append((time_s, *place, math.nan, speed_mps))
    if not fixes:
        raise InputError(f"{path}: holds no <trkpt> with a <time>: it is not a recorded run")
    if untimed:
        note(path, f"{untimed} points have no time, and are left out")
    return "GPX", True, fixes


def _nmea(path: Path) -> tuple[str, bool, list[_Fix]]:
    """As the live unit reads a receiver. A log may also have been saved in another encoding, or
    without checksums, and may have binary messages among its sentences."""
    data, reader = read_bytes(path), ReportReader()
    lines = (
        f"${body}*{given or format(checksum(body.encode()), '02X')}\n".upper()
        for body, given in _LOGGED_SENTENCE.findall(data.decode(encoding_of(data), "replace"))
    )
    reports = [*reader.feed("".join(lines).encode()), *reader.finish()]
    placed = [report for report in reports if report.place]
    if not placed:
        cause = f"holds no RMC or GGA sentence with a fix ({reader.damaged} are damaged)"
        raise InputError(f"{path}: {cause}")
    if reader.damaged:
        note(path, f"{reader.damaged} damaged sentences are left out")
    if len(placed) < len(reports):
        note(path, f"{len(reports) - len(placed)} times have no measured fix, and are left out")
    undated = sum(not report.dated for report in placed)
    shift_s = 0.0  # a receiver knows the time of day before it knows the date
    if 0 < undated < len(placed):
        shift_s = DAY_S * round((placed[undated].utc_s - placed[undated - 1].utc_s) / DAY_S)
    fixes = [
        (time_s + shift_s * (not dated), *place, math.nan, math.nan if mps is None else mps)
        for time_s, dated, place, _, mps, _ in placed
        if place
    ]
    return "NMEA 0183", undated < len(placed), fixes


def _table(path: Path) -> tuple[str, bool, list[_Fix]]:
    table = read_table(path, _is_header, "a time, and coordinates, distance or speed")
    date, clock = table.column("date", "datum"), table.column(*_CLOCK_KEYS)
    if clock is None:
        date, clock = None, table.column("date")
    assert clock is not None
    columns = [table.column(*names) for _, names, _ in _MEASURES]
    if (columns[0] is None) != (columns[1] is None):
        raise table.error(table.header, None, "needs both 'latitude' and 'longitude'")
    if columns[0] is not None:  # coordinates need no help from a column whose unit is unknown
        columns[2] = None
        if columns[3] is not None and table.units[columns[3]] is None:
            note(table.source, "the speed has no unit, and is not used")
            columns[3] = None
    for row in (row for row in table.rows if not row.cell(clock)):
        raise table.error(row, clock, "missing")
    seconds, dated = read_times(table, [(row, clock) for row in table.rows], date)
    values = []
    for column, (field, _, unit) in zip(columns, _MEASURES, strict=True):
        unit = "km" if column is not None and table.keys[column] == "km" else unit
        cells = (table.quantity(row, column, field, unit) for row in table.rows)
        values.append([math.nan if value is None else value for value in cells])
    if empty := sum(math.isnan(north + east) for north, east in zip(*values[:2], strict=True)) * (
        columns[0] is not None
    ):
        note(table.source, f"{empty} rows have no coordinates")
    read = (date, clock, *columns)
    if unused := [cell for k, cell in enumerate(table.header.cells) if cell and k not in read]:
        table.note(f"columns that are not used: {some(unused, 12)}")
    used = ", ".join(table.header.cell(k) for k in (date, clock, *columns) if k is not None)
    return (
        f"{table.read_as}, from the columns {used}",
        dated,
        list(zip(seconds, *values, strict=True)),
    )
