"""The kernel's roll-outs, as Python sees them. `railcore/kernel/rollout.h` explains each field."""

import math
from collections.abc import Sequence
from enum import IntEnum
from itertools import chain
from typing import NamedTuple

import numpy as np

from railcore import kernel
from railcore.braking import USUAL_DECEL_MPS2
from railcore.planner.grid import traction_curve
from railcore.train import Train
from railcore.units import Floats

_MOST_ORDERS = 256
_AT_ONCE_S = 1e-6


class Do(IntEnum):
    NOTHING = 0
    RUN = 1
    """Power to a speed, and hold it."""
    COAST = 2
    BRAKE = 3
    WAIT = 4
    RESTRAIN = 5
    """Let a descent bring the train up to a speed against the electric brake, and hold it."""


class BrakesFor(IntEnum):
    SCRIPT = -1
    LIMIT = 0
    PLATFORM = 1
    SIGNAL = 2


class Segment(NamedTuple):
    start_m: float
    kind: float
    speed_mps: float = 0.0


_SPARE = (Segment(0, Do.COAST),) * 3


class BrakeTarget(NamedTuple):
    at_m: float
    speed_mps: float
    kind: float
    until_m: float
    decel_mps2: float = math.inf
    clear_s: float = math.inf
    binds_s: float = math.inf
    gate: float = -1


class Gate(NamedTuple):
    at_m: float
    due_s: float
    least: float
    most: float
    price: float
    slowest_mps: float = 0.0
    time_s: float = math.inf
    met_m: float = math.inf


class Order(NamedTuple):
    start_s: float
    kind: float
    speed_mps: float = 0.0
    until_m: float = math.nan
    target_m: float = math.nan
    reason: float = BrakesFor.SCRIPT
    start_m: float = math.nan
    start_mps: float = math.nan


class Start(NamedTuple):
    """The train as it is now, and what its driver has been shown."""

    now_s: float
    position_m: float
    speed_mps: float
    accel_mps2: float = 0.0
    error_m: float = 0.0
    offset_mps: float = 0.0
    shown: tuple[Order, ...] = (Order(-math.inf, Do.NOTHING),)
    may_leave_s: float = -math.inf


KernelVehicle = kernel.Struct


def vehicle_of(train: Train) -> KernelVehicle:
    inertia, lags = train.inertia_kg, train.lags
    full = min((train.regen_n + train.friction_n) / inertia, train.max_decel_mps2)
    ramp_s, build_up_s, release_s = (max(lag_s, _AT_ONCE_S) for lag_s in lags)
    constant, linear, square = (term / inertia for term in train.davis)
    return kernel.Struct(
        "Vehicle",
        traction=train.traction_n / inertia,
        traction_w=train.traction_w / inertia,
        regen=train.regen_n / inertia,
        regen_w=train.regen_w / inertia,
        friction=train.friction_n / inertia,
        accel=train.max_accel_mps2,
        decel=train.max_decel_mps2 if math.isfinite(train.max_decel_mps2) else USUAL_DECEL_MPS2,
        constant=constant,
        linear=linear,
        square=square,
        drawn=1 / train.traction_efficiency,
        returned=train.return_efficiency,
        motor_rate=train.traction_n / inertia / ramp_s,
        apply_rate=full / build_up_s,
        release_rate=full / release_s,
        ramp_s=lags[0],
        build_up_s=lags[1],
        pull=kernel.Struct("Grid", **traction_curve(train)),
    )


def _table(rows: Sequence[Sequence[float]], kind: type[NamedTuple]) -> Floats:
    """`np.array` takes several times as long over named tuples."""
    return np.fromiter(chain.from_iterable(rows), float).reshape(len(rows), len(kind._fields))


class Rollout:
    """A script on a course. It can be run again and again, from any start."""

    def __init__(
        self,
        course: kernel.Struct,
        vehicle: KernelVehicle,
        script: Sequence[Segment],
        targets: Sequence[BrakeTarget],
        curves_m: Floats,
        gates: Sequence[Gate],
        weights: Floats | None = None,
        **numbers: float,
    ) -> None:
        """`numbers` are the job's other fields."""
        self._job = kernel.Struct("Job", course=course, vehicle=vehicle, **numbers)
        self.job = job = self._job.c
        job.segments, job.targets, job.gates = len(script), len(targets), len(gates)
        job.most_segments, job.most_orders = len(script) + len(_SPARE), _MOST_ORDERS
        self._script, self.targets = (
            _table([*script, *_SPARE], Segment),
            _table(targets, BrakeTarget),
        )
        self._gates, self._orders = _table(gates, Gate), np.empty((_MOST_ORDERS, 8))
        self._shown: tuple[Order, ...] = ()
        self._job.set(script=self._script, target=self.targets, curve_m=curves_m)
        self._job.set(gate=self._gates, order=self._orders)
        if weights is not None:
            self._job.set(weight=weights)

    @property
    def script(self) -> tuple[Segment, ...]:
        return tuple(map(Segment._make, self._script[: self.job.segments].tolist()))

    @property
    def gates(self) -> tuple[Gate, ...]:
        return tuple(map(Gate._make, self._gates.tolist()))

    def orders(self, most: int = _MOST_ORDERS) -> list[Order]:
        """Of the last run: the instruction on the screen at its start, and those that follow."""
        return list(map(Order._make, self._orders[: min(self.job.orders, most)].tolist()))

    def run(self, start: Start) -> None:
        self._begin(start)
        kernel.library().roll_out(self.job)

    def tune(self, start: Start, is_new: bool) -> None:
        """Improve the script, the braking points and the gates' prices, and then run it."""
        self._begin(start)
        if not kernel.library().tune(self.job, is_new):
            raise MemoryError
        self.run(start)

    def _begin(self, start: Start) -> None:
        job = self.job
        job.now_s, job.position_m, job.speed, job.accel, job.error_m, job.offset = start[:6]
        job.may_leave_s = start.may_leave_s
        job.leaves_s = max(job.leaves_s, start.may_leave_s)
        if start.shown is not self._shown:
            self._shown, job.shown = start.shown, len(start.shown)
            self._job.set(on_screen=_table(start.shown, Order))
