"""The forecast for all trains: times with their spread, clear times, and coming conflicts."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wayside.network.graph import FUTURES, Graph
from wayside.network.traffic import Run, Traffic

_CONFLICT_S = 10.0
_TAIL = round(0.05 * (FUTURES + 1))  # the rank that one more future falls below one time in 20


class Estimate(NamedTuple):
    time_s: float
    """The median."""
    early_s: float
    late_s: float
    """Nine times in ten the truth lies between these."""


class Forecast:
    def __init__(self, traffic: Traffic, runs: Sequence[Run], now_s: float) -> None:
        self.graph = graph = Graph(traffic, runs, now_s)
        self.conflicts = graph.conflicts(graph.times(), _CONFLICT_S)
        # The same draws each time, so that the forecast changes only when the traffic does.
        self._futures_s = graph.futures(np.random.default_rng(0))
        ranked_s = np.sort(self._futures_s, axis=1)
        self._estimates_s = np.maximum(ranked_s[:, [FUTURES // 2, _TAIL - 1, -_TAIL]], now_s)

    def events(self, run: Run) -> dict[int, Estimate]:
        """The train's events to come."""
        if (base := self.graph.base.get(run)) is None:
            return {}
        first = max(self.graph.first[run], len(run.passed_s))
        rows = self._estimates_s[base + first : base + len(run.path.events)].tolist()
        return {k: Estimate(*row) for k, row in enumerate(rows, first)}

    def clear(self, run: Run, event: int) -> tuple[float, float] | None:
        """When the signal before an event will clear for this train, and the standard deviation
        of that. None if nothing is in the way."""
        if event < self.graph.first.get(run, math.inf):
            return None
        clear_s = self.graph.clear_s(run, event, self._futures_s)
        return None if clear_s is None else (float(np.median(clear_s)), float(clear_s.std()))
