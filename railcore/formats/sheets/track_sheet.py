"""A track from spreadsheets: one table with a column for each thing, or a sheet for each."""

import bisect
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

from railcore.errors import InputError
from railcore.formats import assembly
from railcore.formats.notes import note, some
from railcore.formats.quantities import POSITION
from railcore.formats.sheets import unused
from railcore.formats.sheets.cells import Sheet
from railcore.formats.sheets.files import sheets_at
from railcore.formats.sheets.headings import UNUSED
from railcore.formats.sheets.posts import Mark, places_m, positions_m, posts_of
from railcore.formats.sheets.tables import Table
from railcore.formats.sheets.timetable_tables import timetables
from railcore.formats.sheets.track_table import SECTIONS, Entry, TrackTable, track_table
from railcore.track import Balise, Posts, Signal, Stop, Track
from railcore.units import KMH

_SUSPECT_STEP_KM = 100


class _Placed(NamedTuple):
    from_m: float
    to_m: float | None
    entry: Entry

    @property
    def text(self) -> str:
        return self.entry.start.row.cell(self.entry.column)

    def error(self, cause: str) -> InputError:
        return self.entry.start.table.error(self.entry.start.row, self.entry.column, cause)


def track_tables(sheets: Sequence[Sheet]) -> list[Table]:
    return [table for sheet in sheets if (table := track_table(sheet))]


def load_track(path: Path, wanted: str | None = None) -> Track:
    """`wanted` names one of several sheets that give the same thing, or several joined by +."""
    return track_from(sheets_at(path), path, wanted)


def track_from(sheets: Sequence[Sheet], path: Path, wanted: str | None = None) -> Track:
    if not (tables := track_tables(sheets)):
        example = "such as 'km, speed limit (km/h), gradient (‰), station'"
        advice = "headings in other words can be named in a file headings.toml beside it"
        raise InputError(f"{path}: holds no track: no header row {example} was found; {advice}")
    others = [s for s in sheets if not any(table.sheet is s for table in tables)]
    timed = [sheet for sheet in others if timetables([sheet])]
    for sheet in (sheet for sheet in others if sheet not in timed):
        unused.check_sheet(sheet, "limit")
    read = [TrackTable(table) for table in tables]
    restrictions = [table for table in read if _restricts(table, read)]
    line = [table for table in read if table not in restrictions]
    line = _chosen(line, _named(line, wanted, path, bool(timed)), path)
    for table in (*line, *restrictions):
        table.name_unused()
    return _assembled(line, restrictions, path)


def _extent_m(table: TrackTable) -> tuple[float, float]:
    posts_m = [post_m for mark in table.marks for post_m in mark.post]
    return min(posts_m, default=0.0), max(posts_m, default=0.0)


def _restricts(table: TrackTable, tables: Sequence[TrackTable]) -> bool:
    """Whether a table only lowers, here and there, the limits that another gives."""
    if not table.entries or any(e.kind != "limit" or e.end is None for e in table.entries):
        return False
    hosts = [t for t in tables if t is not table and any(e.kind == "limit" for e in t.entries)]
    if unused.names_restrictions(table.table.name):
        return any(not unused.names_restrictions(host.table.name) for host in hosts)
    low_m, high_m = _extent_m(table)
    covered_m = sum(abs(e.end.post[0] - e.start.post[1]) for e in table.entries if e.end)
    extents_m = map(_extent_m, hosts)
    return any(a <= low_m and high_m <= b and covered_m < (b - a) / 2 for a, b in extents_m)


def _named(
    tables: Sequence[TrackTable], wanted: str | None, path: Path, may_be_a_train: bool
) -> list[TrackTable]:
    if wanted is None:
        return []
    by_name = {table.table.name.casefold(): table for table in tables}
    names = [wanted] if wanted.casefold() in by_name else wanted.split("+")
    for name in (name for name in names if name.casefold() not in by_name and not may_be_a_train):
        known = some([table.table.name for table in tables], 10)
        raise InputError(f"{path}: no sheet '{name}' holds a track; these do: {known}")
    return [by_name[name.casefold()] for name in names if name.casefold() in by_name]


def _clash(first: TrackTable, second: TrackTable) -> str | None:
    """What two tables both give for one stretch, as two years' or two directions' sheets do."""
    (low_m, high_m), (other_low_m, other_high_m) = _extent_m(first), _extent_m(second)
    if min(high_m, other_high_m) <= max(low_m, other_low_m):
        return None
    kinds, other_kinds = ({entry.kind for entry in t.entries} for t in (first, second))
    shared = [kind for kind in (*SECTIONS, "station", "signal") if kind in kinds & other_kinds]
    for kind in shared:
        here, there = (
            {(e.start.row.cell(e.column), e.start.post) for e in t.entries if e.kind == kind}
            for t in (first, second)
        )
        moved = {name for name, _ in here - there} & {name for name, _ in there - here}
        if here != there and (kind in SECTIONS or kinds == other_kinds or moved):
            return kind
    return None


def _chosen(
    tables: Sequence[TrackTable], named: Sequence[TrackTable], path: Path
) -> list[TrackTable]:
    """The named tables, and all the others that do not clash with them."""
    kept = [t for t in tables if t in named or not any(_clash(t, other) for other in named)]
    for table in (table for table in tables if table not in kept):
        note(path, f"the sheet '{table.table.name}' is not used")
    for first, second in combinations(kept, 2):
        if kind := _clash(first, second):
            names = [table.table.name for table in (first, second)]
            choice = "+".join([*(t.table.name for t in named if t not in (first, second)), "SHEET"])
            raise InputError(
                f"{path}: the sheets '{names[0]}' and '{names[1]}' both give {kind}s for the same "
                f"stretch; name one as {path}#{choice}, as in '{path}#{choice[:-5]}{names[0]}'"
            )
    return kept


def _sections(items: Sequence[_Placed], length_m: float, kind: str) -> list[assembly.Step]:
    """Where a section ends before the next begins, the track is level or straight."""
    rows: list[assembly.Step] = []
    reached_m = None if kind != "limit" else 0.0
    for item in sorted(items, key=lambda item: item.from_m):
        from_m, value = item.from_m, item.entry.value
        if rows and from_m == rows[-1][0] and reached_m is None and value != rows[-1][1]:
            raise item.error(f"a second {kind} at this position")
        if rows and reached_m is not None and from_m < reached_m:
            raise item.error("overlaps the section before")
        if kind == "limit" and reached_m is not None and from_m > reached_m:
            cause = f"no speed limit is given for the {from_m - reached_m:g} m before this row"
            raise item.error(cause)
        rows.append((from_m, value))
        reached_m = item.to_m
        rows += [] if reached_m is None or kind == "limit" else [(reached_m, 0.0)]
    if kind == "limit" and reached_m is not None and reached_m < length_m:
        cause = f"no speed limit is given for the {length_m - reached_m:g} m after this row"
        raise items[-1].error(cause)
    return rows


def _restricted(table: TrackTable, posts: Posts, length_m: float) -> Iterator[assembly.Stretch]:
    """Restrictions may be listed in any order, and either way round. Where a post stands twice,
    the restriction covers both places."""
    outside = []
    for entry in table.entries:
        assert entry.end
        ends_m = [*places_m(entry.start, posts), *places_m(entry.end, posts)]
        if max(ends_m) <= 0 or min(ends_m) >= length_m:
            outside.append(str(entry.start.row.line))
        else:
            yield min(ends_m), max(ends_m), entry.value
    table.table.note("read as restrictions, which lower the line's limits")
    if outside:
        table.table.note(f"rows beyond the ends of the track are not used: {some(outside)}")


def _refuse_limits_in_remarks(
    table: TrackTable, where_m: dict[Mark, float], limits: Sequence[assembly.Step]
) -> None:
    """A remark that gives a speed below any limit that meets its row would be driven through."""
    starts_m, rows_m = [m for m, _ in limits], {m.row.line: where_m[m] for m in table.marks[::-1]}
    here_m, unit = 0.0, table.limit_unit
    for row in table.table.rows if table.spare or table.placeless else ():
        here_m = rows_m.get(row.line, here_m)
        at = bisect.bisect_right(starts_m, here_m) - 1
        in_force_mps = min(limits[at][1], limits[max(at - (starts_m[at] == here_m), 0)][1])
        for k in table.spare if row.line in rows_m else range(len(row.cells)):
            if UNUSED in table.table.meanings[k : k + 1]:
                continue
            if 0 < (unused.speed_in(row.cell(k), unit) or 0) < in_force_mps - 0.1:
                cause = (
                    f"'{row.cell(k)[:60]}' looks like a limit below the {in_force_mps / KMH:.0f}"
                )
                raise table.table.error(
                    row,
                    k,
                    f"{cause} km/h that hold there; put it in the column of limits, or write "
                    f'"{table.table.header.cell(k)}" = "{UNUSED}" under [headings] in a file '
                    "headings.toml beside this one",
                )


def _assembled(line: Sequence[TrackTable], restrictions: Sequence[TrackTable], path: Path) -> Track:
    if not any(entry.kind == "limit" for table in line for entry in table.entries):
        raise InputError(f"{path}: no speed limit is given; add a column 'speed limit (km/h)'")
    listings = [marks for table in line for marks in table.listings()]
    posts, where_m = posts_of(listings), dict[Mark, float]()
    for marks in listings:
        where_m |= zip(marks, positions_m(marks, posts), strict=True)
    if not 1 <= (length_m := max(where_m.values())) <= POSITION.high:
        raise InputError(f"{path}: the first and last positions must be 1 m to 10,000 km apart")
    items: dict[str, list[_Placed]] = defaultdict(list)
    for entry in (entry for table in line for entry in table.entries):
        to_m = where_m[entry.end] if entry.end else None
        items[entry.kind].append(_Placed(where_m[entry.start], to_m, entry))
    if posts[:2] != Posts()[:2]:
        way = "; the posts fall, and uphill is in the direction of travel" * (posts.sign < 0)
        note(path, f"position 0 is at km {posts.first_m / 1e3:.3f}{way}")
    if not items["gradient"]:
        note(path, "no gradients: taking the track to be level")
    if length_m > 1e3 * _SUSPECT_STEP_KM * len(set(where_m.values())):
        cause = "if its positions are metres, head their column 'position (m)'"
        note(path, f"the line is {length_m / 1e3:,.0f} km long; {cause}")
    steps, slopes, radii = (_sections(items[kind], length_m, kind) for kind in SECTIONS)
    limits = assembly.steps(steps, length_m)
    if lower := [s for table in restrictions for s in _restricted(table, posts, length_m)]:
        limits = assembly.lowered(limits, lower, length_m)
    for table in line:
        _refuse_limits_in_remarks(table, where_m, limits)

    numbers: set[float] = set()
    for item in items["balise"]:
        if item.entry.value in numbers:
            raise item.error(f"{item.entry.value:.0f} is used twice")
        numbers.add(item.entry.value)
    for kind in ("station", "signal", "balise"):
        first: dict[float, str] = {}
        if lost := [i.text for i in items[kind] if first.setdefault(i.from_m, i.text) != i.text]:
            note(path, f"{kind}s that stand at the place of another are not used: {some(lost)}")
    east = {item.from_m: item.entry.value for item in items["longitude"]}
    coordinates = [(m, entry.value, east[m]) for m, _, entry in items["latitude"] if m in east]
    balises = [Balise(item.from_m, int(item.entry.value)) for item in items["balise"]]
    return Track(
        name=path.resolve().stem,
        stops=assembly.with_ends([Stop(i.from_m, i.text) for i in items["station"]], length_m),
        limits=limits,
        gradients=assembly.steps([(-math.inf, 0.0), *slopes], length_m),
        curves=assembly.bends(radii, length_m),
        signals=assembly.named_apart([Signal(i.from_m, i.text) for i in items["signal"]], length_m),
        balises=assembly.one_per_place(balises, length_m),
        coordinates=assembly.one_per_place(coordinates, length_m),
        posts=posts,
    )
