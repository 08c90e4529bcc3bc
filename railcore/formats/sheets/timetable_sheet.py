"""A timetable from a spreadsheet: a row for each station, with arrival and departure."""

import difflib
import math
import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from railcore.errors import InputError
from railcore.formats.dates import parse_stamp, timetable_times
from railcore.formats.notes import collected, note, some
from railcore.formats.quantities import Field, is_unit
from railcore.formats.sheets import track_sheet, unused
from railcore.formats.sheets.cells import Row
from railcore.formats.sheets.files import sheets_at
from railcore.formats.sheets.headings import folded, heading
from railcore.formats.sheets.notations import PostColumn
from railcore.formats.sheets.posts import Mark, places_m, posts_of
from railcore.formats.sheets.tables import NO_VALUE, Table
from railcore.formats.sheets.times import read_times
from railcore.formats.sheets.timetable_tables import PLACES, timetables
from railcore.formats.sheets.track_table import track_table
from railcore.formats.sheets.unused import TIMES
from railcore.journey import Journey, TimingPoint, call_at, start_at
from railcore.track import Posts, Track
from railcore.units import DAY_S

_MIN_DWELL = Field("min dwell", "time", 0, 1e6)
_LINES = ("|", "¦", "│", "↓", "<", ">")
_PASSING_TIME = re.compile(r"(\d\d)/(\d\d\D?)|(\d.*\d\D?) ([^\W\d]{4,})")
_MINUTES_SECONDS = re.compile(r"(?:0?0:)?(\d\d?):([0-5]\d)(?:\.0+)?")


class _Clock(NamedTuple):
    seconds: dict[tuple[int, int], float]
    """By line and column, from the midnight before the first."""
    of_day: bool
    epoch_utc_s: float | None
    """That midnight, if the times name their date and their zone."""


def _chosen(tables: Sequence[Table], wanted: str | None, path: Path) -> tuple[Table, list[Row]]:
    """Trains are told apart by a column, in which an empty cell repeats the last, or by sheet."""
    trains: dict[str, tuple[Table, list[Row]]] = {}
    for table in tables:
        column, name, own = table.find("train"), table.name, defaultdict(list)
        for row in table.rows:
            own[name := row.cell(column) or name].append(row)
        for name, rows in own.items():
            trains[f"{table.name}/{name}" if name in trains else name] = table, rows
    parts = [wanted, *wanted.split("+")] if wanted else []
    if named := [name for name in parts if name in trains]:
        return trains[named[0]]
    if wanted is None and len(trains) == 1:
        return next(iter(trains.values()))
    raise InputError(f"{path}: holds the trains {some(list(trains), 10)}; name one as {path}#TRAIN")


def _positions_m(
    table: Table, rows: Sequence[Row], posted: PostColumn | None, track: Track | None
) -> list[float]:
    """By the station's name on the track, or else by its kilometre post."""
    named = table.find(*PLACES)
    marks = [
        Mark(table, row, posted.column, post) if posted and (post := posted.read(row)) else None
        for row in rows
    ]
    stations = defaultdict(list)
    for stop in (stop for stop in track.stops if stop.name) if track else ():
        stations[stop.name.casefold()].append(stop.position_m)
        stations[f"~{folded(stop.name)}"].append(stop.position_m)
    posts = track.posts if track else Posts()
    if track is None and marks[0] and marks[-1]:
        posts = posts_of([[mark for mark in marks if mark]])
        if posts != Posts():
            note(table.source, "read without a track: the first row is taken for position 0")
    found: list[float] = []
    for row, mark in zip(rows, marks, strict=True):
        name, least_m = row.cell(named), found[-1] + 1 if found else 0.0
        if choices_m := stations.get(name.casefold()) or stations.get(f"~{folded(name)}"):
            column = named
        elif mark:
            choices_m, column = places_m(mark, posts), mark.column
        elif track:
            names = [stop.name for stop in track.stops if stop.name]
            close = difflib.get_close_matches(name, names, n=1)
            hint = f"did you mean '{close[0]}'?" if close else "give its position in a column 'km'"
            raise table.error(row, named, f"'{name}' is not a station of {track.name}; {hint}")
        else:
            cause = "no position is given, and no track to look it up in"
            raise table.error(row, posted.column if posted else None, cause)
        if not (ahead_m := [m for m in choices_m if m >= least_m]):
            cause = "is not beyond the row before" if found else "lies before the track's start"
            if len(found) == 1 and max(choices_m) < found[0]:
                cause += "; the timetable runs against the track's direction, which a duty allows"
            raise table.error(row, column, f"'{row.cell(column)}' {cause}")
        found.append(ahead_m[0])
    return found


def _time_columns(table: Table) -> dict[str, int | None]:
    columns = {kind: table.find(kind) for kind in TIMES}
    if all(column is None for column in columns.values()):
        columns["departure"] = table.find("time")
    return columns


def _joined(table: Table, rows: Sequence[Row], columns: dict[str, int | None]) -> list[Row]:
    """A station may have its arrival on one row and its departure on the next."""
    place, arrival, departure = table.find(*PLACES), columns["arrival"], columns["departure"]
    found: list[Row] = []
    for row in rows:
        last = found[-1] if found else None
        again = last and place is not None and row.cell(place) in ("", last.cell(place))
        if (
            last
            and again
            and departure is not None
            and last.cell(arrival) not in NO_VALUE
            and last.cell(departure) in NO_VALUE
            and row.cell(arrival) in NO_VALUE
            and row.cell(table.find("position")) in ("", last.cell(table.find("position")))
        ):
            found[-1] = last.with_cell(departure, row.cell(departure))
        else:
            found.append(row)
    return found


def _time_in(cell: str) -> tuple[str, bool]:
    """The time in a cell, if any, and whether the cell says that the train does not stop."""
    if cell in NO_VALUE:
        return "", False
    if cell in _LINES or (not cell[0].isdigit() and heading(cell).meaning == "pass"):
        return "", True
    if (found := _PASSING_TIME.fullmatch(cell)) and found[1]:  # a British working timetable
        return f"{found[1]}:{found[2]}", True
    if found and heading(found[4]).meaning == "pass":
        return found[3], True
    return cell, False


def _clock(table: Table, rows: Sequence[Row], columns: dict[str, int | None]) -> _Clock:
    cells = [
        (row, column)
        for row in rows
        for column in (columns["arrival"], columns["pass"], columns["departure"])
        if column is not None and _time_in(row.cell(column))[0]
    ]
    if not cells:
        raise table.error(table.header, None, "no times are given")
    texts = [_time_in(row.cell(column))[0] for row, column in cells]
    row, column = cells[0]
    if (table.units[column] or "").lower() in ("mm:ss", "m:ss", "min:s", "min:sec"):
        texts = [_with_hours(text) for text in texts]
    if not is_unit("time", table.units[column]) or any(":" in text for text in texts):
        texts = timetable_times(texts)
        if 2 <= (_number(texts[0]) or 0) < 20_000:
            cause = f"'{texts[0]}' is not a time such as 08:15; or put (s) or (min) in the header"
            raise table.error(row, column, cause)
    elif table.units[column] == "h" and timetable_times(texts) != texts:
        table.note(f"{texts[0]} is read as decimal hours; for hours and minutes leave out the (h)")
    plain = [
        (row if text == row.cell(k) else row.with_cell(k, text), k)
        for (row, k), text in zip(cells, texts, strict=True)
    ]
    seconds, dated = read_times(table, plain)
    midnight_s = seconds[0] // DAY_S * DAY_S if dated else 0.0
    for k in (k for k in range(1, len(cells)) if not 0 <= seconds[k] - seconds[k - 1] < 7 * DAY_S):
        row, column = cells[k]
        how = "before" if seconds[k] < seconds[k - 1] else "over a week after"
        raise table.error(row, column, f"'{row.cell(column)}' is {how} the time before it")
    of_day = any(":" in text for text in texts)
    zoned = dated and of_day and _names_zone(texts[0])
    by_cell = {(row.line, c): s - midnight_s for (row, c), s in zip(cells, seconds, strict=True)}
    return _Clock(by_cell, of_day, midnight_s if zoned else None)


def _with_hours(text: str) -> str:
    found = re.fullmatch(r"(\d{1,4}):([0-5]\d)", text)
    return f"{int(found[1]) // 60}:{int(found[1]) % 60:02}:{found[2]}" if found else text


def _names_zone(text: str) -> bool:
    for month_first in (False, True):
        with suppress(ValueError):
            return parse_stamp(text, month_first).offset_s is not None
    return False


def _dwell_s(table: Table, row: Row, column: int | None) -> float | None:
    if found := _MINUTES_SECONDS.fullmatch(row.cell(column)):
        return 60.0 * int(found[1]) + int(found[2])
    return table.quantity(row, column, _MIN_DWELL)


def load_journey(path: Path, wanted: str | None = None, track: Track | None = None) -> Journey:
    """Its clock counts seconds from the midnight before the first departure."""
    sheets = sheets_at(path)
    if not (tables := timetables(sheets)):
        example = "such as 'station, arrival, departure'"
        advice = "headings in other words can be named in a file headings.toml beside it"
        raise InputError(f"{path}: holds no timetable: no header row {example} was found; {advice}")
    lines = [sheet for sheet in sheets if track_table(sheet)]
    for sheet in (s for s in sheets if s not in lines and not timetables([s])):
        unused.check_sheet(sheet, "time")
    if track is None and lines:
        with collected():
            track = track_sheet.track_from(sheets, path, wanted)
    of_trains = [part for part in (wanted or "").split("+") if part not in (s.name for s in lines)]
    table, rows = _chosen(tables, "+".join(of_trains) or None, path)
    columns, dwell = _time_columns(table), table.find("min dwell")
    posted = None if (k := table.find("position")) is None else PostColumn(table, k)
    used = [*columns.values(), dwell, table.find(*PLACES), table.find("train")]
    used += [posted.column, posted.second and posted.second[0]] if posted else []
    spare, absent = unused.spare_columns(table, used), [k for k in TIMES if columns[k] is None]
    unused.refuse_misspelt(table, spare, [*absent, *(["min dwell"] * (dwell is None))])
    unused.refuse_time_columns(table, spare, absent)
    for k in (k for k in spare if table.meanings[k : k + 1] == ["limit"] and not lines):
        cause = "a timetable's limits would not be used; put them in the track, and then write"
        advice = f'"{table.header.cell(k)}" = "unused" under [headings] in a file headings.toml'
        raise table.error(table.header, k, f"{cause} {advice} beside this one")
    unused.name_unused(table, used)
    if len(rows := _joined(table, rows, columns)) < 2:
        raise table.error(rows[0], None, "a timetable needs a start and a destination")
    times, of_day, epoch_utc_s = _clock(table, rows, columns)

    points: list[TimingPoint] = []
    soft: list[TimingPoint] = []
    for row, position_m in zip(rows, _positions_m(table, rows, posted, track), strict=True):
        arrival_s, departure_s, pass_s = (
            None if k is None else times.get((row.line, k)) for k in columns.values()
        )
        due_s = next((t for t in (arrival_s, pass_s, departure_s) if t is not None), None)
        if due_s is None and row in (rows[0], rows[-1]):
            raise table.error(row, None, "the first and the last row need a time")
        passes = pass_s is not None or any(_time_in(row.cell(k))[1] for k in columns.values())
        if due_s is None:
            table.note(f"line {row.line} has no time: the train runs through")
        elif row is rows[0]:
            points.append(start_at(position_m, due_s if departure_s is None else departure_s))
        elif row is rows[-1]:
            points.append(call_at(position_m, due_s, None, 0.0))
        elif passes:
            name = row.cell(table.find(*PLACES))
            soft.append(TimingPoint(position_m=position_m, arrival_s=(-math.inf, due_s), name=name))
        else:
            points.append(call_at(position_m, arrival_s, departure_s, _dwell_s(table, row, dwell)))
    return Journey(
        points=tuple(points),
        name=str(path),
        soft=tuple(soft),
        of_day=of_day,
        epoch_utc_s=epoch_utc_s,
    )


def _number(text: str) -> float | None:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return None
