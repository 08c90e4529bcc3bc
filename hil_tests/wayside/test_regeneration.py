"""Shared braking energy, and departures under zone tariffs."""

import itertools
import json
import queue
import threading
from contextlib import closing

import numpy as np
import pytest

from ground_sim.studies.regen import loop, pairs, study, suburb
from ground_sim.studies.regen.pair_models import Weights
from hil_tests.scenes import EXPRESS, SHORT_LINE
from railcore import plan
from railcore.braking import in_service
from railcore.formats.ttobench.documents import journey_document, track_document, train_document
from railcore.journey import Journey, stop_at
from railcore.wire import messages
from railcore.wire.messages import Occupancy, Orders, PositionReport
from railcore.wire.mqtt import Mqtt
from railcore.wire.prices import Prices, prices_topic
from wayside.energy.coordinator import Coordinator, FeedingSection
from wayside.energy.feeding import Feeding
from wayside.energy.meetings import Meetings
from wayside.service import serve
from wayside.timetabling.departures import Request, best_slots, choose, least_gap_s


def test_braking_power_goes_to_trains_then_auxiliaries_storage_and_resistors():
    feeding = Feeding(loss_per_km=0.1, auxiliary_kw=100, storage_kwh=9, storage_kw=300, to_m=9e3)
    power_w = 1e3 * np.array([[-1000.0, 0], [400, 500], [900, 0]])
    flows = feeding.flows(power_w, np.array([[0.0, 0], [2000, 2000], [9500, np.nan]]), 1.0)
    # Needed, recovered, reused, line; auxiliaries' need and share; stored, released; the rest.
    expected = (900, 1000, 400, 100, 400, 100, 300, 255, 100, 545, 445)
    assert np.array(flows) / 1e3 == pytest.approx(expected)


def test_both_searches_agree_with_the_scan_and_the_books_close():
    row = pairs.one_pair((Feeding(), Weights(), 4))
    gaps = [found["gap_percent"] for model in row["searches"].values() for found in model.values()]
    assert max(map(abs, gaps)) < 0.5
    assert row["imbalance"] < 1e-3
    assert row["reused_uncoordinated_kwh"] < row["reused_kwh"] < row["recovered_kwh"]


def test_a_section_needs_less_although_its_shifts_cost_traction():
    result = study.planned(FeedingSection(Feeding(), suburb.timetable(2, 45)))
    before, after = result["uncoordinated"], result["coordinated"]
    assert after["needed_kwh"] > before["needed_kwh"]
    assert after["substation_kwh"] < 0.99 * before["substation_kwh"]
    assert result["windows_broken"] == 0
    assert result["imbalance"] < 1e-3


def spared_kwh(reaction_s=0.0, now_s=-1e3, **feeding):
    """By 1 MW for 10 s, from each second on, while another train brakes from second 100 to 110."""
    own, other = np.zeros((2, 2, 200))
    other[0, 100:110] = -1e6
    section = Feeding(auxiliary_kw=0, **feeding)
    meetings, power_w = (
        Meetings(section, [own, other], (1e6, 1e6), reaction_s, now_s),
        np.full(10, 1e6),
    )
    return (1e7 - meetings.usual_j(power_w) + meetings.gains_j(power_w, np.arange(190))) / 3.6e6


def test_a_meeting_counts_for_less_the_less_sure_it_is():
    assert spared_kwh()[[50, 95, 100, 110]] == pytest.approx([0, 5 / 3.6, 10 / 3.6, 0], abs=1e-9)
    planned, foreseen = spared_kwh(5), spared_kwh(5, now_s=80)
    assert planned.argmax() == foreseen.argmax() == 100
    assert planned[100] < 0.7 * foreseen[100] < 0.7 * spared_kwh()[100]


def test_a_meeting_is_worth_only_what_a_store_would_not_save():
    whole = spared_kwh()[100]
    assert spared_kwh(storage_kwh=10)[100] == pytest.approx(0.15 * whole)
    assert spared_kwh(storage_kwh=0.1)[100] > 0.9 * whole


def test_a_train_that_is_held_changes_the_orders_but_breaks_no_window():
    members = suburb.timetable(2, 45)
    coordinator = Coordinator(FeedingSection(Feeding(), members))
    first = {m.train_id: coordinator.windows(m.train_id, 0) for m in members}
    for now_s in range(150, 240):
        coordinator.report(PositionReport("N1", now_s, 1600, 0))
        coordinator.step(now_s)
    sent = {name: coordinator.windows(name, 240) for name in first}
    assert any(sent[name] != first[name] for name in sent if name != "N1")
    for member in members:
        points = {point.position_m: point for point in member.journey.points}
        for window in sent[member.train_id]:
            point = points[window.position_m]
            for new, old in (
                (window.arrival_s, point.arrival_s),
                (window.departure_s, point.departure_s),
            ):
                assert new is None or old[0] <= new[0] <= new[1] <= old[1]


def test_a_sooner_arrival_is_dropped_once_the_train_has_shut_off():
    coordinator = Coordinator(FeedingSection(Feeding(), suburb.timetable(3, 30)))

    def ordered_at(now_s, position_m):
        coordinator.report(PositionReport("N1", now_s, position_m, 12))
        coordinator.step(now_s)
        return [w.position_m for w in coordinator.windows("N1", now_s) if w.arrival_s]

    assert 1600 in ordered_at(25, 50)
    assert 1600 not in ordered_at(50, 400)


@pytest.mark.parametrize("off_s", [-7, 7])
def test_the_speed_of_a_coasting_train_tells_when_it_will_arrive(off_s):
    coordinator = Coordinator(FeedingSection(Feeding(), suburb.timetable(1, 45)))
    leg, (_, track, train, *_) = coordinator.schedule.legs[0][0], coordinator.schedule.members[0]
    leaves_s, arrives_s = leg.leaves_s, leg.arrives_s + off_s
    points = stop_at(0, departure_s=(leaves_s, leaves_s)), stop_at(1600, (0, arrives_s))
    driven = plan(track, in_service(train), Journey(points=points))
    for now_s in range(12, 70, 2):
        coordinator.report(PositionReport("N1", now_s, *driven.state_at(now_s)))
        coordinator.step(now_s)
    assert leg.arrives_s == pytest.approx(arrives_s, abs=1)
    windows = coordinator.windows("N1", 70)
    ordered_s = [w.arrival_s[1] for w in windows if w.position_m == 1600 and w.arrival_s]
    assert ordered_s == ([pytest.approx(arrives_s + 2, abs=1)] if off_s < 0 else [])


def test_only_legs_that_touch_the_section_are_moved():
    section = FeedingSection(Feeding(from_m=2000, to_m=3000), suburb.timetable(1, 45))
    north, south = Coordinator(section).schedule.legs
    assert [leg.movable for leg in north] == [False, True, True, False]
    assert [leg.movable for leg in south] == [False, True, True, False]


def test_in_closed_loop_the_cab_shows_the_reason():
    result = loop.run_section((FeedingSection(Feeding(), suburb.timetable(1, 45)), 0, True))
    assert result["all_arrived"]
    assert result["unsafe_advice_s"] == 0
    assert result["reason_shown_s"] > 30


def test_a_centre_sends_times_and_prices_over_mqtt(tmp_path):
    text = "version = 1\ntrack = 'N1.track'\nadvised = ['N1']\nembedded_port = 0\n"
    text += "[prices]\nfile = 'zones.csv'\nclock_zero = 2025-10-01T05:58:00\n"
    (tmp_path / "zones.csv").write_text("from,price\n06:00,90\n22:00,40\n")
    for name, track, train, journey, origin_m, direction, *_ in suburb.timetable(1, 45):
        documents = track_document(track), train_document(train), journey_document(journey)
        text += f"[[feeding.trains]]\ntrain_id = '{name}'\norigin_m = {origin_m}\n"
        text += f"opposite = {json.dumps(direction < 0)}\n"
        for kind, document in zip(("track", "train", "journey"), documents, strict=True):
            (tmp_path / f"{name}.{kind}").write_text(json.dumps(document))
            text += f"{kind} = '{name}.{kind}'\n"
    (path := tmp_path / "centre.toml").write_text(text)
    stop, inbox = threading.Event(), queue.Queue()
    centre = threading.Thread(target=serve, args=(path, stop, lambda broker, _: inbox.put(broker)))
    centre.start()
    heard = {}
    try:
        with closing(Mqtt(inbox.get(timeout=30), ["coastwise/v1/trains/#"], inbox.put)) as radio:
            assert radio.subscribed.wait(30)
            for now_s in range(0, 300, 10):
                radio.publish([messages.message(messages.OCCUPANCY_TOPIC, Occupancy(now_s, {}))])
                stop.wait(0.1)
                heard |= dict(inbox.get() for _ in range(inbox.qsize()))
                if prices_topic("N1") in heard and any("orders" in topic for topic in heard):
                    break
    finally:
        stop.set()
        centre.join()
    orders = next(messages.parse(data, Orders) for t, data in heard.items() if "orders" in t)
    assert orders.reason == "regeneration"
    assert 120 in messages.parse(heard[prices_topic("N1")], Prices).tariff.edges_s


def test_the_best_slots_are_those_of_an_exhaustive_search():
    rng = np.random.default_rng(1)
    costs, gaps = rng.random((4, 12)), rng.integers(2, 4, (4, 4))

    def fits(slots):
        ordered = itertools.permutations(range(4), 2)
        return all(slots[b] - slots[a] >= gaps[a, b] for a, b in ordered if slots[a] <= slots[b])

    best = min(
        filter(fits, itertools.product(range(12), repeat=4)),
        key=lambda slots: costs[range(4), slots].sum(),
    )
    total, slots = best_slots(costs, gaps)
    assert (total, tuple(slots)) == (pytest.approx(costs[range(4), best].sum()), best)


def test_departures_crowd_into_the_cheap_hours_and_keep_their_headway():
    day = np.where((np.arange(24) >= 3) & (np.arange(24) < 5), 10.0, 100)
    requests = [Request(str(k), EXPRESS, 330 + 200 * k, (0, 8 * 3600)) for k in range(3)]
    choice = choose(SHORT_LINE, requests, day, zone_count=3, headway_s=1200)
    assert all(3 * 3600 <= d.leaves_s < 5 * 3600 for d in choice.departures)
    for first, second in itertools.combinations(choice.departures, 2):
        assert second.leaves_s - first.leaves_s >= least_gap_s(first.plan, second.plan, 1200)
    assert choose(SHORT_LINE, [r._replace(leaves_s=(0, 600)) for r in requests], day) is None
