from hil_tests.scenes import SHORT_LINE
from onboard.radio.signal_watch import SignalWatch
from onboard.sensing.positioning import Fix
from railcore.wire.messages import Bulletin, SignalForecast


def watch_after(*bulletins, now_s=101):
    watch = SignalWatch(SHORT_LINE)
    for sequence, issued_s, state in bulletins:
        forecast = SignalForecast("S", state)
        watch.receive(Bulletin(sequence, issued_s, issued_s + 10, (forecast,)), now_s)
    return watch


def state(watch, now_s=101):
    found = watch.restrictions(Fix(0, 1, 20), now_s)
    return "proceed" if not found else found[0].forecast.state if found[0].forecast else "unknown"


def test_proceed_holds_only_until_the_bulletin_expires():
    watch = watch_after((1, 100, "proceed"))
    assert (state(watch, 109.9), state(watch, 110)) == ("proceed", "unknown")


def test_expired_and_future_bulletins_are_refused():
    assert state(watch_after((1, 50, "proceed"))) == "unknown"
    assert state(watch_after((1, 500, "proceed"))) == "unknown"


def test_an_overtaken_bulletin_does_not_replace_a_newer_one():
    assert state(watch_after((8, 100, "stop"), (7, 98, "proceed"))) == "stop"


def test_a_restarted_centre_is_heard_although_it_counts_from_one():
    assert state(watch_after((800, 98, "proceed"), (1, 100, "stop"))) == "stop"
