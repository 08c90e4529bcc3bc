"""TOML settings and scenarios, checked against a msgspec structure."""

import datetime as dt
import difflib
import math
import re
import tomllib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

import msgspec
from msgspec import inspect

from railcore.braking import BrakeCurve
from railcore.errors import InputError
from railcore.formats.dates import parse_stamp
from railcore.formats.text import read_text

SETTINGS_VERSION = 1
_PASTED = re.compile("[\u00a0\u201c\u201d\u201e]")

Metres = Annotated[float, msgspec.Meta(ge=0, le=1e7)]
Seconds = Annotated[float, msgspec.Meta(ge=0, le=1e7)]
Name = Annotated[str, msgspec.Meta(min_length=1, max_length=200)]
Port = Annotated[int, msgspec.Meta(ge=0, le=65535)]
CurvePoints = tuple[tuple[Metres, Metres], ...]
"""Pairs of km/h and metres before a red signal."""


class SettingsTable(msgspec.Struct, forbid_unknown_fields=True, frozen=True, kw_only=True):
    """A table of settings. A misspelt key is an error, not a silent default."""


class Wheel(SettingsTable, frozen=True, kw_only=True):
    diameter_m: Annotated[float, msgspec.Meta(ge=0.2, le=2.5)] = 0.92
    pulses_per_turn: Annotated[int, msgspec.Meta(ge=100, le=10_000)] = 200

    @property
    def pulse_m(self) -> float:
        return math.pi * self.diameter_m / self.pulses_per_turn


ReactionTime = Annotated[float, msgspec.Meta(ge=0, le=15)]
AspectRule = Literal["required", "optional"]
BaliseAccuracy = Annotated[float, msgspec.Meta(ge=0, le=100)]
Creep = Annotated[float, msgspec.Meta(ge=0, le=0.2)]
BALISE_ACCURACY_M = 5.0
TRACTION_CREEP = 0.03

_T = TypeVar("_T", bound=SettingsTable)


def read_toml(path: Path) -> dict[str, Any]:
    if path.is_dir():
        held = sorted(file.name for file in path.glob("*.toml"))
        hint = f", such as {path / held[0]}" if held else ""
        raise InputError(f"{path}: is a folder; name a TOML file{hint}")
    try:
        return tomllib.loads(text := read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        pasted = "; look for no-break spaces and curly quotes" * bool(_PASTED.search(text))
        other = "; a scenario or settings file is needed here" * (path.suffix.lower() != ".toml")
        raise InputError(f"{path}: not valid TOML: {error}{pasted or other}") from None


def toml_keys(path: Path) -> set[str]:
    """To tell what kind of settings a file holds. Whichever reader gets it reports its faults."""
    try:
        return set(read_toml(path))
    except InputError:
        return set()


def load_settings(path: Path, kind: type[_T]) -> _T:
    """Fields of type `Path` are taken relative to the file."""

    def beside(_kind: type, value: object) -> Path:
        if not isinstance(value, str) or "\0" in value:
            raise ValueError("Expected a file name")
        return path.parent / Path(value).expanduser()

    data = read_toml(path)
    if str(version := data.pop("version", None)) != str(SETTINGS_VERSION):
        found = "missing" if version is None else f"{version!r} is not known"
        raise InputError(
            f"{path}: version: {found}; this release reads `version = {SETTINGS_VERSION}`"
        )
    return checked(_in_seconds(data), kind, path, beside)


def _in_seconds(value: object, key: str = "") -> object:
    """A setting in seconds may be written as a time of day: 07:03:00, "07:03" or "24:10"."""
    if isinstance(value, dict):
        return {name: _in_seconds(inner, name) for name, inner in value.items()}
    if isinstance(value, list):
        return [_in_seconds(inner, key) for inner in value]
    if key.endswith("_s") and isinstance(value, str | dt.time):
        with suppress(ValueError):
            stamp = parse_stamp(str(value))
            if stamp.has_minutes and stamp.day is None and stamp.offset_s is None:
                return stamp.since_s
    return value


def checked(
    data: object,
    kind: type[_T],
    source: object,
    hook: Callable[[type, object], object] | None = None,
) -> _T:
    try:
        return msgspec.convert(data, kind, dec_hook=hook, strict=False)
    except msgspec.ValidationError as error:
        cause, *place = re.split(r" - at `\$\.?", str(error))
        place = [part.rstrip("`") for part in place]
        cause += _way_out(cause, _types_at(kind, "".join(place)))
        raise InputError(": ".join([str(source), *place, cause])) from None


def _types_at(kind: type, place: str) -> list[inspect.Type]:
    """What may stand at a place such as `traffic[0].train`."""

    def opened(found: inspect.Type) -> list[inspect.Type]:
        if isinstance(found, inspect.UnionType):
            return [inner for each in found.types for inner in opened(each)]
        return opened(found.item_type) if isinstance(found, inspect.CollectionType) else [found]

    types = opened(inspect.type_info(kind))
    for key in re.findall(r"[a-z_]\w*", place):
        tables = (each for each in types if isinstance(each, inspect.StructType))
        types = [
            t for table in tables for f in table.fields if f.name == key for t in opened(f.type)
        ]
    return types


def _way_out(cause: str, types: list[inspect.Type]) -> str:
    """The key that was probably meant, or what could be written instead."""
    choices: list[str] = []
    if unknown := re.search(r"unknown field `(.*)`", cause):
        choices = [f.name for t in types if isinstance(t, inspect.StructType) for f in t.fields]
        if close := difflib.get_close_matches(unknown[1], choices, n=1, cutoff=0.7):
            return f"; did you mean `{close[0]}`?"
    elif cause.startswith("Invalid enum value"):
        choices = [str(v) for t in types if isinstance(t, inspect.LiteralType) for v in t.values]
        choices += [str(v.value) for t in types if isinstance(t, inspect.EnumType) for v in t.cls]
    return f"; this takes {', '.join(choices)}" if choices else ""


def curve_from(points: CurvePoints, path: Path) -> BrakeCurve | None:
    try:
        return BrakeCurve.from_kmh(list(points)) if points else None
    except InputError as error:
        raise InputError(f"{path}: brake_curve: {error}") from None
