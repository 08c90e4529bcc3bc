"""A busy hour with each level of advice. Every level meets the same disturbances."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from ground_sim.scenario.network import NetworkScenario
from ground_sim.studies.runner import Each
from ground_sim.world.routed_railway import ADVISED_STEP_S, RoutedRailway
from wayside.centre import Duties

_FIGURES = ("net_kwh", "delay_s", "red_signal_stops")


class Mode(NamedTuple):
    driver: str
    duties: Duties
    dispatching: bool = False


MODES = {
    "no advice": Mode("unadvised", Duties(False, math.inf)),
    "timetable advice": Mode("ideal", Duties(True, math.inf)),
    "connected advice": Mode("ideal", Duties()),
    "connected advice with dispatching": Mode("ideal", Duties(), True),
}


class CorridorCase(NamedTuple):
    scenario: NetworkScenario
    mode: str
    seed: int


def drive(case: CorridorCase) -> dict[str, Any]:
    mode = MODES[case.mode]
    scenario = case.scenario.varied(dispatching=mode.dispatching)
    world = RoutedRailway(scenario, mode.driver, case.seed, ADVISED_STEP_S)
    world.run(world.new_centre(mode.duties))
    return world.figures()


def compare(
    scenario: NetworkScenario,
    seeds: Sequence[int],
    each: Each = map,
) -> dict[str, Any]:
    """Means over the seeds of the sums over all trains."""
    cases = [CorridorCase(scenario, mode, seed) for mode in MODES for seed in seeds]
    results, modes = list(zip(cases, each(drive, cases), strict=True)), []
    for mode in MODES:
        runs = [figures for case, figures in results if case.mode == mode]
        means = {key: round(sum(run[key] for run in runs) / len(runs), 1) for key in _FIGURES}
        violations = sum(len(run["violations"]) for run in runs)
        by_seed = [{key: run[key] for key in _FIGURES} for run in runs]
        modes.append({"name": mode} | means | {"violations": violations, "by_seed": by_seed})
    return {"trains": len(scenario.network.services), "runs": len(seeds), "modes": modes}
