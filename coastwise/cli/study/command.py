"""`coastwise study`: experiments."""

import typer

from coastwise.cli.study.blocks import blocks
from coastwise.cli.study.corridor import corridor
from coastwise.cli.study.freight import freight
from coastwise.cli.study.freight_paths import freight_paths
from coastwise.cli.study.fuzzy import fuzzy
from coastwise.cli.study.green_wave import green_wave
from coastwise.cli.study.prediction import prediction
from coastwise.cli.study.regen import regen
from coastwise.cli.study.savings import savings
from coastwise.cli.study.tariffs import tariffs

app = typer.Typer(help="Run an experiment, with a table and a plot.", no_args_is_help=True)
app.command()(green_wave)
app.command()(savings)
app.command()(regen)
app.command()(tariffs)
app.command()(freight)
app.command()(fuzzy)
app.command()(blocks)
app.command()(prediction)
app.command()(freight_paths)
app.command()(corridor)
