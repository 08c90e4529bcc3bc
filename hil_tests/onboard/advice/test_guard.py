"""The guard, on both sides of each boundary. Every expected distance is worked out here.

The driver takes 2.96 s, so the guard allows 1.25 times that and 0.3 s, which is 4 s. The brake
builds up in 6 s, which loses 3 s, and traction is cut off in 3 s, which loses 1.5 s. The line
allows 120 km/h, with 72 km/h (20 m/s) from 3,000 m to 4,000 m. Positions are known to 10 m.
"""

import random
from dataclasses import replace

import pytest
from pytest import approx

from onboard.advice.guard import Guard, whole_kmh
from onboard.radio.signal_watch import Restriction
from onboard.screen import Advice, Reason
from onboard.sensing.positioning import Fix
from railcore.braking import BrakeCurve
from railcore.planner.phases import Action
from railcore.track import Signal, Track
from railcore.train import Train
from railcore.units import KMH
from railcore.wire.messages import SignalForecast

TRAIN = Train(
    name="t",
    mass_kg=100e3,
    length_m=200.0,
    max_speed_mps=50.0,
    traction_n=50e3,
    friction_n=80e3,
    davis=(0, 0, 0),
    traction_ramp_s=3.0,
    brake_build_up_s=6.0,
)
DECEL, ERROR_M, NOW_S = 0.85 * 0.8, 10.0, 100.0
LIMITS = ((0, 120), (3000, 72), (4000, 120))
COAST, WAIT = Advice(Action.COAST, Reason.TIMETABLE), Advice(Action.WAIT, Reason.DEPARTURE)
TO_72 = Advice(Action.BRAKE, Reason.LIMIT, 72, 3000 - ERROR_M)
TO_RED = Advice(Action.BRAKE, Reason.RED_SIGNAL, 0, 7000 - ERROR_M, "S")
WAIT_AT_RED = Advice(Action.WAIT, Reason.RED_SIGNAL, place="S")
WITHDRAWN = Advice(None, Reason.SIGNAL_UNKNOWN, place="S")


def red(position_m, name="S"):
    """Its clear time has passed, which must never be taken for a green signal."""
    return Restriction(Signal(position_m, name), SignalForecast(name, "stop", clear_s=-100))


def unknown(position_m, name="S"):
    return Restriction(Signal(position_m, name), None)


RED, UNKNOWN = [red(7020)], [unknown(7020)]  # the guard stops a train by 7,000 m


def hold(kmh):
    return Advice(Action.HOLD, Reason.TIMETABLE, kmh, 8900)


def power(kmh):
    return Advice(Action.POWER, Reason.TIMETABLE, kmh, 8900)


def brake(kmh, until_m, reason=Reason.TIMETABLE):
    return Advice(Action.BRAKE, reason, kmh, until_m)


def platform(at_m):
    return brake(0, at_m, Reason.STOP)


def falls(push_mps2, from_m=0):
    """Level track, and then the gradient that adds this acceleration."""
    return ((-1000, 0.0), (from_m, -push_mps2 / 9.81))


class Cab:
    def __init__(self, signals=(), limits=LIMITS, gradients=((0, 0.0),), rule=None, **changes):
        rows = [(at_m, kmh * KMH) for at_m, kmh in limits]
        track = Track(name="t", stops=[(0, "A"), (9000, "B")], limits=rows, gradients=gradients)
        self.guard, self.signals = Guard(track, replace(TRAIN, **changes), 2.96, rule), signals

    def shows(self, advice, front_m, kmh, accel_mps2=0.0, now_s=NOW_S):
        """`front_m` is the far end of the position interval."""
        fix = Fix(front_m - ERROR_M, ERROR_M, kmh * KMH)
        return self.guard.check(advice, fix, accel_mps2, now_s, self.signals)


def shows(advice, front_m, kmh, accel_mps2=0.0, earlier=(), **scene):
    """`earlier` is advice that was shown far from any hazard, each so many seconds ago."""
    cab = Cab(**scene)
    for ago_s, shown in earlier:
        assert cab.shows(shown, 500, shown.target_kmh or 50, now_s=NOW_S - ago_s) is shown
    return cab.shows(advice, front_m, kmh, accel_mps2)


def from_there(front_m, advice, kmh, **scene):
    """What is shown 2 cm beyond a place. Until 2 cm before it the advice must pass."""
    assert shows(advice, front_m - 0.02, kmh, **scene) is advice
    return shows(advice, front_m + 0.02, kmh, **scene)


def room_m(now_mps, then_mps, target_mps, unbraked_s=4.0, push=0.0):
    """The run until the driver brakes, the brake's build-up, and the braking."""
    biting = then_mps + 3 * push
    braking_m = (biting**2 - target_mps**2) / (2 * (DECEL - push))
    return unbraked_s * (now_mps + then_mps) / 2 + 3 * biting + braking_m


# The limit where the train is.


def test_a_speed_is_rounded_down_but_not_for_an_error_of_arithmetic():
    assert [whole_kmh(kmh * KMH) for kmh in range(400)] == list(range(400))
    assert (whole_kmh((80 - 5e-7) * KMH), whole_kmh((80 - 1.5e-6) * KMH)) == (80, 79)


def test_withdrawn_advice_stays_withdrawn():
    nothing = Advice(None, Reason.NO_PLAN)
    assert shows(nothing, 6990, 150, signals=RED) is nothing


def test_a_target_at_the_limit_passes_and_one_above_is_cut():
    assert shows(power(120), 1000, 100) == power(120)
    assert shows(power(121), 1000, 100) == power(120)
    assert shows(brake(125, 1500), 1000, 122) == brake(120, 1500)


def test_a_limit_holds_until_the_tail_has_surely_left_it():
    assert shows(power(100), 4000 + 200 + 2 * ERROR_M - 0.1, 72) == power(72)
    assert shows(power(100), 4000 + 200 + 2 * ERROR_M + 0.1, 72) == power(100)


def test_a_limit_holds_as_soon_as_the_front_may_be_in_it():
    assert shows(power(100), 3000.1, 72) == power(72)


@pytest.mark.parametrize("advice", [hold(72), COAST, WAIT, brake(73, 3900)])
def test_a_train_more_than_3_kmh_over_the_limit_is_told_to_brake_it_off_in_5_s(advice):
    assert shows(advice, 3500, 74.9).reason is advice.reason
    shown = shows(advice, 3500, 75.1)
    assert (shown.instruction, shown.reason) == ((Action.BRAKE, 72), Reason.LIMIT)
    assert shown.until_m == approx(3490 + (4 + 5) * 75.1 * KMH)


def test_a_train_that_is_braking_to_the_limit_is_left_to_it():
    assert shows(brake(72, 3600), 3500, 90) == brake(72, 3600)


def test_coasting_that_would_pass_the_limit_before_the_driver_reacts_becomes_holding():
    """The descent gives 0.25 m/s² and the resistance takes 0.05, which makes 2.88 km/h in 4 s."""
    scene = {"gradients": falls(0.25), "davis": (5e3, 0, 0)}
    coast = Advice(Action.COAST, Reason.TIMETABLE, until_m=3900)
    assert shows(coast, 3500, 73 - 2.88 - 0.01, **scene) is coast
    held = Advice(Action.HOLD, Reason.LIMIT, 72, 3900)
    assert shows(coast, 3500, 73 - 2.88 + 0.01, **scene) == held
    assert shows(hold(72), 3500, 72, **scene) == hold(72)


def test_coasting_a_little_over_the_limit_passes_while_it_loses_speed():
    assert shows(COAST, 3500, 74.5, davis=(1e3, 0, 0)) is COAST


def test_a_coasting_train_feels_the_gradient_that_it_will_run_on():
    """In 4 s it meets four places 25 m apart, and the last two are on the descent."""
    scene = {"gradients": ((0, 0.0), (3537.5, -0.2 / 9.81)), "length_m": 0.0}
    gain_kmh = 4 * 0.2 / 2 / KMH
    assert shows(COAST, 3505, 73 - gain_kmh - 0.01, **scene) is COAST
    assert shows(COAST, 3505, 73 - gain_kmh + 0.01, **scene).action is Action.HOLD


# A lower limit ahead.


@pytest.mark.parametrize("advice", [hold(108), power(110), hold(72), COAST, WAIT])
def test_braking_for_a_limit_is_advised_at_the_last_moment(advice):
    assert from_there(3000 - room_m(30, 30, 20), advice, 108) == TO_72


def test_a_descent_brings_that_moment_forward():
    last_m = 3000 - room_m(30, 30, 20, push=0.2)
    assert from_there(last_m, hold(108), 108, gradients=falls(0.2)) == TO_72


def test_a_coasting_train_gains_speed_on_a_descent_before_the_driver_brakes():
    last_m = 3000 - room_m(30, 30.8, 20, push=0.2)
    assert from_there(last_m, COAST, 108, gradients=falls(0.2)) == TO_72


def test_a_descent_that_is_behind_the_train_when_it_brakes_does_not_count():
    last_m = 3000 - room_m(30, 30, 20)
    scene = {"gradients": ((0, -0.01), (last_m + 60, 0.0)), "length_m": 0.0}
    assert from_there(last_m, hold(108), 108, **scene) == TO_72


def test_a_driver_who_holds_the_lower_speed_may_be_3_kmh_over_it():
    assert shows(hold(72), 2990, 74.9) == hold(72)
    assert shows(hold(72), 2990, 75.1) == TO_72


def test_coasting_passes_if_it_does_what_the_brake_would_before_that_could_bite():
    """The resistance takes 0.1 m/s², for 7 s or as far as the limit, down to 73 km/h."""
    scene = {"davis": (10e3, 0, 0)}
    assert shows(COAST, 2848, 73 + 2.52 - 0.01, **scene) is COAST
    assert shows(COAST, 2848, 73 + 2.52 + 0.01, **scene) == TO_72
    assert shows(COAST, 2875, 75.14, **scene) is COAST  # it loses 2.156 km/h in 5.99 s
    assert shows(COAST, 2875, 75.17, **scene) == TO_72
    assert shows(brake(74, 2990), 2875, 75.14, **scene) == TO_72, "it must be told to coast"


def test_a_train_that_will_coast_over_a_limit_ahead_is_checked_while_still_under_it():
    last_m = 3000 - room_m(19.9, 19.9 + 0.8, 20, push=0.2)
    assert from_there(last_m, COAST, 19.9 / KMH, gradients=falls(0.2)) == TO_72


def test_a_train_within_1_kmh_of_a_limit_ahead_needs_no_brake():
    assert shows(WAIT, 2990, 72.9) is WAIT
    assert shows(WAIT, 2990, 73.1) == TO_72


# Traction.


def test_a_powering_train_gains_speed_until_its_traction_is_cut_off():
    last_m = 7000 - room_m(30, 30 + 0.5 * 5.5, 0, 5.5)
    assert from_there(last_m, power(120), 108, signals=RED) == TO_RED


def test_it_gains_no_more_than_it_was_told_to():
    assert from_there(3000 - room_m(30, 111 * KMH, 20, 5.5), power(111), 108) == TO_72


def test_it_gains_no_faster_than_the_train_may():
    last_m = 3000 - room_m(30, 30 + 0.2 * 5.5, 20, 5.5)
    assert from_there(last_m, power(120), 108, max_accel_mps2=0.2) == TO_72


@pytest.mark.parametrize(("ahead_m", "gain_mps2"), [(60, 0.3), (170, 0.1)])
def test_it_gains_by_the_worst_gradient_that_it_meets_meanwhile(ahead_m, gain_mps2):
    last_m = 3000 - room_m(30, 30 + gain_mps2 * 5.5, 20, 5.5, push=0.2)
    scene = {"gradients": falls(0.2, last_m + ahead_m), "length_m": 0.0, "traction_n": 10e3}
    assert from_there(last_m, power(120), 108, **scene) == TO_72


@pytest.mark.parametrize("advice", [COAST, brake(100, 2900)])
def test_power_is_taken_to_go_on_for_4_s_after_it_was_last_shown(advice):
    last_m = 3000 - room_m(30, 30 + 0.5 * (1 + 1.5), 20, 5.5)
    assert from_there(last_m, advice, 108, earlier=[(3, power(120))]) == TO_72
    last_m = 3000 - room_m(30, 30, 20)
    assert from_there(last_m, advice, 108, earlier=[(4.01, power(120))]) == TO_72


def test_a_lower_target_does_not_make_the_guard_forget_a_higher_one():
    last_m = 3000 - room_m(30, 30 + 0.5 * 5.5, 20, 5.5)
    assert from_there(last_m, hold(108), 108, earlier=[(3, power(120))]) == TO_72


def test_a_higher_target_does_not_make_the_guard_forget_a_later_one():
    earlier = [(4.5, power(120)), (1, power(119))]
    last_m = 3000 - room_m(30, 30 + 0.5 * (3 + 1.5), 20, 5.5)
    assert from_there(last_m, COAST, 108, earlier=earlier) == TO_72


def test_earlier_power_is_checked_against_a_limit_that_the_train_is_still_under():
    last_m = 3000 - room_m(19.5, 19.5 + 0.5 * 4.5, 20, 5.5)
    assert from_there(last_m, COAST, 19.5 / KMH, earlier=[(1, power(100))]) == TO_72


def test_earlier_power_makes_the_guard_look_further_ahead():
    last_m = 7000 - room_m(5, 5 + 2.0 * 4.5, 0, 5.5)
    scene = {"signals": RED, "traction_n": 200e3, "earlier": [(1, power(100))]}
    assert from_there(last_m, COAST, 18, **scene) == TO_RED


def test_coasting_within_3_kmh_of_the_last_target_is_not_taken_for_power():
    assert shows(COAST, 2990, 72.1, earlier=[(1, hold(75))]) is COAST
    assert shows(COAST, 2990, 71.9, earlier=[(1, hold(75))]) == TO_72


def test_a_train_under_a_limit_ahead_gets_a_lower_target_and_is_not_told_to_brake():
    last_m = 3000 - room_m(19.5, 19.5 + 0.5 * 5.5, 20, 5.5)
    assert from_there(last_m, power(85), 19.5 / KMH) == power(72)
    assert shows(power(85), last_m + 1, 72.1) == TO_72


# The speeds that are named.


def test_no_speed_is_named_that_could_not_be_braked_off():
    """Half of the 368 m would take 0.68 m/s² from 91.8 km/h to the limit."""
    assert from_there(3000 - (30**2 - 20**2) / (2 * DECEL), power(108), 30) == power(90)


def test_that_speed_allows_for_the_worst_gradient_on_the_way():
    last_m = 3000 - (30**2 - 20**2) / (2 * (DECEL - 0.2))
    assert from_there(last_m, power(108), 30, gradients=falls(0.2, 2700)) == power(90)


@pytest.mark.parametrize(("front_m", "kmh"), [(2990, 72), (2950, 72), (2949, 75), (2860, 80)])
def test_the_speed_in_its_place_is_a_multiple_of_5_or_the_limit(front_m, kmh):
    """75 km/h is 20.83 m/s, and 20.83² - 20² is 0.68 times 50.04."""
    assert shows(power(120), front_m, 30) == power(kmh)


def test_a_braking_target_is_left_as_it_is():
    assert shows(brake(100, 2900), 2800, 30) == brake(100, 2900)


# Advice that already brakes.


def test_braking_is_credited_as_far_as_it_is_measured():
    last_m = 3000 - room_m(30, 30 - 0.25 * 4, 20)
    assert from_there(last_m, brake(80, 2900), 108, accel_mps2=-0.25) == TO_72


def test_braking_is_not_credited_once_the_driver_is_told_to_hold():
    assert from_there(3000 - room_m(30, 30, 20), hold(72), 108, accel_mps2=-0.25) == TO_72


def test_braking_is_not_credited_below_its_target():
    last_m = 3000 - room_m(30, 106 * KMH, 20)
    assert from_there(last_m, brake(106, 2900), 108, accel_mps2=-0.25) == TO_72


def test_a_braking_target_above_the_speed_adds_nothing():
    assert from_there(3000 - room_m(30, 30, 20), brake(115, 2900), 108) == TO_72


def test_a_train_that_has_not_begun_to_brake_still_gains_on_a_descent():
    last_m = 3000 - room_m(30, 30.8, 20, push=0.2)
    scene = {"accel_mps2": 0.3, "gradients": falls(0.2)}
    assert from_there(last_m, brake(80, 2900), 108, **scene) == TO_72


def test_resistance_is_not_credited_unless_it_is_measured():
    last_m = 3000 - room_m(30, 30, 20)
    assert from_there(last_m, brake(80, 2900), 108, davis=(10e3, 0, 0)) == TO_72


@pytest.mark.parametrize("advice", [brake(72, 2990), brake(60, 2900), brake(72, None)])
def test_braking_that_keeps_the_limit_passes_however_late(advice):
    assert shows(advice, 2800, 108) is advice


def test_braking_to_the_limit_may_end_1_m_beyond_its_place():
    assert shows(brake(72, 2990.9), 2990, 108) == brake(72, 2990.9)
    assert shows(brake(72, 2991.1), 2990, 108) == TO_72
    assert shows(brake(73, 2900), 2800, 108) == TO_72


def test_braking_for_something_further_passes_if_it_keeps_the_limit_on_the_way():
    """Steady braking from 30 m/s must give 73 km/h after 400 m."""
    decel = (30**2 - (73 * KMH) ** 2) / 800
    until_m = 2590 + (30**2 - 10**2) / (2 * decel)
    assert shows(brake(36, until_m - 0.1), 2600, 108).target_kmh == 36
    assert shows(brake(36, until_m + 0.1), 2600, 108) == TO_72


def test_a_limit_right_in_front_is_taken_to_be_10_cm_away():
    """To lose 0.1 km/h in that takes 5.6 m/s², as does a stand after 36.6 m."""
    assert shows(brake(0, 2990 + 36), 2999.99, 73.1).target_kmh == 0
    assert shows(brake(0, 2990 + 37), 2999.99, 73.1) == TO_72


def test_gentle_braking_passes_within_1_kmh_of_the_limit():
    scene = {"earlier": [(1, power(100))], "gradients": falls(0.2)}
    assert shows(platform(8000), 2990, 72.9, **scene) == platform(8000)
    assert shows(platform(8000), 2990, 73.1, **scene) == TO_72


@pytest.mark.parametrize(("key", "per_n"), [("regen_n", 1), ("regen_w", 30)])
def test_braking_for_a_platform_counts_only_with_the_electric_brake(key, per_n):
    """It needs 0.611 m/s². The resistance gives 0.05, and a descent near the limit takes 0.1."""
    needed_n = 100e3 * ((30**2 - (73 * KMH) ** 2) / 800 - 0.05 + 0.1)
    scene = {"regen_n": 200e3, "davis": (5e3, 0, 0), "gradients": falls(0.1, 2700)}
    strong, weak = ({**scene, key: per_n * (needed_n + more_n)} for more_n in (50, -50))
    assert shows(platform(3200), 2600, 108, **strong) == platform(3200)
    assert shows(platform(3200), 2600, 108, **weak) == TO_72
    assert shows(platform(3400), 2600, 108, **strong) == TO_72


# Signals at danger.


@pytest.mark.parametrize("advice", [hold(72), COAST, WAIT, brake(20, 6900)])
def test_braking_for_a_signal_is_advised_at_the_last_moment_to_stop_20_m_short(advice):
    assert from_there(7000 - room_m(20, 20, 0), advice, 72, signals=RED) == TO_RED


def test_a_train_that_creeps_up_to_a_signal_is_told_to_brake():
    assert from_there(7000 - room_m(0.5, 0.5, 0), COAST, 1.8, signals=RED) == TO_RED
    assert shows(power(40), 6999, 1.8, signals=RED) == TO_RED
    assert shows(COAST, 6999, 1.8, signals=RED, davis=(7.5e3, 0, 0)) == TO_RED


def test_a_train_that_will_stand_before_the_driver_reacts_is_left_alone():
    assert shows(WAIT, 6999, 3.6, -0.26, signals=RED) is WAIT
    assert shows(WAIT, 6999, 3.6, -0.24, signals=RED) == TO_RED


def test_braking_to_a_stand_passes_if_it_ends_10_m_before_the_signal():
    assert shows(brake(0, 6999.9), 6800, 72, signals=RED) == brake(0, 6999.9)
    assert shows(brake(0, 7000.1), 6800, 72, signals=RED) == TO_RED
    assert shows(brake(1, 6900), 6800, 72, signals=RED) == TO_RED


def test_a_platform_short_of_the_signal_is_left_to_the_drivers_sight():
    assert shows(platform(7019.9), 6800, 72, signals=RED) == platform(7019.9)
    assert shows(platform(7020.1), 6800, 72, signals=RED) == TO_RED


def test_a_train_that_stands_within_25_m_of_its_stopping_place_waits():
    assert shows(power(10), 6974.9, 0, signals=RED, traction_n=10e3) == power(10)
    assert shows(power(10), 6975.1, 0, signals=RED, traction_n=10e3) == WAIT_AT_RED
    assert shows(COAST, 6975.1, 0, signals=RED) == WAIT_AT_RED
    assert shows(COAST, 6980, 1.1, signals=RED) is COAST
    assert shows(power(10), 2990, 0) == power(10), "a limit is no reason to wait"


def test_a_standing_train_keeps_its_own_reason_to_wait_or_to_brake():
    assert shows(WAIT, 6999.9, 1, signals=RED) is WAIT
    assert shows(platform(7010), 6990, 0, signals=RED) == platform(7010)
    assert shows(platform(7030), 6990, 0, signals=RED) == WAIT_AT_RED
    drawing_up = Advice(Action.POWER, Reason.STOP, 10, 7010)
    assert shows(drawing_up, 6990, 0, signals=RED) == WAIT_AT_RED


def test_a_standing_train_is_not_told_to_power_if_it_could_not_stop_again():
    assert shows(power(20), 6970, 0, signals=RED, traction_n=100e3) == TO_RED


@pytest.mark.parametrize("advice", [power(100), hold(40), COAST, platform(8000)])
def test_beyond_a_signal_at_danger_the_advice_is_to_stop_and_then_to_wait(advice):
    assert shows(advice, 7100, 40, signals=RED) == TO_RED
    assert shows(advice, 7100, 2, signals=RED) == TO_RED
    assert shows(advice, 7100, 0, signals=RED) == WAIT_AT_RED


def test_the_lines_own_curve_holds_for_signals_where_it_is_the_longer():
    long, short = (BrakeCurve.from_kmh([(72, metres)]) for metres in (1500, 100))
    assert from_there(7020 - 1500 - 80, hold(72), 72, signals=RED, rule=long) == TO_RED
    assert from_there(7000 - room_m(20, 20, 0), hold(72), 72, signals=RED, rule=short) == TO_RED
    assert from_there(3000 - room_m(30, 30, 20), hold(108), 108, rule=long) == TO_72


# Several hazards.


def test_the_hazard_that_needs_the_hardest_braking_is_named():
    """From 30 m/s the limit needs 500 / 800 m/s², and so does a stand after 720 m."""
    assert shows(hold(108), 2600, 108, signals=[red(2600 + 720.1 + 20)]) == TO_72
    assert shows(hold(108), 2600, 108, signals=[red(2600 + 719.9 + 20)]).target_kmh == 0


def test_braking_for_the_hardest_hazard_passes():
    advice = brake(72, 2980)
    assert shows(advice, 2600, 108, signals=[red(3400)]) is advice


def test_a_limit_that_is_passed_before_the_driver_reacts_gives_way_to_a_signal():
    assert shows(TO_72, 3000 - 120.1, 108, signals=[red(3400)]) is TO_72
    assert shows(TO_72, 3000 - 119.9, 108, signals=[red(3400)]).target_kmh == 0


def test_a_signal_is_not_braked_for_before_its_time():
    """Even though it needs harder braking than the limit before it."""
    limits = ((0, 120), (3000, 100))
    assert shows(hold(108), 2800, 108, limits=limits, signals=[red(3700)]).target_kmh == 100


def test_a_limit_is_not_braked_for_before_its_time_if_the_signal_beyond_it_is_kept():
    scene = {"signals": [red(4020)], "rule": BrakeCurve.from_kmh([(72, 1500)])}
    assert shows(platform(4000), 2300, 108, **scene) == platform(4000)
    assert shows(hold(108), 2300, 108, **scene) == TO_72


def test_of_two_signals_the_nearer_is_named():
    assert shows(hold(72), 6800, 72, signals=[red(7020), red(7100, "T")]) == TO_RED


def test_the_guard_tells_what_it_brakes_for():
    cab = Cab(RED)
    assert cab.guard.target_m == approx(float("nan"), nan_ok=True)
    for front_m, target_m in ((2800, 3000), (6800, 7020), (3500, float("nan"))):
        assert cab.shows(hold(108), front_m, 108).action is Action.BRAKE
        assert cab.guard.target_m == approx(target_m, nan_ok=True)


# Signals of unknown aspect.


def test_advice_is_withdrawn_where_braking_for_an_unknown_signal_would_begin():
    assert from_there(7000 - room_m(20, 20, 0), COAST, 72, signals=UNKNOWN) == WITHDRAWN


def test_it_is_withdrawn_where_the_advised_speed_would_need_that():
    assert from_there(7000 - room_m(20, 20, 0), power(72), 0, signals=UNKNOWN) == WITHDRAWN


def test_a_waiting_train_is_not_troubled_by_an_unknown_signal():
    assert shows(WAIT, 7010, 0, signals=UNKNOWN) is WAIT


def test_advice_stays_withdrawn_until_that_signal_is_passed_or_known():
    cab = Cab(UNKNOWN)
    assert cab.shows(hold(72), 6700, 72) == WITHDRAWN
    assert cab.shows(hold(5), 6710, 5) == WITHDRAWN
    cab.signals = [unknown(8500, "T")]
    assert cab.shows(hold(72), 6720, 72) == hold(72)


def test_an_unknown_signal_is_not_called_red_when_the_guard_brakes_for_one_beyond_it():
    """A steep descent between the two brings braking for the further one forward."""
    scene = {"signals": [unknown(6800, "U"), *RED], "gradients": falls(0.5, 6800)}
    assert shows(hold(72), 6200, 72, **scene) == TO_RED


@pytest.mark.parametrize("action", [Action.POWER, Action.HOLD, Action.COAST, Action.BRAKE])
def test_no_advice_gets_past_a_limit_or_a_bare_braking_curve(action):
    rng = random.Random(1)
    for _ in range(40):
        front_m, kmh = rng.uniform(0, 6999), rng.uniform(4, 140)
        target = None if action is Action.COAST else rng.randrange(0, 160, 5)
        shown = shows(Advice(action, Reason.TIMETABLE, target, 8900), front_m, kmh, signals=RED)
        limit = 72 if 3000 <= front_m < 4220 else 120
        squared = min(2 * DECEL * (7000 - front_m), 400 + 2 * DECEL * ((3000 - front_m) % 9000))
        ceiling = min(limit, squared**0.5 / KMH)
        assert (shown.target_kmh or 0) <= (limit if shown.action is Action.BRAKE else ceiling)
        assert kmh <= ceiling + 3 or shown.action is Action.BRAKE
