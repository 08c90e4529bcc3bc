"""The console and the cab in Chromium, against the three processes of a real run."""

import json
import os
import re
from dataclasses import replace

import pytest
from playwright.sync_api import expect

from ground_sim.scenario.scenario import Scenario, load_scenario, with_balises
from ground_sim.scenario.script import FaultKind
from hil_tests.brokers import free_port
from hil_tests.browser import chromium, tablet
from hil_tests.pages_run import served
from hil_tests.scenes import EXPRESS, SHORT_LINE, save_scenario, short_trip
from hil_tests.waiting import wait_for
from railcore.journey import end_to_end
from railcore.track import Signal, Stop, Track
from wayside.traffic.service import Service

NAME = "<b>S</b>"
HOP = with_balises(Track(name="hop", stops=(Stop(0, "A"), Stop(600, NAME)), limits=((0, 25),)))
ACTIONS = re.compile("Power|Hold|Coast|Brake")
SLOW_MS = 240_000
SCROLLS = "document.body.scrollWidth > innerWidth || document.body.scrollHeight > innerHeight"


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


def hop(folder):
    return save_scenario(Scenario(HOP, Service("1", EXPRESS, end_to_end(HOP, 70))), folder)


def test_a_fault_and_a_hold_are_seen_and_then_saved_as_a_scenario(browser, result_of, tmp_path):
    trip = short_trip(track=replace(SHORT_LINE, signals=(Signal(3000.0, NAME),)))
    scenario, port = save_scenario(trip, tmp_path, "truth.wheel_wear = 0.01"), free_port()
    with (
        served("run", scenario, "--console", port, "--speed", 2, cwd=tmp_path) as run,
        tablet(browser) as page,
    ):
        assert run.console.startswith(f"http://127.0.0.1:{port}/")
        page.goto(run.console)
        expect(page.locator("#advice")).to_contain_text(ACTIONS, timeout=SLOW_MS)
        expect(page.locator("#estimate")).to_contain_text("±")
        expect(page.locator("#latency")).to_contain_text("p99")
        expect(page.locator("#frames tr", has_text="Odometry")).to_contain_text(
            re.compile(r"(9\.\d|10\.\d).*pulses \d+")
        )
        expect(page.locator("#messages")).to_contain_text("trains/1/position")
        assert page.locator("#faults button:enabled").count() == len(FaultKind)

        page.fill("#for-s", "2")
        page.click("#inject-unplugged")
        expect(page.locator("#log")).to_contain_text(re.compile(r"withdrawn after [\d.]+ s, back"))
        page.click("#hold")
        expect(page.locator("#messages tr", has_text="1/signals")).to_contain_text(
            f"{NAME}, state stop, clear_s"
        )

        page.click("#pause")
        expect(page.locator("#status")).to_have_text("Paused")
        page.click("#save")
        expect(page.locator("#saved")).to_contain_text("saved-1")
        paused = run.state("console")
        assert paused["screen"]["advice"]["action"] and not page.evaluate(SCROLLS)

        inject = b'{"do": "inject", "kind": "unit_killed"}'
        assert [run.post(inject, token) for token in ("", run.token[:-1])] == [401, 401]
        for body in (b"\xff", inject.replace(b"unit_", b""), b'{"do": "pace", "speed": 0}'):
            assert run.post(body, run.token) == 400
        for body in (
            b'{"do": "hold", "signal": "T", "for_s": 9}',
            b'{"do": "handle"}',
            b'{"do": "end"}',
        ):
            assert run.post(body, run.token) == 409
        assert run.state()["time_s"] == paused["time_s"]
        page.click("#pause")
        wait_for(lambda: run.state()["time_s"] > paused["time_s"] + 1)

    saved = load_scenario(path := tmp_path / "saved-1" / "scenario.toml")
    ((hold,), (fault,)) = saved.holds, saved.script.faults
    assert (hold.signal, hold.until_s - hold.from_s) == (NAME, pytest.approx(120))
    assert (fault.at_s, saved.truth.wheel_wear) == (paused["reactions"][0]["fault"]["at_s"], 0.01)
    (reaction,) = result_of("run", path)["reactions"]
    assert reaction["fault"]["kind"] == "unplugged" and reaction["withdrawn_s"] <= 1


def test_a_short_trip_is_driven_by_keyboard_to_its_result(browser, tmp_path):
    with (
        served("run", hop(tmp_path), "--driver", "manual", "--json") as run,
        tablet(browser) as page,
    ):

        def press(key, times, notch):
            for _ in range(times):
                page.keyboard.press(key)
            expect(page.locator("#handle [aria-pressed=true]")).to_have_text(notch)

        def run_until(condition):
            """The trip is paused between moves, so that a slow browser drives no worse."""
            run.post(b'{"do": "pace", "paused": false, "eases": false, "speed": 15}', run.token)
            wait_for(lambda: condition(run.state()["ahead"]), 240)
            run.post(b'{"do": "pace", "paused": true}', run.token)

        page.goto(run.cab)
        expect(page.locator("#welcome")).to_be_visible(timeout=SLOW_MS)
        page.keyboard.press("Enter")
        wait_for(lambda: not run.state()["paused"])
        run_until(lambda _: True)
        press("ArrowUp", 2, "Power 2")
        run_until(lambda ahead: ahead["speed_kmh"] > 35)
        press("Space", 1, "Coast")
        expect(page.frame_locator("#tablet").locator("#action")).to_contain_text(ACTIONS)
        expect(page.locator("#stop")).to_contain_text(NAME)
        assert not page.evaluate(SCROLLS)
        page.keyboard.press("h")
        expect(page.locator("#hold-text")).to_contain_text("Holding")
        run_until(lambda ahead: ahead["position_m"] + ahead["handle"]["stops_in_m"] > 600)
        press("ArrowDown", 3, "Brake 3")
        expect(page.locator("#pause")).to_have_text("Resume")  # or the key would pause it
        page.keyboard.press("p")
        expect(page.locator("#debrief")).to_be_visible(timeout=SLOW_MS)

        result = json.loads(run.ended()[0])
        assert result["arrived"] and result["net_kwh"] > 1
        expect(page.locator("#verdict")).to_contain_text("You arrived")
        for name, figures in {"manual": result, **result["compared"]}.items():
            shown_kwh = re.search(r"([\d.]+) kWh", page.inner_text(f"#score-{name}"))[1]
            assert float(shown_kwh) == pytest.approx(figures["net_kwh"], abs=0.051)
        assert list(result["compared"]) == ["advised", "experienced"]
        with page.expect_popup() as opened:
            page.click("#debrief")  # the simulator has ended by now
        expect(opened.value.locator("svg").first).to_be_visible()
        assert opened.value.title().startswith("Debrief")


def test_on_a_terminal_a_trip_can_be_driven_again_by_touch(browser, tmp_path):
    terminal, output = os.openpty()
    with (
        served("run", hop(tmp_path), "--driver", "manual", stdout=output) as run,
        tablet(browser, has_touch=True) as page,
    ):
        page.goto(run.cab)
        page.tap("#start", timeout=SLOW_MS)
        page.get_by_role("button", name="Power 2").tap()
        wait_for(lambda: run.state()["ahead"]["handle"]["notch"] == 2)
        page.tap("#end")
        expect(page.locator("#verdict")).to_contain_text("before the last stop", timeout=SLOW_MS)
        page.tap("#again")
        expect(page.locator("#welcome")).to_be_visible(timeout=SLOW_MS)
        assert (run.state()["trip"], run.state()["ahead"]["position_m"]) == (2, 0)
        assert b"experienced" in os.read(terminal, 9999)
    os.close(terminal)
    os.close(output)
