"""How trains have been delayed lately, learnt from their reports, for the forecast to draw on.

A train that leaves on time shows only that its passengers took no longer than the timetable gave
them. Such an observation is kept as an upper bound, and the distributions are Kaplan and Meier's.

The futures leave things out, such as what the dispatching will mend. So some forecasts are kept as
trials, and the interval is drawn between the ranks that nine in ten of their outcomes lay between.
"""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, get_args

import numpy as np

from railcore.network.paths import EventKind
from railcore.units import Floats
from wayside.traffic.futures import (
    QUANTILES,
    DisturbanceDraws,
    Futures,
    Rows,
    calm_draws,
    random_draws,
    rank_of,
)
from wayside.traffic.tracked_train import TrackedTrain

Kind = Literal["start", "boarding", "dwell", "running", "rank"]
Observation = tuple[float, bool]
"""A delay in seconds, a share of the least running time, or the rank of a trial's outcome; and
whether it is only a bound."""

_KEPT = 1000
_ENOUGH_SEEN = 10
_REDRAW_GROWTH = 1.05
_LONGEST_GAP_S = 21.0  # between reports; after a longer one the time of an event is not known
_PROMPT_S = 8.0  # a train that moves this soon after it may was not held up by anything else
_WARY_S = 10.0  # before its braking point, a driver already eases off
_LATE_START_S = 10.0
_USUAL_OVERDUE_S = 180.0
_LONGEST_DELAY_S = 3600.0
_LEVELS = (np.arange(QUANTILES) + 0.5) / QUANTILES
_INTERVAL = (0.05, 0.95)
_TRIALS_AHEAD_S = (300.0, 600.0, 1200.0)
_ENOUGH_TRIALS = 100


class Trial(NamedTuple):
    """A forecast of one event, kept until the event has happened."""

    event: int
    made_s: float
    ladder_s: Futures
    """Counted from `made_s`."""


@dataclass
class _Watch:
    arrived_s: float | None = None
    left_s: float | None = None
    """These are None unless the reports show them."""
    barred_s: float = -math.inf
    """When it last had a signal, or the end of its authority, in its way."""
    trials: dict[float, Trial | None] = field(default_factory=dict)
    """By how far ahead they look. None once the train's run ends sooner than that."""


class Experience:
    def __init__(self) -> None:
        self.observations = {kind: deque[Observation](maxlen=_KEPT) for kind in get_args(Kind)}
        self.count = 0
        self._watches: dict[TrackedTrain, _Watch] = {}
        self._drawn_at, self._boarding_s = -1, 0.0
        self._interval_ranks = _INTERVAL
        self._calm: DisturbanceDraws
        self._random: DisturbanceDraws | None = None

    def note(self, kind: Kind, value: float, is_bound: bool = False) -> None:
        most = 1.0 if kind in ("running", "rank") else _LONGEST_DELAY_S
        self.observations[kind].append((round(min(max(value, 0.0), most), 3), is_bound))
        self.count += 1

    def watch(self, run: TrackedTrain, passed: int, gap_s: float, is_slowed: bool) -> None:
        """After each report. `passed` is the number of its events before that report."""
        path, now_s, watch = run.path, run.reported_s, self._watches.setdefault(run, _Watch())
        is_seen = gap_s < _LONGEST_GAP_S
        for k in range(passed, len(run.passed_s)):
            event, due_s = path.events[k], run.service.due_s[k]
            if event.kind is EventKind.DEPART:
                if is_seen and watch.arrived_s is not None:
                    is_bound = now_s < max(due_s, watch.barred_s) + _PROMPT_S
                    over_s = now_s - watch.arrived_s - event.least_s
                    self.note("dwell" if k > 1 else "boarding", over_s, is_bound)
                watch.left_s, watch.arrived_s = now_s if is_seen else None, None
            elif event.kind is not EventKind.PASS:
                if is_seen and watch.left_s is not None and watch.barred_s < watch.left_s:
                    self._note_leg(run, k, now_s - watch.left_s)
                watch.left_s, watch.arrived_s = None, now_s if is_seen else None
        for ahead_s, trial in list(watch.trials.items()):
            if trial and trial.event < len(run.passed_s):
                del watch.trials[ahead_s]
                if is_seen:  # it happened between two reports
                    took_s = run.passed_s[trial.event] - gap_s / 2 - trial.made_s
                    self.note("rank", rank_of(took_s, trial.ladder_s))
        coming = path.events[len(run.passed_s)]
        if coming.kind is EventKind.LEAVE:
            del self._watches[run]
        elif coming.kind is EventKind.DEPART:
            if path.gated[len(run.passed_s)][0] >= run.granted:
                watch.barred_s = now_s
        elif run.passed_s:
            looks_m = run.speed_mps * (path.stopping_s(run.speed_mps) + _WARY_S) + 100
            stop_m = path.events[coming.stop].position_m
            if is_slowed or run.authority_m < min(run.position_m + looks_m, stop_m):
                watch.barred_s = now_s

    def start_trials(self, make: Callable[[TrackedTrain, float], Trial | None]) -> None:
        """Each running train has one at a time for each distance ahead. More would only repeat
        the same outcome."""
        for run, watch in self._watches.items():
            if len(watch.trials) < len(_TRIALS_AHEAD_S) and len(run.passed_s) > 1:
                for ahead_s in _TRIALS_AHEAD_S:
                    if ahead_s not in watch.trials:
                        watch.trials[ahead_s] = make(run, ahead_s)

    @property
    def interval_ranks(self) -> tuple[float, float]:
        self._redraw()
        return self._interval_ranks

    @property
    def boarding_s(self) -> float:
        self._redraw()
        return self._boarding_s

    def calm_future(self) -> DisturbanceDraws:
        """Nothing more goes wrong, and a train that is overdue starts after the mean delay."""
        self._redraw()
        return self._calm

    def random_futures(self) -> DisturbanceDraws:
        self._redraw()
        if self._random is None:
            self._random = random_draws(self._delays_s, self._slower)
        return self._random

    def _note_leg(self, run: TrackedTrain, arrival: int, took_s: float) -> None:
        events = run.path.events
        first = next(k for k in range(arrival, 0, -1) if events[k].kind is EventKind.DEPART)
        least_s = sum(event.least_s for event in events[first + 1 : arrival + 1])
        is_on_time = run.reported_s < run.service.due_s[arrival] + _PROMPT_S
        self.note("running", took_s / least_s - 1, is_on_time)

    def _redraw(self) -> None:
        if self.count <= min(self._drawn_at * _REDRAW_GROWTH, self._drawn_at + _KEPT / 10):
            return
        found = {kind: quantiles(list(seen)) for kind, seen in self.observations.items()}
        if len(self.observations["rank"]) >= _ENOUGH_TRIALS:
            low, high = np.interp(_INTERVAL, _LEVELS, found["rank"]).tolist()
            self._interval_ranks = low, high
        late = [seen for seen in self.observations["start"] if seen[0] > _LATE_START_S]
        overdue_s = (
            quantiles(late) if len(late) >= _ENOUGH_SEEN else -_USUAL_OVERDUE_S * np.log1p(-_LEVELS)
        )
        self._drawn_at, self._slower, self._random = self.count, found["running"], None
        self._boarding_s = float(np.median(found["boarding"]))
        self._delays_s = {
            Rows.START: found["start"],
            Rows.OVERDUE: overdue_s,
            Rows.BOARDING: found["boarding"],
            Rows.DWELL: found["dwell"],
        }
        usual_s = {Rows.OVERDUE: float(overdue_s.mean()), Rows.BOARDING: self._boarding_s}
        self._calm = calm_draws(usual_s, float(np.median(self._slower)))


def quantiles(observations: list[Observation]) -> Floats:
    """From the greatest value down, each exact one takes an equal share of what is left among
    all those that are no greater. What the bounds leave over is taken to be no delay at all."""
    if len(observations) < _ENOUGH_SEEN:
        return np.zeros(QUANTILES)
    values, is_bound = np.array(sorted(observations, key=lambda seen: (seen[0], not seen[1]))).T
    kept = np.where(is_bound, 1.0, 1 - 1 / np.arange(1, len(values) + 1))
    below = np.cumprod(kept[::-1])[::-1]
    return np.asarray(np.append(0.0, values)[np.searchsorted(below, _LEVELS, "right")])
