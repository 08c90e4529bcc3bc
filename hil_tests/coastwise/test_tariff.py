"""The commands that deal in prices."""

import pytest

from ground_sim.scenario.scenario import DEMO

LINE = ("--track", DEMO.parent / "track.json", "--train", DEMO.parent / "express.json")
STEP = "time,price\n2025-10-01T06:00+02:00,100\n2025-10-01T07:00+02:00,300\n"


def test_plan_takes_a_plain_table_of_prices(coastwise, result_of, tmp_path):
    (prices := tmp_path / "prices.csv").write_text(STEP)
    plan = ("plan", *LINE, "--time", 900, "--prices", prices, "--depart")
    flat, step = result_of(*plan, "2025-10-01T06:10"), result_of(*plan, "2025-10-01T04:54Z")
    assert flat["cost"] == pytest.approx(flat["net_kwh"] / 10)
    assert step["cost"] < 0.9 * step["least_energy"]["cost"]
    late = coastwise(*plan, "2025-10-01T07:55")
    assert (late.returncode, late.stdout) == (2, "")
    assert "no price for 2025-10-01T08:00" in late.stderr


def test_zones_can_be_saved_and_give_a_card_for_each_hour(result_of, tmp_path):
    day = "".join(
        f"2025-10-01T{hour:02}:00,{200 if 7 <= hour < 20 else 50}\n" for hour in range(24)
    )
    (prices := tmp_path / "prices.csv").write_text(f"time,price\n{day}")
    zones, page = tmp_path / "<b>.csv", tmp_path / "cards.html"
    fits = result_of("tariff", "zones", prices, "--zones", 2, "--csv", zones)["fits"]
    assert fits[0]["error_percent"] == 0
    options = ("--time", 900, "--minute", 54, "--prices", zones, "--out", page)
    cards = result_of("tariff", "cards", *LINE, *options)["cards"]
    assert [c["departure"] for c in cards if c["steps"] != cards[0]["steps"]] == ["06:54", "19:54"]
    assert page.read_text().count("<section>") == page.read_text().count("&lt;b&gt;") == 24
