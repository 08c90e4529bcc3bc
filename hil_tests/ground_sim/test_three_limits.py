"""Planner, guard and scorer each read the limits for themselves, so that they check each other."""

from dataclasses import replace

import numpy as np
import pytest

from ground_sim.direct import DirectLoop
from ground_sim.scoring import supervisor
from ground_sim.train.running import RunningTrain
from hil_tests.scenes import EXPRESS, SHORT_LINE, assert_safe, short_trip
from onboard.advice import guard_curves
from onboard.screen import Advice, Reason
from railcore import line
from railcore.planner.phases import Action
from railcore.units import KMH
from railcore.wire.messages import TemporaryLimit


def raised(track):
    return replace(track, limits=tuple((m, limit + 20 * KMH) for m, limit in track.limits))


def plant(monkeypatch, *parts):
    """Let these parts take every limit for 20 km/h more than it is."""
    felt, curves, judge = line._felt_limits, guard_curves.GuardCurves, supervisor.Supervisor
    guard_init, judge_init = curves.__init__, judge.__init__

    def wrong_judge(self, train):
        judge_init(self, train)
        self._rows = raised(train.track).limits

    if "planner" in parts:
        monkeypatch.setattr(line, "_felt_limits", lambda track, train: felt(raised(track), train))
    if "guard" in parts:
        monkeypatch.setattr(curves, "__init__", lambda s, t, *a: guard_init(s, raised(t), *a))
    if "scorer" in parts:
        monkeypatch.setattr(judge, "__init__", wrong_judge)


def standing_train():
    return RunningTrain(SHORT_LINE, short_trip().advised, "flat-out", 0, None)


@pytest.mark.parametrize("wrong", [None, "planner", "guard", "scorer"])
def test_a_wrong_limit_in_one_part_is_outvoted_by_the_other_two(monkeypatch, wrong):
    train = standing_train()
    plant(monkeypatch, wrong)
    planner, guard = line.Line(SHORT_LINE, EXPRESS), guard_curves.GuardCurves(SHORT_LINE, EXPRESS)
    scorer, outvoted = supervisor.Supervisor(train), set()
    for at_m in np.arange(0.5, 6000, 50):
        train.motion.position_m = at_m
        found = {"planner": planner.limit_mps(at_m), "guard": guard.limit_mps(at_m, at_m)}
        found["scorer"] = scorer.limit_mps()
        outvoted |= {part for part in found if found[part] != np.median(list(found.values()))}
    assert outvoted == {wrong} - {None}


@pytest.mark.parametrize("wrong", ["planner", "guard"])
def test_with_one_wrong_limit_in_the_cab_a_literal_driver_is_still_safe(monkeypatch, wrong):
    plant(monkeypatch, wrong)
    assert_safe(DirectLoop(short_trip(200), "literal").run())


def test_the_scorer_catches_what_both_planner_and_guard_have_wrong(monkeypatch):
    plant(monkeypatch, "planner", "guard")
    outcome = DirectLoop(short_trip(200), "literal").run()
    assert outcome.overspeed_kmh > 10 and outcome.unsafe_advice_s > 30


def test_the_scorer_sees_temporary_limits():
    train, hold = standing_train(), Advice(Action.HOLD, Reason.TIMETABLE, 100)
    scorer = supervisor.Supervisor(train)
    train.motion.position_m, train.motion.speed_mps = 1000.0, 100 * KMH
    assert not scorer.is_unsafe(hold, scorer.limit_mps(), np.inf)
    for from_m in (900, 1200):  # under the train, and too near to brake for
        train.limit_to((TemporaryLimit(from_m, 2000, 40 * KMH),))
        assert scorer.is_unsafe(hold, scorer.limit_mps(), np.inf)
