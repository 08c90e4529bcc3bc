"""Benches that name ports, a broker and a shell, as one with real equipment does."""

import json
import subprocess
import sys
from contextlib import closing
from pathlib import Path
from xml.etree import ElementTree

import pytest

from ground_sim.bench.bench_file import Bench
from ground_sim.bench.cable import Cable
from hil_tests.scenes import save_scenario, short_trip
from onboard.recording.reader import TripLog
from railcore import InputError
from railcore.formats.settings import load_settings
from wayside.radio.broker import embedded_broker

ROOT = Path(__file__).parents[2]
WRONG = """until_s = 30
faults = [{kind = "unplugged", at_s = 10, for_s = 1}]
expect = [{from_s = 20, to_s = 25, advice = "wait"}]"""


def run_bench(folder, text):
    (folder / "mine").mkdir()
    save_scenario(short_trip(), folder / "mine", WRONG)
    (folder / "bench.toml").write_text(f"version = 1\nspeed = 40\nscenarios = ['mine']\n{text}")
    command = [sys.executable, "-m", "pytest", "hil_tests/bench/test_scenarios.py", "-k", "trip-"]
    command += [f"--bench={folder / 'bench.toml'}", f"--bench-report={folder / 'report'}"]
    done = subprocess.run([*command, f"--basetemp={folder / 'tmp'}"], cwd=ROOT, capture_output=True)
    suite = ElementTree.parse(folder / "report" / "junit.xml").find("testsuite")
    assert (done.returncode, suite.get("failures"), suite.get("skipped")) == (1, "1", "0")
    return (folder / "report" / "report.html").read_text()


def test_a_failure_is_reported_with_the_rig_and_the_trip_from_the_other_machine(tmp_path):
    with closing(Cable()) as cable, embedded_broker(0) as broker:
        report = run_bench(
            tmp_path,
            f"broker = '{broker}'\nlink = {{kind = 'serial', port = '{cable.ports[0]}'}}\n[unit]\n"
            f"shell = ['env', 'sh', '-c']\nlink = {{kind = 'serial', port = '{cable.ports[1]}'}}",
        )
    for words in (broker, "p99", "expected advice wait from 20 to 25 s", "stood in for unplugged"):
        assert words in report
    assert 'href="trip-serial-trip.mcap"' in report
    assert len(list(TripLog(tmp_path / "report" / "trip-serial-trip.mcap").events())) > 100


def test_a_missing_rig_fails_every_scenario_and_is_tried_once(coastwise, tmp_path):
    gone = f"{{kind = 'can', port = '{tmp_path / 'gone'}'}}"
    (tmp_path / "rig.toml").write_text(f"version = 1\nlink = {gone}\nunit.link = {gone}")
    done = coastwise("bench", tmp_path / "rig.toml", "--out", tmp_path / "out", "--json")
    result = json.loads(done.stdout)
    assert (done.returncode, result["passed"], result["failed"]) == (1, 0, len(result["cases"]))
    first, *rest = (case["failures"][0] for case in result["cases"])
    assert "cannot open can port" in first and all("not run" in each for each in rest)
    assert len(ElementTree.parse(result["junit"]).findall(".//failure")) == result["failed"] >= 5
    assert "cannot open can port" in Path(result["report"]).read_text()


def test_a_scenario_of_one_s_own_passes_on_the_virtual_rig(result_of, tmp_path):
    mine = save_scenario(short_trip(), tmp_path, WRONG.replace('"wait"', '"any"'))
    result = result_of("bench", mine, "--only", "trip", "--out", tmp_path)
    assert (result["passed"], result["failed"]) == (1, 0)
    assert ElementTree.parse(result["junit"]).find(".//testcase").get("name") == "trip-can"
    assert "<td>unplugged<td>10.0" in Path(result["report"]).read_text()


def test_bad_input_is_refused_before_anything_runs(coastwise, tmp_path):
    (tmp_path / "empty").mkdir()
    (tmp_path / "report.html").write_text("<!doctype html><title>Mine</title>")
    for flags, words in (
        (("--scenario", tmp_path / "empty"), "holds no scenario"),
        (("--only", "nothing"), "no scenario has that in its name"),
        ((), "is not a bench report"),
    ):
        done = coastwise("bench", "--out", tmp_path, *flags)
        assert (done.returncode, done.stdout) == (2, "") and words in done.stderr


def test_the_example_loads_and_half_a_link_is_refused(tmp_path):
    assert load_settings(ROOT / "examples/bench/pi.toml", Bench).unit.link.port == "can0"
    (tmp_path / "b.toml").write_text("version = 1\nlink = {kind = 'can', port = 'can0'}")
    with pytest.raises(InputError, match=r"b.toml: give \[unit.link\]"):
        load_settings(tmp_path / "b.toml", Bench)
