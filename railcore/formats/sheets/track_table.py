"""What one table says of a track: the posts of its rows, and the values that stand at them."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple

from railcore.errors import InputError
from railcore.formats.notes import some
from railcore.formats.quantities import LATITUDE, LIMIT, LONGITUDE, Field, is_unit
from railcore.formats.sheets import unused, vocabulary
from railcore.formats.sheets.cells import Row, Sheet
from railcore.formats.sheets.headings import UNUSED, Heading, folded, heading, way_out, words
from railcore.formats.sheets.notations import Post, PostColumn, slope
from railcore.formats.sheets.posts import HOW_TO_JUMP, Listing, Mark
from railcore.formats.sheets.tables import NO_VALUE, Table, table_where
from railcore.formats.ttobench.documents import MAX_BALISE_NUMBER

SECTIONS = ("limit", "gradient", "radius")
_SLOPES = ("gradient", "rise", "fall", "gradient or fall")
_FIELDS = {
    "limit": LIMIT,
    "radius": Field("radius", "length", -1e7, 1e7),
    "balise": Field("balise", "count", 0, MAX_BALISE_NUMBER),
    "latitude": LATITUDE,
    "longitude": LONGITUDE,
}
_HAVE_NAMES = ("station", "signal")
_ENTRY_KINDS = (*_FIELDS, *_SLOPES, *_HAVE_NAMES)
_WORD_START = re.compile(r"(?!(?:km|pk|mp|ch|sta|k|пк|км)\W*\d)[^\W\d]", re.IGNORECASE)
_NO_NAME = (*NO_VALUE, ".", "?", "none", "None")
_LENGTH = Field("length", "length", 0, 1e7)
_EQUATION = re.compile(r"(?:^|\d[.,+]\d+ ?)(?:=|→|->) ?(?:km |pk )?\d+[.,+]\d", re.IGNORECASE)


class Entry(NamedTuple):
    """One value, from its post on or between two."""

    kind: str
    start: Mark
    end: Mark | None
    column: int
    value: float


def _is_header(sheet: Sheet, found: Sequence[Heading]) -> bool:
    meanings = {each.meaning for each in found}
    by_name = "type" in meanings or _sheet_kind(sheet)
    holds = meanings & {*_ENTRY_KINDS} or (by_name and meanings & {"name", "value"})
    placed = meanings & {"position", "from", "length"}
    return bool(
        placed
        and (holds or any(map(unused.names_a_limit, found)))
        and not meanings & {*unused.TIMES}
    )


def _sheet_kind(sheet: Sheet) -> str | None:
    meaning = heading(sheet.name, sheet.renamed).meaning
    return meaning if meaning in _ENTRY_KINDS else None


def track_table(sheet: Sheet) -> Table | None:
    if sheet.hidden or heading(sheet.name, sheet.renamed).meaning == UNUSED:
        return None
    return table_where(sheet, partial(_is_header, sheet))


class TrackTable:
    """A value's kind is its column's heading, its row's type, or the name of its sheet."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self._typed = table.find("type")
        self._columns = self._value_columns()
        self._labels = [k for k, m in enumerate(table.meanings) if m in ("name", "value")]
        own = _sheet_kind(table.sheet)
        if self._labels and self._typed is None and own and own not in self._columns.values():
            self._columns[self._label_for(own, self._labels)] = own
        self._used: set[int | None] = {self._typed, *self._columns}
        self._used |= set(self._labels) if self._typed is not None else set()
        self._between = self._station_column("from"), self._station_column("to")
        """The columns that name the stations at the ends of each section."""
        self._used |= set(self._between)
        places = self._places()
        self.spare = unused.spare_columns(table, self._used)
        """The columns that hold something, and are not read."""
        given = {
            *self._columns.values(),
            *(_SLOPES if {*self._columns.values()} & {*_SLOPES} else ()),
        }
        unused.refuse_misspelt(
            table, self.spare, [kind for kind in _ENTRY_KINDS if kind not in given]
        )
        unused.refuse_limit_columns(table, self.spare)
        unused.refuse_limits_in_titles(table)
        if "gradient" not in given:
            unused.refuse_gradient_columns(table, self.spare)
        self.entries: list[Entry] = []
        self.placeless: list[Row] = []
        """The rows that hold only text."""
        listings: dict[str, list[Mark]] = defaultdict(list)
        for row, (start, end) in zip(table.rows, places, strict=True):
            values = list(self._values(row))
            if start is None and values:
                raise table.error(row, self._start, "missing")
            if start is None:
                self.placeless.append(row)
                continue
            listings[row.cell(self._typed)] += [start, end] if end else [start]
            self.entries += [Entry(kind, start, end, k, value) for kind, k, value in values]
            for k, mark in zip(self._between, (start, end), strict=True):
                if mark and k is not None and row.cell(k) not in _NO_NAME:
                    self.entries.append(Entry("station", mark, None, k, 0.0))
        self.marks = [mark for marks in listings.values() for mark in marks]
        self._listings = list(listings.values())
        self._refuse_unstated_jumps(places)

    @property
    def limit_unit(self) -> str:
        """That of the column of limits, for a remark that names none."""
        units = (self.table.units[k] for k, kind in self._columns.items() if kind == "limit")
        return next((unit for unit in units if unit and is_unit("speed", unit)), "km/h")

    def listings(self) -> list[Listing]:
        """A list by type may start again with each type. The end of a section is left out of the
        order if it lies beyond the next row, as where a signal stands within a section."""
        found: list[Listing] = []
        for marks in self._listings:
            starts = [mark for mark in marks if mark.column == self._start]
            values_m = [mark.post.reached_m for mark in marks]
            jumps = any(mark.post.reached_m != mark.post.onward_m for mark in marks)
            if jumps or len(starts) == len(marks) or sorted(values_m) in (values_m, values_m[::-1]):
                found.append(marks)
            else:
                found += [starts, *([a, b] for a, b in pairwise(marks) if a.row is b.row)]
        return found

    def name_unused(self) -> None:
        table = self.table
        unused.name_unused(table, self._used)
        if self.placeless:
            lines = some([str(row.line) for row in self.placeless])
            table.note(f"rows without a position are not used: {lines}")
        sloped = {entry.start.row.line for entry in self.entries if entry.kind == "gradient"}
        spans = {entry.start.row.line for entry in self.entries if entry.end}
        if sloped and self._typed is None and (level := sorted(spans - sloped)):
            lines = some([str(line) for line in level])
            table.note(f"the sections on these rows have no gradient, and are level: {lines}")
        types = {row.cell(self._typed) for row in table.rows} - {""}
        for name in sorted(n for n in types if self._kind_of_type(n) is None):
            table.note(f"rows of type '{name}' are not used")

    def _value_columns(self) -> dict[int, str]:
        table, meanings = self.table, self.table.meanings
        columns = {k: meaning for k, meaning in enumerate(meanings) if meaning in _ENTRY_KINDS}
        if "latitude" in meanings and "longitude" not in meanings and "longitud" in table.keys:
            columns[table.keys.index("longitud")] = "longitude"  # in Spanish also a length
        for k in (k for k, kind in columns.items() if kind == "gradient or fall"):
            columns[k] = "fall" if "rise" in meanings else "gradient"
        kinds = list(columns.values())
        for k, kind in columns.items():
            if kinds.count(kind) > 1 or (kind in ("rise", "fall") and "gradient" in kinds):
                cause = f"more than one column gives the {'gradient' if kind in _SLOPES else kind}"
                advice = (
                    f'keep one, or write "{table.header.cell(k)}" = "{UNUSED}" under [headings]'
                )
                raise table.error(table.header, k, f"{cause}; {advice} in headings.toml beside it")
        return columns

    def _label_for(self, kind: str, columns: Sequence[int]) -> int:
        wanted = "name" if kind in _HAVE_NAMES else "value"
        return next((k for k in columns if self.table.meanings[k] == wanted), columns[0])

    def _kind_of_type(self, text: str) -> str | None:
        meaning = heading(text, self.table.sheet.renamed).meaning
        return meaning if meaning in _ENTRY_KINDS else None

    def _station_column(self, way: str) -> int | None:
        table = self.table
        k = table.find(f"{way} station", way)
        names = k is not None and all(_WORD_START.match(r.cell(k)) for r in table.rows if r.cell(k))
        has_lengths = "length" in table.meanings or f"{way} station" in table.meanings
        return k if names and has_lengths else None

    def _places(self) -> list[tuple[Mark | None, Mark | None]]:
        """Where each row starts and ends: by its posts, or by the lengths of the rows before."""
        table = self.table
        start, end, post, length = map(table.find, ("from", "to", "position", "length"))
        start, end = (None if k in self._between else k for k in (start, end))
        start = post if start is None or (end is None and post is not None) else start
        if start is None:
            assert length is not None
            return self._by_lengths(length)
        self._start = start
        columns = [None if k is None else PostColumn(table, k) for k in (start, end)]
        for column in filter(None, columns):
            self._used |= {column.column, column.second and column.second[0]}

        def mark(column: PostColumn | None, row: Row) -> Mark | None:
            post = None if column is None or _is_subheading(table, row) else column.read(row)
            return Mark(table, row, column.column, post) if column and post else None

        places = [(mark(columns[0], row), mark(columns[1], row)) for row in table.rows]
        return places if end is not None or length is None else self._ended(places, length)

    def _ended(
        self, places: list[tuple[Mark | None, Mark | None]], column: int
    ) -> list[tuple[Mark | None, Mark | None]]:
        """Lengths beside posts give the end of the line, if they are those of the sections. They
        may also be a platform's or a bridge's."""
        table, starts = self.table, [start for start, _ in places if start]
        try:
            lengths_m = [table.quantity(start.row, column, _LENGTH) for start in starts]
        except InputError:
            return places
        steps_m = [b.post.reached_m - a.post.onward_m for a, b in pairwise(starts)]
        fit = all(abs(abs(s) - (m or 0)) < 1 for s, m in zip(steps_m, lengths_m, strict=False))
        if not (steps_m and fit):
            return places
        self._used.add(column)
        end_m = starts[-1].post.onward_m + math.copysign(lengths_m[-1] or 0, steps_m[-1])
        end = starts[-1]._replace(column=column, post=Post(end_m, end_m))
        return [
            (start, end if start is starts[-1] and lengths_m[-1] else None) for start, _ in places
        ]

    def _by_lengths(self, column: int) -> list[tuple[Mark | None, Mark | None]]:
        table, reached_m, self._start = self.table, 0.0, column
        self._used.add(column)
        places: list[tuple[Mark | None, Mark | None]] = []
        for row in table.rows:
            start = Mark(table, row, column, Post(reached_m, reached_m))
            if (length_m := table.quantity(row, column, _LENGTH)) is None:
                places.append((start if row in (table.rows[0], table.rows[-1]) else None, None))
            else:
                reached_m = round(reached_m + length_m, 6)
                end = Mark(table, row, column, Post(reached_m, reached_m))
                places.append((start, end if length_m else None))
        return places

    def _values(self, row: Row) -> Iterator[tuple[str, int, float]]:
        table, cells = self.table, dict(self._columns)
        if name := row.cell(self._typed):
            given = [k for k in self._labels if row.cell(k)]
            if (kind := self._kind_of_type(name)) and given and kind not in cells.values():
                cells[self._label_for(kind, given)] = kind
            elif not kind and given and unused.names_a_limit(heading(name, table.sheet.renamed)):
                cause = f"'{name}' looks like a speed limit, but would not be used"
                raise table.error(row, self._typed, f"{cause}; {way_out(name, 'speed limit')}")
        slopes = []
        for k, kind in cells.items():
            if row.cell(k) in NO_VALUE or (
                k in row.continued and kind not in (*SECTIONS, *_SLOPES)
            ):
                continue
            if kind in _SLOPES:
                slopes.append((k, self._slope(row, k, kind)))
            elif kind in _HAVE_NAMES:
                yield from [(kind, k, 0.0)] * (row.cell(k) not in _NO_NAME)
            elif kind == "radius" and _is_straight(row.cell(k)):
                yield kind, k, 0.0
            else:
                unit = "deg" if kind.endswith("itude") else None
                yield kind, k, table.measure(row.cell(k), row, k, _FIELDS[kind], unit)
        if sum(bool(value) for _, value in slopes) > 1:
            raise table.error(row, slopes[-1][0], "the track cannot both rise and fall here")
        if slopes:
            yield "gradient", *max(slopes, key=lambda found: abs(found[1]))

    def _slope(self, row: Row, column: int, kind: str) -> float:
        value = slope(self.table, row, column) or 0.0
        if kind != "fall":
            return value
        if value < 0 and "rise" not in self._columns.values():
            cause = "a negative fall could be uphill or downhill; head the column 'gradient'"
            raise self.table.error(row, column, f"{cause}, with uphill positive")
        return 0.0 - abs(value)

    def _refuse_unstated_jumps(self, places: Sequence[tuple[Mark | None, Mark | None]]) -> None:
        """A remark on a jump needs a stated one in its own row or in one next to it."""
        stated = [any(m and m.post.reached_m != m.post.onward_m for m in pair) for pair in places]
        for k, row in enumerate(self.table.rows):
            for column in (*self.spare, self._typed, *[self._start] * (places[k][0] is None)):
                if _speaks_of_a_jump(text := row.cell(column)) and not any(
                    stated[max(k - 1, 0) : k + 2]
                ):
                    cause = f"the remark '{text[:60]}' speaks of a jump in the posts"
                    advice = f"to state it, {HOW_TO_JUMP}, in the column of positions"
                    raise self.table.error(row, column, f"{cause}; {advice}")


def _is_subheading(table: Table, row: Row) -> bool:
    """Words alone on a row, such as the name of the next part of the line."""
    texts = [cell for cell in row.cells if cell]
    return len(texts) == 1 and bool(_WORD_START.match(texts[0])) and row is not table.rows[-1]


def _is_straight(text: str) -> bool:
    return text == "∞" or (not text[0].isdigit() and folded(text) in words(vocabulary.STRAIGHT))


def _speaks_of_a_jump(text: str) -> bool:
    if len(text) < 4:
        return False
    plain = folded(text)
    return bool(_EQUATION.search(text)) or any(word in plain for word in words(vocabulary.JUMPS))
