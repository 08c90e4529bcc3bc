"""Tracks and timetables as engineers keep them: read rightly, or refused with a way out."""

from pathlib import Path

import openpyxl
import pytest
from openpyxl.comments import Comment
from openpyxl.styles import Font

from coastwise.cli.inspect.railway import sheet as inspected
from railcore import InputError, load_journey, load_track
from railcore.formats.notes import collected
from railcore.reversal import reversed_track
from railcore.units import KMH

ROOT = Path(__file__).parents[3]
SHEETS = ROOT / "hil_tests/samples/as_kept/sheets"
HEAD = ["km", "speed limit (km/h)", "station"]
LINE = [HEAD, [0, 60, "A"], [1.2, 120], [8.4, None, "B"]]


def limits(track):
    return [(round(m), round(speed / KMH)) for m, speed in track.limits]


def permil(track):
    return [(round(m), round(1e3 * slope, 6)) for m, slope in track.gradients]


@pytest.fixture
def workbook(tmp_path):
    def save(sheets, change=lambda book: None):
        book = openpyxl.Workbook()
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        change(book)
        book.save(tmp_path / "line.xlsx")
        return tmp_path / "line.xlsx"

    return save


@pytest.fixture(scope="module")
def starter():
    with collected():
        return load_track(ROOT / "coastwise/cli/starter/track.csv")


@pytest.mark.parametrize(
    ("name", "length_m", "speeds", "slopes"),
    [
        ("several_old.xlsx#2025", 8400, [(0, 60), (1200, 80)], [(0, 0), (1200, 4.5)]),
        (
            "several_unknown_sheet.xlsx",
            8400,
            [(0, 60), (1200, 120), (3000, 20), (3500, 120)],
            [(0, 0), (1200, 4.5)],
        ),
        ("merged_values.xlsx", 8400, [(0, 60), (1200, 120), (3000, 100)], [(0, 12)]),
        ("chainage_format.xlsx", 8400, [(0, 60), (1200, 120)], [(0, 0)]),
        ("us_station_ft.csv", 8047, [(0, 64), (1609, 121)], [(0, 0)]),
        ("de_gefaelle.csv", 8400, [(0, 60), (1200, 120)], [(0, 0), (1200, 12.5), (3000, -20)]),
        ("one_in_F.csv", 8400, [(0, 60), (1200, 120)], [(0, -5), (1200, 10)]),
        ("miles_chains.csv", 8952, [(0, 64), (2012, 121)], [(0, 0)]),
        ("km_db.csv", 7655, [(0, 60), (660, 120)], [(0, 0)]),
        (
            "line_by_section_length.csv",
            1500,
            [(0, 50), (400, 70), (1000, 50)],
            [(0, 0), (400, 5), (1000, 0)],
        ),
        ("pl.csv", 8400, [(0, 60), (1200, 120)], [(0, 0), (1200, 12.5)]),
    ],
)
def test_sample_tracks(name, length_m, speeds, slopes):
    track = load_track(SHEETS / name)
    assert (round(track.length_m), limits(track), permil(track)) == (length_m, speeds, slopes)
    assert round(inspected(SHEETS / name).facts["length_m"]) == length_m


def test_a_dash_is_no_station_and_no_signal():
    track = load_track(SHEETS / "endash_station.csv")
    assert (track.stops, track.signals) == (((0, "A"), (8400, "B")), ((1000, "S1"),))


@pytest.mark.parametrize(
    ("name", "start_s", "end_s"),
    [
        ("tt_de.csv", 29100, 29940),
        ("tt_dot.csv", 29100, 29940),
        ("tt_dot_0.csv", 300, 1140),
        ("tt_half.csv", 29130, 29940),
    ],
)
def test_sample_timetables(starter, name, start_s, end_s):
    journey = load_journey(SHEETS / name, starter)
    assert (journey.start_s, journey.points[-1].arrival_s[1]) == (start_s, end_s)
    assert [point.position_m for point in journey.points] == [0, 6400, 12400]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("several_old.xlsx", r"'2025' and '2019 \(old\)' both give limits.*xlsx#SHEET"),
        ("km_jump_fwd.csv", "line 3, column 'remark': .* as in '12.4 = 15.0'"),
        ("tt_typo_hdr.csv", "column 'arival': unknown heading; did you mean 'arrival'"),
    ],
)
def test_sample_refusals(name, message):
    with pytest.raises(InputError, match=message):
        inspected(SHEETS / name)


def test_a_stated_jump_holds_for_the_timetable_and_the_way_back(saved):
    text = (SHEETS / "km_jump_fwd.csv").read_text().replace("\n12.4,", "\n12.4 = 15.0,")
    track = load_track(saved(text))
    assert track.length_m == 7400
    times = "km,arrival,departure\n10,,8:00\n{},8:03,8:04\n20,8:09,\n"
    assert load_journey(saved(times.format(16), "t.csv"), track).points[1].position_m == 3400
    with pytest.raises(InputError, match="'13' is not on the track: the posts jump over it"):
        load_journey(saved(times.format(13), "t.csv"), track)
    assert reversed_track(track).posts.places_m(16_000) == [4000]


def test_posts_that_jump_back_or_turn_round(workbook):
    line = [HEAD, [0, 60, "A"], ["5 = 4", 80], ["9 = 30", 100], [28, None, "B"]]
    signals = [["km", "signal"], [3, "S1"], [6, "S2"], [29, "S3"]]
    track = load_track(workbook({"Line": line, "Signals": signals}))
    assert limits(track) == [(0, 60), (5000, 80), (10_000, 100)]
    assert [m for m, _ in track.signals] == [3000, 7000, 11_000]
    slow = [["from km", "to km", "limit (km/h)"], [2, 3, 20]]
    lowered = limits(load_track(workbook({"Line": line, "TSR": slow})))
    assert lowered == [(0, 60), (2000, 20), (3000, 60), (5000, 80), (10_000, 100)]
    signals.insert(2, [4.5, "Which"])
    with pytest.raises(InputError, match=r"'4\.5' occurs twice"):
        load_track(workbook({"Line": line, "Signals": signals}))
    signals[3:3], signals[-1:-1] = [["5 = 4"]], [["9 = 30"]]
    assert load_track(workbook({"Line": line, "Signals": signals})).signals[1] == (4500, "Which")


@pytest.mark.parametrize(
    "text",
    [
        "km;Vmax (km/h);Steigung/Gefälle (‰);Bhf\n0;50;-3;A\nAbschnitt 2\n0,4;70;;B\n1;;;C",
        "km od;km do;V [km/h];i [‰];Stacja\n0;0,4;50;-3;A\n0,4;1;70;-//-;B\n1;;;;C",
        "Line 7, 70 km/h from km 0\nkm;V (km/h);Neigung;Bf;Notiz\n0;50;3 ‰ Gef.;A;limit 50\n"
        "0,2;;;n.a.;speed 10 m sign\n0,4;70;;B\n1;;;C",
        "km,limit (mph),‰,station,note\n0,31,-3,A,PSR 35\n0.4,43.5,,B,\n1,,,C,",
        "From,To,Length (m),Limit (km/h),Grade (%)\nA,B,400,50,-0.3\nB,C,600,70,-0.3",
        "km,m,length (m),km/h,‰,from station,to station\n7,900,400,50,-3,A,\n8,300,600,70,-3,B,C",
    ],
)
def test_other_layouts_of_one_line(saved, text):
    track = load_track(saved(text))
    assert (limits(track), permil(track)) == ([(0, 50), (400, 70)], [(0, -3)])
    assert track.stops == ((0, "A"), (400, "B"), (1000, "C"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("km,limit (km/h)\n0,90\nSlow to 20 km/h here\n2,", "looks like a limit below"),
        ("km,limit (km/h),Lutning (‰)\n0,90,4\n2,,", "looks like a gradient"),
        ("km,limit (km/h),freight (km/h)\n0,90,60\n2,,", "looks like a speed limit"),
        ("km,limit (km/h),TSR\n0,90,\n1,,20\n2,,", "looks like a speed limit"),
        ("km,limit (km/h),note\n0,90,\n1,,bridge 20 km/h\n2,,", "looks like a limit below the 90"),
        ("km,limit (km/h),note\n0,90,\n1,,TSR 20\n2,,", "looks like a limit below the 90"),
        ("km;Vmax (km/h);Bemerkung\n0;90;\n1;;La 40\n2;;", "looks like a limit below the 90"),
        ("40 km/h at km 1 until May\nkm,limit (km/h)\n0,90\n2,", "the title .* looks like a limit"),
        ("km,limit (km/h),note\n0,90,\n1,,= 1.5\n2,,", "speaks of a jump"),
        ("km;Vmax (km/h)\n-0,2+50;90\n2,0+00;", "could count either way"),
        ("km,limit (km/h),gradient\n0,90,steep\n2,,", "line 2.*'steep' is not a number"),
        ("km,limit (km/h),Neigug (‰)\n0,90,4\n2,,", "did you mean 'neigung'"),
        ("km;Vmax (km/h);Bemerkung\n0;90;Fehlkilometer\n2;;", "speaks of a jump"),
        ("km,type,value\n0,limit,90 km/h\n1,TSR,20\n2,station,B", "'TSR' looks like a speed limit"),
        ("chainage,limit (mph)\n0+00,40\n52+80,", "hundreds of feet"),
        ("mileage,limit (mph)\n0m 00ch,40\n1m 85ch,", "only 80 chains"),
        ("km;Vmax (km/h);Steigung (‰);Gefälle (‰)\n0;90;4;5\n2;;;", "both rise and fall"),
        ("km;Vmax (km/h);Gefälle (‰)\n0;90;-5\n2;;", "negative fall"),
        ("km,limit (km/h),gradient\n0,90,-1:200 R\n2,,", "both rises and falls"),
    ],
)
def test_what_would_be_misread_is_refused(saved, text, message):
    with pytest.raises(InputError, match=message):
        load_track(saved(text))


def test_any_other_heading_is_named_in_a_file_beside_the_table(saved):
    path = saved("Längdmätning (km),Hastighet (km/h),Gods (km/h),Ort\n0,90,60,A\n2,,,B\n")
    with pytest.raises(InputError, match=r"headings\.toml"):
        load_track(path)
    names = '"Längdmätning" = "position"\nHastighet = "speed limit"\nGods = "unused"\nOrt = "{}"'
    saved(f"version = 1\n[headings]\n{names.format('station')}", "headings.toml")
    with collected() as notes:
        track = load_track(path)
    assert (limits(track), track.stops[1]) == ([(0, 90)], (2000, "B"))
    assert "columns that are not used: gods" in notes
    saved(f"version = 1\n[headings]\n{names.format('statoin')}", "headings.toml")
    with pytest.raises(InputError, match=r"headings\.Ort: .* did you mean 'station'"):
        load_track(path)


def test_all_that_is_not_used_is_named_once(workbook):
    line = [["Line 7"], [*HEAD, "owner"], [0, 60, "A", "us"], [None, None, None, "see plan"]]
    line += [[1, 40], ["# 1.5", 30], [2, None, "B", None, "stray"]]

    def change(book):
        book["Old"].sheet_state = "hidden"
        book["Line"]["B3"].comment = Comment("to be checked", "someone")
        book["Line"]["B5"].font = Font(strike=True)

    path = workbook({"Line": line, "Cover": [["Checked in March"]], "Old": LINE}, change)
    with collected() as notes:
        assert limits(load_track(path)) == [(0, 60)]
    names = ("'Line 7'", "owner", "number 5", "not used: 4", "B5", "'Cover'", "sheet 'Old'")
    for name in (*names, "'#' are not used: 6", "comments on these cells are not read: B3"):
        assert sum(name in text for text in notes) == 1, name


@pytest.mark.parametrize(
    "rows",
    [
        [["Från (km)", "Till (km)", "Sth (km/h)"], [3, 3.5, 20]],
        [["Bridge at km 3.2: 20 km/h until May"]],
    ],
)
def test_a_sheet_that_seems_to_hold_limits_is_refused(workbook, rows):
    with pytest.raises(InputError, match="sheet 'Extra': looks as if it holds limits"):
        load_track(workbook({"Line": LINE, "Extra": rows}))


def test_a_chosen_sheet_keeps_the_sheets_that_add_to_it(workbook):
    down = [HEAD, [8.4, 50, "B"], [0, None, "A"]]
    restrictions = [["from km", "to km", "limit (km/h)"], [3.5, 3, 20], [11, 12, 30]]
    path = workbook({"Up": LINE, "Down": down, "TSR": restrictions})
    with pytest.raises(InputError, match="#SHEET"):
        load_track(path)
    with collected() as notes:
        assert limits(load_track(f"{path}#down")) == [(0, 50), (4900, 20), (5400, 50)]
    assert "the sheet 'Up' is not used" in notes
    assert "sheet 'TSR': rows beyond the ends of the track are not used: 3" in notes
    with pytest.raises(InputError, match="no sheet 'Left' holds a track; these do: Up, Down"):
        load_track(f"{path}#Left")


def test_merged_headings_and_stations(workbook):
    rows = [["km", None, "Vmax", "Bahnhof"], ["von", "bis", "km/h"], [0, 1, 60, "A"], [1, 3]]

    def merge(book):
        for cells in ("A1:B1", "D1:D2", "C3:C4", "D3:D4"):
            book["Line"].merge_cells(cells)

    track = load_track(workbook({"Line": rows}, merge))
    assert (limits(track), track.stops) == ([(0, 60)], ((0, "A"), (3000, "")))


@pytest.mark.parametrize(
    ("column", "value", "number_format", "expected"),
    [
        ("A", 8400, r"0\+000.0", 8400),
        ("A", 8400, '"km "0"."000', 8400),
        ("A", 8400, "0.000,", 8400),
        ("A", 8400, '#,##0 "m"', 8400),
        ("B", 50, '0" mph"', 50 * 0.44704),
        ("C", -200, '"1 in "0" R";"1 in "0" F"', -0.005),
        ("C", 0.5, '0.0"%"', 0.005),
    ],
)
def test_a_number_means_what_its_format_shows(workbook, column, value, number_format, expected):
    def change(book):
        cell = book["Line"][f"{column}{3 if column == 'A' else 2}"]
        cell.value, cell.number_format = value, number_format

    rows = [["km", "limit (km/h)", "gradient (‰)"], [0, 60, 0], [2]]
    track = load_track(workbook({"Line": rows}, change))
    found = {"A": track.length_m, "B": track.limits[0][1], "C": track.gradients[0][1]}
    assert found[column] == pytest.approx(expected)


def test_a_printed_timetable_has_a_column_for_each_train(saved, starter):
    path = saved(
        "Station,,2401,2403\nAshby,dep,8:05,\nBrook,arr,8:11,\n,dep,8:12,9:12\n"
        "Cutting,dep,|,9:15\nDunmore,arr,8:19,9:20\n"
    )
    first, second = (load_journey(f"{path}#{train}", starter) for train in (2401, 2403))
    assert [(p.position_m, p.arrival_s[1]) for p in first.points[1:]] == [
        (6400, 29460),
        (12400, 29940),
    ]
    assert (first.points[1].departure_s[0], second.points[0].position_m) == (29520, 6400)


def test_packed_seconds_minutes_with_seconds_and_shown_zeros(saved, workbook, starter):
    def times_s(path):
        journey = load_journey(path, starter)
        return journey.start_s, journey.points[-1].arrival_s[1]

    def two_decimals(book):
        for cell in ("B2", "B3"):
            book["Times"][cell].number_format = "0.00"

    assert times_s(saved("station,dep\nAshby,080500\nBrook,081130")) == (29100, 29490)
    assert times_s(saved("station,dep (mm:ss)\nAshby,0:00\nBrook,66:30")) == (0, 3990)
    rows = [["station", "dep"], ["Ashby", 8.1], ["Brook", 8.2]]
    assert times_s(workbook({"Times": rows}, two_decimals)) == (29400, 30000)


def test_a_timetable_names_or_refuses_what_it_does_not_use(saved, starter):
    text = "station,departure,{}\nAshby,8:05,{}\nBrook,8:14,{}\n"
    with pytest.raises(InputError, match=r"'in': looks like times.*\"in\" = \"arrival\""):
        load_journey(saved(text.format("in", "", "8:11")), starter)
    with pytest.raises(InputError, match="a timetable's limits would not be used"):
        load_journey(saved(text.format("Vmax (km/h)", 40, 60)), starter)
    for name, cell in (("platform", "2"), ("running time", "0:09")):
        with collected() as notes:
            load_journey(saved(text.format(name, cell, cell)), starter)
        assert notes == [f"columns that are not used: {name}"]
