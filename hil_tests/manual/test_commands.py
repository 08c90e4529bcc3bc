"""The commands of the README and of both tutorials, and the examples in Python."""

import doctest
import re

import railcore
from hil_tests.manual.reader import ROOT, SET_UP, Reader

PNG = b"\x89PNG"


def test_the_first_hour_and_the_readme(tmp_path):
    reader = Reader(tmp_path)
    _, planned, driven, _, replayed, advice, cab, bench = reader.follow("docs/first-hour.md")
    assert "Red signal at 3100 m: the train is still rolling" in planned
    assert (tmp_path / "plan.png").read_bytes().startswith(PNG)
    assert re.search(r"stops at red +0\n", driven)
    assert "Dunmore" in (tmp_path / "trip.html").read_text()
    assert "The advice differs" in replayed
    assert advice in ("wait", "power")
    assert "Start" in cab
    assert "1 passed" in bench
    assert (tmp_path / "bench-report" / "report.html").is_file()
    assert len(reader.follow("README.md")) >= 5


def test_from_a_feed_to_a_days_study(tmp_path):
    shown = Reader(tmp_path).follow("docs/tutorial.md")
    listed, imported, planned, advice, _, duty, study = shown
    assert "4 trips on 2025-10-01" in listed
    assert "12.2 km, 4 stops, 6 signals, 1200 m in tunnels" in imported
    assert "for study and for the bench until the operator has checked it" in imported
    assert "Saves" in planned
    assert (tmp_path / "dogger" / "line.png").read_bytes().startswith(PNG)
    assert "cross-section" in (tmp_path / "dogger" / "NOTES.txt").read_text()
    assert advice in ("wait", "power")
    assert "net energy" in duty
    assert "experienced" in study


def test_the_make_targets_that_are_left_out_exist():
    targets = re.findall(r"^(\w+):", (ROOT / "Makefile").read_text(), re.MULTILINE)
    assert {command.split()[1] for command in SET_UP if command.startswith("make ")} <= {*targets}


def test_the_python_reference_has_every_name_and_its_examples_hold(monkeypatch):
    monkeypatch.chdir(ROOT)
    page = (ROOT / "docs" / "python.md").read_text()
    headings = " ".join(re.findall(r"^#+ .*", page, re.MULTILINE))
    assert set(railcore.__all__) <= set(re.findall(r"`(\w+)`", headings))
    examples = doctest.DocTestParser().get_doctest(page.replace("```", ""), {}, "python.md", "", 0)
    failed, tried = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(examples)
    assert tried > 20
    assert not failed
