import pytest

from ground_sim.direct import DirectLoop
from hil_tests.scenes import assert_safe, short_trip
from onboard.radio.orders import OrderBook
from onboard.screen import Reason
from railcore.units import KMH
from railcore.wire import messages
from railcore.wire.messages import Orders, TemporaryLimit, TimeWindow


def drive(at_s, **content):
    loop, screens = DirectLoop(short_trip(400), "ideal"), []
    while not loop.world.over:
        if round(loop.world.now_s, 1) == at_s:
            orders = Orders(1, at_s, "dispatching", **content)
            loop.world.receive(messages.message(messages.orders_topic("1"), orders))
        screens.append(loop.step())
    assert_safe(outcome := loop.world.outcome([]))
    return outcome, screens


def test_new_times_are_kept_and_their_reason_is_shown():
    windows = (TimeWindow(2000, (190, 195)), TimeWindow(6000, (None, 420)), TimeWindow(9e4, (0, 1)))
    outcome, screens = drive(30, windows=windows)
    assert next(row[1] for row in outcome.rows if row[0] > 2000) == pytest.approx(192, abs=5)
    assert outcome.time_s == pytest.approx(420, abs=5)
    assert min(s.time_s for s in screens if s.advice.reason is Reason.DISPATCHING) == pytest.approx(
        30
    )


def test_a_later_departure_holds_the_train_at_the_platform():
    outcome, _ = drive(-1, windows=(TimeWindow(0, departure_s=(25, 25)),))
    assert next(row[1] for row in outcome.rows if row[2] > 0) == pytest.approx(26, abs=1)


def test_a_temporary_limit_is_kept_and_can_only_lower_the_track_s():
    limits = (TemporaryLimit(2000, 2600, 40 * KMH), TemporaryLimit(4500, 6000, 150 * KMH))
    outcome, screens = drive(30, limits=limits)
    assert max(row[2] for row in outcome.rows if 2000 <= row[0] <= 2600) <= 40.1
    assert {round(s.limit_kmh) for s in screens[100:-1] if s.limit_kmh} == {120, 40, 80}


def test_only_fresh_and_newer_orders_count():
    book, limit = OrderBook(), (TemporaryLimit(0, 1, 10),)
    assert not book.receive(Orders(1, 0, limits=limit), now_s=61)
    assert not book.receive(Orders(1, 100, limits=limit), now_s=61)
    assert book.receive(Orders(2, 60, limits=limit), now_s=61)
    assert not book.receive(Orders(3, 61, limits=limit), now_s=61)  # a repeat
    assert not book.receive(Orders(1, 50), now_s=62)
    assert book.receive(Orders(1, 63), now_s=63)  # a centre that has restarted
