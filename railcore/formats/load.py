"""Tracks, trains and journeys from whichever format a file is in.

Where a file holds several, `FILE#ID` names one.
"""

from pathlib import Path

from railcore.errors import InputError
from railcore.formats.readers import READERS, located, railway_format
from railcore.formats.stock import STOCK_TRAINS, stock_file
from railcore.formats.text import PathLike
from railcore.journey import Journey
from railcore.track import Track
from railcore.train import Train


def load_track(path: PathLike) -> Track:
    """From TTOBench JSON, a railtoolkit running path, a SFERA journey or a spreadsheet."""
    file, wanted = located(path)
    read = READERS[railway_format(file)].track
    assert read
    track: Track = read(file, wanted)
    return track


def load_train(path: PathLike) -> Train:
    """From TTOBench JSON, railtoolkit rolling stock or SFERA train characteristics; or a stock
    train by its name."""
    file, wanted = located(stock_file(Path(path)) or path)
    if not file.suffix and not file.exists():
        stock = ", ".join(STOCK_TRAINS)
        raise InputError(f"{path}: cannot be read: no such file, nor a stock train ({stock})")
    if (read := READERS[railway_format(file)].train) is None:
        raise InputError(f"{path}: a train must be TTOBench JSON, railtoolkit YAML or SFERA XML")
    train: Train = read(file, wanted)
    return train


def load_journey(path: PathLike, track: Track | None = None) -> Journey:
    """From TTOBench JSON, a SFERA journey or a spreadsheet, whose stations `track` places."""
    file, wanted = located(path)
    if (read := READERS[railway_format(file)].journey) is None:
        raise InputError(f"{path}: railtoolkit files hold no timetable")
    journey: Journey = read(file, wanted, track)
    return journey
