import math
from dataclasses import replace

import pytest

from ground_sim.train.motion import FADE_MPS, Motion
from hil_tests.scenes import EXPRESS, SHORT_LINE
from railcore.lags import Lags
from railcore.line import Line

AT_ONCE = Lags(0, 0, 0)
LEVEL = replace(SHORT_LINE, gradients=((0.0, 0.0),))


def start(train, speed_mps, lags=AT_ONCE):
    train = train.with_lags(lags)
    return Motion(Line(LEVEL, train), train, 0.0, 6000.0, speed_mps)


def test_coasting_against_air_drag_matches_the_closed_form():
    train = replace(EXPRESS, davis=(0.0, 0.0, 40.0))
    motion, k = start(train, 30.0), 40.0 / train.inertia_kg
    for _ in range(1000):
        motion.advance(motion.coasting_mps2(), 0.1)
    assert motion.speed_mps == pytest.approx(30 / (1 + k * 30 * 100), rel=1e-5)
    assert motion.position_m == pytest.approx(math.log(1 + k * 30 * 100) / k, rel=1e-5)
    assert motion.drawn_j == motion.returned_j == 0


def test_energy_drawn_is_kinetic_energy_over_efficiency():
    train = replace(EXPRESS, davis=(0.0, 0.0, 0.0))
    motion = start(train, 0.0)
    for _ in range(600):
        motion.advance(5.0, 0.1)
    kinetic_j = train.inertia_kg * motion.speed_mps**2 / 2
    assert motion.drawn_j * train.traction_efficiency == pytest.approx(kinetic_j, rel=1e-4)
    assert kinetic_j < train.traction_w * 60


def test_only_the_electric_part_of_braking_returns_energy():
    motion = start(EXPRESS, 15.0)
    while motion.speed_mps:
        motion.advance(-5.0, 0.1)
    assert motion.position_m == pytest.approx(15**2 / 2 / EXPRESS.max_decel_mps2, rel=1e-3)
    faded_m = FADE_MPS**2 / 2 / EXPRESS.max_decel_mps2 / 3  # the mean force there is two thirds
    returned_j = EXPRESS.regen_n * (motion.position_m - faded_m) * EXPRESS.regen_efficiency
    assert motion.returned_j == pytest.approx(returned_j, rel=2e-3)


@pytest.mark.parametrize("step_s", [0.1, 2.0])
def test_a_steady_build_up_costs_half_its_time(step_s):
    wagons = replace(EXPRESS, regen_n=0.0, friction_n=1e6, max_decel_mps2=0.5, davis=(0, 0, 0))
    motion = start(wagons, 20.0, Lags(0, 12, 0))
    while motion.speed_mps:
        motion.advance(-5.0, step_s)
    assert motion.position_m == pytest.approx(20 * 6 + 20**2 - 0.5 * 12**2 / 24, abs=0.5)


def test_a_released_brake_goes_on_braking():
    wagons = replace(EXPRESS, regen_n=0.0, friction_n=1e6, max_decel_mps2=0.5, davis=(0, 0, 0))
    motion = start(wagons, 20.0, Lags(0, 0, 40))
    motion.advance(-5.0, 0.1)
    for _ in range(500):
        motion.advance(0.0, 0.1)
    assert motion.speed_mps == pytest.approx(20 - 0.05 - 0.5 * 40 / 2, abs=0.01)


def test_traction_takes_its_ramp_time():
    motion = start(EXPRESS, 5.0, Lags(10, 0, 0))
    for _ in range(30):
        motion.advance(5.0, 0.1)
    assert motion.electric_n == pytest.approx(0.3 * EXPRESS.traction_n)


def test_the_line_takes_back_only_its_share():
    runs = [start(replace(EXPRESS, receptivity=share), 15.0) for share in (1.0, 0.4)]
    for motion in runs:
        motion.advance(-0.3, 1.0)
    assert runs[1].returned_j == pytest.approx(0.4 * runs[0].returned_j) != 0
