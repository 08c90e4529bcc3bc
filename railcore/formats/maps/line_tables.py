"""A user's tables of speed limits and of heights, to lay over an imported line."""

import math
import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from railcore.formats.maps.rasters import HIGHEST_GROUND_M, LOWEST_GROUND_M
from railcore.formats.notes import note
from railcore.formats.quantities import LATITUDE, LIMIT, LONGITUDE, Field
from railcore.formats.sheets import unused
from railcore.formats.sheets.cells import Row
from railcore.formats.sheets.headings import heading
from railcore.formats.sheets.notations import PostColumn
from railcore.formats.sheets.tables import Table, read_table
from railcore.units import Floats

_WORDS = {
    "limit": "limit, speed, maxspeed, vmax",
    "from": "start, from, begin",
    "to": "end, to, until",
    "position": "position, chainage, distance, dist, km, s, m",
    "latitude": "latitude, lat",
    "height": "elevation, height, altitude, ele, elev, alt, z, höhe, hoogte, quota, wysokość",
}
_VOIDS = ("nan", "na", "n/a", "null")
_HEIGHT = Field("height", "length", -1e6, 1e6)


class LimitRow(NamedTuple):
    start: float | str
    end: float | str
    """Each is a position in metres, or the name of a station."""
    limit_mps: float


class HeightTable(NamedTuple):
    places: Floats
    """Rising positions in metres, or rows of latitude and longitude."""
    heights_m: Floats


def _columns(keys: Sequence[str], meaning: str) -> list[int]:
    """Those with this meaning in the shared vocabulary, or with one of its words in a longer
    heading. A distance from a station is no position."""
    words = set(_WORDS[meaning].split(", "))
    return [
        k
        for k, key in enumerate(keys)
        if (heading(key).meaning == meaning or words & {*key.split()}) and "offset" not in key
    ]


def _names_stations(table: Table, column: int) -> bool:
    cells = (row.cell(column) for row in table.rows)
    return all(re.search(r"[^\W\d]{3}", cell) or not re.search(r"\d", cell) for cell in cells)


def _place_column(table: Table, meaning: str) -> int | None:
    """A column of positions comes before one of stations."""
    return min(_columns(table.keys, meaning), key=partial(_names_stations, table), default=None)


def _positions_m(table: Table, rows: Sequence[Row], column: int) -> list[float]:
    table.units[column] = table.units[column] or ("m" if table.keys[column] == "m" else None)
    posts, found_m = PostColumn(table, column), []
    for row in rows:
        if (post := posts.read(row)) is None:
            raise table.error(row, column, "missing")
        if post.reached_m != post.onward_m:
            cause = "an import cannot follow a jump in the posts; give distances along the line"
            raise table.error(row, column, cause)
        found_m.append(post.reached_m)
    return found_m


def load_limits(path: Path) -> list[LimitRow]:
    """Without a column for the end, each limit holds up to the next row."""

    def is_header(keys: Sequence[str]) -> bool:
        return bool(_columns(keys, "limit") and _columns(keys, "from") + _columns(keys, "position"))

    table = read_table(path, is_header, "'from (km), to (km), speed limit (km/h)'")
    speed, start, end = (_place_column(table, meaning) for meaning in ("limit", "from", "to"))
    start = _columns(table.keys, "position")[0] if start is None else start
    spare = unused.spare_columns(table, (speed, start, end))
    unused.refuse_limit_columns(table, spare)
    unused.name_unused(table, (speed, start, end))
    given = [(row, table.quantity(row, speed, LIMIT)) for row in table.rows]
    rows, limits_mps = [row for row, limit in given if limit], [v for _, v in given if v]
    if not rows:
        raise table.error(table.header, speed, "no limit is given")
    if _names_stations(table, start):
        if end is None:
            raise table.error(table.header, start, "limits between stations need a column 'to'")
        return [
            LimitRow(r.cell(start), r.cell(end), v) for r, v in zip(rows, limits_mps, strict=True)
        ]
    starts_m = _positions_m(table, rows, start)
    ends_m = [*starts_m[1:], math.inf] if end is None else _positions_m(table, rows, end)
    for row, from_m, to_m in zip(rows[1:], starts_m, ends_m, strict=False):
        if end is None and to_m <= from_m:
            raise table.error(row, start, "without a column 'to', the positions must rise")
    return list(map(LimitRow, starts_m, ends_m, limits_mps))


def load_heights(path: Path) -> HeightTable:
    """Empty cells, and marks of a void such as -32768, are skipped."""

    def is_header(keys: Sequence[str]) -> bool:
        places = _columns(keys, "position") + _columns(keys, "latitude")
        return bool(_columns(keys, "height") and places)

    expected = "'position (m), height (m)' or 'latitude, longitude, height (m)'"
    table = read_table(path, is_header, expected)
    height = _columns(table.keys, "height")[0]
    if table.units[height] is None:
        note(table.source, "the heights state no unit, and are taken to be metres")
    rows, heights_m = [], []
    for row in (row for row in table.rows if row.cell(height).lower() not in _VOIDS):
        height_m = table.quantity(row, height, _HEIGHT, "m")
        if height_m is not None and LOWEST_GROUND_M < height_m < HIGHEST_GROUND_M:
            rows.append(row)
            heights_m.append(height_m)
    if len(rows) < 2:
        raise table.error(table.header, height, "at least two heights are needed")
    if voids := len(table.rows) - len(rows):
        table.note(f"rows without a height that the ground can have are not used: {voids}")
    north, east = table.find("latitude"), table.find("longitude")
    along = _columns(table.keys, "position") if None in (north, east) else []
    unused.name_unused(table, (height, *(along[:1] or (north, east))))
    if along:
        order = np.argsort(places_m := np.array(_positions_m(table, rows, along[0])))
        return HeightTable(places_m[order], np.array(heights_m)[order])
    places = [
        (table.quantity(row, north, LATITUDE, "deg"), table.quantity(row, east, LONGITUDE, "deg"))
        for row in rows
    ]
    for row in (row for row, place in zip(rows, places, strict=True) if None in place):
        raise table.error(row, None, "needs both a latitude and a longitude")
    return HeightTable(np.array(places), np.array(heights_m))
