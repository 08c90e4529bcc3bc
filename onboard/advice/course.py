"""One leg as the roll-outs see it: the line in equal cells, and all that is braked for."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from onboard.advice.rollout import BrakesFor, BrakeTarget
from railcore import kernel
from railcore.braking import BrakeCurve, braking_distances_m, service_curve
from railcore.journey import TimingPoint
from railcore.line import Line
from railcore.track import Track
from railcore.train import Train
from railcore.units import KMH, Floats

ADVISED_SHARE = 0.8
"""Of the brakes, for limits and signals. The guard allows more, so that it has no need to act."""
_PLATFORM_SHARE = 0.9  # a driver who is late for it still has a tenth in hand
_CELLS = 500
_CELL_M = (12.0, 40.0)
_BEYOND_END_M = 5000.0


class Red(NamedTuple):
    """A signal at danger, or an end of authority."""

    position_m: float
    clear_s: float | None
    """When the driver is to be taken to act on its clearing; None without a prediction."""


class Brakes:
    """The braking curves of one train on one line."""

    def __init__(self, track: Track, train: Train, rule: BrakeCurve | None) -> None:
        """`rule` is the line's own curve for signals; it holds where it is the longer."""
        self.line, self.train, self._rule = Line(track, train), train, rule
        self.before_signal = lru_cache(maxsize=64)(self._before_signal)

    def before_limit_m(self, place_m: float, speed_mps: float) -> Floats:
        delay_s = self.train.lags.brake_build_up_s / 2
        return braking_distances_m(
            self.line, self.train, place_m, speed_mps, ADVISED_SHARE, delay_s
        )

    def before_platform_m(self, place_m: float) -> Floats:
        """A platform is judged by sight, so only such friction as is needed is waited for."""
        train, (ramp_s, build_up_s, _) = self.train, self.train.lags
        full_n = min(train.regen_n + train.friction_n, train.max_decel_mps2 * train.inertia_kg)
        electric_n = min(train.regen_n, train.regen_w / (train.max_speed_mps / 2), full_n)
        delay_s = (
            ramp_s * electric_n / train.traction_n + build_up_s * (1 - electric_n / full_n) ** 2
        )
        return braking_distances_m(self.line, train, place_m, 0.0, _PLATFORM_SHARE, delay_s / 2)

    def _before_signal(self, signal_m: float) -> BrakeCurve:
        curve = service_curve(self.line, self.train, signal_m, ADVISED_SHARE)
        if self._rule is None:
            return curve
        by_rule_m = self._rule.distance_m(np.array(curve.speeds_mps))
        return BrakeCurve(
            curve.speeds_mps, tuple(np.maximum(curve.distances_m, by_rule_m).tolist())
        )


class Course:
    def __init__(self, brakes: Brakes, start_m: float, points: Sequence[TimingPoint]) -> None:
        """`points` are those ahead, up to the next stop or the end of the journey."""
        line, train, self.end = brakes.line, brakes.train, points[-1]
        self._brakes, end_m = brakes, self.end.position_m
        cells = math.ceil((end_m - start_m) / float(np.clip((end_m - start_m) / _CELLS, *_CELL_M)))
        self.nodes_m = nodes_m = np.linspace(start_m, end_m, cells + 1)
        cell_m = (end_m - start_m) / cells
        slope = line.drag_mps2(nodes_m) * train.mass_kg / train.inertia_kg
        self._starts_m, self._limits_mps = self._limits(line, start_m, points)

        self.targets: list[BrakeTarget] = []
        """The lower limits, and then the platform."""
        curves_m = []
        for k in np.flatnonzero(np.diff(self._limits_mps) < 0).tolist():
            at_m, speed = float(self._starts_m[k + 1]), float(self._limits_mps[k + 1])
            if at_m < end_m or not self.end.is_stop:
                self.targets.append(BrakeTarget(at_m, speed, BrakesFor.LIMIT, at_m))
                curves_m.append(brakes.before_limit_m(at_m, speed))
        platform_m = brakes.before_platform_m(end_m)
        if self.end.is_stop:
            self.targets.append(BrakeTarget(end_m, 0.0, BrakesFor.PLATFORM, end_m))
            curves_m.append(platform_m)
        self._curves_m = np.reshape(curves_m, (-1, len(platform_m)))

        self.for_kernel = kernel.Struct(
            "Course",
            cells=cells,
            limits=len(self._starts_m),
            speeds=len(platform_m),
            start_m=start_m,
            cell_m=cell_m,
            end_m=end_m,
            slope=slope,
            tunnel=line.tunnel_coefficient(nodes_m) / train.inertia_kg,
            height=np.append(0.0, np.cumsum(slope) * cell_m),
            limit_m=self._starts_m,
            limit_mps=self._limits_mps,
        )

    def limit_mps(self, position_m: float) -> float:
        return float(self._limits_mps[bisect_right(self._starts_m, position_m, 1) - 1])

    def with_signals(self, reds: Sequence[Red]) -> tuple[list[BrakeTarget], Floats]:
        """All targets and their curves. A signal beyond the platform is kept by stopping there."""
        targets, curves_m, end = list(self.targets), [self._curves_m], self.end
        for at_m, clear_s in reds:
            curve_m = self._brakes.before_signal(at_m).arrays[1]
            kind, until_m = BrakesFor.SIGNAL, at_m - float(curve_m[0])
            if end.is_stop and at_m > end.position_m:
                kind, until_m = BrakesFor.PLATFORM, end.position_m
            targets.append(BrakeTarget(at_m, 0.0, kind, until_m, math.inf, clear_s or 0.0))
            curves_m.append(curve_m[None])
        return targets, np.concatenate(curves_m)

    @staticmethod
    def _limits(line: Line, start_m: float, points: Sequence[TimingPoint]) -> tuple[Floats, Floats]:
        """In whole km/h, as they are shown. A timing point's highest speed is a short limit."""
        capped = [point for point in points if 0 < point.speed_mps[1] < math.inf]
        starts_m = np.union1d(
            line.limit_starts_m, [p.position_m + m for p in capped for m in (0, 1)]
        )
        limits_mps = line.limit_mps(starts_m)
        for point in capped:
            here = starts_m == point.position_m
            limits_mps[here] = np.minimum(limits_mps[here], point.speed_mps[1])
        first = max(starts_m.searchsorted(start_m - _BEYOND_END_M) - 1, 0)
        last = starts_m.searchsorted(points[-1].position_m + 1e-3)
        whole_mps = np.maximum(np.floor(limits_mps / KMH + 1e-6), 1) * KMH
        return starts_m[first:last], whole_mps[first:last]
