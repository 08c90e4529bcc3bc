"""Estimate the train's true mass and running resistance from how it moves."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import exp

import numpy as np

from onboard.sensing.positioning import Fix
from railcore.line import Line
from railcore.train import Train
from railcore.wire.frames import EFFORT_AGE_S, Effort

_LEARNING_WINDOW_S = 5.0
_SLOWEST_LEARNING_MPS = 3.0
_CHANGE_NOISE_MPS = 0.05
_CREEP_NOISE = 0.015  # of the speed, at the greatest tractive force
_PULL_FADES_S = 4.0  # in the filtered speed, once the force is gone
# Both unknowns are per kg, so an error in the mass moves them together.
_PRIOR_COVARIANCE = 0.15**2 + np.diag([0.0, 0.25**2])
_LOAD_CHANGE = 0.05
_SURPRISE_SIGMAS = 3.0
MASS_BOUNDS = (0.7, 1.4)
RESISTANCE_BOUNDS = (0.6, 1.6)


@dataclass
class _Window:
    start: Fix
    start_s: float
    pull_n: float
    """The greatest tractive force that can have made the wheel creep at either end."""
    traction_ns: float = 0.0
    resistance_ns: float = 0.0


class TrainLearner:
    """A Kalman filter on two constants: over each window, the change of speed that the line does
    not explain is a·(traction impulse) − b·(resistance impulse), both per kg of the file's train.

    Without the effort on the bus only coasting counts. That shows resistance per kg, which is
    what a coasting point depends on, but not the mass.
    """

    def __init__(self, line: Line, train: Train, state: Sequence[float] = ()) -> None:
        """`state` is an earlier learner's, of the same train. Its load may have changed since."""
        self._line, self._nominal = line, train
        self._estimate, self._covariance = np.ones(2), _PRIOR_COVARIANCE.copy()
        self._effort: tuple[Effort, float] | None = None
        self._window: _Window | None = None
        self._last_s = self._pull_n = 0.0
        self._adopted = (1.0, 1.0)
        self.train = train
        """The best estimate, replaced only when it has moved enough to matter."""
        if len(state) == len(self.state) and np.isfinite(state).all() and min(state) > 0:
            self._estimate = np.array(state[:2])
            self._covariance = np.diag(np.array(state[2:]) + _LOAD_CHANGE**2)
            self._adopt()

    @property
    def state(self) -> tuple[float, ...]:
        """The two estimates and their variances."""
        return (*self._estimate.tolist(), *self._covariance.diagonal().tolist())

    def hear_effort(self, effort: Effort, now_s: float) -> None:
        self._effort = effort, now_s

    def observe(self, fix: Fix, now_s: float, coasting: bool) -> None:
        """`coasting` says that the driver has been told to coast, and has had time to."""
        step_s, self._last_s = now_s - self._last_s, now_s
        force_n = 0.0 if coasting else None
        if self._effort and abs(now_s - self._effort[1]) < EFFORT_AGE_S:
            force_n = None if self._effort[0].friction_brake else self._effort[0].force_n
        self._pull_n = max(force_n or 0.0, self._pull_n * exp(-abs(step_s) / _PULL_FADES_S))
        if (
            force_n is None
            or fix.slipping
            or fix.speed_mps < _SLOWEST_LEARNING_MPS
            or not 0 <= step_s < 1
        ):
            self._window = None
        elif (window := self._window) is None:
            self._window = _Window(fix, now_s, self._pull_n)
        else:
            window.pull_n = max(window.pull_n, self._pull_n)
            window.traction_ns += force_n * step_s
            window.resistance_ns += self._nominal.resistance_n(fix.speed_mps) * step_s
            if (
                now_s - window.start_s >= _LEARNING_WINDOW_S
                and fix.position_m > window.start.position_m + 1
            ):
                self._learn(window, fix, now_s - window.start_s)
                self._window = _Window(fix, now_s, self._pull_n)

    def _learn(self, window: _Window, end: Fix, span_s: float) -> None:
        train, ends_m = self._nominal, np.array([window.start.position_m, end.position_m])
        line_mps2 = self._line.drag_mps2(ends_m)[0] * train.mass_kg / train.inertia_kg
        tunnel_ns = self._line.tunnel_coefficient(ends_m)[0] * end.speed_mps**2 * span_s
        seen = end.speed_mps - window.start.speed_mps + line_mps2 * span_s
        causes = (
            np.array([window.traction_ns, -window.resistance_ns - tunnel_ns]) / train.inertia_kg
        )
        spread = self._covariance @ causes
        variance = causes @ spread + _CHANGE_NOISE_MPS**2 + (0.03 * causes[0]) ** 2
        variance += (_CREEP_NOISE * window.pull_n / train.traction_n * end.speed_mps) ** 2
        surprise = seen - causes @ self._estimate
        if surprise**2 > _SURPRISE_SIGMAS**2 * variance:
            return
        self._estimate += spread * surprise / variance
        self._covariance -= np.outer(spread, spread) / variance
        self._adopt()

    def _adopt(self) -> None:
        mass = float(np.clip(1 / max(self._estimate[0], 0.1), *MASS_BOUNDS))
        resistance = float(np.clip(self._estimate[1] * mass, *RESISTANCE_BOUNDS))
        if abs(mass - self._adopted[0]) > 0.01 or abs(resistance - self._adopted[1]) > 0.012:
            self._adopted, self.train = (mass, resistance), self._nominal.scaled(mass, resistance)
