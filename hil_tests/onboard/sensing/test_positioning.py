from types import SimpleNamespace

import pytest

from ground_sim.scenario.imperfections import Truth
from ground_sim.train.sensors import Sensors
from hil_tests.scenes import EXPRESS, SHORT_LINE
from onboard.sensing.positioning import Positioner
from railcore.formats.settings import Wheel
from railcore.wire import frames
from railcore.wire.frames import BalisePassage, Odometry


def ride(spoil=lambda now_s, readings: readings, start_m=0.0):
    """The fix by true position, each 0.1 s of a run at 25 m/s. Both counters wrap on it."""
    motion = SimpleNamespace(position_m=0.0)
    truth = Truth(wheel_wear=0.03, effort_on_bus=False)
    sensors = Sensors(SHORT_LINE, Wheel(), truth, motion, 0.0, seed=1)
    positioner, trail = Positioner(Wheel(), EXPRESS, SHORT_LINE.balises, start_m, 1.0, 0.0), {}
    for step in range(2300):
        motion.position_m = 2.5 * step
        readings = [frames.decode(frame) for frame in sensors.frames(step / 10)]
        for reading in spoil(step / 10, [r for r in readings if not isinstance(r, frames.Clock)]):
            if isinstance(reading, Odometry):
                positioner.count(reading, step / 10)
            else:
                positioner.pass_balise(reading)
        trail[motion.position_m] = positioner.fix()
    return trail


def shifted(reading, metres):
    return reading._replace(pulses=(reading.pulses + round(metres * 71.3)) % frames.COUNTER_WRAP)


def always_inside(trail):
    return all(abs(fix.position_m - true_m) <= fix.error_m for true_m, fix in trail.items() if fix)


def test_a_worn_wheel_is_learnt_between_balises():
    trail = ride()
    assert always_inside(trail)
    assert trail[200].error_m > 0.04 * 200
    assert trail[5200].error_m < 0.012 * 950
    assert trail[5200].speed_mps == pytest.approx(25, abs=0.1)


def test_without_a_start_position_the_first_balise_gives_one():
    trail = ride(start_m=None)
    assert trail[225] is None
    assert trail[275].position_m == pytest.approx(275, abs=2)


def test_repeated_frames_and_unknown_balises_change_nothing():
    assert ride(lambda _, readings: [*readings, *readings, BalisePassage(5, 4000, 1)]) == ride()


@pytest.mark.parametrize("off_m", [40, 600])
def test_a_balise_out_of_place_does_not_move_the_train(off_m):
    def misplaced(_, readings):
        return [shifted(r, off_m) if getattr(r, "number", 0) == 3 else r for r in readings]

    trail = ride(misplaced)
    assert always_inside(trail)
    assert trail[2500].position_m == pytest.approx(2500, abs=3)
    assert trail[3300].error_m < 3


def test_two_balises_that_agree_overrule_a_wrong_start():
    trail = ride(start_m=-700.0)
    assert trail[500] is None
    assert trail[1300].position_m == pytest.approx(1300, abs=2)


@pytest.mark.parametrize("slip_mps", [4, -4])
def test_slip_and_slide_are_seen_and_taken_out(slip_mps):
    def slipping(now_s, readings):
        return [shifted(r, slip_mps * min(max(now_s - 100, 0), 5)) for r in readings]

    trail = ride(slipping)
    assert always_inside(trail)
    assert (trail[2450].slipping, trail[2575].slipping, trail[2800].slipping) == (0, 1, 0)
    assert trail[2575].speed_mps == pytest.approx(25, abs=0.5)
    assert trail[2800].position_m == pytest.approx(2800, abs=3)


def test_a_sensor_reboot_is_bridged_and_is_not_movement():
    def rebooted(now_s, readings):
        later = [shifted(r, 120)._replace(boot=2) for r in readings]
        return readings if now_s < 60 else [] if now_s < 62 else later

    trail = ride(rebooted)
    assert always_inside({true_m: fix for true_m, fix in trail.items() if not 1495 < true_m < 1560})
    assert 15 < trail[1600].error_m < 30
    assert trail[2300].error_m < 3


def test_counters_that_restart_under_the_same_boot_number_lose_the_position():
    def restarted(now_s, readings):
        return readings if now_s < 60 else [shifted(r, -900) for r in readings]

    trail = ride(restarted)
    assert trail[1600] is None
    assert trail[2300].position_m == pytest.approx(2300, abs=2)


@pytest.mark.parametrize(("frozen_s", "bridged"), [(4, True), (28, False)])
def test_a_frozen_counter_is_not_a_standing_train(frozen_s, bridged):
    def frozen(now_s, readings):
        lost_m = 25 * min(max(now_s - 55, 0), frozen_s)
        if 55 < now_s <= 55 + frozen_s:
            return [r._replace(pulses=held[-1]) for r in readings]
        held.append(readings[-1].pulses)
        return [shifted(r, -lost_m) for r in readings]

    held = []
    trail = ride(frozen)
    assert always_inside(trail) and trail[1400] is None
    assert (trail[25 * (56 + frozen_s)] is not None) == bridged
    assert trail[2300].position_m == pytest.approx(2300, abs=2)
