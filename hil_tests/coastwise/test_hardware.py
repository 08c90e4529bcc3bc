"""`coastwise kit` and `coastwise flash`, and the options that the program itself takes."""

import os
import runpy
import subprocess
import sys
from contextlib import closing
from importlib.metadata import version
from pathlib import Path

import pytest

from ground_sim.bench.cable import Cable
from ground_sim.bench.live import SimSettings
from ground_sim.scenario.scenario import DEMO, load_scenario
from hil_tests.firmware import pico
from railcore.formats.settings import load_settings

UNIT = pico.FIRMWARE.parent / "examples/bench/onboard.toml"


def test_the_kit_needs_nothing_outside_itself_and_replaces_nothing(coastwise, result_of, tmp_path):
    files = result_of("kit", tmp_path / "kit")["files"]
    assert {"firmware/main.py", "deploy/mosquitto/acl", "examples/bench/pi.toml"} <= set(files)
    scenario = load_settings(tmp_path / "kit/examples/bench/sim.toml", SimSettings).scenario
    assert scenario.resolve() == tmp_path / "kit/demo/scenario.toml"
    assert load_scenario(tmp_path / "kit/faults/sensor.toml").track == load_scenario(DEMO).track
    again = coastwise("kit", tmp_path / "kit")
    assert again.returncode == 2 and "already holds" in again.stderr


def test_flashing_leaves_a_board_with_firmware_that_starts_with_the_unit_s_settings(
    result_of, tmp_path
):
    """The board is MicroPython's unix port, with its prompt on a pseudo-terminal."""
    with closing(Cable()) as cable, Path(cable.ports[0]).open("r+b", buffering=0) as usb:
        board = subprocess.Popen([pico.TOOLS / "micropython"], cwd=tmp_path, stdin=usb, stdout=usb)
        try:
            flags = ("--config", UNIT, "--crystal", 8, "--set", "wheel_a=6")
            result = result_of("flash", "--port", cable.ports[1], *flags)
        finally:
            board.kill()
            board.wait()
    assert {path.name for path in tmp_path.iterdir()} == set(result["files"])
    config = runpy.run_path(tmp_path / "config.py")
    wanted = {"LINK": "can", "CAN_CRYSTAL_HZ": 8_000_000, "TOP_SPEED_KMH": 160, "WHEEL_A": 6}
    assert wanted.items() <= config.items()
    script = (
        "sys.path.insert(0, '')\nimport main, rp2\nfrom mcp2515_model import Mcp2515Model\n"
        "Mcp2515Model(8_000_000, 250_000, None)\nmain.build()\n"
        "print(rp2.machines[0].pins['in_base'])"
    )
    assert pico.lines_from(script, tmp_path) == ["6"]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--set", "WHEEL_PULSES_PER_TURN=10000"), "the firmware counts 150000 at most"),
        (("--link", "can"), "with --crystal"),
        (("--set", "WHEEL_A=two"), "--set WHEEL_A=two: expected a whole number"),
    ],
)
def test_settings_that_cannot_work_are_refused_before_anything_is_written(
    coastwise, tmp_path, flags, words
):
    done = coastwise("flash", "--out", tmp_path / "pico", *flags)
    assert done.returncode == 2 and words in done.stderr and not list(tmp_path.iterdir())


def test_the_version_and_completion(coastwise):
    assert coastwise("--version").stdout == f"coastwise {version('coastwise')}\n"
    typed = {"COMP_WORDS": "coastwise run --driver hu", "COMP_CWORD": "3"}
    asked = os.environ | typed | {"_COASTWISE_COMPLETE": "complete_bash"}
    done = subprocess.run([sys.executable, "-m", "coastwise"], env=asked, capture_output=True)
    assert done.stdout == b"human\n"
