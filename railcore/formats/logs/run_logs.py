"""Runs logged by a phone, a GNSS receiver or an event recorder: GPX, NMEA 0183 and tables."""

import datetime as dt
import math
import re
from collections.abc import Sequence
from functools import reduce
from operator import xor
from pathlib import Path
from typing import NamedTuple

import numpy as np

from railcore.errors import InputError
from railcore.formats.notes import note
from railcore.formats.plain_xml import moment, number, parse_xml
from railcore.formats.quantities import LATITUDE, LONGITUDE, POSITION, Field
from railcore.formats.readers import TABLE_SUFFIXES, syntax_of
from railcore.formats.sheets.tables import has_table, read_table
from railcore.formats.sheets.times import read_times
from railcore.formats.text import encoding_of, opening, read_bytes
from railcore.units import DAY_S, Floats

LONGEST_S = 2 * DAY_S
_KNOT_MPS = 1852 / 3600
_LOGGED_SPEED = Field("speed", "speed", -1e4, 1e4)
_SENTENCE = re.compile(r"\$([A-Z]{2}(RMC|GGA),[^*$\r\n]{0,200})(?:\*([0-9A-F]{2}))?", re.IGNORECASE)
_CLOCK_KEYS = (
    *("timestamp", "time stamp", "datetime", "date time", "date/time", "utc", "time", "utc time"),
    *("time utc", "gps time", "local time", "zeit", "elapsed", "elapsed time", "seconds", "t"),
)
_COLUMNS = (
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
    measures = any(key in names for _, names, _ in _COLUMNS for key in keys)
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
    if _SENTENCE.search(start) or path.suffix.lower() == ".nmea":
        return "NMEA"
    tabular = path.suffix.lower() in TABLE_SUFFIXES and "arbitration_id" not in start
    return "table" if tabular and has_table(path, _is_header) else None


def read_run_log(path: Path) -> RunLog:
    reader = {"GPX": _gpx, "NMEA": _nmea}.get(log_format(path) or "", _table)
    read_as, dated, fixes = reader(path)
    rows = np.array(fixes, dtype=float).reshape(-1, 5)
    rows[(rows[:, 1] == 0) & (rows[:, 2] == 0), 1:3] = math.nan  # a receiver without a fix
    rows = rows[np.isfinite(rows[:, 1] + rows[:, 2]) | np.isfinite(rows[:, 3:]).any(axis=1)]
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


def _degrees(text: str, side: str, field: Field) -> float:
    degrees, minutes = divmod(float(text), 100)
    value = (degrees + minutes / 60) * {"N": 1, "E": 1, "S": -1, "W": -1}[side]
    if minutes >= 60 or field.fault(value):
        raise ValueError
    return value


def _nmea(path: Path) -> tuple[str, bool, list[_Fix]]:
    """RMC sentences, or GGA where there are none. Receivers mix binary messages among them."""
    data = read_bytes(path)
    sentences = _SENTENCE.findall(data.decode(encoding_of(data), "replace"))
    dated = any(kind.upper() == "RMC" for _, kind, _ in sentences)
    fixes: list[_Fix] = []
    damaged = 0
    for body, kind, checksum in sentences:
        if (kind.upper() == "RMC") != dated:
            continue
        try:
            if checksum and reduce(xor, body.encode()) != int(checksum, 16):
                raise ValueError
            _, clock, *cells = body.upper().split(",")
            if not (cells.pop(0) == "A" if dated else cells[4] not in ("", "0")):
                continue
            time_s = 3600 * int(clock[:2]) + 60 * int(clock[2:4]) + float(clock[4:])
            if not 0 <= time_s <= DAY_S:
                raise ValueError
            if dated:
                time_s += dt.datetime.strptime(cells[6] + "Z", "%d%m%y%z").timestamp()
            elif fixes:
                time_s += DAY_S * round((fixes[-1][0] - time_s) / DAY_S)
            place = _degrees(cells[0], cells[1], LATITUDE), _degrees(cells[2], cells[3], LONGITUDE)
            speed_mps = float(cells[4]) * _KNOT_MPS if dated and cells[4] else math.nan
            fixes.append((time_s, *place, math.nan, speed_mps))
        except (ValueError, LookupError):
            damaged += 1
    if not fixes:
        raise InputError(f"{path}: holds no RMC or GGA sentence with a fix ({damaged} are damaged)")
    if damaged:
        note(path, f"{damaged} damaged sentences are left out")
    return "NMEA 0183", dated, fixes


def _table(path: Path) -> tuple[str, bool, list[_Fix]]:
    table = read_table(path, _is_header, "a time, and coordinates, distance or speed")
    date, clock = table.column("date", "datum"), table.column(*_CLOCK_KEYS)
    if clock is None:
        date, clock = None, table.column("date")
    assert clock is not None
    columns = [table.column(*names) for _, names, _ in _COLUMNS]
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
    for column, (field, _, unit) in zip(columns, _COLUMNS, strict=True):
        unit = "km" if column is not None and table.keys[column] == "km" else unit
        cells = (table.quantity(row, column, field, unit) for row in table.rows)
        values.append([math.nan if value is None else value for value in cells])
    if empty := sum(math.isnan(north + east) for north, east in zip(*values[:2], strict=True)) * (
        columns[0] is not None
    ):
        note(table.source, f"{empty} rows have no coordinates")
    used = ", ".join(table.header.cell(k) for k in (date, clock, *columns) if k is not None)
    return (
        f"{table.read_as}, from the columns {used}",
        dated,
        list(zip(seconds, *values, strict=True)),
    )
