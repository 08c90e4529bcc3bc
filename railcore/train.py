"""A train: its mass, resistance, and the limits of its drive and brakes."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from railcore.curve import Curve, Points
from railcore.drive import Adhesion, Fuel, Motors, Supply
from railcore.lags import Lags, cautious_lags
from railcore.units import KMH, Floats

_CURVE_STEP_MPS = 0.5
_LONGEST_PASSENGER_M = 450.0
_FASTEST_FREIGHT_MPS = 121 * KMH
_WEAKEST_PASSENGER_MPS2 = 0.45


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
    notches: tuple[Points, ...] = ()
    """Such a curve for each position of the controller, from the first up."""
    adhesion: Adhesion | None = None
    supply: Supply | None = None
    motors: Motors | None = None
    fuel: Fuel | None = None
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
    receptivity: float = 1.0
    """The share of the electric brake's energy that the line takes back."""
    traction_ramp_s: float | None = None
    brake_build_up_s: float | None = None
    brake_release_s: float | None = None
    """These three are as the file states them; `lags` fills in the rest."""

    @property
    def return_efficiency(self) -> float:
        """The share of the electric brake's work that reaches the line."""
        return self.regen_efficiency * self.receptivity

    @property
    def is_freight(self) -> bool:
        """Judged by its length, or by its being both slow and heavy for its traction."""
        is_heavy = self.traction_n < _WEAKEST_PASSENGER_MPS2 * self.mass_kg
        is_slow = self.max_speed_mps < _FASTEST_FREIGHT_MPS
        return self.length_m > _LONGEST_PASSENGER_M or (is_heavy and is_slow)

    @cached_property
    def lags(self) -> Lags:
        stated = self.traction_ramp_s, self.brake_build_up_s, self.brake_release_s
        usual = cautious_lags(self.is_freight, self.length_m, self.mass_kg)
        return Lags(*(u if s is None else s for s, u in zip(stated, usual, strict=True)))

    def with_lags(self, lags: Lags) -> "Train":
        ramp_s, build_up_s, release_s = lags
        return replace(
            self, traction_ramp_s=ramp_s, brake_build_up_s=build_up_s, brake_release_s=release_s
        )

    @cached_property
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
    def notch_curves(self) -> tuple[Curve, ...]:
        return tuple(Curve(*zip(*points, strict=True)) for points in self.notches)

    @cached_property
    def rated(self) -> Curve | None:
        """The tabulated force at the nominal voltage."""
        if self.traction_curve:
            return Curve(*zip(*self.traction_curve, strict=True))
        return self.notch_curves[-1] if self.notches else None

    @cached_property
    def pull(self) -> Curve | None:
        """What limits traction besides `traction_n` and `traction_w`, if anything does."""
        if not (self.adhesion or self.supply):
            return self.rated
        speed_mps = np.arange(0, self.max_speed_mps + 2 * _CURVE_STEP_MPS, _CURVE_STEP_MPS)
        grip_n = self.adhesion.limit_n(speed_mps) if self.adhesion else speed_mps + math.inf
        if not self.supply:
            return Curve(speed_mps, np.minimum(self._limit_n(speed_mps, self.rated), grip_n))
        rated_n = partial(self._limit_n, curve=self.rated)
        sagged_n = self.supply.sagged_n(rated_n, grip_n, speed_mps, self.traction_efficiency)
        return Curve(speed_mps, sagged_n)

    def _limit_n(self, speed_mps: Floats, curve: Curve | None) -> Floats:
        limit_n = np.minimum(self.traction_n, self.traction_w / np.maximum(speed_mps, 1e-6))
        return np.minimum(limit_n, curve(speed_mps)) if curve else limit_n

    def traction_limit_n(self, speed_mps: Floats) -> Floats:
        return self._limit_n(speed_mps, self.pull)

    def full_traction_n(self, speed_mps: float) -> float:
        """`traction_limit_n` at one speed."""
        limit_n = min(self.traction_n, self.traction_w / max(speed_mps, 1e-6))
        return min(limit_n, self.pull.at(speed_mps)[0]) if self.pull else limit_n

    def notch_for(self, force_n: float, speed_mps: float) -> int:
        """The lowest position of the controller that comes nearest to this force; 0 is off. Full
        traction is the position that gives it even while the line sags."""
        forces_n = [0.0, *(curve.at(speed_mps)[0] for curve in self.notch_curves)]
        if self.supply and force_n > 0.98 * self.full_traction_n(speed_mps):
            grip_n = (
                float(self.adhesion.limit_n(np.array(speed_mps))) if self.adhesion else math.inf
            )
            force_n = min(forces_n[-1], grip_n)
        return min(range(len(forces_n)), key=lambda notch: abs(forces_n[notch] - force_n))

    def electric_n(self, force_n: Floats, speed_mps: Floats) -> Floats:
        """The motors' part of a force. The electric brake is used first."""
        return np.maximum(force_n, -self.regen_limit_n(speed_mps))

    def regen_limit_n(self, speed_mps: Floats) -> Floats:
        return np.minimum(self.regen_n, self.regen_w / np.maximum(speed_mps, 1e-6))

    def scaled(self, mass: float, resistance: float) -> "Train":
        """The same train with its mass and its running resistance multiplied."""
        constant, linear, square = (resistance * term for term in self.davis)
        same = self.with_lags(self.lags)
        return replace(same, mass_kg=self.mass_kg * mass, davis=(constant, linear, square))
