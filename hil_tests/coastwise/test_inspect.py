"""`init`, `inspect` and `schema`."""

import json
import tomllib
from dataclasses import replace
from pathlib import Path

import jsonschema
import pytest

from coastwise.cli.inspect.railway import sheet
from coastwise.cli.schema import all_schemas
from ground_sim.scenario.scenario import DEMO, load_scenario
from railcore import InputError, load_track
from railcore.formats.ttobench.documents import parse_track, track_document

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def project(result_of, tmp_path_factory):
    return Path(result_of("init", tmp_path_factory.mktemp("new") / "my line")["folder"])


def test_the_starter_project_runs_and_is_never_overwritten(coastwise, result_of, project):
    result = result_of("run", project / "scenario.toml")
    assert result["red_signal_stops"] == result["signals_passed_at_danger"] == 0
    assert abs(result["arrival_error_s"]) < 5
    again = coastwise("init", project)
    assert (again.returncode, "already holds" in again.stderr) == (2, True)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("wheel_wear", "wheel_waer", "truth: .* did you mean `wheel_wear`"),
        ("until_s", "colour", r"holds\[0\]: .* this takes .*until_s"),
        ('"optional"', '"OPTIONAL"', "aspects: .* this takes optional, required"),
    ],
)
def test_a_mistake_in_settings_comes_with_a_way_out(project, tmp_path, old, new, message):
    (path := tmp_path / "a.toml").write_text(
        (project / "scenario.toml").read_text().replace(old, new)
    )
    with pytest.raises(InputError, match=message):
        load_scenario(path)
    with pytest.raises(InputError, match=r"is a folder; name a TOML file, such as .*a\.toml"):
        load_scenario(tmp_path)


def test_a_timetable_is_shown_with_its_times_of_day(project):
    last = sheet(project).facts["timing_points"][-1]
    assert (last["arrival"], "departure" in last) == ("00:06:30", False)


def test_an_exported_journey_plans_without_a_track(result_of, project, tmp_path):
    result_of("export", project / "scenario.toml", "--out", tmp_path)
    plan = ["plan", "--train", project / "train.json", "--journey"]
    original = result_of(*plan, project / "timetable.csv", "--track", project / "track.csv")
    assert result_of(*plan, tmp_path)["net_kwh"] == pytest.approx(original["net_kwh"], rel=0.005)


def test_coordinates_survive_our_own_track_format(project):
    places = ((0.0, 52.0, 21.0), (12400.0, 52.1, 21.05))
    track = replace(load_track(project / "track.csv"), coordinates=places)
    assert parse_track(track_document(track), "track.json").coordinates == places


def test_a_signal_is_held_until_a_time_of_day(result_of, project):
    files = {"--track": "track.csv", "--train": "train.json", "--journey": "timetable.csv"}
    inputs = [part for flag, name in files.items() for part in (flag, project / name)]
    assert result_of("plan", *inputs, "--signal", "3100:23:57")["releases"][0]["signal_m"] == 3100


@pytest.mark.parametrize(
    ("file", "expected"),
    [
        ("track.csv", {"kind": "track", "length_m": 12400, "signals": 6}),
        ("timetable.csv", {"kind": "journey", "stops": 3, "duration_s": 750}),
        ("train.json", {"kind": "train", "mass_t": 150}),
        ("scenario.toml", {"kind": "scenario", "stops": 3}),
        (".", {"kind": "track and journey", "length_m": 12400, "stops": 3}),
        (ROOT / "examples/bench/onboard.toml", {"kind": "settings", "for": "onboard"}),
        (ROOT / "hil_tests/samples/duty_v1/duty.toml", {"kind": "settings", "for": "duty"}),
        (ROOT / "hil_tests/samples/trip_v1.mcap", {"kind": "trip", "complete": True}),
    ],
)
def test_inspect_says_what_a_file_is(result_of, project, file, expected):
    assert expected.items() <= result_of("inspect", project / file).items()


@pytest.mark.parametrize("file", ["track.csv", "train.json", DEMO.parent / "stopper_journey.json"])
def test_inspect_plots(result_of, project, tmp_path, file):
    result_of("inspect", project / file, "--plot", tmp_path / "plot.png")
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


def test_inspect_refuses_other_files(coastwise):
    done = coastwise("inspect", ROOT / "LICENSE")
    assert (done.returncode, "not a kind of file" in done.stderr) == (2, True)


@pytest.mark.parametrize(
    ("name", "file"),
    [
        *(
            (k, ROOT / f"hil_tests/railcore/samples/{k}_v1.json")
            for k in ("track", "train", "journey")
        ),
        *((k, ROOT / f"examples/bench/{k}.toml") for k in ("onboard", "wayside", "sim")),
        ("track", DEMO.parent / "track.json"),
        ("scenario", DEMO),
    ],
)
def test_schemas_accept_our_files_and_refuse_others(name, file):
    text = file.read_text()
    document = json.loads(text) if file.suffix == ".json" else tomllib.loads(text)
    validator = jsonschema.Draft202012Validator(all_schemas()[name])
    validator.validate(document)
    assert not validator.is_valid({})
    if file.suffix == ".json":
        assert not validator.is_valid(json.loads(text.replace('"m"', '"furlong"')))


def test_the_shipped_schemas_are_current():
    shipped = {p.name.split(".")[0]: p.read_text() for p in (ROOT / "docs/schemas").iterdir()}
    current = {name: all_schemas()[name] for name in ("track", "train", "journey")}
    assert {k: json.loads(v) for k, v in shipped.items()} == current, "see docs/files.md"
