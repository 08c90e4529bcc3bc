"""The facts that were worked out independently for two real feeds and two real maps."""

import json
import math
from datetime import date

import pytest

from coastwise.importing import choosing, imports
from hil_tests.coastwise.importing.invented import Written, options
from railcore.formats.gtfs.feed import Feed

CALTRAIN, SEATTLE = "gtfs/caltrain_2024-09.zip", "gtfs/seattle_link_2017-11.zip"
TRIPS = [
    (CALTRAIN, "108", 24, "06:55:00", "08:27:00", 78_322),
    (CALTRAIN, "805", 7, "05:52:00", "06:40:00", 48_226),
    (CALTRAIN, "176", 23, "24:05:00", "25:27:00", 78_326),
    (SEATTLE, "35032320", 16, "15:30:00", "16:18:00", 32_487),
    (SEATTLE, "35032291", 8, "04:35:00", "05:03:00", 21_620),
    (SEATTLE, "35032536", 16, "24:06:00", "24:54:00", 32_366),
]


@pytest.mark.parametrize(("feed", "trip", "stops", "departure", "arrival", "length_m"), TRIPS)
def test_trips(shared, feed, trip, stops, departure, arrival, length_m):
    work = imports.FeedWork(Feed(shared / "data" / feed), options())
    facts = imports.import_trip(work, trip, None, None).facts
    assert (facts["stops"], facts["departure"], facts["arrival"]) == (stops, departure, arrival)
    assert facts["length_m"] == pytest.approx(length_m, abs=2)


@pytest.mark.parametrize(
    ("feed", "totals", "running"),
    [
        (CALTRAIN, (178, 0), {"2024-10-16": 112, "2024-10-19": 66, "2024-11-28": 66}),
        (SEATTLE, (753, 50), {"2017-11-29": 305, "2017-12-02": 233, "2017-12-25": 215}),
    ],
)
def test_days(shared, feed, totals, running):
    feed = Feed(shared / "data" / feed)
    for day, count in running.items():
        listed = choosing.listing(feed, date.fromisoformat(day), [], (0, math.inf))
        assert len(listed["trips"]) == count
        assert (listed["trips_in_feed"], listed["blocks_in_feed"]) == totals


def test_a_block(shared):
    work = imports.FeedWork(Feed(shared / "data" / SEATTLE), options())
    facts = imports.import_block(work, "4689136", date(2017, 11, 29)).facts
    keys = ("services", "departure", "arrival", "shortest_turnround_s")
    assert [facts[key] for key in keys] == [22, "04:43:00", "25:24:00", 360]


@pytest.mark.parametrize("k", range(5))
def test_routes(shared, tmp_path, k):
    folder = shared / "data" / "osm"
    known = json.loads((folder / "facts.json").read_text())[k]
    vias = ["43.79927,7.70059" if "west end" in name else name for name in known["names"]]
    path = folder / ("ventimiglia_albenga.geojson" if k > 2 else "vde8.2-rail.osm.pbf")
    given = options(heights=[folder / "N43E007.hgt.zip"] if k > 2 else [])
    made = Written(tmp_path, lambda: imports.import_route(path, vias, given, 0.0, 0.1))
    assert [made.facts[key] for key in ("length_m", "tunnel_m")] == pytest.approx(
        [known["length_m"], known["tunnel_m"]], abs=2
    )
    assert [m for m, _ in made.track.signals] == pytest.approx(known["main_signals_m"], abs=2)
    commonest, metres = next(iter(known["limits_m"].items()))
    assert made.facts["limits_m"][commonest] == pytest.approx(metres, abs=5)
    assert {name for name, _ in known["stops"]} <= {stop.name for stop in made.track.stops}
    assert made.facts["steepest_permil"] <= 20


def test_caltrain_passes_under_its_hills(shared, tmp_path):
    folder = shared / "data" / "osm"
    given = options(folder / "caltrain_limits.csv", [folder / "caltrain_elevation.csv"], 90)
    work = imports.FeedWork(Feed(shared / "data" / CALTRAIN), given)
    made = Written(tmp_path, lambda: imports.import_trip(work, "108", None, None))
    assert 3 < made.facts["steepest_permil"] < 10
    assert made.track.limits[1] == pytest.approx((590, 11.176))
