"""The one way to read a table from CSV or xlsx, as people save it.

A table starts at the row that the caller recognises as its header, so titles above it do no harm.
"""

import math
import re
import unicodedata
from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache

from railcore.errors import InputError
from railcore.formats.notes import note
from railcore.formats.quantities import SPELLINGS, UNITS, Field, unit_scale
from railcore.formats.sheets.cells import Row, Sheet, Stored, read_sheets
from railcore.formats.text import PathLike

HeaderTest = Callable[[Sequence[str]], bool]
"""Is handed the `heading_key` of each cell of a row."""

_HEADER_WITHIN = 60
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE | re.ASCII)
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}([, '\u2019]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}([. '\u2019]\d{3})+(,\d*)?"),
}
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_DECIMAL = re.compile(r"[-+]?(?:\d{1,3}(?:[., '\u2019]\d{3})+|\d+)([.,])\d+(?:[eE][-+]?\d+)?")
_WITH_UNIT = re.compile(r"([-+−]?\d[\d.,' ]*?) ?([a-zA-Z%‰°][^\d]*)")
_NO_VALUE = ("", "-", "–", "—")
_TOTALS = re.compile(r"(grand )?(totals?|totale|sum|summe|gesamt|suma|razem)\W*", re.IGNORECASE)
_BARE_UNITS = {*SPELLINGS, *(u.lower() for units in UNITS.values() for u in units), "hh:mm"}
_scale = lru_cache(unit_scale)


def _split(heading: str) -> tuple[str, str | None]:
    """Name and unit of "Speed (km/h)", "speed [km/h]", "speed in km/h" or "speed_kmh"."""
    heading = heading.replace("\uff08", "(").replace("\uff09", ")")
    unit = found[1].strip() if (found := _BRACKETS.search(heading)) else None
    words = _BRACKETS.sub(" ", heading).replace("_", " ").replace(",", " ").split()
    if unit is None and len(words) > 1 and words[-1].lower() in _BARE_UNITS:
        unit = words.pop()
        words = words[:-1] if len(words) > 1 and words[-1].lower() in ("in", "/") else words
    name = " ".join(words).casefold().strip(" .:*")
    return name, unit


def heading_key(heading: str) -> str:
    """In lower case, with single spaces for underscores, and without the unit."""
    return _split(heading)[0]


class Table:
    def __init__(self, sheet: Sheet, header_at: int) -> None:
        self.source, self.name, self.read_as = sheet.source, sheet.name, sheet.read_as
        self._delimiter = sheet.delimiter
        self.titles = [" ".join(filter(None, row.cells)) for row in sheet.rows[:header_at]]
        """The lines above the header."""
        self.header = sheet.rows[header_at]
        self.keys = [heading_key(cell) for cell in self.header.cells]
        self.units = [_split(cell)[1] for cell in self.header.cells]
        self.rows = [row for row in sheet.rows[header_at + 1 :] if row.cells != self.header.cells]
        if self.rows and _holds_units(self.rows[0]):
            below = self.rows.pop(0)
            self.units = [
                u or below.cell(k).strip("()[]-") or None for k, u in enumerate(self.units)
            ]
        if self.rows and _TOTALS.fullmatch(next(filter(None, self.rows[-1].cells))):
            note(self.source, f"line {self.rows.pop().line} is taken for totals, and left out")
        if not self.rows:
            raise self.error(self.header, None, "there are no rows below the header")
        if self._delimiter == ",":
            for row in (row for row in self.rows if len(row.cells) > len(self.keys)):
                cause = "more values than the header has names; a decimal comma needs quotes"
                raise self.error(row, None, cause)
        self._doubtful: dict[int, bool] = {}

    def error(self, row: Row, column: int | None, cause: str) -> InputError:
        place = f"{'line' if self._delimiter else 'row'} {row.line}"
        if column is not None:
            place += f", column '{self.header.cell(column) or column + 1}'"
        return InputError(f"{self.source}: {place}: {cause}")

    def column(self, *names: str) -> int | None:
        """The column with the first of these keys that occurs."""
        for name in (name for name in names if name in self.keys):
            if self.keys.count(name) > 1:
                raise self.error(self.header, None, f"two columns are named '{name}'")
            return self.keys.index(name)
        return None

    def number(self, row: Row, column: int) -> float | None:
        """A finite number, or None where the cell is empty or a dash."""
        cell = row.cell(column)
        return None if cell in _NO_VALUE else self.parse(cell, row, column)

    def scale(self, column: int, dimension: str, default: str | None = None) -> float:
        """What the unit in the column's heading is in SI."""
        try:
            return _scale(dimension, self.units[column] or default)
        except ValueError as error:
            raise self.error(self.header, column, f"{error}, in brackets after the name") from None

    def quantity(
        self, row: Row, column: int | None, field: Field, unit: str | None = None
    ) -> float | None:
        """A number in SI and in the field's range. Its unit is in the cell, or else in the
        heading, or else is `unit`."""
        if column is None or (cell := row.cell(column)) in _NO_VALUE:
            return None
        if field.dimension in UNITS and (found := _WITH_UNIT.fullmatch(cell[:80])):
            try:
                cell, scale = type(cell)(found[1]), unit_scale(field.dimension, found[2])
            except ValueError as error:
                raise self.error(row, column, f"'{cell[:40]}': {error}") from None
        else:
            scale = self.scale(column, field.dimension, unit)
        value = self.parse(cell, row, column) * scale
        if cause := field.fault(value, scale):
            raise self.error(row, column, cause)
        return value

    def parse(self, cell: str, row: Row, column: int) -> float:
        """The number in a cell, or in a part of one."""
        text = cell if cell.isascii() else unicodedata.normalize("NFKC", cell).replace("−", "-")
        if _EITHER_WAY.fullmatch(text) and not isinstance(cell, Stored):
            if self._is_doubtful(text[-4], column):
                both = f"{text.replace(',', '.')} or {text[:-4]}{text[-3:]}"
                cause = f"'{cell}' could be {both}; write it without thousands separators"
                raise self.error(row, column, f"{cause}, or with a fourth decimal")
            groups = text[-4] not in self._marks and bool(self._marks)
            groups &= (text[-4], self._delimiter) != (".", ",")
            text = text.replace(text[-4], "" if groups else ".")
        elif not _PLAIN.fullmatch(text):
            mark = next((mark for mark, form in _GROUPED.items() if form.fullmatch(text)), None)
            text = re.sub(rf"[^-+\d{mark}]", "", text) if mark else text
            text = text.replace(",", ".")
        if not _PLAIN.fullmatch(text) or not math.isfinite(value := float(text)):
            raise self.error(row, column, f"'{cell[:40]}' is not a number")
        return value

    @cached_property
    def _marks(self) -> set[str]:
        """The decimal marks of the numbers that can be read in only one way."""
        cells = (cell for row in self.rows[:5000] for cell in row.cells if type(cell) is str)
        found = (_DECIMAL.fullmatch(cell) for cell in cells if not _EITHER_WAY.fullmatch(cell))
        return {m[1] for m in found if m and m[0].count(m[1]) == 1}

    def _is_doubtful(self, mark: str, column: int) -> bool:
        """Whether the mark in a number like 1,234 could as well be decimal as group thousands."""
        if self._marks == {mark} or (mark == "." and self._delimiter == ","):
            return False
        if column not in self._doubtful:
            cells = [row.cell(column) for row in self.rows]
            hundreds = any(len(cell) == 3 and cell.isdigit() for cell in cells)
            if self._marks:  # the other mark is the decimal one somewhere, but is it here?
                here = {
                    m[1]
                    for c in cells
                    if not _EITHER_WAY.fullmatch(c) and (m := _DECIMAL.fullmatch(c))
                }
                doubtful = len(self._marks) > 1 or not (here or hundreds)
            else:
                doubtful = hundreds or (mark == "," and self._delimiter != ";")
            self._doubtful[column] = doubtful
        return self._doubtful[column]


def _holds_units(row: Row) -> bool:
    cells = [cell for cell in row.cells if cell not in _NO_VALUE]
    return not cells or (
        not any(re.match(r"[-+]?\d", cell) for cell in cells)
        and any(
            _BRACKETS.fullmatch(cell) or cell.lower() in _BARE_UNITS or cell.endswith("Wh")
            for cell in cells
        )
    )


def table_in(sheet: Sheet, is_header: HeaderTest) -> Table | None:
    for k, row in enumerate(sheet.rows[:_HEADER_WITHIN]):
        if is_header([heading_key(cell) for cell in row.cells]):
            return Table(sheet, k)
    return None


def read_table(path: PathLike, is_header: HeaderTest, expected: str) -> Table:
    """The first table in the file. `expected` describes its header, for when there is none."""
    for sheet in read_sheets(path):
        if table := table_in(sheet, is_header):
            return table
    raise InputError(f"{path}: no header row with {expected} in the first {_HEADER_WITHIN} rows")


def has_table(path: PathLike, is_header: HeaderTest) -> bool:
    rows = (row for sheet in read_sheets(path) for row in sheet.rows[:_HEADER_WITHIN])
    return any(is_header([heading_key(cell) for cell in row.cells]) for row in rows)
