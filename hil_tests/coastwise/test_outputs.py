"""No output replaces an input or a file of another kind, and none is left half written."""

import inspect
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

from coastwise.cli.main import app
from coastwise.cli.outputs import output_flags
from hil_tests.coastwise.importing.invented import stop, write_feed, write_map
from hil_tests.waiting import wait_for
from railcore import InputError
from railcore.formats.overwriting import guarded
from railcore.formats.text import filling, read_text, write_bytes, write_csv, write_folder

SAMPLES = Path(__file__).parents[1] / "samples"
FILES = "--track track.csv --train train.json --journey timetable.csv"
# What each command needs besides its output, and the files that it then reads. Some of these are
# named only in the settings. A command that is not listed is run bare.
WORDS = {
    "inspect": ("track.csv", "track.csv"),
    "plan": (FILES, "timetable.csv"),
    "run": ("scenario.toml", "timetable.csv scenario.toml"),
    "replay": ("can/good.log --config can/good.toml", "can/good.log can/journey.csv"),
    "report": ("a.mcap", "a.mcap"),
    "fit-rules": ("a.mcap a.mcap a.mcap --track track.csv", "track.csv"),
    "onboard": ("--config can/good.toml", "can/good.toml can/good.dbc"),
    "sim": ("--config sim.toml", "sim.toml"),
    "bench": ("scenario.toml", "scenario.toml"),
    "flash": ("--config can/good.toml", "can/good.toml"),
    "export": ("scenario.toml", "track.csv"),
    "import gtfs": ("feed --trip 1", "feed/stops.txt"),
    "import osm": ("map.json --via A --via B", "map.json"),
    "tariff cards": (f"{FILES} --prices prices.csv", "prices.csv"),
    "tariff zones": ("prices.csv", "prices.csv"),
    "study green-wave": ("--train train.json", "train.json"),
    "study savings": ("--track track.csv", "track.csv"),
    "study tariffs": ("--prices prices.csv", "prices.csv"),
    "study prediction": ("--scenario scenario.toml", "scenario.toml"),
    "study freight-paths": ("--scenario scenario.toml", "scenario.toml"),
    "study corridor": ("--scenario scenario.toml", "scenario.toml"),
}
INPUTS = {"path", "file", "config", "scenario", "scenarios", "track", "train", "journey", "trips"}
INPUTS |= {"prices", "zones", "power_factor", "schema", "gtfs", "osm", "heights", "limits", "duty"}
REFUSALS = "reads that file|exists and is|cannot be used as a folder"


def commands(group=app, words=()):
    for command in group.registered_commands:
        name = command.name or command.callback.__name__.replace("_", "-")
        yield " ".join((*words, name)), command.callback
    for below in group.registered_groups:
        yield from commands(below.typer_instance, (*words, below.name))


def paths_of(function):
    found = inspect.signature(function, eval_str=True).parameters
    return [name for name, parameter in found.items() if "Path" in str(parameter.annotation)]


OUTPUTS = [(name, flag) for name, run in commands() for flag in output_flags(run).values()]
OUTPUTS += [(name, "") for name, run in commands() if "folder" in paths_of(run)]


def invoke(*words):
    return CliRunner().invoke(app, [part for word in words for part in str(word).split()])


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.fixture
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert invoke("init").exit_code == 0
    shutil.copytree(SAMPLES / "as_kept", tmp_path, dirs_exist_ok=True)
    shutil.copy(SAMPLES / "settings_v1/sim.toml", tmp_path)
    for name in ("a.mcap", "b.mcap"):
        shutil.copy(SAMPLES / "trip_v1.mcap", name)
    Path("prices.csv").write_text("from,to,price (EUR/MWh)\n06:00,22:00,90\n22:00,06:00,40\n")
    write_feed(tmp_path / "feed")
    ways = [([(0, 0), (3000, 0)], {"maxspeed": "100"})]
    write_map(tmp_path / "map.json", ways, {(0, 0): stop("A"), (3000, 0): stop("B")})
    return tmp_path


def test_every_file_on_the_command_line_is_known_as_an_input_or_an_output():
    """The help of a new output must begin with Write, Draw or Record. A new input goes above."""
    for name, run in commands():
        others = {
            each.removesuffix("_file") for each in paths_of(run) if each not in output_flags(run)
        }
        assert others <= INPUTS | {"folder"}, name
    assert len(OUTPUTS) >= 30


@pytest.mark.parametrize(("command", "flag"), OUTPUTS)
def test_no_output_replaces_an_input_or_a_trip_log(project, command, flag):
    words, inputs = WORDS.get(command, ("", ""))
    suffix = {"--plot": ".png", "--export": ".log"}.get(flag, "")
    targets = []
    # `--record` is the one output whose own kind is a trip log.
    for k, name in enumerate([*inputs.split(), "level.csv" if flag == "--record" else "b.mcap"]):
        Path(f"soft{k}{suffix}").symlink_to(name)
        os.link(name, f"hard{k}{suffix}")
        targets += [f"soft{k}{suffix}", f"hard{k}{suffix}"] + [f"can/../{name}"] * (not suffix)
    before = contents(project)
    for target in targets:
        with pytest.raises(InputError, match=REFUSALS):
            raise invoke(command, words, flag, target).exception or AssertionError(target)
        assert contents(project) == before


def test_an_output_replaces_its_own_kind_and_no_other(project):
    shutil.copy("timetable.csv", "other.csv")
    Path("page.html").write_text("<!doctype html><title>My page</title>")
    Path("photo.png").write_bytes(b"\x89PNG\r\n\x1a\n a photograph")
    Path("notes.log").write_text("what happened today")
    for words, own, other in (
        (f"plan {FILES} --csv", "plan.csv", "other.csv"),
        ("tariff zones prices.csv --csv", "zones.csv", "plan.csv"),
        ("inspect track.csv --plot", "track.png", "photo.png"),
        ("report can/good.log --config can/good.toml --out", "report.html", "page.html"),
        ("replay can/good.log --config can/good.toml --export", "frames.log", "notes.log"),
    ):
        assert [invoke(words, own).exit_code for _ in range(2)] == [0, 0], words
        before = contents(project)
        assert "exists and is not" in str(invoke(words, other).exception)
        assert contents(project) == before
    twice = invoke("plan", FILES, "--csv x.svg --plot ./x.svg")
    assert "a file that no other option names" in str(twice.exception)


def test_a_file_that_was_read_stays_unless_it_is_the_program_s_own_state(tmp_path):
    with guarded():
        write_csv(path := tmp_path / "a.csv", ["a", "b"], [[1, 2]])
        read_text(path)
        with pytest.raises(InputError, match="reads that file"):
            write_csv(path, ["a", "b"], [])
        write_bytes(path, b"state", state=True)
    assert path.read_bytes() == b"state"


def test_a_failure_leaves_no_part_of_a_folder(tmp_path):
    with pytest.raises(ZeroDivisionError), filling(tmp_path / "a/b") as draft:
        (draft / "first").write_text(str(1 / len(list(draft.iterdir()))))
    with pytest.raises(InputError):
        write_folder(tmp_path, {"first": b"", "first/second": b""}, beside_others=True)
    assert contents(tmp_path) == {}


def test_sigterm_leaves_no_part_of_a_folder_or_a_trip(project):
    script = (
        "import pathlib, time; from railcore.formats.text import filling\n"
        "with filling(pathlib.Path('new/folder')) as d: (d / 'a').touch(); time.sleep(300)"
    )
    before = contents(project)
    for words in (
        ("-c", script),
        ("-m", "coastwise", "run", "scenario.toml", "--record", "b.mcap"),
    ):
        with subprocess.Popen([sys.executable, *words], stderr=subprocess.DEVNULL) as process:
            wait_for(lambda: list(project.glob(".part-*")), 120)
            process.terminate()
        assert process.returncode == -signal.SIGTERM
        assert contents(project) == before
