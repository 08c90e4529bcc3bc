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
    from ground_sim.bench.rig import Rig
    from ground_sim.scenario.scenario import Scenario
    from ground_sim.scoring.outcome import Outcome
    from ground_sim.world.world import World
    from onboard.screen import Screen


class DriverChoice(StrEnum):
    IDEAL = "ideal"
    HUMAN = "human"
    LITERAL = "literal"
    EXPERIENCED = "experienced"
    UNADVISED = "unadvised"
    FLAT_OUT = "flat-out"


class Wire(StrEnum):
    CAN = "can"
    SERIAL = "serial"


def _checked_speed(speed: float) -> float:
    if not 0.5 <= speed <= 1000:
        raise typer.BadParameter("must be from 0.5 to 1000")
    return speed


DriverName = Annotated[DriverChoice, typer.Option(help="Who drives the advised train.")]
Speed = Annotated[
    float,
    typer.Option(help="Times faster than real time, at most, over wires.", callback=_checked_speed),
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
    scenario: "Scenario",
    driver: str,
    seed: int,
    wire: str,
    broker: str | None,
    speed: float,
    record: Path | None,
    sfera: bool = False,
) -> "Outcome":
    from ground_sim.bench.bench_file import VIRTUAL, Bench
    from ground_sim.bench.rig import Rig
    from railcore.wire.links import LinkSettings

    signal.signal(signal.SIGTERM, signal.default_int_handler)  # tidy up as for Ctrl-C
    bench = Bench(link=LinkSettings("can" if wire == "can" else "serial", VIRTUAL))
    with closing(Rig(scenario, driver, bench, record, broker, sfera)) as rig:
        return drive_live(scenario, driver, seed, rig.wiring, speed, rig)


def drive_live(
    scenario: "Scenario",
    driver: str,
    seed: int,
    wiring: "Wiring",
    speed: float,
    rig: "Rig | None" = None,
) -> "Outcome":
    from ground_sim.bench.trial import run_trial

    print(f"The driver's page is at {wiring.page}", file=sys.stderr, flush=True)
    with _progress(scenario) as watch:
        switch, restart = (rig.switch, rig.restart_centre) if rig else (None, None)
        return run_trial(
            scenario, driver, seed, wiring, speed, switch, watch, restart_centre=restart
        )


@contextmanager
def _progress(scenario: "Scenario") -> Iterator["Watcher"]:
    """A bar on a terminal; elsewhere, a line for each tenth of the way."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn

    from railcore.units import KMH

    points, console = scenario.advised.journey.points, Console(stderr=True)
    start_m, length_m = points[0].position_m, points[-1].position_m - points[0].position_m
    columns = BarColumn(), TextColumn("{task.description}", markup=False)
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        task, tenths = bar.add_task("", total=1), 0

        def watch(world: "World", screen: "Screen | None") -> None:
            nonlocal tenths
            motion, share = world.train.motion, (world.train.motion.position_m - start_m) / length_m
            action, target_kmh = screen.advice.instruction if screen else (None, None)
            text = (
                f"{world.now_s:5.0f} s  km {motion.position_m / 1e3:5.1f}  "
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
    print(" " * 26 + "".join(f"{name:>12}" for name in outcomes))
    for label, form in rows.items():
        print(f"{label:26}" + "".join(f"{form.format(o):>12}" for o in outcomes.values()))


def finish(outcome: "Outcome", driver: str, csv: Path | None, as_json: bool) -> None:
    """Give the result of one trip; exit 1 if it is not as expected, 3 if it never arrived."""
    from ground_sim.scoring.outcome import CSV_HEADER
    from railcore.formats.text import write_csv

    if as_json:
        print_json(outcome.figures())
    else:
        print_outcomes({driver: outcome})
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
