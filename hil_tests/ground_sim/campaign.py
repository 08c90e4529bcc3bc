"""Long seeded closed-loop campaigns: `python -m hil_tests.ground_sim.campaign [NAME]...`.

Each prints its figures and returns whether they meet its targets.
"""

import random
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from itertools import product

import numpy as np

from ground_sim.direct import DirectLoop
from ground_sim.faults.in_process import FaultyLoop
from ground_sim.scenario.imperfections import RadioFaults, Truth
from ground_sim.scenario.scenario import Scenario, with_balises
from ground_sim.scenario.script import Fault, FaultKind, FaultScript
from ground_sim.studies.savings import (
    Conditions,
    drive,
    drive_all,
    estimate,
    seeded_trip,
    summarise,
    true_plan,
)
from hil_tests.conftest import SHARED
from hil_tests.ground_sim.approaches import located_approach, sensed_approach
from hil_tests.ground_sim.stopping import spells_s
from hil_tests.scenes import EXPRESS, short_trip
from railcore import load_track, load_train, plan
from railcore.journey import Journey, TimingPoint
from railcore.track import Stop, Track
from railcore.units import KMH
from wayside.traffic.service import Service

LINES = ("CH_Fribourg_Bern", "CH_StGallen_Wil", "SE_Vasteras_Kolback")
TRAINS = ("NL_Intercity_VIRM6", "CH_Stadler_KISS_SBB", "CH_Stadler_FLIRT_TPF")
HELD_OUT_LINES = {
    "SE_Vasteras_Kolback": 16,
    "00_var_speed_limit_wind": 16,
    "00_reference_with_tunnels": 3,
    "00_var_speed_limit_120": 3,
    "00_var_gradient_minusplus_6": 3,
    "00_var_gradient_plus_5": 3,
}
"""With each train's trips on a clear line. On a short one, an overlooked departure weighs more."""
HELD_OUT_TRAINS = ("CH_Stadler_KISS_SBB", "emu", "intercity")


def real_trip(line, train, conditions, seed):
    data = SHARED / "data" / "ttobench"
    track = load_track(data / "tracks" / f"{line}.json")
    return seeded_trip(
        track,
        load_train(data / "trains" / f"{train}.json" if "_" in train else train),
        conditions,
        seed,
    )


def against_plan(case):
    line, train, slack = case
    trip = real_trip(line, train, Conditions(slack, 0, 0), 0)
    best = plan(trip.track, trip.advised.train, trip.advised.journey)
    run = DirectLoop(trip, "ideal").run()
    excess = 100 * (run.net_kwh - best.net_kwh) / best.drawn_kwh
    return excess, abs(run.arrival_error_s), 60 * run.advice_changes / run.time_s


def following(each):
    cases = list(product(LINES, TRAINS, (0.07, 0.15, 0.3)))
    results = np.array(list(each(against_plan, cases)))
    for case, row in zip(cases, results, strict=True):
        if (row > (2, 5, 2)).any():
            print("  misses:", case, row.round(2))
    names = ("% above the plan", "s off time", "changes a minute")
    for name, column in zip(names, results.T, strict=True):
        print(f"  {name}: median {np.median(column):.2f}, worst {column.max():.2f}")
    return (results <= (2, 5, 2)).all()


def held_out_trip(case):
    """The trip, and by driver the % above the plan for a clear line. The ideal driver
    hardly varies, so six trips do."""
    line, train, red_signal_chance, seed = case
    trip = real_trip(line, train, Conditions(0.15, 0.15, red_signal_chance), seed)
    advised = ("human", "ideal") if seed < 2006 and not red_signal_chance else ("human",)
    driven, best = drive_all(trip, seed, (*advised, "experienced", "unadvised")), true_plan(trip)
    on_time_kwh = {
        name: run.net_kwh + driven.kwh_per_s * run.arrival_error_s
        for name, run in driven.outcomes.items()
    }
    driven.outcomes.pop("ideal", None)
    return driven, {
        name: 100 * (kwh - best.net_kwh) / best.drawn_kwh for name, kwh in on_time_kwh.items()
    }


def savings(each):
    """Advised humans on lines, trains and seeds that the advice was not tuned on."""
    met = True
    for line, clear_rounds in HELD_OUT_LINES.items():
        for chance, traffic, rounds in ((0, "clear", clear_rounds), (1, "conflict", 2)):
            trains = HELD_OUT_TRAINS * rounds
            cases = [(line, train, chance, 2000 + k) for k, train in enumerate(trains)]
            trips, above = zip(*each(held_out_trip, cases), strict=True)
            human = summarise(trips)["human"]
            worst_s = max(abs(trip.outcomes["human"].arrival_error_s) for trip in trips)
            print(
                f"  {line}, {traffic}: saves {human['saving_percent']} % on unadvised and "
                f"{human['saving_on_experienced_percent']} % on experienced; "
                f"within {worst_s:.0f} s",
                flush=True,
            )
            met &= human["saving_on_experienced_percent"].mean > 0
            met &= not any(trip.outcomes["human"].unsafe_advice_s for trip in trips)
            if not chance:
                excess = {n: estimate([row[n] for row in above if n in row]) for n in above[0]}
                print("    % above the plan:", ", ".join(f"{n} {e}" for n, e in excess.items()))
                met &= excess["human"].mean <= 2
    return met


def approach(seed, error_s):
    """At line speed towards a signal that clears up to 80 s after the train would be there. The
    prediction is out by `error_s`."""
    rng = random.Random(seed)
    speed, signal_m = rng.choice((80, 100, 120, 140)) * KMH, round(rng.uniform(2000, 3500))
    end_m = signal_m + 300.0
    slopes = tuple((m, rng.uniform(-0.015, 0.015)) for m in range(0, 4000, 800))
    stops = (Stop(0.0, ""), Stop(end_m, ""))
    track = with_balises(Track(name="t", stops=stops, limits=((0.0, speed),), gradients=slopes))
    start = TimingPoint(position_m=0.0, departure_s=(0.0, 0.0), speed_mps=(speed, speed))
    end = TimingPoint(position_m=end_m, arrival_s=(0.0, 1.1 * end_m / speed))
    clear_s = signal_m / speed + rng.uniform(0, 80)
    radio = RadioFaults(prediction_error_s=error_s, spread_s=10)
    service = Service("1", EXPRESS, Journey(points=(start, end)))
    return Scenario(track, service, radio=radio).with_red_signal(signal_m, clear_s)


def safety(each):
    """10,000 approaches with a unit that is handed its position, and 200 through its sensors."""
    met = True
    for way, count in ((located_approach, 10_000), (sensed_approach, 200)):
        results = np.array(list(each(way, range(200_000, 200_000 + count), chunksize=20)))
        (passed, _, unsafe_s), over_kmh = results.sum(axis=0), results[:, 1].max()
        print(
            f"  {count} by {way.__name__}: {passed:g} passed at danger, at most {over_kmh:g} km/h "
            f"over a limit, {unsafe_s:g} s of unsafe advice",
            flush=True,
        )
        if (failed := (results > (0, 2, 0)).any(axis=1)).any():
            print("  seeds:", 200_000 + np.flatnonzero(failed)[:20])
            met = False
    return met


def stopping(each):
    lasted_s = np.concatenate(list(each(spells_s, range(300, 320))))
    brief = np.mean(lasted_s < 5)
    print(f"  {len(lasted_s)} instructions: {brief:.1%} under 5 s, shortest {min(lasted_s):.1f} s")
    return brief <= 0.05 and min(lasted_s) >= 2


def stops_at_red(seed):
    trip = approach(seed, random.Random(-seed).gauss(0, 10))
    return [drive(trip, d, seed).red_signal_stops for d in ("ideal", "human", "unadvised")]


def green_wave(each):
    ideal, human, unadvised = np.sum(list(each(stops_at_red, range(1, 61))), axis=0)
    print(f"  stops at red in 60 approaches: ideal {ideal}, human {human}, unadvised {unadvised}")
    return max(ideal, human) <= 0.2 * unadvised


def interval_record(trip, seed):
    """Steps with a position, steps with the truth outside it, the widest interval against
    5 m + 5 % of the distance since the last balise, and all steps."""
    loop, record = DirectLoop(trip, "human", seed), [0, 0, 0.0, 0]
    while not loop.world.over:
        true_m = loop.world.train.motion.position_m
        screen = loop.step()
        record[3] += 1
        if screen.position_m is not None:
            allowed_m = 5 + 0.05 * (true_m - loop.world.sensors.last_balise_m)
            record[0] += 1
            record[1] += abs(screen.position_m - true_m) > screen.position_error_m
            record[2] = max(record[2], screen.position_error_m / allowed_m)
    return record


def worn_wheel(case):
    line, train, slip_chance, seed = case
    truth = Truth(wheel_wear=0.03, missed_balises=0.1, slip_chance=slip_chance)
    settings = {"balise_accuracy_m": 1.0, "traction_creep": 0.0}  # as they are simulated here
    trip = replace(real_trip(line, train, Conditions(), seed), truth=truth, **settings)
    return interval_record(trip, seed)


def positioning(each):
    met = True
    for slip_chance, rounds in ((0.1, 2), (0.0, 1)):
        pairs = list(product(LINES, TRAINS)) * rounds
        cases = [(*pair, slip_chance, seed) for seed, pair in enumerate(pairs)]
        records = np.array(list(each(worn_wheel, cases)))
        fixes, outside, _, steps = records.sum(axis=0)
        inside, widest = 1 - outside / fixes, records[:, 2].max()
        print(
            f"  slip chance {slip_chance}, {len(cases)} trips: a position {fixes / steps:.2%} of "
            f"the time, inside {inside:.3%}, at most {widest:.2f} of 5 m + 5 %"
        )
        met &= inside >= 0.999 and (slip_chance > 0 or widest <= 1)
    return met


def random_faults(seed):
    """Three to eight faults of any kind, which may overlap, on a trip with a red signal. Gives
    what went wrong, and the share of the trip that had advice."""
    rng = random.Random(seed)
    faults = tuple(
        Fault(
            kind=(kind := rng.choice(list(FaultKind))),
            at_s=round(rng.uniform(3, 320), 1),
            for_s=rng.choice(
                (0.3, 1, 3, 10) if kind is FaultKind.FLOODED_BUS else (0.3, 1, 3, 10, 40)
            ),
            chance=rng.choice((0.2, 0.6, 1)),
            by_s=rng.choice(
                (-3600, -20, 4, 20, 3600) if kind is FaultKind.CLOCK_STEP else (3, 8, 30)
            ),
        )
        for _ in range(rng.randint(3, 8))
    )
    truth = Truth(wheel_wear=rng.uniform(0, 0.03), slip_chance=rng.choice((0, 0.02)))
    trip = short_trip(rng.uniform(300, 380), rng.uniform(100, 240), truth=truth)
    script = FaultScript(faults=faults)
    run = FaultyLoop(replace(trip, script=script), ("literal", "human")[seed % 2], seed).run()
    return run.verdict.failures, np.mean([bool(row[5]) for row in run.rows])


def faults(each):
    results = list(each(random_faults, range(200)))
    failed = {seed: failures for seed, (failures, _) in enumerate(results) if failures}
    advised = np.mean([share for _, share in results])
    print(f"  200 trips: {len(failed)} failed; advice {advised:.0%} of the time", failed or "")
    return not failed


if __name__ == "__main__":
    campaigns = {
        c.__name__: c
        for c in (following, savings, stopping, safety, green_wave, positioning, faults)
    }
    missed = []
    with ProcessPoolExecutor() as pool:
        for name in sys.argv[1:] or campaigns:
            print(name, flush=True)
            if not campaigns[name](pool.map):
                missed.append(name)
    sys.exit(f"targets missed: {', '.join(missed)}" if missed else 0)
