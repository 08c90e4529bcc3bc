"""Three processes over pseudo-terminals and a broker on 127.0.0.1."""

import json
import signal
import subprocess
import sys
from contextlib import suppress

import psutil
import pytest
from playwright.sync_api import expect

from ground_sim.bench.live import run_live
from ground_sim.bench.rig import local_rig
from ground_sim.scenario.imperfections import RadioFaults
from ground_sim.scenario.scenario import load_scenario
from ground_sim.scenario.script import FaultScript
from ground_sim.world.world import World
from hil_tests.browser import chromium, tablet
from hil_tests.pages_run import served
from hil_tests.scenes import assert_safe, save_scenario, short_trip
from hil_tests.waiting import wait_for
from wayside.radio.broker import embedded_broker


@pytest.mark.parametrize("link", ["can", "serial"])
def test_green_wave_on_a_real_line(coastwise, shared, link):
    data = shared / "data" / "ttobench"
    done = coastwise(
        *("run", "--track", data / "tracks" / "CH_Fribourg_Bern.json"),
        *("--train", data / "trains" / "NL_Intercity_VIRM6.json", "--time", 1380),
        *("--signal", "12000:600", "--driver", "ideal", "--speed", 40, "--link", link, "--json"),
    )
    assert done.returncode == 0, done.stderr
    result = json.loads(done.stdout)
    assert result["red_signal_stops"] == result["signals_passed_at_danger"] == 0
    assert result["overspeed_kmh"] == result["unsafe_advice_s"] == 0
    assert abs(result["arrival_error_s"]) <= 5


def test_the_demo_beats_the_unadvised_driver_and_ends_on_its_result():
    with (
        chromium() as browser,
        tablet(browser) as page,
        served("demo", "--speed", 100, "--json") as run,
    ):
        wait_for(lambda: run.state().get("time_s", 0) > 900, 600)
        run.post(b'{"do": "pace", "paused": true}', run.token)
        page.goto(run.cab)
        expect(page.locator("#take-over")).to_be_visible()
        page.click("#pause")
        printed, said = run.ended()
        expect(page.locator("#verdict")).to_contain_text("With advice")
        expect(page.locator("#how-to-drive")).to_be_visible()
    assert "coastwise: " not in said  # no part complained
    result = json.loads(printed)
    assert result["advised"]["red_signal_stops"] == 0 < result["unadvised"]["red_signal_stops"]
    assert result["advised"]["worst_lateness_s"] <= 5
    assert result["saving_percent"] > 5


def test_the_simulator_alone_with_an_outside_broker(coastwise, tmp_path):
    scenario = load_scenario(save_scenario(short_trip(red_until_s=150), tmp_path))
    with embedded_broker(0) as broker, local_rig(scenario, "ideal", "serial", broker) as wiring:
        (tmp_path / "sim.toml").write_text(
            f"version = 1\nscenario = 'trip.toml'\nbroker = '{broker}'\npage = '{wiring.page}'\n"
            f"link = {{kind = 'serial', port = '{wiring.link.port}'}}"
        )
        done = coastwise("sim", "--config", tmp_path / "sim.toml", "--speed", 100, "--json")
    result = json.loads(done.stdout)
    assert result["advice_changes"] > 2
    assert (result["arrived"], result["red_signal_stops"]) == (True, 0)


def is_connected(process):
    with suppress(psutil.NoSuchProcess):
        return bool(process.net_connections())
    return False


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_no_process_outlives_the_demo(how, tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    with subprocess.Popen(
        [sys.executable, "-m", "coastwise", "demo"], stderr=subprocess.PIPE, text=True
    ) as demo:
        assert any("page is at" in line for line in demo.stderr)
        children = psutil.Process(demo.pid).children
        wait_for(lambda: sum(map(is_connected, children())) == 2)
        parts = children(recursive=True)
        demo.send_signal(how)
        said = demo.stderr.read()  # ends when the parts, which share it, have closed it too
    assert len(parts) == 2
    assert "Traceback" not in said
    _, alive = psutil.wait_procs(parts, timeout=5)
    assert [part for part in alive if part.status() != psutil.STATUS_ZOMBIE] == []


def test_radio_faults_reach_the_unit_over_wires():
    trip, heard = short_trip(radio=RadioFaults(silences_s=((100, 200),))), {}

    def watch(world, screen):
        heard[round(world.now_s)] = bool(screen and screen.radio_ok)

    with local_rig(trip, "ideal", "can", None) as wiring:
        assert_safe(run_live(World(trip, "ideal", 0), wiring, 50, watch))
    assert (heard[90], heard[150], heard[250]) == (True, False, True)


def test_a_centre_that_answers_late_does_not_lose_the_unit():
    """By then the unit has heard the first frame, and fallen silent again."""

    class Late(World):
        answers = 0

        def receive(self, message):
            self.answers += 1
            if self.answers > 20:
                super().receive(message)

    trip = short_trip(script=FaultScript(until_s=10))
    with local_rig(trip, "ideal", "serial", None) as wiring:
        assert run_live(Late(trip, "ideal", 0), wiring, 50, lambda *_: None).rows[-2][5] == "power"
