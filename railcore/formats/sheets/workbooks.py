"""The sheets of an xlsx workbook, as a person sees them on the screen."""

import bisect
import datetime as dt
import io
import posixpath
import re
import warnings
import zipfile
from typing import Any

from railcore.errors import InputError
from railcore.formats.notes import some
from railcore.formats.quantities import label
from railcore.formats.sheets.cells import (
    DISABLED_ROW,
    MAX_CELLS,
    MAX_COLUMNS,
    REMARK,
    Row,
    Sheet,
    Stored,
    about_disabled,
    kept_rows,
)
from railcore.formats.sheets.number_formats import as_shown
from railcore.formats.text import MAX_BYTES

_COMMENT = re.compile(rb'<(?:\w+:)?comment [^>]*?\bref="([A-Z]+\d+)"')
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
_HIDDEN = re.compile(rb'<(?:\w+:)?(?:row|col) [^>]*hidden="(?:1|true)"')
_UNSAVED_FORMULA = re.compile(rb'<c r="(\w+)"[^>]*><f[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>')


def workbook_sheets(data: bytes, source: str) -> list[Sheet]:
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
    rows = kept_rows(enumerate(shown, 1), place)
    remarks = about_disabled([row.line for row in rows if DISABLED_ROW.match(row.cells[0])])
    rows = [row for row in rows if not REMARK.match(row.cells[0])]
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
