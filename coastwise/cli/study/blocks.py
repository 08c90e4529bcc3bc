"""`coastwise study blocks`: fixed against moving block."""

from pathlib import Path
from typing import Annotated, Any

import typer

from coastwise.cli.network_options import Plot
from coastwise.cli.options import AsJson, print_json
from coastwise.cli.study import shared as studying

_TITLES = {"cases": "At constant speed", "real_cases": "With real braking and acceleration"}


def blocks(
    seed: Annotated[int, typer.Option(min=0, help="For the random traffic of case III.")] = 0,
    plot: Plot = None,
    workers: studying.Workers = None,
    scheduler: studying.Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Trains through a 100 km line in ten hours, under each control, beside Ruf's table 1."""
    from ground_sim.studies.blocks import PATTERNS, compare

    with studying.running(workers, scheduler) as each:
        result = compare(seed, each)
    if as_json:
        print_json(result)
    else:
        print(f"Assumed layout: {result['layout']}.\nTrains are 500 m long and run at 60 km/h.")
        print("\n".join(f"{name:>4}: {text}" for name, text in PATTERNS.items()))
        for key, title in _TITLES.items():
            print(f"\n{title}: trains (from the left; most at once)")
            print(f"case{'fixed':>16}{'moving':>16}  gain   paper: fixed  moving  gain")
            for case in result[key]:
                ours = (
                    "{} ({}; {})".format(
                        *(case[f"{control}_{k}"] for k in ("trains", "from_left", "most_at_once"))
                    )
                    for control in ("fixed", "moving")
                )
                fixed, moving = case["paper_fixed_trains"], case["paper_moving_trains"]
                print(
                    f"{case['name']:>4}{next(ours):>16}{next(ours):>16}{case['gain']:6.2f}"
                    f"{fixed:15}{moving:8}{moving / fixed:6.2f}"
                )
        cases = (case for key in _TITLES for case in result[key])
        unsafe = sum(case["fixed_violations"] + case["moving_violations"] for case in cases)
        print(f"\nOverlaps, overruns and deadlocks in all runs: {unsafe}")
    if plot:
        _draw(result, plot)


def _draw(result: dict[str, Any], path: Path) -> None:
    from matplotlib.figure import Figure

    from coastwise.cli import plots

    figure = Figure(figsize=(11, 4), layout="constrained")
    for panel, key in zip(figure.subplots(1, 2, sharey=True), _TITLES, strict=True):
        cases = result[key]
        for control, offset in (("fixed", -0.2), ("moving", 0.2)):
            at = [k + offset for k in range(len(cases))]
            panel.bar(at, [c[f"{control}_trains"] for c in cases], 0.4, label=f"{control} block")
            paper = [c[f"paper_{control}_trains"] for c in cases]
            panel.plot(at, paper, "k_", markersize=20, label="paper" * (offset > 0))
        panel.set_xticks(range(len(cases)), [case["name"] for case in cases])
        panel.set(title=_TITLES[key], ylabel="trains in ten hours")
        panel.legend()
    plots.save(figure, path)
