"""Planning for the bill, and for heavy trains."""

from dataclasses import replace

import numpy as np
import pytest

import railcore
from ground_sim.studies.freight import CLIMB_S, FILES, confidence, fastest, freight_train
from ground_sim.train.motion import Motion
from hil_tests.railcore.ipopt_prices import MOST_GAP, compare
from hil_tests.scenes import EXPRESS, SHORT_LINE
from railcore.formats.prices.power_factor import load_power_factor
from railcore.formats.ttobench.documents import parse_train, train_document
from railcore.journey import Journey, end_to_end, stop_at
from railcore.line import Line
from railcore.planner.result import Cause
from railcore.tariff import Reactive, Tariff
from railcore.track import Stop

CLIMB = railcore.load_track(FILES / "climb.json")
JOURNEY = end_to_end(SHORT_LINE, 400)


def cost(tariff, plan):
    return tariff.bill(plan.time_s, plan.energy_j).total


def both(tariff, track=SHORT_LINE, train=EXPRESS, journey=JOURNEY, signals=()):
    return (railcore.plan(track, train, journey, signals, tariff=t) for t in (tariff, None))


@pytest.mark.parametrize("prices", [(80, 80), (80, 80.01), (-30, -10)])
def test_flat_or_wholly_negative_prices_give_the_least_energy(prices):
    cheapest, thrifty = both(Tariff((0, 150, 900), prices))
    assert cheapest.net_kwh == pytest.approx(thrifty.net_kwh, rel=1e-3)


@pytest.mark.parametrize("prices", [(100, 300), (300, 100)])
def test_a_threefold_step_is_used_as_well_as_by_ipopt(prices):
    pytest.importorskip("casadi")
    ours, thrifty, rival, _ = compare(SHORT_LINE, EXPRESS, 0.3, 0.35, prices)
    assert ours < 0.97 * thrifty
    assert ours < rival + MOST_GAP * abs(rival)


def test_a_train_waits_for_a_cheap_price_if_its_window_lets_it():
    journey = Journey(points=(stop_at(0, departure_s=(0, 300)), stop_at(6000, (0, 600))))
    cheapest, _ = both(Tariff((0, 200, 900), (500, 20)), journey=journey)
    assert cheapest.time_at(1) > 195


def test_a_red_signal_is_kept_when_prices_would_have_the_train_hurry():
    signal = railcore.RedSignal(3000, 190)
    cheapest, thrifty = both(tariff := Tariff((0, 170, 900), (20, 400)), signals=[signal])
    assert cheapest.state_at(190)[0] <= cheapest.releases[0].position_m + 0.5
    assert not cheapest.notices
    assert cost(tariff, cheapest) <= cost(tariff, thrifty)


def test_reactive_energy_and_an_unpaid_return_each_change_the_run():
    track, fitted = railcore.load_track(FILES / "plain.json"), FILES / "invented_power_factor.csv"
    reactive = Reactive(load_power_factor(fitted).power_factor, 25e3, 0.3, surcharge=True)
    for tariff in (Tariff((0, 1e4), (90,), reactive=reactive), Tariff((0, 1e4), (90,), 0)):
        cheapest, thrifty = both(tariff, track, freight_train(), end_to_end(track, 7800))
        assert cheapest.keeps_timetable
        assert cost(tariff, cheapest) < cost(tariff, thrifty)


def test_the_motors_limit_binds_and_holds_by_a_step_by_step_count():
    train, journey = freight_train(), end_to_end(CLIMB, CLIMB_S)

    def hottest_k(plan):
        rise_k = most_k = train.motors.start_k
        force_n = train.electric_n(plan.force_n, plan.speed_mps[1:])
        for newtons, span_s in zip(force_n, np.diff(plan.time_s), strict=True):
            settled_k = 120 * (newtons / 350e3) ** 2
            most_k = max(most_k, rise_k := rise_k + (settled_k - rise_k) * span_s / 1200)
        return most_k

    careful = railcore.plan(CLIMB, train, journey)
    assert not careful.notices
    assert 119 < hottest_k(careful) < 120.1
    assert hottest_k(railcore.plan(CLIMB, replace(train, motors=None), journey)) > 125


def test_heavier_trains_are_told_where_they_overheat_or_stall():
    hot = fastest(CLIMB, freight_train(4700)).notices
    assert [notice.cause for notice in hot] == [Cause.OVERHEATS]
    (stall,) = fastest(CLIMB, train := freight_train(7500)).notices
    motion = Motion(Line(CLIMB, train), train, 0, 48_000, 0.1)
    while motion.speed_mps > 0:
        motion.advance(min((13.9 if motion.position_m < 2900 else 25) - motion.speed_mps, 1), 1)
    assert stall.cause is Cause.STALLS
    assert stall.position_m == pytest.approx(motion.position_m, abs=500)


def test_a_timetable_for_a_higher_confidence_is_slower_and_kept_more_often():
    track = replace(CLIMB, stops=(Stop(0, "A"), Stop(7000, "B")))
    even, *_, sure = confidence(track, freight_train(), trips=20)
    assert sure["running_s"] > even["running_s"] + 3
    assert 0 < even["kept"] < sure["kept"] == 1


def test_the_drive_survives_the_train_document_and_faults_are_named():
    document = train_document(train := freight_train())
    assert parse_train(document, "again") == train
    del document["thermal time constant"]
    with pytest.raises(railcore.InputError, match="thermal time constant: missing"):
        parse_train(document, "again")
