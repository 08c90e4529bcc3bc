"""Freight paths, and the count of trains under each control."""

from itertools import pairwise

import pytest

from ground_sim.scenario.network import load_network_scenario
from ground_sim.studies import blocks
from ground_sim.studies.freight_paths.genetic import evolve
from ground_sim.studies.freight_paths.study import with_paths
from hil_tests.network.scenes import SAMPLE, chase, meeting
from railcore import InputError
from wayside.timetabling.pathfinder import Wish, fit, fit_most
from wayside.traffic.slots import clashes

WISH = Wish("unit", ("Ash", "Loop", "Yew"), 0, 3600)


def test_case_four_under_fixed_block_matches_the_paper():
    count = blocks.simulate(blocks.BlocksCase("IV", "fixed", real=False))
    assert abs(count.trains - 47) <= 1
    assert (count.most_at_once, count.violations) == (10, 0)


def test_traffic_on_demand_starves_neither_direction():
    count = blocks.simulate(blocks.BlocksCase("I", "fixed", real=False, span_s=20_000))
    assert 0 < count.from_left < count.trains


def test_slow_brakes_stop_short_of_a_signal_at_the_longest_step():
    count = blocks.simulate(blocks.BlocksCase("II", "fixed", real=True, span_s=18_600))
    assert count.violations == 0


def test_moving_block_carries_more_with_real_brakes():
    fixed, moving = (
        blocks.simulate(blocks.BlocksCase("IV", control, True, span_s=7500))
        for control in ("fixed", "moving")
    )
    assert moving.trains > 2 * fixed.trains > 0
    assert moving.violations == 0


def test_path_search_fills_the_gaps_without_a_conflict():
    network = meeting().network
    assert len(fit(network, WISH, 2)) == 4
    most = fit_most(network, WISH)
    services = with_paths(network, most).services.values()
    assert len(most) > 10
    assert clashes(services) == []
    assert max(service.due_s[-1] for service in services) <= WISH.to_s
    assert 2 * sum(entry.route[0] == "Ash" for entry in most) == len(most)


def test_the_genetic_cost_is_zero_exactly_when_all_trains_fit():
    network = meeting().network
    entries, costs = evolve(network, WISH, 3, seed=0)
    assert costs[0] > costs[-1] == 0
    assert all(later <= earlier for earlier, later in pairwise(costs))
    assert len(entries) == 6
    assert clashes(with_paths(network, entries).services.values()) == []
    entries, costs = evolve(network, WISH, 30, seed=0, generations=0)
    assert costs[-1] > 0
    assert clashes(with_paths(network, entries).services.values())


def test_a_timetable_with_a_conflict_is_refused():
    with pytest.raises(InputError, match="slow and fast both need"):
        fit(chase().network, Wish("freight", ("A", "B"), 0, 3600))


def test_the_command_writes_a_scenario_that_runs(result_of, coastwise, tmp_path):
    text = SAMPLE.read_text().replace("../../..", SAMPLE.parents[3].as_posix())
    (given := tmp_path / "given.toml").write_text(text.replace("= 540", "= 2400"))
    flags = "--scenario", given, "--train", "unit", "--each-way", 1, "--runs", 2
    flags += "--out", tmp_path / "out", "--plot", tmp_path / "graph.svg"
    result = result_of("study", "freight-paths", *flags)
    assert (result["runs"], result["solved"]) == (2, 2)
    services = load_network_scenario(tmp_path / "out" / "scenario.toml").network.services
    trial = result["trial_run"]
    assert len(services) == trial["arrived"] == 3 + result["most_paths"] > 5
    assert (trial["violations"], trial["red_signal_stops"]) == ([], 0)
    assert "Loop" in (tmp_path / "graph.svg").read_text()
    assert coastwise("study", "freight-paths", *flags).returncode == 2
