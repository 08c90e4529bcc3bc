"""What the commands that drive a trip share: options, progress and the table of results."""

import signal
import sys
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from coastwise.cli.options import print_json, print_text

if TYPE_CHECKING:
    from ground_sim.bench.live import Watcher, Wiring
    from ground_sim.console.session import Session
    from ground_sim.scenario.scenario import Scenario
    from ground_sim.scoring.outcome import Outcome
    from ground_sim.world.world import World
    from onboard.screen import Screen


class DriverChoice(StrEnum):
    IDEAL = "ideal"
    HUMAN = "human"
    LITERAL = "literal"
    EXPERIENCED = "experienced"
    MANUAL = "manual"
    UNADVISED = "unadvised"
    FLAT_OUT = "flat-out"


class Wire(StrEnum):
    CAN = "can"
    SERIAL = "serial"


def _checked_speed(speed: float | None) -> float | None:
    if speed is not None and not 0.5 <= speed <= 1000:
        raise typer.BadParameter("must be from 0.5 to 1000")
    return speed


DriverName = Annotated[DriverChoice, typer.Option(help="Who drives the advised train.")]
Speed = Annotated[
    float,
    typer.Option(help="Times faster than real time, at most, over wires.", callback=_checked_speed),
]
SpeedByDriver = Annotated[
    float | None,
    typer.Option(
        "--speed",
        help="Times faster than real time, at most, over wires. Default: 20 for run, 15 for demo, "
        "and 8 for a manual driver.",
        callback=_checked_speed,
    ),
]
Seed = Annotated[int, typer.Option(help="Seed for the human driver and for faults.")]
Broker = Annotated[
    str | None, typer.Option(metavar="HOST:PORT", help="An outside MQTT broker to use.")
]
TrueRun = Annotated[Path | None, typer.Option("--csv", help="Write the true run, a row a second.")]


def drive_direct(scenario: "Scenario", driver: str, seed: int, record: Path | None) -> "Outcome":
    from ground_sim.direct import DirectLoop, unit_setup
    from ground_sim.faults.in_process import FaultyLoop
    from onboard.recording.recorder import Recorder
    from railcore.errors import InputError
    from railcore.formats.text import replacing

    loop = FaultyLoop if scenario.script.is_trial else DirectLoop
    if record is None:
        return loop(scenario, driver, seed).run()
    with replacing(record) as draft:
        recorder = Recorder(draft, unit_setup(scenario, driver), {"link": "direct"}, patient=True)
        with closing(recorder):
            outcome = loop(scenario, driver, seed, recorder.add).run()
        if recorder.stopped and draft != record:
            raise InputError(f"{record}: the trip could not be written whole")
    return outcome


def drive_on_rig(
    session: "Session",
    record: Path | None,
    *,
    seed: int,
    wire: str,
    broker: str | None,
    sfera: bool = False,
    page_port: int = 0,
    in_cab: bool = False,
) -> "Outcome":
    """`in_cab` if the unit's page is seen within the cab, and needs no address of its own."""
    from ground_sim.bench.bench_file import VIRTUAL, Bench
    from ground_sim.bench.rig import Rig
    from ground_sim.bench.trial import run_trial
    from railcore.wire.links import LinkSettings

    signal.signal(signal.SIGTERM, signal.default_int_handler)  # tidy up as for Ctrl-C
    bench = Bench(link=LinkSettings("can" if wire == "can" else "serial", VIRTUAL))
    scenario, driver = session.scenario, session.driver
    with closing(Rig(scenario, driver, bench, record, broker, sfera, True, page_port)) as rig:
        if not in_cab:
            print(f"The driver's page is at {rig.wiring.page}", file=sys.stderr, flush=True)
        elif page_port:
            print(f"The unit's own page is at {rig.wiring.page}", file=sys.stderr, flush=True)
        if scenario.duty:
            acting = f"{rig.wiring.page}#token={rig.wiring.page_token}"
            print(f"To make the driver's choices, open {acting}", file=sys.stderr, flush=True)
        with _progress(scenario) as watch:
            return run_trial(
                scenario,
                driver,
                seed,
                rig.wiring,
                session.given_speed,
                rig.switch,
                watch,
                observer=session,
                restart_centre=rig.restart_centre,
            )


def drive_live(
    scenario: "Scenario", driver: str, seed: int, wiring: "Wiring", speed: float
) -> "Outcome":
    """Against parts that the user has started."""
    from ground_sim.bench.trial import run_trial
    from railcore.errors import InputError

    if driver == DriverChoice.MANUAL:
        raise InputError("--driver manual needs `coastwise run` or `coastwise demo`")
    print(f"The driver's page is at {wiring.page}", file=sys.stderr, flush=True)
    with _progress(scenario) as watch:
        return run_trial(scenario, driver, seed, wiring, speed, None, watch)


@contextmanager
def _progress(scenario: "Scenario") -> Iterator["Watcher"]:
    """A bar on a terminal; elsewhere, a line for each tenth of the way."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn

    from railcore.local_time import time_text, time_zone
    from railcore.units import KMH

    console, zone = Console(stderr=True), time_zone(scenario.timezone)
    starts_m, length_m = {}, 0.0  # by train number: where it would start, were the day one line
    for service in (each.advised for each in scenario.by_service):
        points = service.journey.points
        starts_m[service.train_id] = points[0].position_m - length_m
        length_m += points[-1].position_m - points[0].position_m
    columns = BarColumn(), TextColumn("{task.description}", markup=False)
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        task, tenths = bar.add_task("", total=1), 0

        def watch(world: "World", screen: "Screen | None") -> None:
            nonlocal tenths
            motion, number = world.train.motion, world.train.service.train_id
            share = (motion.position_m - starts_m[number]) / length_m
            when = time_text(world.now_s, scenario.advised.journey, zone)
            whose = f"train {number}  " if scenario.duty else ""
            action, target_kmh = screen.advice.instruction if screen else (None, None)
            text = (
                f"{when:>7}  {whose}km {motion.position_m / 1e3:5.1f}  "
                f"{motion.speed_mps / KMH:3.0f} km/h  {action or 'no advice'} {target_kmh or ''}"
            )
            if console.is_terminal:
                bar.update(task, completed=share, description=text)
            elif share * 10 >= tenths + 1:
                tenths += 1
                print(f"{tenths * 10:3} %  {text}", file=sys.stderr, flush=True)

        yield watch


def print_outcomes(outcomes: Mapping[str, "Outcome"]) -> None:
    rows = {
        "net energy, kWh": "{0.net_kwh:.1f}",
        "stops at red": "{0.red_signal_stops}",
        "arrival, s (+ is late)": "{0.arrival_error_s:+.1f}",
        "signals passed at danger": "{0.signals_passed_at_danger}",
        "overspeed, km/h": "{0.overspeed_kmh:.1f}",
    }
    for label, key in (("cost", "cost"), ("motors' rise, K", "motor_rise_k")):
        if all(getattr(outcome, key) is not None for outcome in outcomes.values()):
            rows[label] = f"{{0.{key}:.2f}}"
    print(" " * 26 + "".join(f"{name:>13}" for name in outcomes))
    for label, form in rows.items():
        print(f"{label:26}" + "".join(f"{form.format(o):>13}" for o in outcomes.values()))


def check_csv(csv: Path | None) -> None:
    """Refuse before the trip a file that `finish` would refuse after it."""
    from ground_sim.scoring.outcome import CSV_HEADER
    from railcore.formats.text import check_table

    if csv:
        check_table(csv, CSV_HEADER)


def finish(outcome: "Outcome", driver: str, csv: Path | None, as_json: bool) -> None:
    give_result({driver: outcome}, csv, as_json)
    exit_if_failed(outcome)


def give_result(outcomes: Mapping[str, "Outcome"], csv: Path | None, as_json: bool) -> None:
    """The first is the trip that was made, and any others are there to compare it with."""
    from ground_sim.scoring.outcome import CSV_HEADER
    from railcore.formats.text import write_csv

    (_, outcome), *others = outcomes.items()
    if as_json:
        compared = {"compared": {name: each.figures() for name, each in others}}
        print_json(outcome.figures() | (compared if others else {}))
    else:
        print_outcomes(outcomes)
        for each in outcome.by_service or ():
            line = "{service:>10}: {net_kwh:7.1f} kWh, arrival {arrival_error_s:+.0f} s"
            print_text(line.format_map(each) + ", never arrived" * (not each["arrived"]))
        if outcome.services:
            print(f"{outcome.services_arrived} of {outcome.services} services arrived")
        if outcome.network:
            summary = (
                "{arrived} of {trains} trains through: {net_kwh:.0f} kWh, {delay_s:.0f} s of delay"
            )
            print((summary + ", {red_signal_stops} stops at red").format_map(outcome.network))
        if outcome.feeding:
            summary = "The substations supplied {substation_kwh:.0f} kWh; {reused_kwh:.0f} kWh"
            print(f"{summary.format_map(outcome.feeding)} of braking energy went to other trains")
    if csv:
        write_csv(csv, CSV_HEADER, outcome.rows)


def exit_if_failed(outcome: "Outcome") -> None:
    """With 1 if the trip is not as expected, and 3 if the train never arrived."""
    if outcome.network and outcome.network["violations"]:
        for violation in outcome.network["violations"]:
            print(
                "coastwise: {kind} at {time_s:.0f} s: {what}".format_map(violation), file=sys.stderr
            )
        raise typer.Exit(1)
    if outcome.verdict:
        for failure in outcome.verdict.failures:
            print(f"coastwise: {failure}", file=sys.stderr)
        if outcome.verdict.failures:
            raise typer.Exit(1)
    elif not outcome.arrived:
        print(f"coastwise: the train is stuck at {outcome.rows[-1][0]:.0f} m", file=sys.stderr)
        raise typer.Exit(3)
