"""The train under a person's handle."""

import math
from collections import deque

import pytest

from ground_sim.console.cab import Easing, notch_for
from ground_sim.direct import DirectLoop
from ground_sim.train.manual import stopping_m
from ground_sim.train.running import RunningTrain
from hil_tests.scenes import short_trip


def under_power(until_mps):
    trip = short_trip()
    train = RunningTrain(trip.track, trip.advised, "manual", 0, None)
    train.driver.notch = 4
    while train.motion.speed_mps < until_mps:
        train.step(1.0, (), None)
    return train


def test_nothing_keeps_a_person_to_limits_or_signals_but_an_overrun_ends():
    loop = DirectLoop(short_trip(red_until_s=900), "manual")
    loop.world.train.driver.notch = 4
    outcome = loop.run()
    assert outcome.signals_passed_at_danger == 1 and outcome.overspeed_kmh > 30
    assert outcome.arrived and 6100 < outcome.rows[-1][0] < 8000


@pytest.mark.parametrize("notch", [-1, -3, -4])
def test_the_train_stops_about_at_the_mark(notch):
    train = under_power(15)
    mark_m, from_m = stopping_m(train.motion, notch), train.motion.position_m
    train.driver.notch = notch
    while train.motion.speed_mps:
        train.step(1.0, (), None)
    assert train.motion.position_m - from_m == pytest.approx(mark_m, rel=0.1)


def test_a_held_speed_is_kept_up_and_down_hill():
    train, speeds = under_power(20), []
    train.driver.held_mps = 20.0
    while train.motion.position_m < 4200:
        train.step(1.0, (), None)
        speeds.append(train.motion.speed_mps)
    assert speeds[100:] == pytest.approx([20] * len(speeds[100:]), abs=0.3)


def test_time_is_slowed_only_when_there_is_something_to_do():
    train, easing = under_power(20), Easing()
    assert easing.most_speed(train, (), None, 60) == math.inf
    for position_m, red, speed in ((2700, (), math.inf), (2700, ("S",), 2), (5970, (), 1)):
        train.motion.position_m = position_m
        assert easing.most_speed(train, red, None, 60) == speed


def test_following_the_arrow_on_the_handle_avoids_the_red_and_saves_energy():
    trip = short_trip(red_until_s=170)
    loop = DirectLoop(trip, "manual")
    train, seen = loop.world.train, deque([None] * 20)  # 2 s to react
    while not loop.world.over:
        seen.append(notch_for(loop.step().advice, train))
        if (notch := seen.popleft()) == "hold":
            train.driver.held_mps = train.driver.held_mps or train.motion.speed_mps
        elif notch is not None:
            train.driver.notch, train.driver.held_mps = notch, None
    outcome, steady = loop.run(), DirectLoop(trip, "unadvised").run()
    assert outcome.arrived and outcome.signals_passed_at_danger == outcome.red_signal_stops == 0
    assert abs(outcome.arrival_error_s) < 15 and outcome.net_kwh < steady.net_kwh
