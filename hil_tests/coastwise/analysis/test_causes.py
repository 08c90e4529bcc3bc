"""A loss is put down to a limit only if the braking was for that limit."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from coastwise.analysis.debrief.causes import Hindsight
from hil_tests.scenes import EXPRESS, SHORT_LINE
from onboard.screen import Advice, Reason
from railcore import plan
from railcore.journey import end_to_end


@pytest.mark.parametrize(("slow_from_m", "blames_the_limit"), [(3900, True), (2400, False)])
def test_braking_long_before_a_limit(slow_from_m, blames_the_limit):
    track = replace(SHORT_LINE, limits=((0, 40), (4000, 15)))
    journey = end_to_end(track, 600)
    places_m = np.arange(0, 5000, 20.0)
    speeds_mps = np.interp(places_m, [slow_from_m - 400, slow_from_m], [30, 15])
    advice = Advice(None, Reason.TIMETABLE)
    samples = [
        SimpleNamespace(position_m=m, speed_mps=mps, time_s=s, advice=advice)
        for m, mps, s in zip(places_m, speeds_mps, np.cumsum(20 / speeds_mps), strict=True)
    ]
    setup, optimal = SimpleNamespace(track=track, journey=journey), plan(track, EXPRESS, journey)
    hindsight = Hindsight(setup, samples, [True] * len(samples), optimal, [])
    text = hindsight.cause("friction_brake_j", slow_from_m - 400, slow_from_m).text
    assert ("54 km/h limit at km 4.0" in text) == blames_the_limit
