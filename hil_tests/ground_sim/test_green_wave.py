import json

import pytest

from ground_sim.studies.green_wave import paper
from ground_sim.studies.green_wave.study import green_wave
from hil_tests.scenes import EXPRESS


@pytest.fixture(scope="module")
def result(coastwise):
    return json.loads(coastwise("study", "green-wave", "--json").stdout)


def test_the_published_energies_follow_from_the_published_states(result):
    assert len(result["tables"]) == 14
    for row in result["tables"]:
        assert row["net_kwh"] == pytest.approx(row["published"]["net_kwh"], rel=0.04)
    b3, b2, b1, b0 = (row["net_kwh"] for row in result["tables"][:4])
    assert b3 < b2 < b1 < b0


def test_simulated_speeds_are_near_the_published(result):
    for case in result["cases"]:
        for name in ("W1", "W2"):
            published_kmh = case["published"][name]["speed_kmh"]
            assert case["runs"][name]["speed_kmh"] == pytest.approx(published_kmh, abs=6)


def test_the_planner_beats_every_variant_and_gains_from_early_notice(result):
    near, far = result["cases"]
    assert near["coastwise_kwh"] < min(near["variants"].values())
    assert far["coastwise_kwh"] <= 0.95 * min(far["variants"].values())
    assert far["by_notice"][0]["saving_kwh"] > far["by_notice"][-2]["saving_kwh"] > 0


def test_a_signal_that_is_not_in_the_way_costs_nothing():
    (case,) = green_wave(EXPRESS, [8000], 60)["cases"]
    assert [case["coastwise_kwh"], *case["variants"].values()] == pytest.approx([0] * 6, abs=0.01)


def test_a_variant_that_cannot_be_driven_says_so():
    (case,) = green_wave(paper.ED250, [1500], 133)["cases"]
    assert case["variants"]["W2"] is None  # at 0.5 m/s² it needs 1975 m to stop
    assert case["variants"]["W1"] > 0
