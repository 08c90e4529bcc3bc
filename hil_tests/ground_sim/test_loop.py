from dataclasses import replace

import pytest

from ground_sim.direct import DirectLoop
from ground_sim.scenario.imperfections import RadioFaults, Truth
from ground_sim.scenario.scenario import DEMO, load_scenario
from ground_sim.world.world import World
from hil_tests.scenes import SHORT_LINE, assert_safe, short_trip
from onboard.screen import Advice, Reason
from railcore import plan
from railcore.journey import end_to_end
from railcore.planner.phases import Action
from railcore.track import Stop
from railcore.units import KMH
from railcore.wire import frames, messages
from railcore.wire.messages import Aspects


def test_following_advice_costs_little_more_than_the_plan():
    scenario = short_trip(truth=Truth(wheel_wear=0.02))
    best = plan(scenario.track, scenario.advised.train, scenario.advised.journey)
    outcome = DirectLoop(scenario, "ideal").run()
    assert_safe(outcome)
    assert abs(outcome.arrival_error_s) <= 5
    assert outcome.net_kwh == pytest.approx(best.net_kwh, abs=0.04 * best.drawn_kwh)


def test_advice_avoids_the_stop_at_red_behind_a_slower_train():
    advised, unadvised = (DirectLoop(load_scenario(DEMO), d).run() for d in ("ideal", "unadvised"))
    assert_safe(advised)
    assert advised.red_signal_stops == 0 < unadvised.red_signal_stops
    assert advised.net_kwh < unadvised.net_kwh
    assert advised.worst_lateness_s <= 5


@pytest.mark.parametrize("driver", ["ideal", "human", "unadvised", "flat-out"])
def test_every_driver_waits_at_a_signal_that_stays_red_for_long(driver):
    outcome = DirectLoop(short_trip(1150, red_until_s=950), driver, seed=3).run()
    assert_safe(outcome)
    assert outcome.red_signal_stops == 1


def test_the_same_seed_gives_the_same_run():
    first, again, other = (DirectLoop(short_trip(), "human", s).run().rows for s in (1, 1, 2))
    assert first == again != other


def test_calls_at_stations_and_a_moving_start():
    track = replace(SHORT_LINE, stops=(Stop(0, "A"), Stop(2000, "M"), Stop(6000, "B")))
    journey = end_to_end(track, 400, dwell_s=30)
    start = replace(journey.points[0], speed_mps=(80 * KMH, 80 * KMH))
    advised = short_trip().advised
    advised = advised._replace(journey=replace(journey, points=(start, *journey.points[1:])))
    outcome = DirectLoop(short_trip(track=track, advised=advised), "ideal").run()
    assert_safe(outcome)
    assert abs(outcome.arrival_error_s) <= 5
    assert all(row[5] for row in outcome.rows if 1900 < row[0] < 2100)
    assert 30 <= sum(abs(row[0] - 2000) < 1 and row[2] == 0 for row in outcome.rows) <= 32


def test_a_prediction_that_is_too_early_still_ends_in_a_stop_before_the_signal():
    trip = short_trip(red_until_s=260, radio=RadioFaults(prediction_error_s=-140))
    outcome = DirectLoop(trip, "ideal").run()
    assert_safe(outcome)
    assert outcome.red_signal_stops == 1


def test_without_radio_the_timetable_advice_goes_on_and_yields_at_the_signal():
    loop, seen = DirectLoop(short_trip(red_until_s=200, radio=RadioFaults(loss=1)), "ideal"), set()
    while not loop.world.over:
        screen = loop.step()
        assert not screen.radio_ok
        seen.add(screen.advice.reason)
    assert {Reason.TIMETABLE, Reason.SIGNAL_UNKNOWN} <= seen
    assert_safe(loop.world.outcome([]))


def test_silent_odometry_withdraws_the_advice_until_it_returns():
    class Cut(DirectLoop):
        def wire(self, sent):
            return [] if 60 <= self.world.now_s < 65 else sent

    loop, advice_at = Cut(short_trip(), "ideal"), {}
    while (now_s := round(loop.world.now_s, 1)) <= 67:
        advice_at[now_s] = loop.step().advice
    assert advice_at[59].action and advice_at[67].action
    assert advice_at[61] == Advice(None, Reason.NO_ODOMETRY)


def test_without_a_bus_clock_the_time_comes_from_the_radio():
    class NoClock(DirectLoop):
        def wire(self, sent):
            return [f for f in sent if not isinstance(frames.decode(f), frames.Clock)]

    outcome = NoClock(short_trip(), "ideal").run()
    assert outcome.advice_changes > 2
    assert abs(outcome.arrival_error_s) <= 5


def test_the_score_catches_unsafe_advice_and_a_signal_passed_at_danger():
    world = World(short_trip(), "ideal", 0)
    while not world.over:
        red = ("S",) if world.train.motion.position_m > 2950 else ()
        world.receive(messages.message(messages.ASPECTS_TOPIC, Aspects(world.now_s, red)))
        world.advance(Advice(Action.POWER, Reason.TIMETABLE, 130))
    outcome = world.outcome([])
    assert outcome.signals_passed_at_danger == 1
    assert outcome.unsafe_advice_s > 100
