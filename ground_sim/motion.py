"""The true motion of a train, integrated in time. It shares no equations with the planner."""

import numpy as np

from railcore.line import Line
from railcore.train import Train
from railcore.units import GRAVITY_MPS2

_SAMPLE_M = 2.0
_RUN_OFF_M = 5000.0


class Motion:
    def __init__(
        self, line: Line, train: Train, from_m: float, to_m: float, speed_mps: float
    ) -> None:
        self.train, self.position_m, self.speed_mps = train, from_m, speed_mps
        self.drawn_j = self.returned_j = self.electric_n = self.friction_n = 0.0
        self._from_m = from_m
        samples_m = np.arange(from_m, to_m + _RUN_OFF_M, _SAMPLE_M)
        self._line_n: list[float] = (train.mass_kg * line.drag_mps2(samples_m)).tolist()
        self._tunnel: list[float] = line.tunnel_coefficient(samples_m).tolist()

    def resistance_n(self, position_m: float, speed_mps: float) -> float:
        k = min(int((position_m - self._from_m) / _SAMPLE_M), len(self._line_n) - 1)
        return self.train.resistance_n(speed_mps) + self._line_n[k] + self._tunnel[k] * speed_mps**2

    def coasting_mps2(self) -> float:
        return -self.resistance_n(self.position_m, self.speed_mps) / self.train.inertia_kg

    def advance(self, wanted_mps2: float, step_s: float) -> None:
        """One midpoint step with the force that gives this acceleration, as far as the train has
        it. A train at rest is held by its brakes and never rolls back."""
        train, speed = self.train, self.speed_mps
        wanted_mps2 = min(
            max(wanted_mps2, -train.max_decel_mps2, -GRAVITY_MPS2), train.max_accel_mps2
        )
        force_n = (wanted_mps2 - self.coasting_mps2()) * train.inertia_kg
        middle = speed
        for _ in range(2):
            regen_n = min(train.regen_n, train.regen_w / max(middle, 0.01))
            traction_n = train.full_traction_n(middle)
            applied_n = min(max(force_n, -regen_n - train.friction_n), traction_n)
            resistance_n = self.resistance_n(self.position_m + middle * step_s / 2, middle)
            accel = (applied_n - resistance_n) / train.inertia_kg
            middle = max(speed + accel * step_s / 2, 0.0)
        self.speed_mps = speed + accel * step_s
        run_m = middle * step_s
        if (self.speed_mps < 1e-4 and wanted_mps2 <= 0) or self.speed_mps < 0:
            self.speed_mps, run_m = 0.0, min(speed**2 / max(-2 * accel, 1e-9), speed * step_s)
        self.position_m += run_m
        self.electric_n = max(applied_n, -regen_n)
        self.friction_n = self.electric_n - applied_n
        if applied_n > 0:
            self.drawn_j += applied_n * run_m / train.traction_efficiency
        else:
            self.returned_j -= self.electric_n * run_m * train.regen_efficiency
