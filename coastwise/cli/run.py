"""`coastwise run`: the closed loop."""

import sys
from dataclasses import replace
from enum import StrEnum
from functools import partial
from typing import Annotated

import typer

from coastwise.cli import network_options, options, price_options, trips, watching


class LinkChoice(StrEnum):
    DIRECT = "direct"
    CAN = "can"
    SERIAL = "serial"


class RadioChoice(StrEnum):
    OWN = "own"
    SFERA = "sfera"


_SPEED = 20.0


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
    speed: trips.SpeedByDriver = None,
    seed: trips.Seed = 0,
    broker: trips.Broker = None,
    console: watching.ConsoleAddress = None,
    page_port: watching.PagePort = 0,
    csv: trips.TrueRun = None,
    record: options.Record = None,
    as_json: options.AsJson = False,
) -> None:
    """Drive a simulated trip, with the unit advising a simulated driver, or you.

    Over wires, a console shows the run and injects faults. --driver manual, --console and
    --page-port need wires, and take --link can unless you give --link serial.
    """
    from coastwise.analysis.inputs import read_curve, read_signals
    from coastwise.analysis.scenarios import read_scenario
    from ground_sim.scoring.billing import billed
    from railcore import InputError, plan

    by_hand = driver is trips.DriverChoice.MANUAL
    if link is LinkChoice.DIRECT and (by_hand or console or page_port):
        link = LinkChoice.CAN
    trips.check_csv(csv)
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
        trips.finish(billed(outcome, scenario.tariff), driver, csv, as_json)
    else:
        from coastwise.analysis.driving import MANUAL_SPEED, CabTrip
        from ground_sim.console.session import Session

        title, sfera = str(scenario_file or scenario.track.name), radio is RadioChoice.SFERA
        drive = partial(trips.drive_on_rig, seed=seed, wire=link, broker=broker, sfera=sfera)
        with watching.console_at(console, has_cab=by_hand) as server:
            if by_hand:
                trip = CabTrip(
                    server=server,
                    title=title,
                    scenario=scenario,
                    source=scenario_file,
                    drive=partial(drive, page_port=page_port, in_cab=True),
                    seed=seed,
                    manual_speed=speed or MANUAL_SPEED,
                    record=record,
                )
                report = partial(trips.give_result, csv=csv, as_json=as_json)
                outcome = watching.ride(trip, driver, report, as_json)
            else:
                session = Session(title, scenario, scenario_file, driver, speed or _SPEED)
                outcome = drive(server.show(session), record, page_port=page_port)
                trips.give_result({driver: billed(outcome, scenario.tariff)}, csv, as_json)
        trips.exit_if_failed(outcome)
    if missed := "; ".join(str(n) for p in plans if not p.keeps_timetable for n in p.notices):
        print(f"coastwise: no run can keep this timetable. At best: {missed}", file=sys.stderr)
        raise typer.Exit(3)
