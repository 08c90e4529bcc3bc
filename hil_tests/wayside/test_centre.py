import pytest

from ground_sim.direct import DirectLoop
from ground_sim.scenario.scenario import DEMO, load_scenario
from hil_tests.scenes import short_trip
from railcore.wire import messages
from railcore.wire.messages import Aspects, Bulletin, Occupancy
from wayside.centre import Centre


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
