"""Advice in a network, from a unit on the bench and from units without sensors."""

import json
from itertools import groupby

import pytest

from ground_sim.direct import DirectLoop
from ground_sim.scenario.scenario import on_the_bench
from ground_sim.studies import corridor
from hil_tests.network.scenes import SAMPLE, chase, meeting
from hil_tests.scenes import EXPRESS, SHORT_LINE, assert_safe
from onboard.advice.course import Brakes
from onboard.advice.following import Follower
from onboard.advice.guard import Guard
from onboard.radio.signal_watch import SignalWatch
from onboard.screen import Advice, Reason
from onboard.sensing.positioning import Fix
from railcore.planner.phases import Action
from railcore.units import KMH
from railcore.wire.messages import Authority, Bulletin, SignalForecast

POWER = Advice(Action.POWER, Reason.TIMETABLE, 120)


def guarded(authority, speed_kmh, now_s=1.0):
    watch = SignalWatch(SHORT_LINE)
    watch.receive(Bulletin(1, 0, 10, (SignalForecast("S", "stop"),), authority), 0)
    fix = Fix(1000, 2, speed_kmh * KMH)
    restrictions = watch.restrictions(fix, now_s)
    eased = Follower().eased(POWER, fix, restrictions, Brakes(SHORT_LINE, EXPRESS, None))
    return Guard(SHORT_LINE, EXPRESS, 0.0).check(eased, fix, 0.0, now_s, restrictions)


def test_an_authority_binds_as_a_signal_does():
    assert guarded(Authority(2900), 80) is POWER
    advice = guarded(Authority(1350), 80)
    assert advice.instruction == (Action.BRAKE, 0)
    assert advice.until_m < 1350
    assert guarded(Authority(1350), 80, now_s=11).reason is Reason.SIGNAL_UNKNOWN


def test_behind_a_train_the_advice_eases_down_to_its_speed():
    found = [guarded(Authority(1700, 60 * KMH), speed_kmh) for speed_kmh in (75, 80, 100)]
    assert [advice.action for advice in found] == [Action.HOLD, Action.COAST, Action.BRAKE]
    assert {advice.reason for advice in found} == {Reason.TRAIN_AHEAD}
    assert 60 < found[0].target_kmh == found[2].target_kmh <= 80


def test_the_unit_follows_a_moving_authority_smoothly():
    loop = DirectLoop(on_the_bench(chase(length_m=8000, bench="fast", others="light")), "ideal")
    shown, late_s = [], []
    while not loop.world.over:
        shown.append((screen := loop.step()).advice)
        late_s += [screen.late_s] * (screen.advice.reason is Reason.TRAIN_AHEAD)
    outcome = loop.run()
    assert_safe(outcome)
    assert outcome.network["violations"] == []
    assert sum(advice.reason is Reason.TRAIN_AHEAD for advice in shown) > 300
    assert not any(advice.reason is Reason.RED_SIGNAL for advice in shown)
    assert len(list(groupby(advice.reason for advice in shown))) < 20
    assert late_s == pytest.approx([outcome.arrival_error_s] * len(late_s), abs=25)


def test_each_level_of_advice_is_scored_on_the_same_trouble():
    result = corridor.compare(meeting(late_s={"up": 700}), [0])
    none, timetable, connected, dispatched, _experienced = result["modes"]
    assert [mode["violations"] for mode in result["modes"]] == [0] * 5
    assert connected["net_kwh"] <= timetable["net_kwh"] * 1.01 < none["net_kwh"]
    assert dispatched["delay_s"] < connected["delay_s"] - 400


def test_a_recorded_network_trip_replays_exactly(result_of, tmp_path):
    trip = tmp_path / "trip.mcap"
    result = result_of("run", SAMPLE, "--control", "moving", "--record", trip)
    assert abs(result["arrival_error_s"]) < 5
    assert (result["network"]["arrived"], result["network"]["violations"]) == (3, [])
    assert result_of("replay", trip)["advice_differences"] == 0


def test_a_network_runs_over_wires(coastwise):
    flags = "--link serial --speed 200 --control moving --bench down-1 --json"
    done = coastwise("run", SAMPLE, *flags.split())
    assert done.returncode == 0, done.stderr
    result = json.loads(done.stdout)
    assert result["arrived"]
    assert result["advice_changes"] > 3
    assert (result["signals_passed_at_danger"], result["network"]["violations"]) == (0, [])
    assert "dispatcher's page is at http://127.0.0.1:" in done.stderr
