"""Routes over invented maps."""

import numpy as np
import pytest

from hil_tests.coastwise.importing.invented import route_of, stop, trip_of, write_feed, write_map
from railcore import InputError
from railcore.formats.maps.osm import load_map
from railcore.formats.maps.tags import speed_mps
from railcore.units import KMH

MPH = 1.609344


def signal(ref, direction, kind="main", **more):
    tags = {f"railway:signal:{kind}": "yes", "railway:signal:direction": direction}
    return {"railway": "signal", "ref": ref} | tags | more


def double_track(path):
    """The eastbound track is drawn eastwards. The westbound one is too, and is a little longer."""
    east, west = ({"railway:preferred_direction": way} for way in ("forward", "backward"))
    ways = [
        ([(0, 0), (1000, 0), (2000, 0), (3000, 0)], east | {"maxspeed": "60 mph"}),
        ([(3000, 0), (4000, 0)], east | {"tunnel": "yes"}),
        ([(4000, 0), (5000, 0), (9000, 0)], east | {"maxspeed:forward": "120", "maxspeed": "40"}),
        ([(0, 5), (2000, 5), (4500, 40), (9000, 5)], west | {"maxspeed:backward": "100"}),
    ]
    nodes = {(0, y): stop("Süd Hauptbahnhof") for y in (0, 5)}
    nodes |= {(9000, y): stop("Ost") for y in (0, 5)}
    nodes |= {
        (1000, 0): signal("E1", "forward"),
        (2000, 0): signal("behind", "backward"),
        (4000, 0): signal("distant", "forward", "distant"),
        (5000, 0): signal("off", "forward", **{"railway:signal:main:deactivated": "yes"}),
        (2000, 5): signal("W1", "backward", "combined"),
        (6000, -40): {"railway": "station", "name": "Mitte"},
    }
    return write_map(path, ways, nodes)


def limits_kmh(made):
    return [(round(m, -1), round(limit / KMH, 1)) for m, limit in made.track.limits]


@pytest.mark.parametrize("name", ["m.osm", "m.osm.pbf", "m.osm.bz2", "m.json", "m.geojson"])
def test_each_format_gives_the_proper_track_each_way(tmp_path, name):
    path = double_track(tmp_path / name)
    east, west = route_of(path, "sud hbf", "Ost"), route_of(path, "Ost", "Süd Hauptbahnhof")
    assert limits_kmh(east) == [(0, round(60 * MPH, 1)), (4000, 120)]
    assert limits_kmh(west) == [(0, 100)]
    assert [[s.name for s in made.track.signals] for made in (east, west)] == [["E1"], ["W1"]]
    assert (east.facts["tunnel_m"], west.facts["tunnel_m"]) == (pytest.approx(1000, abs=1), 0)
    assert [s.name for s in east.track.stops] == ["Süd Hauptbahnhof", "Mitte", "Ost"]
    assert len(east.journey.points) == 2
    assert "OpenStreetMap contributors" in (east.folder / "track.json").read_text()


def test_a_map_that_an_editor_saved_as_utf_16(tmp_path):
    ways = [([(0, 0), (3000, 0)], {})]
    write_map(path := tmp_path / "map.osm", ways, {(0, 0): stop("Süd"), (3000, 0): stop("B")})
    body, before = path.read_text().rpartition("?>")[2], load_map(path)
    path.write_text(f"<?xml version='1.0' encoding='UTF-8'?>{body}", encoding="utf-16")
    assert load_map(path) == before


def test_a_station_beside_the_line_can_be_called_at(tmp_path):
    made = route_of(double_track(tmp_path / "m.json"), "Süd Hbf", "Mitte", "Ost")
    assert [p.position_m for p in made.journey.points] == pytest.approx([0, 6000, 9000], abs=2)


def test_no_reversing_at_a_switch_nor_turning_at_a_crossing(tmp_path):
    ways = [
        ([(0, 0), (2000, 0), (3000, 0), (4000, 0)], {}),
        ([(2000, 0), (0, 500)], {}),
        ([(2500, -150), (3000, 0), (4000, 300)], {}),
    ]
    nodes = {(0, 0): stop("West"), (4000, 0): stop("East"), (0, 500): stop("Branch")}
    nodes |= {(3000, 0): {"railway": "railway_crossing"}, (4000, 300): stop("Across")}
    path = write_map(tmp_path / "m.json", ways, nodes)
    assert route_of(path, "Branch", "East").facts["length_m"] == pytest.approx(4061, abs=3)
    for vias, said in {
        ("West", "Branch"): "no track leads from West to Branch without reversing",
        ("West", "Across"): "no track leads",
        ("West", "East", "Branch"): "would have to reverse at East",
        ("West", "Easte"): "no station is called 'Easte'; did you mean 'East'",
        ("West",): "at least two",
    }.items():
        with pytest.raises(InputError, match=said):
            route_of(path, *vias)


def test_a_curve_without_a_limit_is_slowed_for(tmp_path):
    arc = [(3000 + 300 * np.sin(a), 300 - 300 * np.cos(a)) for a in np.linspace(0, np.pi / 2, 20)]
    ends = {(0, 0): stop("P"), (3300, 3000): stop("Q")}
    made = route_of(
        write_map(tmp_path / "m.json", [([(0, 0), *arc, (3300, 3000)], {})], ends), "P", "Q"
    )
    assert 1 / max(bend for _, bend, _ in made.track.curves) == pytest.approx(300, rel=0.05)
    assert min(limit for _, limit in limits_kmh(made)) == 70


@pytest.mark.parametrize("shape", [[(x, 4) for x in range(0, 9001, 300)], None])
def test_a_trip_takes_limits_and_signals_from_its_own_track(tmp_path, shape):
    made = trip_of(write_feed(tmp_path / "f", shape=shape), osm=double_track(tmp_path / "m.json"))
    assert [s.name for s in made.track.signals] == ["E1"]
    assert limits_kmh(made) == [(0, 96.6), (4000, 120)]
    assert made.stops_m == pytest.approx([0, 3000, 6000, 9000], abs=5)


def test_a_trip_follows_its_shape_and_keeps_it_where_the_map_ends(tmp_path):
    detour = [(0, 0), (1000, 0), (2000, 500), (3000, 500), (4000, 0), (5000, 0)]
    ways = [(detour, {"maxspeed": "80"}), ([(1000, 0), (4000, 0)], {"maxspeed": "140"})]
    stops, times = {"A": (0, 0), "D": (9000, 0)}, ("A 8:00", "D 8:12")
    feed = write_feed(tmp_path / "f", stops, times, [*detour, (9000, 0)])
    made = trip_of(feed, osm=write_map(tmp_path / "m.json", ways, {}))
    assert made.stops_m == pytest.approx([0, 9236], abs=5)
    assert limits_kmh(made) == [(0, 80), (5240, 160)]
    assert "no track was found for 4.0 km" in made.notes


def test_a_trip_that_reverses_at_a_stop_is_followed_both_ways(tmp_path):
    shape = [(x, 2) for x in (*range(0, 9000, 300), *range(9000, 2999, -300))]
    feed = write_feed(tmp_path / "f", times=("A 8:00", "D 8:08/8:12", "B 8:19"), shape=shape)
    made = trip_of(feed, osm=double_track(tmp_path / "m.json"))
    assert made.stops_m == pytest.approx([0, 9000, 15000], abs=15)
    assert limits_kmh(made)[-1][1] == 100


def test_speeds_as_mappers_write_them():
    found = [speed_mps(text) for text in ("79 mph", "100;80", "30;25 mph", "signals", "0")]
    assert found == pytest.approx([79 * MPH * KMH, 80 * KMH, 25 * MPH * KMH, None, None])


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (b"<osm version='0.6'><node", "not readable OpenStreetMap data"),
        (b"<osm version='0.6'></osm>", "holds no railway track"),
        (b'{"features": [{"geometry": {"type": "Point", "coordinates": [2e6, 5e6]}}]}', "item 1"),
        (b"\0\0\0\x0d\n\tOSMHeader\x18", "not readable"),
        (b"hello", "not OpenStreetMap data"),
    ],
)
def test_faulty_maps_are_refused(tmp_path, content, said):
    (path := tmp_path / "map").write_bytes(content)
    with pytest.raises(InputError, match=said):
        route_of(path, "A", "B")
