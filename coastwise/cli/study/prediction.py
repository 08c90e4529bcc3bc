"""`coastwise study prediction`: the centre's forecast against what then happened."""

from pathlib import Path
from typing import Annotated, Any

import typer

from coastwise.cli import network_options as network
from coastwise.cli.options import AsJson, print_json
from coastwise.cli.study import shared as studying


def prediction(
    scenario: network.ScenarioFile = None,
    control: network.ControlName = None,
    runs: Annotated[int, typer.Option(min=1, help="Each with other disturbances.")] = 40,
    seed: network.FirstSeed = 0,
    learning_h: Annotated[
        float, typer.Option("--learn", min=0, max=240, help="Hours that the centre watches first.")
    ] = 18,
    plot: network.Plot = None,
    workers: studying.Workers = None,
    scheduler: studying.Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Error and coverage of the forecast, once it has learnt, beside shifted timetables."""
    from ground_sim.studies.prediction import score

    traffic = network.read_network(scenario, "valley.toml", control)
    with studying.running(workers, scheduler) as each:
        result = score(traffic, range(seed, seed + runs), each, learning_h)
    if as_json:
        print_json(result)
    else:
        print(f"Mean absolute error over {runs} runs, and the 90 % interval")
        errors = "forecast, s  shifted timetable, s  with recovery, s"
        print(f"ahead, min  {errors}  covered, %  width, s  forecasts")
        for row in result["horizons"]:
            print(
                f"{row['ahead_min']:10}{row['error_s']:13.1f}"
                f"{row['shifted_timetable_error_s']:22.1f}"
                f"{row['recovering_timetable_error_s']:18.1f}{100 * row['coverage']:12.1f}"
                f"{row['interval_s']:10.0f}{row['forecasts']:11}"
            )
    if plot:
        _draw(result["horizons"], plot)


def _draw(rows: list[dict[str, Any]], path: Path) -> None:
    from matplotlib.figure import Figure

    from coastwise.cli import plots

    figure = Figure(figsize=(7, 4), layout="constrained")
    panel, ahead_min = figure.subplots(), [row["ahead_min"] for row in rows]
    for key, label in (
        ("error_s", "forecast"),
        ("shifted_timetable_error_s", "shifted timetable"),
        ("recovering_timetable_error_s", "with recovery"),
    ):
        panel.plot(ahead_min, [row[key] for row in rows], "o-", label=label)
    panel.set(xlabel="minutes ahead", ylabel="mean absolute error, s", ylim=(0, None))
    panel.legend()
    plots.save(figure, path)
