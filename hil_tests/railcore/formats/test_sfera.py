import json
import math
from dataclasses import replace
from xml.sax.saxutils import quoteattr

import pytest

from coastwise.cli.inspect.railway import sfera_file
from ground_sim.scenario.scenario import DEMO, load_scenario
from hil_tests.scenes import EXPRESS
from hil_tests.sfera_schema import sfera_faults
from railcore import InputError, load_journey, load_track, load_train, plan
from railcore.fitting import fitted
from railcore.formats.dates import utc_seconds
from railcore.formats.notes import collected
from railcore.formats.ttobench import documents as ttobench
from railcore.units import KMH

JOURNEYS = (
    *(f"sbb/{name}" for name in ("1513_OL_ZUE", "19240_WIL_W", "2266_AA_BS", "T24_advised_speed")),
    *(f"infrabel/SFERA_G2B_Reply_JP_request_{number}.xml" for number in (9232, 9310)),
)
MESSAGE = """<G2B_ReplyPayload><JourneyProfile>
<SegmentProfileList SP_ID="a">
 <TimingPointConstraints TP_StopSkipPass="Stopping_Point">
  <TimingPointReference><TP_ID_Reference TP_ID="A"/></TimingPointReference>
  <StoppingPointInformation departureTime="2025-03-14T23:58:00Z"/></TimingPointConstraints>
 <TimingPointConstraints TP_latestArrivalTime="2025-03-14T23:58:30Z">
  <TimingPointReference><TP_ID_Reference TP_ID="P"/></TimingPointReference></TimingPointConstraints>
 <TemporaryConstraints temporaryConstraintType="ASR" startEndQualifier="Starts"
  startLocation="3500"><AdditionalSpeedRestriction ASR_Speed="50"/></TemporaryConstraints>
 <TemporaryConstraints temporaryConstraintType="ASR" startEndQualifier="WholeSP"
  endTime="2025-03-01T00:00:00Z"><AdditionalSpeedRestriction ASR_Speed="10"/></TemporaryConstraints>
</SegmentProfileList>
<SegmentProfileList SP_ID="b" SP_Direction="Reverse">
 <TimingPointConstraints TP_latestArrivalTime="2025-03-15T00:04:00Z" arrivalWindow="PT20S">
  <TimingPointReference><TP_ID_Reference TP_ID="Q"/></TimingPointReference></TimingPointConstraints>
 <TimingPointConstraints TP_StopSkipPass="Stopping_Point"
  TP_PlannedLatestArrivalTime="2025-03-15T00:06:00Z">
  <TimingPointReference><TP_ID_Reference TP_ID="B"/></TimingPointReference></TimingPointConstraints>
 <TemporaryConstraints temporaryConstraintType="ASR" startEndQualifier="Starts"
  startLocation="2800"><AdditionalSpeedRestriction ASR_Speed="50"/></TemporaryConstraints>
</SegmentProfileList></JourneyProfile>
<SegmentProfile SP_ID="a" SP_Length="4000"><SP_Points>
 <TimingPoint TP_ID="A" location="0"/><TimingPoint TP_ID="P" location="2000"/>
 <Signal><Signal_ID signal_ID_Physical="S" location="1000"/></Signal></SP_Points>
 <SP_Characteristics><StaticSpeedProfile><StaticSpeedProfileStart SSP_Speed="120"/>
 </StaticSpeedProfile></SP_Characteristics></SegmentProfile>
<SegmentProfile SP_ID="b" SP_Length="3000"><SP_Points>
 <TimingPoint TP_ID="B" location="0"/><TimingPoint TP_ID="Q" location="1500"/>
 <Signal><Signal_ID signal_ID_Physical="back" location="900"/></Signal>
 <Signal directionOfApplicationOnSP="Reverse"><Signal_ID signal_ID_Physical="S" location="500"/>
 </Signal></SP_Points>
 <SP_Characteristics><StaticSpeedProfile><StaticSpeedProfileStart SSP_Speed="80"/>
 <StaticSpeedProfileChange location="1000" SSP_Speed="100"/></StaticSpeedProfile>
 <GradientAverage><GradientAverageStart gradientValue="5" gradientDirection="Uphill"/>
 <GradientAverageChange location="2000" gradientValue="8" gradientDirection="Downhill"/>
 </GradientAverage></SP_Characteristics></SegmentProfile></G2B_ReplyPayload>"""


@pytest.fixture
def saved(tmp_path):
    def save(text=MESSAGE):
        (tmp_path / "message.xml").write_text(text)
        return tmp_path / "message.xml"

    return save


def limits_kmh(track):
    return [(position_m, round(speed / KMH)) for position_m, speed in track.limits]


@pytest.mark.parametrize("name", JOURNEYS)
def test_real_journeys_give_their_facts_and_plan(shared, name):
    data = shared / "data"
    path, facts = data / "sfera" / name, json.loads((data / "sfera/facts.json").read_text())[name]
    found = sfera_file(path).facts
    assert [found[key] for key in ("segments", "length_m", "signals", "stops")] == [
        *(facts[key] for key in ("segments", "length_m", "signals")),
        len(facts["stops"]),
    ]
    track, journey = load_track(path), load_journey(path)
    assert ttobench.parse_track(ttobench.track_document(track), "log").signals == track.signals
    epoch_s = journey.epoch_utc_s or utc_seconds(facts["stops"][0]["departure"])
    points = {point.position_m: point for point in journey.points}
    for stop in facts["stops"]:
        point = points[stop["position_m"]]
        if point is not journey.points[0]:
            due = stop["latest_arrival"] or stop["planned_arrival"]
            assert point.arrival_s[1] == utc_seconds(due) - epoch_s
        if point is not journey.points[-1]:
            assert point.departure_s[0] == utc_seconds(stop["departure"]) - epoch_s
    run = plan(track, load_train(data / "ttobench/trains/CH_Stadler_FLIRT_TPF.json"), journey)
    assert run.position_m[-1] == journey.points[-1].position_m
    assert run.keeps_timetable == ("9310" not in name)  # that is a high-speed train's timetable


def test_a_reversed_segment_with_old_names_and_temporary_limits(saved):
    track = load_track(saved())
    assert limits_kmh(track) == [(0, 120), (3500, 50), (4200, 100), (6000, 80)]
    assert track.gradients == ((0, 0), (4000, 0.008), (5000, -0.005))
    assert track.signals == ((1000, "S"), (6500, "S (2)"))
    assert track.stops == ((0, "A"), (7000, "B"))


def test_only_passing_times_that_can_be_kept_are_kept(saved):
    track, journey = load_track(saved()), load_journey(saved())
    with collected() as notes:
        points = fitted(journey, track, EXPRESS).points
    assert [(p.position_m, p.arrival_s) for p in points[1:]] == [
        (5500, (340, 360)),
        (7000, (-math.inf, 480)),
    ]
    assert "left out: P (" in notes[0]
    run = plan(track, EXPRESS, journey)
    assert run.keeps_timetable
    assert 339.9 <= run.time_s[run.position_m == 5500][0] <= 360.1


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('SP_Length="3000"', 'SP_Length="NaN"', "line 27, SegmentProfile@SP_Length: 'NaN' is not"),
        ('SSP_Speed="80"', 'SSP_Speed="-80"', "SSP_Speed: -80 is outside the range"),
        ('Value="5"', 'Value="5,5"', "gradientValue: '5,5' is not a number"),
        ('Profile SP_ID="b"', 'Profile SP_ID="c"', "the segment profiles b are missing"),
        ('Point TP_ID="B"', 'Point TP_ID="C"', "the stop 'B' is not in segment b"),
        ('"B" location="0"', '"B" location="-70"', "the stop B, at 7070 m, is outside"),
        ("<JourneyProfile>", '<JourneyProfile JP_Status="Invalid">', "is marked Invalid"),
        ("2025-03-15T00:06:00Z", "15.03.2025", "'15.03.2025' is not a time"),
        ("StaticSpeedProfile>", "Other>", "no speed limit is given"),
    ],
)
def test_faults_are_named(saved, old, new, message):
    with pytest.raises(InputError, match=message):
        load_journey(path := saved(MESSAGE.replace(old, new)), load_track(path))


def test_sbb_tables_are_read_for_the_trains_series(saved):
    def point(location, name, rows, more=""):
        table = "".join(f'<v trainSeries="R" brakeSeries="{b}" speed="{v}"/>' for b, v in rows)
        parameter = (
            f'<NetworkSpecificParameter name="{name}" value={quoteattr(f"<t>{table}</t>")}/>'
        )
        return (
            f'<NetworkSpecificPoint location="{location}">{parameter}{more}</NetworkSpecificPoint>'
        )

    points = (
        point(0, "xmlNewLineSpeed", [(105, 100), (135, 130), (150, 160)])
        + point(1000, "xmlStationSpeed", [(115, "90/[85]-70"), (150, 140)])
        + point(4500, "xmlNewLineSpeed", [(135, 110)])
    )
    train = (
        '<TrainCharacteristics><TC_Features trainCategoryCode="R" brakedWeightPercentage="135"/>'
        "</TrainCharacteristics></G2B_ReplyPayload>"
    )
    text = MESSAGE.replace("StaticSpeedProfile>", "Other>").replace("</G2B_ReplyPayload>", train)
    text = text.replace("</SP_Points>", points + "</SP_Points>", 1)
    assert limits_kmh(load_track(saved(text))) == [
        *((0, 130), (500, 90), (1000, 70), (1500, 130), (3500, 50), (4200, 130), (4500, 110))
    ]
    with pytest.raises(InputError, match="trains of series R may not run here"):
        load_track(
            saved(text.replace('speed="130"', 'speed="XX"').replace("&quot;130", "&quot;XX"))
        )
    with pytest.raises(InputError, match="too little to plan with: trainWeight"):
        load_train(saved(text))


def test_an_exported_scenario_reads_back(coastwise, tmp_path):
    done = coastwise("export", DEMO, "--out", tmp_path, "--date", "2025-03-14")
    assert done.returncode == 0, done.stderr
    assert not [fault for file in tmp_path.iterdir() for fault in sfera_faults(file.read_bytes())]
    ours, track, train = load_scenario(DEMO), load_track(tmp_path), load_train(tmp_path)
    assert (track.signals, track.balises) == (ours.track.signals, ours.track.balises)
    journey = fitted(load_journey(tmp_path), track, train)
    assert journey.points[1:] == ours.advised.journey.points[1:]
    in_the_open = replace(ours.advised.train, tunnel_drag=())  # which SFERA does not carry
    again, first = plan(track, train, journey), plan(ours.track, in_the_open, ours.advised.journey)
    assert again.net_kwh == pytest.approx(first.net_kwh, rel=0.002)
    assert "already holds" in coastwise("export", DEMO, "--out", tmp_path).stderr


def test_a_journey_without_times_gets_a_running_supplement(saved):
    text = MESSAGE.replace("ArrivalTime=", "x=").replace("departureTime=", "x=")
    track, journey = load_track(saved(text)), load_journey(saved(text))
    fastest = plan(track, EXPRESS, replace(journey, soft=()), fastest=True)
    assert 1.07 < plan(track, EXPRESS, journey).time_s[-1] / fastest.time_s[-1] < 1.12


def test_a_users_schema_is_applied(coastwise, saved, tmp_path):
    (schema := tmp_path / "copy.xsd").write_text(
        '<schema xmlns="http://www.w3.org/2001/XMLSchema"><element name="JourneyProfile"/></schema>'
    )
    done = coastwise("inspect", saved(), "--schema", schema)
    assert done.returncode == 2
    assert "message.xml: line 1: Element 'G2B_ReplyPayload'" in done.stderr
