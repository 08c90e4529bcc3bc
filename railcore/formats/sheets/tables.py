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
from railcore.formats.quantities import UNITS, Field, unit_scale
from railcore.formats.sheets import vocabulary
from railcore.formats.sheets.cells import Row, Sheet, Stored
from railcore.formats.sheets.files import read_sheets
from railcore.formats.sheets.headings import (
    BARE_UNITS,
    BRACKETS,
    CHAINS_UNIT,
    ONE_IN_UNIT,
    Heading,
    folded,
    heading,
    words,
)
from railcore.formats.text import PathLike

HeaderTest = Callable[[Sequence[str]], bool]
"""Is handed the `Heading.key` of each cell of a row."""

HEADER_WITHIN = 60
_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE | re.ASCII)
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}([, '\u2019]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}([. '\u2019]\d{3})+(,\d*)?"),
}
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_DECIMAL = re.compile(r"[-+]?(?:\d{1,3}(?:[., '\u2019]\d{3})+|\d+)([.,])\d+(?:[eE][-+]?\d+)?")
_WITH_UNIT = re.compile(r"([-+−]?\d[\d.,' ]*?) ?(?![eE][-+]?\d)((?:[^\W\d]|[%‰°])[^\d]*)")
NO_VALUE = ("", "-", "–", "—", "−", "--", "---", "n/a", "N/A", "n.a.", "N.A.")
_DITTO_MARKS = ('"', "''", "〃", "„", "”", "-//-", '-"-')
_scale = lru_cache(unit_scale)


class Table:
    def __init__(self, sheet: Sheet, header_at: int) -> None:
        self.source, self.name, self.read_as = sheet.source, sheet.name, sheet.read_as
        self.sheet, self._delimiter = sheet, sheet.delimiter
        self.titles = [" ".join(filter(None, row.cells)) for row in sheet.rows[:header_at]]
        """The lines above the header."""
        self.header, first = _header_at(sheet, header_at)
        self._headings = [heading(cell, sheet.renamed) for cell in self.header.cells]
        self.keys = [found.key for found in self._headings]
        self.units = [found.unit for found in self._headings]
        self.meanings = [found.meaning for found in self._headings]
        """Each a key of `vocabulary.MEANINGS`, or None."""
        self.rows = [row for row in sheet.rows[first:] if row.cells != self.header.cells]
        if self.rows and holds_units(self.rows[0]):
            below = self.rows.pop(0)
            self.units = [_unit_from(unit, below.cell(k)) for k, unit in enumerate(self.units)]
        names_places = self.meanings[0] in ("station", "place")  # and one may be called Max
        while self.rows and _sums_up(self.rows[-1], names_places):
            self.note(f"line {self.rows.pop().line} is taken for totals, and left out")
        for remark in sheet.remarks:
            self.note(remark)
        self._repeat_dittos()
        if not self.rows:
            raise self.error(self.header, None, "there are no rows below the header")
        if self._delimiter == ",":
            for row in (row for row in self.rows if len(row.cells) > len(self.keys)):
                cause = "more values than the header has names; a decimal comma needs quotes"
                raise self.error(row, None, cause)
        self._doubtful: dict[int, bool] = {}

    def _repeat_dittos(self) -> None:
        """A ditto mark means what a cell merged with the one above it does."""
        marks = {*_DITTO_MARKS, *(w + end for w in words(vocabulary.DITTO) for end in ("", "."))}
        marks.remove("do")  # a word of its own, without its full stop
        for k, row in enumerate(self.rows):
            if k and not marks.isdisjoint(row.cells):
                for column in (c for c, cell in enumerate(row.cells) if cell in marks):
                    row = row.with_cell(column, self.rows[k - 1].cell(column))
                    self.rows[k] = row = row._replace(continued=row.continued | {column})

    def note(self, text: str) -> None:
        note(self.sheet.file, text if self._delimiter else f"sheet '{self.name}': {text}")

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

    def find(self, *meanings: str) -> int | None:
        """The best column with the first of these meanings that occurs, in any language."""
        for meaning in (meaning for meaning in meanings if meaning in self.meanings):
            columns = [k for k, found in enumerate(self.meanings) if found == meaning]
            return self.column(self.keys[min(columns, key=lambda k: self._headings[k].rank)])
        return None

    def own_key(self, column: int) -> str:
        """The key of a heading as the file has it, whatever `headings.toml` calls it."""
        return heading(self.header.cell(column)).key

    def number(self, row: Row, column: int) -> float | None:
        """A finite number, or None where the cell is empty or a dash."""
        cell = row.cell(column)
        return None if cell in NO_VALUE else self.parse(cell, row, column)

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
        if column is None or (cell := row.cell(column)) in NO_VALUE:
            return None
        return self.measure(cell, row, column, field, unit)

    def measure(
        self, cell: str, row: Row, column: int, field: Field, unit: str | None = None
    ) -> float:
        """As `quantity`, for a cell that is not empty or for a part of one."""
        scale = None
        if field.dimension in UNITS and (found := _WITH_UNIT.fullmatch(cell[:80])):
            try:
                cell, scale = type(cell)(found[1]), unit_scale(field.dimension, found[2])
            except ValueError as error:
                raise self.error(row, column, f"'{cell[:40]}': {error}") from None
        number = self.parse(cell, row, column)  # first, so that a faulty cell blames no heading
        scale = scale or self.scale(column, field.dimension, unit)
        if cause := field.fault(number * scale, scale):
            raise self.error(row, column, cause)
        return number * scale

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


def holds_units(row: Row) -> bool:
    cells = [cell for cell in row.cells if cell not in NO_VALUE]
    figures = [c for c in cells if re.match(r"[-+]?\d", c) and not ONE_IN_UNIT.fullmatch(c)]
    return not cells or (
        not figures
        and any(
            BRACKETS.fullmatch(cell)
            or cell.lower() in BARE_UNITS
            or cell.endswith(("Wh", "Wh)", "Wh]", "€", "£", "$"))
            or CHAINS_UNIT.fullmatch(cell)
            for cell in cells
        )
    )


def _unit_from(in_heading: str | None, below: str) -> str | None:
    """What a heading has in brackets may be an area, with the unit of its prices below."""
    return (in_heading if "Wh" not in below else None) or below.strip("()[]-") or None


def _sums_up(row: Row, totals_only: bool) -> bool:
    first = folded(next(filter(None, row.cells), "")).removeprefix("grand ")
    return first in words(vocabulary.TOTALS) or (
        not totals_only and first in words(vocabulary.MEANS)
    )


def _header_at(sheet: Sheet, at: int) -> tuple[Row, int]:
    """The header that starts on this row, and the index of the row after it. A header has two rows
    if a heading is merged down over both, or spans two columns such as "from" and "to"."""
    top = sheet.rows[at]
    below = sheet.rows[at + 1] if at + 1 < len(sheet.rows) else Row(0, ())
    own = {k: cell for k, cell in enumerate(below.cells) if cell and k not in below.continued}
    if not own or any(
        cell[0].isdigit() and not ONE_IN_UNIT.fullmatch(cell) for cell in own.values()
    ):
        return top, at + 1
    meanings = {heading(cell).meaning for cell in own.values()}
    pairs = ({"from", "to"}, {"arrival", "departure"}, {"rise", "fall"})
    if not (below.continued or any(pair <= meanings for pair in pairs)):
        return top, at + 1
    cells, above = [], ""
    for k in range(max(len(top.cells), len(below.cells))):
        above = top.cell(k) or (above if k in own else "")
        both = f"{above} {own.get(k, '')}".strip()
        if k in own and heading(own[k]).meaning and not heading(both).meaning:
            unit = heading(above).unit
            both = f"{own[k]} ({unit})" if unit and not heading(own[k]).unit else own[k]
        cells.append(both)
    return Row(top.line, tuple(cells)), at + 2


def table_where(sheet: Sheet, is_header: Callable[[Sequence[Heading]], bool]) -> Table | None:
    for k in range(min(len(sheet.rows), HEADER_WITHIN)):
        if is_header([heading(cell, sheet.renamed) for cell in _header_at(sheet, k)[0].cells]):
            return Table(sheet, k)
    return None


def table_in(sheet: Sheet, is_header: HeaderTest) -> Table | None:
    return table_where(sheet, lambda found: is_header([each.key for each in found]))


def read_table(path: PathLike, is_header: HeaderTest, expected: str) -> Table:
    """The first table in the file. `expected` describes its header, for when there is none."""
    sheets = read_sheets(path)
    for sheet in sheets:
        if table := table_in(sheet, is_header):
            name_other_sheets(table, sheets)
            return table
    raise InputError(f"{path}: no header row with {expected} in the first {HEADER_WITHIN} rows")


def name_other_sheets(table: Table, sheets: Sequence[Sheet]) -> None:
    for sheet in (s for s in sheets if s.source != table.source and (s.rows or s.hidden)):
        note(sheet.file, f"the {'hidden ' * sheet.hidden}sheet '{sheet.name}' is not used")


def has_table(path: PathLike, is_header: HeaderTest) -> bool:
    return any(
        is_header([heading(cell, sheet.renamed).key for cell in row.cells])
        for sheet in read_sheets(path)
        for row in sheet.rows[:HEADER_WITHIN]
    )
