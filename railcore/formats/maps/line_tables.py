"""A user's tables of speed limits and of heights, to lay over an imported line."""

import math
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from railcore.formats.maps.rasters import HIGHEST_GROUND_M, LOWEST_GROUND_M
from railcore.formats.notes import note
from railcore.formats.quantities import LATITUDE, LIMIT, LONGITUDE, POSITION, Field
from railcore.formats.sheets.cells import Row
from railcore.formats.sheets.tables import Table, read_table
from railcore.formats.sheets.track_sheet import POSITION_KEYS, post_m
from railcore.units import Floats

_SPEED_UNITS = ("mph", "km/h", "kmh", "kph")
_LIMIT_WORDS = ("limit", "speed", "maxspeed", "vmax", *_SPEED_UNITS)
_START_WORDS = ("start", "from", "begin", "von")
_END_WORDS = ("end", "to", "until", "bis")
_HEIGHT_WORDS = ("elevation", "height", "altitude", "ele", "elev", "alt", "z", "höhe")
_PLACE_WORDS = (*POSITION_KEYS, "s", "dist", "m")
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


def _columns(keys: Sequence[str], words: Collection[str]) -> list[int]:
    """Those whose heading has one of the words. A distance from a station is no position."""
    return [k for k, key in enumerate(keys) if {*key.split()} & {*words} and "offset" not in key]


def _place_column(table: Table, words: Collection[str]) -> int | None:
    """A column of positions comes before one of stations."""
    found = _columns(table.keys, words)
    return min(found, key=lambda k: _names_stations(table, k), default=None)


def _names_stations(table: Table, column: int) -> bool:
    cells = [row.cell(column) for row in table.rows if row.cell(column)]
    return "station" in table.keys[column] or not any(c.lstrip("-+−")[:1].isdigit() for c in cells)


def _place(table: Table, row: Row, column: int, is_name: bool = False) -> float | str:
    if not row.cell(column):
        raise table.error(row, column, "missing")
    if is_name:
        return row.cell(column)
    if table.keys[column] == "m":
        return table.quantity(row, column, POSITION, "m") or 0.0
    return post_m(table, row, column) or 0.0


def load_limits(path: Path) -> list[LimitRow]:
    """Without a column for the end, each limit holds up to the next row."""

    def is_header(keys: Sequence[str]) -> bool:
        return bool(_columns(keys, _LIMIT_WORDS) and _columns(keys, (*_START_WORDS, *_PLACE_WORDS)))

    table = read_table(path, is_header, "'from (km), to (km), speed limit (km/h)'")
    speed = _columns(table.keys, _LIMIT_WORDS)[0]
    start = _place_column(table, _START_WORDS)
    start = _columns(table.keys, _PLACE_WORDS)[0] if start is None else start
    end, by_name = _place_column(table, _END_WORDS), _names_stations(table, start)
    unit = table.keys[speed] if table.keys[speed] in _SPEED_UNITS else None
    rows = [(row, v) for row in table.rows if (v := table.quantity(row, speed, LIMIT, unit))]
    if not rows:
        raise table.error(table.header, speed, "no limit is given")
    starts = [_place(table, row, start, by_name) for row, _ in rows]
    if end is not None:
        ends = [_place(table, row, end, by_name) for row, _ in rows]
    elif by_name:
        raise table.error(table.header, start, "limits between stations need a column 'to'")
    else:
        for (row, _), before, here in zip(rows[1:], starts, starts[1:], strict=False):
            if float(here) <= float(before):
                raise table.error(row, start, "without a column 'to', the positions must rise")
        ends = [*starts[1:], math.inf]
    return list(map(LimitRow, starts, ends, (limit_mps for _, limit_mps in rows)))


def load_heights(path: Path) -> HeightTable:
    """Empty cells, and marks of a void such as -32768, are skipped."""

    def is_header(keys: Sequence[str]) -> bool:
        places = _columns(keys, (*_PLACE_WORDS, "lat", "latitude"))
        return bool(_columns(keys, _HEIGHT_WORDS) and places)

    expected = "'position (m), height (m)' or 'latitude, longitude, height (m)'"
    table = read_table(path, is_header, expected)
    height = _columns(table.keys, _HEIGHT_WORDS)[0]
    if table.units[height] is None:
        note(table.source, "the heights state no unit, and are taken to be metres")
    north, east = table.column("latitude", "lat"), table.column("longitude", "lon", "lng", "long")
    along = next((k for k in _columns(table.keys, _PLACE_WORDS) if k != height), None)
    found: list[tuple[float, ...]] = []
    for row in table.rows:
        is_void = row.cell(height).lower() in ("nan", "na", "n/a", "null")
        height_m = None if is_void else table.quantity(row, height, _HEIGHT, "m")
        if height_m is None or not LOWEST_GROUND_M < height_m < HIGHEST_GROUND_M:
            continue
        if along is not None and None in (north, east):
            found.append((float(_place(table, row, along)), height_m))
            continue
        latitude = table.quantity(row, north, LATITUDE, "deg")
        longitude = table.quantity(row, east, LONGITUDE, "deg")
        if latitude is None or longitude is None:
            raise table.error(row, None, "needs both a latitude and a longitude")
        found.append((latitude, longitude, height_m))
    if len(found) < 2:
        raise table.error(table.header, height, "at least two heights are needed")
    columns = np.array(sorted(found))
    return HeightTable(columns[:, 0] if len(found[0]) == 2 else columns[:, :2], columns[:, -1])
