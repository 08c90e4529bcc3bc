import re
import shutil
from dataclasses import replace

import pytest

from coastwise.analysis.debrief.judging import debrief
from coastwise.analysis.debrief.logbook import Logbook
from coastwise.analysis.replay.engine import replay
from coastwise.cli.trips import drive_direct
from ground_sim.direct import DirectLoop
from ground_sim.scenario.imperfections import Truth
from ground_sim.scenario.scenario import load_scenario
from hil_tests.days import save_day
from hil_tests.scenes import short_trip
from onboard.recording.reader import TripLog
from railcore import RedSignal, plan


def debrief_of(path):
    log, logbook = TripLog(path), Logbook()
    for moment in replay(log, log.setup):
        logbook.observe(moment)
    return debrief(logbook, log.setup)


def test_the_debrief_agrees_with_the_simulator(trip):
    result = debrief_of(trip.log)
    assert result.net_kwh == pytest.approx(trip.outcome.net_kwh, rel=0.03)
    track, (_, train, journey, *_) = trip.scenario.track, trip.scenario.advised
    best = plan(track, train, journey, [RedSignal(3000, 170)])
    assert result.optimal_kwh == pytest.approx(best.net_kwh, rel=0.1)
    assert result.optimal_kwh < result.net_kwh
    assert result.worst_lateness_s == pytest.approx(trip.outcome.arrival_error_s, abs=2)
    assert result.compliance_percent > 85
    lost_kwh = sum(driven - best for driven, best in result.by_kind_kwh.values())
    assert lost_kwh == pytest.approx(result.net_kwh - result.optimal_kwh, abs=0.1)
    (fault,) = result.faults
    assert (fault.what, round(fault.duration_s, -1)) == ("No radio", 30)


def test_a_silent_radio_is_no_fault_before_the_service_has_begun(tmp_path):
    drive_direct(load_scenario(save_day(tmp_path, services=1)), "ideal", 0, tmp_path / "day.mcap")
    assert debrief_of(tmp_path / "day.mcap").faults == []


def test_a_driver_who_ignores_the_advice_is_told_where_and_why(trip, tmp_path):
    drive_direct(trip.scenario, "flat-out", 0, tmp_path / "fast.mcap")
    result = debrief_of(tmp_path / "fast.mcap")
    assert result.compliance_percent < 75
    assert result.other_stops_m == [pytest.approx(2985, abs=5)]
    assert any("signal S was at danger" in loss.why and loss.to_m <= 3300 for loss in result.losses)
    assert any("was not followed" in loss.why for loss in result.losses)


def test_a_folder_gives_one_page_that_stands_alone(trip, result_of, tmp_path):
    shutil.copy(trip.log, tmp_path / "<i>.mcap")
    drive_direct(replace(trip.scenario, holds=()), "unadvised", 0, tmp_path / "b.mcap")
    (tmp_path / "c.mcap").write_text("not a trip")
    result = result_of("report", tmp_path)
    assert result["distance_m"] == pytest.approx(12_000, abs=10)
    assert len({each["net_kwh"] for each in result["trips"]}) == 2
    html = (tmp_path / "report.html").read_text()
    assert "&lt;b&gt;x&lt;/b&gt;" in html and "c.mcap: byte 0" in html and "The best trip" in html
    assert not re.search(r"<b>|<i>|<script|src=|https?:|url\(|\bnan\b", html)


def test_without_effort_on_the_bus_the_cab_estimates_the_energy():
    loop = DirectLoop(short_trip(truth=Truth(effort_on_bus=False)), "ideal")
    while not loop.world.over:
        screen = loop.step()
    assert not screen.energy_measured
    assert screen.net_kwh == pytest.approx(loop.world.outcome([]).net_kwh, rel=0.1)
