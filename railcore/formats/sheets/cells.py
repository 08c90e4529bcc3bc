"""A sheet as a grid of text, whatever file it came from. `tables` gives it meaning."""

import re
from collections.abc import Iterable, Mapping
from types import MappingProxyType
from typing import NamedTuple

from railcore.errors import InputError
from railcore.formats.notes import some

MAX_ROWS = 1_000_000
MAX_COLUMNS = 1000
MAX_CELLS = 10_000_000
REMARK = re.compile(r'\s*(```|"?#(\s|#|$))')
DISABLED_ROW = re.compile(r'\s*"?#\s+-?\d[\d.,+:]*\s*([,;\t|]|$)')


class Stored(str):
    """A number that a workbook holds as a number, so that its point is a decimal point."""


class Row(NamedTuple):
    line: int
    cells: tuple[str, ...]
    """Trimmed, and without the empty ones at the end."""
    continued: frozenset[int] = frozenset()
    """The columns whose cell is merged with the one above, and repeats its value."""

    def with_cell(self, column: int, text: str) -> "Row":
        cells = [self.cell(k) for k in range(max(column + 1, len(self.cells)))]
        return self._replace(cells=(*cells[:column], text, *cells[column + 1 :]))

    def cell(self, column: int | None) -> str:
        return self.cells[column] if column is not None and column < len(self.cells) else ""


class Sheet(NamedTuple):
    """The rows that are neither empty nor remarks."""

    source: str
    """The file, and in a workbook the sheet, as an error names them."""
    name: str
    delimiter: str
    """Empty in a workbook."""
    read_as: str
    rows: list[Row]
    file: str = ""
    hidden: bool = False
    """A hidden sheet has no rows here."""
    renamed: Mapping[str, str] = MappingProxyType({})
    """What the user's `headings.toml` says."""
    remarks: tuple[str, ...] = ()
    """What to tell the user, if a table on this sheet is used."""


def kept_rows(rows: Iterable[tuple[int, list[str]]], source: str) -> list[Row]:
    kept, count = [], 0
    for line, cells in rows:
        count += len(cells)
        while cells and not cells[-1]:
            cells.pop()
        if line > MAX_ROWS or len(cells) > MAX_COLUMNS or count > MAX_CELLS:
            limits = f"{MAX_ROWS:,} rows, {MAX_COLUMNS:,} columns and {MAX_CELLS:,} cells"
            raise InputError(f"{source}: line {line}: beyond the limits of {limits}")
        if cells:
            kept.append(Row(line, tuple(cells)))
    return kept


def about_disabled(lines: list[int]) -> list[str]:
    return [f"rows behind a '#' are not used: {some([*map(str, lines)])}"] * bool(lines)
