"""`coastwise report`: debrief a trip or a duty, or compare those in a folder."""

from pathlib import Path
from typing import Annotated

import typer

from coastwise.cli import options, recorded


def report(
    path: Annotated[
        Path, typer.Argument(metavar="TRIP", help="A trip log, CAN log or logged run, or a folder.")
    ],
    out: Annotated[
        Path | None,
        typer.Option("--out", "-o", help="Default: TRIP.html, or report.html in the folder."),
    ] = None,
    track: recorded.TrackFile = None,
    train: recorded.TrainFile = None,
    journey: options.JourneyFile = None,
    time_s: options.RunningTime = None,
    dwell_s: options.Dwell = None,
    curve: options.Curve = None,
    changes: recorded.Changes = None,
    config: recorded.UnitConfig = None,
    as_json: options.AsJson = False,
) -> None:
    """Write one HTML page: speed against advice and optimum, lost energy, punctuality, faults."""
    from coastwise.analysis.debrief.page import ReportedTrip, page
    from coastwise.analysis.debrief.trip import debrief_trip
    from coastwise.analysis.replay.what_if import WhatIf
    from railcore import InputError
    from railcore.formats.text import write_bytes

    what_if = WhatIf(track, train, journey, time_s, dwell_s, curve, changes, config)
    is_folder = path.is_dir()
    paths = what_if.trips_in(path) if is_folder else [path]
    out = out or (path / "report.html" if is_folder else path.with_suffix(".html"))
    entries, results = [], []
    for each in paths:
        try:
            found, figures = debrief_trip(each, what_if)
            results.append(figures)
            if found[-1].notice:
                recorded.warn(each, found[-1].notice)
        except InputError as error:
            if not is_folder:
                raise
            found = [ReportedTrip(each.name, None, str(error))]
            recorded.warn(path, f"left out: {error}")
        entries += found
    if not results:
        raise InputError(f"{path}: holds no trip that can be read")
    write_bytes(out, page(path.resolve().name, entries).encode(errors="replace"))

    if not as_json:
        if not is_folder and "net_kwh" in (figures := results[0]):
            net_kwh, optimal_kwh = figures["net_kwh"], figures["optimal_kwh"]
            print(f"By the train's file: {net_kwh:.1f} kWh net, and {optimal_kwh:.1f} at best")
        print(f"The debrief is in {out}")
    elif is_folder:
        sums = ("duration_s", "distance_m", "advice_count", "advice_differences")
        totals = {key: sum(result[key] for result in results) for key in sums}
        options.print_json(totals | {"trips": results, "report": str(out)})
    else:
        options.print_json(results[0] | {"report": str(out)})
