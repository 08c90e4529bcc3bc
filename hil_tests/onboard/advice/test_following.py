"""Advice in closed loop, with lagging trains and a driver who does just what is shown."""

import math
from dataclasses import replace
from itertools import groupby
from pathlib import Path

import numpy as np
import pytest

from ground_sim.direct import DirectLoop, unit_setup
from ground_sim.scenario.imperfections import RadioFaults, Truth
from hil_tests.ground_sim.approaches import located_approach
from hil_tests.ground_sim.stopping import spells_s
from hil_tests.scenes import assert_safe, short_trip
from onboard.advice import replanning
from onboard.advice.guard import Guard
from onboard.events import Resumed
from onboard.runner import UnitRunner
from onboard.screen import Reason
from railcore import TimingPoint
from railcore.planner.phases import Action
from railcore.units import KMH

SAMPLES = Path(__file__).parents[2] / "samples"
DESCENT = ("--track", SAMPLES / "descent.csv", "--train", SAMPLES / "goods.json", "--time", 290)


def drive(scenario, driver="literal"):
    """The true position and the screen at every step, and the outcome."""
    loop, steps = DirectLoop(scenario, driver, 1), []
    while not loop.world.over:
        steps.append((loop.world.train.motion.position_m, loop.step()))
    return steps, loop.world.outcome([])


def test_the_guard_has_nothing_to_do_while_advice_is_followed(monkeypatch):
    check, overruled = Guard.check, []

    def watched(guard, advice, *others):
        checked = check(guard, advice, *others)
        overruled.append(checked.instruction != advice.instruction)
        return checked

    monkeypatch.setattr(Guard, "check", watched)
    outcome = drive(short_trip(290))[1]
    assert_safe(outcome)
    assert len(overruled) > 2000 and not any(overruled)
    assert abs(outcome.arrival_error_s) < 4


def test_power_is_shown_a_reaction_time_before_the_departure():
    trip = short_trip(reaction_s=6.0)
    start = replace(trip.advised.journey.points[0], departure_s=(0.0, 0.0))
    middle = replace(start, position_m=1500.0, arrival_s=(0, 110), departure_s=(160, 1e4))
    points = (start, middle, replace(trip.advised.journey.points[1], arrival_s=(0, 420)))
    advised = trip.advised._replace(journey=replace(trip.advised.journey, points=points))
    steps, _ = drive(replace(trip, advised=advised))
    waits_s = [screen.time_s for _, screen in steps if screen.advice.action is Action.WAIT]
    assert max(waits_s) == pytest.approx(154, abs=0.3)


def test_jitter_creep_and_loose_balises_leave_the_advice_calm_and_the_train_in_its_interval():
    steps, outcome = drive(short_trip(truth=Truth(jitter_s=0.005, creep=0.03, balise_error_m=5)))
    assert_safe(outcome)
    placed = [(at_m, screen) for at_m, screen in steps if screen.position_m is not None]
    assert all(abs(s.position_m - at_m) <= s.position_error_m for at_m, s in placed)
    assert all(screen.health.odometry == "ok" for _, screen in placed)
    assert outcome.advice_changes <= 10


def test_with_optional_aspects_the_advice_runs_past_an_unknown_signal_and_says_so():
    steps, outcome = drive(short_trip(aspects="optional", radio=RadioFaults(loss=1)))
    assert_safe(outcome)
    running = [(at_m, screen) for at_m, screen in steps if 100 < at_m < 5900]
    assert all(screen.advice.action for _, screen in running)
    assert all(
        screen.aspects_unknown == (at_m < 3000) for at_m, screen in running if abs(at_m - 3000) > 60
    )


def test_a_signal_last_heard_at_danger_stays_so_without_the_radio():
    silent = RadioFaults(silences_s=((20, 1e4),))
    steps, outcome = drive(short_trip(600, red_until_s=200, aspects="optional", radio=silent))
    assert outcome.arrived and any(
        s.advice.action is Action.WAIT for at_m, s in steps if at_m > 2900
    )
    assert not outcome.signals_passed_at_danger
    reasons = [reason for reason, _ in groupby(screen.advice.reason for _, screen in steps)]
    at = reasons.index(Reason.RED_SIGNAL)
    assert reasons[at + 1] is Reason.SIGNAL_UNKNOWN  # the driver has seen it clear, and moved off


def test_drift_is_left_alone_while_coasting_to_a_signal_that_is_about_to_clear(monkeypatch):
    monkeypatch.setattr(replanning, "_DRIFT_S", -1.0)  # so that there is always drift
    loop, asked_s, coasting_s = DirectLoop(short_trip(360, 130), "ideal"), [], []
    while loop.world.now_s < 130:
        screen = loop.step()
        if screen.advice.action is Action.COAST:
            coasting_s.append(130 - screen.time_s)
            asked_s += coasting_s[-1:] * screen.planning
    assert sum(s < 20 for s in coasting_s) > 100
    assert sum(s < 20 for s in asked_s) <= 1 < sum(s > 35 for s in asked_s)


@pytest.mark.parametrize("seed", [*range(14), 108525])  # the last coasts down a hill to it
def test_every_kind_of_train_stops_for_a_signal_whatever_was_predicted(seed):
    passed, over_kmh, unsafe_s = located_approach(seed)
    assert (passed, unsafe_s) == (0, 0) and over_kmh <= 2


def test_a_timing_point_is_passed_at_no_less_than_its_lowest_speed():
    trip = short_trip(400)
    start, end = trip.advised.journey.points
    points = (start, TimingPoint(position_m=2400.0, speed_mps=(90 * KMH, math.inf)), end)
    advised = trip.advised._replace(journey=replace(trip.advised.journey, points=points))
    steps, outcome = drive(replace(trip, advised=advised))
    assert next(screen.speed_kmh for at_m, screen in steps if at_m > 2400) > 88
    assert_safe(outcome)


def test_a_unit_that_restarts_on_the_way_never_gives_the_origin_as_its_position():
    loop = DirectLoop(trip := short_trip(), "ideal")
    while loop.world.now_s < 59.95:  # so that the time comes with the first frame after the restart
        loop.step()
    killed, loop.runner = loop.runner.unit, UnitRunner(unit_setup(trip, "ideal"))
    loop.runner.receive(Resumed(loop.world.now_s, killed.bookmark, killed.memory))
    positions_m = [m for _ in range(20) if (m := loop.step().position_m) is not None]
    assert positions_m and min(positions_m) > 500


@pytest.mark.parametrize("seed", [100, 105])  # the last has a low limit just before a platform
def test_a_stopping_service_has_no_brief_instructions(seed):
    lasted_s = np.array(spells_s(seed))
    assert len(lasted_s) > 20 and lasted_s.min() >= 2 and np.mean(lasted_s < 5) <= 0.05


def test_a_plan_never_calls_braking_coasting_and_gives_no_share_of_a_negative_total(result_of):
    plan = result_of("plan", *DESCENT)
    assert "coast" not in {phase["action"] for phase in plan["phases"]}
    others = [plan[key] for key in ("fastest", "steady", "unadvised", "experienced")]
    assert [other["saving_percent"] for other in others] == [None] * 4


def test_a_descent_is_driven_against_the_electric_brake(result_of):
    run = result_of("run", *DESCENT)
    assert run["net_kwh"] == pytest.approx(-66.6, rel=0.05)
    assert abs(run["arrival_error_s"]) < 5
