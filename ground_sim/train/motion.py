"""The true motion of a train, integrated in time. It shares no equations with the planner."""

import math
import random

import numpy as np

from railcore.drive import LEAST_VOLTAGE_SHARE, Supply
from railcore.line import Line
from railcore.train import Train
from railcore.units import GRAVITY_MPS2, KMH

FADE_MPS = 10 * KMH
_SAMPLE_M = 2.0
_COARSE_STEPS = 12
_NO_LAG_S = 1e-9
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


def _ramped(now_n: float, asked_n: float, rate_nps: float, step_s: float) -> tuple[float, float]:
    """A force at the end of a step, and its mean over the step."""
    if now_n == asked_n:
        return asked_n, asked_n
    gap_n, most_n = asked_n - now_n, rate_nps * step_s
    if abs(gap_n) <= most_n:
        return asked_n, asked_n - gap_n * abs(gap_n) / most_n / 2
    change_n = math.copysign(most_n, gap_n)
    return now_n + change_n, now_n + change_n / 2


class Motion:
    """Nothing protects the motors here, so that advice which would overheat them shows."""

    def __init__(
        self, line: Line, train: Train, from_m: float, to_m: float, speed_mps: float, seed: int = 0
    ) -> None:
        self.position_m, self.speed_mps, self.accel_mps2 = from_m, speed_mps, 0.0
        self.be(train, seed)
        self.drawn_j = self.returned_j = self.electric_n = self.friction_n = 0.0
        self._from_m = from_m
        samples_m = np.arange(from_m, to_m + _RUN_OFF_M, _SAMPLE_M)
        self._line_n: list[float] = (train.mass_kg * line.drag_mps2(samples_m)).tolist()
        self._tunnel: list[float] = line.tunnel_coefficient(samples_m).tolist()

    def be(self, train: Train, seed: int) -> None:
        """Become this train, which must feel the line as the last one did."""
        self.train, self._coasting = train, (math.nan, math.nan, math.nan)
        self.rise_k = self.hottest_k = train.motors.start_k if train.motors else 0.0
        self.catenary = Catenary(train.supply, seed) if train.supply else None
        self.hardest_mps2 = min(train.max_decel_mps2, GRAVITY_MPS2)
        full_n = min(train.regen_n + train.friction_n, self.hardest_mps2 * train.inertia_kg)
        ramp_s, build_up_s, release_s = (max(lag_s, _NO_LAG_S) for lag_s in train.lags)
        self.motor_rate_nps = train.traction_n / ramp_s
        self.apply_rate_nps, self.release_rate_nps = full_n / build_up_s, full_n / release_s

    def resistance_n(self, position_m: float, speed_mps: float) -> float:
        k, (constant, linear, square) = (
            int((position_m - self._from_m) / _SAMPLE_M),
            self.train.davis,
        )
        k = k if k < len(self._line_n) else -1
        running_n = constant + (linear + square * speed_mps) * speed_mps
        return running_n + self._line_n[k] + self._tunnel[k] * speed_mps**2

    def coasting_mps2(self) -> float:
        """Drivers ask several times a step, so the last answer is kept."""
        at_m, speed, accel = self._coasting
        if at_m != self.position_m or speed != self.speed_mps:
            accel = -self.resistance_n(self.position_m, self.speed_mps) / self.train.inertia_kg
            self._coasting = self.position_m, self.speed_mps, accel
        return accel

    def electric_brake_n(self, speed_mps: float) -> float:
        """The most that the motors can brake. It fades away as the train comes to rest."""
        most_n = self._rated_brake_n(speed_mps)
        return most_n if speed_mps >= FADE_MPS else most_n * speed_mps / FADE_MPS

    def brakes_n(self, speed_mps: float) -> float:
        """Both brakes together. Friction stands in for what fades."""
        return self._rated_brake_n(speed_mps) + self.train.friction_n

    def _rated_brake_n(self, speed_mps: float) -> float:
        """This runs several times a step, where a comparison is much quicker than `min`."""
        train = self.train
        by_power_n = train.regen_w / (speed_mps if speed_mps > 0.01 else 0.01)
        return by_power_n if by_power_n < train.regen_n else train.regen_n

    def least_line_n(self, from_m: float, to_m: float) -> float:
        """The force of gradient and curves where it helps braking least."""
        first, last = (
            int((from_m - self._from_m) / _SAMPLE_M),
            int((to_m - self._from_m) / _SAMPLE_M),
        )
        return min(self._line_n[first : last + 1 : _COARSE_STEPS] or self._line_n[-1:])

    def advance(self, wanted_mps2: float, step_s: float) -> None:
        """One midpoint step. The handle asks for the force that gives this acceleration, and the
        forces follow it with their lags. A train at rest is held, and never rolls back."""
        train, speed = self.train, self.speed_mps
        if not -self.hardest_mps2 < wanted_mps2 < train.max_accel_mps2:
            wanted_mps2 = min(max(wanted_mps2, -self.hardest_mps2), train.max_accel_mps2)
        force_n = (wanted_mps2 - self.coasting_mps2()) * train.inertia_kg
        middle = max(speed + self.accel_mps2 * step_s / 2, 0.0)
        if force_n == 0 or (speed == 0 and wanted_mps2 <= 0):
            motors_n = brake_n = 0.0
        elif force_n > 0:
            motors_n, brake_n = self._traction_n(force_n, middle), 0.0
        else:
            force_n = max(force_n, -self.brakes_n(middle))
            motors_n = max(force_n, -self.electric_brake_n(middle))
            # The friction brake is applied ahead of the fade, by the time that it needs.
            lead_s = -motors_n / self.apply_rate_nps
            fading_mps = max(middle + min(self.accel_mps2, 0.0) * lead_s / 2, 0.0)
            brake_n = max(-force_n - self.electric_brake_n(fading_mps), 0.0)
        rate_nps = self.apply_rate_nps if brake_n > self.friction_n else self.release_rate_nps
        self.friction_n, brake_n = _ramped(self.friction_n, brake_n, rate_nps, step_s)
        if motors_n < 0:  # blended: the motors give what the friction brake does not
            motors_n = min(max(force_n + brake_n, -self.electric_brake_n(middle)), 0.0)
        self.electric_n, motors_n = _ramped(self.electric_n, motors_n, self.motor_rate_nps, step_s)
        resistance_n = self.resistance_n(self.position_m + middle * step_s / 2, middle)
        accel = (motors_n - brake_n - resistance_n) / train.inertia_kg
        self.speed_mps = speed + accel * step_s
        run_m = (speed + self.speed_mps) / 2 * step_s
        if (wanted_mps2 <= 0 and (self.speed_mps < 1e-4 or speed == 0)) or self.speed_mps < 0:
            self.speed_mps, run_m = 0.0, min(speed**2 / max(-2 * accel, 1e-9), speed * step_s)
        self.position_m += run_m
        self.accel_mps2 = accel if self.speed_mps else 0.0
        if motors_n > 0:
            self.drawn_j += motors_n * run_m / train.traction_efficiency
        else:
            self.returned_j -= motors_n * run_m * train.return_efficiency
        if self.catenary:
            power_w = max(motors_n, 0) * middle / train.traction_efficiency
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
