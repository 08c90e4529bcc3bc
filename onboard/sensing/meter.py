"""The net energy so far: from the effort on the bus, or else estimated from the motion."""

import math

import numpy as np

from onboard.sensing.positioning import Fix
from railcore.energy import balance, electric_j
from railcore.line import Line
from railcore.train import Train
from railcore.units import KWH
from railcore.wire.frames import EFFORT_AGE_S

_WINDOW_S = 4.0  # over a shorter one, noise in the speed would count as traction and braking
_LONGEST_SPAN_S = 30.0


class EnergyMeter:
    def __init__(self, line: Line, train: Train) -> None:
        self._line, self._train = line, train
        self._force_n, self._force_s = 0.0, -math.inf
        self._last: tuple[Fix, float] | None = None
        self.net_kwh, self.measured = 0.0, False

    def hear_effort(self, force_n: float, now_s: float) -> None:
        self._force_n, self._force_s = force_n, now_s

    def observe(self, fix: Fix, now_s: float) -> None:
        self.measured = abs(now_s - self._force_s) < EFFORT_AGE_S
        last, last_s = self._last or (fix, now_s)
        span_s = now_s - last_s
        run_m = (last.speed_mps + fix.speed_mps) / 2 * span_s  # a balise moves the position only
        if self.measured and 0 <= span_s < EFFORT_AGE_S:
            self.net_kwh += electric_j(self._train, self._force_n * run_m) / KWH
        elif 0 < span_s < _WINDOW_S or (span_s == 0 and self._last):
            return
        elif span_s < _LONGEST_SPAN_S and run_m > 0.1:
            ends_m = np.array([fix.position_m - run_m, fix.position_m])
            speeds = np.array([last.speed_mps, fix.speed_mps])
            self.net_kwh += float(balance(self._line, self._train, ends_m, speeds).net_j[0]) / KWH
        self._last = fix, now_s
