"""The options that imports and the study of a feed share, and how their text is read."""

import math
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from coastwise.importing.lines import ImportOptions

Day = Annotated[str | None, typer.Option("--date", metavar="YYYY-MM-DD", help="The service day.")]
Routes = Annotated[
    list[str] | None, typer.Option("--route", metavar="NAME", help="Only this route. Repeatable.")
]
FromTime = Annotated[
    str | None, typer.Option("--from", metavar="HH:MM", help="Only trips that leave from then on.")
]
ToTime = Annotated[
    str | None, typer.Option("--to", metavar="HH:MM", help="Only trips that leave before then.")
]
MapFile = Annotated[
    Path | None, typer.Option("--osm", help="Take limits, signals and tunnels from this map.")
]
Heights = Annotated[
    list[Path] | None,
    typer.Option(
        "--elevation",
        metavar="FILE",
        help="SRTM tiles, a GeoTIFF or a table of heights. Repeatable.",
    ),
]
Limits = Annotated[Path | None, typer.Option("--limits", help="Your own table of speed limits.")]
Along = Annotated[
    str | None,
    typer.Option("--along", metavar="TRIP", help="The trip that your tables' positions follow."),
]
TableStart = Annotated[
    float,
    typer.Option("--table-start", metavar="M", help="Your tables' position at the first stop."),
]
TableFalls = Annotated[
    bool, typer.Option("--table-falls", help="Your tables' positions fall along the way.")
]
LineSpeed = Annotated[
    str | None,
    typer.Option(
        "--line-speed",
        metavar="V",
        help="Where no limit is known: 120 or 79mph. Default: the train's.",
    ),
]
Steepest = Annotated[
    float | None,
    typer.Option("--steepest", metavar="PERMIL", help="Default: 20; 40 for metros, 60 for trams."),
]
StopDwell = Annotated[
    float | None,
    typer.Option("--dwell", metavar="S", help="At each stop. Default: 20 to 60 s, by the mode."),
]


def read_day(text: str) -> date:
    from railcore import InputError
    from railcore.formats.gtfs.tables import day_of

    try:
        return day_of(text)
    except ValueError:
        raise InputError(f"--date {text}: expected a date such as 2025-01-31") from None


def read_time_s(flag: str, text: str) -> float:
    from railcore import InputError
    from railcore.formats.gtfs.tables import seconds_of

    try:
        return seconds_of(text)
    except ValueError:
        raise InputError(f"{flag} {text}: expected a time such as 06:30") from None


def read_hours_s(first: str | None, last: str | None) -> tuple[float, float]:
    return read_time_s("--from", first or "0:00"), read_time_s("--to", last) if last else math.inf


def within(flag: str, value: float | None, low: float, high: float) -> None:
    from railcore import InputError

    if value is not None and not low <= value <= high:
        raise InputError(f"{flag} {value:g}: must be from {low:g} to {high:g}")


def read_options(
    train: Path | None,
    heights: list[Path] | None,
    limits: Path | None,
    table_start_m: float,
    table_falls: bool,
    line_speed: str | None,
    steepest: float | None,
    dwell_s: float | None,
) -> "ImportOptions":
    from coastwise.importing.lines import ImportOptions
    from coastwise.importing.overlay import Datum, Overlay
    from railcore import InputError, load_train
    from railcore.formats.maps.tags import speed_mps

    within("--table-start", table_start_m, -1e7, 1e7)
    within("--steepest", steepest, 0.1, 300)
    within("--dwell", dwell_s, 0, 3600)
    line_mps = speed_mps(line_speed) if line_speed else None
    if line_speed and not line_mps:
        raise InputError(f"--line-speed {line_speed}: expected a speed such as 120 or 79mph")
    return ImportOptions(
        overlay=Overlay(
            limits, heights or [], Datum(None, table_start_m, -1 if table_falls else 1)
        ),
        train=load_train(train) if train else None,
        line_mps=line_mps,
        steepest=steepest and steepest / 1e3,
        dwell_s=dwell_s if dwell_s is None else float(round(dwell_s)),
    )
