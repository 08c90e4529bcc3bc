"""Cab and centre over SFERA: first the two translators face to face, then over wires."""

import datetime as dt
import json
import re
from contextlib import closing
from dataclasses import replace

import pytest

from ground_sim.direct import DirectLoop, unit_setup
from hil_tests.scenes import EXPRESS, save_scenario, short_trip
from hil_tests.sfera_schema import sfera_faults
from hil_tests.waiting import wait_for
from onboard.radio.sfera import SferaCab, SferaCabSettings
from onboard.settings import Setup
from railcore import load_track
from railcore.fitting import load_fitted
from railcore.formats.sfera.documents import parse
from railcore.formats.sfera.writing import Writer, node
from railcore.track import Signal
from railcore.wire import messages
from railcore.wire.messages import (
    Authority,
    Bulletin,
    Orders,
    PositionReport,
    SignalForecast,
    TemporaryLimit,
    TimeWindow,
)
from railcore.wire.mqtt import Mqtt
from railcore.wire.sfera import envelope
from wayside.radio.broker import embedded_broker
from wayside.radio.sfera import SferaGround

SETTINGS = SferaCabSettings(company="1234", date=dt.date(2025, 3, 14))
SCENARIO = short_trip()
SCENARIO = replace(
    SCENARIO, track=replace(SCENARIO.track, signals=(Signal(3000.0, "S"), Signal(5000.0, "<T>")))
)
FORECASTS = (SignalForecast("S", "stop", 150.0, 4.0), SignalForecast("<T>", "proceed"))


class Air:
    """Carries messages between the two, and validates each."""

    def __init__(self, cab=SCENARIO):
        self.board, self.now_s = SferaCab(SETTINGS, unit_setup(cab, "ideal"), 0), 2e9
        self.restart_ground()
        self.to_unit, self.to_centre, self.sent = [], [], []
        self.edit = lambda payload: payload

    def restart_ground(self):
        _, train, journey = SCENARIO.advised[:3]
        writer = Writer(SETTINGS.key("1", None, journey, 0), "0000", SCENARIO.track, train, journey)
        self.ground = SferaGround(SETTINGS, {"1": writer}, ())

    def carry(self, out):
        for topic, payload in out:
            assert not sfera_faults(payload)
            self.sent.append(payload)
            upwards = "/B2G/" in topic
            assert upwards or topic in self.board.topics
            side, inbox = (self.ground, self.to_centre) if upwards else (self.board, self.to_unit)
            inward, answers = side.hear((topic, self.edit(payload)), self.now_s)
            inbox += inward
            self.carry(answers)

    def tick(self, *own):
        self.now_s += 6
        self.carry(self.board.say(own, self.now_s))

    def announce(self, payload):
        topic = messages.orders_topic if isinstance(payload, Orders) else messages.signals_topic
        self.carry(self.ground.say([messages.message(topic("1"), payload)], self.now_s))

    def last(self, kind):
        return messages.parse(self.to_unit[-1 if kind is Orders else -2][1], kind)


@pytest.fixture
def air():
    air = Air()
    air.announce(Bulletin(1, 10.0, 20.0, FORECASTS))
    air.tick()
    return air


def test_bulletins_orders_and_reports_come_through(air):
    assert air.last(Bulletin) == Bulletin(1, 10.0, 20.0, FORECASTS)
    assert air.last(Orders) == Orders(1, 10.0)
    windows = (TimeWindow(2500.0, (140.0, None)), TimeWindow(6000.0, (380.0, 400.0)))
    limits = (TemporaryLimit(1000.0, 1500.0, 10.0),)
    air.announce(Orders(7, 11.0, "dispatching", windows, limits))
    assert air.last(Orders) == Orders(2, 10.0, "dispatching", windows, limits)
    air.announce(Bulletin(2, 12.0, 22.0, (SignalForecast("S", "stop"),), Authority(2900.0, 10.0)))
    assert air.last(Bulletin).signals == (SignalForecast("S", "stop"),)
    assert air.last(Bulletin).authority == Authority(2900.0, 10.0)
    air.announce(Orders(8, 12.0))
    assert air.last(Orders) == Orders(4, 12.0)

    air.tick(messages.message("", PositionReport("1", 12.5, 210.0, 20.0, 2.2)))
    assert messages.parse_report(air.to_centre[0]) == PositionReport("1", 12.0, 200.0, 20.0, 3.0)
    air.carry(air.board.parting(air.now_s))
    assert not air.ground.say([(messages.orders_topic("1"), b"{}")], air.now_s)


def test_a_late_profile_cannot_turn_a_signal_green(air):
    air.announce(Bulletin(2, 12.0, 22.0, (SignalForecast("S", "proceed"),)))
    old = air.sent[-1]
    air.announce(Bulletin(3, 12.5, 22.5, (SignalForecast("S", "stop"),)))
    assert air.board.hear((air.board.topics[1], old), air.now_s) == ([], [])


def test_a_signal_that_is_not_named_stays_unknown(air):
    air.edit = lambda payload: re.sub(rb"<(TemporarySignalConstraints).*</\1>", b"", payload)
    air.announce(Bulletin(2, 12.0, 22.0, FORECASTS))
    assert (air.last(Bulletin).issued_s, air.last(Bulletin).signals) == (12, ())


def test_the_session_comes_back_after_the_ground_restarts(air):
    air.restart_ground()
    air.announce(Bulletin(1, 30.0, 40.0, FORECASTS))
    air.tick()
    assert b'errorCode="46"' in air.sent[-1]
    air.tick()
    assert air.last(Bulletin).issued_s == 30


def test_a_route_that_is_not_the_units_is_not_used(caplog):
    longer = (SCENARIO.track.stops[0], SCENARIO.track.stops[1]._replace(position_m=6500.0))
    air = Air(replace(SCENARIO, track=replace(SCENARIO.track, stops=longer)))
    air.announce(Bulletin(1, 10.0, 20.0, FORECASTS))
    air.tick()
    assert not air.to_unit
    assert "6000 m long, but this unit's track 6500 m" in caplog.text


@pytest.mark.parametrize(
    ("old", "new", "logged"),
    [
        (b'"4.00"', b'"2.01"', "SFERA version incompatible"),
        (b'"Connected"', b'"Standalone"', "Connectivity not supported"),
        (b"</SFERA_B2G_RequestMessage>", b"", "error 13"),
        (b"JP_Request", b"PositionSpeedRequest", "error 50"),
    ],
)
def test_refusals_reach_the_log(caplog, old, new, logged):
    air = Air()
    air.edit = lambda payload: payload.replace(old, new)
    air.tick()
    assert logged in caplog.text
    assert not air.to_unit


def test_the_train_is_given_on_request_and_the_cab_refuses_requests(air):
    ask = (
        air.sent[2]
        .replace(b"JP_Request>", b"TC_Request>")
        .replace(b"<TC_R", b'<TC_Request TC_ID="1"/><R')
    )
    ask = re.sub(rb"<Request>.*</TC_Request>", b"", ask)
    _, [(_, reply)] = air.ground.hear((air.ground.topics[0].replace("+", "coastwise"), ask), 0)
    assert b"<TractionForceCurve>" in reply
    _, [(_, refusal)] = air.board.hear(("", ask.replace(b"B2G", b"G2B")), 0)
    assert b"B2G_Error" in refusal
    assert not sfera_faults(reply) + sfera_faults(refusal)


def test_another_operators_profiles_are_understood(shared):
    folder = shared / "data/sfera/sbb/2266_AA_BS"
    track = load_track(folder)
    journey = load_fitted(folder, track, EXPRESS)
    setup = Setup(train_id="2266", track=track, train=EXPRESS, journey=journey)
    board = SferaCab(SferaCabSettings(company="1285"), setup, 0)
    assert board.topics[1] == "90940/4/event/1285/2266_2025-05-17"

    def tell(*profiles):
        body = node("G2B_ReplyPayload", *(parse(profile, "sample") for profile in profiles))
        sent_s = journey.epoch_utc_s + 60
        return board.hear(
            ("", envelope("SFERA_G2B_ReplyMessage", ("0085", "1285"), "T", sent_s, body)), 0
        )

    handshake = shared / "data/sfera/messages/SFERA_G2B_ReplyMessage_handshake.xml"
    board.hear(("", handshake.read_bytes()), 0)
    profile = (folder / "SFERA_JP_2266.xml").read_bytes()
    _, [(_, request)] = tell(profile)
    assert request.count(b"<SP_Request") == 8
    assert not sfera_faults(request)
    (_, ordered), _ = tell(*(file.read_bytes() for file in folder.glob("*_SP_*")))
    orders = messages.parse(tell(profile)[0][1][1], Orders)
    assert messages.parse(ordered[1], Orders) == orders
    assert (orders.windows, {round(t.speed_mps * 3.6) for t in orders.limits}) == ((), {80})
    later = tell(profile.replace(b"T08:16:30Z", b"T08:19:30Z"))[0][1][1]
    due_s = journey.points[-1].arrival_s[1]
    assert messages.parse(later, Orders).windows == (TimeWindow(43700.0, (None, due_s + 180)),)


def test_a_bench_run_over_sfera_alone_avoids_the_red(coastwise, tmp_path):
    scenario, heard = short_trip(400.0, red_until_s=240), []
    assert DirectLoop(scenario, "unadvised").run().red_signal_stops == 1
    with embedded_broker(0) as broker, closing(Mqtt(broker, ["#"], heard.append)) as tap:
        wait_for(tap.subscribed.is_set)
        done = coastwise(
            *("run", save_scenario(scenario, tmp_path), "--link", "can", "--radio", "sfera"),
            *("--broker", broker, "--speed", 40, "--record", tmp_path / "trip.mcap", "--json"),
        )
    assert done.returncode == 0, done.stderr
    assert "coastwise: " not in done.stderr
    result = json.loads(done.stdout)
    assert result["red_signal_stops"] == result["signals_passed_at_danger"] == 0
    assert result["unsafe_advice_s"] == 0
    assert not [topic for topic, _ in heard if "/trains/" in topic]
    payloads = [payload for topic, payload in heard if topic.startswith("90940/4/")]
    assert sum(b"B2G_StatusReport" in payload for payload in payloads) > 100
    assert not [fault for payload in payloads for fault in sfera_faults(payload)]
    print(len(payloads), "SFERA messages", result)
    replayed = json.loads(coastwise("replay", tmp_path / "trip.mcap", "--json").stdout)
    assert replayed["advice_differences"] == 0
