"""Recording and replay with real processes and wires."""

import json
from pathlib import Path

import psutil
import pytest

from coastwise.cli.trips import drive_direct
from ground_sim.bench.live import run_live
from ground_sim.bench.rig import local_rig
from ground_sim.world.world import World
from hil_tests.scenes import assert_safe, save_scenario, short_trip
from hil_tests.waiting import wait_for
from onboard.events import CanFrame, RadioMessage, SerialBytes, Shown
from onboard.recording.reader import TripLog

RADIO_FAULTS = "[radio]\nloss = 0.3\ndelay_s = 2\nsilences_s = [[60, 90]]\nprediction_error_s = 8"


@pytest.mark.parametrize(("link", "kind"), [("can", CanFrame), ("serial", SerialBytes)])
def test_a_trip_over_wires_with_radio_faults_replays_exactly(result_of, tmp_path, link, kind):
    scenario = save_scenario(short_trip(red_until_s=170), tmp_path, RADIO_FAULTS)
    trip = tmp_path / "trip.mcap"
    run = result_of("run", scenario, "--link", link, "--speed", 100, "--record", trip)
    result = result_of("replay", trip)
    assert (result["advice_differences"], result["compared"], result["complete"]) == (0, True, True)
    assert result["duration_s"] == pytest.approx(run["time_s"], abs=10)
    assert {kind, RadioMessage, Shown} < {type(event) for event in TripLog(trip).events()}


def test_a_unit_that_is_killed_leaves_a_trip_that_replays(coastwise, tmp_path):
    scenario, trip = short_trip(), tmp_path / "trip.mcap"

    class KilledError(Exception):
        pass

    def on_disk_s():
        shown = (event for event in TripLog(trip).events() if isinstance(event, Shown))
        return max((event.screen.time_s or 0 for event in shown), default=0)

    def watch(world, _screen):
        if world.now_s > 60:
            wait_for(lambda: on_disk_s() > 59.5)
            (unit,) = (p for p in psutil.Process().children() if str(trip) in p.cmdline())
            unit.kill()
            raise KilledError

    with pytest.raises(KilledError), local_rig(scenario, "ideal", "can", None, trip) as wiring:
        run_live(World(scenario, "ideal", 0), wiring, 100, watch)
    done = coastwise("replay", trip, "--json")
    result = json.loads(done.stdout)
    assert "cut short" in done.stderr
    assert (result["complete"], result["advice_differences"]) == (False, 0)
    assert result["duration_s"] > 60


def test_a_full_disk_stops_the_recording_but_not_the_advice(capfd):
    scenario, advised_s = short_trip(), []

    def watch(world, screen):
        advised_s.extend([world.now_s] if screen and screen.advice.action else [])

    with local_rig(scenario, "ideal", "serial", None, Path("/dev/full")) as wiring:
        assert_safe(run_live(World(scenario, "ideal", 0), wiring, 100, watch))
    assert len(advised_s) > 3000
    assert capfd.readouterr().err.count("recording has stopped: No space left") == 1


@pytest.mark.parametrize("link", ["can", "serial"])
def test_a_trip_sent_out_again_drives_another_unit(result_of, tmp_path, link):
    scenario, first, second = short_trip(red_until_s=170), tmp_path / "1.mcap", tmp_path / "2.mcap"
    drive_direct(scenario, "ideal", 0, first)
    first.write_bytes(first.read_bytes()[:150_000])

    def screens(path):
        shown = (event.screen for event in TripLog(path).events() if isinstance(event, Shown))
        return {round(s.time_s, 1): s for s in shown if s.position_m is not None}

    sent = screens(first)
    with local_rig(scenario, "ideal", link, None, second) as wiring:
        where = ("--link", link, "--port", wiring.link.port, "--broker", wiring.broker)
        result_of("replay", first, *where, "--speed", 15)
        wait_for(lambda: max(screens(second), default=0) >= max(sent))
    got = screens(second)
    same = [
        got[t].position_m == pytest.approx(sent[t].position_m) for t in got.keys() & sent.keys()
    ]
    assert same.count(False) <= 3 < sum(same)  # a step may fall between a balise and its odometry
    assert any(screen.signals and screen.advice.action for screen in got.values())
