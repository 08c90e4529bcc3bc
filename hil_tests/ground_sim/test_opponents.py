from dataclasses import replace

import pytest

from ground_sim.studies.opponents import against_plan, saving_kwh, second_kwh
from ground_sim.studies.savings import drive
from hil_tests.scenes import EXPRESS, SHORT_LINE, short_trip
from railcore import RedSignal, plan
from railcore.journey import end_to_end

JOURNEY = end_to_end(SHORT_LINE, 330)


def test_the_experienced_driver_keeps_time_on_far_less_than_the_unadvised():
    experienced, unadvised = (drive(short_trip(), name, 1) for name in ("experienced", "unadvised"))
    assert abs(experienced.arrival_error_s) < 5 and experienced.overspeed_kmh == 0
    assert experienced.net_kwh < 0.95 * unadvised.net_kwh


@pytest.mark.parametrize("reds", [[], [RedSignal(3000, 170)]])
def test_on_the_plans_own_terms_no_driver_beats_it(reds):
    best = plan(SHORT_LINE, EXPRESS, JOURNEY, reds)
    for name in ("unadvised", "experienced"):
        run = against_plan(name, SHORT_LINE, EXPRESS, JOURNEY, reds, best)
        assert saving_kwh(best.net_kwh, run.net_kwh, run.later_s, second_kwh(best)) > 0


def test_a_second_is_worth_what_a_later_plan_saves():
    plans = [plan(SHORT_LINE, EXPRESS, end_to_end(SHORT_LINE, s)) for s in (328, 330, 332)]
    assert second_kwh(plans[1]) == pytest.approx(
        (plans[0].net_kwh - plans[2].net_kwh) / 4, rel=0.05
    )


def test_a_line_that_takes_less_back_makes_the_plan_brake_less():
    keen, deaf = (plan(SHORT_LINE, replace(EXPRESS, receptivity=r), JOURNEY) for r in (1.0, 0.0))
    assert deaf.net_kwh == pytest.approx(deaf.drawn_kwh)
    assert deaf.drawn_kwh < keen.drawn_kwh
