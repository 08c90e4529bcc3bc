"""`coastwise study`: experiments."""

import typer

from coastwise.study_green_wave import green_wave
from coastwise.study_savings import savings

app = typer.Typer(help="Run an experiment.", no_args_is_help=True)
app.command()(green_wave)
app.command()(savings)
