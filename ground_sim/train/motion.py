"""The true motion of a train, integrated in time. It shares no equations with the planner."""

import math
import random

import numpy as np

from railcore.drive import LEAST_VOLTAGE_SHARE, Supply
from railcore.line import Line
from railcore.train import Train
from railcore.units import GRAVITY_MPS2

_SAMPLE_M = 2.0
_RUN_OFF_M = 5000.0


class Catenary:
    """The voltage at the pantograph. Other traffic is an Ornstein-Uhlenbeck process."""

    def __init__(self, supply: Supply, seed: int) -> None:
        self._supply, self._random = supply, random.Random(f"catenary {seed}")
        self._traffic = self._random.gauss()
        self.voltage_v = self.lowest_v = supply.nominal_v

    def load(self, power_w: float, step_s: float) -> None:
        supply = self._supply
        kept = math.exp(-step_s / supply.traffic_memory_s)
        self._traffic = kept * self._traffic + math.sqrt(1 - kept * kept) * self._random.gauss()
        drop_v = max(supply.traffic_drop_v + supply.traffic_spread_v * self._traffic, 0.0)
        left_v = supply.nominal_v - drop_v - supply.resistance_ohm * power_w / self.voltage_v
        self.voltage_v += (max(left_v, LEAST_VOLTAGE_SHARE * supply.nominal_v) - self.voltage_v) / 2
        self.lowest_v = min(self.lowest_v, self.voltage_v)

    @property
    def share(self) -> float:
        return self.voltage_v / self._supply.nominal_v


class Motion:
    """Nothing protects the motors here, so that advice which would overheat them shows."""

    def __init__(
        self, line: Line, train: Train, from_m: float, to_m: float, speed_mps: float, seed: int = 0
    ) -> None:
        self.train, self.position_m, self.speed_mps = train, from_m, speed_mps
        self.drawn_j = self.returned_j = self.electric_n = self.friction_n = 0.0
        self.rise_k = self.hottest_k = train.motors.start_k if train.motors else 0.0
        self.catenary = Catenary(train.supply, seed) if train.supply else None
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
            applied_n = max(force_n, -regen_n - train.friction_n)
            if applied_n > 0:
                applied_n = self._traction_n(applied_n, middle)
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
            self.returned_j -= self.electric_n * run_m * train.return_efficiency
        if self.catenary:
            power_w = max(applied_n, 0) * middle / train.traction_efficiency
            self.catenary.load(power_w, step_s)
        if train.motors:
            self.rise_k = train.motors.after_k(self.rise_k, self.electric_n if run_m else 0, step_s)
            self.hottest_k = max(self.hottest_k, self.rise_k)

    def notches_n(self, speed_mps: float) -> list[float]:
        """The force of each position of the controller, from off, at the line's voltage."""
        felt_mps = speed_mps / self.catenary.share if self.catenary else speed_mps
        return [0.0, *(curve.at(felt_mps)[0] for curve in self.train.notch_curves)]

    def _traction_n(self, wanted_n: float, speed_mps: float) -> float:
        """What the nearest notch gives, at the line's voltage and as far as the wheels grip."""
        train = self.train
        felt_mps = speed_mps / self.catenary.share if self.catenary else speed_mps
        most_n = min(train.traction_n, train.traction_w / max(felt_mps, 0.01))
        if train.rated:
            most_n = min(most_n, train.rated.at(felt_mps)[0])
        if train.adhesion:
            most_n = min(most_n, float(train.adhesion.limit_n(np.array(speed_mps))))
        if train.notches and wanted_n < most_n:
            wanted_n = min(self.notches_n(speed_mps), key=lambda force_n: abs(force_n - wanted_n))
        return min(wanted_n, most_n)
