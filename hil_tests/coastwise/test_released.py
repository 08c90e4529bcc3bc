"""All that a release offered is still there. The sample was written by that release."""

import json
from pathlib import Path

import pytest

import railcore
from coastwise.cli.main import app
from hil_tests.coastwise import surface
from railcore import InputError, Journey, TimingPoint, Track, Train

RELEASED = json.loads((Path(__file__).parents[1] / "samples" / "surface_4aea30b.json").read_text())
TRAIN = Train(
    name="railcar",
    mass_kg=60e3,
    max_speed_mps=30,
    traction_n=70e3,
    friction_n=60e3,
    davis=(900, 10, 3),
)


def test_commands_and_flags():
    assert set(RELEASED["flags"]) - set(surface.flags(app)) == set()


def test_json_keys(result_of, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert set(RELEASED["json"]) - set(surface.json_keys(result_of)) == set()


def test_keys_of_files_settings_and_messages(result_of):
    assert set(RELEASED["schemas"]) - set(surface.schema_keys(result_of("schema"))) == set()


def test_python_names():
    assert set(RELEASED["python"]) <= set(railcore.__all__)


def test_a_program_builds_a_journey_without_a_file():
    track = Track(name="branch", stops=[(0, "A"), (3000, "B")], limits=[(0, 25)])
    start = TimingPoint(position_m=0, departure_s=(0, 0), speed_mps=(0, 0))
    end = TimingPoint(position_m=3000, arrival_s=(0, 200), speed_mps=(0, 0))
    run = railcore.plan(track, TRAIN, Journey(points=[start, end]))
    assert run.time_s[-1] == pytest.approx(200, abs=0.1)


def test_two_stops_at_one_place_are_refused():
    with pytest.raises(InputError, match="two stops are at one place, 500 m"):
        Track(name="branch", stops=[(0, "A"), (500, "B"), (500, "C")], limits=[(0, 25)])
    stop = TimingPoint(position_m=500, speed_mps=(0, 0))
    with pytest.raises(InputError, match="two timing points are at one place, 500 m"):
        Journey(points=[TimingPoint(position_m=0), stop, stop])
