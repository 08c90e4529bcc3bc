"""Random cases always get a drivable plan or a true notice, and the audit can tell if not."""

from dataclasses import replace

import pytest

from hil_tests.railcore import campaign
from hil_tests.railcore.audit import audit
from hil_tests.railcore.random_cases import Case
from railcore.braking import BrakeCurve
from railcore.journey import end_to_end
from railcore.planner.result import Cause, Notice
from railcore.planner.signals import Obstacle, Style
from railcore.track import Stop, Track
from railcore.train import Train

ONCE_FAULTY = [154, 191, 202, 208, 320, 494, 700, 792, 907, 2606, 2627, 3461, 4383]
ONCE_FAULTY += [4391, 4520, 4868]


def test_random_cases():
    counts, faults = campaign.run(range(150))
    assert faults == {}
    assert counts[Cause.NOT_OPTIMISED] <= campaign.MOST_NOT_OPTIMISED * counts["plans"]
    met = ("no notice", Cause.LATE, Cause.EARLY, Cause.TOO_FAST, Cause.OVERRUN, Cause.STALLS)
    assert all(counts[outcome] for outcome in met)


def test_cases_that_once_failed():
    counts, faults = campaign.run(ONCE_FAULTY)
    assert faults == {}
    assert not counts[Cause.NOT_OPTIMISED]


@pytest.fixture(scope="module")
def case():
    track = Track(name="level", stops=(Stop(0, ""), Stop(4000, "")), limits=((0, 30),))
    train = Train(
        name="simple",
        mass_kg=1e5,
        max_speed_mps=40,
        traction_n=8e4,
        friction_n=8e4,
        davis=(1500, 0, 5),
    )
    return Case(track, train, end_to_end(track, 220), (), Style())


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        (lambda c: {"train": replace(c.train, traction_n=7e4)}, "more than the train has"),
        (lambda c: {"train": replace(c.train, friction_n=7e4)}, "more than the train has"),
        (lambda c: {"track": replace(c.track, limits=((0, 30), (2000, 15)))}, "over the limit"),
        (lambda c: {"journey": end_to_end(c.track, 219)}, "without a notice"),
        (
            lambda c: {"signals": (Obstacle(2500, 110, BrakeCurve((0, 30), (0, 900))),)},
            "inside the curve",
        ),
    ],
)
def test_the_audit_finds_a_plan_for_another_case(case, change, fault):
    plan = case.plan()
    assert audit(case, plan) == []
    assert fault in " ".join(audit(replace(case, **change(case)), plan))


@pytest.mark.parametrize("cause", [c for c in Cause if c is not Cause.NOT_OPTIMISED])
def test_the_audit_finds_an_untrue_notice(case, cause):
    plan = replace(case.plan(), notices=(Notice(cause, 4000, 20),))
    assert "untrue" in " ".join(audit(case, plan))
