"""Each rule of `separation.py` on both sides of its boundary, without a simulator. These are the
tests that its mutants must fail.

Under fixed block a train's claims end at 600 (A), 700, 2,700, 4,700, 4,800, 5,400 (B), 5,500,
7,500, 7,600 and 8,200 m (C). Under moving block the lines are cut into cells of 500 m. A train is
70 m long.
"""

import pytest

from hil_tests.network.campaign import TRAINS
from railcore.network.file import CallEntry, LineEntry, NetworkFile, Place, ServiceEntry
from railcore.network.layout import Network
from railcore.wire.field import CLOSED, OPEN, Commands, Setting, Status
from railcore.wire.messages import PositionReport
from wayside.separation import Separation
from wayside.traffic.state import Traffic

AB, CROSSING = "A – B", "A – B crossing at 3000 m"
BLOCK, EXIT_POINTS = "A – B forwards section 2", "A points B forwards"


def network(control, tracks=2):
    def service(name, depart_s, route="ABC"):
        calls = (CallEntry(at="B", dwell_s=100),)
        return ServiceEntry(
            id=name, train="stopper", route=tuple(route), depart_s=depart_s, calls=calls
        )

    lines = (
        LineEntry(between=("A", "B"), length_m=4000, blocks=2, crossings_m=(3000,), tracks=tracks),
        LineEntry(between=("B", "C"), length_m=2000),
    )
    services = (service("one", 160), service("two", 400), service("back", 2000, "CBA"))
    places = tuple(Place(name=name, tracks=4) for name in "ABC")
    file = NetworkFile(places=places, lines=lines, trains={}, services=services, control=control)
    return Network(file, TRAINS)


FIXED, MOVING, SINGLE = network("fixed"), network("moving"), network("moving", 1)


class Box:
    """The separation, with a field that confirms whatever it is told."""

    def __init__(self, network):
        self.traffic = Traffic(network)
        self.rules, self.sent = Separation(self.traffic), {}
        self.one, self.two, self.back = self.traffic.runs.values()
        for area in (*network.places, *network.lines):
            self.hear(area)

    def hear(self, area, occupied=None, vacated=None, now_s=0.0):
        confirmed = self.sent[area].settings if area in self.sent else {}
        self.rules.hear(Status(area, now_s, confirmed, occupied or {}, vacated or {}))

    def step(self, now_s, interval_s=0.0, **keys):
        commands = self.rules.step(now_s, interval_s, **keys)
        self.sent |= commands
        return commands

    def settle(self, now_s, interval_s=0.0):
        for _ in range(6):
            for area in self.step(now_s, interval_s):
                self.hear(area)

    def put(self, run, position_m, now_s, speed_mps=10.0):
        self.rules.active[run.name] = run
        for _ in range(2):
            run.report(PositionReport(run.name, now_s, position_m, speed_mps, 0.0), now_s)

    def drive(self, run, to_m, now_s):
        """As far as it is let, with the trains' other news left out."""
        for _ in range(12):
            self.put(run, min(to_m, max(run.authority_m - 1, 520)), now_s)
            self.settle(now_s)

    def setting(self, area, element):
        return self.sent[area].settings[element].value


def test_a_train_enters_when_it_is_due_and_its_area_has_been_heard():
    box = Box(FIXED)
    box.put(box.one, 520, 99)
    box.settle(99)
    assert (box.one.locked, box.one.authority_m) == (0, 0)
    del box.rules.statuses["A"]
    box.step(101)
    assert (box.one.locked, box.one.granted) == (1, 0)
    box.hear("A")
    assert box.step(102, grants=False) == {}
    assert box.step(103) == {"A": Commands(103, {}, {"A entry 3A": "one"})}
    assert (box.one.granted, box.one.authority_m) == (1, 600)
    assert box.rules.cleared_for("A", "A entry 3A") == "one"
    assert box.rules.cleared_for("B", "A entry 3A") is None
    assert box.step(106.9) == {}
    assert list(box.step(107.1)) == ["A"]


def test_a_route_is_set_shortly_before_the_departure_and_granted_once_confirmed():
    box = Box(FIXED)
    box.drive(box.one, 520, 129)
    assert box.one.locked == 1
    points = Setting(1, "track 3, A – B forwards")
    assert box.step(131)["A"].settings == {EXIT_POINTS: points}
    assert (box.one.locked, box.one.granted) == (3, 1)
    box.rules.hear(Status("A", 131, {EXIT_POINTS: Setting(7, points.value)}, {}, {}))
    del box.rules.statuses[AB]
    box.step(131)
    assert box.one.granted == 1
    box.one.holds_s[1] = 999  # too late: the route is locked
    box.hear("A")
    assert box.step(132)["A"].clear["A exit 3B"] == "one"
    assert (box.one.locked, box.one.granted, box.one.authority_m) == (3, 3, 2700)


def test_a_held_train_gets_no_route():
    box = Box(FIXED)
    box.one.holds_s[1] = 300
    box.drive(box.one, 520, 299)
    assert box.one.granted == 1
    box.drive(box.one, 520, 301)
    assert box.one.granted == 3


def test_the_next_block_is_taken_a_braking_distance_and_45_s_ahead():
    path = FIXED.services["one"].path
    top, building_s = path.top_mps, path.train.lags.brake_build_up_s
    reach_m = top * top / (2 * path.decel_mps2) + top * (building_s / 2 + 45 + 2 * 3)
    box = Box(FIXED)
    box.drive(box.one, 520, 160)
    box.put(box.one, 2700 - reach_m - 1, 170)
    box.settle(170, 3)
    assert box.one.locked == 3
    box.put(box.one, 2700 - reach_m + 1, 171)
    assert box.step(171, 3)[AB].settings == {CROSSING: Setting(2, CLOSED)}
    box.step(171, 3)
    assert (box.one.locked, box.one.granted) == (4, 3)
    box.hear(AB)
    box.step(171, 3)
    assert box.one.authority_m == 4700


@pytest.mark.parametrize(("network", "goes_on"), [(FIXED, True), (MOVING, False)])
def test_only_signals_go_on_ahead_of_a_silent_train(network, goes_on):
    box = Box(network)
    box.drive(box.one, 800, 160)
    before_m = box.one.authority_m
    box.settle(189)
    assert box.one.authority_m == before_m
    box.one.position_m -= 400 * (not goes_on)
    box.one.passed_s += [0.0] * (not goes_on)
    box.settle(191)
    assert (box.one.authority_m > before_m) == goes_on


def test_a_route_out_of_a_platform_waits_for_the_dwell_unless_the_train_is_silent_there():
    box = Box(FIXED)
    box.drive(box.one, 4900, 1000)
    assert (box.one.granted, len(box.one.passed_s)) == (6, 4)
    box.put(box.one, 5320, 1020, 0)
    box.settle(1089)
    assert box.one.granted == 6
    box.settle(1091)
    assert box.one.granted > 6

    box = Box(FIXED)
    box.drive(box.one, 4900, 1000)
    box.settle(1031)
    assert box.one.granted > 6

    box = Box(FIXED)
    box.drive(box.one, 4600, 1000)
    box.settle(1031)
    assert (box.one.granted, len(box.one.passed_s)) == (6, 3)


def test_detection_releases_the_route_behind_a_train_for_the_next():
    box = Box(FIXED)
    one, two = box.one, box.two
    box.drive(one, 2000, 400)
    box.drive(two, 520, 400)
    assert (one.granted, one.released, two.locked) == (4, 0, 0)
    box.hear("A", vacated={"A track 3": "two", "B track 3": "one", "nowhere": "one", "x": "y"})
    assert (one.released, two.released) == (0, 0)
    box.hear("A", vacated={EXIT_POINTS: "one", "A track 3": "one"})
    box.drive(two, 520, 410)
    assert (one.released, two.granted) == (2, 1)
    assert box.sent["A"].clear == {"A entry 3A": "two"}

    box.hear(AB, occupied={BLOCK: ("one",)}, now_s=420)
    assert (one.passed_s[2:], box.rules.alarm) == ([420], "")
    box.drive(one, 3500, 421)
    assert box.setting(AB, CROSSING) == CLOSED
    box.hear(AB, vacated={BLOCK: "one"}, now_s=430)
    box.settle(430)
    assert (one.released, one.rear_m, one.passed_s[3:]) == (4, 4700, [430])
    assert box.setting(AB, CROSSING) == OPEN
    assert two.granted == 3
    assert box.sent["A"].settings[EXIT_POINTS].number == 1

    box.drive(one, 8100, 1000)
    box.drive(one, 8100, 1100)
    assert "one" in box.rules.active
    box.hear("C", vacated={"C track 3": "one"})
    assert one.gone
    assert "one" not in box.rules.active
    box.hear("C", occupied={"C track 3": ("one",)})  # an old status
    assert not box.rules.alarm


@pytest.mark.parametrize(
    ("section", "name"), [(EXIT_POINTS, "one"), ("A track 1", "one"), ("A track 3", "ghost")]
)
def test_a_train_where_nothing_was_granted_stops_all_grants(section, name):
    box = Box(FIXED)
    box.drive(box.one, 520, 110)
    box.hear("A", occupied={"A track 3": ("one",)})
    assert not box.rules.alarm
    box.hear("A", occupied={section: (name,)})
    assert box.rules.alarm == f"{name} is in {section}, which was not granted to it"
    box.drive(box.one, 520, 160)
    assert box.one.locked == 1


def test_a_train_on_a_track_off_its_path_raises_the_alarm_however_much_it_holds():
    box = Box(FIXED)
    box.drive(box.one, 2000, 400)
    box.hear("A", occupied={"A track 1": ("one",)})
    assert box.rules.alarm


def test_a_block_is_granted_while_the_one_beyond_it_is_taken():
    box = Box(FIXED)
    box.drive(box.one, 3500, 400)
    box.hear(AB, vacated={"A – B forwards section 1": "one"})
    box.drive(box.two, 520, 410)
    assert (box.one.released, box.two.authority_m) == (3, 2700)


def test_a_train_releases_nothing_that_it_was_not_granted():
    box = Box(MOVING)
    box.drive(box.one, 520, 110)
    box.one.rear_m = 3000
    box.step(110, grants=False)
    assert box.one.released == box.one.granted == 1


def test_points_are_granted_with_the_first_metres_behind_a_train():
    box = Box(MOVING)
    box.drive(box.one, 1100, 400)
    box.drive(box.two, 520, 400)
    assert (box.two.authority_m, box.two.granted, box.two.locked) == (930, 2, 3)


def test_a_train_follows_another_only_while_that_ends_its_authority():
    box = following()
    del box.rules.active["one"]
    box.one.rear_m = 4600  # its reports have come, but it has not yet released the line
    box.step(400)
    assert 1930 < box.two.authority_m < 4500
    assert box.two.follows is None
    box.two.follows = box.one
    box.step(400)
    assert box.two.follows is None


def test_after_a_start_with_nothing_commanded_numbers_begin_at_one():
    box = Box(FIXED)
    box.rules.resume({})
    box.drive(box.one, 520, 160)
    assert box.sent["A"].settings[EXIT_POINTS].number == 1


def following():
    box = Box(MOVING)
    box.drive(box.one, 2100, 400)
    box.drive(box.two, 1000, 400)
    return box


def test_an_authority_ends_a_margin_behind_the_train_ahead():
    box = following()
    one, two = box.one, box.two
    assert (one.rear_m, one.released, one.follows) == (2030, 4, None)
    assert (two.authority_m, two.granted, two.locked, two.follows) == (1930, 4, 5, one)
    assert not any(commands.clear for commands in box.sent.values())
    one.rear_m = 1000
    box.settle(400)
    assert two.authority_m == 1930
    box.put(one, 2369, 401)
    box.settle(401)
    assert (one.released, two.authority_m) == (4, 2199)
    box.put(one, 2371, 402)
    box.settle(402)
    assert (one.released, two.authority_m, two.granted) == (5, 2201, 5)
    box.drive(one, 4500, 403)
    assert (two.follows, two.authority_m % 500) == (None, 200)


def test_a_crossing_stays_closed_until_its_last_train_is_over():
    box = following()
    for position_m in (3000, 4100):
        box.drive(box.one, position_m, 410)
        box.drive(box.two, 3500, 410)
    box.drive(box.one, 4600, 420)
    assert box.setting(AB, CROSSING) == CLOSED
    box.drive(box.one, 5300, 430)
    box.drive(box.two, 4500, 430)
    assert box.setting(AB, CROSSING) == OPEN
    assert (box.two.authority_m, box.two.follows) == (4700, None)  # the platform holds one train


def test_nothing_is_shared_with_a_train_that_comes_later_or_the_other_way():
    box = Box(MOVING)
    box.traffic.queues["A track 3"].reverse()
    box.traffic.queues[EXIT_POINTS].reverse()
    box.drive(box.two, 520, 400)
    assert (box.two.authority_m, box.two.locked) == (600, 1)

    box = Box(SINGLE)
    for queue in box.traffic.queues.values():
        queue[:] = [run for run in queue if run is not box.two]
    box.drive(box.one, 3300, 400)
    assert box.one.authority_m > 4700
    box.traffic.queues["B points A"].reverse()
    box.one.rear_m = 4600
    for claim in box.back.path.claims:
        assert box.rules._free_to_m(box.back, claim) in (0, float("inf"))
    box.traffic.queues["C track 4"].clear()
    assert box.rules._free_to_m(box.back, box.back.path.claims[0]) == 0


@pytest.mark.parametrize("network", [FIXED, MOVING])
@pytest.mark.parametrize("remembers", [True, False])
def test_resuming_commands_what_the_trains_hold(network, remembers):
    box = Box(network)
    box.drive(box.one, 2600, 400)
    box.hear("A", vacated={"A track 3": "one"})
    box.settle(410)
    before, last = dict(box.sent), box.rules._number
    held = box.one.released, box.one.granted, box.one.locked
    old, box.rules = box.rules, Separation(box.traffic)
    box.rules.statuses = {} if remembers else old.statuses
    box.rules.resume(before if remembers else {})
    assert list(box.rules.active) == ["one"]
    assert (box.one.released, box.one.granted, box.one.locked) == held
    after = box.step(420, grants=False)
    assert after[AB].clear == before[AB].clear
    assert after[AB].settings[CROSSING].value == CLOSED
    if remembers:
        assert {area: c.settings for area, c in after.items() if area in before} == {
            area: c.settings for area, c in before.items()
        }
    else:
        assert min(s.number for c in after.values() for s in c.settings.values()) == last + 1
    assert not any("A entry 3A" in commands.clear for commands in after.values())
    box.drive(box.one, 4900, 430)
    box.hear(AB, vacated={BLOCK: "one"})
    box.settle(440)
    assert box.setting(AB, CROSSING) == OPEN
    assert box.sent[AB].settings[CROSSING].number > last
