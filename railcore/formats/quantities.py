"""JSON documents in which every quantity carries its unit, as TTOBench writes them."""

import difflib
import json
import math
import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from typing import Any, NamedTuple

from railcore.errors import InputError
from railcore.formats.notes import note
from railcore.formats.text import PathLike, read_text
from railcore.units import KMH

_COLOUR_CODE = re.compile(r"\x1b\[[0-9;]*m")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")
SPELLINGS = {
    **dict.fromkeys(("kmh", "kph", "km/hr", "kmph", "km/u", "km/uur", "km/godz"), "km/h"),
    **dict.fromkeys(("км/год", "км/ч"), "km/h"),
    **dict.fromkeys(("permille", "promille", "mm/m", "m/km", "o/oo", "0/00", "%o"), "permil"),
    **dict.fromkeys(("promil", "promile", "pormil", "pourmille", "проміле"), "permil"),
    **dict.fromkeys(("metres", "meters", "metre", "meter", "м"), "m"),
    **dict.fromkeys(("sec", "seconds", "sek", "\u0441"), "s"),
    "км": "km",
    "feet": "ft",
    "хв": "min",
    "degrees": "deg",
    "mps": "m/s",
    "m2": "m^2",
    "miles": "mi",
    "minutes": "min",
    "percent": "%",
}
_LENGTHS = {"m": 1.0, "km": 1e3, "mi": 1609.344, "ft": 0.3048}
_SPEEDS = {"m/s": 1.0, "km/h": KMH, "mph": 0.44704}
_FORCES = {"N": 1.0, "kN": 1e3}

UNITS: dict[str, dict[str, float]] = {
    "length": _LENGTHS,
    "angle": {"deg": 1.0, "°": 1.0},
    "area": {"m^2": 1.0},
    "time": {"s": 1.0, "min": 60.0, "h": 3600.0, "ms": 1e-3},
    "speed": _SPEEDS,
    "acceleration": {"m/s^2": 1.0},
    "mass": {"kg": 1.0, "t": 1e3},
    "force": _FORCES,
    "power": {"W": 1.0, "kW": 1e3, "MW": 1e6},
    "share": {"-": 1.0, "%": 0.01},
    "slope": {"m/m": 1.0, "permil": 1e-3, "‰": 1e-3, "%": 0.01},
    "force/speed": {f"{f}/({v})": _FORCES[f] / _SPEEDS[v] for f in _FORCES for v in _SPEEDS},
    "force/speed²": {
        f"{f}/({v})^2": _FORCES[f] / _SPEEDS[v] ** 2 for f in _FORCES for v in _SPEEDS
    },
}
"""What each unit is in SI, by dimension. The first of each is the SI unit itself."""


class Field(NamedTuple):
    """A quantity, or a column of a table, with the range that makes sense for it in SI."""

    name: str
    dimension: str
    """A key of `UNITS`, or "text" or "count" for values without a unit."""
    low: float = -math.inf
    high: float = math.inf
    default: float | str | None = None
    """Stands for a missing value. Without one the value is required."""

    def fault(self, value: float, scale: float = 1.0) -> str | None:
        """What is wrong with a value in SI, told in the unit that it was given in."""
        if not self.low <= value <= self.high:
            span = f"{self.low / scale:g} to {self.high / scale:g}"
            return f"{value / scale:g} is outside the range {span}"
        if self.dimension == "count" and not value.is_integer():
            return f"{value:g} is not a whole number"
        return None


def unit_scale(dimension: str, unit: Any) -> float:
    """What a unit is in SI. Raises ValueError, which the caller gives a place."""
    if dimension == "count":
        return 1.0
    scales = UNITS[dimension]
    spelt = "".join(str(unit).split()).replace("²", "^2")
    for name, scale in scales.items():
        if name.lower() == SPELLINGS.get(spelt.lower(), spelt.lower()) and spelt != "mW":
            return scale
    cause = "no unit is given" if unit is None else f"unknown unit '{label(unit)}'"
    raise ValueError(f"{cause}; use one of {', '.join(scales)}")


def is_unit(dimension: str, unit: str | None) -> bool:
    try:
        unit_scale(dimension, unit)
    except ValueError:
        return False
    return True


POSITION = Field("position", "length", -1e7, 1e7)
LIMIT = Field("speed limit", "speed", 0.5, 170)
SLOPE = Field("gradient", "slope", -0.3, 0.3)
LATITUDE = Field("latitude", "angle", -90, 90)
LONGITUDE = Field("longitude", "angle", -180, 180)


def _key(text: str) -> str:
    return " ".join(text.lower().replace("_", " ").split())


def misspelt(keys: Iterable[str], known: Collection[str]) -> tuple[str, str] | None:
    """A key that is nearly a known one that is absent, and the cause to give. Ignoring it would
    change the result in silence."""
    given = set(keys)
    absent = [name for name in known if name not in given]
    for key in sorted(given - set(known)):
        if close := difflib.get_close_matches(key, absent, n=1, cutoff=0.85):
            return key, f"unknown field; did you mean '{close[0]}'?"
    return None


def _same_words(key: str, name: str) -> bool:
    """Whether a key is a known name of three words or more, with other marks between the words,
    in another order, or with one word left out or added."""
    given, known = (set(re.findall(r"[a-z0-9]+", text.lower())) for text in (key, name))
    given, known = ({w for w in words if w != "up"} for words in (given, known))
    given = {"build" if word == "buildup" else word for word in given}
    return len(known) >= 3 and len(given) >= 2 and len(given ^ known) <= 1


def label(value: Any) -> str:
    """A name on one line, with nothing in it that a terminal would obey."""
    text = f"{value:.15g}" if isinstance(value, float) else _COLOUR_CODE.sub("", str(value))
    return unicodedata.normalize("NFC", " ".join(_CONTROL.sub(" ", text).split()))


def read_json(path: PathLike) -> Any:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for key, value in pairs:
            if _key(key) in found:
                raise InputError(f"{path}: '{key}' is given twice")
            found[_key(key)] = value
        return found

    text = read_text(path)
    try:
        return json.loads(text, object_pairs_hook=without_repeats, parse_int=float)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"{path}: {place}: not valid JSON: {error.msg}") from None
    except RecursionError:
        raise InputError(f"{path}: nested too deeply") from None


class Document:
    """One JSON object, read field by field into SI."""

    def __init__(self, data: Any, source: str, known: Collection[str]) -> None:
        """A key that is nearly one of the `known` is refused, and one with much the same
        words is reported. Other keys are ignored."""
        self.source = source
        if not isinstance(data, dict):
            raise InputError(f"{source}: expected a JSON object at the top")
        self._data: dict[str, Any] = data
        if found := misspelt(data, known):
            raise self.error(*found)
        for key in (key for key in data if key not in known):
            if close := [name for name in known if name not in data and _same_words(key, name)]:
                note(
                    source,
                    f"'{key}' is not a known field, and is ignored; did you mean '{close[0]}'?",
                )

    def __contains__(self, key: str) -> bool:
        return self._data.get(key) is not None

    def error(self, place: str, cause: str) -> InputError:
        return InputError(f"{self.source}: {place}: {cause}")

    def metadata(self, key: str) -> Any:
        metadata = self._data.get("metadata")
        return metadata.get(key) if isinstance(metadata, dict) else None

    def quantity(self, field: Field) -> float:
        if field.name not in self and field.default is not None:
            return float(field.default)
        entry = self._entry(field.name, "value")
        scale = self._scale(field, entry.get("unit"), field.name)
        return self._number(field, entry["value"], scale, field.name)

    def table(self, key: str, columns: Sequence[Field], required: bool = False) -> list[list[Any]]:
        """Rows in SI. Columns that have a default may be left off the end of a row."""
        if key not in self and not required:
            return []
        entry = self._entry(key, "values")
        units = entry["units"] if "units" in entry else {columns[0].name: entry.get("unit")}
        if not isinstance(units, dict) or not isinstance(entry["values"], list):
            raise self.error(key, "expected 'units' as an object and 'values' as a list")
        scales: dict[str, float] = {}
        rows = []
        for number, row in enumerate(entry["values"], 1):
            cells = row if isinstance(row, list) else [row]
            if len(cells) > len(columns):
                names = ", ".join(column.name for column in columns)
                raise self.error(f"{key}, row {number}", f"too many values; expected {names}")
            values: list[Any] = []
            for k, column in enumerate(columns):
                cell = cells[k] if k < len(cells) else None
                place = f"{key}, row {number}, {column.name}"
                if cell is None and column.default is not None:
                    values.append(column.default)
                elif column.dimension == "text":
                    values.append(label(cell))
                else:
                    if column.name not in scales:
                        unit = units.get(column.name)
                        scales[column.name] = self._scale(column, unit, f"{key}, {column.name}")
                    values.append(self._number(column, cell, scales[column.name], place))
            rows.append(values)
        if required and not rows:
            raise self.error(key, "has no rows")
        return rows

    def _entry(self, key: str, member: str) -> dict[str, Any]:
        entry = self._data.get(key)
        if entry is None:
            raise self.error(key, "missing")
        if not isinstance(entry, dict) or member not in entry:
            raise self.error(key, f"expected an object with a unit and '{member}'")
        return entry

    def _scale(self, field: Field, unit: Any, place: str) -> float:
        try:
            return unit_scale(field.dimension, unit)
        except ValueError as error:
            raise self.error(place, str(error)) from None

    def _number(self, field: Field, value: Any, scale: float, place: str) -> float:
        try:
            number = math.nan if isinstance(value, bool) else float(value) * scale
        except (TypeError, ValueError):
            number = math.nan
        if math.isnan(number):
            shown = json.dumps(value, ensure_ascii=False)[:40]
            raise self.error(place, "missing" if value is None else f"{shown} is not a number")
        if cause := field.fault(number, scale):
            raise self.error(place, cause)
        return number


def quantity_entry(field: Field, value: float) -> dict[str, Any]:
    """The inverse of `Document.quantity`, in SI so that it is exact."""
    return {"unit": next(iter(UNITS[field.dimension])), "value": value}


def table_entry(columns: Sequence[Field], rows: Sequence[Sequence[Any]]) -> dict[str, Any]:
    """The inverse of `Document.table`."""
    units = {c.name: next(iter(UNITS[c.dimension])) for c in columns if c.dimension in UNITS}
    values = [[None if cell in (math.inf, -math.inf) else cell for cell in row] for row in rows]
    return {"units": units, "values": values}
