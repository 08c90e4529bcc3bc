"""`coastwise study fuzzy`: advice from rules, on trips that they were not fitted to."""

from pathlib import Path
from typing import Annotated

import typer

from coastwise.cli.fit_rules import described
from coastwise.cli.options import AsJson, print_json
from coastwise.cli.study import shared as studying


def fuzzy(
    track: Annotated[Path | None, typer.Option(help="Default: the demo's.")] = None,
    train: Annotated[Path | None, typer.Option(help="Default: the demo's.")] = None,
    fitted: Annotated[int, typer.Option(min=2, help="Trips to fit to.")] = 10,
    held_out: Annotated[int, typer.Option(min=1, help="Trips to score on.")] = 5,
    workers: studying.Workers = None,
    scheduler: studying.Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Fuzzy rules fitted to simulated trips, beside the planner and drivers without advice."""
    from ground_sim.scenario.scenario import DEMO
    from ground_sim.studies.fuzzy import study
    from railcore import load_track, load_train

    line = load_track(track or DEMO.parent / "track.json")
    with studying.running(workers, scheduler) as each:
        result = study(
            line, load_train(train or DEMO.parent / "express.json"), fitted, held_out, each
        )
    if as_json:
        print_json(result)
        return
    print(f"{result['rules']} rules")
    print(f"{fitted} trips fitted to: {described(result['fitted'])}")
    print(f"{held_out} other trips: {described(result['held_out'])}")
    rows = result["closed_loop"]
    print("\nThose others, driven".ljust(21) + "".join(f"{name:>12}" for name in rows))
    for key in rows["rules"]:
        print(f"{key:20}" + "".join(f"{row[key]:12.1f}" for row in rows.values()))
