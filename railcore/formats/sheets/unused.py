"""What a track or a timetable leaves unread is named, and refused if it looks as if it matters."""

import re
from collections.abc import Collection, Sequence

from railcore.errors import InputError
from railcore.formats.notes import note, some
from railcore.formats.quantities import is_unit, unit_scale
from railcore.formats.sheets import vocabulary
from railcore.formats.sheets.cells import Row, Sheet
from railcore.formats.sheets.headings import (
    ONE_IN_UNIT,
    UNUSED,
    Heading,
    folded,
    heading,
    mentions,
    resembled,
    way_out,
    words,
)
from railcore.formats.sheets.tables import HEADER_WITHIN, NO_VALUE, Table

CLOCK_TIME = re.compile(r"[0-4]?\d[:h][0-5]\d(?![\d+]).{0,10}")
_DOTTED_TIME = re.compile(r"[0-2]?\d\.[0-5]\d")
_SPEED_WITH_UNIT = re.compile(r"(\d{1,3}) ?(km/[hu]|kmh|kph|mph|км/год|km/godz)", re.IGNORECASE)
_BARE_SPEED = re.compile(
    r"\b(?:[tep]sr|la|ltv|tsb|v ?max|v(?= ?=)|limit|speed|tempo)\b[ :=]*(?:of |to )?"
    r"([1-9]\d?[05])(?![\w.,/+-]\w|\w| ?(?:m|km|t|mph|kph|%|‰)\b)",
    re.IGNORECASE,
)
_PLACE = re.compile(r"\b(km|pk) ?\d|\d\+\d", re.IGNORECASE)
TIMES = ("arrival", "departure", "pass")


def names_restrictions(text: str) -> bool:
    return any(f" {word}" in f" {folded(text)}" for word in words(vocabulary.RESTRICTIONS))


def names_a_limit(found: Heading) -> bool:
    if found.meaning or (found.unit and is_unit("speed", found.unit)):
        return found.meaning in ("limit", None)
    return mentions(found.key, "limit") or names_restrictions(found.key)


def speed_in(text: str, usual_unit: str = "km/h") -> float | None:
    """The lowest speed that a remark gives, in m/s. "TSR 20" is in the usual unit."""
    found = [*_SPEED_WITH_UNIT.findall(text), *((n, usual_unit) for n in _BARE_SPEED.findall(text))]
    return min((int(n) * unit_scale("speed", unit) for n, unit in found), default=None)


def _places_a_limit(text: str) -> bool:
    return bool(speed_in(text) and _PLACE.search(text))


def spare_columns(table: Table, used: Collection[int | None]) -> list[int]:
    """Those that hold something, and of which the user has not said that they are unused."""
    width = max(len(row.cells) for row in table.rows)
    dismissed = [k for k, meaning in enumerate(table.meanings) if meaning == UNUSED]
    return [
        k
        for k in range(width)
        if k not in used and k not in dismissed
        if any(row.cell(k) not in NO_VALUE for row in table.rows)
    ]


def name_unused(table: Table, used: Collection[int | None]) -> None:
    """The titles above the header, and the columns that are not read."""
    if table.titles:
        table.note(f"taken for titles, and not used: {some([repr(t[:40]) for t in table.titles])}")
    spare = {*spare_columns(table, used), *(k for k, key in enumerate(table.keys) if key)}
    names = [table.own_key(k) or f"number {k + 1}" for k in sorted(spare - set(used))]
    if names:
        table.note(f"columns that are not used: {', '.join(names)}")


def refuse_misspelt(table: Table, spare: Sequence[int], absent: Collection[str]) -> None:
    for k in (k for k in spare if k < len(table.keys) and not table.meanings[k]):
        if close := resembled(table.keys[k], absent):
            raise table.error(table.header, k, f"unknown heading; did you mean '{close}'?")


def refuse_limit_columns(table: Table, spare: Sequence[int]) -> None:
    for k in (k for k in spare if k < len(table.keys)):
        found = Heading(table.keys[k], table.units[k], table.meanings[k])
        if names_a_limit(found) and any(row.cell(k)[:1].isdigit() for row in table.rows):
            cause = "looks like a speed limit, but would not be used"
            ours = "speed limit" if table.units[k] else "speed limit (km/h)"
            raise table.error(table.header, k, f"{cause}; {way_out(table.header.cell(k), ours)}")


def refuse_limits_in_titles(table: Table) -> None:
    """A title may give the line's top speed, but not a lower one for a part of it."""
    speeds = [k for k, meaning in enumerate(table.meanings) if meaning == "limit"]
    cells = [row.cell(k) for row in table.rows for k in speeds]
    unit = next((table.units[k] for k in speeds if is_unit("speed", table.units[k])), None)
    top = max((int(cell) for cell in cells if cell.isdecimal()), default=0)
    for title in filter(_places_a_limit, table.titles):
        if (speed_in(title, unit or "km/h") or 0) < top * unit_scale("speed", unit or "km/h") - 0.1:
            raise InputError(
                f"{table.source}: the title '{title[:60]}' looks like a limit, but would not be "
                "used; put the limit in the table, or begin that line with '# '"
            )


def refuse_gradient_columns(table: Table, spare: Sequence[int]) -> None:
    """For a table that would otherwise be level."""
    for k in (k for k in spare if k < len(table.keys)):
        unit = table.units[k] or ""
        named = any(mentions(table.keys[k], meaning) for meaning in ("gradient", "rise", "fall"))
        if (is_unit("slope", unit) and (named or unit != "%")) or ONE_IN_UNIT.fullmatch(unit):
            advice = way_out(table.header.cell(k), "gradient")
            cause = f"looks like a gradient, but would not be used; {advice}"
            raise table.error(table.header, k, cause)


def refuse_time_columns(table: Table, spare: Sequence[int], absent: Sequence[str]) -> None:
    for k in spare:
        key, meaning = (table.keys[k], table.meanings[k]) if k < len(table.keys) else ("", None)
        cells = [row.cell(k) for row in table.rows if row.cell(k) not in NO_VALUE]
        times = sum(bool(CLOCK_TIME.fullmatch(cell)) for cell in cells)
        if table.units[k : k + 1] == [None] and all(map(_DOTTED_TIME.fullmatch, cells)):
            times = len(cells) * (meaning is None and bool({*absent} & {"arrival", "departure"}))
        named = [
            name for name in TIMES if mentions(key, name) and re.match(r"\d+\D?\d\d", cells[0])
        ]
        if meaning != "duration" and (named or 2 * times >= len(cells)):
            ours = (*named, *absent, "departure")[0]
            advice = way_out(name, ours) if (name := table.header.cell(k)) else "give it a heading"
            raise table.error(table.header, k, f"looks like times, but would not be used; {advice}")


def check_sheet(sheet: Sheet, wanted: str) -> None:
    """Name a sheet on which no table was found. `wanted` is "limit" or "time"."""
    name = sheet.name
    if not sheet.rows and not sheet.hidden:
        return
    if not sheet.hidden and heading(name, sheet.renamed).meaning != UNUSED:
        top = sheet.rows[:HEADER_WITHIN]
        looks = _holds_limits(sheet, top) if wanted == "limit" else _holds_times(top)
        if looks:
            ours = "km, speed limit (km/h)" if wanted == "limit" else "station, arrival, departure"
            raise InputError(
                f"{sheet.source}: looks as if it holds {wanted}s, but has no header row such as "
                f"'{ours}'. Give it one, name its headings in a file headings.toml beside this "
                f'one, or write there under [headings]: "{name}" = "{UNUSED}"'
            )
    note(sheet.file, f"the {'hidden ' * sheet.hidden}sheet '{name}' is not used")


def _holds_limits(sheet: Sheet, rows: Sequence[Row]) -> bool:
    def places(found: Heading) -> bool:
        return found.meaning in ("position", "from", "to") or is_unit("length", found.unit)

    if names_restrictions(sheet.name) or heading(sheet.name, sheet.renamed).meaning == "limit":
        return any(char.isdigit() for row in rows for cell in row.cells for char in cell)
    for row in rows:
        found = [heading(cell, sheet.renamed) for cell in row.cells]
        numbers = sum(cell[:1].isdigit() for cell in row.cells)
        if any(map(names_a_limit, found)) and any(map(places, found)) and not numbers:
            return row is not rows[-1]
        if _places_a_limit(" ".join(row.cells)):
            return True
    return False


def _holds_times(rows: Sequence[Row]) -> bool:
    return sum(any(map(CLOCK_TIME.fullmatch, row.cells)) for row in rows) > 1
