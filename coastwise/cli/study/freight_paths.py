"""`coastwise study freight-paths`: freight trains around a fixed passenger timetable."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from coastwise.cli import network_options, options
from coastwise.cli.study import shared as studying

if TYPE_CHECKING:
    from railcore.network.layout import Network
    from wayside.timetabling.pathfinder import Wish


def freight_paths(
    scenario: network_options.ScenarioFile = None,
    train: Annotated[str, typer.Option(help="With --scenario: its freight train.")] = "freight",
    between: Annotated[
        tuple[str, str] | None,
        typer.Option(metavar="FROM TO", help="With --scenario. Default: its longest route."),
    ] = None,
    each_way: Annotated[int, typer.Option(min=1, max=200, help="Freight trains wanted.")] = 10,
    runs: Annotated[int, typer.Option(min=1)] = 8,
    seed: network_options.FirstSeed = 0,
    out: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Write the fullest timetable's scenario.")
    ] = None,
    plot: Annotated[Path | None, typer.Option(help="Draw its train graph.")] = None,
    workers: studying.Workers = None,
    scheduler: studying.Scheduler = None,
    as_json: options.AsJson = False,
) -> None:
    """Fit freight paths by Ruf's genetic algorithm and by path search, then as many as fit."""
    from ground_sim.scenario.network import check_can_save, save_scenario
    from ground_sim.studies.freight_paths import study
    from railcore import InputError
    from wayside.timetabling.pathfinder import wish_for

    if out:
        check_can_save(out)
    given = None
    if scenario:
        network = network_options.read_network(scenario, "", None).network
        given = network, wish_for(network, train, between)
    elif between or train != "freight":
        raise InputError("--train and --between need --scenario")
    cases = [study.PathingCase(n, each_way, given=given) for n in range(seed, seed + runs)]
    with studying.running(workers, scheduler) as each:
        result, fullest, wish = study.compare(cases, each)
    if out:
        result["scenario"] = str(save_scenario(fullest, out))
    if plot:
        _draw(fullest, wish, plot)
    if as_json:
        options.print_json(result)
    else:
        _print(result, 2 * each_way)


def _print(result: dict[str, Any], wanted: int) -> None:
    if "layout" in result:
        print(f"Assumed layout: {result['layout']}.")
    print(f"{wanted} freight trains among {result['fixed_trains']} others")
    print("seed  path search: paths  time, s   genetic algorithm: cost  generations  time, s")
    for run in result["by_seed"]:
        search, genetic = run["search"], run["genetic"]
        print(
            f"{run['seed']:4}{search['paths']:20}{search['time_s']:9.1f}"
            f"{genetic['cost']:26}{genetic['generations']:13}{genetic['time_s']:9.1f}"
        )
    print(
        f"Free of conflict in {result['solved']} of {result['runs']} runs by path search, and in "
        f"{result['genetic_solved']} by the genetic algorithm (the paper: 6 of 8)."
    )
    trial = result["trial_run"]
    print(
        f"The most paths found in the first timetable: {result['most_paths']}. Simulated, "
        f"{trial['arrived']} of its {trial['trains']} trains arrive, with {trial['delay_s']:.0f} s "
        f"of delay in all and {trial['red_signal_stops']} stops at red."
    )
    if "scenario" in result:
        print(f"It is in {result['scenario']}")


def _draw(network: "Network", wish: "Wish", path: Path) -> None:
    from matplotlib.figure import Figure

    from coastwise.cli import plots
    from wayside.traffic.chainage import Chainage

    figure, chainage = Figure(figsize=(16, 7), layout="constrained"), Chainage(network, wish.route)
    panel = figure.subplots()
    for service in network.services.values():
        is_freight = service.path.train is network.trains[wish.train]
        at_m = [chainage.at_m(service.path, event.position_m) for event in service.path.events]
        hours = [time_s / 3600 for time_s in service.due_s]
        panel.plot(
            hours, [float("nan") if m is None else m for m in at_m], f"C{is_freight:d}", lw=1
        )
    for link in chainage.links:
        if link.tracks == 1:
            panel.axhspan(*chainage.spans_m[link.name], color="0.93")
    middles_m = [sum(chainage.spans_m[name]) / 2 for name in chainage.route]
    panel.set_yticks(middles_m, chainage.route, parse_math=False)
    panel.invert_yaxis()
    panel.grid(color="0.85")
    panel.set(xlabel="hours", title="Freight in orange; single track is shaded")
    plots.save(figure, path)
