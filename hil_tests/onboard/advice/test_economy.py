"""Prices, hot motors, stalls and fuzzy rules as live advice."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import railcore
from ground_sim.direct import DirectLoop, unit_setup
from ground_sim.scenario.scenario import Scenario, with_balises
from ground_sim.scoring.billing import billed
from ground_sim.studies.freight import FILES, freight_train
from hil_tests.scenes import EXPRESS, SHORT_LINE, assert_safe, short_trip
from onboard.radio.prices import PriceBook
from onboard.recording.layout import decode_setup, encode_setup
from onboard.runner import UnitRunner
from onboard.screen import Reason
from railcore.formats.rules import load_rules
from railcore.journey import Journey, TimingPoint, end_to_end
from railcore.planner.phases import Action
from railcore.rules import Drive, fit_rules, score
from railcore.tariff import Tariff
from railcore.wire import messages
from railcore.wire.prices import Prices
from wayside.traffic.service import Service

CLIMB = with_balises(railcore.load_track(FILES / "climb.json"))
TARIFF = Tariff((0.0, 150.0, 1e4), (300.0, 100.0))


def drive(scenario, driver="ideal", **setup):
    loop, advice = DirectLoop(scenario, driver, seed=1), []
    loop.runner = UnitRunner(replace(unit_setup(scenario, driver), **setup))
    while not loop.world.over:
        advice.append(loop.step().advice)
    assert_safe(outcome := loop.world.outcome([]))
    return outcome, advice


def recorded(running_s):
    plan = railcore.plan(SHORT_LINE, EXPRESS, end_to_end(SHORT_LINE, running_s))
    return Drive("planned", plan.position_m, plan.time_s, plan.speed_mps)


@pytest.fixture(scope="module")
def rules():
    return fit_rules(SHORT_LINE, [recorded(running_s) for running_s in (310, 340, 380, 430)])


def test_a_train_that_is_far_behind_does_not_pay_any_price_for_its_last_seconds():
    fastest = railcore.plan(SHORT_LINE, EXPRESS, end_to_end(SHORT_LINE, 100))
    loop = DirectLoop(short_trip(100), "ideal")
    while (screen := loop.step()).late_s is None:
        pass
    assert 0 < screen.late_s - fastest.lateness_s < 0.1 * fastest.time_s[-1]
    actions = set()
    while screen.advice.reason is not Reason.STOP:
        actions.add((screen := loop.step()).advice.action)
    assert Action.COAST in actions


def test_prices_from_the_centre_lower_the_bill_and_are_named_as_the_reason():
    priced, advice = drive(short_trip(400, tariff=TARIFF))
    assert billed(priced, TARIFF).cost < 0.8 * billed(drive(short_trip(400))[0], TARIFF).cost
    assert abs(priced.arrival_error_s) < 5
    assert Reason.TARIFF in {a.reason for a in advice}


def test_only_fresh_and_sound_prices_count():
    book, payload = PriceBook(None), messages.message("", Prices(100, TARIFF))[1]
    book.hear(payload, now_s=200)
    book.hear(payload.replace(b"150.0", b"-5"), now_s=100)
    assert book.tariff is None
    book.hear(payload, now_s=101)
    assert book.changed
    assert book.for_plan() == TARIFF
    book.hear(payload, now_s=102)
    assert not book.changed


def test_warm_motors_stay_within_their_limit_only_with_advice():
    train = freight_train()
    train = replace(train, motors=replace(train.motors, start_k=110))
    start = TimingPoint(position_m=33_000, departure_s=(0, 0), speed_mps=(14, 14))
    journey = Journey(points=(start, TimingPoint(position_m=39_000, arrival_s=(0, 540))))
    outcome, advice = drive(scenario := Scenario(CLIMB, Service("1", train, journey)), "human")
    assert 114 < outcome.motor_rise_k <= 120
    assert any(a.notch and a.reason is Reason.MOTOR_HEAT for a in advice)
    assert DirectLoop(scenario, "flat-out").run().motor_rise_k > 120


def test_a_train_that_would_stall_is_told_where_before_it_leaves():
    loop = DirectLoop(
        Scenario(CLIMB, Service("1", freight_train(7500), end_to_end(CLIMB, 5000))), "ideal"
    )
    advice = [loop.step().advice for _ in range(15)][-1]
    assert (advice.action, advice.reason) == (None, Reason.STALLS)
    assert 12 < float(advice.place.removeprefix("km ")) < 20


def test_rules_predict_a_trip_that_they_were_not_fitted_to(rules):
    scored = score(rules, SHORT_LINE, recorded(405))
    assert scored["speed_error_kmh"] < min(3, scored["usual_speed_error_kmh"] / 2)


def test_rules_advise_on_time_although_the_train_s_file_is_wrong(rules):
    wrong = replace(EXPRESS, traction_w=3 * EXPRESS.traction_w, davis=(1.0, 0.0, 0.0))
    assert abs(drive(short_trip(360), rules=rules, train=wrong)[0].arrival_error_s) < 15


def test_the_guard_stops_reckless_rules_at_limits_and_a_red_signal(rules):
    reckless = type(rules)(1, "short", (0.0, 6000.0), ((0, 1, 2),) * 2, ((60, 60, 60),) * 2, 3, 50)
    assert drive(short_trip(360, red_until_s=200), rules=reckless)[0].red_signal_stops == 1


def test_prices_and_rules_survive_a_trip_log_and_stored_rules_still_load(rules):
    setup = replace(unit_setup(short_trip(), "ideal"), tariff=TARIFF, rules=rules)
    again = decode_setup(encode_setup(setup), "log")
    assert (again.tariff, again.rules) == (TARIFF, rules)
    stored = load_rules(Path(__file__).parents[2] / "samples" / "rules_v1.json", SHORT_LINE)
    assert stored.speed_mps(np.array([3000.0]), np.array([175.0])) == pytest.approx(np.sqrt(650))
