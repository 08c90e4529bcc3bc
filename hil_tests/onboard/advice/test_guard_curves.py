"""The guard's curves, against sums that can be done by hand."""

from dataclasses import replace

import pytest
from pytest import approx

from onboard.advice.guard_curves import GuardCurves
from railcore.track import Track
from railcore.train import Train

G = 9.81
TRAIN = Train(
    name="t",
    mass_kg=100e3,
    length_m=200.0,
    max_speed_mps=40.0,
    traction_n=50e3,
    friction_n=80e3,
    davis=(0, 0, 0),
    traction_ramp_s=3.0,
    brake_build_up_s=6.0,
)
DECEL = 0.85 * 0.8
LIMITS = [(0, 30.0), (1000, 20.0), (2000, 50.0)]


def curves(gradients=((0, 0.0),), **changes):
    track = Track(name="t", stops=[(0, "A"), (9000, "B")], limits=LIMITS, gradients=gradients)
    return GuardCurves(track, replace(TRAIN, **changes))


@pytest.mark.parametrize(
    ("rear_m", "front_m", "limit_mps"),
    [
        (-50, -40, 30),  # the first limit holds before the line begins
        (900, 999.9, 30),
        (900, 1000, 20),
        (2199.9, 2300, 20),  # the tail may still be in it
        (2200, 2300, 40),  # the train's own top speed
        (900, 2300, 20),
    ],
)
def test_the_lowest_limit_under_any_part_of_the_train_holds(rear_m, front_m, limit_mps):
    assert curves().limit_mps(rear_m, front_m) == limit_mps


def test_limits_between_two_places_are_those_that_begin_there():
    assert curves().limits_between(999, 1999) == ((1000, 20),)
    assert curves().limits_between(1000, 2000) == ((2000, 50),)


def test_the_gradient_is_the_mean_under_the_train_in_the_middle_of_every_25_m():
    """The front is 12.5 m and 37.5 m down the slope; a quarter more mass rotates."""
    hill = curves([(0, 0.0), (1000, -0.02)], rotating_share=0.25)
    expected = [0, G * 0.02 * 12.5 / 200 / 1.25, G * 0.02 * 37.5 / 200 / 1.25]
    assert hill.pushes_mps2(999, 1049) == approx(expected)
    assert hill.pushes_mps2(999, 1049) == approx(expected), "also when they are remembered"


def test_a_stretch_that_ends_behind_its_start_is_one_place():
    assert curves([(0, -0.01)]).pushes_mps2(500, 100) == approx([G * 0.01])


def test_a_train_on_a_crest_is_pushed_by_both_sides():
    """62.5 m of it fall at 30 per mille, 100 m rise at 10 and 37.5 m rise at 20."""
    crest = curves([(100, 0.02), (900, 0.01), (1000, -0.03)])
    assert crest.pushes_mps2(1060, 1060) == approx([G * (1.875 - 1.0 - 0.75) / 200])
    assert crest.pushes_mps2(0, 0) == approx([-G * 0.02]), "the first gradient holds before it"


def test_a_train_without_a_length_is_taken_as_25_m():
    hill = curves([(0, 0.0), (1000, -0.02)], length_m=0.0)
    assert hill.pushes_mps2(1010, 1010) == approx([G * 0.02 / 2])


@pytest.mark.parametrize(
    ("changes", "speed_mps", "push_mps2", "expected"),
    [
        ({}, 20, 0.0, DECEL),
        ({}, 20, 0.2, DECEL - 0.2),
        ({"rotating_share": 0.25}, 20, 0.0, DECEL / 1.25),
        ({"regen_n": 20e3}, 20, 0.0, 0.85),
        ({"regen_n": 20e3, "regen_w": 150e3}, 20, 0.0, 0.85 * 0.9),  # 10 kN at 15 m/s
        ({"regen_n": 20e3, "regen_w": 10e3}, 0, 0.0, 0.85 * 0.9),  # as at 1 m/s
        ({"max_decel_mps2": 0.6}, 20, 0.0, 0.85 * 0.6),
        ({"friction_n": 200e3}, 20, 0.0, 0.85 * 1.1),
        ({"friction_n": 200e3, "max_decel_mps2": 1.4}, 20, 0.0, 0.85 * 1.4),
        ({}, 20, 0.9, 0.02),  # a train that would run away has a very long curve
    ],
)
def test_85_percent_of_the_brakes_is_relied_on(changes, speed_mps, push_mps2, expected):
    assert curves(**changes).decel_mps2(speed_mps, push_mps2) == approx(expected)


def test_half_of_the_build_up_is_run_without_braking():
    assert curves().room_m(0, 900, 20, 0) == approx(3 * 20 + 400 / (2 * DECEL))
    assert curves().room_m(0, 900, 20, 12) == approx(3 * 20 + (400 - 144) / (2 * DECEL))
    assert curves().room_m(0, 900, 20, 25) == approx(3 * 20)


def test_the_worst_gradient_on_the_way_counts_and_speeds_the_train_up_first():
    dip, push = curves([(0, 0.01), (1000, -0.02), (1500, 0.01)]), G * 0.02
    biting = 20 + 3 * push
    assert dip.room_m(500, 2000, 20, 0) == approx(3 * biting + biting**2 / (2 * (DECEL - push)))


def test_a_climb_shortens_the_braking_but_not_the_build_up():
    assert curves([(0, 0.01)]).room_m(0, 900, 20, 0) == approx(60 + 400 / (2 * (DECEL + G * 0.01)))


def test_a_standing_train_needs_no_room_on_a_descent():
    hill, push = curves([(0, -0.02)]), G * 0.02
    assert hill.room_m(0, 900, 0, 0) == 0
    biting = 0.5 + 3 * push / 2
    assert hill.room_m(0, 900, 0.5, 0) == approx(3 * biting + biting**2 / (2 * (DECEL - push)))


@pytest.mark.parametrize(("slope", "push"), [(0.01, 0.0), (-0.02, G * 0.02)])
def test_the_reach_allows_for_all_lags_on_the_steepest_descent(slope, push):
    span_s = 4 + 3 / 2 + 6 / 2
    top = 20 + push * span_s
    reach_m = curves([(0, 0.02), (5000, slope)]).reach_m(20, 4)
    assert reach_m == approx(top * span_s + top**2 / (2 * (DECEL - push)))
