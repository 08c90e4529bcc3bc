import math
from dataclasses import replace

import pytest

from ground_sim.train.motion import Motion
from hil_tests.scenes import EXPRESS, SHORT_LINE
from railcore.line import Line

LEVEL = replace(SHORT_LINE, gradients=((0.0, 0.0),))


def start(train, speed_mps):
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
    returned_j = EXPRESS.regen_n * motion.position_m * EXPRESS.regen_efficiency
    assert motion.returned_j == pytest.approx(returned_j, rel=1e-3)
