"""Reading a receiver, and following the train by it."""

from dataclasses import replace
from itertools import accumulate, pairwise

import pytest

from hil_tests.days import SHUTTLE, save_duty
from hil_tests.onboard.sensing import campaign, real_runs
from hil_tests.onboard.sensing.real_runs import nmea, sentence
from hil_tests.onboard.working.cab import GNSS, WHEEL, Cab, setup_from, utc_s
from onboard.screen import Condition, Reason
from onboard.sensing.gnss import GnssTracker
from onboard.sensing.receiver import Receiver, Sighting
from railcore.gnss.geometry import TrackShape, earth_centred_m
from railcore.gnss.judgement import Step, StepJudge
from railcore.gnss.reports import ReportReader
from railcore.track import Stop, Track

NOON_S = utc_s("2026-01-10T12:00Z")


@pytest.fixture
def cab_with(tmp_path):
    def cab(*lines, track=SHUTTLE):
        save_duty(tmp_path, 1, 13 * 3600, track=replace(track, signals=()))
        cab = Cab(setup_from(tmp_path, "duty = 'duty.toml'", *lines), track, NOON_S)
        cab.bus_s = None if cab.setup.gnss else 13 * 3600
        cab.run(5)
        return cab

    return cab


def test_sentences_are_read_in_any_pieces_among_rubbish():
    stream = b"".join(nmea(NOON_S + k, -33.5, -70.25, 10, hdop=2) for k in range(4))
    stream = b"\xb5b\x01\x07" + stream.replace(b"120002.00,A,33", b"120002.00,A,34")
    reader = ReportReader()
    reports = [
        report for k in range(0, len(stream), 7) for report in reader.feed(stream[k : k + 7])
    ]
    assert [report.utc_s - NOON_S for report in reports] == [0, 1, 2, 3] and reader.damaged == 1
    assert {report.place for report in reports} == {(-33.5, -70.25)}
    assert reports[1].speed_mps == pytest.approx(10, abs=0.01) and reports[1].sigma_m == 5


def test_reckoned_fixes_are_no_fixes_and_statistics_give_the_accuracy():
    reader, statistics = ReportReader(), sentence("GPGST,120000.00,1,1,1,0,0.4,0.7,1")
    lines = (nmea(NOON_S + k, 47, 8, quality=q) for k, q in enumerate((1, 6, 0, 4)))
    reports = reader.feed(statistics + b"".join(lines))
    assert [report.place and report.sigma_m for report in reports] == [0.7, None, None, 0.7]


def test_a_step_is_judged_sound_a_jump_or_frozen():
    judge, places_m = StepJudge(), (0, 20, 40, 160, 180, 180, 180, 240, 260)
    steps = [judge.judge(k, [m], 1.0).name[0] for k, m in enumerate(places_m)]
    assert "".join(steps) == "SSSJSFFJS"
    standing = StepJudge()
    assert {standing.judge(k, [5.0], 1.0, 0.0) for k in range(5)} == {Step.SOUND}


def test_a_receiver_that_froze_at_a_platform_is_followed_as_soon_as_it_thaws():
    track = replace(SHUTTLE, coordinates=((0, 47, 8), (1112, 47.01, 8)))
    tracker, receiver, outside_s = GnssTracker(TrackShape(track), 0.0, 0.0), Receiver(), []
    for time_s in range(45):
        moving_s = max(time_s - 12, 0)
        true_m, speed_mps = 100 + 0.35 * moving_s**2, 0.7 * moving_s
        sent = (100, 0) if time_s < 25 else (true_m, speed_mps)
        line = nmea(NOON_S + time_s, 47 + sent[0] / 111_200, 8, sent[1])
        for report in receiver.feed(line):
            if receiver.keeps_time(report, time_s) and (sighting := receiver.sighting(None)):
                tracker.see(sighting)
        fix = tracker.fix(receiver.now_s(time_s))
        if time_s > 25 and fix and abs(fix.position_m - true_m) > fix.error_m:
            outside_s.append(time_s)
    assert outside_s == [] and fix.position_m == pytest.approx(true_m, abs=5)


def test_a_line_that_passes_a_place_twice_is_matched_where_the_train_is():
    points = ((0, 47, 8), (1112, 47.01, 8), (1120, 47.01, 8.0001), (2232, 47, 8.0001))
    track = Track(name="loop", stops=(Stop(0, ""), Stop(2232, "")), limits=(), coordinates=points)
    shape, place_m = TrackShape(track), earth_centred_m(47.001, 8.00005)
    found_m = [shape.match(place_m, near_m).position_m for near_m in (0, 2000)]
    assert found_m == pytest.approx([111, 2121], abs=1)


def test_alone_it_bridges_a_few_seconds_and_then_withdraws(cab_with):
    cab = cab_with(GNSS)
    cab.run(25, 18)
    clear_m, cab.has_sky = cab.run(10).position_error_m, False
    screen = cab.run(6)
    assert screen.advice.action and screen.position_error_m > clear_m + 15
    assert screen.position_m == pytest.approx(cab.position_m, abs=5)
    screen, cab.has_sky = cab.run(4), True
    assert (screen.advice.reason, screen.health.gnss) == (Reason.NO_FIX, Condition.LOST)
    assert cab.run(5).position_m == pytest.approx(cab.position_m, abs=5)


def test_a_jump_is_refused_and_a_failed_wheel_leaves_gnss(cab_with):
    cab = cab_with(WHEEL, GNSS)
    cab.run(25, 18)
    cab.run(10)
    cab.position_m += 300
    screen = cab.run(5)
    cab.position_m -= 300
    assert screen.health.gnss is Condition.DOUBTFUL
    assert screen.position_m == pytest.approx(cab.position_m, abs=8)
    cab.run(3)
    cab.wheel_works = False
    screen = cab.run(10)
    assert screen.advice.action and screen.health.odometry is Condition.LOST
    assert screen.position_m == pytest.approx(cab.position_m, abs=5)


@pytest.mark.parametrize("sensors", [(GNSS,), (WHEEL, GNSS)], ids=["alone", "wheel"])
def test_a_jump_straight_after_a_gap_is_not_taken(cab_with, sensors):
    cab = cab_with(*sensors)
    cab.run(25, 18)
    cab.has_sky = False
    cab.run(10)
    cab.has_sky, cab.position_m = True, cab.position_m + 600
    cab.run(8)
    assert all((screen.position_m or 0) < cab.position_m - 550 for screen in cab.screens)


def test_a_call_at_a_platform_narrows_the_interval_unless_a_signal_is_near(cab_with, tmp_path):
    cab = cab_with(WHEEL, "starts_at_origin = true")
    cab.wheel_factor = 1.03
    assert cab.go_to(800).position_error_m > 35
    screen = cab.run(5)
    assert abs(screen.position_m - 800) < screen.position_error_m <= 15

    save_duty(tmp_path, 1, 13 * 3600, track=replace(SHUTTLE, signals=((790, "home"),)))
    setup = setup_from(tmp_path, "duty = 'duty.toml'", WHEEL, "starts_at_origin = true")
    cab = Cab(setup, SHUTTLE, bus_s=13 * 3600)
    cab.go_to(775)
    assert cab.run(5).position_error_m > 35


@pytest.mark.parametrize("wheel_sensor", [True, False])
def test_a_sample_of_the_campaign(wheel_sensor):
    steps, advised, placed, outside, _, backwards = campaign.drive(3, wheel_sensor)
    assert outside <= 0.001 * placed and backwards == 0
    assert advised > 0.95 * (steps if wheel_sensor else placed) and placed > steps / 3


@pytest.mark.parametrize("told_all", [True, False], ids=["speed and quality", "places only"])
@pytest.mark.parametrize("number", ["28876", "28554", "29584", "32870"])
def test_logged_runs_are_followed_without_a_step_back(shared, number, told_all):
    folder = shared / "data" / "trips"
    track, fixes = real_runs.track_of(folder, number), real_runs.fixes_of(folder, number)
    screens = real_runs.followed(track, fixes, told_all, told_all)
    placed = [(s, fix) for s, fix in zip(screens, fixes, strict=True) if s.position_m is not None]
    assert all(a.position_m <= b.position_m for (a, _), (b, _) in pairwise(placed))
    assert placed[-1][0].position_m > 0.5 * track.length_m
    assert Reason.WRONG_WAY not in {screen.advice.reason for screen in screens}
    if number == "28876":
        off_m = [s.position_m - real_runs.nearest_m(track, *fix[1:3]) for s, fix in placed]
        assert len(placed) > len(fixes) - 8 and max(map(abs, off_m)) < 10
    elif told_all and number != "32870":
        underground = [
            screens[k]
            for k in range(15, len(fixes))
            if not any(f[3] for f in fixes[k - 15 : k + 1])
        ]
        assert underground and all((s.position_error_m or 999) > 30 for s in underground)


def tracked(places_and_speeds):
    """The tracker after fixes 0.4 s apart, on a line that runs due north."""
    points = ((0, 47, 8), (11_117, 47.1, 8))
    track = Track(
        name="north", stops=(Stop(0, ""), Stop(11_117, "")), limits=(), coordinates=points
    )
    tracker = GnssTracker(TrackShape(track), 0.0, 0.0)
    for k, (position_m, speed_mps) in enumerate(places_and_speeds):
        place_m = earth_centred_m(47 + position_m / 111_170, 8)
        tracker.see(Sighting(0.4 * k, place_m, 2.5, speed_mps, None, Step.SOUND))
    return tracker, tracker.fix(0.4 * k)


@pytest.mark.parametrize(
    "speeds_mps",
    [[2.0] * 30 + [0.6, 0.3, 1.9, 3.2, 3.1] + [2.5] * 20, [-2.0] * 40 + [2.0] * 30],
    ids=["a dip in the speed", "a turn that the speed does not show"],
)
def test_a_speed_without_a_sign_does_not_carry_the_train_backwards(speeds_mps):
    places_m = [1000 + 0.4 * run for run in accumulate(speeds_mps)]
    tracker, fix = tracked(zip(places_m, map(abs, speeds_mps), strict=True))
    assert not tracker.wrong_way and fix.position_m == pytest.approx(places_m[-1], abs=3)
