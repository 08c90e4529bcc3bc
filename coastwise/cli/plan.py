"""`coastwise plan`: the least-energy or the cheapest run for one train."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from coastwise.cli import options, price_options

if TYPE_CHECKING:
    from ground_sim.scenario.scenario import Scenario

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
    service: Annotated[
        str | None, typer.Option(metavar="NUMBER", help="Plan only this service of a duty.")
    ] = None,
    csv: Annotated[Path | None, typer.Option(help="Write the run, row by row.")] = None,
    plot: Annotated[Path | None, typer.Option(help="Draw the run: .png, .svg or .pdf.")] = None,
    as_json: options.AsJson = False,
) -> None:
    """Plan the run that keeps the timetable for the least energy, or with prices the least cost.

    Of a scenario it takes the line, the train, the timetable and the held signals.
    A duty is planned service by service.
    Exits with 3 if the timetable cannot be kept; the fastest safe plan is still written.
    """
    import railcore
    from coastwise.analysis.inputs import (
        read_curve,
        read_journey,
        read_signals,
        read_track_and_train,
    )
    from coastwise.cli import plan_plot, plan_report
    from railcore.fitting import fitted

    scenarios: list[Scenario | None] = [None]
    if scenario_file:
        from coastwise.analysis.scenarios import chosen_services, read_scenario

        whole = read_scenario(scenario_file, track_file, train_file, journey_file, time_s, dwell_s)
        scenarios = [*chosen_services(whole, service, scenario_file)]
    elif not (track_file or journey_file):
        raise railcore.InputError("give either a scenario file, or --track and --train")
    elif service:
        raise railcore.InputError("--service needs a scenario with a duty")
    if len(scenarios) > 1 and (csv or plot or signal_texts):
        raise railcore.InputError("--csv, --plot and --signal need one service: give --service")
    if fastest and journey_file is None and time_s is None:
        time_s = _NO_DEADLINE_S

    reports = {}
    for scenario in scenarios:
        if scenario:
            track, train = scenario.track, scenario.advised.train
        else:
            track, train = read_track_and_train(track_file, train_file, journey_file)
        if confidence is not None:
            if not 0.01 <= confidence <= 0.9999:
                raise railcore.InputError(
                    f"--confidence {confidence:g}: must be from 0.01 to 0.9999"
                )
            if train.supply is None:
                source = train_file or scenario_file or journey_file
                raise railcore.InputError(f"--confidence: {source} gives no 'line voltage'")
            train = replace(train, supply=replace(train.supply, confidence=confidence))
        curve, reds = read_curve(curve_text), read_signals(signal_texts, track)
        if scenario:
            journey, curve = scenario.advised.journey, curve or scenario.brake_curve
            reds = sorted(
                dict([(red.position_m, red.clear_s) for red in scenario.reds] + reds).items()
            )
        else:
            journey = fitted(read_journey(track, journey_file, time_s, dwell_s), track, train)
        signals = [railcore.RedSignal(*red, curve) for red in reds]
        pricing = None
        if any((prices, depart, column, zone, returned, power_factor, reactive_share, surcharge)):
            charges = price_options.read_charges(
                train, returned, power_factor, reactive_share, surcharge
            )
            pricing = price_options.read_pricing(journey, prices, depart, column, zone, charges)
        shown_zone = scenario.timezone if scenario else None
        report = plan_report.Report(track, train, journey, signals, fastest, pricing, shown_zone)
        reports[scenario.advised.train_id if scenario else ""] = report

    if csv:
        report.write_csv(csv)
    if plot:
        plan_plot.write(plot, track, report.plan, signals, report.moment)
    is_duty = scenario_file and whole.duty and not service
    if as_json:
        options.print_json(plan_report.duty_json(reports) if is_duty else report.as_json())
    else:
        options.print_text(plan_report.duty_text(reports) if is_duty else report.as_text())
    for number, report in reports.items():
        for notice in report.plan.notices:
            whose = f"train {number}: " if is_duty else ""
            print(f"coastwise: {whose}{report.explain(notice)}", file=sys.stderr)
    if not all(report.plan.keeps_timetable for report in reports.values()):
        raise typer.Exit(_IMPOSSIBLE)
