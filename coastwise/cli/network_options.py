"""Options of the commands that take a network scenario."""

from collections.abc import Sequence
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from ground_sim.scenario.network import NetworkScenario
    from ground_sim.scenario.scenario import Scenario


class Control(StrEnum):
    FIXED = "fixed"
    MOVING = "moving"


ControlName = Annotated[
    Control | None, typer.Option("--control", help="In a network: in place of the scenario's.")
]
BenchTrain = Annotated[
    str | None, typer.Option("--bench", metavar="ID", help="In a network: the train with the unit.")
]
ScenarioFile = Annotated[
    Path | None, typer.Option("--scenario", help="A network scenario. Default: a bundled one.")
]
FirstSeed = Annotated[int, typer.Option(min=0, help="The first run's seed.")]
Plot = Annotated[Path | None, typer.Option(help="Draw the result.")]


def read_network(path: Path | None, example: str, control: Control | None) -> "NetworkScenario":
    from ground_sim.scenario.network import EXAMPLES, load_network_scenario

    scenario = load_network_scenario(path or EXAMPLES / example)
    return scenario.varied(control=control.value) if control else scenario


def with_options(
    scenario: "Scenario", control: Control | None, bench: str | None, changes: Sequence[object]
) -> "Scenario":
    """`changes` are the values of the options that alter a single line's scenario."""
    from ground_sim.scenario.scenario import on_the_bench
    from railcore import InputError

    if (network := scenario.network) is None:
        if control or bench:
            raise InputError("--control and --bench need a network scenario")
        return scenario
    if any(changes):
        raise InputError("a network scenario gives its own trains, timetable and signals")
    if control:
        network = network.varied(control=control.value)
    return on_the_bench(network.benching(bench, "--bench") if bench else network)
