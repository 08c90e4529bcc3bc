"""Feeds with the faults that real ones have."""

import math
import zipfile
from datetime import date
from pathlib import Path

import pytest

from coastwise.cli.inspect import open_data
from coastwise.importing import choosing, imports
from ground_sim.scenario.scenario import load_scenario
from hil_tests.coastwise.importing.invented import (
    STOPS,
    WEDNESDAY,
    Written,
    options,
    trip_of,
    write_feed,
)
from onboard.settings import UnitSettings, load_setup
from railcore import InputError, load_track, plan
from railcore.duty_file import load_duty
from railcore.formats import archives
from railcore.formats.gtfs.feed import Feed
from railcore.formats.notes import collected
from railcore.formats.readers import Format, format_of
from railcore.formats.settings import load_settings

ALL_DAY = (0, math.inf)
EVEN_M = pytest.approx([0, 3000, 6000, 9000], abs=10)


@pytest.fixture
def feed(tmp_path):
    return lambda **changes: write_feed(tmp_path / "feed", **changes)


def departures_s(made):
    return [point.departure_s[0] for point in made.journey.points[:-1]]


def test_a_loop_that_passes_its_stops_twice_keeps_their_order(feed):
    ring = [(0, 0), (3000, 0), (3000, 2000), (1000, 2000), (1000, 4), (0, 4)]
    stops = {"A": (0, 3), "B": (500, 3), "C": (3000, 1000)}
    times = ("A 8:00", "B 8:02", "C 8:06", "B 8:12", "A 8:14")
    made = trip_of(feed(stops=stops, times=times, shape=ring))
    assert made.stops_m == pytest.approx([0, 500, 4000, 9496, 9996], abs=10)
    assert [point.position_m for point in made.journey.points] == made.stops_m


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"shape": [(9000, 0), (0, 0)]}, "turned round"),
        ({"shape": [(-2000, 0), (20000, 0)]}, ""),
        ({"shape": [(0, 0), (5000, 0)]}, "ends short"),
        ({"shape": [(0, 0), (4000, 0), (4000, 7000), (4500, 0), (9000, 0)]}, "are left out"),
        ({"shape": None}, "straight lines"),
        ({"shape": [(0, 50000), (9000, 50000)]}, "far from its stops"),
        ({"stops": STOPS | {"B": (3000, 400)}}, "off their shape: B (400 m)"),
        ({"stops": STOPS | {"B": (80000, 70000)}}, "off their shape: B"),
        ({"stops": STOPS | {"D": (9000, 2000)}}, "off their shape: D"),
    ],
)
def test_stops_are_placed_whatever_is_wrong_with_the_shape(feed, changes, said):
    made = trip_of(feed(**changes))
    assert made.stops_m == EVEN_M
    assert said in made.notes


@pytest.mark.parametrize("unit_m", [1, 1000, 0.3048, 1609.344])
def test_without_a_shape_the_stated_distances_count_in_any_unit(feed, unit_m):
    places_m = [500, 3800, 7400, 10400]
    times = [f"{name} 8:{4 * k:02} {places_m[k] / unit_m}" for k, name in enumerate(STOPS)]
    assert trip_of(feed(times=times, shape=None)).stops_m == pytest.approx([0, 3300, 6900, 9900])


@pytest.mark.parametrize("later", ["24", "00"])
def test_untimed_stops_and_times_past_midnight(feed, later):
    made = trip_of(feed(times=("A 23:54", "B", f"C {later}:01/{later}:03", f"D {later}:07")))
    assert departures_s(made) == [86040, 86040 + 195 + 30, 86580]
    assert made.journey.points[2].arrival_s[1] == 86460


def test_an_impossible_leg_borrows_from_the_next_and_nothing_leaves_early(feed):
    made = trip_of(feed(times=("A 8:00", "B 8:02", "C 8:08", "D 8:12")))
    scenario = load_scenario(made.folder / "scenario.toml")
    assert plan(scenario.track, scenario.advised.train, made.journey).keeps_timetable
    first_s, late_s, on_time_s = departures_s(made)
    assert (first_s, on_time_s, made.journey.end_s) == (28800, 29280, 29520)
    assert 28920 < late_s < 28980
    assert "borrow time from later ones: A to B" in made.notes


def test_a_leg_that_cannot_be_kept_is_named(feed):
    made = trip_of(feed(times=("A 8:00", "B 8:04", "C 8:04", "D 8:12")))
    assert "cannot be kept within 60 s of the feed's times: B to C" in made.notes


@pytest.mark.parametrize("name", ["Total", "pass", "1", "# 2", "Do", "-", "km", "駅", 'a,"b";c'])
def test_no_name_of_a_station_upsets_the_files(feed, name):
    quoted = name.replace('"', '""')
    rows = [f'{k},"{quoted if k in "BD" else k}",{47.5 + n / 40},8.5' for n, k in enumerate("ABCD")]
    path = feed(shape=None)
    (path / "stops.txt").write_text("\n".join(["stop_id,stop_name,stop_lat,stop_lon", *rows]))
    made = trip_of(path)
    setup = load_setup(load_settings(unit := made.folder / "onboard.toml", UnitSettings), unit)
    assert [point.position_m for point in setup.journey.points] == made.stops_m
    assert [stop.name for stop in setup.track.stops] == ["A", name, "C", name]


def test_calendar_exceptions_frequencies_and_buses(feed):
    path = feed(
        calendar_dates=["service_id,date,exception_type", "s,20251002,2", "s,20251004,1"],
        frequencies=["trip_id,start_time,end_time,headway_secs", "1,6:00:00,7:00:00,1200"],
        trips=["route_id,service_id,trip_id,shape_id", "r,s,1,x", "b,s,bus,"],
    )
    listed = [choosing.listing(Feed(path), date(2025, 10, d), [], ALL_DAY) for d in (1, 2, 4, 11)]
    assert [len(day["trips"]) for day in listed] == [3, 0, 3, 0]
    assert [route["name"] for route in listed[0]["routes"]] == ["S1"]
    assert departures_s(trip_of(path, listed[0]["trips"][2]["id"])) == [24000, 24240, 24480]
    with pytest.raises(InputError, match="does not run on 2025-10-02"):
        trip_of(path, day=date(2025, 10, 2))


def test_times_count_from_twelve_hours_before_noon_when_the_clocks_change(feed):
    path = feed(times=("A 1:00", "B 1:04", "C 1:08", "D 1:12"))
    made = trip_of(path, day=date(2025, 3, 30))
    assert made.facts["departs_at"] == "2025-03-30T00:00:00+01:00"
    assert made.journey.epoch_utc_s + made.journey.start_s == 1743289200


def two_trips(feed):
    rows = [f"1,8:{4 * k:02},8:{4 * k:02},{name},{k}" for k, name in enumerate("ABCD")]
    rows += [f"2,8:{20 + 5 * k},8:{20 + 5 * k},{name},{k}" for k, name in enumerate("DBA")]
    return feed(
        trips=["route_id,service_id,trip_id,block_id", "r,s,2,k", "r,s,1,k"],
        stop_times=["trip_id,arrival_time,departure_time,stop_id,stop_sequence", *rows[::-1]],
    )


def test_a_block_is_a_duty_and_one_table_of_limits_serves_both_ways(feed, tmp_path):
    path, limits = two_trips(feed), tmp_path / "limits.csv"
    limits.write_text("from (km),to (km),limit (mph)\n11,12,25\n")
    given = Feed(path), options(limits, start_m=10e3)
    with pytest.raises(InputError, match="give --along"):
        imports.import_block(imports.FeedWork(*given), "k", WEDNESDAY)
    work = imports.FeedWork(*given, along="1")
    made = Written(tmp_path, lambda: imports.import_block(work, "k", WEDNESDAY))
    out, back = load_duty(made.folder / "duty.toml").services
    assert (out.number, back.number, made.facts["shortest_turnround_s"]) == ("1", "2", 480)
    assert [m for m, _ in out.track.limits] == [0, 1000, 2000]
    assert [m for m, _ in back.track.limits] == pytest.approx([0, 7000, 8000], abs=10)
    assert back.track.limits[1][1] == pytest.approx(11.176)


def test_a_day_is_a_network_with_trains_both_ways(feed, tmp_path):
    work = imports.FeedWork(Feed(two_trips(feed)), options())
    made = Written(tmp_path, lambda: imports.import_network(work, WEDNESDAY, ["S1"], ALL_DAY))
    services = load_scenario(made.folder / "scenario.toml").network.network.file.services
    assert [service.route for service in services] == [tuple("ABCD"), tuple("DCBA")]
    assert [(call.at, call.arrive_s) for call in services[1].calls] == [("B", 270), ("A", 600)]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_feed_as_a_spreadsheet_saves_it_in_a_folder_of_a_zip(feed, tmp_path, encoding):
    name = '=Zürich "HB"'
    with zipfile.ZipFile(path := tmp_path / "feed.zip", "w") as archive:
        for file in feed().iterdir():
            text = file.read_text().replace("B,B,", 'B,"=Zürich ""HB""",').replace(",", "; ")
            text = text.replace(".", ",").replace("\n", "\r\n") + "\r\n;;\r\n"
            archive.writestr(f"export/{file.name.title()}", text.encode(encoding))
    made = trip_of(path)
    assert (made.stops_m, made.track.stops[1].name) == (EVEN_M, name)
    assert made.journey.points[1].position_m == made.stops_m[1]
    assert "'=Z" in (made.folder / "timetable.csv").read_text()


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"stop_times": None, "calendar": None}, r"no stop_times.txt, calendar.txt or calendar_d"),
        ({"stop_times": ["trip_id,stop_id"]}, "stop_times.txt: the header has no column stop_seq"),
        ({"times": ("A 8:00", "B soon")}, "line 3, column 'arrival_time': 'soon' is not a time"),
        ({"times": ("A 8:00", "B 7:50")}, "line 3, .* is before the time before it"),
        ({"times": ("A 8:00", "Q 8:10")}, "'Q' is not in stops.txt"),
        ({"times": ("A 8:00",)}, "fewer than two stop times"),
        ({"agency": ["agency_timezone", "Mars/Base"]}, "'Mars/Base' is not a zone"),
        ({"trips": ["route_id,service_id,trip_id", "b,s,1"]}, "not a railway"),
        ({"trips": ["route_id,service_id,trip_id", "r,s,11"]}, "did you mean 11"),
    ],
)
def test_faults_are_refused_by_name(feed, changes, said):
    with pytest.raises(InputError, match=said):
        trip_of(feed(**changes))


def test_archives_that_unpack_too_far_are_refused(tmp_path, monkeypatch):
    with zipfile.ZipFile(path := tmp_path / "f.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("shapes.txt", bytes(70 * 2**20))
    with pytest.raises(InputError, match=r"shapes\.txt unpacks to 70 MiB, beyond the limit"):
        Feed(path)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("stop_times.txt", bytes(2000))
    monkeypatch.setattr(archives, "MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(InputError, match=r"more than the limit .* stop_times\.txt"):
        Feed(path)


def test_inspect_knows_feeds_and_maps_and_other_commands_point_to_import():
    dogger = Path(__file__).parents[3] / "examples" / "dogger"
    feed, rail_map = dogger / "feed", dogger / "map.osm"
    assert [format_of(path) for path in (feed, rail_map)] == [Format.FEED, Format.MAP]
    assert open_data.feed(feed).facts["trips"] == 4
    assert open_data.rail_map(rail_map).facts["signals"] == 12
    with pytest.raises(InputError, match="coastwise import osm"):
        load_track(rail_map)


def test_ids_that_match_nothing_are_named(tmp_path):
    dates = ["service_id,date,exception_type", "S,20251001,2", "s,20251008.0,2"]
    trips = ["route_id,service_id,trip_id,shape_id", "r,s,1,X", "r,t,2,X"]
    with collected() as notes:
        feed = Feed(write_feed(tmp_path / "feed", calendar_dates=dates, trips=trips))
        assert [len(feed.trips_on(date(2025, 10, day))) for day in (1, 8)] == [1, 0]
        assert feed.shapes(["X"]) == {}
    assert notes == [
        "calendar_dates.txt: rows are not used whose service_id no trip has: 'S'",
        "no calendar has these services, so they never run: 't'",
        "shapes.txt: rows are not used whose shape_id no trip has: 'x'",
    ]
