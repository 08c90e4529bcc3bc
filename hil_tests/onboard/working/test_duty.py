"""A duty: the offer, the driver's choices, the radio, and restarts."""

import json
from dataclasses import replace

import pytest

from ground_sim.scenario.scenario import with_balises
from hil_tests.days import SHUTTLE, save_duty
from hil_tests.onboard.working.cab import GNSS, WHEEL, Cab, setup_from, utc_s
from onboard.events import PickService, SetCall, SetConsist, SetLimit
from onboard.screen import DutyMode, Reason
from railcore.duty_file import load_duty
from railcore.track import Balise
from railcore.units import KMH
from railcore.wire import duty as duty_wire
from railcore.wire import messages
from railcore.wire.messages import Orders, TemporaryLimit
from wayside.radio.duties import DutyEntry, DutySender

OPEN_LINE = replace(SHUTTLE, signals=(), tunnels=())
DUTY = "duty = 'duty.toml'"


@pytest.fixture
def cab_at(tmp_path):
    def cab(clock, *lines, position_m=0.0, track=OPEN_LINE, **duty):
        save_duty(tmp_path, track=track, **duty)
        setup = setup_from(tmp_path, DUTY, *(lines or (WHEEL, GNSS)))
        day = 10 if clock > "12" else 11
        hours, minutes = map(int, clock.split(":"))
        bus_s = None if setup.gnss else 3600 * hours + 60 * minutes
        return Cab(setup, track, utc_s(f"2026-01-{day}T{clock}+01:00"), bus_s, position_m)

    return cab


@pytest.mark.parametrize(
    ("clock", "position_m", "number"),
    [("22:30", 0, "101"), ("23:51", 0, "101"), ("23:51", 2000, "102"), ("00:07", 0, "105")],
)
def test_the_service_that_fits_the_time_and_the_place_is_offered(cab_at, clock, position_m, number):
    screen = cab_at(clock, position_m=position_m).run(8)
    assert (screen.service, screen.mode) == (number, DutyMode.OFFERED)
    assert screen.advice.action and screen.position_m == pytest.approx(0, abs=5)


@pytest.mark.parametrize(
    "sensors", [(GNSS,), (WHEEL, "starts_at_origin = true")], ids=["gnss", "wheel"]
)
def test_the_unit_moves_on_after_arrival_and_begins_again_the_next_day(cab_at, sensors):
    cab = cab_at("23:48", *sensors, services=2)
    cab.run(5)
    assert (cab.go_to(2000).advice.reason, cab.screens[-1].mode) == (
        Reason.ARRIVED,
        DutyMode.ARRIVED,
    )
    assert (cab.run(10).service, cab.unit.duty_view.calls[0].name) == ("102", "Cedar")
    screen = cab.go_to(800)
    assert screen.advice.action and screen.position_m == pytest.approx(1200, abs=20)
    cab.go_to(0)
    assert cab.run(6).mode is DutyMode.FINISHED
    cab.utc_s += 23 * 3600
    cab.bus_s = cab.bus_s and cab.bus_s + 23 * 3600
    screen = cab.run(12)
    assert (screen.service, screen.advice.reason) == ("101", Reason.DEPARTURE)


def test_the_driver_s_choices_change_the_advice_and_outlast_a_restart(cab_at):
    cab = cab_at("23:47")
    assert cab.run(6).stop == "Birch"
    assert cab.choose(PickService("103")).service == "103"
    assert cab.choose(SetCall("103", 800, stops=False)).stop == "Cedar"
    assert cab.choose(SetCall("103", 1200, stops=True)).stop == "Box"
    cab.choose(SetConsist("103", cab.setup.train.name, 2))
    assert cab.choose(SetLimit("103", 300, -100, 30)).limit_kmh == pytest.approx(30)
    cab.restart()
    screen = cab.run(6)
    assert (screen.service, screen.stop, round(screen.limit_kmh)) == ("103", "Box", 30)
    assert cab.unit.service_setup.train.mass_kg == 2 * cab.setup.train.mass_kg
    states = [call.state for call in cab.unit.duty_view.calls]
    assert states == ["booked", "skipped", "added", "booked"]
    assert cab.choose(SetLimit("103", -100, 300, None)).limit_kmh == pytest.approx(80)
    for choice, cause in [
        (PickService("999"), "not in this duty"),
        (SetCall("101", 800, stops=False), "meant for train 101"),
        (SetCall("103", 2000, stops=False), "between the origin and the destination"),
        (SetConsist("103", "Rocket", 1), "no train 'Rocket'"),
        (SetLimit("103", 5000, 6000, 30), "does not cover"),
    ]:
        assert cause in cab.choose(choice).refusal.cause


def test_lateness_is_carried_down_the_list_of_calls(cab_at):
    cab = cab_at("23:50", services=1)
    late_s = cab.run(8).late_s
    _, birch, _, cedar = cab.unit.duty_view.calls
    assert late_s > 60 and birch.expected_s - birch.arrival_s == pytest.approx(late_s, abs=5)
    assert cedar.expected_s - cedar.arrival_s == pytest.approx(late_s, abs=5)


def test_a_limit_and_the_learnt_wheel_outlast_a_restart_on_the_way_back(cab_at):
    cab = cab_at("23:53", position_m=2000)
    cab.wheel_factor = 1.03
    cab.run(6)
    limit = TemporaryLimit(1300, 1900, 30 * KMH)
    cab.hear(messages.orders_topic("102"), Orders(1, cab.screens[-1].time_s, limits=(limit,)))
    cab.run(20, -15)
    cab.run(75)
    low, high = cab.unit.memory.learnt.wheel_scale
    assert low < 1 / 1.03 < high < 1.02
    cab.has_sky, cab.bus_s = False, round(cab.screens[-1].time_s)
    cab.restart()
    screen = cab.run(6)
    assert (screen.service, screen.mode, round(screen.limit_kmh)) == ("102", DutyMode.RUNNING, 30)
    assert abs(screen.position_m - (2000 - cab.position_m)) < screen.position_error_m < 40
    assert cab.unit.memory.learnt.wheel_scale[1] < high + 0.005


def test_one_bad_entry_costs_only_itself_and_lifts_no_limit(cab_at):
    cab, topic = cab_at("23:47"), messages.orders_topic("101")
    now_s = cab.run(6).time_s

    def limits_after(sequence, *limits, issued_s=now_s):
        orders = {"sequence": sequence, "issued_s": issued_s, "limits": limits}
        cab.hear(topic, json.dumps(orders).encode())
        refusal = cab.run(0.2).refusal
        return sorted(t.speed_kmh for t in cab.unit.duty_view.limits), refusal and refusal.cause

    good, other = ({"from_m": 0, "to_m": 500, "speed_mps": kmh * KMH} for kmh in (30, 40))
    assert limits_after(1, good) == ([30], None)
    for k, bad in enumerate(({"speed_mps": float("nan")}, {"to_m": -5}, {"from_m": "here"}), 2):
        speeds, cause = limits_after(k, good | bad, other)
        assert speeds == [30, 40] and cause.startswith("limits")
    assert limits_after(5, other) == ([40], None)
    assert limits_after(6, issued_s=now_s + 500) == ([40], "issued 499 s ahead of this clock")
    cab.hear(topic, b"[")
    assert cab.run(0.2).refusal.cause == "not a JSON object"


def test_a_signal_whose_entry_is_bad_is_at_danger(cab_at):
    cab = cab_at("23:47", track=replace(OPEN_LINE, signals=((400, "S"), (900, "T"))))
    now_s = cab.run(6).time_s
    signals = [{"signal": "S", "state": "proceed"}, {"signal": "T", "state": "green"}]
    bulletin = {"sequence": 1, "issued_s": now_s, "expires_s": now_s + 10, "signals": signals}
    cab.hear(messages.signals_topic("101"), json.dumps(bulletin).encode())
    screen = cab.run(0.2)
    assert [s.name for s in screen.signals] == ["T"] and screen.refusal.what == "bulletin"


def test_a_duty_comes_by_radio_in_parts_and_waits_for_the_arrival(cab_at, tmp_path, monkeypatch):
    monkeypatch.setattr(duty_wire, "_PART_BYTES", 400)
    cab = cab_at("23:48", services=1)
    (sent := tmp_path / "centre").mkdir()
    path = save_duty(sent, track=OPEN_LINE)
    sender = DutySender([DutyEntry(unit="duty", file=path)])
    cab.run(5)
    cab.go_to(800)
    parts = sender.due(0)
    assert len(parts) > 2 and sender.due(10) == []
    for part in (*parts[1:], *sender.due(20)):
        cab.hear(*part)
    assert cab.run(1).mode is DutyMode.RUNNING and len(cab.unit.duty_view.services) == 1
    for message in cab.sent:
        sender.receive(message)
    assert sender.due(60) == []
    cab.go_to(2000)
    assert cab.run(8).service == "102" and messages.signals_topic("106") in cab.unit.topics
    assert cab.unit.duty.services[1].track == load_duty(path).services[1].track

    cab.hear(parts[0][0], duty_wire.DutyPart(7, 0, 1, b"rubbish"))
    assert "damaged" in cab.run(1).refusal.cause and len(cab.unit.duty.services) == 6


@pytest.mark.parametrize("wheel_factor", [None, 1, -1], ids=["alone", "counts down", "counts up"])
def test_the_wrong_way_by_gnss(cab_at, wheel_factor):
    cab = cab_at("23:48", *[WHEEL] * bool(wheel_factor), GNSS, services=1, position_m=1000)
    cab.wheel_factor = wheel_factor or 0
    assert cab.run(8).advice.action
    cab.run(12, -10)
    cab.run(20)
    assert {screen.advice.reason for screen in cab.screens} == {Reason.WRONG_WAY}
    cab.run(12, 0)
    cab.run(5)
    cab.run(20, 12)
    screen = cab.run(20)
    assert screen.advice.action and abs(screen.position_m - cab.position_m) < 20


def test_the_wrong_way_and_another_line_by_balises(cab_at):
    track = replace(OPEN_LINE, balises=tuple(Balise(300 * k, k) for k in range(1, 7)))
    for numbers, reason in (((5, 4), Reason.WRONG_WAY), ((1, 77, 78), Reason.OFF_ROUTE)):
        cab = cab_at("23:48", WHEEL, track=track, services=1)
        cab.run(20, 15)
        for number in numbers:
            cab.run(20)
            cab.pass_balise(number)
        assert cab.run(1).advice.reason is reason


def test_a_wheel_that_turns_backwards_withdraws_the_advice(cab_at):
    cab = cab_at("23:48", WHEEL, "starts_at_origin = true", track=with_balises(OPEN_LINE))
    cab.run(3)
    cab.go_to(200, 10)
    assert cab.run(15, -5).advice.reason is Reason.WRONG_WAY


def test_a_train_that_leaves_its_route_loses_its_advice_until_it_is_back(cab_at):
    cab = cab_at("23:48", services=1)
    cab.run(5)
    cab.choose(SetCall("101", 800, stops=False))
    cab.run(20, 15)
    for _ in range(40):
        cab.aside_deg += 4e-5
        screen = cab.run(1)
    assert (screen.advice.action, screen.advice.reason) == (None, Reason.OFF_ROUTE)
    cab.aside_deg = 0
    assert cab.run(8).advice.action
