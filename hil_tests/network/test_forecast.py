"""The forecast, and the dispatching that rests on it."""

import numpy as np
import pytest

from benchmarks.fleet import fleet
from ground_sim.scenario.network import EXAMPLES, load_network_scenario
from ground_sim.studies import prediction
from hil_tests.network.scenes import assert_all_through, chase, meeting, start
from railcore import InputError
from railcore.network.file import Disturbances
from wayside.centre import Centre
from wayside.forecast.forecast import Forecast
from wayside.forecast.graph import Graph
from wayside.settings import Territory
from wayside.traffic.experience import quantiles
from wayside.traffic.futures import FUTURES, as_ladders, rank_of, times_at


def test_a_late_train_uses_its_slack():
    world, centre = start(chase("fixed", late_s={"slow": 60, "fast": 2000}))
    world.run(centre, 150)
    run = centre.traffic.runs["slow"]
    arrival = centre.foresee().events(run)[len(run.path.events) - 2]
    assert run.late_s > 55
    assert arrival.time_s == pytest.approx(run.service.due_s[-2], abs=3)
    world.run(centre, 900)
    assert arrival.early_s < world.trips["slow"].times_s[-2] < arrival.late_s


def test_a_conflict_and_its_clear_time_are_foreseen():
    world, centre = start(meeting(late_s={"down-1": 200}))
    world.run(centre, 280)
    forecast, up = centre.foresee(), centre.traffic.runs["up"]
    conflict = next(c for c in forecast.conflicts if c.waiting is up)
    assert (conflict.other.name, up.path.events[conflict.event].place) == ("down-1", "Loop")
    clear_s, spread_s = forecast.clears[up][conflict.event]
    world.run(centre)
    assert 0 < spread_s < 10
    assert clear_s > 380
    assert world.trips["up"].times_s[conflict.event] == pytest.approx(clear_s, abs=10)


def test_no_clear_time_rests_on_a_silent_train():
    world, centre = start(chase("fixed", silent_s={"slow": ((200, 900),)}), forecast_every_s=5)
    world.run(centre, 200)
    cab = centre.cabs[centre.traffic.runs["fast"]]
    assert cab.clears
    world.run(centre, 240)
    assert not cab.clears


@pytest.mark.parametrize("control", ["fixed", "moving"])
def test_dispatching_moves_a_meeting_and_cuts_the_delay(control):
    delays_s = []
    for dispatching in (False, True):
        world, centre = start(meeting(control, dispatching, late_s={"up": 900}), step_s=2.0)
        world.run(centre)
        assert_all_through(world)
        delays_s.append({name: trip.delay_s for name, trip in world.trips.items()})
    assert delays_s[0]["down-1"] > 600
    assert sum(delays_s[1].values()) < sum(delays_s[0].values()) - 600


def test_the_train_that_gives_way_gets_a_window():
    world, centre = start(meeting(dispatching=True, late_s={"down-1": 135}), forecast_every_s=5)
    world.run(centre, 230)
    up = centre.traffic.runs["up"]
    (window,) = centre.cabs[up].windows
    assert window.position_m == up.path.track.stops[1].position_m
    assert window.departure_s[0] > up.service.journey.points[1].departure_s[0] + 15


def test_a_swap_that_cannot_be_is_refused_and_changes_nothing():
    world, centre = start(chase())
    world.run(centre, 250)
    runs, before = centre.traffic.runs, {k: list(q) for k, q in centre.traffic.queues.items()}
    with pytest.raises(InputError, match="cannot be put before"):
        section = "A – B forwards section 14"
        centre.dispatcher.swap(runs["fast"], runs["slow"], section, centre.in_view(), 250)
    assert centre.traffic.queues == before


def test_the_dispatchers_own_order_stays():
    world, centre = start(chase().varied(dispatching=True), step_s=2.0)
    runs, section = centre.traffic.runs, "A – B forwards section 1"
    world.run(centre, 10)
    assert [run.name for run in centre.traffic.queues[section]] == ["fast", "slow"]
    centre.dispatcher.swap(runs["slow"], runs["fast"], section, centre.in_view(), 10)
    world.run(centre)
    assert world.trips["slow"].times_s[1] < world.trips["fast"].times_s[1]


def test_dispatching_a_large_network_is_bounded_and_cuts_the_delay():
    centre = Centre(Territory(fleet(160)))
    traffic, runs = centre.traffic, list(centre.traffic.runs.values())
    before_s, steps = Graph(traffic, runs, 0).delay_s(), 1
    while centre.dispatcher.improve(runs, 0):
        steps += 1
    assert 1 < centre.dispatcher.changes <= steps
    assert Graph(traffic, runs, 0).delay_s() < before_s - 20 * centre.dispatcher.changes


def test_a_forecast_without_trains_is_empty():
    world, centre = start(meeting(), step_s=2.0)
    assert Forecast(centre.traffic, [], world.now_s).conflicts == []


def test_after_one_run_of_learning_the_forecast_beats_the_shifted_timetables():
    result = prediction.score(load_network_scenario(EXAMPLES / "valley.toml"), [0], map, 1)
    assert result["forecasts"] > 100
    assert result["error_s"] < 0.7 * result["shifted_timetable_error_s"]
    assert result["error_s"] < 0.7 * result["recovering_timetable_error_s"]


def test_delays_are_learnt_although_the_timetable_hides_the_short_ones():
    rng = np.random.default_rng(0)
    true_s, hidden_below_s = rng.exponential(30, 4000), rng.uniform(0, 60, 4000)
    seen = [(max(t, h), t < h) for t, h in zip(true_s, hidden_below_s, strict=True)]
    learnt_s = np.quantile(quantiles(seen), (0.5, 0.9))
    assert learnt_s == pytest.approx(-30 * np.log((0.5, 0.1)), rel=0.1)


@pytest.mark.parametrize("true_spread_s", [5, 10, 20])
def test_the_ranks_of_past_outcomes_mend_an_interval_that_is_too_wide_or_too_narrow(true_spread_s):
    rng = np.random.default_rng(0)
    ladders_s = as_ladders(rng.normal(0, 10, (2000, FUTURES)).astype(np.float32))
    true_s, experience = rng.normal(2, true_spread_s, 2000), start(chase())[1].traffic.experience
    for time_s, ladder_s in zip(true_s[:1000], ladders_s, strict=False):
        experience.note("rank", rank_of(time_s, ladder_s))
    early_s, late_s = (times_at(rank, ladders_s) for rank in experience.interval_ranks)
    assert np.mean((true_s < early_s)[1000:]) == pytest.approx(0.05, abs=0.025)
    assert np.mean((true_s > late_s)[1000:]) == pytest.approx(0.05, abs=0.025)


def test_a_centre_that_expects_delays_which_never_come_finds_that_its_trains_are_early():
    world, centre = start(meeting(), step_s=2.0, forecast_every_s=30)
    experience = centre.traffic.experience
    for share in np.linspace(0.3, 0.8, 200).tolist():
        experience.note("running", share)
    world.run(centre)
    ranks = [rank for rank, _ in experience.observations["rank"]]
    assert len(ranks) >= 3
    assert max(ranks) < 0.1


def test_what_is_learnt_widens_the_forecast_and_outlives_a_restart():
    disturbed = Disturbances(long_dwell_s=60)
    world, centre = start(meeting(centre_restarts_s=(1e6,)).varied(disturbances=disturbed))

    def width_s(centre):
        run = centre.traffic.runs["down-2"]
        _, early_s, late_s = centre.foresee().events(run)[len(run.path.events) - 2]
        return late_s - early_s

    world.run(centre, 10)
    assert width_s(centre) < 20  # it is not told the scenario's statistics
    for dwell_s in np.random.default_rng(0).exponential(120, 50).tolist():
        centre.traffic.experience.note("dwell", dwell_s)
    world.run(centre, 80)
    again = world.run(centre.restarted(), 90)
    assert width_s(again) > 100
