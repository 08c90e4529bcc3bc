"""Runs from phones, receivers and event recorders."""

import datetime as dt
import json
from dataclasses import replace
from functools import reduce
from operator import xor

import numpy as np
import pytest

from coastwise.analysis.logged.logged_trip import LoggedTrip
from coastwise.analysis.replay.engine import replay
from hil_tests.scenes import EXPRESS, SHORT_LINE
from railcore import InputError
from railcore.gnss.judgement import HARDEST_MPS2
from railcore.journey import end_to_end
from railcore.units import KMH

TIME_S = np.arange(400.0)
SPEED_MPS = np.interp(
    TIME_S, [0, 20, 60, 130, 170, 220, 260, 330, 370], [0, 0, 25, 25, 0, 0, 20, 20, 0]
)
RUN_M = np.append(0, np.cumsum((SPEED_MPS[1:] + SPEED_MPS[:-1]) / 2))
START = dt.datetime(2025, 3, 14, 23, 57, tzinfo=dt.UTC)
RADIUS_M, DEGREE_M = 4000.0, 111_194.93


def on_earth(along_m, north_m=0.0, east_m=0.0):
    """On a long curve that crosses the 180th meridian."""
    north = 1 + (RADIUS_M * (1 - np.cos(along_m / RADIUS_M)) + north_m) / DEGREE_M
    return north, (
        179.98 + (RADIUS_M * np.sin(along_m / RADIUS_M) + east_m) / DEGREE_M + 180
    ) % 360 - 180


def fixes(noise_m=0.0, start_m=0.0, keep=slice(None), jump_m=0.0):
    north_m, east_m = np.random.default_rng(1).normal(0, noise_m, (2, len(TIME_S)))
    north_m[90:120] += jump_m
    columns = (TIME_S, *on_earth(start_m + RUN_M, north_m, east_m), SPEED_MPS)
    rows = np.column_stack(columns)[keep]
    return [(START + dt.timedelta(seconds=s), *rest) for s, *rest in rows.tolist()]


def gpx(rows):
    points = (
        f'<trkpt lat="{n}" lon="{e}"><time>{t.isoformat()}</time></trkpt>' for t, n, e, _ in rows
    )
    return f'<gpx xmlns="http://www.topografix.com/GPX/1/1"><trk>{"".join(points)}</trk></gpx>'


def nmea(rows):
    def angle(value, sides):
        return f"{int(abs(value)) * 100 + abs(value) % 1 * 60:.5f},{sides[value < 0]}"

    bodies = [
        f"GNRMC,{t:%H%M%S}.00,A,{angle(n, 'NS')},{angle(e, 'EW')},{v * 1.943844:.2f},,{t:%d%m%y},,"
        for t, n, e, v in rows
    ]
    lines = [f"${body}*{reduce(xor, body.encode()):02X}\r\n" for body in bodies]
    lines[100] = lines[100].replace(",A,1", ",A,7")  # which its checksum gives away
    return "".join(lines)


def table(rows):
    lines = (
        f"{t:%d.%m.%Y};{t:%H:%M:%S};{n};{e}".replace(f"{n};{e}", f"{n};{e}".replace(".", ","))
        for t, n, e, _ in rows
    )
    return "Datum;Zeit;Lat;Lon\n" + "\n".join(lines)


def recorder(rows):
    return "time,speed (km/h)\n" + "".join(f"{t:%H:%M:%S},{v / KMH:.0f}\n" for t, *_, v in rows)


@pytest.fixture
def opened(tmp_path):
    def open_log(text, name="run.txt"):
        (tmp_path / name).write_text(text)
        return LoggedTrip(tmp_path / name)

    return open_log


def assert_as_driven(run, within=0.01):
    assert run.time_s[-1] == 399
    assert run.position_m[-1] == pytest.approx(RUN_M[-1], rel=within)
    assert run.speed_mps.max() == pytest.approx(25, abs=1.5)
    assert np.abs(run.accelerations_mps2).max() <= HARDEST_MPS2 + 1e-5
    assert len(run.halts) == 3
    assert run.halts[1][1:] == pytest.approx((170, 220), abs=6)


@pytest.mark.parametrize("form", [gpx, nmea, table, recorder])
def test_every_format_gives_the_run_across_midnight(opened, form):
    assert_as_driven(opened(form(fixes())).run)


def test_noise_a_jump_and_a_tunnel(opened):
    outside = (TIME_S < 250) | (TIME_S > 300)
    run = opened(gpx(fixes(noise_m=3, jump_m=400, keep=outside))).run
    assert_as_driven(run, within=0.02)
    assert (run.rejected, run.gaps) == (2, 1)


def test_a_fix_every_ten_seconds(opened):
    run = opened(gpx(fixes(noise_m=3, keep=slice(None, None, 10)))).run
    assert run.position_m[-1] == pytest.approx(RUN_M[-1], rel=0.01)


def test_matching_to_a_track_with_coordinates(opened):
    along_m = np.arange(0, 6001, 500.0)
    rows = np.column_stack((along_m, *on_earth(along_m))).tolist()
    track = replace(SHORT_LINE, coordinates=tuple(map(tuple, rows)))
    trip = opened(gpx(fixes(noise_m=3, start_m=700, jump_m=400)))
    start, call, end = trip.setup(track, EXPRESS, None).journey.points
    places_m = [point.position_m - 700 for point in (start, call, end)]
    assert places_m == pytest.approx([0, RUN_M[200], RUN_M[-1]], abs=20)

    backwards = tuple((6000 - m, north, east) for m, north, east in rows[::-1])
    with pytest.raises(InputError, match="goes the other way"):
        opened(gpx(fixes())).setup(replace(track, coordinates=backwards), None, None)
    elsewhere = tuple((m, north + 1, east) for m, north, east in rows)
    with pytest.raises(InputError, match="never within 100 m"):
        opened(gpx(fixes())).setup(replace(track, coordinates=elsewhere), None, None)


def test_a_dated_timetable_sets_the_clock(opened):
    trip = opened(gpx(fixes(keep=slice(100))))
    journey = replace(end_to_end(SHORT_LINE, 400), epoch_utc_s=START.timestamp() - 45)
    *_, last = replay(trip, trip.setup(SHORT_LINE, EXPRESS, journey))
    assert last.screen.time_s == pytest.approx(45 + 99)
    assert last.screen.position_m == pytest.approx(RUN_M[99], abs=10)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,speed\n" + "".join(f"{k},5\n" for k in range(9)), "column 'speed': no unit"),
        ("time,lat,lon\n" + "".join(f"{k},{k},4\n" for k in range(9)), "cannot be a train's"),
        ("time,lat,lon\n0,91,4\n", "line 2, column 'lat': 91 is outside the range"),
        ('<gpx><trkpt lat="1" lon="2"/></gpx>', "no <trkpt> with a <time>"),
    ],
)
def test_faults_are_named(opened, text, message):
    with pytest.raises(InputError, match=message):
        opened(text)


def test_the_real_logs(coastwise, shared, tmp_path):
    folder = shared / "data" / "trips"
    done = coastwise("report", folder, "--out", tmp_path / "report.html", "--json")
    trips = {t["trip"].split("log_")[-1][:5]: t for t in json.loads(done.stdout)["trips"]}
    assert len(trips) == len(list(folder.glob("log_*.csv")))
    assert trips["28876"]["duration_s"] == pytest.approx(452.4)
    assert trips["28876"]["distance_m"] == pytest.approx(5520, rel=0.02)
    assert trips["29083"]["distance_m"] == pytest.approx(5520, rel=0.02)  # the same line, back
    for trip in trips.values():
        assert trip["top_speed_kmh"] < 170
        assert trip["advised_kwh"] < trip["net_kwh"]
        assert abs(trip["advised_late_s"]) < 10
    assert (tmp_path / "report.html").read_text().count("<dt>With advice") == len(trips)
