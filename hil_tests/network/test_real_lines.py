"""A track file as a line of a network."""

import json
from dataclasses import replace

import numpy as np
import pytest

from ground_sim.scenario.network import load_network_scenario, save_scenario
from ground_sim.scenario.scenario import DEMO
from hil_tests.network.scenes import CONTROLS, assert_all_through, start
from railcore import InputError
from railcore.formats.ttobench.documents import track_document
from railcore.line import Line
from railcore.track import Track

TRACK = Track(
    name="Dale",
    stops=((0, "Ash"), (4000, "Elm"), (9000, "Yew")),
    limits=((0, 30.0), (1500, 15.0), (2000, 35.0), (3900, 20.0), (4100, 35.0)),
    gradients=((0, 0.0), (1000, 0.012), (3000, -0.004), (7000, 0.0)),
    curves=((0, 0, 0), (5000, 0, 0.002), (6000, 0, 0)),
    tunnels=((2200, 700, 40),),
    signals=((100, "1"), (1200, "2"), (1300, "2b"), (2600, "3"), (5500, "4"), (7200, "5")),
)
SCENARIO = f"""version = 1
places = [{{ name = "Ash" }}, {{ name = "Elm" }}, {{ name = "Yew" }}]
lines = [
    {{ between = ["Ash", "Elm"], track = "dale.json" }},
    {{ between = ["Elm", "Yew"], track = "dale.json", tracks = 1 }},
]
trains = {{ unit = "{(DEMO.parent / "stopper.json").as_posix()}" }}
[[services]]
id = "down"
train = "unit"
route = ["Ash", "Elm", "Yew"]
depart_s = 60
calls = [{{ at = "Elm" }}]
count = 2
every_s = 150
[[services]]
id = "up"
train = "unit"
route = ["Yew", "Elm", "Ash"]
depart_s = 100
"""


def load(folder, text=SCENARIO, track=TRACK):
    (folder / "dale.json").write_text(json.dumps(track_document(track)))
    (folder / "scenario.toml").write_text(text)
    return load_network_scenario(folder / "scenario.toml")


@pytest.mark.parametrize(("name", "sign"), [("down-1", 1), ("up", -1)])
def test_a_train_feels_the_track_in_its_own_direction(tmp_path, name, sign):
    path = load(tmp_path).network.services[name].path
    point = replace(path.train, length_m=0.0, max_speed_mps=99.0)
    true, felt = Line(TRACK, point), Line(path.track, point)
    true_m = np.arange(25.0, 9000, 50)[::sign]
    felt_m = 300 + (true_m if sign > 0 else 9000 - true_m)  # a place is centred on its stop
    assert felt.limit_mps(felt_m) == pytest.approx(true.limit_mps(true_m))
    assert np.diff(felt.climb_m(felt_m)) == pytest.approx(np.diff(true.climb_m(true_m)))
    assert path.track.stops[-1].position_m - path.track.stops[0].position_m == 9000
    assert path.track.tunnels == ((300 + (2200 if sign > 0 else 6100), 700, 40),)
    bends = [abs(bend) for _, *ends in path.track.curves for bend in ends]
    assert max(bends) == pytest.approx(0.002)


def test_its_own_signals_make_the_blocks(tmp_path):
    services = load(tmp_path).network.services
    down, up = ({n: m - 300 for m, n in services[s].path.track.signals} for s in ("down-1", "up"))
    assert {n: m for n, m in down.items() if len(n) < 3} == {
        "2": 1200,
        "3": 2600,
        "4": 5500,
        "5": 7200,
    }
    assert (up["5 back"], up["2 back"]) == (1800, 7800)


@pytest.mark.parametrize("control", CONTROLS)
def test_trains_run_both_ways_and_the_scenario_survives_saving(tmp_path, control):
    network = load(tmp_path).varied(control=control).network
    scenario = load_network_scenario(save_scenario(network, tmp_path / "saved"))
    assert scenario.network.services["up"].due_s == pytest.approx(network.services["up"].due_s)
    world, centre = start(scenario, step_s=2.0)
    world.run(centre)
    assert_all_through(world)


@pytest.mark.parametrize(
    ("first", "second", "keys", "length_m", "climb_m"),
    [
        ("A", "B", "", 9000, 8),
        ("Yew", "B", "", 8600, -8),
        ("A", "Elm", "", 3600, 21.6),
        ("A", "B", ", from_m = 3400, to_m = 600", 2000, -24),
    ],
)
def test_which_part_of_the_track_is_the_line(tmp_path, first, second, keys, length_m, climb_m):
    text = f"""version = 1
places = [{{ name = "{first}" }}, {{ name = "{second}" }}]
lines = [{{ between = ["{first}", "{second}"], track = "dale.json"{keys} }}]
trains = {{ unit = "emu" }}
services = [{{ id = "1", train = "unit", route = ["{first}", "{second}"], depart_s = 60 }}]
"""
    path = load(tmp_path, text).network.services["1"].path
    heights_m = Line(path.track, replace(path.train, length_m=0.0)).climb_m(
        np.array([700.0, 700 + length_m])
    )
    assert path.edges_m[-1] == 1400 + length_m
    assert heights_m[1] - heights_m[0] == pytest.approx(climb_m)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("tracks = 1", "limit_kmh = 120", "lines[1].limit_kmh: cannot be given with `track`"),
        ("tracks = 1", "blocks = 2", "lines[1].blocks: cannot be given, since the track has"),
        ("tracks = 1", "to_m = 9001", "lines[1].to_m: lies beyond the end"),
        ("tracks = 1", "to_m = 4500", "lines[1].track: the two places leave -300 m"),
        (', track = "dale.json" }', " }", "lines[0].length_m: a line needs either"),
        ("dale.json", "none.json", "none.json: cannot be read"),
    ],
)
def test_a_mistake_is_named(tmp_path, old, new, message):
    with pytest.raises(InputError) as raised:
        load(tmp_path, SCENARIO.replace(old, new))
    assert message in str(raised.value)


def test_prices_and_a_feeding_section_cover_all_trains(tmp_path):
    (tmp_path / "zones.csv").write_text("from,price\n06:00,100\n22:00,40\n")
    extras = "[prices]\nfile = 'zones.csv'\nclock_zero = 2025-10-01T07:00:00\n"
    extras += "[feeding]\nauxiliary_kw = 0\ncoordinate = false\n"

    def driven(keys=""):
        world, centre = start(load(tmp_path, SCENARIO + extras + keys), step_s=2.0)
        world.run(centre)
        return world.figures(), world.meter.feeding()

    (figures, whole), (_, part) = driven(), driven("between = ['Ash', 'Elm']\n")
    assert figures["cost"] == pytest.approx(0.1 * figures["net_kwh"], rel=0.02)
    net_kwh = whole["needed_kwh"] - whole["recovered_kwh"]
    assert net_kwh == pytest.approx(figures["net_kwh"], rel=0.01)
    assert whole["substation_kwh"] == pytest.approx(
        whole["needed_kwh"] - whole["reused_kwh"], abs=0.1
    )
    assert 0.2 < part["needed_kwh"] / whole["needed_kwh"] < 0.8


def test_advised_trains_of_a_network_are_coordinated(tmp_path):
    """As booked, `up` begins to brake for Elm just as `down` stops drawing power."""
    text = SCENARIO.replace("count = 2", "count = 1").replace(", tracks = 1", "")
    text = text.replace("depart_s = 100", 'depart_s = 128\ncalls = [{ at = "Elm" }]')
    text = text.replace("calls =", "slack_percent = 30\ncalls =")
    world, centre = start(load(tmp_path, f"{text}[feeding]\n"), "ideal", 0.5, 5)
    world.run(centre, 100)
    assert any(cab.shared_windows for cab in centre.cabs.values())
    world.run(centre)
    assert_all_through(world)
    assert world.figures()["delay_s"] < 30
    assert world.meter.feeding()["reused_kwh"] > 0
