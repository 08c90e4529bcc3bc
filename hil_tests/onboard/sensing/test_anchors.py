"""The position interval, with an odometer that says just what a test sets.

Until something is learnt the wheel may be 4 % out, and 0.4 % is never learnt. So the interval
grows by 44 m in each kilometre, from 1 m at the origin and from 5 m at a balise.
"""

import pytest
from pytest import approx

from onboard.events import Bookmark
from onboard.sensing.odometer import Counted
from onboard.sensing.positioning import Fix, Positioner
from railcore.formats.settings import Wheel
from railcore.track import Balise
from railcore.train import Train
from railcore.wire.frames import BalisePassage, Odometry

TRAIN = Train(name="t", mass_kg=100e3, max_speed_mps=50, traction_n=100e3, davis=(0, 0, 0))
BALISES = [Balise(1000.0 * number, number) for number in range(1, 13)]
ANY_WHEEL, BOOT = (0.96, 1.04), 7


class SetOdometer:
    """It gives one pulse a metre."""

    time_s = distance_m = settled_doubt_m = running_doubt_m = 0.0
    speed_mps, has_speed, slipping, frozen, is_stuck = 20.0, True, False, False, False
    last, result = Odometry(0, 500_000, BOOT), Counted.NEW

    def count(self, reading, host_s):
        return self.result

    def distance_at_m(self, pulses):
        return pulses

    def hear_of_movement(self):
        self.frozen = self.is_stuck


class Ride(Positioner):
    def __init__(self, start_m=0.0, balises=BALISES, accuracy_m=5.0, **odometer):
        super().__init__(Wheel(), TRAIN, balises, start_m, accuracy_m, 0.0)
        self.odometer = SetOdometer()
        vars(self.odometer).update(odometer)

    def to(self, counted_m, **odometer):
        vars(self.odometer).update(odometer, distance_m=counted_m)
        self.believed = self.count(self.odometer.last, 0.0)
        return self

    def over(self, number, counted_m, boot=BOOT):
        self.to(counted_m).pass_balise(BalisePassage(counted_m, number, boot))
        return self

    def sees(self, position_m, error_m, counted_m, times=1, every_s=1.0):
        for _ in range(times):
            self.odometer.time_s += every_s
            self.to(counted_m).sight(position_m, error_m, 0.0)
        return self

    @property
    def interval(self):
        fix = self.fix()
        return fix and approx((fix.position_m, fix.error_m))

    @property
    def in_doubt(self):
        return self.doubts_balises(self.fix())


def fitting(run_m, counted_m, places_m):
    """The wheel sizes that fit a run between two places, whose errors add up to `places_m`."""
    slack_m = places_m + 0.004 * counted_m
    return approx(
        (max((run_m - slack_m) / counted_m, 0.96), min((run_m + slack_m) / counted_m, 1.04))
    )


# Dead reckoning.


def test_the_interval_grows_with_the_run_in_either_direction():
    assert Ride(100).to(1000).fix() == approx(Fix(1100, 45, 20))
    assert Ride(100).to(-20).interval == (80, 1 + 0.88)
    assert Ride(slipping=True).fix().slipping


def test_there_is_no_fix_without_a_place_or_a_speed_or_beyond_400_m():
    assert (Ride(None).fix(), Ride(None).is_lost, Ride().is_lost) == (None, True, False)
    assert Ride(has_speed=False).fix() is None
    assert Ride().to(9068).fix() and Ride().to(9069).fix() is None


def test_slip_since_the_last_known_place_widens_the_interval():
    ride = Ride().to(500, settled_doubt_m=3.0, running_doubt_m=2.0)
    assert ride.interval == (500, 1 + 22 + 3 + 2)
    assert ride.over(1, 1000).interval == (1000, 5 + 2 * 2), "it may have slipped on either side"
    assert Ride(settled_doubt_m=3.0).over(1, 1000).interval == (1000, 5)


@pytest.mark.parametrize(("creep", "force_n"), [(0.03, 100e3), (0.03, 50e3), (0.03, 0), (0, 100e3)])
def test_creep_under_traction_widens_the_interval(creep, force_n):
    wheel = Wheel()
    positioner, run_m = Positioner(wheel, TRAIN, [], 0.0, 5.0, creep), 1000 * wheel.pulse_m
    for k in range(11):
        positioner.odometer.hear_effort(force_n)
        positioner.count(Odometry(100 * k, 100 * k, BOOT), k / 10)
    assert positioner.fix().error_m == approx(1 + run_m * (0.044 + creep * force_n / 100e3))


@pytest.mark.parametrize("result", Counted)
def test_only_new_readings_are_believed_and_a_restart_loses_the_place(result):
    ride = Ride().to(100, result=result)
    assert ride.believed is (result in (Counted.NEW, Counted.RESTARTED))
    assert ride.is_lost is (result is Counted.RESTARTED)


def test_a_place_found_while_standing_replaces_the_interval():
    ride = Ride().over(1, 1070)
    ride.narrow(1060, 3)
    assert ride.interval == (1060, 3)


# Balises.


@pytest.mark.parametrize("accuracy_m", [0.0, 5.0, 20.0])
def test_at_a_balise_the_interval_is_its_accuracy(accuracy_m):
    assert Ride(None, accuracy_m=accuracy_m).over(2, 300).interval == (2000, accuracy_m)
    assert Ride(accuracy_m=accuracy_m).over(1, 1010).interval == (1000, accuracy_m)


def test_a_run_between_known_places_bounds_the_wheel_and_so_corrects_position_and_speed():
    ride, low, high = Ride().over(1, 1010), 989.96 / 1010, 1010.04 / 1010
    assert ride.wheel_scale == approx((low, high))
    error_m = 5 + 2 + 500 * (high - low) / 2
    assert ride.to(1510).fix() == approx(Fix(1000 + 500 / 1.01, error_m, 20 / 1.01))


@pytest.mark.parametrize("counted_m", [960, 1040])
def test_no_wheel_is_taken_to_be_over_4_percent_out(counted_m):
    assert Ride().over(1, counted_m).wheel_scale == fitting(1000, counted_m, 6)


def test_the_longest_run_bounds_the_wheel_best():
    ride = Ride().over(1, 1000).over(2, 2000).over(3, 3000)
    assert ride.wheel_scale == fitting(3000, 3000, 6)


def test_a_long_run_that_fits_no_wheel_leaves_what_the_short_ones_say():
    ride = Ride(None)
    ride.wheel_scale = (1.015, 1.03)
    assert ride.over(1, 0).over(2, 1000).over(3, 2000).wheel_scale == approx((1.011, 1.014))
    assert ride.interval == (3000, 5)
    ride.over(4, 2996).over(5, 3992)
    assert ride.wheel_scale == approx((1.011, 2010 / 1992 + 0.004)), "a new long run has begun"


@pytest.mark.parametrize(
    ("stored", "taken"),
    [
        ((0.99, 1.01), (0.986, 1.014)),
        ((0.9, 1.1), ANY_WHEEL),
        ((0.9, 0.957), (0.96, 0.961)),
        ((0.9, 0.955), ANY_WHEEL),
        ((1.043, 1.1), (1.039, 1.04)),
        ((1.045, 1.1), ANY_WHEEL),
    ],
)
def test_a_stored_wheel_size_is_eased_and_taken_if_it_is_possible(stored, taken):
    ride = Ride()
    ride.wheel_scale = stored
    assert ride.wheel_scale == approx(taken)


def test_a_balise_that_is_repeated_late_unknown_or_of_another_boot_changes_nothing():
    assert Ride(None).over(1, 0).over(1, 100).interval == (1100, 9.4)
    assert Ride(None).over(2, 100).over(3, 90).to(200).interval == (2100, 9.4)
    assert Ride().over(99, 1000).interval == (1000, 45)
    assert Ride().over(1, 1000, boot=BOOT + 1).interval == (1000, 45)
    assert Ride(last=None).over(1, 1000).interval == (1000, 45)


def test_a_balise_passed_on_a_wheel_that_stands_gives_no_place():
    assert Ride(None, is_stuck=True).over(1, 0).is_lost


@pytest.mark.parametrize(("apart_m", "fits"), [(1, True), (10.0005, True), (10.0015, False)])
def test_two_balises_at_one_count_fit_within_their_accuracy_and_a_millimetre(apart_m, fits):
    ride = Ride(None, [Balise(1000, 1), Balise(1000 + apart_m, 2)]).over(1, 0).over(2, 1e-4)
    assert (ride.in_doubt, ride.wheel_scale) == (not fits, ANY_WHEEL)


def test_after_too_long_a_run_the_next_balise_is_taken_at_its_word():
    assert Ride().over(12, 9068).fix() is None
    assert Ride().over(1, 1500).over(12, 9069).interval == (12_000, 5)


# Balises that do not fit.


def test_while_a_balise_does_not_fit_the_interval_covers_both():
    """1,006 m and 0.4 % are the most that 0.96 of the count may be."""
    assert Ride().over(1, 1052).interval == (1000, 5)
    ride = Ride().over(1, 1053)
    assert (ride.interval, ride.in_doubt) == ((1053, 53 + 5), True)
    assert ride.to(1153).interval == (1153, 53 + 5 + 4.4)
    assert Ride().over(1, 700).interval == (700, 300 + 5)


def test_with_a_known_wheel_a_balise_100_m_outside_the_interval_is_taken_to_be_wrong():
    """The wheel is known to 1 %, so the interval grows by 1.4 %."""
    assert Ride().over(1, 1000).over(2, 2120).interval == (2120, 120 + 5)
    assert Ride().over(1, 1000).over(2, 2121).interval == (2121, 5 + 0.014 * 1121)


def test_the_next_balise_may_confirm_the_reckoning():
    ride = Ride().over(1, 1200).over(2, 2000)
    assert (ride.interval, ride.in_doubt) == ((2000, 5), False)


def test_the_next_balise_may_confirm_the_one_that_did_not_fit():
    ride = Ride().over(1, 1000).over(2, 2200).over(3, 3230)
    assert (ride.interval, ride.wheel_scale) == ((3000, 5), fitting(1000, 1030, 10))
    assert ride.over(4, 4260).wheel_scale == fitting(1000, 1030, 10)


def test_three_places_that_agree_on_nothing_lose_the_position_and_the_wheel():
    ride = Ride().over(1, 1000).over(2, 2200).over(3, 3500)
    assert (ride.is_lost, ride.wheel_scale) == (True, ANY_WHEEL)
    assert ride.doubts_balises(Fix(0, 1, 0))
    assert ride.over(4, 4500).interval == (4000, 5)


def test_a_balise_is_missed_a_second_after_the_train_has_surely_passed_it():
    ride = Ride().over(1, 1000)
    assert [ride.doubts_balises(Fix(m, 30, 20)) for m in (2049.9, 2050.1)] == [False, True]


# The wrong way and the wrong line.


def test_25_m_backwards_is_the_wrong_way_until_the_train_has_run_10_m_forwards():
    ride = Ride()
    counts_m = (100, 75.1, 74.9, 50, 59.9, 60.1, 35.2, 24.9)
    expected = [False, False, True, True, True, False, False, True]
    assert [ride.to(m).wrong_way for m in counts_m] == expected


def test_a_slipping_wheel_tells_no_direction():
    assert not Ride(slipping=True).to(-100).wrong_way


@pytest.mark.parametrize(
    ("counted_m", "falls"), [(939, False), (940, True), (1067, True), (1068, False)]
)
def test_balises_in_falling_order_are_the_wrong_way_if_their_distance_fits(counted_m, falls):
    """It fits within 5.4 % of the count and 10 m."""
    ride = Ride(None).over(5, 100).over(4, 100 + counted_m)
    assert (ride.wrong_way, ride.is_lost) == (falls, falls)


def test_the_wrong_way_ends_only_with_balises_in_rising_order():
    ride = Ride(None).over(5, 0).over(4, 1000)
    assert ride.over(1, 2000).wrong_way
    assert not ride.over(2, 3000).wrong_way


@pytest.mark.parametrize(("second_m", "falls"), [(1000.5, False), (999.5, True)])
def test_the_order_of_two_balises_counts_however_close_they_are(second_m, falls):
    balises = [Balise(1000, 1), Balise(second_m, 2), Balise(2000, 3)]
    assert Ride(None, balises).over(1, 0).over(2, 0.5).wrong_way is falls
    assert Ride(None, balises).over(3, 0).over(1, 1000).over(2, 1500).wrong_way is falls


def test_two_strange_balises_in_place_of_the_lines_own_are_off_the_route():
    assert not Ride().over(98, 500).over(98, 600).to(1500).off_route
    ride = Ride().over(98, 500).over(99, 600)
    assert not ride.off_route, "none of its own is missed yet"
    assert ride.to(1500).off_route
    assert not ride.over(2, 2000).to(3500).off_route


def test_without_a_position_strange_balises_count_only_on_a_line_that_has_its_own():
    assert Ride(None).over(98, 500).over(99, 600).off_route
    assert not Ride(None, []).over(98, 500).over(99, 600).off_route


def test_the_lines_own_balises_are_never_strange():
    assert not Ride().over(1, 1000).over(1, 1001).over(99, 1500).to(2500).off_route


def test_on_another_track_only_the_wheel_is_remembered():
    ride = Ride().over(1, 1000).over(2, 2200).over(98, 2300).over(99, 2400).to(2000)
    ride.follow([Balise(600, 2)], (100, 2))
    assert (ride.interval, ride.wrong_way, ride.in_doubt) == ((100, 2), False, False)
    assert ride.to(1990).wrong_way is False
    assert ride.to(2500).interval == (600, 2 + 0.014 * 500)
    assert ride.over(2, 2500).interval == (600, 5)


# Sightings by GNSS.


@pytest.mark.parametrize("start_m", [None, 0.0])
def test_a_sighting_replaces_a_start_that_was_only_assumed(start_m):
    ride = Ride(start_m).to(100)
    ride.sight(700, 8, 10)
    assert ride.interval == (710, 8 + 0.44)
    assert ride.sees(2000, 8, 100).to(100).fix() is None, "the next must agree with it"


def test_a_sighting_gives_a_lost_train_its_place():
    ride = Ride().over(1, 1000).to(1100, result=Counted.RESTARTED).to(1100, result=Counted.NEW)
    assert ride.sees(3000, 8, 1100).interval == (3000, 8)


def test_a_sighting_is_taken_only_if_it_is_better_than_the_reckoning():
    assert Ride(None).over(1, 0).sees(1002, 4.9, 0).interval == (1002, 4.9)
    assert Ride(None).over(1, 0).sees(1002, 5.1, 0).interval == (1000, 5)


@pytest.mark.parametrize(
    ("off_m", "agrees"), [(17.3, True), (17.5, False), (-17.3, True), (-17.5, False)]
)
def test_a_sighting_agrees_if_the_two_intervals_meet(off_m, agrees):
    ride = Ride(None).over(1, 0).to(100)
    ride.sight(1070 + off_m, 8, 30)
    assert ride.in_doubt is not agrees


def test_sightings_that_disagree_for_15_s_outvote_the_reckoning_and_the_wheel():
    ride = Ride().over(1, 1000).sees(1050, 8, 1000, times=15)
    assert ride.interval == (1000, 50 + 8)
    assert ride.sees(1000, 8, 1000).interval == (1000, 5)
    assert ride.sees(1050, 8, 1000, times=15).interval == (1000, 50 + 8)
    assert (ride.sees(1050, 8, 1000).interval, ride.wheel_scale) == ((1050, 8), ANY_WHEEL)


def test_a_fast_receiver_must_disagree_for_as_long():
    ride = Ride(None).over(1, 0).sees(1050, 8, 0, times=60, every_s=0.25)
    assert ride.interval == (1000, 50 + 8)
    assert ride.sees(1050, 8, 0, every_s=0.25).interval == (1050, 8)


def test_a_gap_between_sightings_that_disagree_counts_for_2_s():
    ride = Ride(None).over(1, 0).sees(1050, 8, 0, times=8, every_s=60)
    assert ride.interval == (1000, 50 + 8)
    assert ride.sees(1050, 8, 0).interval == (1050, 8)


def test_sightings_bound_the_wheel_over_the_longest_run():
    ride = Ride().sees(0, 4, 0).sees(500, 3, 500).sees(1000, 3, 1000)
    assert ride.wheel_scale == fitting(1000, 1000, 7)


@pytest.mark.parametrize(("error_m", "first_m"), [(3, 3), (4.05, 4), (6, 4)])
def test_that_run_begins_at_the_best_sighting_near_its_start(error_m, first_m):
    ride = Ride().sees(0, 4, 0).sees(2, error_m, 2).sees(1000, 3, 1000)
    run_m = 998 if error_m == first_m else 1000
    assert ride.wheel_scale == fitting(run_m, run_m, first_m + 3)


def test_sightings_that_drift_from_every_wheel_begin_the_learning_afresh():
    ride = Ride().sees(0, 4, 0).sees(1000, 4, 1000).sees(1010, 4, 1003).sees(1020, 4, 1006)
    assert ride.sees(1030, 4, 1009).wheel_scale != ANY_WHEEL
    assert ride.sees(1040, 4, 1012).wheel_scale == ANY_WHEEL


# After a restart of the unit.


def resumed(ride=None, away_s=10.0, clock_s=None, run_m=200.0, **changes):
    """The bookmark is from 5,000 m, at 20 m/s, when the counter stood at 300 m."""
    ride = (ride or Ride()).to(300 + run_m)
    fields = {"boot": BOOT, "position_m": 5000.0, "error_m": 6.0, "speed_mps": 20.0, **changes}
    bookmark = Bookmark(pulses=300, ticks_ms=500_000 - round(away_s * 1000), time_s=50.0, **fields)
    ride.resume(bookmark, 50.0 + (away_s if clock_s is None else clock_s))
    return ride


def test_a_bookmark_is_carried_on_with_room_for_a_slip_unseen():
    """One slip may add a fifth of the speed for 9 s."""
    assert resumed().interval == (5200, 6 + 1 + 0.2 * 20 * 9 + 8.8)
    assert not resumed(Ride(None)).is_lost


@pytest.mark.parametrize(
    ("believed", "refused"),
    [
        ({}, {"boot": BOOT + 1}),
        ({"away_s": 0.0, "run_m": 0.0}, {"away_s": -0.01, "run_m": 0.0}),
        ({"away_s": 599.9}, {"away_s": 600.0}),
        ({"clock_s": 14.9}, {"clock_s": 15.1}),
        ({"clock_s": 5.1}, {"clock_s": 4.9}),
        # 10 s between 10 and 20 m/s are 150 m, give or take 30 m, a twentieth and 2 m.
        ({"speed_mps": 10.0, "run_m": 189.4}, {"speed_mps": 10.0, "run_m": 189.6}),
        ({"speed_mps": 10.0, "run_m": 110.6}, {"speed_mps": 10.0, "run_m": 110.4}),
    ],
)
def test_a_bookmark_holds_only_if_the_sensor_has_counted_all_the_while(believed, refused):
    assert not resumed(**believed).is_lost
    assert resumed(**refused).is_lost


@pytest.mark.parametrize(
    ("position_m", "speed_mps", "stays"),
    [(100.4, 0.0, True), (100.6, 0.0, False), (99.4, 0.0, False), (100.0, 0.5, False)],
)
def test_a_train_that_stands_at_its_origin_needs_no_counter(position_m, speed_mps, stays):
    ride = resumed(Ride(100, speed_mps=speed_mps), boot=0, position_m=position_m, error_m=1.5)
    assert ride.is_lost is not stays


def test_a_bookmark_is_ignored_once_a_place_is_known_and_before_the_sensor_is_heard():
    assert resumed(Ride(None).over(1, 0)).interval == (1500, 5 + 22)
    assert resumed(Ride(last=None)).interval == (500, 1 + 22)
    assert resumed(Ride(None), boot=0).is_lost
