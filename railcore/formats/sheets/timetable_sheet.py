"""A timetable from a spreadsheet: a row for each station, with arrival and departure."""

import difflib
import math
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from railcore.errors import InputError
from railcore.formats.notes import collected, note, some
from railcore.formats.quantities import Field
from railcore.formats.sheets import track_sheet
from railcore.formats.sheets.cells import Row, Sheet
from railcore.formats.sheets.tables import Table, table_in
from railcore.formats.sheets.times import read_times
from railcore.formats.sheets.track_sheet import POSITION_KEYS, STATION_KEYS, TIME_KEYS
from railcore.journey import Journey, TimingPoint, call_at, start_at
from railcore.track import Posts, Track
from railcore.units import DAY_S

PLACE_KEYS = (*STATION_KEYS, "name", "location", "place")
_TRAIN_KEYS = ("train", "train number", "train id", "train no", "service", "zug")
_DWELL = Field("min dwell", "time", 0, 1e6)
_PASSES = ("pass", "|")


def timetables(sheets: Sequence[Sheet]) -> list[Table]:
    def is_header(keys: Sequence[str]) -> bool:
        return track_sheet.has_times(keys) and bool({*PLACE_KEYS, *POSITION_KEYS} & set(keys))

    return [table for sheet in sheets if (table := table_in(sheet, is_header))]


def _chosen(tables: Sequence[Table], wanted: str | None, path: Path) -> tuple[Table, list[Row]]:
    """Trains are told apart by a column, in which an empty cell repeats the last, or by sheet."""
    trains: dict[str, tuple[Table, list[Row]]] = {}
    for table in tables:
        column, name, own = table.column(*_TRAIN_KEYS), table.name, defaultdict(list)
        for row in table.rows:
            own[name := row.cell(column) or name].append(row)
        for name, rows in own.items():
            trains[f"{table.name}/{name}" if name in trains else name] = table, rows
    if wanted in trains or (wanted is None and len(trains) == 1):
        return trains[wanted or next(iter(trains))]
    raise InputError(f"{path}: holds the trains {some(list(trains), 10)}; name one as {path}#TRAIN")


def _positions_m(table: Table, rows: Sequence[Row], track: Track | None) -> list[float]:
    """By the station's name on the track, or else by its kilometre post."""
    named, posted = table.column(*PLACE_KEYS), table.column(*POSITION_KEYS)
    posts_m = [None if posted is None else track_sheet.post_m(table, r, posted) for r in rows]
    stations = defaultdict(list)
    for stop in track.stops if track else ():
        stations[stop.name.casefold()].append(stop.position_m)
    stations.pop("", None)
    posts = track.posts if track else Posts()
    if track is None and posts_m[0] is not None and posts_m[-1] is not None:
        posts = Posts(posts_m[0], 1 if posts_m[-1] >= posts_m[0] else -1)
        if posts != Posts():
            note(table.source, "read without a track: the first row is taken for position 0")
    found: list[float] = []
    for row, post_m in zip(rows, posts_m, strict=True):
        name, least_m = row.cell(named), found[-1] + 1 if found else 0.0
        if places_m := stations.get(name.casefold()):
            position_m = next((m for m in places_m if m >= least_m), places_m[0])
        elif post_m is not None:
            position_m = posts.position_m(post_m)
        elif track:
            names = [stop.name for stop in track.stops if stop.name]
            close = difflib.get_close_matches(name, names, n=1)
            hint = f"did you mean '{close[0]}'?" if close else "give its position in a column 'km'"
            raise table.error(row, named, f"'{name}' is not a station of {track.name}; {hint}")
        else:
            raise table.error(row, posted, "no position is given, and no track to look it up in")
        if position_m < least_m:
            cause = "is not beyond the row before" if found else "lies before the track's start"
            column = named if places_m else posted
            raise table.error(row, column, f"'{row.cell(column)}' {cause}")
        found.append(position_m)
    return found


def load_journey(path: Path, wanted: str | None = None, track: Track | None = None) -> Journey:
    """Its clock counts seconds from the midnight before the first departure."""
    sheets = track_sheet.sheets_at(path)
    if not (tables := timetables(sheets)):
        example = "such as 'station, arrival, departure'"
        raise InputError(f"{path}: holds no timetable: no header row {example} was found")
    if track is None and (own := track_sheet.track_tables(sheets)):
        with collected():
            track = track_sheet.track_from(own, path)
    table, rows = _chosen(tables, wanted, path)
    columns = {kind: table.column(*keys) for kind, keys in TIME_KEYS.items()}
    if len(rows) < 2:
        raise table.error(rows[0], None, "a timetable needs a start and a destination")
    cells = [
        (row, column)
        for row in rows
        for column in (columns["arrival"], columns["pass"], columns["departure"])
        if column is not None and row.cell(column).strip("-–").lower() not in ("", *_PASSES)
    ]
    if not cells:
        raise table.error(table.header, None, "no times are given")
    row, column = cells[0]
    if table.units[column] is None and 2 <= (_number(row.cell(column)) or 0) < 20_000:
        cause = (
            f"'{row.cell(column)}' is not a time such as 08:15; or put (s) or (min) in the header"
        )
        raise table.error(row, column, cause)
    seconds, dated = read_times(table, cells)
    midnight_s = seconds[0] // DAY_S * DAY_S if dated else 0.0
    for k in (k for k in range(1, len(cells)) if not 0 <= seconds[k] - seconds[k - 1] < 7 * DAY_S):
        row, column = cells[k]
        how = "before" if seconds[k] < seconds[k - 1] else "over a week after"
        raise table.error(row, column, f"'{row.cell(column)}' is {how} the time before it")
    times = {(row.line, c): s - midnight_s for (row, c), s in zip(cells, seconds, strict=True)}

    points: list[TimingPoint] = []
    soft: list[TimingPoint] = []
    dwell = table.column("min dwell", "minimum dwell", "dwell", "dwell time")
    for row, position_m in zip(rows, _positions_m(table, rows, track), strict=True):
        arrival_s, departure_s, pass_s = (
            None if k is None else times.get((row.line, k)) for k in columns.values()
        )
        due_s = next((t for t in (arrival_s, pass_s, departure_s) if t is not None), None)
        if due_s is None and row in (rows[0], rows[-1]):
            raise table.error(row, None, "the first and the last row need a time")
        passes = pass_s is not None or any(row.cell(k).lower() in _PASSES for k in columns.values())
        if due_s is None:
            note(table.source, f"line {row.line} has no time: the train runs through")
        elif row is rows[0]:
            points.append(start_at(position_m, due_s if departure_s is None else departure_s))
        elif row is rows[-1]:
            points.append(call_at(position_m, due_s, None, 0.0))
        elif passes:
            name = row.cell(table.column(*PLACE_KEYS))
            soft.append(TimingPoint(position_m=position_m, arrival_s=(-math.inf, due_s), name=name))
        else:
            dwell_s = table.quantity(row, dwell, _DWELL)
            points.append(call_at(position_m, arrival_s, departure_s, dwell_s))
    return Journey(points=tuple(points), name=str(path), soft=tuple(soft))


def _number(text: str) -> float | None:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return None
