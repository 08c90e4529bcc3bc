"""The options that `replay` and `report` share."""

import sys
from pathlib import Path
from typing import Annotated

import typer

TrackFile = Annotated[
    Path | None,
    typer.Option("--track", help="For a CAN or GNSS log, or in place of the recorded one."),
]
TrainFile = Annotated[
    Path | None,
    typer.Option("--train", help="For a CAN or GNSS log, or in place of the recorded one."),
]
UnitConfig = Annotated[
    Path | None, typer.Option("--config", help="A unit's settings, in place of all of the set-up.")
]
Changes = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change a setting, such as reaction_s, aspects or wheel.diameter_m.",
    ),
]


def warn(path: Path, text: str) -> None:
    print(f"coastwise: {path}: {text}", file=sys.stderr)
