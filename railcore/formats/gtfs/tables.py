"""The tables of a feed, from a zip or a folder. They are streamed, as one can hold gigabytes."""

import csv
import io
import math
import os
import re
from collections.abc import Container, Iterator
from datetime import date
from pathlib import Path, PurePosixPath
from typing import IO, NamedTuple

from railcore.errors import InputError
from railcore.formats import archives
from railcore.formats.dates import parse_stamp
from railcore.formats.notes import note, some
from railcore.formats.quantities import label
from railcore.formats.text import decoded, encoding_of

_EMPTY_CELLS = ("", "nan", "null", "none", "n/a", "na", "-")
_REQUIRED = ("agency", "routes", "trips", "stops", "stop_times")
_DATE_AS_NUMBER = re.compile(r"\d{8}\.0+|\d\.\d{7}[eE]\+?0?7")
_READ_WHOLE_BYTES = 8 * 2**20
_LONGEST_ROW = 2**16
_TITLE_LINES = 10
_DEEPEST = 5


class Record(NamedTuple):
    """One row of a table. A column that the table lacks reads as empty."""

    source: str
    line: int
    columns: dict[str, int]
    cells: list[str]

    def text(self, column: str) -> str:
        k = self.columns.get(column, len(self.cells))
        return self.cells[k].strip() if k < len(self.cells) else ""

    def name(self, column: str) -> str:
        return label(self.text(column))

    def error(self, column: str, cause: str) -> InputError:
        return InputError(f"{self.source}: line {self.line}, column '{column}': {cause}")

    def _not_a(self, column: str, what: str) -> InputError:
        given = self.name(column)[:40]
        return self.error(column, f"'{given}' is not {what}" if given else "missing")

    def number(self, column: str, default: float | None = None, most: float = 1e15) -> float:
        if (text := self.text(column)).lower() in _EMPTY_CELLS and default is not None:
            return default
        try:
            value = float(text.replace(",", ".").replace("−", "-"))
        except ValueError:
            raise self._not_a(column, "a number") from None
        if not abs(value) <= most:
            raise self._not_a(column, f"a number from {-most:g} to {most:g}")
        return value

    def time_s(self, column: str) -> float:
        """Since the start of the service day; NaN where the cell is empty."""
        if (text := self.text(column)).lower() in _EMPTY_CELLS:
            return math.nan
        try:
            return seconds_of(text)
        except ValueError:
            raise self._not_a(column, "a time such as 25:04:00") from None

    def day(self, column: str) -> date:
        try:
            text = self.text(column)  # a spreadsheet may have saved it as a number
            return day_of(f"{float(text):.0f}" if _DATE_AS_NUMBER.fullmatch(text) else text)
        except ValueError:
            raise self._not_a(column, "a date such as 20250131") from None


def seconds_of(text: str) -> float:
    """Of a time of day, which may be past 24:00. Raises ValueError."""
    stamp = parse_stamp(text)
    if stamp.day or not stamp.has_minutes:
        raise ValueError(text)
    return stamp.since_s


def day_of(text: str) -> date:
    """Only with the year first, since 01/02/2025 has two meanings. Raises ValueError."""
    day = parse_stamp(text).day
    if day is None or not text.strip()[:4].isdigit():
        raise ValueError(text)
    return day


def clock_text(time_s: float) -> str:
    minutes, seconds = divmod(round(time_s), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"


def is_feed(path: Path) -> bool:
    if path.is_file() and path.suffix.lower() == ".zip":
        return any(name.lower().endswith("trips.txt") for name in archives.members(path))
    return os.path.lexists(path / "trips.txt")


class FeedTables:
    def __init__(self, path: Path) -> None:
        self.path = path
        names = _in_folder(path) if path.is_dir() else archives.members(path)
        folders: dict[PurePosixPath, dict[str, str]] = {}
        for name in sorted(names, key=lambda name: (name.count("/"), name)):
            file = PurePosixPath(name.replace("\\", "/").lower())
            if file.suffix in (".txt", ".csv"):
                folders.setdefault(file.parent, {})[file.stem] = name
        self._files = max(folders.values(), key=lambda f: len(f.keys() & _REQUIRED), default={})
        missing = [f"{table}.txt" for table in _REQUIRED if table not in self]
        if "calendar" not in self and "calendar_dates" not in self:
            missing.append("calendar.txt or calendar_dates.txt")
        if missing:
            inner = [label(name) for name in names if name.lower().endswith(".zip")]
            hint = f"; it holds {some(inner)}, so name one such archive" if inner else ""
            raise InputError(f"{path}: not a whole GTFS feed: no {', '.join(missing)}{hint}")

    def __contains__(self, table: str) -> bool:
        return table in self._files

    def source(self, table: str) -> str:
        return f"{self.path}: {label(self._files.get(table, table + '.txt'))}"

    def records(
        self,
        table: str,
        *needed: str,
        among: Container[str] | None = None,
        known: Container[str] | None = None,
    ) -> Iterator[Record]:
        """The rows of a table that must have these columns; none if the feed lacks the table.
        With `among`, only rows whose cell in the first needed column is one of those.
        `known` is all that the trips refer to: any other id in that column is named in a note."""
        if table not in self:
            return
        source = self.source(table)
        with archives.opened(self.path, self._files[table]) as file:
            lines = _lines(file, source)
            columns, delimiter, above = _header(lines, needed, source)
            if not columns and table in _REQUIRED:
                raise InputError(f"{source}: the file is empty")
            reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
            key, ended, strangers = columns.get(needed[0], 0), 0, dict[str, None]()
            try:
                for cells in reader:
                    if reader.line_num - ended > _TITLE_LINES:
                        raise csv.Error("a quotation mark is never closed")
                    ended = reader.line_num
                    if len(cells) <= key or (own := cells[key].strip()) == needed[0]:
                        continue
                    if among is None or own in among:
                        if any(map(str.strip, cells)):
                            yield Record(source, above + ended, columns, cells)
                    elif known is not None and own not in known and any(cells):
                        strangers[own] = None
            except csv.Error as error:
                place = f"line {above + ended + 1}"
                raise InputError(f"{source}: {place}: not valid CSV: {error}") from None
        if strangers:
            ids = some([f"'{label(own)[:40]}'" for own in strangers])
            note(self.path, f"{table}.txt: rows are not used whose {needed[0]} no trip has: {ids}")


def _in_folder(folder: Path) -> list[str]:
    """Its files, down to the first level that holds a table of a feed."""
    files: list[Path] = []
    for depth in range(_DEEPEST):
        if not any(file.stem.lower() in _REQUIRED for file in files):
            files += filter(Path.is_file, folder.glob("[!.]*/" * depth + "[!.]*"))
    return [file.relative_to(folder).as_posix() for file in files]


def _lines(file: IO[bytes], source: str) -> Iterator[str]:
    """A small table may be in a code page. In a large one, which holds ids and numbers, a byte
    that is not valid is replaced."""
    start = file.read(_READ_WHOLE_BYTES)
    if len(start) < _READ_WHOLE_BYTES:
        has_text = start.strip(b"\xef\xbb\xbf\xff\xfe\0 \r\n")
        yield from io.StringIO(decoded(start, source, code_pages=True) if has_text else "")
        return
    file.seek(0)
    text = io.TextIOWrapper(file, encoding_of(start), errors="replace")
    while line := text.readline(_LONGEST_ROW):
        if len(line) == _LONGEST_ROW:
            raise InputError(f"{source}: a line is beyond the limit of {_LONGEST_ROW:,} letters")
        yield line


def _header(
    lines: Iterator[str], needed: tuple[str, ...], source: str
) -> tuple[dict[str, int], str, int]:
    """The columns by name, the delimiter, and the header's line. No columns in an empty file."""
    missing = None
    for number, line in zip(range(1, _TITLE_LINES + 1), lines, strict=False):
        delimiter = max(",;\t|", key=line.count)
        names = [name.strip("\ufeff\"' \xa0\t\n").lower() for name in line.split(delimiter)]
        columns = {name.replace(" ", "_"): k for k, name in enumerate(names)}
        absent = [name for name in needed if name not in columns]
        if not absent:
            return columns, delimiter, number
        missing = min(missing or absent, absent, key=len)
    if missing:
        raise InputError(f"{source}: the header has no column {', '.join(missing)}")
    return {}, ",", 0
