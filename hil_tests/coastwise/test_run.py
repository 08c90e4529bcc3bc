import csv
import json
from itertools import pairwise

import pytest

from ground_sim.scenario.scenario import DEMO
from hil_tests.scenes import SHORT_LINE
from railcore.formats.ttobench.documents import track_document

FILES = ("--track", DEMO.parent / "track.json", "--train", DEMO.parent / "express.json")


def test_json_and_the_true_run(coastwise, tmp_path):
    out = tmp_path / "run.csv"
    done = coastwise("run", *FILES, "--time", 950, "--signal", "8000:340", "--json", "--csv", out)
    result = json.loads(done.stdout)
    assert done.returncode == 0
    assert result["red_signal_stops"] == result["signals_passed_at_danger"] == 0
    assert abs(result["arrival_error_s"]) <= 5
    header, *rows = csv.reader(out.read_text().splitlines())
    assert header[:3] == ["position_m", "time_s", "speed_kmh"]
    assert {float(b[1]) - float(a[1]) for a, b in pairwise(rows[:-1])} == {1.0}
    assert float(rows[340][0]) < 8000
    assert float(rows[-1][0]) == pytest.approx(24000, abs=1)


def test_an_impossible_timetable_is_driven_safely_and_exits_3(coastwise):
    done = coastwise("run", *FILES, "--time", 600, "--json")
    result = json.loads(done.stdout)
    assert done.returncode == 3
    assert result["arrival_error_s"] > 60
    assert result["overspeed_kmh"] == result["unsafe_advice_s"] == 0
    assert "late at 24000 m" in done.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("run",), "either a scenario file"),
        (("run", DEMO, "--signal", "soon"), "--signal soon"),
        (("run", DEMO, "--link", "can", "--broker", "127.0.0.1:port"), "expected HOST"),
        (("onboard", "--config", DEMO), "scenario.toml"),
        (("wayside", "--config", "nowhere.toml"), "nowhere.toml: cannot be read"),
    ],
)
def test_bad_input_exits_2_with_a_message(coastwise, arguments, message):
    done = coastwise(*arguments)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr
    assert "Traceback" not in done.stderr


def test_the_savings_study_compares_all_drivers(coastwise, tmp_path):
    (tmp_path / "line.json").write_text(json.dumps(track_document(SHORT_LINE)))
    options = ("--track", tmp_path / "line.json", "--trips", 3, "--plot", tmp_path / "s.png")
    done = coastwise("study", "savings", *options, "--json")
    assert (tmp_path / "s.png").read_bytes().startswith(b"\x89PNG")
    drivers = json.loads(done.stdout)["cases"][0]["drivers"]
    kwh = {name: figures["net_kwh"] for name, figures in drivers.items()}
    assert kwh["ideal"]["mean"] < kwh["unadvised"]["mean"] < kwh["flat-out"]["mean"]
    assert kwh["human"]["half_width"] > 0
