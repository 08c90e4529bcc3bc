from hil_tests.scenes import EXPRESS
from onboard.advice.uncertainty import allowance_s


def test_a_wider_spread_or_a_faster_approach_earns_a_longer_allowance():
    certain, narrow, wide = (allowance_s(EXPRESS, spread_s, -100, 25) for spread_s in (0, 5, 20))
    assert certain == 0 < narrow < wide < 3 * 20
    assert allowance_s(EXPRESS, 10, -100, 6) < allowance_s(EXPRESS, 10, -100, 35)


def test_an_overdue_signal_is_never_expected_in_the_past():
    for overdue_s in (0, 15, 600):
        assert overdue_s <= allowance_s(EXPRESS, 10, overdue_s, 20) < overdue_s + 30
