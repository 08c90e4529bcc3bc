"""The fault table in one process, where its times hold exactly and need no slack."""

import json
from dataclasses import replace

import pytest

from ground_sim.direct import unit_setup
from ground_sim.faults.in_process import FaultyLoop
from ground_sim.kit import shipped
from ground_sim.scenario.imperfections import Truth
from ground_sim.scenario.scenario import load_scenario
from ground_sim.scenario.script import Fault, FaultKind, FaultScript
from hil_tests.ground_sim.campaign import random_faults
from hil_tests.scenes import save_scenario, short_trip
from hil_tests.waiting import wait_for
from onboard.events import Bookmark
from onboard.recording.bookmark import BookmarkFile
from onboard.screen import Reason
from onboard.sensing.clock import Timekeeper
from railcore import InputError

TABLE = sorted(shipped("faults").glob("*.toml"))


def test_the_table_holds_every_kind_of_fault():
    assert {f.kind for path in TABLE for f in load_scenario(path).script.faults} == set(FaultKind)


@pytest.mark.parametrize("path", TABLE, ids=lambda path: path.stem)
def test_the_fault_table(path):
    assert FaultyLoop(load_scenario(path), "ideal").run().verdict.failures == []


@pytest.mark.parametrize("seed", [0, 41, 116])
def test_a_sample_of_the_campaign(seed):
    assert random_faults(seed)[0] == []


def reasons(*faults, until_s, **changes):
    script = FaultScript(faults=tuple(Fault(kind=k, at_s=a, for_s=f) for k, a, f in faults))
    loop, seen = FaultyLoop(short_trip(script=script, **changes), "ideal"), {}
    while (now_s := round(loop.world.now_s, 1)) <= until_s:
        seen[now_s] = loop.step().advice.reason
    return seen


@pytest.mark.parametrize(("effort_on_bus", "seen_by_s"), [(True, 4), (False, 30)])
def test_a_counter_frozen_at_rest_is_given_away_by_traction_or_a_balise(effort_on_bus, seen_by_s):
    truth = Truth(effort_on_bus=effort_on_bus)
    seen = reasons((FaultKind.FROZEN_COUNTER, 0, 40), until_s=110, truth=truth)
    assert (seen[seen_by_s], seen[41]) == (Reason.NO_ODOMETRY, Reason.NO_POSITION)
    assert seen[110] is Reason.TIMETABLE


def test_a_restarted_unit_does_not_take_the_train_to_be_at_the_origin():
    seen = reasons((FaultKind.UNIT_KILLED, 40, 5), (FaultKind.SENSOR_REBOOT, 41, 1), until_s=100)
    assert (seen[48], seen[100]) == (Reason.NO_POSITION, Reason.TIMETABLE)


@pytest.mark.parametrize("back_s", [45.25, 45.95])  # before and just after it has the time
def test_nor_does_one_that_stops_again_at_once(back_s):
    spans_s = (40, back_s - 40), (back_s + 0.1, 5)
    kills = tuple(Fault(kind=FaultKind.UNIT_KILLED, at_s=at_s, for_s=s) for at_s, s in spans_s)
    loop = FaultyLoop(short_trip(script=FaultScript(faults=kills)), "ideal")
    while loop.world.now_s < 55:
        screen = loop.step()
    assert screen.position_m == pytest.approx(loop.world.train.motion.position_m, abs=30)


def test_a_bookmark_is_for_one_trip_and_replaces_no_other_file(tmp_path):
    setup, path = unit_setup(short_trip(), "ideal"), tmp_path / "bookmark"
    path.write_text('{"version":1,"tr')
    first = BookmarkFile(path, setup)
    bookmark = Bookmark(1, 2, 3, 4.0, 5.0, 6.0, 7.0)
    first.keep(duty := setup.whole_duty, duty, bookmark, None)
    wait_for(lambda: path.read_text().endswith("}"))
    first.close()
    other = replace(setup, journey=short_trip(400).advised.journey)
    assert (BookmarkFile(path, setup).found, BookmarkFile(path, other).found) == (
        bookmark,
        None,
    )
    path.write_text("my notes")
    with pytest.raises(InputError, match="not a bookmark"):
        BookmarkFile(path, setup)


def test_the_clock_outlasts_a_late_first_bulletin_and_one_wild_value():
    radio, bus = Timekeeper(), Timekeeper()
    for offset_s in (80, 100, 99.5, 1e6, 85):
        radio.hear_radio(offset_s)
    offsets_s = [bus.hear_bus(offset_s) or bus.offset_s for offset_s in (5, 900, 5, 60, 60)]
    assert (radio.offset_s, offsets_s) == (100, [5, 5, 5, 5, 60])


def test_expectations_that_fail_are_named_and_exit_with_1(coastwise, tmp_path):
    script = """until_s = 20
figures = { advice_changes = [50, 60] }
expect = [{from_s = 5, to_s = 9, advice = "power"}, {from_s = 5, to_s = 9, advice = "none"},
          {from_s = 5, to_s = 9, once = true, radio = false},
          {from_s = 90, to_s = 99, radio = true}]"""
    done = coastwise("run", save_scenario(short_trip(), tmp_path, script), "--json")
    failures = [failure.split()[0] for failure in json.loads(done.stdout)["failures"]]
    assert failures == ["expect[1]:", "expect[2]:", "expect[3]:", "advice_changes"]
    assert done.returncode == 1 and "at 5.0 s there was advice power" in done.stderr
