"""A centre that restarts, with its store or without, and trains whose reports are false."""

import json
import queue
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing

import pytest
from msgspec.structs import replace

from ground_sim.scenario.network import FalseReport, save_scenario
from hil_tests.network.scenes import CONTROLS, SAMPLE, assert_all_through, chase, meeting, start
from railcore import InputError
from railcore.wire import messages
from railcore.wire.mqtt import Mqtt
from wayside.centre import Centre
from wayside.desk.desk import Desk
from wayside.radio.broker import embedded_broker
from wayside.store import Store


def swapped(control, **simulation):
    """The dispatcher lets the freight train go behind the express, against the timetable."""
    return chase(control, 5000, late_s={"slow": 200}, **simulation).varied(dispatching=True)


def act(centre, **action):
    return Desk(centre).act(json.dumps(action).encode())


@pytest.mark.parametrize("control", CONTROLS)
@pytest.mark.parametrize("store", [True, False])
def test_both_trains_arrive_whenever_the_centre_restarts(control, store):
    restarts_s = (190, 260, 330, 460) if store else (260, 460)
    scenario = swapped(control, centre_restarts_s=restarts_s, centre_store=store)
    world, centre = start(scenario, step_s=2.0)
    world.run(centre)
    assert_all_through(world)
    assert world.trips["fast"].times_s[1] < world.trips["slow"].times_s[1]
    assert any("without its store" in notice for notice in world.notices) != store


@pytest.mark.parametrize("control", CONTROLS)
def test_a_restart_with_the_store_changes_nothing_that_was_decided(control):
    world, centre = start(meeting(control, centre_restarts_s=(1e6,)), step_s=2.0)
    world.run(centre, 100)
    act(centre, type="hold", train="up", minutes=3)
    act(centre, type="limit", from_km=1, to_km=2.5, kmh=40)
    world.run(centre, 150)
    again = centre.restarted()

    def known(centre):
        traffic = centre.traffic
        trains = {
            name: (
                run.released,
                run.granted,
                run.locked,
                run.authority_m,
                run.holds_s,
                run.passed_s,
            )
            for name, run in traffic.runs.items()
        }
        queues = {at: [run.name for run in queue] for at, queue in traffic.queues.items()}
        return trains, queues, traffic.slowings

    assert known(again) == known(centre)
    assert centre.traffic.runs["up"].holds_s
    world.run(again)
    assert_all_through(world)


def test_nothing_is_sent_that_is_not_on_the_disk(tmp_path):
    world, _ = start(chase())
    with closing(Store(tmp_path / "store")) as store:
        centre = Centre(world.territory, store=store)
        world.run(centre, 100)
        store._db.execute("PRAGMA query_only = ON")
        world.run(centre, 130)
        told_m = world.trains["slow"].end_m
        world.run(centre, 260)
        assert "cannot be written" in centre.alarm
        assert world.trains["slow"].end_m == told_m < centre.traffic.runs["slow"].authority_m
        store._db.execute("PRAGMA query_only = OFF")
        world.run(world.run(centre, 270).restarted())
    assert_all_through(world)


@pytest.mark.parametrize("control", CONTROLS)
def test_without_the_store_a_silent_train_stops_all_grants(control):
    scenario = chase(control, silent_s={"slow": ((200, 700),)})
    world, centre = start(scenario, step_s=2.0)
    fresh = world.run(centre, 250).restarted()
    world.run(fresh, 690)
    assert fresh.alarm.endswith("not yet accounted for: slow")
    assert [train.motion.speed_mps for train in world.trains.values()] == [0, 0]
    act(fresh, type="absent", train="slow")
    world.run(fresh, 698)
    if control == "fixed":  # the field sees it, whatever the dispatcher says
        assert fresh.alarm
        world.run(fresh)
        assert_all_through(world)


def test_nothing_is_dispatched_before_a_census_even_if_the_first_tick_brings_no_report():
    fresh = start(chase().varied(dispatching=True))[1]
    fresh.tick(70)
    assert fresh.routes.census
    assert fresh.dispatcher.changes == 0


def test_the_dispatcher_accounts_for_a_train_that_never_comes():
    world, centre = start(chase(late_s={"slow": 5000}), step_s=2.0)
    fresh = world.run(centre, 100).restarted()
    world.run(fresh, 300)
    assert Desk(fresh).view(0)["missing"] == ["slow"]
    assert world.trains["fast"].end_m == 0
    act(fresh, type="absent", train="slow")
    world.run(fresh, 900)
    assert "fast" in world.trips


def test_a_store_of_another_timetable_or_of_an_earlier_run_is_not_believed():
    store, (world, _), (other, _) = Store(), start(chase()), start(chase(length_m=6000))
    world.run(Centre(world.territory, store=store), 300)
    assert not Centre(other.territory, store=store).traffic.runs["slow"].granted
    again, centre = start(chase())[0], Centre(world.territory, store=store)
    assert centre.traffic.runs["slow"].granted
    again.run(centre)
    assert_all_through(again)


def test_the_kept_store_still_opens(tmp_path):
    with closing(sqlite3.connect(path := tmp_path / "store")) as db:
        db.executescript(SAMPLE.with_name("store_v1.sql").read_text())
    with closing(Store(path)) as store:
        traffic = Centre(start(meeting("moving"))[0].territory, store=store).traffic
    assert traffic.runs["down-1"].authority_m > 1000
    assert traffic.runs["up"].holds_s
    assert list(traffic.slowings) == ["km 1 to 2.5"]


def test_a_file_that_cannot_be_the_store_is_named_and_left_alone(tmp_path):
    (notes := tmp_path / "notes.txt").write_text("not a database\n" * 20)
    with closing(sqlite3.connect(other := tmp_path / "other.db")) as db:
        db.execute("CREATE TABLE mine (x)")
    before = notes.read_bytes(), other.read_bytes()
    with closing(Store(tmp_path / "used")):
        for path, cause in (
            (notes, "not a database"),
            (other, "something else"),
            (tmp_path / "used", "another centre is using it"),
            (tmp_path / "none" / "store", "cannot be opened"),
        ):
            with pytest.raises(InputError, match=cause):
                Store(path)
    assert (notes.read_bytes(), other.read_bytes()) == before


@pytest.mark.parametrize(
    ("ahead_m", "ahead_s", "cause"),
    [
        (3000, 0, "further than the train can have run"),
        (-1500, 0, "behind where the train has been"),
        (0, 86_400, "ahead of the clock"),
    ],
)
def test_a_false_report_is_refused_and_the_dispatcher_told(ahead_m, ahead_s, cause):
    false = FalseReport(train="slow", at_s=300, ahead_m=ahead_m, ahead_s=ahead_s)
    world, centre = start(chase(false_reports=(false,)), step_s=2.0)
    world.run(centre, 304)
    assert world.trains["fast"].end_m < world.trains["slow"].motion.position_m - 500
    (notice,) = Desk(centre).view(0)["notices"]
    assert cause in notice["text"]
    world.run(centre)
    assert_all_through(world)


def test_a_false_report_that_could_be_true_frees_no_track():
    """After a silence almost any place within the authority is plausible."""
    false = FalseReport(train="slow", at_s=400, ahead_m=60)
    scenario = chase(silent_s={"slow": ((250, 400),)}, false_reports=(false,))
    world, centre = start(scenario.varied(margin_m=20), step_s=2.0)
    world.run(centre, 398)
    slow = world.trains["slow"]
    slow.drive = lambda now_s: None
    slow.motion.position_m -= 300
    world.run(centre, 420)
    assert not world.notices
    assert world.trains["fast"].end_m < slow.motion.position_m - 500


def test_a_train_that_keeps_reporting_beyond_its_authority_stops_all_grants():
    world, centre = start(chase(), step_s=2.0)
    world.run(centre, 250)
    true = world.trains["slow"].report(250)
    for now_s in (250, 252, 254):
        report = replace(true, time_s=now_s, position_m=7500)
        centre.receive(messages.message(messages.position_topic("slow"), report))
        centre.tick(now_s)
    assert centre.alarm == "slow keeps reporting from beyond its authority"


def test_a_real_centre_is_killed_and_goes_on_from_its_disk(tmp_path):
    scenario, inbox = swapped("moving"), queue.SimpleQueue()
    world, config = start(scenario, step_s=4.0)[0], tmp_path / "wayside.toml"
    save_scenario(scenario.network, tmp_path / "network")
    command = [sys.executable, "-m", "coastwise", "wayside", "--config", config, "--until-eof"]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)

    def run_until(time_s):
        while not world.finished and world.now_s < time_s:
            sent, deadline_s = world.sent(), time.monotonic() + 120
            radio.publish(sent)
            while world.centre_heard_s < world.now_s:
                try:
                    world.receive(inbox.get(timeout=1))
                except queue.Empty:  # a centre that has just started may have missed it
                    assert time.monotonic() < deadline_s
                    radio.publish(sent)
            world.move()

    with embedded_broker(0) as broker, closing(Mqtt(broker, world.topics, inbox.put)) as radio:
        config.write_text(
            f'version = 1\nnetwork = "network/scenario.toml"\nbroker = "{broker}"\npage.port = 0\n'
        )
        for until_s in (300, 2000):
            with subprocess.Popen(command, **pipes) as centre:
                try:
                    assert centre.stdout.readline()
                    run_until(until_s)
                finally:
                    centre.kill()
                assert b"without its store" not in centre.stderr.read()
            assert centre.returncode == -signal.SIGKILL
    assert_all_through(world)
    assert world.trips["fast"].times_s[1] < world.trips["slow"].times_s[1] < 400
