"""The last minutes of the true train beside what the unit made of it, for the console's charts."""

from collections import deque
from typing import Any

import msgspec
import numpy as np

from ground_sim.train.motion import Motion
from onboard.screen import Outlook, Screen
from railcore.units import KMH
from railcore.wire.frames import PERIOD_S

_STEPS_PER_SAMPLE = 5
_TRACE_LENGTH = 480
_LATENCIES = 600
_TRUTHS = 50


class TraceSample(msgspec.Struct):
    time_s: float
    position_m: float
    speed_kmh: float
    off_m: float | None = None
    """The unit's position, less the true one at the moment of the frame that it answers."""
    error_m: float | None = None
    """How far off the unit says that it may be."""
    plan_kmh: float | None = None
    action: str | None = None
    target_kmh: int | None = None


class Traces:
    def __init__(self) -> None:
        self.outlook: Outlook | None = None
        self.latencies_s: deque[float] = deque(maxlen=_LATENCIES)
        self._samples: deque[TraceSample] = deque(maxlen=_TRACE_LENGTH)
        self._true_m: dict[int, float] = {}  # by step

    def observe(self, now_s: float, motion: Motion, screen: Screen | None) -> None:
        step = round(now_s / PERIOD_S)
        self._true_m[step] = motion.position_m
        self._true_m.pop(step - _TRUTHS, None)
        if step % _STEPS_PER_SAMPLE:
            return
        at_m = round(motion.position_m, 1)
        sample = TraceSample(round(now_s, 1), at_m, round(motion.speed_mps / KMH, 1))
        self._samples.append(sample)
        if screen is None:
            return
        sample.action, sample.target_kmh = screen.advice.instruction
        true_m = self._true_m.get(round((screen.time_s or 0) / PERIOD_S))
        if screen.position_m is not None and true_m is not None:
            sample.off_m = round(screen.position_m - true_m, 2)
            sample.error_m = screen.position_error_m
        if sample.action and (plan := self.outlook) and plan.position_m:
            sample.plan_kmh = round(float(np.interp(at_m, plan.position_m, plan.speed_kmh)), 1)

    def view(self) -> dict[str, Any]:
        latencies_ms = [round(1e3 * each, 1) for each in self.latencies_s]
        return {"samples": list(self._samples), "plan": self.outlook, "latencies_ms": latencies_ms}
