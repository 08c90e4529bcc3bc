"""CSV and xlsx files as grids of text. `tables` gives them meaning."""

import bisect
import csv
import datetime as dt
import io
import posixpath
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from pathlib import Path
from types import MappingProxyType
from typing import Any, NamedTuple

from railcore.errors import InputError
from railcore.formats.notes import some
from railcore.formats.quantities import label
from railcore.formats.sheets.headings import renamings
from railcore.formats.sheets.number_formats import as_shown
from railcore.formats.text import MAX_BYTES, PathLike, decoded, encoding_of, read_bytes

MAX_ROWS = 1_000_000
MAX_COLUMNS = 1000
MAX_CELLS = 10_000_000
_DELIMITERS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars"}
_REMARK = re.compile(r'\s*(```|"?#(\s|#|$))')
_DISABLED_ROW = re.compile(r'\s*"?#\s+-?\d[\d.,+:]*\s*([,;\t|]|$)')
_COMMENT = re.compile(rb'<(?:\w+:)?comment [^>]*?\bref="([A-Z]+\d+)"')
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
_HIDDEN = re.compile(rb'<(?:\w+:)?(?:row|col) [^>]*hidden="(?:1|true)"')
_UNSAVED_FORMULA = re.compile(rb'<c r="(\w+)"[^>]*><f[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>')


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


def read_sheets(path: PathLike) -> list[Sheet]:
    """The one sheet of a CSV file, or the sheets of a workbook."""
    renamed = renamings(Path(path))
    return [s._replace(renamed=renamed) for s in sheets_of(read_bytes(path), str(path))]


def sheets_of(data: bytes, source: str) -> list[Sheet]:
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{source}: an old or encrypted Excel file; save it as .xlsx or CSV")
    if data.startswith(b"PK\x03\x04"):
        return _workbook(data, source)
    if encoding_of(data) == "utf-8" and b"\0\0" in data[:512].rstrip(b"\0"):
        raise InputError(f"{source}: not a text file or an .xlsx workbook")
    return [_delimited(decoded(data, source, code_pages=True), source)]


def sheets_at(path: Path) -> list[Sheet]:
    """A folder's CSV files count as the sheets of one workbook."""
    if not path.is_dir():
        return [sheet._replace(name=sheet.name or path.stem) for sheet in read_sheets(path)]
    files = sorted(p for p in path.glob("[!.~]*") if p.suffix.lower() in (".csv", ".tsv", ".xlsx"))
    return [sheet for file in files if file.is_file() for sheet in sheets_at(file)]


def _kept(rows: Iterable[tuple[int, list[str]]], source: str) -> list[Row]:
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


def _delimited(text: str, source: str) -> Sheet:
    if text.count("\n") > MAX_ROWS:
        raise InputError(f"{source}: longer than the limit of {MAX_ROWS:,} rows")
    lines = list(io.StringIO(text))
    disabled = [k for k, line in enumerate(lines, 1) if _DISABLED_ROW.match(line)]
    lines = ["\n" if _REMARK.match(line) else line for line in lines]
    if told := re.fullmatch(r'"?sep=(.)"?\n?', lines[0], re.IGNORECASE):
        delimiter, lines[0] = told[1], "\n"
    else:
        delimiter = _delimiter(lines)

    def rows() -> Iterator[tuple[int, list[str]]]:
        reader, line = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 1
        try:
            for cells in reader:
                if reader.line_num - line > 20 or (
                    line < reader.line_num == len(lines)
                    and "".join(lines[line - 1 :]).count('"') % 2
                ):
                    raise csv.Error("a quotation mark is never closed")
                yield (
                    line,
                    [c.strip() if c.isascii() and c.isprintable() else label(c) for c in cells],
                )
                line = reader.line_num + 1
        except (csv.Error, ValueError) as error:
            raise InputError(f"{source}: line {line}: not valid CSV: {error}") from None

    read_as = f"text separated by {_DELIMITERS.get(delimiter, repr(delimiter))}"
    found = Sheet(source, "", delimiter, read_as, _kept(rows(), source), source)
    return found._replace(remarks=tuple(_about_disabled(disabled)))


def _about_disabled(lines: list[int]) -> list[str]:
    return [f"rows behind a '#' are not used: {some([*map(str, lines)])}"] * bool(lines)


def _delimiter(lines: list[str]) -> str:
    """The first that splits most lines: commas also occur in titles and numbers."""
    sample = [re.sub(r'"[^"]*"', "", line) for line in islice(filter(str.strip, lines), 200)]
    splits = {mark: sum(mark in line for line in sample) for mark in _DELIMITERS}
    enough = max(0.6 * max(splits.values()), 1)
    return next((mark for mark, count in splits.items() if count >= enough), ",")


def _workbook(data: bytes, source: str) -> list[Sheet]:
    import openpyxl

    try:
        _check_archive(data, source)
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            book = openpyxl.load_workbook(
                io.BytesIO(data), read_only=True, data_only=True, keep_links=False
            )
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                sheets = [_worksheet(sheet, archive, source) for sheet in book.worksheets]
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever a damaged part causes
        raise InputError(f"{source}: not a readable .xlsx workbook: {label(error)}") from None
    return sheets


def _worksheet(sheet: Any, archive: zipfile.ZipFile, source: str) -> Sheet:
    """openpyxl's read-only mode keeps memory small, but knows nothing of merged or hidden cells."""
    name = label(sheet.title)
    place = f"{source}: sheet '{name}'"
    found = Sheet(place, name, "", "an xlsx workbook", [], source, sheet.sheet_state != "visible")
    if found.hidden:
        return found
    sheet.reset_dimensions()
    struck: list[str] = []
    shown = ([_shown(cell, struck) for cell in row] for row in sheet.iter_rows())
    rows = _kept(enumerate(shown, 1), place)
    remarks = _about_disabled([row.line for row in rows if _DISABLED_ROW.match(row.cells[0])])
    rows = [row for row in rows if not _REMARK.match(row.cells[0])]
    if commented := _commented_cells(sheet._worksheet_path, archive):
        remarks.append(f"the comments on these cells are not read: {some(commented)}")
    part = archive.read(sheet._worksheet_path)
    remarks += [f"cells that are struck through are not used: {some(struck)}"] * bool(struck)
    remarks += ["hidden rows and columns are read like the others"] * bool(_HIDDEN.search(part))
    ranges = [found.decode() for found in _MERGED.findall(part)]
    return found._replace(rows=_unmerged(rows, ranges), remarks=tuple(remarks))


def _commented_cells(part: str, archive: zipfile.ZipFile) -> list[str]:
    folder, name = posixpath.split(part)
    if (links := f"{folder}/_rels/{name}.rels") not in archive.namelist():
        return []
    targets = re.findall(rb'Target="([^"]*comment[^"]*\.xml)"', archive.read(links))
    parts = [posixpath.normpath(posixpath.join(folder, t.decode())).lstrip("/") for t in targets]
    texts = [archive.read(part) for part in parts if part in archive.namelist()]
    return [cell.decode() for text in texts for cell in _COMMENT.findall(text)]


def _unmerged(rows: list[Row], ranges: list[str]) -> list[Row]:
    """A value that is merged downwards holds on each of its rows. A number or a time that is
    merged sideways holds in each of its columns, but a title stays in the first."""
    from openpyxl.utils import range_boundaries

    lines, budget = [row.line for row in rows], MAX_CELLS
    for left, top, right, bottom in map(range_boundaries, ranges):
        assert left and top and right and bottom
        first, end = bisect.bisect_left(lines, top), bisect.bisect_right(lines, bottom)
        if first == end or lines[first] != top or not (value := rows[first].cell(left - 1)):
            continue
        spreads = re.fullmatch(r"[-+]?\d[\d.,:]*", value)
        columns = range(left - 1, min(right, MAX_COLUMNS) if spreads else left)
        if (budget := budget - (end - first) * len(columns) * columns.stop) < 0:
            raise ValueError("too many cells are merged")
        for k in range(first, end):
            for column in columns:
                rows[k] = rows[k].with_cell(column, value)
            if k > first:
                rows[k] = rows[k]._replace(continued=rows[k].continued.union(columns))
    return rows


def _check_archive(data: bytes, source: str) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(part.file_size for part in archive.infolist()) > 2 * MAX_BYTES:
            raise InputError(f"{source}: unpacks to more than {2 * MAX_BYTES // 2**20} MiB")
        if "content.xml" in archive.namelist():
            raise InputError(f"{source}: an OpenDocument file; save it as .xlsx or CSV")
        for name in archive.namelist():
            part = archive.read(name) if name.endswith((".xml", ".rels")) else b""
            if b"<!DOCTYPE" in part.replace(b"\0", b""):
                raise InputError(f"{source}: {label(name)}: XML entities are not allowed")
            for cell in _UNSAVED_FORMULA.finditer(part):
                if b't="str"' not in cell[0]:
                    cause = "a formula without a stored result; open the workbook and save it"
                    raise InputError(f"{source}: {label(name)}: cell {cell[1].decode()}: {cause}")


def _shown(cell: Any, struck: list[str]) -> str:
    if (value := cell.value) is None:
        return ""
    if cell.has_style and cell.font.strike:
        struck.append(cell.coordinate)
        return ""
    if isinstance(value, dt.datetime) and value.year <= 1900:  # a time of day, past midnight
        value = value - dt.datetime(1899, 12, 31)
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
        return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if isinstance(value, dt.datetime):
        return value.isoformat(" ")
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Stored(as_shown(value, cell.number_format or "General"))
    return label(value)
