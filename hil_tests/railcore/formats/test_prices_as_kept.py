"""Any table of times and prices reads, whatever its headings."""

from datetime import datetime
from pathlib import Path

import pytest

from railcore import InputError
from railcore.formats.dates import utc_text
from railcore.formats.notes import collected
from railcore.formats.prices.series import is_price_file, load_prices

PRICES = Path(__file__).parents[2] / "samples/as_kept/prices"


def read(path, *choices, **more):
    """The first start, the minutes of each interval, and the prices."""
    assert is_price_file(path)
    with collected():
        found = load_prices(path, *choices, **more).prices
    minutes = set(((found.ends_s - found.starts_s) / 60).tolist())
    return utc_text(found.starts_s[0])[:16], minutes, found.prices.round(6).tolist()


@pytest.mark.parametrize(
    ("name", "column", "expected"),
    [
        ("nordpool_blank_date_heading.xlsx", "SYS", ("2020-05-05T22:00", {60}, [30, 31, 32])),
        ("entsoe_two_sequences.csv", None, ("2025-11-11T23:00", {15}, [80, 81, 82])),
        ("entsoe_two_sequences.csv", "Sequence 2", ("2025-11-11T23:00", {15}, [60, 61, 62])),
        ("smard_hours_on_quarter_rows.csv", None, ("2024-05-05T22:00", {60}, [50, 60])),
        ("energinet.csv", None, ("2024-05-06T09:00", {60}, [70, 60, 50])),
        ("energinet.csv", "SpotPriceDKK", ("2024-05-06T09:00", {60}, [522.2, 447.6, 373])),
    ],
)
def test_samples(name, column, expected):
    assert read(PRICES / name, column) == expected


def test_a_column_in_utc_stays_so_and_its_twin_gives_local_time():
    for zone in (None, "Europe/Copenhagen"):
        found = load_prices(PRICES / "energinet.csv", None, zone).prices
        assert utc_text(found.utc_s(datetime(2024, 5, 6, 11, 30))) == "2024-05-06T09:30:00Z"
        assert found.currency == "EUR"


@pytest.mark.parametrize(
    "text",
    [
        "2024-05-06 09:00,50\n2024-05-06 10:00,60",
        "Aika;Hinta snt/kWh\n6.5.2024 9.00;5\n6.5.2024 10.00;6",
        "x,when\n50,2024-05-06T09:00Z\n60,2024-05-06T10:00Z",
        "Datum;von;Zeitzone;bis;Preis in ct/kWh\n06.05.2024;11:00;CEST;12:00;5\n"
        "06.05.2024;12:00;CEST;13:00;6",
        "Datetime (UTC),Datetime (Local),Price (EUR/MWhe)\n2024-05-06 09:00,2024-05-06 11:00,50\n"
        "2024-05-06 10:00,2024-05-06 12:00,60",
        "Datum,Auktion (DE-LU)\n,Preis (ct/kWh)\n2024-05-06T09:00Z,5\n2024-05-06T10:00Z,6",
        "time,load (MW),spot\n2024-05-06 09:00,7,50\n2024-05-06 10:00,8,60\nMin,7,50\nAverage,7,55",
        "t,v\n1714986000000,50\n1714989600000,60",
        "time,cost\n45418.375,€50.00\n45418.41666667,€60.00",
        "Fecha;Hora;Precio\n2024-05-06;10;50\n2024-05-06;11;60",
        "Dag,Van,Tot,Prijs\n6 May 2024,09:00,10:00,50\n6 May 2024,10:00,11:00,60",
        'Дата,Період,"Ціна, грн/МВт·год"\n06.05.2024,09:00-10:00,50\n06.05.2024,10:00-11:00,60',
        "Delivery End (CET);Delivery Start (CET);DK1 Price (EUR)\n"
        "06.05.2024 12:00;06.05.2024 11:00;50\n06.05.2024 13:00;06.05.2024 12:00;60",
        "Date,2024-05-05\nwhen (UTC+2),spot,unit\n2024-05-06 11:00 - 12:00,5,ct/kWh\n"
        "2024-05-06 12:00 - 13:00,6,ct/kWh",
        "SEK_per_kWh,time_start,time_end\n0.05,2024-05-06T11:00+02:00,2024-05-06T12:00+02:00\n"
        "0.06,2024-05-06T12:00+02:00,2024-05-06T13:00+02:00",
    ],
)
def test_whatever_the_headings(saved, text):
    assert read(saved(text)) == ("2024-05-06T09:00", {60}, [50, 60])


@pytest.mark.parametrize(("count", "minutes"), [(24, 60), (48, 30), (96, 15)])
def test_numbered_periods(saved, count, minutes):
    rows = "".join(f"2024-05-06,{n + 1},{n % 7}\n" for n in range(count))
    expected = "2024-05-06T00:00", {minutes}, [n % 7 for n in range(count)]
    assert read(saved(f"SettlementDate,SettlementPeriod,SBP\n{rows}")) == expected


def test_a_row_for_each_day_and_hours_that_are_named_by_their_end(saved):
    expected = "2024-05-06T00:00", {60}, list(range(100, 124))
    hours, prices = ",".join(f"Hour {n + 1}" for n in range(24)), ",".join(map(str, expected[2]))
    assert read(saved(f"Delivery day,{hours},Base\n2024-05-06,{prices},111")) == expected
    rows = "".join(f"2024-05-06,{n + 1:02}:00,{100 + n}\n" for n in range(24))
    assert read(saved(f"date,hour ending,price\n{rows}")) == expected


def test_rows_of_several_areas_are_several_series(saved):
    lines = (PRICES / "energinet.csv").read_text().splitlines()
    other = [line.replace("DK1", "DK2").replace("0,000000", "5,000000") for line in lines[1:]]
    path = saved("\n".join(lines + other))
    with pytest.raises(InputError, match="--column: DK1 SpotPriceDKK; DK1 SpotPriceEUR; DK2"):
        load_prices(path)
    assert read(path, "DK2")[2] == [75, 65, 55]


def test_three_missing_quarters_among_priced_ones_stay_a_gap(saved):
    rows = "".join(
        f"2025-01-01T{n // 4:02}:{n % 4 * 15:02}Z,{'-' if 4 < n < 8 else n}\n" for n in range(12)
    )
    assert read(saved(f"time,price\n{rows}"))[1:] == ({15}, [0, 1, 2, 3, 4, 8, 9, 10, 11])


def test_a_faulty_first_row_is_not_taken_for_the_header(saved):
    with pytest.raises(InputError, match=r"line 2.*not a date"):
        load_prices(saved("a,b\n2025-13-45 00:00,5\n2025-01-01 01:00,6\n2025-01-01 02:00,7"))


def test_a_plain_file_needs_no_note(saved):
    with collected() as notes:
        load_prices(saved("time,price (EUR/MWh)\n2025-01-01T00:00Z,5\n2025-01-01T01:00Z,6"))
    assert notes == []


def test_daily_zones_as_ranges(saved):
    zones = load_prices(saved("Zeitraum;Preis\n06:00-22:00;90\n22:00-06:00;40")).prices
    assert (zones.starts_s, zones.prices) == ((21600, 79200), (90, 40))
