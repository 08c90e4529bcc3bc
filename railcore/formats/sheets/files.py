"""The sheets of a CSV file, of a workbook, or of a folder of them."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from railcore.errors import InputError
from railcore.formats.quantities import label
from railcore.formats.sheets.cells import (
    DISABLED_ROW,
    MAX_ROWS,
    REMARK,
    Sheet,
    about_disabled,
    kept_rows,
)
from railcore.formats.sheets.headings import renamings
from railcore.formats.sheets.workbooks import workbook_sheets
from railcore.formats.text import PathLike, decoded, encoding_of, read_bytes

_DELIMITERS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars"}


def read_sheets(path: PathLike) -> list[Sheet]:
    """The one sheet of a CSV file, or the sheets of a workbook."""
    renamed = renamings(Path(path))
    return [s._replace(renamed=renamed) for s in sheets_of(read_bytes(path), str(path))]


def sheets_of(data: bytes, source: str) -> list[Sheet]:
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{source}: an old or encrypted Excel file; save it as .xlsx or CSV")
    if data.startswith(b"PK\x03\x04"):
        return workbook_sheets(data, source)
    if encoding_of(data) == "utf-8" and b"\0\0" in data[:512].rstrip(b"\0"):
        raise InputError(f"{source}: not a text file or an .xlsx workbook")
    return [_delimited(decoded(data, source, code_pages=True), source)]


def sheets_at(path: Path) -> list[Sheet]:
    """A folder's CSV files count as the sheets of one workbook."""
    if not path.is_dir():
        return [sheet._replace(name=sheet.name or path.stem) for sheet in read_sheets(path)]
    files = sorted(p for p in path.glob("[!.~]*") if p.suffix.lower() in (".csv", ".tsv", ".xlsx"))
    return [sheet for file in files if file.is_file() for sheet in sheets_at(file)]


def _delimited(text: str, source: str) -> Sheet:
    if text.count("\n") > MAX_ROWS:
        raise InputError(f"{source}: longer than the limit of {MAX_ROWS:,} rows")
    lines = list(io.StringIO(text))
    disabled = [k for k, line in enumerate(lines, 1) if DISABLED_ROW.match(line)]
    lines = ["\n" if REMARK.match(line) else line for line in lines]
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
    found = Sheet(source, "", delimiter, read_as, kept_rows(rows(), source), source)
    return found._replace(remarks=tuple(about_disabled(disabled)))


def _delimiter(lines: list[str]) -> str:
    """The first that splits most lines: commas also occur in titles and numbers."""
    sample = [re.sub(r'"[^"]*"', "", line) for line in islice(filter(str.strip, lines), 200)]
    splits = {mark: sum(mark in line for line in sample) for mark in _DELIMITERS}
    enough = max(0.6 * max(splits.values()), 1)
    return next((mark for mark, count in splits.items() if count >= enough), ",")
