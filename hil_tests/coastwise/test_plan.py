"""`coastwise plan`, run as a user runs it."""

import csv
import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

from hil_tests.railcore.ipopt_punctual import gap_percent

SAMPLES = Path(__file__).parents[1] / "railcore" / "samples"
PLAN = ("plan", "--track", SAMPLES / "track_v1.json", "--train", SAMPLES / "train_v1.json")
BEYOND_A_PUNCTUAL_PLAN = {"CH_Stadelhofen_Altstetten-virm-0m-125s": 0.32}
"""The gap in percent that is allowed where no punctual plan comes within the referee's 0.25 %."""


def test_the_referee_passes_every_case(shared):
    referee = [sys.executable, "-B", shared / "referee" / "referee.py"]
    command = [*referee, "--", sys.executable, "-m", "coastwise", "plan"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=900)
    over = dict(re.findall(r"^OVER +(\S+): .* gap (\S+) %", done.stdout, re.MULTILINE))
    assert all(float(gap) <= BEYOND_A_PUNCTUAL_PLAN.get(case, 0) for case, gap in over.items())
    assert f"{37 - len(over)} of 37 plans drivable" in done.stdout, done.stdout + done.stderr


@pytest.mark.parametrize("case", BEYOND_A_PUNCTUAL_PLAN)
def test_ipopt_finds_no_punctual_plan_within_the_referees_allowance(shared, case):
    """Finer steps, down to 1 m, change the figure by under 0.01 %; see `ipopt_punctual`."""
    assert 0.25 < gap_percent(case, step_m=8) < BEYOND_A_PUNCTUAL_PLAN[case]


def test_ttobench_own_journey_is_refused_with_the_window_that_cannot_be_met(shared, coastwise):
    data = shared / "data" / "ttobench"
    done = coastwise(
        *("plan", "--json", "--track", data / "tracks" / "CH_StGallen_Wil.json"),
        *("--train", data / "trains" / "CH_Stadler_FLIRT_TPF.json"),
        *("--journey", data / "journeys" / "CH_StGallen_Wil_Journey_01.json"),
    )
    assert done.returncode == 3
    assert "arrival window at km 29.6, from 1400 s until 1450 s" in done.stderr
    (notice,) = json.loads(done.stdout)["notices"]
    # It may not pass km 20 before 1200 s, and no limit from there on is above 105 km/h.
    assert notice["amount"] > 1200 + 9556 / (105 / 3.6) - 1450


def test_json_and_csv_tell_of_the_same_run(coastwise, tmp_path):
    journey = SAMPLES / "journey_v1.json"
    done = coastwise(*PLAN, "--journey", journey, "--json", "--csv", tmp_path / "plan.csv")
    assert (done.returncode, done.stderr) == (0, "")
    result = json.loads(done.stdout)
    with (tmp_path / "plan.csv").open(newline="") as file:
        header, *rows = csv.reader(file)
    assert header[:3] == ["position_m", "time_s", "speed_kmh"]
    last = dict(zip(header, map(float, rows[-1]), strict=True))
    assert last["time_s"] == result["time_s"] == pytest.approx(430, abs=0.1)
    assert last["net_kwh"] == pytest.approx(result["net_kwh"])
    arrives_s, leaves_s = (float(row[1]) for row in rows if float(row[0]) == 2500)
    assert leaves_s - arrives_s >= 30 - 1e-9
    assert "wait" in [phase["action"] for phase in result["phases"]]
    assert result["drawn_kwh"] > result["net_kwh"] < result["fastest"]["net_kwh"]


def test_text_gives_phases_and_both_savings(coastwise):
    done = coastwise(*PLAN, "--time", 460, "--dwell", 30)
    assert done.returncode == 0
    assert "\ncoast " in done.stdout
    assert "s sooner" in done.stdout.split("against the fastest safe run")[1].splitlines()[0]
    assert "at the same time" in done.stdout.split("against a steady")[1]


def test_a_steady_speed_is_no_yardstick_behind_a_red_signal(coastwise):
    result = json.loads(coastwise(*PLAN, "--time", 420, "--signal", "1800:170", "--json").stdout)
    assert [release["signal_m"] for release in result["releases"]] == [1800]
    assert result["steady"] is None


def test_an_impossible_timetable_exits_3_and_still_writes_the_plan(coastwise, tmp_path):
    done = coastwise(*PLAN, "--time", 100, "--json", "--csv", tmp_path / "plan.csv")
    result = json.loads(done.stdout)
    assert done.returncode == 3
    assert "arrival window at Auen, until 100 s, cannot be met" in done.stderr
    assert result["lateness_s"] == pytest.approx(result["fastest"]["time_s"] - 100)
    assert (tmp_path / "plan.csv").read_text().splitlines()[-1].startswith("6000.0,")


def test_names_stay_text_in_print_and_plot(coastwise, tmp_path):
    name = r"[/bold] $\frac{$ line"
    track = json.loads((SAMPLES / "track_v1.json").read_text(encoding="utf-8"))
    track["metadata"]["id"] = name
    (tmp_path / "track.json").write_text(json.dumps(track))
    done = coastwise(
        *(*PLAN, "--track", tmp_path / "track.json", "--time", 480, "--dwell", 20),
        *("--signal", "4100:330", "--plot", tmp_path / "plan.svg"),
    )
    assert done.returncode == 0, done.stderr
    assert name in done.stdout
    picture = (tmp_path / "plan.svg").read_text(encoding="utf-8")
    assert all(text in picture for text in (name, "red until 330 s", "altitude (m)", "coast"))


def test_names_survive_a_terminal_without_their_letters(coastwise, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    assert "M?hlbach line" in coastwise(*PLAN, "--time", 400).stdout


def test_an_output_never_replaces_an_input(coastwise, tmp_path):
    journey = tmp_path / "journey.json"
    journey.write_bytes(before := (SAMPLES / "journey_v1.json").read_bytes())
    assert coastwise(*PLAN, "--journey", journey, "--csv", journey).returncode == 2
    assert journey.read_bytes() == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((), "give either --journey"),
        (("--time", "nan"), "--time nan: must be above 0"),
        (("--time", 400, "--signal", "1800"), "--signal 1800: expected METRES:SECONDS"),
        (("--time", 400, "--signal", "7000:10"), "beyond the end of the track"),
        (("--time", 400, "--brake-curve", "50:300,80:200"), "must both rise"),
        (("--time", 400, "--plot", "plan.doc"), "must end in one of .png"),
        (("--time", 400, "--csv", SAMPLES / "absent" / "plan.csv"), "cannot be written"),
    ],
)
def test_bad_input_exits_2_with_one_line(coastwise, arguments, message):
    done = coastwise(*PLAN, *arguments)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr
    assert done.stderr.count("\n") == 1
