"""Kilometre posts, mileages and gradients, in the ways that railways write them."""

import re
from typing import NamedTuple

from railcore.formats.quantities import POSITION, SLOPE, UNITS, is_unit, unit_scale
from railcore.formats.sheets import vocabulary
from railcore.formats.sheets.cells import Row
from railcore.formats.sheets.headings import CHAINS_UNIT, ONE_IN_UNIT, folded, words
from railcore.formats.sheets.tables import NO_VALUE, Table

_MILE_M, _FOOT_M = UNITS["length"]["mi"], UNITS["length"]["ft"]
_CHAIN_M, _YARD_M = _MILE_M / 80, 3 * _FOOT_M
_SECOND_COLUMNS = {"chains": _CHAIN_M, "yards": _YARD_M, "hectometres": 100.0}
_DIGITS = r"\d{1,7}(?:[.,]\d+)?"
_PREFIX = re.compile(r"(km|км|p\.?k|пк|k|mp|ch|sta)[.:]? ?(?=[-−]?\d)", re.IGNORECASE)
_UNIT_OF_PREFIX = {"km": "km", "км": "km", "pk": "km", "k": "km", "mp": "mi", "пк": "picket"}
_PLUS = re.compile(r"([-−]?)(\d{1,6})(?:[.,](\d{1,3}))? ?\+ ?(\d{1,4})([.,]\d+)?")
_MILES = re.compile(
    rf"(?:(\d{{1,4}}) ?(?:m|mi|mls|miles?)\.? ?)?"
    rf"(?:({_DIGITS}) ?(?:(c|chs?|chains?)|y|yds?|yards?)\.?)?",
    re.IGNORECASE,
)
_MILES_DOT_CHAINS = re.compile(r"(\d{1,4})(?:(?:([.,])|[-:/ ] ?)(\d\d?))?")
_QUARTERS = re.compile(r"(\d{0,4}) ?(¼|½|¾|(?<!\d)(?:1/4|1/2|3/4))")
_SHARES = {"¼": 0.25, "½": 0.5, "¾": 0.75, "1/4": 0.25, "1/2": 0.5, "3/4": 0.75}
_JUMP = re.compile(r" ?(?:=|→|->) ?")
_ONE_IN = re.compile(r"([-+]?) ?1 ?(?::|/|in|zu|op|sur?|en) ?([-+]?)(\d[\d., ]*|∞)", re.IGNORECASE)
_DIRECTED = re.compile(r"(?:([^\W\d]+|[↑↗↓↘])\.? ?)?([-+\d].*?)(?: ?\(?([^\W\d]+|[↑↗↓↘])\.?\)?)?")
_ARROWS = {"↑": 1, "↗": 1, "↓": -1, "↘": -1}


class Post(NamedTuple):
    """A place by the railway's own posts, in metres. The two differ where the posts jump."""

    reached_m: float
    onward_m: float


class PostColumn:
    """A column of positions. Its heading and its other cells settle what one cell leaves open."""

    def __init__(self, table: Table, column: int) -> None:
        self._table, self.column = table, column
        key, cells = folded(table.keys[column]), [row.cell(column) for row in table.rows]
        self._unit = table.units[column] or _unit_named_by(key)
        self._in_chains = bool(self._unit and CHAINS_UNIT.fullmatch(self._unit))
        self._has_chains = any((m := _MILES.fullmatch(c)) and m[1] and m[2] for c in cells)
        self._plus_digits = {len(m[4]) for c in cells if (m := _PLUS.search(c)) and not m[3]}
        self.second = self._second_column(cells)
        """The column of chains, yards or metres that goes with one of whole miles or kilometres."""

    def _second_column(self, cells: list[str]) -> tuple[int, float] | None:
        table, beside = self._table, self.column + 1
        if beside >= len(table.keys) or not all(c.isdigit() or not c for c in cells):
            return None
        key = folded(table.keys[beside])
        if self._unit == "km" and key in ("m", "пк"):
            return beside, 1.0 if key == "m" else 100.0
        if (size_m := _SECOND_COLUMNS.get(table.meanings[beside] or "")) is None:
            return None
        if size_m in (_CHAIN_M, _YARD_M):
            self._unit = "mi"
        return beside, size_m

    def read(self, row: Row) -> Post | None:
        if (cell := row.cell(self.column)) in NO_VALUE:
            return None
        sides_m = [self._metres(type(cell)(side), row) for side in _JUMP.split(cell, maxsplit=1)]
        reached_m, onward_m = sides_m[0], sides_m[-1]
        if self.second:
            added_m = (self._table.number(row, self.second[0]) or 0.0) * self.second[1]
            reached_m, onward_m = reached_m + added_m, onward_m + added_m
        if cause := POSITION.fault(reached_m) or POSITION.fault(onward_m):
            raise self._table.error(row, self.column, cause)
        return Post(reached_m, onward_m)

    def _metres(self, text: str, row: Row) -> float:
        table, unit = self._table, self._unit
        if prefix := _PREFIX.match(text):
            unit = _UNIT_OF_PREFIX.get(prefix[1].lower().replace(".", ""), unit)
            text = type(text)(text[prefix.end() :])
        if found := _PLUS.fullmatch(text):
            return self._plus_form(found, unit, row)
        found = _MILES.fullmatch(text)
        if found and (found[2] or (found[1] and (self._has_chains or self._in_chains))):
            rest = float((found[2] or "0").replace(",", "."))
            return self._mileage(found[1], rest * (_CHAIN_M if found[3] else _YARD_M), row)
        if self._in_chains:
            if not (found := _MILES_DOT_CHAINS.fullmatch(text)):
                raise table.error(row, self.column, f"'{text[:40]}' is not miles and chains")
            chains = (found[3] or "0").ljust(2, "0") if found[2] else found[3] or "0"
            return self._mileage(found[1], int(chains) * _CHAIN_M, row)
        if found := _QUARTERS.fullmatch(text):
            text = str(int(found[1] or 0) + _SHARES[found[2]])
        if unit == "picket":
            return 100 * table.parse(text, row, self.column)
        if prefix and unit:
            text = type(text)(f"{text} {unit}")
        return table.measure(text, row, self.column, POSITION, unit)

    def _mileage(self, miles: str | None, rest_m: float, row: Row) -> float:
        if miles and rest_m >= _MILE_M:
            cause = f"'{row.cell(self.column)}': a mile has only 80 chains, or 1,760 yards"
            raise self._table.error(row, self.column, cause)
        return int(miles or 0) * _MILE_M + rest_m

    def _plus_form(self, found: re.Match[str], unit: str | None, row: Row) -> float:
        """12+345 is kilometres and metres, 12,3+45 has the hectometre before the plus, and 52+80
        counts hundreds of feet or metres where the heading says so."""
        sign, whole = -1 if found[1] else 1, float(f"{found[2]}.{found[3] or 0}")
        rest = float(found[4] + (found[5] or "").replace(",", "."))
        if found[1] and found[3] and rest:
            cause = f"in '{found[0]}' the metres could count either way; write it as one number"
            raise self._table.error(row, self.column, cause)
        scale = unit_scale("length", unit) if unit and is_unit("length", unit) else None
        in_hundreds = max(self._plus_digits, default=0) == 2
        if scale == _FOOT_M:
            return sign * (100 * whole + rest) * _FOOT_M
        if unit == "picket":
            return sign * (100 * whole + rest)
        if scale == 1e3 or (scale in (None, 1.0) and (found[3] or not in_hundreds)):
            return sign * (1e3 * whole + rest)
        if scale == 1.0:
            return sign * (100 * whole + rest)
        cause = f"'{found[0]}' could count kilometres, or hundreds of feet or of metres"
        raise self._table.error(row, self.column, f"{cause}; put (km), (ft) or (m) in the heading")


def _unit_named_by(key: str) -> str | None:
    if re.search(r"\b(km|p ?k|kp|км)\b|kilomet|chilomet|кілометр", key):
        return "km"
    if re.search(r"\b(mp|miles?|milepost)\b", key):
        return "mi"
    return {"m": "m", "metres": "m", "meters": "m", "пк": "picket"}.get(key)


def slope(table: Table, row: Row, column: int) -> float | None:
    """In metres per metre: from 5 ‰, 0.5 %, 1 in 200 or "level", with a sign or a word for the
    way it goes, such as the R and F of rising and falling."""
    if (cell := row.cell(column)) in NO_VALUE:
        return None
    if cell == "∞" or (cell[0].isalpha() and folded(cell) in words(vocabulary.LEVEL)):
        return 0.0
    text, way = type(cell)(cell.replace("−", "-").replace("–", "-")), 0
    found = _DIRECTED.fullmatch(text[:80])
    if found and bool(found[1]) != bool(found[3]) and (way := _way(found[1] or found[3])):
        text = type(cell)(found[2])
    if ratio := _ONE_IN.fullmatch(text):
        run = 0 if ratio[3] == "∞" else table.parse(type(cell)(ratio[3].strip()), row, column)
        value = (-1 if "-" in ratio[1] + ratio[2] else 1) / run if run else 0.0
    elif ONE_IN_UNIT.fullmatch(table.units[column] or ""):
        value = 1 / run if (run := table.parse(text, row, column)) else 0.0
    else:
        value = table.measure(text, row, column, SLOPE)
    if cause := SLOPE.fault(value):
        raise table.error(row, column, f"'{cell[:40]}': {cause}")
    if way > 0 > value:
        raise table.error(row, column, f"'{cell[:40]}' both rises and falls")
    return way * abs(value) if way else value


def _way(word: str) -> int:
    rises, falls = (folded(word) in words(w) for w in (vocabulary.RISING, vocabulary.FALLING))
    return _ARROWS.get(word, rises - falls)
