"""A day's timetable, and the three ways to buy its energy."""

import numpy as np
import pytest

from ground_sim.studies.purchase import Consumption, EnergyOffers, compare_offers
from hil_tests.coastwise.importing.invented import write_feed


def test_a_day_of_repeating_trips_is_driven_once_and_billed_by_the_hour(tmp_path, result_of):
    feed = write_feed(
        tmp_path / "feed",
        stops={"A": (0, 0), "B": (1000, 0), "C": (2000, 0)},
        times=("A 8:00", "B 8:01", "C 8:05"),
        frequencies=["trip_id,start_time,end_time,headway_secs", "1,7:10:00,8:30:00,1800"],
    )
    (prices := tmp_path / "prices.csv").write_text("from,price\n00:00,100\n08:00,400\n")
    day = result_of(
        *("study", "savings", "--gtfs", feed, "--date", "2025-10-01", "--workers", 1),
        *("--prices", prices, "--fixed-price", 250, "--deviation-price", 0),
    )
    assert (day["trips"], day["patterns"], day["drivers"]["advised"]["arrived"]) == (3, 1, 3)
    trip_kwh = day["by_trip"][0]["advised_kwh"]
    demand = {hour["hour"]: hour["net_kwh"] for hour in day["demand"]}
    assert demand == pytest.approx({7: 2 * trip_kwh, 8: trip_kwh}, rel=1e-3)
    for opponent in ("unadvised", "experienced"):
        saved_kwh = 3 * (day["by_trip"][0][f"{opponent}_kwh"] - trip_kwh)
        assert day["savings"][opponent]["kwh"] == pytest.approx(saved_kwh)
    assert [(leg["from"], leg["trips"]) for leg in day["tight_legs"]] == [("A", 3)]
    assert [leg["from"] for leg in day["slack_legs"]] == ["B"]
    costs = {"fixed": 0.75 * trip_kwh, "zones": 0.6 * trip_kwh, "day_ahead": 0.6 * trip_kwh}
    assert day["purchase"]["costs"] == pytest.approx(costs, rel=0.02)


def test_day_ahead_stops_being_cheapest_at_the_break_even_price():
    trips = [Consumption(np.array([s, s + 900.0]), np.array([0, 500.0])) for s in (0, 2900, 4000)]
    offers = EnergyOffers(100.0, np.array([90.0, 120.0]), np.array([60.0, 110.0]), 0.0)
    even = compare_offers(trips, offers, 0)["break_even_deviation_price"]
    found = [compare_offers(trips, offers._replace(deviation=k * even), 0) for k in (0.9, 1.1)]
    assert [result["cheapest"] for result in found] == ["day_ahead", "fixed"]
    assert 0.05 < found[0]["deviation_mwh"] < 0.3
