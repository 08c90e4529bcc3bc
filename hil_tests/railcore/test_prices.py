"""Price files, bills, zones and the power factor."""

from datetime import datetime

import numpy as np
import pytest

from coastwise.cli.inspect.prices import describe
from railcore import InputError
from railcore.formats.prices.power_factor import fit_power_factor
from railcore.formats.prices.series import load_prices
from railcore.formats.prices.tariffs import dated_prices
from railcore.tariff import MWH, PowerFactor, Reactive, Tariff
from railcore.zones import best_zones

FACTS = [
    ("entsoe_new_FI_15min_2025-10", None, 2980, "2025-09-30T22", -0.2, 572.2, 87, 145838.1),
    ("entsoe_old_DE-LU_2024-03", None, 743, "2024-02-29T23", -9.98, 174.7, 12, 48073.58),
    ("smard_hourly_2025-10", "Deutschland/Lux", 745, "2025-09-30T22", -4.98, 407.21, 48, 62879.99),
    ("smard_hourly_2025-10", "Polen", 745, "2025-09-30T22", -0.11, 410.48, 4, 78162.54),
    ("nordpool_elspot_2019-10", "SYS", 169, "2019-10-20T22", 29.15, 43.23, 0, 6192.07),
    ("nordpool_elspot_2019-10", "DE-LU", 169, "2019-10-20T22", -34.57, 66.51, 3, 6014.92),
    ("pse_rce_2023-10-28_30", None, 73, "2023-10-27T22", 39.37, 748.48, 0, 28035.14),
]


@pytest.mark.parametrize("row", FACTS)
def test_the_exchanges_downloads_are_read_as_they_are(shared, row):
    name, column, intervals, first, *figures = row
    facts = describe(shared / "data" / "prices" / f"{name}.csv", column).facts
    assert (facts["intervals"], facts["first_utc"][:13], facts["gaps"]) == (intervals, first, 0)
    assert [facts[key] for key in ("min", "max", "negative", "sum")] == pytest.approx(figures)


def test_several_columns_are_listed_and_one_must_be_chosen(saved):
    path = saved("time,North (ct/kWh),South (ct/kWh)\n2025-01-01T00:00Z,1,2\n")
    assert describe(path).facts["columns"] == ["North", "South"]
    with pytest.raises(InputError, match="--column: North; South"):
        load_prices(path)
    assert load_prices(path, "south").prices.prices.tolist() == [20]


def test_the_hour_that_the_clocks_repeat_has_two_prices(saved):
    rows = "".join(f"2025-10-26 0{hour}:00,{k}\n" for k, hour in enumerate((1, 2, 2, 3)))
    path = saved(f"time,price\n{rows}")
    with pytest.raises(InputError, match=r"line 4.*--timezone"):
        load_prices(path)
    series, utc_s = dated_prices(path, None, "Europe/Warsaw", datetime(2025, 10, 26, 1, 30))
    tariff = series.tariff(utc_s, 0, 12_000)
    assert (tariff.edges_s, tariff.prices) == ((-1800, 1800, 5400, 9000, 12600), (0, 1, 2, 3))
    with pytest.raises(InputError, match="occurs twice"):
        series.utc_s(datetime(2025, 10, 26, 2, 30))
    with pytest.raises(InputError, match="no price for 2025-10-26T04:00"):
        series.tariff(utc_s, 0, 13_000)


def test_daily_zones_follow_local_time_across_a_change_of_the_clocks(saved):
    path = saved("from,to,price\n06:00,22:00,90\n22:00,06:00,40\n")
    series, utc_s = dated_prices(path, None, "Europe/Warsaw", datetime(2025, 3, 29, 22))
    night = series.tariff(utc_s, 0, 8 * 3600).between(0, 8 * 3600)
    assert (night.edges_s[:2], night.prices) == ((0, 7 * 3600), (40, 90))


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("2025-13-01T00:00,5", "line 2.*not a date"),
        ("2025-01-01T00:00,5\n2025-01-01T01:00,dear", "line 3.*not a number"),
        ("01/02/2025 00:00,5", "day and the month"),
        ("2025-01-01T00:00,1e9", "line 2.*beyond"),
    ],
)
def test_bad_rows_are_named(saved, rows, cause):
    with pytest.raises(InputError, match=cause):
        load_prices(saved(f"time,price\n{rows}\n"))


def test_a_bill_by_hand():
    reactive = Reactive(PowerFactor(0.8, 2, 0), 25e3, 0.1, surcharge=True)  # tan φ is 0.75
    tariff = Tariff((0, 100, 300), (-10, 50), returned_price=20, reactive=reactive)
    bill = tariff.bill(np.array([0.0, 200, 300]), np.array([2.0, -1]) * MWH)
    assert bill == pytest.approx((40, 20, 3.75, 3.75 * 0.5**2))


def test_the_power_factor_s_coefficients_are_recovered():
    current_a, true = np.linspace(5, 300, 20), PowerFactor(-1.1, -1.3, 0.02)
    fitted = fit_power_factor(current_a, true.cos_phi(current_a)).power_factor
    assert (fitted.a, fitted.b, fitted.c) == pytest.approx((-1.1, -1.3, 0.02), rel=1e-3)


def test_zones_are_found_across_midnight():
    zones = best_zones(np.repeat([30.0, 90, 60, 30], [6, 5, 11, 2]), 3)
    assert [tuple(row.values()) for row in zones.rows()] == [
        ("06:00", "11:00", 90),
        ("11:00", "22:00", 60),
        ("22:00", "06:00", 30),
    ]
