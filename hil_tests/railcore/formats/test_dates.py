import pytest

from railcore.formats.dates import parse_stamp, utc_seconds
from railcore.formats.prices.spans import time_of_day


@pytest.mark.parametrize(
    ("text", "since_s", "offset_s"),
    [
        ("13:00 CET", 46800, 3600),
        ("13h05", 47100, None),
        ("1:05:30 PM", 47130, None),
        ("13:00+02:00", 46800, 7200),
        ("13:00 UTC-05", 46800, -18000),
    ],
)
def test_prices_and_timetables_read_a_time_alike(text, since_s, offset_s):
    stamp = parse_stamp(text)
    assert (stamp.day, stamp.since_s, stamp.offset_s) == (None, since_s, offset_s)
    assert time_of_day(text)[0].total_seconds() == since_s


@pytest.mark.parametrize(
    "text",
    [
        "2025-01-31T13:00Z",
        "31.01.2025 14:00 CET",
        "31/01/25 13h00",
        "Jan 31, 2025 1:00 PM",
        "31-Jan-2025 13:00",
        "20250131 13:00:00",
    ],
)
def test_one_moment_in_many_spellings(text):
    assert utc_seconds(text) == 1738328400


@pytest.mark.parametrize("text", ["", "noon", "13:60", "2025-02-30 10:00", "13:00"])
def test_what_is_no_moment_is_refused(text):
    with pytest.raises(ValueError):
        utc_seconds(text)
