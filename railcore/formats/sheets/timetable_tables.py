"""Find the timetables among sheets: with a column for each kind of time, or for each train."""

from collections.abc import Iterator, Sequence

from railcore.formats.sheets import unused
from railcore.formats.sheets.cells import Row, Sheet
from railcore.formats.sheets.headings import UNUSED, Heading, heading, resembled
from railcore.formats.sheets.tables import NO_VALUE, Table, table_where
from railcore.formats.sheets.track_table import track_table
from railcore.formats.sheets.unused import TIMES

PLACES = ("station", "name", "place")
_TIME_LETTERS = {"a": "arrival", "d": "departure", "p": "pass", "v": "departure", "o": "departure"}
"""What printed timetables put before a row of times."""


def timetables(sheets: Sequence[Sheet]) -> list[Table]:
    found = []
    for sheet in sheets:
        if sheet.hidden or heading(sheet.name, sheet.renamed).meaning == UNUSED:
            continue
        if table := table_where(sheet, _names_times):
            found.append(table)
        elif any(unused.CLOCK_TIME.fullmatch(c) for row in sheet.rows[:200] for c in row.cells):
            table = None if track_table(sheet) else table_where(sheet, _names_places)
            found += _by_column(table) if table else []
    return found


def _names_times(found: Sequence[Heading]) -> bool:
    meanings = {each.meaning for each in found}
    if not meanings & {*PLACES, "position"}:
        return False
    return bool(meanings & {*TIMES}) or (
        "station" in meanings
        and "limit" not in meanings
        and ("time" in meanings or any(not h.meaning and resembled(h.key, TIMES) for h in found))
    )


def _names_places(found: Sequence[Heading]) -> bool:
    return len(found) > 1 and any(each.meaning in ("station", "place") for each in found)


def _kind_of_row(text: str) -> str | None:
    meaning = _TIME_LETTERS.get(text.lower().rstrip("."), heading(text).meaning)
    return meaning if meaning in TIMES else None


def _by_column(table: Table) -> Iterator[Table]:
    """A printed timetable: a column for each train, and a second row where a train waits. If the
    columns are not headed by trains' numbers, the table is left as it is, to be refused."""
    place, post = table.find(*PLACES), table.find("position")
    spare = unused.spare_columns(table, (place, post))
    marker = next(
        (k for k in spare if all(_kind_of_row(r.cell(k)) for r in table.rows if r.cell(k))), None
    )
    trains = [k for k in spare if any(unused.CLOCK_TIME.fullmatch(r.cell(k)) for r in table.rows)]
    if not all(any(map(str.isdigit, table.header.cell(k))) for k in trains):
        yield table
        return
    unused.name_unused(table, (place, post, marker, *trains))
    header = Row(table.header.line, ("station", *TIMES, table.header.cell(post)))
    for k in trains:
        rows, name = [], ""
        for row in table.rows:
            name, kind = row.cell(place) or name, _kind_of_row(row.cell(marker)) or "departure"
            if row.cell(k) not in (*NO_VALUE, "...", "…", ".."):
                times = (row.cell(k) if each == kind else "" for each in TIMES)
                rows.append(Row(row.line, (name, *times, row.cell(post))))
        yield Table(table.sheet._replace(name=table.header.cell(k), rows=[header, *rows]), 0)
