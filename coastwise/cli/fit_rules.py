"""`coastwise fit-rules`: fuzzy driving rules from recorded trips."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from coastwise.cli import options

if TYPE_CHECKING:
    from railcore.rules import Drive

_FOLDS = 10


def fit_rules(
    trips: Annotated[
        list[Path], typer.Argument(metavar="TRIP...", help="Trip logs, or tables of runs.")
    ],
    track_file: Annotated[Path, typer.Option("--track", help="The line that they ran on.")],
    out: Annotated[
        Path | None, typer.Option(help="Write the rules, for a unit's settings.")
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Fit rules that advise without a model of the train, and score them on trips left out."""
    from railcore import InputError, load_track, rules
    from railcore.formats.rules import write_rules

    if len(trips := list({path.resolve(): path for path in trips}.values())) < 3:
        raise InputError("give at least three trips: two to fit to, and one to score on")
    track, drives = load_track(track_file), [_read(path) for path in trips]
    fitted, cases = rules.fit_rules(track, drives), []
    for fold in range(min(_FOLDS, len(drives))):
        without = rules.fit_rules(track, [d for k, d in enumerate(drives) if k % _FOLDS != fold])
        cases += [(without, drive) for drive in drives[fold::_FOLDS]]
    scored = rules.mean_score(cases, track)
    if out:
        write_rules(out, fitted)
    if as_json:
        options.print_json({"rules": 3 * len(fitted.places_m), "held_out": scored})
    else:
        print(f"{3 * len(fitted.places_m)} rules from {len(drives)} trips. On trips left out:")
        print(described(scored))


def described(scored: dict[str, float]) -> str:
    return (
        "speed errs by {speed_error_kmh:.1f} km/h (the usual speed: {usual_speed_error_kmh:.1f}); "
        "the same action on {same_action_percent:.0f} % of the way".format(**scored)
    )


def _read(path: Path) -> "Drive":
    import numpy as np

    from onboard.events import Shown
    from onboard.recording.reader import TripLog
    from railcore import InputError
    from railcore.formats.readers import Format, format_of
    from railcore.formats.rules import load_drive
    from railcore.rules import Drive
    from railcore.units import KMH

    if not format_of(path, [Format.TRIP_LOG]):
        return load_drive(path)
    screens = (event.screen for event in TripLog(path).events() if isinstance(event, Shown))
    rows = {
        round(s.time_s): (s.position_m, s.time_s, s.speed_kmh * KMH)
        for s in screens
        if s.time_s is not None and s.position_m is not None and s.speed_kmh is not None
    }
    if len(rows) < 2:
        raise InputError(f"{path}: the unit never knew its position on this trip")
    return Drive(str(path), *np.array([rows[second] for second in sorted(rows)]).T)
