"""A unit with a train beside it that goes where a test says, whatever the advice."""

import math
from datetime import datetime

import numpy as np

from hil_tests.onboard.sensing.real_runs import nmea
from onboard.events import CanFrame, Chosen, GnssBytes, RadioMessage, Resumed
from onboard.runner import UnitRunner
from onboard.settings import UnitSettings, load_setup
from railcore.formats.settings import Wheel, load_settings
from railcore.wire import frames, messages

WHEEL = "link = {kind = 'serial', port = 'wheel'}"
GNSS = "gnss.port = 'receiver'"


def setup_from(folder, *lines):
    path = folder / "onboard.toml"
    path.write_text("\n".join(("version = 1", *lines)))
    return load_setup(load_settings(path, UnitSettings), path)


def utc_s(text):
    return datetime.fromisoformat(text).timestamp()


class Cab:
    """`position_m` is on `track`, whichever service the unit is on. The receiver tells `utc_s`,
    and the bus `bus_s` if that is not None."""

    def __init__(self, setup, track, utc_s=0.0, bus_s=None, position_m=0.0):
        self.setup, self.track, self.runner = setup, track, UnitRunner(setup)
        self.utc_s, self.bus_s, self.position_m = utc_s, bus_s, position_m
        self.speed_mps = self.turned_m = self.aside_deg = 0.0
        self.steps, self.wheel_factor, self.sent = 0, 1.0, []
        self.has_sky = self.wheel_works = True

    @property
    def unit(self):
        return self.runner.unit

    @property
    def host_s(self):
        return self.steps / 10

    def run(self, seconds, to_mps=None):
        """The speed changes evenly. Returns the last screen."""
        count = round(10 * seconds)
        self.screens = []
        for speed_mps in np.linspace(self.speed_mps, to_mps or 0, count + 1)[1:].tolist():
            before_mps, self.speed_mps = (
                self.speed_mps,
                self.speed_mps if to_mps is None else speed_mps,
            )
            self._step((before_mps + self.speed_mps) / 20)
        return self.screens[-1]

    def go_to(self, position_m, top_mps=15.0):
        """From rest to rest."""
        run_m = position_m - self.position_m
        cruise_s = max(round(abs(run_m) / top_mps) - 20, 0)
        speed_mps = run_m / (20 + cruise_s)
        self.run(20, speed_mps)
        if cruise_s:
            self.run(cruise_s)
        self.run(20, 0.0)
        return self.run(2)

    def hear(self, topic, payload):
        payload = payload if isinstance(payload, bytes) else messages.message(topic, payload)[1]
        self.runner.receive(RadioMessage(self.host_s, topic, payload))

    def choose(self, choice):
        self.runner.receive(Chosen(self.host_s, choice))
        return self.run(1)

    def pass_balise(self, number):
        self._send(frames.BalisePassage(self._pulses(), number, 1))

    def restart(self):
        killed, self.runner = self.unit, UnitRunner(self.setup)
        self.runner.receive(Resumed(self.host_s, killed.bookmark, killed.memory))

    def _pulses(self):
        return math.floor(self.turned_m / Wheel().pulse_m) % frames.COUNTER_WRAP

    def _send(self, reading):
        self.runner.receive(CanFrame(self.host_s, *frames.encode(reading)))

    def _step(self, run_m):
        self.steps += 1
        self.position_m += run_m
        self.turned_m += run_m * self.wheel_factor
        ticks_ms, whole = 100 * self.steps % frames.COUNTER_WRAP, self.steps % 10 == 0
        if self.setup.has_wheel and self.wheel_works:
            self._send(frames.Odometry(self._pulses(), ticks_ms, 1))
        if whole:
            self.utc_s += 1
        if whole and self.bus_s is not None:
            self.bus_s += 1
            self._send(frames.Clock(ticks_ms, self.bus_s))
        if whole and self.setup.gnss:
            along_m, *angles = np.array(self.track.coordinates).T
            north, east = (float(np.interp(self.position_m, along_m, a)) for a in angles)
            data = nmea(
                self.utc_s, north + self.aside_deg, east, abs(self.speed_mps), int(self.has_sky)
            )
            self.runner.receive(GnssBytes(self.host_s, data))
        screen, sent, _ = self.runner.step(self.host_s)
        self.runner.solve(self.host_s)
        self.screens.append(screen)
        self.sent += sent
