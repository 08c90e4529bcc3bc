"""`coastwise demo`: the bundled scenario over real wires, against a driver without advice."""

import sys
from typing import Annotated

import typer

from coastwise.cli import trips
from coastwise.cli.options import AsJson, Record, print_json


def demo(
    link: Annotated[trips.Wire, typer.Option(help="The sensor link.")] = trips.Wire.CAN,
    speed: trips.Speed = 15,
    broker: trips.Broker = None,
    record: Record = None,
    as_json: AsJson = False,
) -> None:
    """Follow a slower train over an invented line, with and without advice."""
    from ground_sim.direct import DirectLoop
    from ground_sim.scenario.scenario import DEMO, load_scenario

    scenario = load_scenario(DEMO)
    print(
        f"An express follows a stopping train for {scenario.track.length_m / 1e3:.0f} km, "
        f"simulated at up to {speed:g} times real time.\n"
        "Coastwise only advises: it controls no train and replaces no signal or train protection.",
        file=sys.stderr,
    )
    advised = trips.drive_on_rig(scenario, trips.DriverChoice.IDEAL, 0, link, broker, speed, record)
    print("The same trip without advice, for comparison...", file=sys.stderr)
    unadvised = DirectLoop(scenario, trips.DriverChoice.UNADVISED).run()
    saving_percent = 100 * (1 - advised.net_kwh / unadvised.net_kwh)
    if as_json:
        figures = {"advised": advised.figures(), "unadvised": unadvised.figures()}
        print_json(figures | {"saving_percent": round(saving_percent, 2)})
    else:
        print()
        trips.print_outcomes({"advised": advised, "unadvised": unadvised})
        print(f"\nAdvice saved {saving_percent:.1f} % of the net energy.")
