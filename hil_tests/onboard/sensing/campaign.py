"""GNSS without balises, over many trips: `python -m hil_tests.onboard.sensing.campaign`."""

import argparse
import random
import sys
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ground_sim.direct import DirectLoop
from ground_sim.scenario.imperfections import ReceiverTruth, Truth
from ground_sim.scenario.scenario import Scenario
from hil_tests.conftest import SHARED
from hil_tests.days import with_coordinates
from hil_tests.onboard.sensing import real_runs
from hil_tests.scenes import EXPRESS
from railcore.journey import end_to_end
from railcore.track import Stop, Track, Tunnel
from railcore.units import KMH
from wayside.traffic.service import Service

FAULTS_PER_H = 20  # of each of the four kinds


def faulty_trip(seed, wheel_sensor):
    """3 to 4 km with a stop on the way, and a tunnel of 100 to 1,200 m."""
    rolls = random.Random(seed)
    length_m, stop_m = rolls.uniform(3000, 4000), rolls.uniform(1000, 2000)
    track = Track(
        name="invented",
        stops=(Stop(0, "A"), Stop(stop_m, "B"), Stop(length_m, "C")),
        limits=((0, rolls.choice((80, 100, 140)) * KMH),),
        gradients=tuple((m, rolls.uniform(-0.01, 0.01)) for m in range(0, 3000, 1000)),
        tunnels=(Tunnel(rolls.uniform(200, 1600), rolls.uniform(100, 1200), 60),),
    )
    track = with_coordinates(track, rolls.uniform(-60, 60), rolls.uniform(-179, 179))
    faults = ("outages_per_h", "jumps_per_h", "freezes_per_h", "multipath_per_h")
    receiver = ReceiverTruth(
        wheel_sensor=wheel_sensor,
        accuracy_m=rolls.uniform(1, 4),
        period_s=rolls.choice((1.0, 1.0, 0.5, 0.2)),
        **dict.fromkeys(faults, FAULTS_PER_H),
    )
    truth = Truth(
        wheel_wear=rolls.uniform(-0.03, 0.03), slip_chance=0.01, creep=rolls.uniform(0, 0.03)
    )
    service = Service("1", EXPRESS, end_to_end(track, length_m / 21 + 100, dwell_s=20))
    return replace(Scenario(track, service), truth=truth, gnss=receiver, clock="gnss")


def drive(seed, wheel_sensor):
    """From departure: the steps, those with advice, those with a position, those of them on which
    the train was outside the interval, the median error bound, and the steps backwards."""
    loop = DirectLoop(faulty_trip(seed, wheel_sensor), "ideal", seed)
    world, rows = loop.world, []
    while not world.over:
        now_s, true_m = world.now_s, world.train.motion.position_m
        screen = loop.step()
        if now_s >= 0 and screen.advice.reason != "arrived":
            rows.append((screen.advice.action, screen.position_m, screen.position_error_m, true_m))
    placed = [row[1:] for row in rows if row[1] is not None]
    return (
        len(rows),
        sum(row[0] is not None for row in rows),
        len(placed),
        sum(abs(shown_m - true_m) > error_m for shown_m, error_m, true_m in placed),
        np.median([row[1] for row in placed]),
        sum(later[0] < earlier[0] for earlier, later in pairwise(placed)),
    )


def trips(seeds, wheel_sensor):
    """Prints the figures so far after every 20 trips."""
    results = []
    for seed in seeds:
        results.append(drive(seed, wheel_sensor))
        if len(results) % 20 == 0 or seed == seeds[-1]:
            met = summed_up(seeds[: len(results)], np.array(results), wheel_sensor)
    return met


def summed_up(seeds, results, wheel_sensor):
    steps, advised, placed, outside, _, backwards = results.sum(axis=0)
    print(
        f"{'with a wheel' if wheel_sensor else 'GNSS alone'}: {len(seeds)} trips, "
        f"{steps / 36_000:.1f} h; inside {100 - 100 * outside / placed:.3f} %; "
        f"advice {100 * advised / steps:.1f} %; median bound {np.median(results[:, 4]):.1f} m; "
        f"{backwards:.0f} steps backwards"
    )
    print(
        "  tenths of a second outside:",
        {s: int(n) for s, n in zip(seeds, results[:, 3], strict=True) if n},
        flush=True,
    )
    return outside <= 0.001 * placed and (advised >= 0.95 * steps or not wheel_sensor)


def logs():
    folder = SHARED / "data" / "trips"
    for number in real_runs.PATHS:
        track, fixes = real_runs.track_of(folder, number), real_runs.fixes_of(folder, number)
        for with_speed, owns_up in ((True, True), (False, True), (True, False), (False, False)):
            screens = real_runs.followed(track, fixes, with_speed, owns_up)
            placed = [
                (s, f) for s, f in zip(screens, fixes, strict=True) if s.position_m is not None
            ]
            off_m = [
                abs(s.position_m - real_runs.nearest_m(track, *f[1:3])) for s, f in placed if f[3]
            ]
            steps_m = np.diff([s.position_m for s, _ in placed])
            bounds_m = [s.position_error_m for s, _ in placed]
            print(
                f"{number}, speed {with_speed:d}, owns up {owns_up:d}: "
                f"placed {100 * len(placed) / len(fixes):.0f} %; "
                f"worst {max(off_m):.1f} m from a measured fix; {(steps_m < 0).sum()} steps back; "
                f"bound {np.median(bounds_m):.0f} m, up to {max(bounds_m):.0f}"
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--trips", type=int, default=200)
    parser.add_argument("--first-seed", type=int, default=1000, help="lower ones were tuned on")
    parser.add_argument("--only", choices=("logs", "wheel", "alone"))
    options = parser.parse_args()
    if options.only in (None, "logs"):
        logs()
    seeds = range(options.first_seed, options.first_seed + options.trips)
    kinds = [kind for kind in ("wheel", "alone") if options.only in (None, kind)]
    met = [trips(seeds, kind == "wheel") for kind in kinds]
    sys.exit(not all(met))
