"""What the unit takes a driver to be doing."""

import pytest

from onboard.advice.shown import ScreenMemory
from onboard.screen import Advice, Reason
from onboard.sensing.positioning import Fix
from railcore.planner.phases import Action
from railcore.units import KMH


@pytest.mark.parametrize(
    ("speed_kmh", "full_power_mps2", "offset_kmh"), [(97, 0.4, -3), (102, 0.0, 2), (97, 0.0, 0)]
)
def test_a_speed_off_the_one_shown_is_the_drivers_unless_the_train_can_go_no_faster(
    speed_kmh, full_power_mps2, offset_kmh
):
    memory, fix = ScreenMemory(4.0, lambda _: full_power_mps2), Fix(0.0, 5.0, speed_kmh * KMH)
    memory.observe(fix, 0.0)
    memory.show(Advice(Action.HOLD, Reason.TIMETABLE, 100), 0.0, 0.0)
    for now_s in range(1, 90):
        memory.observe(fix, now_s)
    assert memory.start(fix, 90.0, 0.0).offset_mps / KMH == pytest.approx(offset_kmh, abs=0.1)
