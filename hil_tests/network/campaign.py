"""Random networks with everything going wrong: `python -m hil_tests.network.campaign`.

Each scenario runs under both controls. Its centre restarts, with its store or without, its trains
send false reports, and a meddling dispatcher swaps, holds and limits at random.
"""

import argparse
import logging
import math
import random
import sys
from collections import Counter
from contextlib import suppress
from itertools import pairwise

from ground_sim.scenario.imperfections import RadioFaults
from ground_sim.scenario.network import EXAMPLES, FalseReport, NetworkScenario, Simulation
from ground_sim.scenario.scenario import DEMO
from ground_sim.train.network_train import LIGHT
from ground_sim.world.routed_railway import RoutedRailway
from railcore import InputError, load_train
from railcore.network.file import (
    CallEntry,
    Disturbances,
    LineEntry,
    NetworkFile,
    Place,
    ServiceEntry,
)
from railcore.network.layout import Network
from wayside.centre import Duties
from wayside.traffic.limits import Slowing

STEP_S = 2.0
TRAINS = {
    "express": load_train(DEMO.parent / "express.json"),
    "stopper": load_train(DEMO.parent / "stopper.json"),
    "freight": load_train(EXAMPLES / "freight.json"),
}


def random_scenario(seed, control, store=True):
    """A main line and a branch. Some loops are too short for a freight train, some stations have
    one track, and the timetable is full of conflicts."""
    rng = random.Random(f"network {seed}")
    main = [f"M{k}" for k in range(rng.randint(3, 5))]
    fork = rng.randrange(1, len(main) - 1)
    places = {name: Place(name=name, tracks=rng.choice((1, 2, 2, 4))) for name in (*main, "B")}
    for name in main[1:-1]:
        tracks, length_m = rng.choice((0, 1, 2, 2, 2, 3, 4)), rng.choice((300, 600, 600, 750))
        places[name] = Place(name=name, tracks=tracks, length_m=length_m)
    branch = (main[fork], "B") if rng.random() < 0.5 else ("B", main[fork])
    lines = []
    for pair in (*pairwise(main), branch):
        length_m = rng.uniform(700, 5000)
        lines.append(
            LineEntry(
                between=pair,
                length_m=length_m,
                tracks=rng.choice((1, 1, 2)),
                limit_kmh=rng.choice((60, 100, 140)),
                gradient_permil=rng.uniform(-8, 8),
                blocks=rng.randint(1, 3),
                crossings_m=tuple(rng.uniform(0, length_m) for _ in range(rng.randint(0, 2))),
            )
        )
    routes = [main, [*main[: fork + 1], "B"] if branch[1] == "B" else ["B", *main[fork:]]]
    services = []
    for k in range(rng.randint(6, 10)):
        route = rng.choice(routes)[:: rng.choice((1, -1))]
        calls = [
            CallEntry(at=name) for name in route[1:-1] if places[name].tracks and rng.random() < 0.4
        ]
        services.append(
            ServiceEntry(
                id=f"T{k}",
                train=rng.choice(list(TRAINS)),
                route=tuple(route),
                depart_s=rng.uniform(60, 1200),
                calls=tuple(calls),
            )
        )
    file = NetworkFile(
        places=tuple(places.values()),
        lines=tuple(lines),
        trains={},
        services=tuple(services),
        control=control,
        margin_m=rng.choice((20, 100, 400)),
        disturbances=Disturbances(
            late_start_chance=0.5, long_dwell_s=20, incident_chance=0.1, power_loss=0.15
        ),
    )

    def outages(chance):
        start_s = rng.uniform(100, 1500)
        return ((start_s, start_s + rng.uniform(30, 600)),) * (rng.random() < chance)

    radio = RadioFaults(
        loss=rng.choice((0, 0.1, 0.5)), delay_s=rng.choice((0, 3)), silences_s=outages(0.3)
    )
    silent_s = {entry.id: outages(0.15) for entry in services}
    centre_down_s = outages(0.4)
    restarts_s = [rng.uniform(60, 1800) for _ in range(rng.randint(1, 4))]
    false_reports = []
    for entry in services:  # never two within a minute: a second could vouch for the first
        for minute in rng.sample(range(0, 20, 2), rng.randint(0, 3)):
            ahead_m = rng.choice((0, 40, 150, 600, 3000, -500)) * rng.uniform(0.5, 1.5)
            ahead_s = rng.choice((0, 0, 0, 4, 30, 86_400, -20))
            at_s = entry.depart_s + 60 * (minute + rng.random())
            false_reports.append(
                FalseReport(train=entry.id, at_s=at_s, ahead_m=ahead_m, ahead_s=ahead_s)
            )
    simulation = Simulation(
        radio=radio,
        silent_s=silent_s,
        centre_down_s=centre_down_s,
        centre_restarts_s=(*restarts_s, *(end_s for _, end_s in centre_down_s)),
        centre_store=store,
        false_reports=tuple(false_reports),
    )
    return NetworkScenario(Network(file, TRAINS), simulation)


def meddle(centre, world, rng):
    traffic, runs = centre.traffic, list(centre.traffic.runs.values())
    if census := centre.routes.census:  # the dispatcher finds out by telephone which have left
        for name in world.trips.keys() & census.missing:
            census.call_absent(traffic.runs[name])
        return
    queues = [(section, queue) for section, queue in traffic.queues.items() if len(queue) > 1]
    for section, queue in rng.sample(queues, min(len(queues), 3)):
        with suppress(InputError):
            centre.dispatcher.swap(*rng.sample(queue, 2), section, runs, centre.now_s)
    if runs and rng.random() < 0.1:
        with suppress(InputError):
            centre.dispatcher.hold(rng.choice(runs), rng.uniform(0, 300), centre.now_s)
    if rng.random() < 0.1:
        line = rng.choice(list(traffic.network.lines.values()))
        span_m = sorted(rng.uniform(0, line.length_m) for _ in range(2))
        traffic.slow("limit", Slowing(rng.uniform(10, 25), {line.name: tuple(span_m)}))


def run(seed, control, store):
    scenario, rng = random_scenario(seed, control, store), random.Random(f"meddling {seed}")
    world = RoutedRailway(scenario, LIGHT, seed, STEP_S)
    centre = world.new_centre(Duties(False, math.inf, 120.0))
    while not world.finished:
        centre = world.run(centre, world.now_s + 120)
        meddle(centre, world, rng)
    return scenario, world, centre


def _print(totals):
    for store, counts in totals.items():
        figures = ", ".join(f"{name}: {count}" for name, count in counts.items())
        print(f"{'With' if store else 'Without'} the store: {figures}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenarios", type=int, default=500)
    parser.add_argument("--seed", type=int, default=0)
    arguments, totals = parser.parse_args(), {True: Counter(), False: Counter()}
    logging.disable(logging.WARNING)
    for seed in range(arguments.seed, arguments.seed + arguments.scenarios):
        for control in ("fixed", "moving"):
            store = seed % 2 == 0
            scenario, world, centre = run(seed, control, store)
            simulation, violations = scenario.simulation, world.checker.violations
            unsafe = [violation for violation in violations if violation.kind != "deadlock"]
            totals[store].update(
                {
                    "runs": 1,
                    "with radio loss": bool(simulation.radio.loss or simulation.radio.silences_s),
                    "restarts": sum(s < world.now_s for s in simulation.centre_restarts_s),
                    "false reports": len(simulation.false_reports),
                    "trains": len(scenario.network.services),
                    "arrived": len(world.trips),
                    "changes of track": world.new_tracks,
                    "runs left standing": world.checker.deadlocked,
                    "overlaps and overruns": len(unsafe),
                }
            )
            if (seed - arguments.seed) % 10 == 9 and control == "moving":
                _print(totals)
            for violation in violations[:3]:
                print(f"seed {seed}, {control}: {violation}; {centre.alarm}", flush=True)
    _print(totals)
    is_unsafe = any(counts["overlaps and overruns"] for counts in totals.values())
    return is_unsafe or totals[True]["arrived"] < totals[True]["trains"]


if __name__ == "__main__":
    sys.exit(main())
