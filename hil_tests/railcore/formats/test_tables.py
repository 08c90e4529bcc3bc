"""Tables, tracks and timetables as people save them."""

import datetime as dt
import math
from dataclasses import replace

import openpyxl
import pytest

from railcore import InputError, load_journey, load_track
from railcore.formats.notes import collected
from railcore.formats.sheets.tables import read_table
from railcore.formats.sheets.times import read_times
from railcore.units import KMH

TRACK = """km,speed limit (km/h),gradient (‰),station,signal,balise
24.6,60,0,Zürich,,
24.1,120,4.5,,A1,7
21.5,,-2,Brook,A2,
12.2,,,Dunmore,,
"""
SEMICOLONS = TRACK.replace(",", ";").replace(".", ",")


def test_kilometre_posts_that_fall(saved):
    track = load_track(saved(TRACK))
    assert track.stops == ((0, "Zürich"), (3100, "Brook"), (12400, "Dunmore"))
    assert track.limits == ((0, 60 * KMH), (500, 120 * KMH))
    assert track.gradients == ((0, 0), (500, pytest.approx(0.0045)), (3100, -0.002))
    assert (track.signals, track.balises) == (((500, "A1"), (3100, "A2")), ((500, 7),))


@pytest.mark.parametrize(
    "content",
    [
        TRACK.encode("utf-8-sig"),
        TRACK.replace(",", "\t").encode("utf-16"),
        SEMICOLONS.encode("cp1252"),
        "sep=;\r\n" + SEMICOLONS.replace("\n", "\r\n"),
        "Line 7, down, 2025\nChecked, March\n\n" + SEMICOLONS + ";;;;;\n",
        TRACK.replace("speed limit (km/h)", "Speed_Limit_KMH").replace("\n24.1", "\n\n24.1"),
        TRACK.replace(" (km/h)", "").replace("\n", "\n,km/h,-,,,\n", 1),
        TRACK.replace("24.6", "24+600").replace(",120,", ",120 km/h,"),
        TRACK.replace("ü", "u\u0308") + "Total,,,,,\n",
    ],
)
def test_other_ways_to_save_give_the_same_track(saved, content):
    assert load_track(saved(content)) == load_track(saved(TRACK))


def test_a_code_page_that_cannot_be_told_must_be_named(saved, monkeypatch):
    path = saved(TRACK.replace("Zürich", "Łódź").encode("cp1250"))
    with pytest.raises(InputError, match=r"line 1: byte 0x89 .* COASTWISE_ENCODING"):
        load_track(path)
    monkeypatch.setenv("COASTWISE_ENCODING", "cp1250")
    assert load_track(path).stops[0].name == "Łódź"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("21.5", "24.3", "line 4, column 'km': '24.3' is out of order"),
        (",120,", ",NaN,", r"line 3, column 'speed limit \(km/h\)': 'NaN' is not a number"),
        (",120,", ",-120,", "-120 is outside the range"),
        ("(km/h)", "(furlongs)", "unknown unit 'furlongs'"),
        (" (‰)", "", "column 'gradient': no unit is given"),
        ("gradient", "gradeint", "did you mean 'gradient'"),
        ("4.5", "4,5", "line 3: more values than the header has names"),
        ("24.6,60", "24.6,", "no speed limit is given for the 500 m before"),
        ("A2,", "A2,7", "line 4, column 'balise': 7 is used twice"),
        ("Brook", '"Brook', "line 4: not valid CSV: a quotation mark is never closed"),
    ],
)
def test_a_faulty_track_is_refused_by_place(saved, old, new, message):
    with pytest.raises(InputError, match=message):
        load_track(saved(TRACK.replace(old, new)))


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("a;b\n1.234,5;1\n2.000;1", [1234.5, 2000]),
        ("a;b\n1\u00a0234,5;1\n2,000;1", [1234.5, 2]),
        ('a,b\n"1,234.5",1\n2.000,1', [1234.5, 2]),
        ("a;b\n12.345;80\n13.100;80", [12.345, 13.1]),
        ("a;b\n800;80\n1.200;80", None),
        ("a;b\n12.345;2,5\n13.100;0", None),
        ("a\tb\n1,234\t1", None),
    ],
)
def test_thousands_are_never_guessed(saved, rows, expected):
    table = read_table(saved(rows), lambda keys: "a" in keys, "a")
    if expected is None:
        with pytest.raises(InputError, match="could be"):
            table.number(table.rows[-1], 0)
    else:
        assert [table.number(row, 0) for row in table.rows] == expected


@pytest.mark.parametrize(
    "spelt",
    [
        "2025-01-31T13:00:00Z",
        "2025-01-31 14:00:00+01:00",
        "31.01.2025 13:00",
        "31/01/2025 13:00:00",
        "1/31/2025 1:00 PM",
        "31 Jan 2025 13:00",
        "45688.5416666667",
        "1738328400000",
    ],
)
def test_date_spellings(saved, spelt):
    table = read_table(saved(f"time;x\n{spelt};1"), lambda keys: "time" in keys, "time")
    assert read_times(table, [(table.rows[0], 0)]) == ([1738328400], True)


def test_sections_and_lists_by_type(saved):
    sections = "from (mi),to (mi),speed (mph),gradient\n0,1,50,1 in 200\n1,2,75,-1:100\n"
    track = load_track(saved(sections))
    assert track.limits == ((0, pytest.approx(22.352)), (1609.344, pytest.approx(33.528)))
    assert track.gradients == ((0, 0.005), (1609.344, -0.01))
    with pytest.raises(InputError, match=r"line 3.*no speed limit is given for the 804.672 m"):
        load_track(saved(sections.replace("\n1,2", "\n1.5,2")))
    listed = "km,type,name,value\n0,station,A,\n5,station,B,\n0,speed limit,,80 km/h\n2,Signal,S,\n"
    track = load_track(saved(listed))
    assert (track.stops, track.signals) == (((0, "A"), (5000, "B")), ((2000, "S"),))
    assert track.limits == ((0, 80 * KMH),)


def test_a_workbook_with_a_sheet_for_each_thing(tmp_path):
    book = openpyxl.Workbook()
    for name, rows in {
        "Speed limits": [["Line 7"], [], ["km", "Value [km/h]"], [10, 80], [12.345, 100]],
        "Gradients": [["km", "gradient"], [10, 0.012]],
        "Stations": [["km", "name"], [10, "A"], [14, "B"], [20, "C"]],
        "Timetable": [
            ["Station", "Arr", "Dep"],
            ["a", None, dt.time(23, 55)],
            ["B", dt.time(23, 59, 30), dt.time(0, 0, 30)],
            ["C", dt.timedelta(hours=24, minutes=7)],
        ],
    }.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book["Gradients"]["B2"].number_format = "0.0%"
    book.save(path := tmp_path / "line.xlsx")
    track = load_track(path)
    assert track.limits == ((0, 80 * KMH), (2345, 100 * KMH))
    assert track.gradients == ((0, pytest.approx(0.012)),)
    start, call, end = load_journey(path).points
    assert (start.departure_s[0], end.position_m, end.arrival_s[1]) == (86100, 10000, 86820)
    assert (call.position_m, call.arrival_s[1], call.departure_s[0]) == (4000, 86370, 86430)

    book["Gradients"]["B2"] = "=1+1"
    book.save(path)
    with pytest.raises(InputError, match="cell B2: a formula without a stored result"):
        load_track(path)


def test_timetables_are_placed_by_name_or_post_and_chosen_by_train(saved):
    with collected():
        track = load_track(saved(TRACK))
    path = saved(
        "train,station,km,arrival,departure\n"
        "1,Brook,,,8:00\n,Junction,15.0,pass,8:05\n,Dunmore,,8:09,\n"
        "2,Zürich,,,9:00\n,Dunmore,,9:10,\n",
        "times.csv",
    )
    journey = load_journey(f"{path}#1", track)
    assert [point.position_m for point in journey.points] == [3100, 12400]
    assert [(p.position_m, p.arrival_s) for p in journey.soft] == [(9600, (-math.inf, 29100))]
    assert load_journey(f"{path}#2", track).start_s == 9 * 3600
    with pytest.raises(InputError, match="holds the trains 1, 2; name one"):
        load_journey(path, track)
    with pytest.raises(InputError, match="'Brook' is not a station of line; did you mean 'Brooke'"):
        load_journey(f"{path}#1", replace(track, stops=(track.stops[1]._replace(name="Brooke"),)))


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (("8:10", "8:05"), "line 3, column 'arrival': '8:05' is before the time before it"),
        (("8.10", "8.75"), "'8.10' is not a time"),
        (("8:10", "8:75"), "'8:75' is not a time"),
        (("8:10", ""), "the first and the last row need a time"),
    ],
)
def test_faulty_times(saved, times, message):
    with pytest.raises(InputError, match=message):
        load_journey(saved("km,arrival,departure\n0,,{}\n5,{},\n".format(*times)))
