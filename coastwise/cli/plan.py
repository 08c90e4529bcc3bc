"""`coastwise plan`: the least-energy or the cheapest run for one train."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from coastwise.cli import options, price_options

_IMPOSSIBLE = 3
_NO_DEADLINE_S = 1e7


def plan(
    scenario_file: options.ScenarioFile = None,
    track_file: options.TrackFile = None,
    train_file: options.TrainFile = None,
    journey_file: options.JourneyFile = None,
    time_s: options.RunningTime = None,
    dwell_s: options.Dwell = None,
    signal_texts: options.Signals = None,
    curve_text: options.Curve = None,
    fastest: Annotated[
        bool, typer.Option("--fastest", help="The least running time; needs no --time.")
    ] = False,
    confidence: Annotated[
        float | None,
        typer.Option(metavar="P", help="Count on a line voltage that is there this often: 0.95."),
    ] = None,
    prices: price_options.Prices = None,
    depart: price_options.Depart = None,
    column: price_options.Column = None,
    zone: price_options.TimeZone = None,
    returned: price_options.Returned = None,
    power_factor: price_options.PowerFactor = None,
    reactive_share: price_options.ReactiveShare = None,
    surcharge: price_options.Surcharge = False,
    csv: Annotated[Path | None, typer.Option(help="Write the run, row by row.")] = None,
    plot: Annotated[Path | None, typer.Option(help="Draw the run: .png, .svg or .pdf.")] = None,
    as_json: options.AsJson = False,
) -> None:
    """Plan the run that keeps the timetable for the least energy, or with prices the least cost.

    Of a scenario it takes the line, the train, the timetable and the held signals.
    Exits with 3 if the timetable cannot be kept; the fastest safe plan is still written.
    """
    import railcore
    from coastwise.analysis.inputs import (
        read_curve,
        read_journey,
        read_signals,
        read_track_and_train,
    )
    from coastwise.cli import plan_plot, plan_report, plots
    from railcore.fitting import fitted

    scenario = None
    if scenario_file:
        from coastwise.analysis.scenarios import read_scenario

        scenario = read_scenario(
            scenario_file, track_file, train_file, journey_file, time_s, dwell_s
        )
        track, train = scenario.track, scenario.advised.train
    else:
        track, train = read_track_and_train(track_file, train_file, journey_file)
    if confidence is not None:
        if not 0.01 <= confidence <= 0.9999:
            raise railcore.InputError(f"--confidence {confidence:g}: must be from 0.01 to 0.9999")
        if train.supply is None:
            source = train_file or scenario_file or journey_file
            raise railcore.InputError(f"--confidence: {source} gives no 'line voltage'")
        train = replace(train, supply=replace(train.supply, confidence=confidence))
    if fastest and journey_file is None and time_s is None:
        time_s = _NO_DEADLINE_S
    curve, reds = read_curve(curve_text), read_signals(signal_texts, track)
    if scenario:
        journey, curve = scenario.advised.journey, curve or scenario.brake_curve
        reds = sorted(dict([(red.position_m, red.clear_s) for red in scenario.reds] + reds).items())
    else:
        journey = fitted(read_journey(track, journey_file, time_s, dwell_s), track, train)
    signals = [railcore.RedSignal(*red, curve) for red in reds]
    pricing = None
    if any((prices, depart, column, zone, returned, power_factor, reactive_share, surcharge)):
        charges = price_options.read_charges(
            train, returned, power_factor, reactive_share, surcharge
        )
        pricing = price_options.read_pricing(journey, prices, depart, column, zone, charges)
    inputs = (scenario_file, track_file, train_file, journey_file, prices, power_factor)
    options.check_outputs({"--csv": csv, "--plot": plot}, inputs)
    if plot:
        plots.check_possible(plot)

    report = plan_report.Report(track, train, journey, signals, fastest, pricing)
    if csv:
        report.write_csv(csv)
    if plot:
        plan_plot.write(plot, track, report.plan, signals)
    if as_json:
        options.print_json(report.as_json())
    else:
        options.print_text(report.as_text())
    for notice in report.plan.notices:
        print(f"coastwise: {report.explain(notice)}", file=sys.stderr)
    if not report.plan.keeps_timetable:
        raise typer.Exit(_IMPOSSIBLE)
