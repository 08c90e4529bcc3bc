"""The one table of file formats: how each is recognised, and what can be read from it.

To add a format, add a row to `READERS`. A reader's module is imported when first needed.
"""

import os
import re
from collections.abc import Callable, Collection, Iterator
from enum import StrEnum
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

from railcore.errors import InputError
from railcore.formats.overwriting import MCAP_MAGIC as MCAP_MAGIC
from railcore.formats.text import PathLike, opening, read_bytes

CAN_LOG_SUFFIXES = (".log", ".asc", ".blf", ".trc")
CAN_LOG_KINDS = (*CAN_LOG_SUFFIXES, ".mf4", ".csv")
"""Those that can be read. The others can also be written."""
TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")
_CAN_LOG_STARTS = {
    ".blf": re.compile("LOGG"),
    ".mf4": re.compile(r"MDF {5}4|UnFinMF"),
    ".trc": re.compile(r";\$FILEVERSION"),
    ".asc": re.compile(r"(date .*\n\s*)?base (hex|dec)\b"),
    ".log": re.compile(r"(\([-\d.: ]+\)\s+)?\w+\s+[0-9A-F]{3,8}(#|\s+\[\d\d?\])"),
}
_YAML = re.compile(r"^(%YAML|(schema|schema_version|trains|vehicles|paths):)", re.MULTILINE)


class Format(StrEnum):
    TRIP_LOG = "trip log"
    FEED = "GTFS feed"
    MAP = "OpenStreetMap"
    LOGGED_RUN = "logged run"
    CAN_LOG = "CAN log"
    SETTINGS = "settings"
    SFERA = "SFERA XML"
    RAILTOOLKIT = "railtoolkit YAML"
    TTOBENCH = "TTOBench JSON"
    SHEET = "spreadsheet"
    PRICES = "prices"


_IMPORTS = {Format.FEED: "gtfs", Format.MAP: "osm"}
_RAILWAY_SUFFIXES = (".json", ".yaml", ".xml", *TABLE_SUFFIXES)


class Reader(NamedTuple):
    """`track` and `train` take the file and the id after its `#`; `journey` also takes a track."""

    recognises: Callable[[Path], object]
    track: Callable[..., Any] | None = None
    train: Callable[..., Any] | None = None
    journey: Callable[..., Any] | None = None


def located(path: PathLike) -> tuple[Path, str | None]:
    """The file, and the id after its `#`."""
    name, mark, wanted = str(path).rpartition("#")
    chooses = name and mark and not os.path.lexists(path) and os.path.lexists(name)
    return (Path(name), wanted) if chooses else (Path(path), None)


def formats_of(path: Path, among: Collection[Format] = tuple(Format)) -> Iterator[Format]:
    """The formats that a file may be in, likeliest first."""
    return (kind for kind, reader in READERS.items() if kind in among and reader.recognises(path))


def format_of(path: Path, among: Collection[Format] = tuple(Format)) -> Format | None:
    return next(formats_of(path, among), None)


def railway_format(path: Path) -> Format:
    """The format of a file that is to hold a track, a train or a journey."""
    if path.suffix.lower() not in _RAILWAY_SUFFIXES and (kind := format_of(path, _IMPORTS)):
        raise InputError(f"{path}: holds many lines; `coastwise import {_IMPORTS[kind]}` takes one")
    return format_of(path, [kind for kind in READERS if READERS[kind].track]) or Format.SHEET


def unzipped_suffix(path: Path) -> str:
    return Path(path.name.lower().removesuffix(".gz")).suffix


def syntax_of(path: Path) -> str:
    """One of xml, yaml, json and table. The name decides only where the content does not tell."""
    try:
        if path.is_dir():
            return "xml" if any(p.suffix.lower() == ".xml" for p in path.iterdir()) else "table"
        if path.exists() and not path.is_file():  # a pipe can be read only once
            return "json"
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    start, suffix = opening(path), path.suffix.lower()
    if start.startswith("<") or suffix in (".xml", ".gpx"):
        return "xml"
    if suffix in (".yaml", ".yml") or "railtoolkit.org/schema" in start or _YAML.search(start):
        return "yaml"
    return "json" if start.startswith("{") or suffix == ".json" else "table"


def _is_trip_log(path: Path) -> bool:
    if not path.is_file():
        return False
    return path.suffix.lower() == ".mcap" or read_bytes(path, len(MCAP_MAGIC)) == MCAP_MAGIC


def can_log_kind(path: Path) -> str | None:
    """One of `CAN_LOG_KINDS`. The name decides only where the content does not tell."""
    start, suffix = opening(path), unzipped_suffix(path)
    told = (kind for kind, form in _CAN_LOG_STARTS.items() if form.match(start))
    return next(told, suffix if suffix in CAN_LOG_KINDS else None)


def _is_can_log(path: Path) -> bool:
    if not path.is_file() or (kind := can_log_kind(path)) is None:
        return False
    return kind != ".csv" or path.suffix.lower() == ".gz" or "arbitration_id" in opening(path)


def _later(module: str, function: str) -> Callable[..., Any]:
    def call(*arguments: object) -> Any:
        return getattr(import_module(f"railcore.formats.{module}"), function)(*arguments)

    return call


READERS: dict[Format, Reader] = {
    Format.TRIP_LOG: Reader(_is_trip_log),
    Format.FEED: Reader(_later("gtfs.tables", "is_feed")),
    Format.MAP: Reader(_later("maps.osm", "is_map")),
    Format.LOGGED_RUN: Reader(_later("logs.run_logs", "log_format")),
    Format.CAN_LOG: Reader(_is_can_log),
    Format.SETTINGS: Reader(lambda path: path.suffix.lower() == ".toml"),
    Format.SFERA: Reader(
        lambda path: syntax_of(path) == "xml",
        track=_later("sfera.track", "load_track"),
        train=_later("sfera.train", "load_train"),
        journey=lambda file, wanted, _: _later("sfera.journey", "load_journey")(file, wanted),
    ),
    Format.RAILTOOLKIT: Reader(
        lambda path: syntax_of(path) == "yaml",
        track=_later("railtoolkit.documents", "load_track"),
        train=_later("railtoolkit.documents", "load_train"),
    ),
    Format.TTOBENCH: Reader(
        lambda path: syntax_of(path) == "json",
        track=lambda file, _: _later("ttobench.documents", "load_track")(file),
        train=lambda file, _: _later("ttobench.documents", "load_train")(file),
        journey=lambda file, *_: _later("ttobench.documents", "load_journey")(file),
    ),
    Format.SHEET: Reader(
        lambda path: syntax_of(path) == "table",
        track=_later("sheets.track_sheet", "load_track"),
        journey=_later("sheets.timetable_sheet", "load_journey"),
    ),
    Format.PRICES: Reader(_later("prices.series", "is_price_file")),
}
