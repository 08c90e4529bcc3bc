"""The command line. Commands import what they need when they run, so that `--help` is quick."""

import logging
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from coastwise.cli import (
    bench,
    demo,
    doctor,
    export,
    fit_rules,
    hardware,
    init,
    outputs,
    parts,
    plan,
    replay,
    report,
    run,
    schema,
    sim,
)
from coastwise.cli.imports import command as imports
from coastwise.cli.inspect import command as inspect
from coastwise.cli.study import command as study
from coastwise.cli.tariff import command as tariff

app = typer.Typer(
    help="Driving advice for trains: on time, for the least energy, without stopping at red. "
    "Advisory only: it controls no train and replaces no signal or train protection.",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,  # boxes and colours would double the time to the first line
    context_settings={"help_option_names": ["--help", "-h"], "max_content_width": 100},
)
_COMMANDS: dict[Callable[..., None], str] = {
    demo.demo: "See it work: a trip with and without advice.",
    init.init: "Write a starter project for your own line.",
    inspect.inspect: "Say what a file is and how it was read.",
    plan.plan: "Plan the run for the least energy or cost.",
    run.run: "Drive a simulated trip with advice.",
    replay.replay: "Run a recorded trip through the unit again.",
    report.report: "Debrief trips as one HTML page.",
    fit_rules.fit_rules: "Fit fuzzy driving rules to recorded trips.",
    parts.onboard: "Run the unit in the cab.",
    parts.wayside: "Run the control centre.",
    sim.sim: "Run the simulator against those two.",
    bench.bench: "Run the fault table on a virtual or real rig.",
    hardware.kit: "Write out the firmware, deployment files and examples.",
    hardware.flash: "Put the firmware and its settings on a Pico.",
    doctor.doctor: "Find adapters and test the links.",
    export.export: "Write a line and journey as SFERA or JSON.",
    schema.schema: "Give the JSON Schema of a file or message.",
}
for command, purpose in _COMMANDS.items():
    app.command(short_help=purpose)(command)
app.add_typer(imports.app, name="import")
app.add_typer(tariff.app, name="tariff")
app.add_typer(study.app, name="study")
outputs.guard_all(app)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"coastwise {version('coastwise')}")
        raise typer.Exit


@app.callback()
def _common_options(
    _version: Annotated[
        bool,
        typer.Option("--version", help="Show the version.", callback=_print_version, is_eager=True),
    ] = False,
) -> None:
    pass


def main() -> None:
    logging.basicConfig(format="coastwise: %(message)s")
    try:
        app(prog_name="coastwise")
    except ValueError as error:
        from railcore.errors import InputError

        if not isinstance(error, InputError):
            raise
        print(f"coastwise: {error}", file=sys.stderr)
        sys.exit(2)
