"""`coastwise study corridor`: a busy hour with each level of advice."""

from pathlib import Path
from typing import Annotated, Any

import typer

from coastwise.cli import network_options as network
from coastwise.cli.options import AsJson, print_json
from coastwise.cli.study import shared as studying

_SUMS = {
    "net_kwh": "net energy, kWh",
    "delay_s": "delay, s",
    "red_signal_stops": "stops at red",
}


def corridor(
    scenario: network.ScenarioFile = None,
    control: network.ControlName = None,
    runs: Annotated[int, typer.Option(min=1, help="Each with other disturbances.")] = 2,
    seed: network.FirstSeed = 0,
    mode: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only this row; may be repeated.")
    ] = None,
    plot: network.Plot = None,
    workers: studying.Workers = None,
    scheduler: studying.Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Energy, delay and stops at red at each level of advice, and with experienced drivers."""
    from ground_sim.studies.corridor import compare

    traffic = network.read_network(scenario, "corridor.toml", control)
    with studying.running(workers, scheduler) as each:
        result = compare(traffic, range(seed, seed + runs), each, mode or ())
    if as_json:
        print_json(result)
    else:
        print(f"Sums over {result['trains']} trains" + f", mean of {runs} runs" * (runs > 1))
        extras = {"cost": "cost", "substation_kwh": "substations, kWh"}
        headings = {k: v for k, v in (_SUMS | extras).items() if k in result["modes"][0]}
        print(" " * 34 + "".join(f"{heading:>17}" for heading in headings.values()))
        for row in result["modes"]:
            print(f"{row['name']:34}" + "".join(f"{row[key]:17.1f}" for key in headings))
    if plot:
        _draw(result["modes"], plot)


def _draw(modes: list[dict[str, Any]], path: Path) -> None:
    from matplotlib.figure import Figure

    from coastwise.cli import plots

    figure = Figure(figsize=(12, 3), layout="constrained")
    for panel, key in zip(figure.subplots(1, 3, sharey=True), _SUMS, strict=True):
        panel.barh([mode["name"] for mode in modes[::-1]], [mode[key] for mode in modes[::-1]])
        panel.set_xlabel(_SUMS[key])
    plots.save(figure, path)
