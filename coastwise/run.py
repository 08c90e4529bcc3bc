"""`coastwise run`: the closed loop."""

import sys
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from coastwise import options, trips


class Link(StrEnum):
    DIRECT = "direct"
    CAN = "can"
    SERIAL = "serial"


def run(
    scenario_file: Annotated[
        Path | None, typer.Argument(metavar="[SCENARIO.toml]", help="Or give track and train.")
    ] = None,
    track: options.TrackFile = None,
    train: options.TrainFile = None,
    journey: options.JourneyFile = None,
    time_s: options.RunningTime = None,
    dwell_s: options.Dwell = None,
    signals: options.Signals = None,
    brake_curve: options.Curve = None,
    driver: trips.DriverName = trips.Driver.IDEAL,
    link: Annotated[Link, typer.Option(help="In one process, or over wires.")] = Link.DIRECT,
    speed: trips.Speed = 20,
    seed: trips.Seed = 0,
    broker: trips.Broker = None,
    csv: trips.TrueRun = None,
    record: options.Record = None,
    as_json: options.AsJson = False,
) -> None:
    """Drive a simulated trip, with the unit advising a simulated driver."""
    from ground_sim.scenario import Scenario, load_scenario, with_balises
    from railcore import InputError, load_train, plan
    from railcore.fitting import fitted
    from wayside.settings import Service

    options.check_outputs(
        {"--csv": csv, "--record": record}, (scenario_file, track, train, journey)
    )
    if broker and link is Link.DIRECT:
        raise InputError("--broker needs --link can or --link serial")
    if scenario_file and track is None:
        scenario = load_scenario(scenario_file)
        advised = scenario.advised._replace(train=load_train(train)) if train else scenario.advised
        if (journey, time_s, dwell_s) != (None, None, None):
            timetable = options.read_journey(scenario.track, journey, time_s, dwell_s)
            advised = advised._replace(journey=fitted(timetable, scenario.track, advised.train))
        scenario = replace(scenario, advised=advised)
    elif scenario_file is None and (track or journey):
        line, vehicle = options.read_track_and_train(track, train, journey)
        timetable = options.read_journey(line, journey, time_s, dwell_s)
        scenario = Scenario(
            with_balises(line), Service("1", vehicle, fitted(timetable, line, vehicle))
        )
    else:
        raise InputError("give either a scenario file, or --track and --train")
    for position_m, until_s in options.read_signals(signals, scenario.track):
        scenario = scenario.with_red_signal(position_m, until_s)
    scenario = replace(
        scenario, brake_curve=options.read_curve(brake_curve) or scenario.brake_curve
    )

    best = plan(scenario.track, scenario.advised.train, scenario.advised.journey, scenario.reds)
    if link is Link.DIRECT:
        outcome = trips.drive_direct(scenario, driver, seed, record)
    else:
        outcome = trips.drive_on_rig(scenario, driver, seed, link, broker, speed, record)
    trips.finish(outcome, driver, csv, as_json)
    if not best.keeps_timetable:
        missed = "; ".join(map(str, best.notices))
        print(f"coastwise: no run can keep this timetable. At best: {missed}", file=sys.stderr)
        raise typer.Exit(3)
