import datetime as dt
from dataclasses import replace
from zoneinfo import ZoneInfo

import pytest
from msgspec import structs

from ground_sim.direct import DirectLoop
from ground_sim.scenario.scenario import DEMO, load_scenario
from hil_tests.scenes import short_trip
from railcore.wire import messages
from railcore.wire.messages import Aspects, Bulletin, Occupancy, PositionReport
from wayside.centre import Centre
from wayside.own_clock import OwnClock


def tell(centre, time_s, blocks):
    message = messages.message(messages.OCCUPANCY_TOPIC, Occupancy(time_s, blocks))
    (_, aspects), (_, bulletin) = centre.receive(message)
    return messages.parse(aspects, Aspects), messages.parse(bulletin, Bulletin)


def test_signals_that_the_train_ahead_has_yet_to_clear_are_closed_to_the_follower():
    aspects, bulletin = tell(Centre(load_scenario(DEMO).territory), 5, {"6": ("stopper",)})
    assert aspects.red == ("6",)
    assert [f.state for f in bulletin.signals[:4]] == ["proceed", "proceed", "stop", "stop"]
    assert [f.needed for f in bulletin.signals[2:4]] == [False, True]
    assert bulletin.signals[2].clear_s is None  # the stopper has sent no report


def test_a_held_signal_clears_on_time_and_bulletins_are_numbered():
    centre = Centre(short_trip(red_until_s=100).territory)
    (_, before), (aspects, after) = tell(centre, 99, {}), tell(centre, 100, {})
    assert (before.signals[0].state, before.signals[0].clear_s) == ("stop", 100)
    assert (after.signals[0].state, aspects.red) == ("proceed", ())
    assert after.sequence == before.sequence + 1
    assert after.issued_s == 100 < after.expires_s


@pytest.mark.parametrize("payload", [b"", b"\xff", b"{}", b'{"time_s": "x", "blocks": {}}'])
def test_malformed_messages_are_ignored(payload):
    assert Centre(short_trip().territory).receive((messages.OCCUPANCY_TOPIC, payload)) == []


def test_predicted_clear_times_come_true():
    predicted, cleared = {}, {}

    loop = DirectLoop(load_scenario(DEMO), "ideal")
    while (now_s := loop.world.now_s) < 450:
        screen = loop.step()
        red = {signal.name: now_s + signal.clears_in_s for signal in screen.signals}
        predicted = red | predicted
        cleared = dict.fromkeys(predicted.keys() - red.keys(), now_s) | cleared
    assert len(cleared) >= 4
    for name, cleared_s in cleared.items():
        assert cleared_s == pytest.approx(predicted[name], abs=5)


def test_a_report_from_tomorrow_does_not_make_clear_times_stick():
    centre = Centre(load_scenario(DEMO).territory)

    def clear_s(now_s, *reports):
        for time_s, position_m in reports:
            report = PositionReport("stopper", time_s, position_m, 0.0)
            centre.receive(messages.message(messages.position_topic("stopper"), report))
        return tell(centre, now_s, {"4": ("stopper",)})[1].signals[1].clear_s

    first_s = clear_s(0, (0, 3300), (86_400, 3300))
    assert clear_s(100, (100, 3300)) == pytest.approx(first_s + 100, abs=10)
    assert "ahead of the clock" in centre.traffic.notices.texts[0]


def test_without_the_field_it_gives_the_time_but_no_aspects():
    territory = short_trip(red_until_s=100).territory
    centre, clock = Centre(territory), OwnClock(territory, ZoneInfo("Europe/Zurich"), 0.0)
    seven_utc_s = dt.datetime(2025, 7, 1, 7, tzinfo=dt.UTC).timestamp()
    assert clock.tick(1.0, seven_utc_s) is None
    ((_, payload),) = centre.tick(clock.tick(4.0, seven_utc_s))
    assert messages.parse(payload, Bulletin) == Bulletin(1, 9 * 3600, 9 * 3600 + 10, ())

    assert centre.receive(messages.message(messages.OCCUPANCY_TOPIC, Occupancy(200, {}))) == []
    assert tell(centre, 201, {})[1].signals[0].state == "proceed"
    clock.follow(201, 10.0)
    ((_, payload),) = centre.tick(clock.tick(14.0, seven_utc_s))
    assert messages.parse(payload, Bulletin) == Bulletin(2, 205, 215, ())


def test_a_signal_is_held_from_a_time_or_from_the_trackside():
    scenario = short_trip(red_until_s=100)
    (hold,) = scenario.holds
    centre = Centre(replace(scenario, holds=(structs.replace(hold, from_s=50),)).territory)
    assert [tell(centre, s, {})[0].red for s in (49, 50)] == [(), (hold.signal,)]
    released = Occupancy(52, {}, {hold.signal: 52})
    (_, aspects), _ = centre.receive(messages.message(messages.OCCUPANCY_TOPIC, released))
    assert messages.parse(aspects, Aspects).red == ()
