"""Both controls keep trains apart, and the checker would notice if they did not."""

import pytest
from msgspec.structs import replace

from ground_sim.train.network_train import LIGHT
from ground_sim.world.remote import RemoteComputer
from ground_sim.world.routed_railway import RoutedRailway
from hil_tests.network import campaign
from hil_tests.network.scenes import CONTROLS, assert_all_through, chase, meeting, start
from railcore.wire import field, messages
from railcore.wire.field import CLOSED, OPEN, Commands, Setting
from railcore.wire.messages import Bulletin

CROSSING = "Ash – Loop", "Ash – Loop crossing at 2000 m"


def kinds(world):
    return {violation.kind for violation in world.checker.violations}


@pytest.mark.parametrize("control", CONTROLS)
@pytest.mark.parametrize("seed", range(2))
def test_random_networks_stay_safe(seed, control):
    assert_all_through(campaign.run(seed, control, store=True)[1])


@pytest.mark.parametrize("control", CONTROLS)
def test_an_undisturbed_timetable_is_kept(control):
    world, centre = start(meeting(control))
    world.run(centre)
    assert_all_through(world)
    assert world.figures()["delay_s"] < 10


def test_the_checker_catches_an_authority_through_the_train_ahead():
    class Broken(RoutedRailway):
        def receive(self, message):
            topic, payload = message
            if topic == messages.signals_topic("fast"):
                bulletin = messages.parse(payload, Bulletin)
                if (authority := bulletin.authority).ahead_mps is not None:
                    longer = replace(authority, end_m=authority.end_m + 800)
                    message = messages.message(topic, replace(bulletin, authority=longer))
            super().receive(message)

    sound, centre = start(chase())
    sound.run(centre)
    assert_all_through(sound)
    broken = Broken(chase(), LIGHT, 0, 1.0)
    broken.run(broken.new_centre(), 900)
    assert "overlap" in kinds(broken)


def test_the_checker_catches_a_grant_over_an_open_crossing():
    world, centre = start(meeting("moving"))
    world.remotes[CROSSING[0]].obey = lambda commands: None
    centre.routes.separation._confirmed = lambda claim: True
    world.run(centre, 300)
    assert kinds(world) == {"overrun"}


def test_the_checker_catches_a_passed_signal():
    world, centre = start(chase("fixed"))
    world.run(centre, 200)
    world.trains["fast"].drive = lambda now_s: world.trains["fast"].motion.advance(1.0, 1.0)
    world.run(centre, 260)
    assert "overrun" in kinds(world)


def test_the_checker_catches_a_deadlock():
    world, centre = start(meeting(), step_s=5.0)
    centre.traffic.queues["Ash – Loop section 2"].reverse()
    world.run(centre)
    assert kinds(world) == {"deadlock"}


def test_moving_block_lets_a_train_closer_than_a_block():
    gaps_m = {}
    for control in CONTROLS:
        world, centre = start(chase(control))
        world.run(centre, 420)
        slow, fast = (world.trains[name].motion.position_m for name in ("slow", "fast"))
        gaps_m[control] = slow - 500 - fast
    assert 100 < gaps_m["moving"] < 600 < gaps_m["fixed"]


def test_a_silent_train_keeps_its_track():
    world, centre = start(chase(silent_s={"slow": ((250, 900),)}))
    world.run(centre, 250)
    rear_m = world.trains["slow"].motion.position_m - 500
    world.run(centre, 890)
    assert world.trains["slow"].motion.position_m - 500 > rear_m + 500
    assert rear_m - 300 < world.trains["fast"].motion.position_m < rear_m - 100
    world.run(centre)
    assert_all_through(world)


@pytest.mark.parametrize("control", CONTROLS)
def test_without_the_centre_trains_stop_and_crossings_close(control):
    world, centre = start(meeting(control, centre_down_s=((20, 500),)))
    world.run(centre, 15)
    area, crossing = CROSSING
    assert world.remotes[area].lying[crossing] == OPEN
    world.run(centre, 495)
    assert world.remotes[area].lying[crossing] == CLOSED
    assert [train.motion.speed_mps for train in world.trains.values()] == [0, 0]
    world.run(centre)
    assert_all_through(world)


@pytest.mark.parametrize("control", CONTROLS)
def test_nothing_is_granted_over_a_crossing_that_is_not_confirmed(control):
    world, centre = start(meeting(control))
    world.remotes[CROSSING[0]]._work = lambda now_s: None
    world.run(centre, 600)
    assert 1500 < world.trains["down-1"].motion.position_m < 600 + 100 + 2000
    assert kinds(world) == set()


def test_points_do_not_move_under_a_train():
    remote, left, right = RemoteComputer("A", ()), Setting(1, "left"), Setting(2, "right")
    remote.obey(Commands(0, {"P": left}, {"S": "one"}))
    assert remote.step(0, 0).confirmed == {}
    assert remote.step(6, 6).confirmed == {"P": left}
    remote.enter("P", "S", "one")
    remote.obey(Commands(7, {"P": right}, {"S": "one"}))
    remote.step(7, 7)
    assert remote.step(60, 60).confirmed == {}
    assert (remote.lying, remote.proceed) == ({"P": "left"}, {})
    remote.leave("P", "one")
    remote.step(61, 61)
    assert remote.step(67, 67).confirmed == {"P": right}


def test_the_centre_ignores_what_it_cannot_read_or_place():
    _, centre = start(meeting())
    stray = field.Status("Ash", 0, {}, {"Ash track 1": ("ghost",)}, {})
    for message in (
        (field.CLOCK_TOPIC, b"{"),
        (field.status_topic("Ash"), b"[]"),
        messages.message(field.status_topic("Yew"), stray),
        messages.message(messages.position_topic("x"), messages.PositionReport("x", 0, 0, 0)),
    ):
        assert centre.receive(message) == []
    centre.tick(0)
    assert not centre.alarm
    centre.receive(messages.message(field.status_topic("Ash"), stray))
    centre.tick(1)
    assert "ghost" in centre.alarm
