"""TOML settings and scenarios, checked against a msgspec structure."""

import datetime as dt
import math
import re
import tomllib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Literal, TypeVar

import msgspec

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


def load_settings(path: Path, kind: type[_T]) -> _T:
    """Fields of type `Path` are taken relative to the file."""

    def beside(_kind: type, value: object) -> Path:
        if not isinstance(value, str) or "\0" in value:
            raise ValueError("Expected a file name")
        return path.parent / Path(value).expanduser()

    try:
        data = tomllib.loads(text := read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        pasted = "; look for no-break spaces and curly quotes" * bool(_PASTED.search(text))
        raise InputError(f"{path}: not valid TOML: {error}{pasted}") from None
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
        raise InputError(": ".join([str(source), *(p.rstrip("`") for p in place), cause])) from None


def curve_from(points: CurvePoints, path: Path) -> BrakeCurve | None:
    try:
        return BrakeCurve.from_kmh(list(points)) if points else None
    except InputError as error:
        raise InputError(f"{path}: brake_curve: {error}") from None
