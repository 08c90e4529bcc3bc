"""Where the energy of a known run goes, by the train's file."""

from typing import NamedTuple

import numpy as np

from railcore.line import Line
from railcore.train import Train
from railcore.units import GRAVITY_MPS2, Floats


class Balance(NamedTuple):
    """From each row of a run to the next. Net energy is the three losses, plus what is stored as
    speed and height."""

    force_n: Floats
    net_j: Floats
    resistance_j: Floats
    friction_brake_j: Floats
    conversion_j: Floats

    @property
    def lost_j(self) -> Floats:
        return self.resistance_j + self.friction_brake_j + self.conversion_j


def electric_j(train: Train, work_j: float) -> float:
    """Drawn for this work at the wheels, or returned from it."""
    return work_j / train.traction_efficiency if work_j > 0 else work_j * train.return_efficiency


def balance(line: Line, train: Train, position_m: Floats, speed_mps: Floats) -> Balance:
    """Positions must rise. The electric brake is taken to be used first."""
    steps_m, mean_mps = np.diff(position_m), (speed_mps[1:] + speed_mps[:-1]) / 2
    constant, linear, square = train.davis
    square_n = (square + line.tunnel_coefficient(position_m)) * mean_mps**2
    line_j = train.mass_kg * line.drag_mps2(position_m) * steps_m
    height_j = train.mass_kg * GRAVITY_MPS2 * np.diff(line.climb_m(position_m))
    resistance_j = (constant + linear * mean_mps + square_n) * steps_m + line_j - height_j
    work_j = train.inertia_kg * np.diff(speed_mps**2) / 2 + height_j + resistance_j
    motors_j = np.maximum(work_j, -train.regen_limit_n(mean_mps) * steps_m)
    net_j = np.where(
        motors_j > 0, motors_j / train.traction_efficiency, motors_j * train.return_efficiency
    )
    return Balance(work_j / steps_m, net_j, resistance_j, motors_j - work_j, net_j - motors_j)
