"""Small networks for tests."""

import math
from pathlib import Path

from ground_sim.scenario.network import NetworkScenario, Simulation, load_network_scenario
from ground_sim.train.network_train import LIGHT
from ground_sim.world.routed_railway import RoutedRailway
from hil_tests.network.campaign import TRAINS
from railcore.network.file import LineEntry, NetworkFile, Place, ServiceEntry
from railcore.network.layout import Network
from wayside.centre import Duties

SAMPLE = Path(__file__).parents[1] / "samples" / "network_v1" / "scenario.toml"
CONTROLS = ("fixed", "moving")


def meeting(control="fixed", dispatching=False, **simulation):
    scenario = load_network_scenario(SAMPLE).varied(control=control, dispatching=dispatching)
    return scenario._replace(simulation=Simulation(**simulation))


def chase(control="moving", length_m=7000, **simulation):
    """An express leaves two minutes behind a freight train, and cannot pass it."""
    file = NetworkFile(
        places=(Place(name="A", tracks=4), Place(name="B", tracks=4)),
        lines=(LineEntry(between=("A", "B"), length_m=length_m, blocks=4, limit_kmh=140),),
        trains={},
        services=(
            ServiceEntry(
                id="slow", train="freight", route=("A", "B"), depart_s=60, slack_percent=30
            ),
            ServiceEntry(
                id="fast", train="express", route=("A", "B"), depart_s=180, tracks={"A": 1, "B": 1}
            ),
        ),
        control=control,
        dispatching=False,
    )
    return NetworkScenario(Network(file, TRAINS), Simulation(**simulation))


def start(scenario, driver=LIGHT, step_s=1.0, forecast_every_s=math.inf):
    world = RoutedRailway(scenario, driver, 0, step_s)
    return world, world.new_centre(Duties(forecast_every_s=forecast_every_s))


def assert_all_through(world):
    figures = world.figures()
    assert figures["violations"] == []
    assert figures["arrived"] == figures["trains"]
