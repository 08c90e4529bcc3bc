"""An invented stopping service of eight stations, and how long its instructions last."""

import math
import random
from itertools import groupby

from ground_sim.direct import DirectLoop
from ground_sim.scenario.imperfections import Truth
from ground_sim.scenario.scenario import Scenario, with_balises
from railcore import Journey, Track, load_train, plan
from railcore.journey import call_at, start_at, stop_at
from railcore.units import KMH
from wayside.traffic.service import Service


def stopping_service(seed):
    """Legs of 1.2 to 4 km, with 8 to 20 % of slack on each, and a limit that changes often."""
    rng, train = random.Random(f"stopping {seed}"), load_train("emu")
    stops_m = [0.0]
    for _ in range(7):
        stops_m.append(stops_m[-1] + round(rng.uniform(1200, 4000)))
    marks_m = range(0, round(stops_m[-1]), 700)
    track = Track(
        name="stopping",
        stops=[(m, name) for m, name in zip(stops_m, "ABCDEFGH", strict=True)],
        limits=[(m, rng.choice((60, 80, 100, 100, 120)) * KMH) for m in marks_m[::2]],
        gradients=[(m, rng.uniform(-0.012, 0.012)) for m in marks_m],
    )
    points, now_s = [start_at(0.0, 0.0)], 0.0
    for stop_m in stops_m[1:]:
        leg = Journey(points=(start_at(points[-1].position_m, 0.0), stop_at(stop_m)))
        now_s += math.ceil(
            plan(track, train, leg, fastest=True).time_s[-1] * rng.uniform(1.08, 1.2)
        )
        points.append(call_at(stop_m, now_s, now_s + 40, 25))
        now_s += 40
    truth = Truth(mass_factor=rng.uniform(0.9, 1.15), jitter_s=0.001, balise_error_m=3)
    return Scenario(with_balises(track), Service("1", train, Journey(points=points)), truth=truth)


def screens(seed):
    loop = DirectLoop(stopping_service(seed), "human", seed)
    while not loop.world.over:
        yield loop.step()


def spells_s(seed):
    """The first and the last are cut short by the ends of the trip, and are left out."""
    shown = groupby(screen.advice.instruction for screen in screens(seed))
    return [len(list(steps)) / 10 for (action, _), steps in shown if action][1:-1]
