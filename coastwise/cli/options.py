"""Options that several commands share, and how their text is read."""

import json
import math
import re
import sys
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from ground_sim.scenario.scenario import Scenario
    from railcore.braking import BrakeCurve
    from railcore.journey import Journey
    from railcore.track import Track
    from railcore.train import Train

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


def check_outputs(outputs: dict[str, Path | None], inputs: Iterable[Path | None]) -> None:
    """Refuse to write over an input, or to one file twice. `outputs` is by flag."""
    from railcore.errors import InputError
    from railcore.formats.load import located

    taken = {located(path)[0].resolve() for path in inputs if path}
    for flag, path in outputs.items():
        if path and path.resolve() in taken:
            raise InputError(f"{flag} {path}: needs a file that no other option names")
        taken |= {path.resolve()} if path else set()


def print_json(result: dict[str, Any]) -> None:
    print(json.dumps(result, allow_nan=False), flush=True)


def print_text(text: str) -> None:
    """Print names from users' files on a terminal that may not have their letters."""
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "replace").decode(encoding))


def read_pair(flag: str, text: str, form: str) -> tuple[float, float]:
    from railcore.errors import InputError

    try:
        first, second = (float(part) for part in text.split(":"))
    except ValueError:
        first = second = math.nan
    if not (0 <= first <= 1e7 and 0 <= second <= 1e7):
        raise InputError(f"{flag} {text}: expected {form}, two numbers from 0 to 10,000,000")
    return first, second


def _in_seconds(signal: str) -> str:
    """METRES:HH:MM[:SS] as METRES:SECONDS, for timetables that count from midnight."""
    if not (found := re.fullmatch(r"([^:]+):(\d\d?):([0-5]\d)(?::([0-5]\d))?", signal)):
        return signal
    return f"{found[1]}:{3600 * int(found[2]) + 60 * int(found[3]) + int(found[4] or 0)}"


def read_signals(texts: list[str] | None, track: "Track") -> list[tuple[float, float]]:
    """Position and clear time of each `--signal`."""
    from railcore.errors import InputError

    signals = sorted(read_pair("--signal", _in_seconds(t), "METRES:SECONDS") for t in texts or [])
    for position_m, _ in signals:
        if position_m > track.length_m:
            end = f"the end of the track ({track.length_m:g} m)"
            raise InputError(f"--signal: {position_m:g} m is beyond {end}")
    return list(dict(signals).items())  # of two times for one signal, the later holds


def read_curve(text: str | None) -> "BrakeCurve | None":
    from railcore.braking import BrakeCurve
    from railcore.errors import InputError

    if text is None:
        return None
    points = [read_pair("--brake-curve", part, "KMH:METRES") for part in text.split(",")]
    try:
        return BrakeCurve.from_kmh(points)
    except InputError as error:
        raise InputError(f"--brake-curve {text}: {error}") from None


def track_in(journey: Path | None) -> Path | None:
    """The journey's file, if it is of a kind that can hold its track as well."""
    from railcore.formats.load import format_of, located

    return journey if journey and format_of(located(journey)[0]) in ("xml", "table") else None


def read_track_and_train(
    track: Path | None, train: Path | None, journey: Path | None
) -> "tuple[Track, Train]":
    """A SFERA journey or a workbook can bring its own."""
    from railcore import InputError, load_track, load_train
    from railcore.formats.load import format_of, located

    track = track or track_in(journey)
    if train is None and journey and format_of(located(journey)[0]) == "xml":
        train = journey
    if track is None or train is None:
        flag = "--track" if track is None else "--train"
        raise InputError(f"give {flag} FILE, or a --journey that holds its own")
    return load_track(track), load_train(train)


def read_journey(
    track: "Track", path: Path | None, time_s: float | None, dwell_s: float | None
) -> "Journey":
    from railcore import InputError, load_journey
    from railcore.journey import end_to_end

    if path is not None and time_s is None and dwell_s is None:
        journey = load_journey(path, track)
        journey.check_fits(track)
        return journey
    if path is not None or time_s is None:
        raise InputError("give either --journey FILE, or --time SECONDS with or without --dwell")
    if not 0 < time_s <= 1e7:
        raise InputError(f"--time {time_s:g}: must be above 0 and at most 10,000,000 seconds")
    if dwell_s is not None and not 0 <= dwell_s <= 1e6:
        raise InputError(f"--dwell {dwell_s:g}: must be from 0 to 1,000,000 seconds")
    return end_to_end(track, time_s, dwell_s)


def read_scenario(
    scenario_file: Path | None,
    track: Path | None,
    train: Path | None,
    journey: Path | None,
    time_s: float | None,
    dwell_s: float | None,
) -> "Scenario":
    from ground_sim.scenario.scenario import Scenario, load_scenario, with_balises
    from railcore import InputError, load_train
    from railcore.fitting import fitted
    from wayside.settings import Service

    if scenario_file and track is None:
        scenario = load_scenario(scenario_file)
        advised = scenario.advised._replace(train=load_train(train)) if train else scenario.advised
        if (journey, time_s, dwell_s) != (None, None, None):
            timetable = read_journey(scenario.track, journey, time_s, dwell_s)
            advised = advised._replace(journey=fitted(timetable, scenario.track, advised.train))
        scenario = replace(scenario, advised=advised)
    elif scenario_file is None and (track or journey):
        line, vehicle = read_track_and_train(track, train, journey)
        timetable = read_journey(line, journey, time_s, dwell_s)
        scenario = Scenario(
            with_balises(line), Service("1", vehicle, fitted(timetable, line, vehicle))
        )
    else:
        raise InputError("give either a scenario file, or --track and --train")
    return scenario
