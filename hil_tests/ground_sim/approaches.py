"""Seeded approaches to a red signal and a lower limit, for a driver who does just what is shown."""

import math
import random
from dataclasses import replace
from functools import cache

from ground_sim.direct import DirectLoop, unit_setup
from ground_sim.scenario.imperfections import RadioFaults, Truth
from ground_sim.scenario.scenario import Scenario, with_balises
from ground_sim.scoring.outcome import Scorer
from ground_sim.train.radio import Radio
from ground_sim.train.running import RunningTrain
from onboard.events import Located, RadioMessage
from onboard.runner import UnitRunner
from railcore import Journey, TimingPoint, Track, load_train
from railcore.lags import Lags
from railcore.units import KMH
from railcore.wire.messages import Bulletin, SignalForecast, message, signals_topic
from wayside.traffic.service import Service

STEP_S = 0.5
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


def _is_decided(train, clear_s, now_s):
    """Nothing more can go wrong once the train stands at the signal, or is well past its time."""
    stands = train.motion.speed_mps == 0 and train.red_signal_stops
    return train.arrived or stands or now_s > clear_s + 15


def _figures(run):
    return run.signals_passed_at_danger, run.overspeed_kmh, run.unsafe_advice_s


def sensed_approach(seed):
    """Signals passed at danger, km/h over a limit, and seconds of unsafe advice."""
    scenario, clear_s = literal_approach(seed)
    loop = DirectLoop(scenario, "literal", seed)
    while not _is_decided(loop.world.train, clear_s, loop.world.now_s):
        loop.step()
    return _figures(loop.world.outcome([]))


def located_approach(seed, watch=None):
    """The same, several times quicker: twice a second the unit is handed a position that is
    somewhere in its interval, and a speed that is up to 1 % out."""
    (scenario, clear_s), rng = literal_approach(seed), random.Random(f"located {seed}")
    truth, service, signal = scenario.truth, scenario.advised, scenario.track.signals[0]
    true = service._replace(train=service.train.scaled(truth.mass_factor, truth.resistance_factor))
    train = RunningTrain(scenario.track, true, "literal", seed, None, scenario.reaction_s, STEP_S)
    runner, scorer = UnitRunner(unit_setup(scenario, "literal")), Scorer(train)
    radio, motion, now_s = Radio(scenario.radio, "1", seed), train.motion, 0.0
    error_m, share, scale = rng.uniform(5, 30), rng.choice((-1, 1, 0.5)), rng.uniform(0.99, 1.01)
    while not _is_decided(train, clear_s, now_s):
        red = [signal.name] if now_s < clear_s else []
        if now_s % 2 == 0:
            state = ("stop", clear_s) if red else ("proceed",)
            bulletin = Bulletin(
                round(now_s), now_s, now_s + 10, (SignalForecast(signal.name, *state),)
            )
            radio.send(message(signals_topic("1"), bulletin), now_s)
        at_m = motion.position_m + share * error_m
        runner.receive(Located(now_s, at_m, error_m, scale * motion.speed_mps))
        for each in radio.arrivals(now_s):
            runner.receive(RadioMessage(now_s, *each))
        screen = runner.step(now_s).screen
        runner.solve(now_s)
        scorer.observe(now_s, screen.advice, red)
        if watch:
            watch(now_s, screen, train, scorer)
        train.step(now_s, red, screen.advice)
        now_s += STEP_S
    return _figures(scorer.outcome(now_s, []))
