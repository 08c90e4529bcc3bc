"""Files of fuzzy rules, and the tables of recorded runs that they are fitted to."""

import msgspec
import numpy as np

from railcore.errors import InputError
from railcore.formats.quantities import Field
from railcore.formats.sheets.tables import read_table
from railcore.formats.text import PathLike, read_text, write_bytes
from railcore.rules import Drive, Rules
from railcore.track import Track

_TRIP_COLUMNS = (
    (Field("position", "length", -1e4, 1e7), "m"),
    (Field("time", "time", -1e10, 1e10), "s"),
    (Field("speed", "speed", 0, 170), "km/h"),
)


def load_rules(path: PathLike, track: Track) -> Rules:
    try:
        rules = msgspec.json.decode(read_text(path), type=Rules)
    except (msgspec.MsgspecError, RecursionError) as error:
        raise InputError(f"{path}: not a file of rules in version 1: {error}") from None
    if rules.track != track.name:
        raise InputError(f"{path}: these rules are for '{rules.track}', not for '{track.name}'")
    return rules


def write_rules(path: PathLike, rules: Rules) -> None:
    write_bytes(path, msgspec.json.encode(rules) + b"\n")


def load_drive(path: PathLike) -> Drive:
    table = read_table(
        path,
        lambda keys: all(field.name in keys for field, _ in _TRIP_COLUMNS),
        "position_m, time_s and speed_kmh",
    )
    columns = [(table.column(field.name) or 0, field, unit) for field, unit in _TRIP_COLUMNS]
    rows: list[list[float]] = []
    for row in table.rows:
        values = [table.quantity(row, *column) for column in columns]
        if None in values:
            raise table.error(row, columns[values.index(None)][0], "missing")
        rows.append([value or 0.0 for value in values])
        if len(rows) > 1 and rows[-1][1] < rows[-2][1]:
            raise table.error(row, columns[1][0], "the time goes back")
    return Drive(str(path), *np.array(rows).T)
