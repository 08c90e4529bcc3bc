"""Connections, changes of track, and limits between kilometre posts."""

import json

import pytest

from ground_sim.scenario.network import NetworkScenario, Simulation
from hil_tests.network.campaign import TRAINS
from hil_tests.network.scenes import CONTROLS, assert_all_through, meeting, start
from railcore import InputError
from railcore.network.file import (
    CallEntry,
    ConnectionEntry,
    LineEntry,
    NetworkFile,
    Place,
    ServiceEntry,
)
from railcore.network.layout import Network
from railcore.units import KMH
from wayside.desk.desk import Desk

ROUTE = ("A", "B", "C")


def three_places(services, simulation=None, **keys):
    file = NetworkFile(
        places=tuple(Place(name=name, tracks=4, length_m=700) for name in ROUTE),
        lines=(
            LineEntry(between=("A", "B"), length_m=3000, blocks=2, limit_kmh=140),
            LineEntry(between=("B", "C"), length_m=12_000, blocks=4, limit_kmh=140),
        ),
        trains={},
        services=services,
        **keys,
    )
    return NetworkScenario(Network(file, TRAINS), simulation or Simulation())


def driven(scenario):
    world, centre = start(scenario, step_s=2.0)
    world.run(centre)
    assert_all_through(world)
    return world


@pytest.mark.parametrize("control", CONTROLS)
def test_a_slow_train_is_put_into_the_loop_for_an_express(control):
    def delay_s(tracks):
        slow = ServiceEntry(
            id="slow", train="freight", route=ROUTE, depart_s=60, slack_percent=80, tracks=tracks
        )
        fast = ServiceEntry(
            id="fast", train="express", route=ROUTE, depart_s=200, tracks={"A": 1, "B": 1, "C": 1}
        )
        simulation = Simulation(centre_restarts_s=(150,))
        scenario = three_places((slow, fast), simulation, control=control)
        world, centre = start(scenario, step_s=2.0)
        runs = centre.traffic.runs  # too late for the express to leave first
        centre.dispatcher.decided.add((runs["slow"], runs["fast"], "A points B forwards"))
        world.run(centre)
        assert_all_through(world)
        return world.figures()["delay_s"], world.new_tracks

    (fixed_s, none), (free_s, changes) = delay_s({"B": 1}), delay_s({})
    assert (none, changes) == (0, 1)
    assert free_s < fixed_s - 100


def test_a_train_whose_platform_is_taken_gets_another():
    def service(name, depart_s, dwell_s):
        calls = (CallEntry(at="B", dwell_s=dwell_s),)
        return ServiceEntry(
            id=name, train="stopper", route=ROUTE, depart_s=depart_s, calls=calls, tracks={"A": 1}
        )

    scenario = three_places((service("long", 60, 900), service("short", 300, 30)))
    world, kept = driven(scenario), driven(scenario.varied(dispatching=False))
    assert world.new_tracks >= 1
    assert world.trips["short"].delay_s < 60 < 600 < kept.trips["short"].delay_s


def changing(late_s, **entry):
    call = (CallEntry(at="B"),)
    services = (
        ServiceEntry(id="in", train="stopper", route=("A", "B"), depart_s=60),
        ServiceEntry(id="out", train="stopper", route=("B", "C"), depart_s=400, tracks={"B": 1}),
        ServiceEntry(id="back", train="stopper", route=ROUTE[::-1], depart_s=60, calls=call),
    )
    connection = ConnectionEntry(**{"feeder": "in", "onward": "out", "at": "B"} | entry)
    return three_places(services, Simulation(late_s={"in": late_s}), connections=(connection,))


@pytest.mark.parametrize(
    ("late_s", "kept", "waits"), [(0, 1, False), (200, 1, True), (700, 0, False)]
)
def test_a_train_waits_for_its_feeder_but_not_for_long(late_s, kept, waits):
    world = driven(changing(late_s))
    assert world.figures()["connections_kept"] == kept
    leaves_s, arrives_s = world.trips["out"].times_s[1], world.trips["in"].times_s[-2]
    assert leaves_s == pytest.approx(arrives_s + 120 if waits else 400, abs=25)
    assert any("does not wait" in notice for notice in world.notices) != kept


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"feeder": "none"}, "feeder: there is no train 'none'"),
        ({"at": "C"}, "at: 'in' does not arrive at 'C'"),
        ({"feeder": "back"}, "onward: 'out' could never wait long enough"),
    ],
)
def test_a_senseless_connection_is_named(entry, message):
    with pytest.raises(InputError, match=rf"connections\[0\].{message}"):
        changing(0, **entry)


def test_a_limit_between_posts_binds_both_ways_and_is_foreseen():
    world, centre = start(meeting().varied(dispatching=False), forecast_every_s=5)
    world.run(centre, 30)
    action = {"type": "limit", "from_km": 4.2, "to_km": 2.5, "kmh": 30}
    assert Desk(centre).act(json.dumps(action).encode()) == "km 2.5 to 4.2: 30 km/h"
    world.run(centre, 70)
    (down,), (up,) = (world.trains[name].temporary_limits for name in ("down-1", "up"))
    length_m = world.trains["up"].path.edges_m[-1]
    assert (down.from_m, down.to_m, down.speed_mps) == pytest.approx((2800, 4500, 30 * KMH))
    assert (up.from_m, up.to_m) == pytest.approx((length_m - 4500, length_m - 2800))
    run = centre.traffic.runs["down-1"]
    foreseen_s = centre.foresee().events(run)[len(run.path.events) - 2].time_s
    world.run(centre, 1000)
    assert world.trips["down-1"].delay_s > 90
    assert world.trips["down-1"].times_s[-2] == pytest.approx(foreseen_s, abs=25)
