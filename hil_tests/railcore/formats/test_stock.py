"""The stock trains, wherever a train file can be named."""

import shutil
from pathlib import Path

import pytest

import railcore
from ground_sim.scenario.scenario import DEMO, load_scenario
from railcore.formats.stock import STOCK_TRAINS
from railcore.formats.ttobench.documents import parse_train, train_document


@pytest.mark.parametrize("name", STOCK_TRAINS)
def test_each_states_its_lags_and_survives_being_stored(name):
    train = railcore.load_train(name)
    assert None not in (train.traction_ramp_s, train.brake_build_up_s, train.brake_release_s)
    assert train.is_freight == (name == "freight")
    assert bool(train.fuel) == (name == "dmu")
    assert parse_train(train_document(train), "stored") == train


def test_a_file_of_that_name_comes_first_but_a_folder_does_not(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(DEMO.parent / "express.json", "emu")
    Path("tram").mkdir()
    assert (railcore.load_train("emu").name, railcore.load_train("tram").name) == (
        "Express",
        "tram",
    )
    with pytest.raises(railcore.InputError, match=r"nor a stock train \(tram, metro"):
        railcore.load_train("emus")


def test_plan_takes_a_scenario_that_names_one_and_reports_litres(tmp_path, result_of):
    result_of("init", tmp_path)
    scenario = tmp_path / "scenario.toml"
    scenario.write_text(scenario.read_text().replace('"train.json"', '"dmu"'))
    assert load_scenario(scenario).advised.train.name == "dmu"
    plan = result_of("plan", scenario, "--plot", tmp_path / "plan.svg")
    assert plan["fuel_l"] == pytest.approx(0.25 * plan["drawn_kwh"] + 14 * plan["time_s"] / 3600)
    assert "Dunmore" in (tmp_path / "plan.svg").read_text()
