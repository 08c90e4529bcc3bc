"""A track from spreadsheets: one table with a column for each thing, or a sheet for each."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from railcore.errors import InputError
from railcore.formats import assembly
from railcore.formats.notes import note
from railcore.formats.quantities import LATITUDE, LIMIT, LONGITUDE, POSITION, SLOPE, Field, misspelt
from railcore.formats.sheets.cells import Row, Sheet, read_sheets
from railcore.formats.sheets.tables import Table, heading_key, table_in
from railcore.formats.ttobench.documents import MAX_BALISE_NUMBER
from railcore.track import Balise, Posts, Signal, Stop, Track

POSITION_KEYS = (
    *("km", "position", "chainage", "kilometre", "kilometer", "km post", "kilometre post", "pk"),
    *("mileage", "distance", "from", "from km", "km from", "start", "start km", "von", "von km"),
)
STATION_KEYS = ("station", "stop", "station name", "stop name", "bahnhof", "gare", "stacja")
TIME_KEYS = {
    "arrival": ("arrival", "arr", "arrive", "arrives", "arrival time", "an", "ankunft", "przyjazd"),
    "departure": (
        "departure",
        "dep",
        "depart",
        "departs",
        "departure time",
        "ab",
        "abfahrt",
        "odjazd",
    ),
    "pass": ("pass", "passing", "passes", "passing time", "durchfahrt"),
}
_END_KEYS = ("to", "to km", "km to", "end", "end km", "bis", "bis km")
_KEYS = {
    "limit": (
        "speed limit",
        "limit",
        "line speed",
        "max speed",
        "vmax",
        "v max",
        "speed",
        "velocity",
        "geschwindigkeit",
    ),
    "gradient": ("gradient", "slope", "grade", "neigung", "steigung"),
    "radius": ("radius", "curve radius", "curve"),
    "station": STATION_KEYS,
    "signal": ("signal", "signal name", "signal id"),
    "balise": ("balise", "balise number", "balise id"),
    "latitude": ("latitude", "lat"),
    "longitude": ("longitude", "lon", "lng", "long"),
}
_KIND_BY_KEY = {key: kind for kind, keys in _KEYS.items() for key in keys}
_FIELDS = {
    "limit": LIMIT,
    "gradient": SLOPE,
    "radius": Field("radius", "length", -1e7, 1e7),
    "balise": Field("balise", "count", 0, MAX_BALISE_NUMBER),
    "latitude": LATITUDE,
    "longitude": LONGITUDE,
}
_SECTIONS = ("limit", "gradient", "radius")
_TYPE_KEYS = ("type", "kind", "item", "object")
_VALUE_KEYS = ("name", "value", "number", "id")
_ONE_IN = re.compile(r"([-+]?)1 ?(?::|in) ?([1-9]\d*)")


class _Item(NamedTuple):
    table: Table
    row: Row
    column: int
    post_m: float
    end_post_m: float | None
    value: float


def sheets_at(path: Path) -> list[Sheet]:
    """A folder's CSV files count as the sheets of one workbook."""
    if not path.is_dir():
        return [sheet._replace(name=sheet.name or path.stem) for sheet in read_sheets(path)]
    files = sorted(p for p in path.glob("[!.~]*") if p.suffix.lower() in (".csv", ".tsv", ".xlsx"))
    return [sheet for file in files if file.is_file() for sheet in sheets_at(file)]


def has_times(keys: Sequence[str]) -> bool:
    return any(key in names for names in TIME_KEYS.values() for key in keys)


def _kind(text: str) -> str | None:
    key = heading_key(text)
    return _KIND_BY_KEY.get(key) or _KIND_BY_KEY.get(key.removesuffix("s"))


def track_tables(sheets: Sequence[Sheet]) -> list[Table]:
    def is_header(sheet: Sheet, keys: Sequence[str]) -> bool:
        by_name = bool(_kind(sheet.name)) or any(key in _TYPE_KEYS for key in keys)
        holds = any(_kind(key) or (by_name and key in _VALUE_KEYS) for key in keys)
        return holds and any(key in POSITION_KEYS for key in keys) and not has_times(keys)

    return [table for sheet in sheets if (table := table_in(sheet, partial(is_header, sheet)))]


def post_m(table: Table, row: Row, column: int) -> float | None:
    """A position, also in the form 12+345."""
    if found := re.fullmatch(r"(\d{1,4}) ?\+ ?(\d{1,3}(?:[.,]\d+)?)", row.cell(column)):
        return 1e3 * int(found[1]) + float(found[2].replace(",", "."))
    in_km = re.search(r"\b(km|pk|kilomet)", table.keys[column])
    return table.quantity(row, column, POSITION, "km" if in_km else None)


def _value(table: Table, row: Row, column: int, kind: str) -> float | None:
    if kind == "gradient" and (ratio := _ONE_IN.fullmatch(row.cell(column))):
        if cause := SLOPE.fault(slope := int(ratio[1] + "1") / float(ratio[2])):
            raise table.error(row, column, cause)
        return slope
    if kind in _FIELDS:
        return table.quantity(row, column, _FIELDS[kind], "deg" if kind.endswith("itude") else None)
    return 0.0 if row.cell(column).strip("-") else None


def _items(table: Table) -> Iterator[tuple[str, _Item]]:
    """A value's kind is its column's name, its row's type, or the name of its sheet."""
    start, end = table.column(*POSITION_KEYS), table.column(*_END_KEYS)
    assert start is not None
    columns = {k: kind for k, key in enumerate(table.keys) if (kind := _kind(key))}
    for k in (k for k, kind in columns.items() if list(columns.values()).count(kind) > 1):
        raise table.error(table.header, k, f"more than one column gives the {columns[k]}")
    typed, named = table.column(*_TYPE_KEYS), table.column(*_VALUE_KEYS)
    if named is not None and typed is None and (kind := _kind(table.name)) not in columns.values():
        columns |= {named: kind} if kind else {}
    unused = [key for k, key in enumerate(table.keys) if k not in (start, end, typed, *columns)]
    wanted = [keys[0] for kind, keys in _KEYS.items() if kind not in columns.values()]
    if found := misspelt(unused, wanted):
        raise table.error(table.header, table.keys.index(found[0]), found[1])
    if unused := [key for key in unused if key and not (typed is not None and key in _VALUE_KEYS)]:
        note(table.source, f"columns that are not used: {', '.join(unused)}")

    for row in table.rows:
        cells = list(columns.items())
        if typed is not None and row.cell(typed):
            given = [k for k, key in enumerate(table.keys) if key in _VALUE_KEYS and row.cell(k)]
            if not (kind := _kind(row.cell(typed))):
                note(table.source, f"rows of type '{row.cell(typed)}' are not used")
            elif given and kind not in columns.values():
                numbers = [k for k in given if table.keys[k] != "name"]
                cells.append(((numbers or given)[0] if kind in _FIELDS else given[0], kind))
        values = [(k, kind, _value(table, row, k, kind)) for k, kind in cells]
        here_m, end_m = post_m(table, row, start), None if end is None else post_m(table, row, end)
        if here_m is None:
            if any(value is not None for *_, value in values):
                raise table.error(row, start, "missing")
            continue
        yield "row", _Item(table, row, start, here_m, end_m, 0.0)
        for column, kind, value in values:
            if value is not None:
                yield kind, _Item(table, row, column, here_m, end_m, value)


def _direction(rows: Sequence[_Item], typed: bool) -> int:
    """1 or -1 as the posts rise or fall, and 0 if the table does not tell. A list by type may
    start again with each type."""
    groups = defaultdict(list)
    for item in rows:
        groups[item.row.cell(item.table.column(*_TYPE_KEYS)) if typed else ""].append(item)
    last_m = rows[-1].post_m if rows[-1].end_post_m is None else rows[-1].end_post_m
    spans_m = [g[-1].post_m - g[0].post_m for g in groups.values()] + [last_m - rows[-1].post_m]
    span_m = max(spans_m, key=abs)
    sign = (span_m > 0) - (span_m < 0)
    for group in groups.values():
        for before, item in zip([group[0], *group], group, strict=False):
            backwards = item.end_post_m is not None and sign * (item.end_post_m - item.post_m) < 0
            if backwards or (sign or 1) * (item.post_m - before.post_m) < 0:
                way = "fall" if sign < 0 else "rise"
                cause = f"'{item.row.cell(item.column)}' is out of order; the positions {way}"
                raise item.table.error(item.row, item.column, cause)
    return sign


def _sections(
    items: Sequence[_Item], posts: Posts, length_m: float, kind: str
) -> list[assembly.Step]:
    """Where a section ends before the next begins, the track is level or straight."""
    rows: list[assembly.Step] = []
    reached_m = None if kind != "limit" else 0.0
    for item in sorted(items, key=lambda item: posts.position_m(item.post_m)):
        from_m = posts.position_m(item.post_m)
        if rows and from_m == rows[-1][0] and reached_m is None and item.value != rows[-1][1]:
            raise item.table.error(item.row, item.column, f"a second {kind} at this position")
        if rows and reached_m is not None and from_m < reached_m:
            raise item.table.error(item.row, item.column, "overlaps the section before")
        if kind == "limit" and reached_m is not None and from_m > reached_m:
            cause = f"no speed limit is given for the {from_m - reached_m:g} m before this row"
            raise item.table.error(item.row, item.column, cause)
        rows.append((from_m, item.value))
        reached_m = None if item.end_post_m is None else posts.position_m(item.end_post_m)
        rows += [] if reached_m is None or kind == "limit" else [(reached_m, 0.0)]
    if kind == "limit" and reached_m is not None and reached_m < length_m:
        cause = f"no speed limit is given for the {length_m - reached_m:g} m after this row"
        raise items[-1].table.error(items[-1].row, items[-1].column, cause)
    return rows


def load_track(path: Path) -> Track:
    return track_from(track_tables(sheets_at(path)), path)


def track_from(tables: Sequence[Table], path: Path) -> Track:
    if not tables:
        example = "such as 'km, speed limit (km/h), gradient (‰), station'"
        raise InputError(f"{path}: holds no track: no header row {example} was found")
    items: dict[str, list[_Item]] = defaultdict(list)
    sign = 0
    for table in tables:
        found = list(_items(table))
        for kind, item in found:
            items[kind].append(item)
        rows = [item for kind, item in found if kind == "row"]
        own = _direction(rows, table.column(*_TYPE_KEYS) is not None) if rows else 0
        if own * sign < 0:
            cause = "its positions run the other way than on the sheets before"
            raise InputError(f"{table.source}: {cause}; list all in the direction of travel")
        sign = sign or own
    if not items["limit"]:
        raise InputError(f"{path}: no speed limit is given; add a column 'speed limit (km/h)'")
    ends_m = [m for item in items["row"] for m in (item.post_m, item.end_post_m) if m is not None]
    posts = Posts(max(ends_m), -1) if sign < 0 else Posts(min(ends_m))
    if not 1 <= (length_m := max(map(posts.position_m, ends_m))) <= POSITION.high:
        raise InputError(f"{path}: the first and last positions must be 1 m to 10,000 km apart")
    if posts != Posts():
        way = "; the posts fall, and uphill is in the direction of travel" * (sign < 0)
        note(path, f"position 0 is at km {posts.first_m / 1e3:.3f}{way}")
    if not items["gradient"]:
        note(path, "no gradients: taking the track to be level")
    limits, slopes, radii = (_sections(items[k], posts, length_m, k) for k in _SECTIONS)

    def placed(kind: str) -> Iterator[tuple[float, _Item]]:
        return ((posts.position_m(item.post_m), item) for item in items[kind])

    numbers: set[float] = set()
    for item in items["balise"]:
        if item.value in numbers:
            raise item.table.error(item.row, item.column, f"{item.value:.0f} is used twice")
        numbers.add(item.value)
    east = {m: item.value for m, item in placed("longitude")}
    coordinates = [(m, item.value, east[m]) for m, item in placed("latitude") if m in east]
    stops = [Stop(m, item.row.cell(item.column)) for m, item in placed("station")]
    signals = [Signal(m, item.row.cell(item.column)) for m, item in placed("signal")]
    balises = [Balise(m, int(item.value)) for m, item in placed("balise")]
    return Track(
        name=path.resolve().stem,
        stops=assembly.with_ends(stops, length_m),
        limits=assembly.steps(limits, length_m),
        gradients=assembly.steps([(-math.inf, 0.0), *slopes], length_m),
        curves=assembly.bends(radii, length_m),
        signals=assembly.named_apart(signals, length_m),
        balises=assembly.one_per_place(balises, length_m),
        coordinates=assembly.one_per_place(coordinates, length_m),
        posts=posts,
    )
