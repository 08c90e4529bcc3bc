"""`coastwise study green-wave`: the paper's approaches to a red signal, and ours."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from coastwise.cli.options import AsJson, print_json

_PAPER_COLUMNS = {
    "speed_kmh": "Vn km/h",
    "run_m": "Sn m",
    "spent_kwh": "Zn kWh",
    "delay_s": "tN s",
    "net_kwh": "net kWh",
}


def green_wave(
    distance: Annotated[
        list[float] | None, typer.Option(help="Metres to the signal. Default: 3000 and 5000.")
    ] = None,
    clear: Annotated[float, typer.Option(help="Seconds until it clears.")] = 133,
    train: Annotated[Path | None, typer.Option(help="Default: the paper's ED250.")] = None,
    plot: Annotated[Path | None, typer.Option(help="Draw profiles and savings.")] = None,
    as_json: AsJson = False,
) -> None:
    """Szkopiński's variants W1 to W5 beside the published figures and the planner's approach."""
    from ground_sim.studies.green_wave import paper, study
    from railcore import InputError, load_train

    distances_m = distance or list(paper.TABLES_2_AND_3)
    if not all(1300 <= metres <= 50_000 for metres in distances_m):
        raise InputError(
            "--distance: must be from 1300 m, where the braking curve begins, to 50 km"
        )
    if not 1 <= clear <= 1800:
        raise InputError("--clear: must be from 1 to 1800 seconds")
    result = study.green_wave(load_train(train) if train else paper.ED250, distances_m, clear)
    if plot:
        _draw(result, plot)
    if as_json:
        print_json(result)
        return
    print("The paper's tables, recomputed from its Vn, Sn and Zn (published in brackets)")
    _print_row("", _PAPER_COLUMNS, {})
    for row in result["tables"]:
        computed = {key: row["published"][key] for key in ("delay_s", "net_kwh")}
        _print_row(f"{row['table']}: {row['name']}", row["published"] | row, computed)
    for case in result["cases"]:
        print(f"\nSimulated: {result['train']}, {case['distance_m']:g} m, clear after {clear:g} s")
        for name in (*case["variants"], study.OURS):
            if name in case["runs"]:
                _print_row(name, case["runs"][name], case["published"].get(name, {}))
            else:
                print(f"{name:10} cannot keep outside the braking curve")


def _print_row(name: str, values: Mapping[str, Any], published: Mapping[str, float]) -> None:
    cells = [
        f"{values[key]:{'' if values is _PAPER_COLUMNS else '.1f'}}"
        + (f" ({published[key]:.1f})" if key in published else "")
        for key in _PAPER_COLUMNS
    ]
    print(f"{name:10}" + "".join(f"{cell:>17}" for cell in cells))


def _draw(result: dict[str, Any], path: Path) -> None:
    from matplotlib.figure import Figure

    from coastwise.cli import plots

    cases = result["cases"]
    figure = Figure(figsize=(5 * len(cases) + 5, 4.5), layout="constrained")
    *panels, savings = figure.subplots(1, len(cases) + 1)
    for panel, case in zip(panels, cases, strict=True):
        for name, run in case["runs"].items():
            style = {} if name in case["variants"] else {"color": "black", "linewidth": 2.5}
            panel.plot(*run["profile"].values(), label=f"{name}: {run['net_kwh']:.1f} kWh", **style)
        title = f"Signal at {case['distance_m']:g} m"
        panel.set(title=title, xlabel="time (s)", ylabel="speed (km/h)", ylim=(0, 170))
        if case["runs"]:
            panel.legend()
        points = [(point["notice_s"], point["saving_kwh"]) for point in case["by_notice"]]
        savings.plot([s for s, _ in points], [kwh for _, kwh in points], "o-", label=title)
    savings.set(xlabel="prediction arrives (s before clearing)", ylabel="kWh")
    savings.set_title("Saving on a prediction 200 m before the curve")
    savings.legend()
    plots.save(figure, path)
