import pytest

from ground_sim.direct import DirectLoop
from ground_sim.scenario.imperfections import Truth
from hil_tests.scenes import EXPRESS, assert_safe, short_trip
from onboard.sensing.learning import MASS_BOUNDS


def learnt(**truth):
    """The factors on mass and resistance that the unit ends a trip with."""
    loop = DirectLoop(short_trip(380, truth=Truth(**truth)), "ideal")
    assert_safe(loop.run())
    train = loop.runner.unit.learnt_train
    return train.mass_kg / EXPRESS.mass_kg, train.davis[0] / EXPRESS.davis[0]


@pytest.mark.parametrize(("mass", "resistance"), [(1.15, 0.85), (0.85, 1.15)])
def test_mass_and_resistance_are_learnt_from_the_effort(mass, resistance):
    found = learnt(mass_factor=mass, resistance_factor=resistance)
    assert found[0] == pytest.approx(mass, abs=0.04)
    assert found[1] == pytest.approx(resistance, abs=0.1)


def test_without_the_effort_coasting_shows_the_resistance():
    assert learnt(resistance_factor=1.3, effort_on_bus=False) == pytest.approx((1, 1.3), abs=0.12)


def test_estimates_stay_within_bounds():
    assert learnt(mass_factor=1.55)[0] == pytest.approx(MASS_BOUNDS[1])
