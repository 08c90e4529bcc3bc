"""The optional parts of a train's drive: grip, line voltage, the motors' heat, and fuel."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from railcore.units import GRAVITY_MPS2, HOUR_S, KMH, Floats

LEAST_VOLTAGE_SHARE = 0.5  # below this a real line would have tripped


@dataclass(frozen=True, kw_only=True)
class Adhesion:
    mass_kg: float
    """On the driven axles."""
    share: float = 1.0
    """Of the grip of dry rail."""

    def limit_n(self, speed_mps: Floats) -> Floats:
        """By the formula of Curtius and Kniffler."""
        coefficient = 0.161 + 7.5 / (speed_mps / KMH + 44)
        return self.share * coefficient * self.mass_kg * GRAVITY_MPS2


@dataclass(frozen=True, kw_only=True)
class Supply:
    """The line as one source behind one resistance. Below the nominal voltage a train's traction
    curve shrinks along the speed axis, in proportion."""

    nominal_v: float
    resistance_ohm: float = 0.0
    traffic_drop_v: float = 0.0
    """The mean of what other trains take off the voltage. It is normally distributed."""
    traffic_spread_v: float = 0.0
    traffic_memory_s: float = 600.0
    """The correlation time of that drop."""
    confidence: float = 0.5
    """Plans count on a voltage that is there for this share of the time."""

    def sagged_n(
        self, rated_n: Callable[[Floats], Floats], grip_n: Floats, speed_mps: Floats, gain: float
    ) -> Floats:
        """Full traction at the voltage that its own current leaves. `gain` is the efficiency."""
        drop_v = NormalDist().inv_cdf(self.confidence) * self.traffic_spread_v + self.traffic_drop_v
        open_v = self.nominal_v - max(drop_v, 0.0)
        line_v = np.full(len(speed_mps), float(self.nominal_v))
        for _ in range(30):
            force_n = np.minimum(rated_n(speed_mps * self.nominal_v / line_v), grip_n)
            left_v = open_v - self.resistance_ohm * force_n * speed_mps / (gain * line_v)
            line_v = (line_v + np.maximum(left_v, LEAST_VOLTAGE_SHARE * self.nominal_v)) / 2
        return np.asarray(force_n)


@dataclass(frozen=True, kw_only=True)
class Motors:
    """One thermal mass. Its losses go with the square of the current, and so of the force, in
    traction and in electric braking. Temperatures are rises above the cooling air."""

    continuous_n: float
    """The force that would in the end bring the motors just to their limit."""
    time_constant_s: float
    limit_k: float
    start_k: float = 0.0

    def after_k(self, rise_k: float, force_n: float, span_s: float) -> float:
        settled_k = self.limit_k * (force_n / self.continuous_n) ** 2
        return settled_k + (rise_k - settled_k) * math.exp(-span_s / self.time_constant_s)

    def rises_k(self, start_k: float, force_n: Floats, time_s: Floats) -> Floats:
        """At each time, with each force acting from one time to the next."""
        age = (time_s - time_s[0]) / self.time_constant_s
        added_k = self.limit_k * (force_n / self.continuous_n) ** 2 * -np.expm1(-np.diff(age))
        logs = np.log(np.maximum(np.concatenate(([start_k], added_k)), 1e-300))
        return np.asarray(np.exp(np.logaddexp.accumulate(logs + age) - age))


@dataclass(frozen=True, kw_only=True)
class Fuel:
    """What a diesel train burns. Its drawn energy is the work of its engines."""

    litres_per_kwh: float
    idle_litres_per_h: float = 0.0
    """Burnt all the time, for idling and auxiliaries."""

    def litres(self, drawn_kwh: float, time_s: float) -> float:
        return self.litres_per_kwh * drawn_kwh + self.idle_litres_per_h * time_s / HOUR_S
