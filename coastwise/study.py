"""`coastwise study`: experiments."""

import typer

from coastwise.study_blocks import blocks
from coastwise.study_corridor import corridor
from coastwise.study_freight import freight
from coastwise.study_freight_paths import freight_paths
from coastwise.study_fuzzy import fuzzy
from coastwise.study_green_wave import green_wave
from coastwise.study_prediction import prediction
from coastwise.study_regen import regen
from coastwise.study_savings import savings
from coastwise.study_tariffs import tariffs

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
