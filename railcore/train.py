"""A train: its mass, resistance, and the limits of its drive and brakes."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from railcore.curve import Curve, Points
from railcore.units import Floats


@dataclass(frozen=True, kw_only=True)
class Train:
    name: str
    mass_kg: float
    rotating_share: float = 0.0
    length_m: float = 0.0
    max_speed_mps: float
    traction_n: float
    traction_w: float = math.inf
    traction_curve: Points = ()
    """Rising speeds in m/s, each with the most force there. The two limits above hold as well."""
    regen_n: float = 0.0
    regen_w: float = math.inf
    friction_n: float = 0.0
    max_accel_mps2: float = math.inf
    max_decel_mps2: float = math.inf
    davis: tuple[float, float, float]
    """Resistance in newtons is davis[0] + davis[1]·v + davis[2]·v², with v in m/s."""
    traction_efficiency: float = 1.0
    regen_efficiency: float = 1.0
    tunnel_drag: tuple[tuple[float, float], ...] = ()
    """Tunnel cross-section in m², and what such a tunnel adds to davis[2]."""

    @property
    def inertia_kg(self) -> float:
        return self.mass_kg * (1 + self.rotating_share)

    def resistance_n(self, speed_mps: float) -> float:
        return self.davis[0] + (self.davis[1] + self.davis[2] * speed_mps) * speed_mps

    def tunnel_coefficient(self, cross_section_m2: float) -> float:
        if not self.tunnel_drag:
            return 0.0
        sections, coefficients = zip(*self.tunnel_drag, strict=True)
        return float(np.interp(cross_section_m2, sections, coefficients))

    @cached_property
    def pull(self) -> Curve | None:
        """What limits traction besides `traction_n` and `traction_w`, if anything does."""
        return Curve(*zip(*self.traction_curve, strict=True)) if self.traction_curve else None

    def traction_limit_n(self, speed_mps: Floats) -> Floats:
        limit_n = np.minimum(self.traction_n, self.traction_w / np.maximum(speed_mps, 1e-6))
        return np.minimum(limit_n, self.pull(speed_mps)) if self.pull else limit_n

    def full_traction_n(self, speed_mps: float) -> float:
        """`traction_limit_n` at one speed."""
        limit_n = min(self.traction_n, self.traction_w / max(speed_mps, 1e-6))
        return min(limit_n, self.pull.at(speed_mps)[0]) if self.pull else limit_n

    def regen_limit_n(self, speed_mps: Floats) -> Floats:
        return np.minimum(self.regen_n, self.regen_w / np.maximum(speed_mps, 1e-6))

    def scaled(self, mass: float, resistance: float) -> "Train":
        """The same train with its mass and its running resistance multiplied."""
        constant, linear, square = (resistance * term for term in self.davis)
        return replace(self, mass_kg=self.mass_kg * mass, davis=(constant, linear, square))
