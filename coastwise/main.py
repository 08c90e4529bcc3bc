"""The command line. Commands import what they need when they run, so that `--help` is quick."""

import logging
import sys

import typer

from coastwise import (
    demo,
    doctor,
    export,
    init,
    inspect,
    parts,
    plan,
    replay,
    report,
    run,
    schema,
    sim,
    study,
)

app = typer.Typer(
    help="Driving advice for trains: on time, for the least energy, without stopping at red. "
    "Advisory only: it controls no train and replaces no signal or train protection.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for command in (
    demo.demo,
    plan.plan,
    run.run,
    replay.replay,
    report.report,
    inspect.inspect,
    init.init,
    export.export,
    schema.schema,
    parts.onboard,
    parts.wayside,
    sim.sim,
    doctor.doctor,
):
    app.command()(command)
app.add_typer(study.app, name="study")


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
