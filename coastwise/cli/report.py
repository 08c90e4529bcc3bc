"""`coastwise report`: debrief a trip, or compare those in a folder."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from coastwise.cli import options, recorded

if TYPE_CHECKING:
    from coastwise.analysis.debrief.judging import Debrief
    from coastwise.analysis.debrief.page import Entry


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
    from coastwise.analysis.debrief.page import Entry, page
    from railcore import InputError
    from railcore.formats.text import write_bytes

    what_if = recorded.WhatIf(track, train, journey, time_s, dwell_s, curve, changes, config)
    is_folder = path.is_dir()
    paths = what_if.trips_in(path) if is_folder else [path]
    out = out or (path / "report.html" if is_folder else path.with_suffix(".html"))
    options.check_outputs({"--out": out}, [*paths, *what_if.files])
    entries, results = [], []
    for each in paths:
        try:
            entry, figures = _debrief(each, what_if)
            results.append(figures)
            if entry.notice:
                recorded.warn(each, entry.notice)
        except InputError as error:
            if not is_folder:
                raise
            entry = Entry(each.name, None, str(error))
            recorded.warn(path, f"left out: {error}")
        entries.append(entry)
    if not results:
        raise InputError(f"{path}: holds no trip that can be read")
    write_bytes(out, page(path.resolve().name, entries).encode(errors="replace"))

    if not as_json:
        print(f"The debrief is in {out}")
    elif is_folder:
        sums = ("duration_s", "distance_m", "advice_count", "advice_differences")
        totals = {key: sum(result[key] for result in results) for key in sums}
        options.print_json(totals | {"trips": results, "report": str(out)})
    else:
        options.print_json(results[0] | {"report": str(out)})


def _debrief(path: Path, what_if: recorded.WhatIf) -> "tuple[Entry, dict[str, Any]]":
    import msgspec

    from coastwise.analysis.debrief.judging import debrief
    from coastwise.analysis.debrief.logbook import OVERSPEED, Logbook
    from coastwise.analysis.debrief.page import Entry
    from coastwise.analysis.logged.logged_trip import LoggedTrip
    from coastwise.analysis.replay.engine import Comparison, replay
    from railcore.formats.notes import collected
    from railcore.units import KMH

    with collected() as notices:
        trip, setup = what_if.open(path)
    comparison, logbook = Comparison(), Logbook()
    for moment in replay(trip, setup) if setup else ():
        comparison.observe(moment)
        logbook.observe(moment)
    result = debrief(logbook, setup) if setup else None
    notices += [f"{trip.cut}; debriefed up to the cut"] if trip.cut else []
    if result and isinstance(trip, LoggedTrip):
        faults = [fault for fault in result.faults if fault.what == OVERSPEED]  # it had no unit
        result = _with_advice(replace(result, faults=faults))
        notices.append("the driver saw no advice, and slowing for a signal counts as avoidable")
    figures = msgspec.to_builtins(comparison.summary) | {
        "trip": str(path),
        "complete": not trip.cut,
    }
    if result:
        names = ("net_kwh", "optimal_kwh", "compliance_percent", "worst_lateness_s")
        figures |= {name: getattr(result, name) for name in names}
        figures |= {"faults": len(result.faults), "other_stops": len(result.other_stops_m)}
        figures["top_speed_kmh"] = max(sample.speed_mps for sample in result.samples) / KMH
        if result.advised:
            figures |= {
                "advised_kwh": result.advised.net_kwh,
                "advised_late_s": result.advised.late_s,
            }
    else:
        notices.append("the train was not seen to move, so there is nothing to debrief")
    return Entry(path.name, result, "; ".join(notices)), figures


def _with_advice(trip: "Debrief") -> "Debrief":
    """Drive the same run in closed loop, with a simulated human who follows the advice."""
    import numpy as np

    from ground_sim.direct import DirectLoop
    from ground_sim.scenario.scenario import Scenario
    from railcore.units import KMH
    from wayside.settings import Service

    setup = trip.setup
    scenario = Scenario(setup.track, Service(setup.train_id, setup.train, trip.as_run))
    outcome = DirectLoop(scenario, "human").run()
    rows = np.array([(row[0], row[2] * KMH) for row in outcome.rows])
    late_s = trip.as_run.start_s + outcome.time_s - trip.ended_s
    return trip.with_advised(rows[:, 0], rows[:, 1], late_s) if outcome.arrived else trip
