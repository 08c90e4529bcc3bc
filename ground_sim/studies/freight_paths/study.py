"""Ruf's timetabling problem, by his genetic algorithm and by path search."""

import math
import random
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from msgspec.structs import replace

from ground_sim.scenario.network import NetworkScenario
from ground_sim.scenario.scenario import DEMO
from ground_sim.studies import ruf
from ground_sim.studies.freight_paths.genetic import GENERATIONS, evolve
from ground_sim.studies.runner import Each
from ground_sim.train.network_train import LIGHT
from ground_sim.world.routed_railway import RoutedRailway
from railcore import load_train
from railcore.network.file import CallEntry, Disturbances, ServiceEntry
from railcore.network.layout import Network
from wayside.centre import Duties
from wayside.timetabling.pathfinder import Way, Wish, fit, fit_most
from wayside.traffic.slots import Slots, clashes

PAPERS_WISH = Wish("freight", ruf.ROUTE, 0.0, ruf.SPAN_S)
PATHING_LAYOUT = ruf.Layout(((0, 10), (40, 50), (90, 100)), (10, 40, 50, 90))
_STATIONS = tuple(f"km {km}" for km in PATHING_LAYOUT.stations_km)
_PASSENGER_EACH_WAY = 10
_PASSENGER_EVERY_S = 3200.0
_PATHING_STEP_S = 5.0


class PathingCase(NamedTuple):
    seed: int
    each_way: int = 10
    generations: int = GENERATIONS
    given: tuple[Network, Wish] | None = None
    """Otherwise the paper's problem, with a passenger timetable drawn from the seed."""

    def problem(self) -> tuple[Network, Wish]:
        return self.given or (passenger_timetable(self.seed), PAPERS_WISH)


def passenger_timetable(seed: int) -> Network:
    """Twenty trains that call at every station, about hourly each way, at random times."""
    rng, calls = random.Random(f"passenger {seed}"), tuple(CallEntry(at=name) for name in _STATIONS)
    trains = {"passenger": load_train(DEMO.parent / "express.json"), "freight": ruf.freight_train()}
    entries = tuple(
        ServiceEntry(
            id=route[0],
            train="passenger",
            route=route,
            depart_s=0,
            calls=calls,
            tracks=dict.fromkeys(_STATIONS, main),
        )
        for route, main in ((ruf.ROUTE, 1), (ruf.ROUTE[::-1], 2))
    )
    file = ruf.line(PATHING_LAYOUT, "moving", entries)
    file = replace(file, trains=file.trains | {"freight": Path("freight.json")})
    network, slots, timetable = Network(file, trains), Slots(), list[ServiceEntry]()
    for k in range(2 * _PASSENGER_EACH_WAY):
        way = Way(entries[k % 2], network.service(entries[k % 2]))
        wanted_s = (k // 2 + rng.random()) * _PASSENGER_EVERY_S
        times_s = way.earliest(slots, [time_s + wanted_s for time_s in way.service.due_s])
        timetable.append(way.timed(f"passenger {k + 1}", times_s))
        slots.take(timetable[-1].id, way.service.path, times_s)
    return network.varied(services=tuple(timetable))


def with_paths(network: Network, entries: Sequence[ServiceEntry]) -> Network:
    return network.varied(services=(*network.file.services, *entries))


def solve(case: PathingCase) -> dict[str, Any]:
    """Each method's timetable is built afresh from its entries, and searched for conflicts."""
    network, wish = case.problem()

    def judged(entries: Sequence[ServiceEntry], began_s: float) -> dict[str, Any]:
        took_s = time.process_time() - began_s
        conflicts = len(clashes(with_paths(network, entries).services.values()))
        return {
            "solved": len(entries) == 2 * case.each_way and not conflicts,
            "paths": len(entries),
            "conflicts": conflicts,
            "time_s": round(took_s, 2),
        }

    began_s = time.process_time()
    search = judged(fit(network, wish, case.each_way), began_s)
    began_s = time.process_time()
    entries, costs = evolve(network, wish, case.each_way, case.seed, case.generations)
    genetic = judged(entries, began_s) | {"generations": len(costs) - 1, "cost": costs[-1]}
    return {"seed": case.seed, "search": search, "genetic": genetic}


def trial_run(network: Network) -> dict[str, Any]:
    """Run a timetable as planned, with nothing going wrong."""
    network = network.varied(disturbances=Disturbances())
    world = RoutedRailway(NetworkScenario(network), LIGHT, 0, _PATHING_STEP_S)
    world.run(world.new_centre(Duties(False, math.inf, math.inf)))
    late_s = (t.times_s[-2] - network.services[n].due_s[-2] for n, t in world.trips.items())
    return world.figures() | {"worst_lateness_s": round(max(late_s, default=0.0), 1)}


def compare(cases: Sequence[PathingCase], each: Each = map) -> tuple[dict[str, Any], Network, Wish]:
    """The figures, and the first case's network with as many paths as were found to fit."""
    by_seed = list(each(solve, cases))
    network, wish = cases[0].problem()
    paths = fit_most(network, wish)
    simulation = {"others": "light"} | network.file.simulation  # there are many trains
    fullest = with_paths(network, paths).varied(simulation=simulation)
    figures: dict[str, Any] = {} if cases[0].given else {"layout": str(PATHING_LAYOUT)}
    return (
        figures
        | {
            "runs": len(by_seed),
            "solved": sum(run["search"]["solved"] for run in by_seed),
            "genetic_solved": sum(run["genetic"]["solved"] for run in by_seed),
            "slowest_s": max(run["search"]["time_s"] for run in by_seed),
            "most_paths": len(paths),
            "fixed_trains": len(network.services),
            "trial_run": trial_run(fullest),
            "by_seed": by_seed,
        },
        fullest,
        wish,
    )
