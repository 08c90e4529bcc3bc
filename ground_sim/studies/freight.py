"""The bundled freight train: its motors on a long climb, a stall, and a line that sags."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ground_sim.scenario.scenario import Scenario, with_balises
from ground_sim.studies.runner import Each
from ground_sim.studies.savings import drive
from ground_sim.train.lookout import DRIVERS_BRAKE_SHARE
from ground_sim.train.running import RunningTrain
from railcore import Plan, load_track, load_train, plan
from railcore.braking import in_service
from railcore.journey import end_to_end
from railcore.lags import Lags
from railcore.track import Track
from railcore.train import Train
from wayside.traffic.service import Service

FILES = Path(__file__).parents[1] / "freight"
CLIMB_S = 3400.0
CONFIDENCES = (0.5, 0.9, 0.99)
_LOCOMOTIVE_KG = 192e3
_CLIMB_STEP_S = 0.5
_GIVES_UP_S = 3 * CLIMB_S


def freight_train(wagons_t: float = 4050) -> Train:
    """Length, resistance and friction brakes go with the mass."""
    train = load_train(FILES / "freight.json")
    factor = (_LOCOMOTIVE_KG + 1e3 * wagons_t) / train.mass_kg
    return replace(
        train.scaled(factor, factor),
        name=f"Freight {wagons_t:g} t",
        length_m=train.length_m * factor,
        friction_n=train.friction_n * factor,
    )


def fastest(track: Track, train: Train) -> Plan:
    return plan(track, train, end_to_end(track, 1e7), fastest=True)


def climb_trip(case: tuple[str, int]) -> dict[str, Any]:
    driver, seed = case
    track = with_balises(load_track(FILES / "climb.json"))
    outcome = drive(
        Scenario(track, Service("1", freight_train(), end_to_end(track, CLIMB_S))), *case
    )
    keys = ("motor_rise_k", "net_kwh", "arrival_error_s", "unsafe_advice_s", "overspeed_kmh")
    return {"driver": driver, "seed": seed} | {key: outcome.figures()[key] for key in keys}


def flat_out_s(case: tuple[Track, Train, int]) -> float:
    """The simulator's running time under one history of other traffic. Like the plan that it is
    set against, it has no lags."""
    track, train, seed = case
    service = Service("1", train.with_lags(Lags(0, 0, 0)), end_to_end(track, _GIVES_UP_S))
    run, now_s = RunningTrain(track, service, "flat-out", seed, None, step_s=_CLIMB_STEP_S), 0.0
    while not run.arrived and now_s < _GIVES_UP_S:
        run.step(now_s, (), None)
        now_s += _CLIMB_STEP_S
    return run.arrivals_s[-1][0] if run.arrived else np.inf


def confidence(track: Track, train: Train, trips: int, each: Each = map) -> list[dict[str, float]]:
    """How often the tightest timetable for each confidence can be kept."""
    assert train.supply
    train = replace(train, motors=None)
    taken_s = np.array(list(each(flat_out_s, [(track, train, seed) for seed in range(trips)])))
    rows = []
    for level in CONFIDENCES:
        assert train.supply
        trusting = replace(train, supply=replace(train.supply, confidence=level))
        run = fastest(track, in_service(trusting, DRIVERS_BRAKE_SHARE))
        kept = float(np.mean(taken_s <= run.time_s[-1]))
        rows.append({"confidence": level, "running_s": float(run.time_s[-1]), "kept": kept})
    return rows


def study(humans: int, voltage_trips: int, each: Each = map) -> dict[str, Any]:
    track, train = load_track(FILES / "climb.json"), freight_train()
    assert train.motors
    journey = end_to_end(track, CLIMB_S)
    careful = plan(track, train, journey)
    heedless = replace(plan(track, replace(train, motors=None), journey), train=train)
    heedless = replace(heedless, start_rise_k=train.motors.start_k)
    drivers = [("unadvised", 0), ("experienced", 0), ("ideal", 0)]
    drivers += [("human", seed) for seed in range(humans)]
    return {
        "limit_k": train.motors.limit_k,
        "plans": {
            name: {"motor_rise_k": float(run.rise_k.max()), "net_kwh": run.net_kwh}
            for name, run in (("with_limit", careful), ("without_limit", heedless))
        },
        "profiles": {
            name: (run.position_m, run.speed_mps, run.rise_k)
            for name, run in (("with the limit", careful), ("without", heedless))
        },
        "trips": list(each(climb_trip, drivers)),
        "too_heavy": {
            f"{wagons_t} t": [str(n) for n in fastest(track, freight_train(wagons_t)).notices]
            for wagons_t in (5025, 6000, 7000)
        },
        "voltage": confidence(track, train, voltage_trips, each),
    }
