"""`coastwise run`: the closed loop."""

import sys
from dataclasses import replace
from enum import StrEnum
from typing import Annotated

import typer

from coastwise.cli import network_options, options, price_options, trips


class LinkChoice(StrEnum):
    DIRECT = "direct"
    CAN = "can"
    SERIAL = "serial"


class RadioChoice(StrEnum):
    OWN = "own"
    SFERA = "sfera"


def run(
    scenario_file: options.ScenarioFile = None,
    track: options.TrackFile = None,
    train: options.TrainFile = None,
    journey: options.JourneyFile = None,
    time_s: options.RunningTime = None,
    dwell_s: options.Dwell = None,
    signals: options.Signals = None,
    brake_curve: options.Curve = None,
    prices: price_options.Prices = None,
    depart: price_options.Depart = None,
    column: price_options.Column = None,
    zone: price_options.TimeZone = None,
    control: network_options.ControlName = None,
    bench: network_options.BenchTrain = None,
    driver: trips.DriverName = trips.DriverChoice.IDEAL,
    link: Annotated[
        LinkChoice, typer.Option(help="In one process, or over wires.")
    ] = LinkChoice.DIRECT,
    radio: Annotated[
        RadioChoice, typer.Option(help="What cab and centre speak, over wires.")
    ] = RadioChoice.OWN,
    speed: trips.Speed = 20,
    seed: trips.Seed = 0,
    broker: trips.Broker = None,
    csv: trips.TrueRun = None,
    record: options.Record = None,
    as_json: options.AsJson = False,
) -> None:
    """Drive a simulated trip, with the unit advising a simulated driver."""
    from coastwise.analysis.inputs import read_curve, read_signals
    from coastwise.analysis.scenarios import read_scenario
    from ground_sim.scoring.billing import billed
    from railcore import InputError, plan

    options.check_outputs(
        {"--csv": csv, "--record": record}, (scenario_file, track, train, journey, prices)
    )
    if (broker or radio is RadioChoice.SFERA) and link is LinkChoice.DIRECT:
        flag = "--broker" if broker else "--radio sfera"
        raise InputError(f"{flag} needs --link can or --link serial")
    scenario = read_scenario(scenario_file, track, train, journey, time_s, dwell_s)
    changes = (train, journey, time_s, dwell_s, signals, brake_curve)
    scenario = network_options.with_options(scenario, control, bench, changes)
    for position_m, until_s in read_signals(signals, scenario.track):
        scenario = scenario.with_red_signal(position_m, until_s)
    scenario = replace(scenario, brake_curve=read_curve(brake_curve) or scenario.brake_curve)

    if scenario.duty and (signals or radio is RadioChoice.SFERA):
        raise InputError(f"{scenario_file}: has a duty, so it takes no --signal or --radio sfera")
    plans = [plan(s.track, s.advised.train, s.advised.journey, s.reds) for s in scenario.by_service]
    if prices or depart or column or zone:
        pricing = price_options.read_pricing(scenario.advised.journey, prices, depart, column, zone)
        pricing.check_covers(plans[0].time_s[0], plans[-1].time_s[-1])
        scenario = replace(scenario, tariff=pricing.tariff)
    if link is LinkChoice.DIRECT:
        outcome = trips.drive_direct(scenario, driver, seed, record)
    else:
        sfera = radio is RadioChoice.SFERA
        outcome = trips.drive_on_rig(scenario, driver, seed, link, broker, speed, record, sfera)
    trips.finish(billed(outcome, scenario.tariff), driver, csv, as_json)
    if missed := "; ".join(str(n) for p in plans if not p.keeps_timetable for n in p.notices):
        print(f"coastwise: no run can keep this timetable. At best: {missed}", file=sys.stderr)
        raise typer.Exit(3)
