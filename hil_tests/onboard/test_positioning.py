import pytest

from ground_sim.sensors import Sensors
from hil_tests.scenes import SHORT_LINE
from onboard.positioning import Positioner
from railcore.formats.settings import Wheel
from railcore.wire import frames


def ride(spoil=lambda now_s, readings: readings, start_m=0.0, wear=0.03):
    """The true position and the fix, each 0.1 s of a run at 25 m/s. Both counters wrap on it."""
    sensors = Sensors(SHORT_LINE, Wheel(), wear, 0.0, 0.0)
    positioner, trail = Positioner(Wheel(), SHORT_LINE.balises, start_m), {}
    for step in range(2300):
        now_s = step / 10
        readings = [frames.decode(f) for f in sensors.frames(now_s, 25 * now_s, False)]
        for reading in spoil(now_s, readings):
            if isinstance(reading, frames.Odometry):
                positioner.count(reading)
            else:
                positioner.pass_balise(reading)
        trail[25 * now_s] = positioner.fix()
    return trail


def always_inside(trail):
    return all(abs(fix.position_m - true_m) <= fix.error_m for true_m, fix in trail.items() if fix)


def test_a_worn_wheel_is_learnt_between_balises():
    trail = ride()
    assert always_inside(trail)
    assert trail[200].error_m > 0.04 * 200
    assert trail[5200].error_m < 0.01 * 950
    assert trail[5200].speed_mps == pytest.approx(25, abs=0.1)


def test_without_a_start_position_the_first_balise_gives_one():
    trail = ride(start_m=None)
    assert trail[225] is None
    assert trail[275].position_m == pytest.approx(275, abs=2)


def test_repeated_frames_and_unknown_balises_change_nothing():
    stranger = frames.BalisePassage(5, 4000, 1)
    assert ride(lambda _, readings: [*readings, *readings, stranger]) == ride()


def test_a_sensor_restart_is_not_movement():
    def restarted(now_s, readings):
        if now_s < 60:
            return readings
        return [r._replace(boot=2, pulses=(r.pulses + 9000) % 2**24) for r in readings]

    trail = ride(restarted)
    assert trail[1600] is None
    assert trail[2300].position_m == pytest.approx(2300, abs=2)
