"""A busy hour with each level of advice. Every level meets the same disturbances."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from msgspec.structs import replace

from ground_sim.scenario.network import NetworkScenario
from ground_sim.studies.runner import Each
from ground_sim.world.routed_railway import ADVISED_STEP_S, RoutedRailway
from railcore import InputError
from wayside.centre import Duties

_FIGURES = ("net_kwh", "delay_s", "red_signal_stops", "cost", "substation_kwh")


class Mode(NamedTuple):
    driver: str
    duties: Duties
    dispatching: bool = False


MODES = {
    "no advice": Mode("unadvised", Duties(False, math.inf)),
    "timetable advice": Mode("ideal", Duties(True, math.inf)),
    "connected advice": Mode("ideal", Duties()),
    "connected advice with dispatching": Mode("ideal", Duties(), True),
    "no advice, experienced drivers": Mode("experienced", Duties(False, math.inf)),
}


class CorridorCase(NamedTuple):
    scenario: NetworkScenario
    mode: str
    seed: int


def drive(case: CorridorCase) -> dict[str, Any]:
    """Advised drivers are ideal ones, unless the scenario asks for human ones."""
    mode = MODES[case.mode]
    feeding = case.scenario.network.file.feeding
    if feeding and not math.isfinite(mode.duties.forecast_every_s):  # nobody is connected
        feeding = replace(feeding, coordinate=False)
    scenario = case.scenario.varied(dispatching=mode.dispatching, feeding=feeding)
    is_human = mode.driver == "ideal" and scenario.simulation.others == "human"
    world = RoutedRailway(scenario, "human" if is_human else mode.driver, case.seed, ADVISED_STEP_S)
    world.run(world.new_centre(mode.duties))
    supplied = world.meter.feeding()
    return world.figures() | ({"substation_kwh": supplied["substation_kwh"]} if supplied else {})


def compare(
    scenario: NetworkScenario,
    seeds: Sequence[int],
    each: Each = map,
    chosen: Sequence[str] = (),
) -> dict[str, Any]:
    """Means over the seeds of the sums over all trains, for the `chosen` modes or for all."""
    if unknown := [name for name in chosen if name not in MODES]:
        raise InputError(f"there is no mode '{unknown[0]}'; the modes are {', '.join(MODES)}")
    names = [name for name in MODES if name in chosen or not chosen]
    cases = [CorridorCase(scenario, mode, seed) for mode in names for seed in seeds]
    results, modes = list(zip(cases, each(drive, cases), strict=True)), []
    for mode in names:
        runs = [figures for case, figures in results if case.mode == mode]
        keys = [key for key in _FIGURES if key in runs[0]]
        means = {key: round(sum(run[key] for run in runs) / len(runs), 1) for key in keys}
        violations = sum(len(run["violations"]) for run in runs)
        by_seed = [{key: run[key] for key in keys} for run in runs]
        modes.append({"name": mode} | means | {"violations": violations, "by_seed": by_seed})
    return {"trains": len(scenario.network.services), "runs": len(seeds), "modes": modes}
