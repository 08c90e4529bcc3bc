"""One unit over wires through a duty of six services, with the driver at a tablet in Chromium."""

from contextlib import closing
from dataclasses import replace
from itertools import groupby

import msgspec
from playwright.sync_api import expect

from ground_sim.bench.bench_file import VIRTUAL, Bench
from ground_sim.bench.rig import Rig
from ground_sim.bench.trial import run_trial
from ground_sim.scenario.scenario import load_scenario
from hil_tests.browser import chromium, tablet
from hil_tests.days import SHUTTLE, save_day, with_coordinates
from hil_tests.scenes import assert_safe
from onboard.events import Chosen, PickService, SetCall, SetConsist
from onboard.recording.reader import TripLog
from onboard.screen import ClockSource, DutyMode
from railcore.wire.links import LinkSettings

DAY = """
clock = "gnss"
changes = [
  { service = 101, late_s = 45 },
  { service = 103, skips = ["Birch"] },
  { service = 104, units = 2 },
  { service = 105, units = 2 },
  { service = 106, units = 2 },
]
faults = [{ kind = "unit_killed", at_s = "24:01:00", for_s = 1 }]
[gnss]
"""
SHORT_SHUTTLE = with_coordinates(
    replace(
        SHUTTLE,
        stops=((0, "Ash"), (300, "Birch"), (800, "Cedar")),
        gradients=((0, 0.0),),
        tunnels=((450, 100, 60),),
        signals=((200, "S"),),
    )
)


def test_six_services_across_midnight(tmp_path, result_of):
    times = {"first_s": 86_040, "every_s": 135, "runs_s": (45, 60, 115)}
    scenario = load_scenario(save_day(tmp_path, DAY, track=SHORT_SHUTTLE, **times))
    (trips := tmp_path / "trips").mkdir()
    bench, screens = Bench(link=LinkSettings("serial", VIRTUAL)), []

    def drive_the_tablet(world, screen):
        screens.append(screen)
        for choice in world.choices():
            expect(page.locator("#train")).to_have_text(choice.service)
            page.click("#choose")
            match choice:
                case PickService(number):
                    page.fill("#search", number)
                    expect(page.locator("#service-list li")).to_have_count(1)
                    page.locator("#service-list").get_by_role("button").click()
                case SetCall():
                    page.click("#tab-calls")
                    page.get_by_role("button", name="Skip").click()
                    expect(page.locator("#call-list")).to_contain_text("skipped")
                case SetConsist(units=units):
                    page.click("#tab-consist")
                    (button := page.get_by_role("button", name=f"{units}×")).click()
                    expect(button).to_have_attribute("aria-pressed", "true")
            page.click("#choices-close")

    with (
        closing(Rig(scenario, "ideal", bench, trips / "day.mcap")) as rig,
        chromium() as browser,
        tablet(browser, locale="en-GB") as page,
    ):
        page.goto(f"{rig.wiring.page}#token={rig.wiring.page_token}")
        wiring = msgspec.structs.replace(rig.wiring, page_token=None)
        outcome = run_trial(
            *(scenario, "ideal", 0, wiring, 200, rig.switch, drive_the_tablet),
            restart_centre=rig.restart_centre,
        )
    assert_safe(outcome)
    assert (outcome.services, outcome.services_arrived) == (6, 6)
    assert all(abs(each["arrival_error_s"]) < 15 for each in outcome.by_service[2:])
    running = [s for s in screens if s and s.mode is DutyMode.RUNNING and s.time_s]
    assert [number for number, _ in groupby(s.service for s in running)] == [
        *map(str, range(101, 107))
    ]
    assert sum(s.advice.action is not None for s in running) > 0.9 * len(running)
    assert {s.clock for s in running} == {ClockSource.GNSS}
    assert {s.stop for s in running if s.service == "103" and s.advice.action} == {"Cedar"}
    assert running[0].day_s > 86_000 > 600 > running[-1].day_s

    assert len(rig.trips) == 2
    chosen = [e.choice for e in TripLog(rig.trips[0]).events() if isinstance(e, Chosen)]
    assert chosen == [
        PickService("101"),
        SetCall("103", 300, False),
        SetConsist("104", "Express", 2),
    ]
    report = result_of("report", trips)
    assert report["advice_count"] > 20 and report["advice_differences"] == 0
    listed = [each["service"] for trip in report["trips"] for each in trip["services"]]
    assert sorted(set(listed)) == [*map(str, range(101, 107))]
    html = (trips / "report.html").read_text()
    assert "6 services" in html and "2 × Express" in html and ">00:0" in html
