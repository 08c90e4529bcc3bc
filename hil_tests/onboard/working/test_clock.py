"""The time: where it comes from, midnight, and daylight saving."""

from dataclasses import replace

import pytest

from hil_tests.days import SHUTTLE, ZONE, save_duty
from hil_tests.onboard.working.cab import GNSS, WHEEL, Cab, setup_from, utc_s
from onboard.events import HostClock
from onboard.screen import ClockSource, Condition, Reason
from railcore import InputError
from railcore.planner.phases import Action
from railcore.wire import messages
from railcore.wire.messages import Bulletin, SignalForecast


@pytest.fixture
def journey(tmp_path):
    def setup(leaves, arrives, *lines):
        save_duty(tmp_path, 1, track=replace(SHUTTLE, signals=((1900, "S"),)))
        (tmp_path / "j.csv").write_text(
            f"station,arrival,departure\nAsh,,{leaves}\nCedar,{arrives},"
        )
        files = "track = 'line.json'", "train = 'unit.json'", "journey = 'j.csv'"
        own = "train_id = '1'", f"timezone = '{ZONE}'", "starts_at_origin = true"
        return setup_from(tmp_path, *files, *own, *lines)

    return setup


@pytest.mark.parametrize("source", ["bus", "gnss"])
def test_a_train_of_23_55_is_late_at_five_past_midnight(journey, source):
    setup = journey("23:55", "23:59", WHEEL if source == "bus" else GNSS)
    cab = Cab(setup, SHUTTLE, utc_s("2026-07-01T00:05+02:00"), 300 if source == "bus" else None)
    screen = cab.run(8)
    assert (screen.clock, screen.advice.action) == (source, Action.POWER)
    assert (screen.time_s, screen.day_s) == pytest.approx((86_708, 308), abs=0.2)
    assert screen.late_s == pytest.approx(500, abs=60)


def test_a_bus_and_a_centre_that_fall_back_at_midnight_are_followed(journey):
    cab = Cab(journey("23:59", "00:03", WHEEL), SHUTTLE, bus_s=86_394)
    cab.run(5)
    cab.bus_s -= 86_400
    cab.run(5)
    cab.hear(messages.signals_topic("1"), Bulletin(1, 4, 14, (SignalForecast("S", "stop", 34),)))
    screen = cab.run(3)
    assert (screen.time_s, screen.radio_ok) == (pytest.approx(86_407), True)
    assert screen.signals[0].clears_in_s == pytest.approx(27)
    assert messages.parse_report(cab.sent[-1]).time_s == pytest.approx(6, abs=1.1)


@pytest.mark.parametrize(
    ("now", "leaves", "arrives", "running_s"),
    [
        ("2026-03-29T01:57+01:00", "01:58", "03:02", 240),
        ("2026-10-25T01:57+02:00", "01:58", "03:02", 240 + 7200),
        ("2026-03-29T07:57+02:00", "07:58", "08:02", 240),
    ],
)
def test_daylight_saving_changes_the_running_time_and_not_the_booked_times(
    journey, now, leaves, arrives, running_s
):
    cab = Cab(journey(leaves, arrives, GNSS), SHUTTLE, utc_s(now))
    screen = cab.run(6)
    run = cab.unit.service_setup.journey
    assert (screen.advice.action, run.start_s - screen.time_s) == (Action.WAIT, pytest.approx(54))
    assert run.end_s - run.start_s == running_s
    assert cab.unit.duty_view.calls[-1].arrival_s == 3600 * int(arrives[:2]) + 120
    assert screen.time_s == screen.day_s == 3600 * int(now[11:13]) + 57 * 60 + 6


def test_a_clock_far_from_the_timetable_withdraws_the_advice_until_it_is_right(journey):
    cab = Cab(journey("07:00", "07:04", WHEEL), SHUTTLE, bus_s=15 * 3600)
    screen = cab.run(3)
    assert (screen.advice.action, screen.advice.reason) == (None, Reason.CLOCK_FAR)
    assert screen.health.clock is Condition.DOUBTFUL
    cab.bus_s = 7 * 3600 - 30
    assert cab.run(3).advice.action is Action.WAIT


def test_a_running_train_keeps_its_advice_however_late_it_becomes(journey):
    cab = Cab(journey("07:00", "07:04", WHEEL), SHUTTLE, bus_s=10 * 3600 + 210)
    cab.run(20, 10)
    assert cab.run(20).advice.action and cab.screens[-1].time_s > 10 * 3600 + 240


@pytest.mark.parametrize(
    ("choice", "synchronised", "condition"),
    [("auto", True, "ok"), ("auto", False, "lost"), ("host", False, "doubtful")],
)
def test_the_host_s_clock_counts_once_synchronised_or_if_chosen(
    journey, choice, synchronised, condition
):
    cab = Cab(journey("07:00", "07:04", WHEEL, f"clock = '{choice}'"), SHUTTLE)
    for second in range(8):
        screen = cab.run(1)
        now_s = utc_s("2026-01-10T06:59+01:00") + second
        cab.runner.receive(HostClock(cab.host_s, now_s, synchronised))
    assert screen.health.clock == condition
    assert screen.advice.reason is (Reason.NO_CLOCK if condition == "lost" else Reason.DEPARTURE)
    cab.bus_s = 25_180
    assert cab.run(2).clock is (ClockSource.HOST if choice == "host" else ClockSource.BUS)


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ((), "missing required field `link`, or"),
        ((WHEEL, "clock = 'gnss'"), "needs .gnss."),
        ((WHEEL, "clock = 'sundial'"), "clock: Invalid enum"),
        ((GNSS, "gnss.gpsd = true"), "either `port` or `gpsd`"),
        (("gnss.gpsd = 'localhost:port'",), "not an address"),
        ((GNSS, "duty = 'duty.toml'"), "but not both"),
    ],
)
def test_settings_that_cannot_work_are_refused(journey, lines, cause):
    with pytest.raises(InputError, match=f"onboard.toml: .*{cause}"):
        journey("07:00", "07:04", *lines)
