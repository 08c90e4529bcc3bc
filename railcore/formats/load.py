"""Tracks, trains and journeys from whichever format a file is in.

Where a file holds several, `FILE#ID` names one. Readers are imported when first needed.
"""

import os
import re
from pathlib import Path
from typing import Literal

from railcore.errors import InputError
from railcore.formats.text import PathLike, opening
from railcore.formats.ttobench import documents as ttobench
from railcore.journey import Journey
from railcore.track import Track
from railcore.train import Train

Format = Literal["json", "yaml", "xml", "table"]
_YAML = re.compile(r"^(%YAML|(schema|schema_version|trains|vehicles|paths):)", re.MULTILINE)


def located(path: PathLike) -> tuple[Path, str | None]:
    """The file, and the id after its `#`."""
    name, mark, wanted = str(path).rpartition("#")
    chooses = name and mark and not os.path.lexists(path) and os.path.lexists(name)
    return (Path(name), wanted) if chooses else (Path(path), None)


def format_of(path: Path) -> Format:
    """By the content; the name decides only where that does not tell."""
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


def load_track(path: PathLike) -> Track:
    """From TTOBench JSON, a railtoolkit running path, a SFERA journey or a spreadsheet."""
    file, wanted = located(path)
    match format_of(file):
        case "yaml":
            from railcore.formats.railtoolkit import documents as railtoolkit

            return railtoolkit.load_track(file, wanted)
        case "xml":
            from railcore.formats.sfera import route, track

            return track.track_of(route.load_route(file, wanted))
        case "table":
            from railcore.formats.sheets import track_sheet

            return track_sheet.load_track(file)
    return ttobench.load_track(path)


def load_train(path: PathLike) -> Train:
    """From TTOBench JSON, railtoolkit rolling stock or SFERA train characteristics."""
    file, wanted = located(path)
    match format_of(file):
        case "yaml":
            from railcore.formats.railtoolkit import documents as railtoolkit

            return railtoolkit.load_train(file, wanted)
        case "xml":
            from railcore.formats.sfera import train

            return train.load_train(file, wanted)
        case "table":
            raise InputError(
                f"{path}: a train must be TTOBench JSON, railtoolkit YAML or SFERA XML"
            )
    return ttobench.load_train(path)


def load_journey(path: PathLike, track: Track | None = None) -> Journey:
    """From TTOBench JSON, a SFERA journey or a spreadsheet, whose stations `track` places."""
    file, wanted = located(path)
    match format_of(file):
        case "yaml":
            raise InputError(f"{path}: railtoolkit files hold no timetable")
        case "xml":
            from railcore.formats.sfera import journey, route

            return journey.journey_of(route.load_route(file, wanted))
        case "table":
            from railcore.formats.sheets import timetable_sheet

            return timetable_sheet.load_journey(file, wanted, track)
    return ttobench.load_journey(path)
