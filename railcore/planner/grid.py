"""Cut a stretch of line into steps, and the physics of one step.

The unknown at each node is e = v²/2. Acceleration is constant on a step, and forces are per kg
of inertia, so they read as accelerations.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from railcore import kernel
from railcore.journey import TimingPoint
from railcore.line import Line
from railcore.train import Train
from railcore.units import Floats, Ints

SAME_PLACE_M = 0.01
_USUAL_NODES = 1024


class Spacing(NamedTuple):
    """How close the nodes lie. `Layout` in `railcore/kernel/grid.c` explains each field."""

    longest_m: float
    steps_per_leg: float
    apart_m: float
    grading: float
    braking_growth: float


FINE = Spacing(longest_m=100, steps_per_leg=250, apart_m=0.5, grading=1.5, braking_growth=0.03)
COARSE = Spacing(longest_m=600, steps_per_leg=40, apart_m=150, grading=3, braking_growth=0.5)
"""For trials, which only have to show where the optimum lies."""


@dataclass(frozen=True)
class Grid:
    train: Train
    nodes_m: Floats
    steps_m: Floats
    limit_e: Floats
    """The highest e that the speed limits allow at each node."""
    drag_mps2: Floats
    """The part of each step's resistance that does not depend on speed."""
    square_pm: Floats
    """The coefficient of v² in each step's resistance."""

    @property
    def linear_ps(self) -> float:
        """The coefficient of v in the resistance."""
        return self.train.davis[1] / self.train.inertia_kg

    @cached_property
    def for_kernel(self) -> kernel.Struct:
        return kernel.Struct(
            "Grid",
            steps=len(self.steps_m),
            linear=self.linear_ps,
            length_m=self.steps_m,
            drag=self.drag_mps2,
            square=self.square_pm,
            **traction_curve(self.train),
        )

    @cached_property
    def brakes(self) -> kernel.Struct:
        train, inertia = self.train, self.train.inertia_kg
        return kernel.Struct(
            "Effort",
            force=train.regen_n / inertia,
            power=train.regen_w / inertia,
            friction=train.friction_n / inertia,
            comfort=train.max_decel_mps2,
            sign=1,
        )

    def index(self, position_m: Sequence[float]) -> Ints:
        return self.nodes_m.searchsorted(np.subtract(position_m, SAME_PLACE_M))

    def durations_s(self, e: Floats) -> Floats:
        speed = np.sqrt(2 * e)
        return np.asarray(2 * self.steps_m / np.maximum(speed[1:] + speed[:-1], 1e-9))

    def running_s(self, e: Floats) -> Floats:
        """The time from the first node to each, without dwells."""
        time_s = np.empty(len(self.nodes_m))
        kernel.library().time_nodes(self.for_kernel.c, self.at_nodes(e), kernel.pointer(time_s))
        return time_s

    def work(self, e: Floats) -> tuple[Floats, Floats]:
        """Each step's traction (positive) or braking in newtons, and the joules that it draws
        from the line (positive) or returns to it."""
        train, both = self.train, np.empty((2, len(self.steps_m)))
        force, energy = both
        kernel.library().work_steps(
            self.for_kernel.c,
            self.brakes.c,
            1 / train.traction_efficiency,
            train.return_efficiency,
            self.at_nodes(e),
            kernel.pointer(force),
            kernel.pointer(energy),
        )
        both *= train.inertia_kg
        return force, energy

    def energies_j(self, e: Floats) -> Floats:
        return self.work(e)[1]

    def at_nodes(self, values: Floats) -> object:
        """An array with a value for each node, as an argument for the kernel."""
        if len(values) != len(self.nodes_m):
            raise ValueError(f"{len(values)} values for {len(self.nodes_m)} nodes")
        return kernel.pointer(values)


def traction_curve(train: Train) -> dict[str, int | Floats]:
    """The fields of the kernel's `Grid` that hold a tabulated traction, if the train has one."""
    if not (pull := train.pull):
        return {}
    force = pull.values / train.inertia_kg
    return {"curve_points": len(force), "curve_mps": pull.speeds_mps, "curve_force": force}


def build_grid(
    line: Line,
    train: Train,
    points: Sequence[TimingPoint],
    extra_m: Sequence[float] = (),
    spacing: Spacing = FINE,
) -> Grid:
    """Nodes at every timing point, change of limit or gradient and place in `extra_m`, with
    steps that shrink towards the start, each stop and each drop in speed."""
    if len(points) < 2:
        raise ValueError("a grid needs a start and an end")
    layout = kernel.Struct(
        "Layout",
        places=len(points),
        place=np.array([(p.position_m, *p.speed_mps, p.is_stop) for p in points]),
        limits=len(line.limits_mps),
        limit_m=line.limit_starts_m,
        limit_mps=line.limits_mps,
        breaks=len(line.breaks_m),
        break_m=line.breaks_m,
        extras=len(extra_m),
        extra_m=np.array(extra_m),
        fades_e=max((train.regen_w / train.regen_n) ** 2 / 2, 10.0) if train.regen_n else 0.0,
        same_m=SAME_PLACE_M,
        **spacing._asdict(),
    )
    count, room = _USUAL_NODES, 0
    while count > room:
        room, nodes_m, limit_e = count, np.empty(count), np.empty(count)
        arrays = kernel.pointer(nodes_m), kernel.pointer(limit_e)
        if not (count := kernel.library().lay_nodes(layout.c, *arrays, room)):
            raise MemoryError
    nodes_m = nodes_m[:count]
    return Grid(
        train,
        nodes_m,
        nodes_m[1:] - nodes_m[:-1],
        limit_e[:count],
        drag_mps2=(train.davis[0] + train.mass_kg * line.drag_mps2(nodes_m)) / train.inertia_kg,
        square_pm=(train.davis[2] + line.tunnel_coefficient(nodes_m)) / train.inertia_kg,
    )
