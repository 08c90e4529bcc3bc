"""A few cases of each long campaign."""

import pytest

from ground_sim.scenario.imperfections import Truth
from ground_sim.studies.savings import estimate
from hil_tests.ground_sim import campaign
from hil_tests.scenes import short_trip


@pytest.mark.parametrize("line", campaign.LINES)
def test_the_ideal_driver_stays_close_to_the_plan(shared, line):
    excess_percent, off_time_s, changes = campaign.against_plan((line, campaign.TRAINS[0], 0.15))
    assert excess_percent <= 2
    assert off_time_s <= 5
    assert changes <= 2


@pytest.mark.parametrize("seed", range(20, 25))
def test_wrong_or_lost_predictions_are_safe(seed):
    passed, over_kmh, unsafe_s = campaign.sensed_approach(seed)
    assert (passed, unsafe_s) == (0, 0) and over_kmh <= 2


def test_the_interval_holds_through_slip_wear_and_missed_balises():
    truth = Truth(wheel_wear=0.03, missed_balises=0.1, slip_chance=0.3)
    fixes, outside, widest, _ = campaign.interval_record(short_trip(truth=truth), seed=1)
    assert fixes > 3000
    assert widest > 1  # so the wheel did slip
    assert outside == 0


def test_confidence_intervals_follow_students_t():
    assert estimate([1, 2, 3]) == pytest.approx((2, 4.3027 / 3**0.5), abs=1e-3)
    assert estimate([4]) == (4, None)
