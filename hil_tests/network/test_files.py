"""Network scenarios as files: the kept sample, the bundled ones, and mistakes."""

import json
import subprocess
import sys
import urllib.request

import pytest

from ground_sim.scenario.network import EXAMPLES, load_network_scenario, save_scenario
from ground_sim.scenario.scenario import DEMO, load_scenario
from hil_tests.network.scenes import SAMPLE
from railcore import InputError
from wayside.traffic.slots import clashes


@pytest.mark.parametrize("path", [SAMPLE, *sorted(EXAMPLES.glob("*.toml"))], ids=lambda p: p.stem)
def test_timetables_have_no_conflicts_and_survive_saving(path, tmp_path):
    network = load_network_scenario(path).network
    assert clashes(network.services.values()) == []
    again = load_network_scenario(save_scenario(network, tmp_path)).network
    for name, service in network.services.items():
        assert again.services[name].due_s == pytest.approx(service.due_s)


def test_the_bench_gets_its_own_track_and_journey():
    scenario = load_scenario(SAMPLE)
    assert scenario.advised.train_id == "up"
    assert [stop.name for stop in scenario.track.stops] == ["Yew", "Loop", "Ash"]
    assert scenario.track.gradients[1] == (700, -0.002)
    call = scenario.advised.journey.points[1]
    assert (call.arrival_s[1], call.departure_s[0]) == pytest.approx((230, 310))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('name = "Loop"', 'name = "Ash"', "places[1].name: 'Ash' is used twice"),
        ('["Loop", "Yew"], l', '["Loop", "Oak"], l', "lines[1].between: there is no place 'Oak'"),
        ('["Loop", "Yew"], l', '["Yew", "Loop"], l', "services[0].route: the train would have to"),
        ('["Yew", "Loop", "Ash"]', '["Yew", "Ash"]', "services[1].route: there is no line"),
        ("[2000]", "[3000]", "lines[0].crossings_m: must lie within"),
        ("blocks = 2", "blocks = 200", "lines[0].blocks: each must be"),
        ("length_m = 3000", "length_m = nan", "lines[0].length_m: Expected"),
        ("length_m = 400", "tracks = 0", "services[0].route: a train cannot start, call or end"),
        ('train = "unit"', 'train = "bus"', "services[0].train: 'bus' is not"),
        ('id = "up"', 'id = "down-2"', "services[1].id: 'down-2' is used twice"),
        ("Yew = 2", "Yew = 5", "services[1].tracks: 'Yew' has no track 5"),
        ("depart_s = 240", "depart_s = 30", "services[0].calls: it departs from 'Loop' before"),
        ("arrive_s = 160", "arrive_s = 0", "services[1].calls: it arrives at 'Loop' before"),
        ('bench = "up"', 'bench = "down"', "simulation.bench: there is no train 'down'"),
        ("others =", "other =", "simulation: Object contains unknown field `other`"),
        ('"fixed"', '"radio"', "control: Invalid enum value"),
    ],
)
def test_a_mistake_is_named_with_its_place(old, new, message, tmp_path):
    text = SAMPLE.read_text().replace("../../../ground_sim/demo", DEMO.parent.as_posix())
    (path := tmp_path / "bad.toml").write_text(text.replace(old, new))
    with pytest.raises(InputError) as raised:
        load_scenario(path)
    assert str(raised.value).startswith(f"{path}: {message}")


def test_options_for_the_other_kind_of_scenario_are_refused(coastwise):
    for arguments in ((SAMPLE, "--signal", "900:60"), (DEMO, "--control", "moving")):
        done = coastwise("run", *arguments)
        assert (done.returncode, done.stdout) == (2, "")
        assert "network scenario" in done.stderr


def test_the_centre_starts_from_the_kept_settings():
    config = SAMPLE.with_name("wayside.toml")
    command = [sys.executable, "-m", "coastwise", "wayside", "--config", config, "--json"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([*command, "--until-eof"], **pipes) as centre:
        page = json.loads(centre.stdout.readline())["page"].partition("#")[0]
        with urllib.request.urlopen(f"{page}state") as response:
            view = json.load(response)
    assert (view["control"], view["time_s"], centre.returncode) == ("moving", None, 0)
