"""`coastwise demo`: the bundled scenario over real wires, to watch or to drive."""

import sys
from enum import StrEnum
from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer

from coastwise.cli import trips, watching
from coastwise.cli.options import AsJson, Record, print_json

if TYPE_CHECKING:
    from ground_sim.scoring.outcome import Outcome

_DEMO_SPEED = 15.0


class DemoDriver(StrEnum):
    IDEAL = "ideal"
    MANUAL = "manual"


def demo(
    driver: Annotated[
        DemoDriver, typer.Option(help="A simulated driver who follows the advice, or you.")
    ] = DemoDriver.IDEAL,
    link: Annotated[trips.Wire, typer.Option(help="The sensor link.")] = trips.Wire.CAN,
    speed: trips.SpeedByDriver = None,
    broker: trips.Broker = None,
    console: watching.ConsoleAddress = None,
    page_port: watching.PagePort = 0,
    record: Record = None,
    as_json: AsJson = False,
) -> None:
    """Follow a slower train over an invented line, with and without advice, or drive it."""
    from coastwise.analysis.driving import MANUAL_SPEED, CabTrip
    from ground_sim.scenario.scenario import DEMO, load_scenario

    scenario, by_hand = load_scenario(DEMO), driver is DemoDriver.MANUAL
    given = speed or (MANUAL_SPEED if by_hand else _DEMO_SPEED)
    print(
        f"An express follows a stopping train for {scenario.track.length_m / 1e3:.0f} km, "
        f"simulated at up to {given:g} times real time.\n"
        "Coastwise only advises: it controls no train and replaces no signal or train protection.",
        file=sys.stderr,
    )
    drive = partial(trips.drive_on_rig, seed=0, wire=link, broker=broker, page_port=page_port)
    with watching.console_at(console, has_cab=True) as server:
        if not by_hand:
            print("On the driver's page you can ride along, or drive it yourself.", file=sys.stderr)
        trip = CabTrip(
            server=server,
            title="Demo",
            scenario=scenario,
            source=DEMO,
            drive=partial(drive, in_cab=True),
            record=record,
            speed=given,
            manual_speed=given if by_hand else MANUAL_SPEED,
            always_beside={"experienced": "experienced", "unadvised": "unadvised"},
        )
        watching.ride(trip, driver, partial(_report, as_json=as_json), as_json)


def _report(outcomes: dict[str, "Outcome"], as_json: bool) -> None:
    steady, skilled = (
        100 * (1 - outcomes["advised"].net_kwh / outcomes[name].net_kwh)
        for name in ("unadvised", "experienced")
    )
    if as_json:
        figures = {name: outcome.figures() for name, outcome in outcomes.items()}
        savings = {"saving_percent": steady, "saving_on_experienced_percent": skilled}
        print_json(figures | {key: round(percent, 2) for key, percent in savings.items()})
    else:
        print()
        trips.print_outcomes(outcomes)
        print(
            f"\nAdvice saved {skilled:.1f} % of the net energy against an experienced driver, and "
            f"{steady:.1f} % against one who keeps a steady speed."
        )
