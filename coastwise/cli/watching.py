"""Trips over wires with their pages: the console for every run, and the cab for a person."""

import sys
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from coastwise.analysis.driving import CabTrip
    from ground_sim.console.server import ConsoleServer
    from ground_sim.scoring.outcome import Outcome

ConsoleAddress = Annotated[
    str | None,
    typer.Option(
        "--console",
        metavar="[HOST:]PORT",
        help="Where to serve the console and the cab. Default: a free port on 127.0.0.1.",
    ),
]
PagePort = Annotated[
    int,
    typer.Option(
        min=0, max=65535, metavar="PORT", help="For the unit's page. Default: a free one."
    ),
]


@contextmanager
def console_at(address: str | None, has_cab: bool = False) -> Iterator["ConsoleServer"]:
    """With `has_cab`, a person may take the handle, and the cab is the page to open."""
    from ground_sim.bench.rig import check_bench_extra
    from ground_sim.console.server import ConsoleServer, console_address
    from onboard.display.pairing import invitation

    check_bench_extra()
    with closing(ConsoleServer(*console_address(address), offers_driving=has_cab)) as server:
        if has_cab:
            print(f"The driver's page is at {server.cab_url}", file=sys.stderr)
            print(invitation(server.cab_url), end="", file=sys.stderr)
        print(f"The console is at {server.console_url}", file=sys.stderr, flush=True)
        yield server


def ride(
    trip: "CabTrip", driver: str, report: Callable[[dict[str, "Outcome"]], None], as_json: bool
) -> "Outcome":
    """Make the trip and `report` it. On a terminal, stay for as long as a page is open, so that
    the person can drive the trip again. Returns the outcome of the last trip."""
    stays = sys.stdout.isatty() and not as_json
    if driver == "manual":
        print("Open the driver's page, and press Start when you are ready.", file=sys.stderr)
    while True:
        if outcomes := trip.make(driver, stays):
            report(outcomes)
            if not (stays and trip.server.was_watched and _asks_to_drive(trip.server)):
                return next(iter(outcomes.values()))
        driver = "manual"


def _asks_to_drive(server: "ConsoleServer") -> bool:
    print("\nThe page offers you the handle for this trip. Ctrl-C ends.", file=sys.stderr)
    with suppress(KeyboardInterrupt):
        return server.wait_for_driver()
    return False
