from dataclasses import replace
from types import SimpleNamespace

import pytest

from coastwise.cli.trips import drive_direct
from ground_sim.scenario.imperfections import RadioFaults
from hil_tests.scenes import SHORT_LINE, save_scenario, short_trip
from railcore.track import Stop


@pytest.fixture(scope="session")
def trip(tmp_path_factory):
    """A human driver meets a red signal and 40 s without radio, on the way to `<b>x</b>`."""
    folder = tmp_path_factory.mktemp("trip")
    scenario = short_trip(
        red_until_s=170,
        track=replace(SHORT_LINE, stops=(Stop(0, "A"), Stop(6000, "=<b>x</b>"))),
        radio=RadioFaults(silences_s=((220, 260),)),
    )
    save_scenario(scenario, folder)
    outcome = drive_direct(scenario, "human", 1, folder / "trip.mcap")
    files = ("--track", folder / "track.json", "--train", folder / "train.json")
    return SimpleNamespace(
        log=folder / "trip.mcap", scenario=scenario, outcome=outcome, files=files
    )
