import shutil
from pathlib import Path

import pytest

from ground_sim.bench.live import SimSettings
from ground_sim.scenario.scenario import DEMO, load_scenario
from onboard.settings import UnitSettings, load_setup
from railcore import InputError
from railcore.formats.settings import load_settings
from wayside.settings import CentreSettings, load_territory

V1 = Path(__file__).parents[1] / "samples" / "settings_v1"
EXAMPLES = Path(__file__).parents[2] / "examples" / "bench"


def test_version_1_files_open_whole():
    scenario = load_scenario(V1 / "scenario.toml")
    assert (scenario.advised.train_id, scenario.wheel.pulses_per_turn) == ("Żubr 7", 400)
    assert scenario.reds == [(15800, 1000, scenario.brake_curve)]
    assert scenario.traffic[0].train.name == "Stopper"
    unit = load_settings(V1 / "onboard.toml", UnitSettings)
    assert (unit.link.bitrate, unit.page.port, unit.track) == (500_000, 8081, V1 / "track.json")
    assert load_settings(V1 / "wayside.toml", CentreSettings).holds[0].until_s == 1000
    assert load_settings(V1 / "sim.toml", SimSettings).link.kind == "serial"


def test_the_examples_describe_one_bench():
    unit, centre = EXAMPLES / "onboard.toml", EXAMPLES / "wayside.toml"
    scenario = load_scenario(load_settings(EXAMPLES / "sim.toml", SimSettings).scenario)
    assert load_setup(load_settings(unit, UnitSettings), unit).track == scenario.track
    assert (
        load_territory(load_settings(centre, CentreSettings), centre).line.track == scenario.track
    )


@pytest.fixture
def scenario_file(tmp_path):
    return shutil.copytree(DEMO.parent, tmp_path / "copy") / DEMO.name


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_reads_the_same(scenario_file, encoding):
    clean = load_scenario(scenario_file)
    scenario_file.write_text(DEMO.read_text(), encoding=encoding, newline="\r\n")
    assert load_scenario(scenario_file) == clean


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version = 1", "version = 2", "scenario.toml: version: 2 is not known"),
        ("wheel_wear = 0.01", "wheel_waer = 0.01", "scenario.toml: .*unknown field `wheel_waer`"),
        ("0.01", "nan", "scenario.toml: truth.wheel_wear: "),
        ("0.01", "0,01", "scenario.toml: not valid TOML: .*line 9"),
        ('"stopper.json"', '"gone.json"', "gone.json: cannot be read"),
        ('"stopper"', '"express"', r"traffic\[0\].train_id: 'express' is used twice"),
        ("[truth]", "holds = [{signal='x', until_s=1}]\n[truth]", "has no signal 'x'"),
        ("stopper_journey", "express_journey", "must start ahead"),
    ],
)
def test_mistakes_are_named(scenario_file, old, new, message):
    scenario_file.write_text(DEMO.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        load_scenario(scenario_file)
