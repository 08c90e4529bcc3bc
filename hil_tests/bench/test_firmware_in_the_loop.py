"""Simulator, stimulus Pico, sensor Pico, unit and driver."""

from contextlib import closing

import pytest
from msgspec.structs import replace

from ground_sim.bench.cable import Cable
from ground_sim.bench.live import run_live
from ground_sim.bench.rig import local_rig
from ground_sim.world.world import World
from hil_tests.firmware import pico
from hil_tests.scenes import assert_safe, short_trip
from railcore.wire.links import LinkSettings


@pytest.mark.parametrize("link", ["can", "serial"])
def test_a_whole_trip_through_the_firmware(link, tmp_path):
    scenario, errors_m = short_trip(red_until_s=170), []

    def watch(world, screen):
        if screen and screen.position_m and world.now_s > 300:
            errors_m.append(screen.position_error_m)

    with closing(Cable()) as cable, local_rig(scenario, "ideal", link, None) as wiring:
        ports = cable.ports[1], wiring.link.port
        with pico.start("import two_picos", tmp_path, link, *ports) as picos:
            try:
                to_stimulus = replace(wiring, link=LinkSettings("serial", cable.ports[0]))
                outcome = run_live(World(scenario, "ideal", 0), to_stimulus, 40, watch)
                assert picos.poll() is None
            finally:
                picos.kill()
    assert_safe(outcome)
    assert outcome.red_signal_stops == 0 and outcome.advice_changes > 3
    assert abs(outcome.arrival_error_s) <= 5
    assert errors_m and max(errors_m) < 30  # without the balises it would be over 200 m
