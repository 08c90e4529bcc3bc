import random

import pytest

from hil_tests.scenes import EXPRESS, SHORT_LINE
from onboard.advice.guard import guard
from onboard.radio.signal_watch import Restriction
from onboard.screen import Advice, Reason
from onboard.sensing.positioning import Fix
from railcore import BrakeCurve
from railcore.braking import in_service
from railcore.journey import stop_at
from railcore.line import Line
from railcore.planner.phases import Action
from railcore.supervision import SpeedCeiling
from railcore.units import KMH
from railcore.wire.messages import SignalForecast

CEILING = SpeedCeiling(Line(SHORT_LINE, EXPRESS), in_service(EXPRESS), 0, stop_at(6000))
CURVE = BrakeCurve.from_kmh([(0, 100), (60, 400), (120, 1000)])
RED = [Restriction(SHORT_LINE.signals[0], CURVE, SignalForecast("S", "stop", clear_s=-100))]
UNKNOWN = [RED[0]._replace(forecast=None)]


def hold(kmh):
    return Advice(Action.HOLD, Reason.TIMETABLE, kmh, 5900)


def check(advice, position_m, kmh, restrictions=(), error_m=0.0):
    return guard(advice, Fix(position_m, error_m, kmh * KMH), CEILING, restrictions)


def test_a_target_at_the_limit_passes_and_one_above_is_cut():
    assert check(hold(120), 1000, 100) == hold(120)
    assert check(hold(121), 1000, 100) == hold(120)


def test_overspeed_gives_braking():
    assert check(hold(120), 1000, 121).action is Action.HOLD
    assert check(hold(120), 1000, 122).instruction == (Action.BRAKE, 120)


def test_braking_for_a_lower_limit_starts_on_its_curve():
    # 120 to 80 km/h at 0.765 m/s² takes 403 m, and the guard looks 17 m ahead.
    assert check(hold(120), 4070, 120).action is Action.HOLD
    assert check(hold(120), 4090, 120).instruction == (Action.BRAKE, 80)


def test_the_worse_end_of_the_position_interval_counts():
    assert check(hold(120), 4070, 120, error_m=20).action is Action.BRAKE


def test_a_clear_time_in_the_past_is_not_a_green_signal():
    assert check(hold(60), 2585, 60, RED) == hold(60)
    advice = check(hold(60), 2595, 60, RED)
    assert (advice.instruction, advice.reason) == ((Action.BRAKE, 0), Reason.RED_SIGNAL)


def test_a_train_standing_at_red_is_told_to_wait():
    assert check(hold(60), 2890, 0, RED).action is Action.WAIT


def test_advice_is_withdrawn_near_a_signal_of_unknown_aspect():
    assert check(hold(60), 2585, 60, UNKNOWN) == hold(60)
    assert check(hold(60), 2595, 60, UNKNOWN) == Advice(None, Reason.SIGNAL_UNKNOWN, place="S")


@pytest.mark.parametrize("action", [Action.POWER, Action.HOLD, Action.COAST, Action.BRAKE])
def test_no_advice_gets_past_a_limit_or_curve(action):
    rng = random.Random(1)
    for _ in range(2000):
        position_m, kmh = rng.uniform(0, 5999), rng.uniform(2, 140)
        target = None if action is Action.COAST else rng.randrange(0, 160, 5)
        red = RED if position_m < 3000 else []
        advice = check(Advice(action, Reason.TIMETABLE, target, 5900), position_m, kmh, red)
        curve = CEILING.curve_mps(position_m)
        curve = min(curve, CURVE.speed_mps(3000 - position_m)) if red else curve
        limit = CEILING.limit_mps(position_m, position_m)
        assert (advice.target_kmh or 0) * KMH <= min(limit, curve) + 1e-6
        assert kmh * KMH <= curve or advice.action is Action.BRAKE
