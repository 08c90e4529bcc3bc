"""Options that several commands share, and how their text is read."""

import json
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

ScenarioFile = Annotated[
    Path | None, typer.Argument(metavar="[SCENARIO.toml]", help="Or give track and train.")
]
TrackFile = Annotated[
    Path | None,
    typer.Option("--track", help="JSON, YAML, SFERA, CSV or xlsx. Default: the journey's own."),
]
TrainFile = Annotated[
    Path | None, typer.Option("--train", help="JSON, YAML or SFERA. Default: the journey's own.")
]
JourneyFile = Annotated[
    Path | None, typer.Option("--journey", help="JSON, CSV, xlsx, or a SFERA file or folder.")
]
RunningTime = Annotated[
    float | None,
    typer.Option("--time", metavar="S", help="Seconds from the track's first stop to its last."),
]
Dwell = Annotated[
    float | None,
    typer.Option("--dwell", metavar="S", help="With --time: call at every stop for this long."),
]
Signals = Annotated[
    list[str] | None,
    typer.Option("--signal", metavar="M:S", help="A signal at M metres, red until S or HH:MM."),
]
Curve = Annotated[
    str | None,
    typer.Option(
        "--brake-curve",
        metavar="KMH:M,...",
        help="Distance to keep from a red signal at each speed. Default: service braking.",
    ),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]


def _recordable(path: Path | None) -> Path | None:
    if path:
        from onboard.recording.recorder import check_can_record

        check_can_record(path)
    return path


Record = Annotated[
    Path | None, typer.Option(metavar="TRIP", help="Record the trip (MCAP).", callback=_recordable)
]


def print_json(result: dict[str, Any]) -> None:
    print(json.dumps(result, allow_nan=False), flush=True)


def print_text(text: str) -> None:
    """Print names from users' files on a terminal that may not have their letters."""
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "replace").decode(encoding))
