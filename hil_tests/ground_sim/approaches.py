"""Seeded approaches to a red signal and a lower limit, for a driver who does just what is shown."""

import math
import random
from dataclasses import replace
from functools import cache

from ground_sim.direct import DirectLoop
from ground_sim.scenario.imperfections import RadioFaults, Truth
from ground_sim.scenario.scenario import Scenario, with_balises
from railcore import Journey, TimingPoint, Track, load_train
from railcore.lags import Lags
from railcore.units import KMH
from wayside.traffic.service import Service

KINDS = ("tram", "metro", "emu", "dmu", "intercity", "freight", "long freight")


@cache
def train_of(kind):
    """The long freight train is 1,500 m, and its file states no lags."""
    if kind != "long freight":
        return load_train(kind)
    short = load_train("freight")
    longer = 1500 / short.length_m
    return replace(
        short.scaled(longer, longer).with_lags(Lags(None, None, None)),
        length_m=1500.0,
        traction_n=2 * short.traction_n,
        traction_w=2 * short.traction_w,
        friction_n=longer * short.friction_n,
    )


def literal_approach(seed):
    """At line speed, a little before the first braking point. The signal clears up to a minute
    after the train would be there. Its prediction is up to a minute wrong, or is lost with the
    radio. Half of the approaches have a lower limit before the signal."""
    rng = random.Random(f"approach {seed}")
    train, reaction_s = train_of(KINDS[seed % len(KINDS)]), rng.uniform(2, 8)
    speed = 5 * math.floor(rng.uniform(0.55, 1) * train.max_speed_mps / KMH / 5) * KMH
    steepest = 0.012 if train.is_freight else 0.025
    lag_s = 1.25 * reaction_s + train.lags.brake_build_up_s / 2
    decel = min(train.max_decel_mps2, (train.friction_n + train.regen_n / 2) / train.inertia_kg)
    decel = 0.8 * decel - 9.81 * steepest * train.is_freight
    top = speed + 9.81 * steepest * lag_s
    braking_m = top * lag_s + top**2 / (2 * decel)
    signal_m = round(100 + 1.1 * braking_m + speed * rng.uniform(8, 25))
    limits = [(-2000.0, speed)]
    if rng.random() < 0.5:
        lower = 5 * round(rng.uniform(0.3, 0.9) * speed / KMH / 5) * KMH
        limits.append((signal_m - rng.uniform(0, braking_m * (lower / speed) ** 2), lower))
    end_m = signal_m + 40.0
    slopes = [(m, rng.uniform(-steepest, steepest / 2)) for m in range(-2000, signal_m, 500)]
    track = Track(name="t", stops=[(0, ""), (end_m, "")], limits=limits, gradients=slopes)
    start = TimingPoint(position_m=0.0, departure_s=(0.0, 0.0), speed_mps=(speed, speed))
    end = TimingPoint(position_m=end_m, arrival_s=(0.0, rng.uniform(1, 1.2) * end_m / speed))
    clear_s = signal_m / speed + rng.uniform(0, 60)
    silence_s = rng.choice((math.inf, math.inf, math.inf, rng.uniform(3, clear_s), 0.0))
    radio = RadioFaults(
        prediction_error_s=rng.uniform(-60, 60),
        spread_s=rng.choice((1, 10)),
        silences_s=((silence_s, 1e5),) if silence_s < math.inf else (),
    )
    truth = Truth(
        mass_factor=rng.uniform(0.9, 1.1),
        resistance_factor=rng.uniform(0.7, 1.3),
        wheel_wear=rng.uniform(0, 0.01),
        balise_error_m=5.0,
        jitter_s=rng.choice((0, 0.001, 0.005)),
    )
    scenario = Scenario(
        with_balises(track),
        Service("1", train, Journey(points=(start, end))),
        radio=radio,
        truth=truth,
        reaction_s=reaction_s,
        aspects=rng.choice(("required", "optional")) if silence_s else "required",
    )
    return scenario.with_red_signal(signal_m, clear_s), clear_s


def drive_approach(seed):
    """Signals passed at danger, km/h over a limit, and seconds of unsafe advice. The run ends
    once the signal has cleared, or the train stands before it with no advice to move."""
    scenario, clear_s = literal_approach(seed)
    loop = DirectLoop(scenario, "literal", seed)
    world, stood_s = loop.world, 0.0
    while not world.over and stood_s < 2 * scenario.reaction_s:
        waits = loop.step().advice.action == "wait" and world.train.motion.speed_mps == 0
        stood_s = stood_s + 0.1 if waits else 0.0
        if world.now_s > clear_s + 15:
            break
    run = world.outcome([])
    return run.signals_passed_at_danger, run.overspeed_kmh, run.unsafe_advice_s
