"""The planner on cases whose answer can be worked out by hand."""

import math
from dataclasses import replace

import numpy as np
import pytest

import railcore
from railcore.braking import BrakeCurve, service_curve
from railcore.formats.ttobench.documents import parse_train, train_document
from railcore.journey import Journey, TimingPoint, end_to_end, stop_at
from railcore.line import Line
from railcore.planner.api import plan_on
from railcore.planner.result import Cause
from railcore.planner.signals import Obstacle, Style
from railcore.planner.steady import steady_run
from railcore.track import Stop, Track, Tunnel
from railcore.train import Train

LEVEL = Track(name="level", stops=(Stop(0, "A"), Stop(10_000, "B")), limits=((0, 30),))
TRAIN = Train(
    name="simple",
    mass_kg=1e5,
    max_speed_mps=40,
    traction_n=1e5,
    friction_n=2e5,
    max_accel_mps2=0.5,
    max_decel_mps2=1.0,
    davis=(1500, 0, 5),
    tunnel_drag=((20, 8), (40, 4)),
)
FASTEST_S = 10_000 / 30 + 30 / (2 * 0.5) + 30 / (2 * 1.0)


def moving(position_m, speed_mps, *points, now_s=0):
    start = TimingPoint(
        position_m=position_m, departure_s=(now_s, now_s), speed_mps=(speed_mps, speed_mps)
    )
    return Journey(points=(start, *points))


def actions(plan):
    return [phase.action for phase in plan.phases]


def cruise_j(track):
    journey = moving(0, 30, TimingPoint(position_m=10_000))
    return railcore.plan(track, TRAIN, journey, fastest=True).energy_j.sum()


def test_a_level_run_is_power_hold_coast_brake_and_beats_a_steady_speed():
    journey = end_to_end(LEVEL, 600)
    plan = railcore.plan(LEVEL, TRAIN, journey)
    assert actions(plan) == ["power", "hold", "coast", "brake"]
    assert plan.time_s[-1] == pytest.approx(600, abs=0.1)
    steady = steady_run(Line(LEVEL, TRAIN), TRAIN, journey.points, 0)
    assert steady.time_s[-1] == pytest.approx(600, abs=0.1)
    assert plan.energy_j.sum() < 0.95 * steady.net_j


def test_an_impossible_timetable_gives_the_fastest_run_and_the_lateness():
    plan = railcore.plan(LEVEL, TRAIN, end_to_end(LEVEL, 300))
    assert plan.time_s[-1] == pytest.approx(FASTEST_S, abs=0.05)
    assert plan.lateness_s == pytest.approx(FASTEST_S - 300, abs=0.05)
    assert not plan.keeps_timetable


def test_the_time_in_hand_is_the_slack_that_is_left():
    plan = railcore.plan(LEVEL, TRAIN, end_to_end(LEVEL, FASTEST_S + 60))
    in_hand_s = [plan.in_hand_s(at_m, 10_000) for at_m in (0, 3000, 6000, 10_000)]
    assert in_hand_s[0] == pytest.approx(60, abs=0.2)
    assert in_hand_s[0] > in_hand_s[1] > in_hand_s[2] > in_hand_s[3] == 0


def test_a_long_train_feels_the_mean_gradient():
    track = replace(LEVEL, gradients=((0, 0), (1000, 0.02)))
    line = Line(track, replace(TRAIN, length_m=400))
    felt = [line.drag_mps2(np.array([m - 0.5, m + 0.5]))[0] for m in (900, 1100, 1300, 1500)]
    assert np.array(felt) / 9.81 == pytest.approx([0, 0.005, 0.015, 0.02], abs=1e-9)


@pytest.mark.parametrize("length_m", [0, 400])
def test_a_limit_holds_until_the_rear_has_cleared(length_m):
    track = replace(LEVEL, limits=((0, 30), (3000, 10), (4000, 30)))
    plan = railcore.plan(track, replace(TRAIN, length_m=length_m), end_to_end(track, 1))
    speeds = plan.speed_at(np.array([2900, 3000, 4000 + length_m, 4100 + length_m]))
    assert speeds == pytest.approx([math.sqrt(300), 10, 10, math.sqrt(200)], abs=0.01)


def test_a_tunnel_adds_drag_by_its_cross_section():
    track = replace(LEVEL, tunnels=(Tunnel(2000, 1500, 30),))
    assert cruise_j(track) - cruise_j(LEVEL) == pytest.approx(6 * 30**2 * 1500)


@pytest.mark.parametrize(("radius_m", "slope"), [(530, 0.5 / 500), (-255, 0.65 / 200)])
def test_a_curve_adds_roeckls_resistance(radius_m, slope):
    curves = ((0, 0, 0), (2000, 1 / radius_m, 1 / radius_m), (3000, 0, 0))
    extra_j = cruise_j(replace(LEVEL, curves=curves)) - cruise_j(LEVEL)
    assert extra_j == pytest.approx(1e5 * 9.81 * slope * 1000)


def test_a_clothoid_costs_about_half_of_its_circle():
    circle, clothoid = (((0, 0, 0), (2000, k, 1e-3), (3000, 0, 0)) for k in (1e-3, 0))
    extras = [cruise_j(replace(LEVEL, curves=c)) - cruise_j(LEVEL) for c in (circle, clothoid)]
    assert extras[1] / extras[0] == pytest.approx(0.5, abs=0.01)


def test_slack_is_shared_between_legs_where_the_windows_allow():
    def plan(arrival_s):
        call = stop_at(5000, (-math.inf, arrival_s), min_dwell_s=30)
        return railcore.plan(LEVEL, TRAIN, moving(0, 0, call, stop_at(10_000, (0, 630))))

    free, tight = plan(math.inf), plan(230)
    assert free.time_at(5000) == pytest.approx(300, abs=2)
    assert tight.time_at(5000) == pytest.approx(230, abs=0.1)
    assert free.net_kwh < 0.9 * tight.net_kwh
    assert not free.notices and not tight.notices


def test_a_train_that_is_too_fast_brakes_fully():
    plan = railcore.plan(LEVEL, TRAIN, moving(0, 38, stop_at(10_000, (0, 400))))
    assert [notice.cause for notice in plan.notices] == [Cause.TOO_FAST]
    assert plan.speed_at(200) == pytest.approx(math.sqrt(38**2 - 400), abs=0.01)
    assert plan.keeps_timetable


def test_a_stop_that_cannot_be_made_is_overrun_by_the_braking_distance():
    plan = railcore.plan(LEVEL, TRAIN, moving(9800, 30, stop_at(10_000)))
    assert plan.notices[-1].cause is Cause.OVERRUN
    assert plan.notices[-1].amount == pytest.approx(250, abs=2)
    assert actions(plan) == ["brake"]


@pytest.mark.parametrize(("slope", "cause"), [(0.15, Cause.STALLS), (-0.25, Cause.RUNS_AWAY)])
def test_a_gradient_beyond_the_train_is_named(slope, cause):
    track = replace(LEVEL, gradients=((0, 0), (2000, slope), (6000, 0)))
    (notice,) = railcore.plan(track, TRAIN, end_to_end(track, 600)).notices
    assert notice.cause is cause
    assert 2000 <= notice.position_m <= 6000


def test_a_red_signal_is_approached_without_stopping():
    signal = railcore.RedSignal(4000, 250, BrakeCurve((0, 30), (0, 900)))
    plan = railcore.plan(LEVEL, TRAIN, end_to_end(LEVEL, 500), [signal])
    position_m, speed_mps = plan.state_at(250)
    assert 4000 - position_m == pytest.approx(30 * speed_mps, abs=30)
    assert plan.speed_mps[1:-1].min() > 0 and speed_mps > 10
    assert not plan.notices


def test_a_run_without_a_deadline_takes_as_long_as_a_second_is_worth_its_price():
    journey = Journey(points=(stop_at(0, departure_s=(0, 0)), stop_at(10_000)))
    priced = plan_on(Line(LEVEL, TRAIN), TRAIN, journey, (), Style(time_price=10))
    sooner_j, later_j = (
        railcore.plan(LEVEL, TRAIN, end_to_end(LEVEL, priced.time_s[-1] + by_s)).energy_j.sum()
        for by_s in (-0.5, 0.5)
    )
    assert (sooner_j - later_j) / TRAIN.inertia_kg == pytest.approx(10, rel=0.05)


@pytest.mark.parametrize("clear_s", [260, 1500])
def test_planning_again_and_again_keeps_outside_the_curve_and_arrives_on_time(clear_s):
    line, style = Line(LEVEL, TRAIN), Style(crawl_mps=4)
    signal = Obstacle(3000, clear_s, service_curve(line, TRAIN, 3000))
    end, now_s, position_m, speed_mps, plan = stop_at(10_000, (0, clear_s + 350)), 0, 0, 5, None
    while position_m < 9999:
        journey = moving(position_m, speed_mps, end, now_s=now_s)
        if speed_mps == 0:
            journey = Journey(points=(stop_at(position_m, departure_s=(now_s, math.inf)), end))
        plan = plan_on(line, TRAIN, journey, [signal], style, plan)
        assert plan.keeps_timetable, plan.notices
        assert Cause.NOT_OPTIMISED not in [notice.cause for notice in plan.notices]
        now_s += 60 if speed_mps == 0 else 11
        position_m, speed_mps = plan.state_at(now_s)
        if now_s < clear_s:
            assert position_m + signal.curve.distance_m(speed_mps) < 3001
    assert plan.time_s[-1] == pytest.approx(clear_s + 350, abs=0.2)


def test_a_tabulated_traction_curve_limits_the_run_and_survives_the_train_document():
    curve = ((0.0, 4e4), (10.0, 4e4), (30.0, 1e4))
    train = replace(TRAIN, traction_curve=curve)
    assert parse_train(train_document(train), "again") == train
    fastest = railcore.plan(LEVEL, train, end_to_end(LEVEL, 600), fastest=True)
    assert fastest.time_s[-1] > FASTEST_S + 10
    for plan in (fastest, railcore.plan(LEVEL, train, end_to_end(LEVEL, 430))):
        limit_n = np.interp((plan.speed_mps[1:] + plan.speed_mps[:-1]) / 2, *np.transpose(curve))
        assert not plan.notices
        assert (plan.force_n / limit_n).max() == pytest.approx(1, abs=0.003)
