"""The forecast for all trains: times with their spread, clear times, and coming conflicts."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from railcore.network.paths import EventKind
from wayside.forecast.graph import Conflict, Graph
from wayside.traffic.experience import Trial
from wayside.traffic.futures import FUTURES, MEDIAN_RUNG, Futures, as_ladders, times_at
from wayside.traffic.state import Traffic
from wayside.traffic.tracked_train import REPORT_STALE_S, TrackedTrain

_CONFLICT_S = 10.0
_MATTERS_S = 90.0  # a signal that clears longer before the train is there needs no time
_AT_ONCE_SHARE = 0.33  # of a driver's scatter, for an event that is about to happen;
_FULL_SPREAD_S = 180.0  # and how slowly it grows to the whole


class Estimate(NamedTuple):
    time_s: float
    """The median."""
    early_s: float
    late_s: float
    """Nine times in ten the truth lies between these."""


class Forecast:
    def __init__(self, traffic: Traffic, runs: Sequence[TrackedTrain], now_s: float) -> None:
        self.graph = graph = Graph(traffic, runs, now_s)
        self._index = {run: k for k, run in enumerate(runs)}
        self.conflicts = graph.conflicts(_CONFLICT_S)
        self.conflicts_of: dict[TrackedTrain, list[Conflict]] = {}
        for conflict in self.conflicts:
            for run in conflict[:2]:
                self.conflicts_of.setdefault(run, []).append(conflict)
        chance = traffic.experience.random_futures()
        futures_s = graph.propagate(chance)[0]
        nearness = np.minimum(_AT_ONCE_SHARE + futures_s[1:, :1] / _FULL_SPREAD_S, 1)
        futures_s[1:] += nearness * chance.driving_s
        self._ladders_s = ladders_s = as_ladders(futures_s)
        medians_s = ladders_s[:, MEDIAN_RUNG]
        early_s, late_s = (times_at(rank, ladders_s) for rank in traffic.experience.interval_ranks)
        bounds_s = medians_s, np.minimum(early_s, medians_s), np.maximum(late_s, medians_s)
        self._estimates_s = np.maximum(np.column_stack(bounds_s), 0).astype(np.float64) + now_s
        self.clears: dict[TrackedTrain, dict[int, tuple[float, float] | None]] = {}
        """By event: when the signal before it will clear, and the standard deviation of that.
        Only for those that will be in the train's way; None if it waits for a silent train."""
        self._find_clears(futures_s, medians_s)

    def estimate(self, run: TrackedTrain, event: int) -> Estimate | None:
        """None for an event that is past, or a train that is not in view."""
        k = self._index.get(run)
        if k is None or event < self.graph.passed[k]:
            return None
        return Estimate(*self._estimates_s[self.graph.base[k] + event].tolist())

    def events(self, run: TrackedTrain) -> dict[int, Estimate]:
        """The train's events to come."""
        return {k: e for k in range(len(run.path.events)) if (e := self.estimate(run, k))}

    def trial(self, run: TrackedTrain, ahead_s: float) -> Trial | None:
        """For the first place that the train should pass or reach so far ahead, if there is one."""
        if (k := self._index.get(run)) is None:
            return None
        graph, events = self.graph, run.path.events
        base, passed = int(graph.base[k]), int(graph.passed[k])
        medians_s = self._ladders_s[base + passed : base + len(events), MEDIAN_RUNG]
        for event in range(passed + int(medians_s.searchsorted(ahead_s)), len(events)):
            if events[event].kind in (EventKind.PASS, EventKind.ARRIVE):
                return Trial(event, graph.now_s, self._ladders_s[base + event].copy())
        return None

    def _find_clears(self, futures_s: Futures, medians_s: Futures) -> None:
        graph, now_s = self.graph, self.graph.now_s
        to, node = graph.arc_to, graph.arc_node
        matters = medians_s[node] + graph.arc_after_s > medians_s[to] - _MATTERS_S
        matters |= ~graph.timed[graph.arc_train]
        arcs = np.flatnonzero(matters & (graph.event[to - 1] >= graph.passed[graph.arc_train]))
        nodes, starts = np.unique(to[arcs], return_index=True)
        clears_s = futures_s[node[arcs]] + graph.arc_after_s[arcs, None].astype(np.float32)
        firsts_s, group = clears_s[starts], np.searchsorted(nodes, to[arcs])
        rank = np.arange(len(arcs)) - starts[group]
        for k in range(1, rank.max(initial=0) + 1):  # a node has few arcs
            at = group[rank == k]
            firsts_s[at] = np.maximum(firsts_s[at], clears_s[rank == k])
        silent = (graph.passed > 0) & (now_s - graph.reported_s > REPORT_STALE_S)
        for k, event, clear_s, spread_s, unknown in zip(
            graph.train[nodes - 1].tolist(),
            graph.event[nodes - 1].tolist(),
            np.sort(firsts_s, axis=1)[:, FUTURES // 2].tolist(),
            firsts_s.std(axis=1).tolist(),
            np.bincount(group, silent[graph.arc_other[arcs]], len(nodes)).tolist(),
            strict=True,
        ):
            run = graph.runs[k]
            clear_s += now_s + run.path.events[event].closing_s
            self.clears.setdefault(run, {})[event] = None if unknown else (clear_s, spread_s)
        for run in graph.runs:
            for event, until_s in run.waits_s.items():
                if until_s > now_s:
                    clear = self.clears.setdefault(run, {}).setdefault(event, (until_s, 0.0))
                    self.clears[run][event] = clear and max(clear, (until_s, 0.0))
