"""`coastwise study`: experiments."""

from collections.abc import Callable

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
_STUDIES: dict[Callable[..., None], str] = {
    savings: "What each driver saves on a line, or in a day.",
    green_wave: "How best to approach a red signal.",
    regen: "How much braking energy shifted times can share.",
    tariffs: "What driving by the price of electricity saves.",
    fuzzy: "How well rules that are fitted to trips drive.",
    freight: "A heavy train on a long climb.",
    blocks: "How many more trains moving block carries.",
    freight_paths: "How many freight trains fit around a timetable.",
    prediction: "How good the centre's forecast is.",
    corridor: "What each level of advice is worth in a busy hour.",
}
for study, question in _STUDIES.items():
    app.command(short_help=question)(study)
