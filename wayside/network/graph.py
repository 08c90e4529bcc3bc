"""The event graph: runs and dwells join one train's events, and headways join each train to the
one before it in each section. One pass in the order of the arcs gives every time.

The pass runs on plain numbers to compare orders of trains, and on arrays of random futures for
the forecast, whose spread is therefore skewed as delays are and narrows where slack absorbs them.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from railcore.units import Floats
from wayside.network.paths import Kind
from wayside.network.slots import SETTING_S
from wayside.network.traffic import Queues, Run, Traffic

FUTURES = 64
_TIME_PER_POWER = 0.2  # a share of power lost adds about this share of it to the running time
_DRIVING_S = 3.0  # standard deviations: of how well a driver keeps a time,
_DRIVING_SHARE = 0.01  # and of the least running time
_MOST_LEISURE = 2.0
_MOVING = (Kind.PASS, Kind.ARRIVE)


class Arc(NamedTuple):
    """A section is clear for the next train `after_s` after the event `node`."""

    node: int
    after_s: float
    other: Run
    section: str


class Conflict(NamedTuple):
    """`waiting` cannot have `section` when it could be there, because `other` comes first."""

    waiting: Run
    other: Run
    section: str
    event: int
    time_s: float
    wait_s: float


class DeadlockError(Exception):
    """In this order some trains would wait for each other in a circle."""


class Graph:
    """Node 0 is now. Each train has a node for each of its events from `first[run]` on."""

    def __init__(
        self, traffic: Traffic, runs: Sequence[Run], now_s: float, changed: Queues | None = None
    ) -> None:
        """Trains that are not among `runs` are taken to be in nobody's way."""
        self._traffic, self.now_s = traffic, now_s
        queues = traffic.queues | changed if changed else traffic.queues
        self.first: dict[Run, int] = {}
        self.base: dict[Run, int] = {}
        """Add an event's number for its node."""
        self.size = 1
        for run in runs:
            self.first[run] = first = _first_open(run, queues)
            self.base[run] = self.size - first
            self.size += len(run.path.events) - first
        self.arcs: dict[int, list[Arc]] = {}
        for section, queue in queues.items():
            self._link(section, queue)
        self._unhindered: dict[int, tuple[Run, int, float]] = {}
        """By node with arcs: when its train would be there without them, as `times` found."""
        self._order = list(self._sorted())

    def times(self) -> list[float]:
        """If nothing more goes wrong."""
        delay_s = self._traffic.network.file.disturbances.late_start_s
        return self._propagate(
            max, 1.0, lambda run, k: 0.0, lambda run: delay_s * self._overdue(run)
        )

    def futures(self, random: np.random.Generator) -> Floats:
        """A row for each node and a column for each future."""
        stats = self._traffic.network.file.disturbances
        shape = (min(self.size, 1021), FUTURES)  # a prime number of rows, shared among the events
        late_s = random.exponential(stats.late_start_s, shape)
        starts_late = random.random(shape) < stats.late_start_chance
        incidents = random.random(shape) < stats.incident_chance
        dwells_s = random.exponential(stats.long_dwell_s, shape)
        dwells_s += incidents * random.exponential(stats.incident_s, shape)
        slower = 1 + _TIME_PER_POWER * stats.power_loss * random.random(FUTURES)
        slower += _DRIVING_SHARE * random.standard_normal(FUTURES)

        def start_s(run: Run) -> Floats:
            row = self.base[run] % shape[0]
            return np.asarray(late_s[row] * (self._overdue(run) or starts_late[row]))

        def dwell_s(run: Run, k: int) -> Floats:
            return np.asarray(dwells_s[(self.base[run] + k) % shape[0]])

        times_s = np.array(self._propagate(np.maximum, slower, dwell_s, start_s))
        times_s[1:] += _DRIVING_S * random.standard_normal(FUTURES)
        return times_s

    def clear_s(self, run: Run, event: int, times_s: Any) -> Any:
        """When the trains before it and the dispatcher let a train have an event. None if they
        already do."""
        arcs, closing_s = (
            self.arcs.get(self.base[run] + event, ()),
            run.path.events[event].closing_s,
        )
        clears_s = [times_s[arc.node] + (arc.after_s + closing_s) for arc in arcs]
        if run.holds_s.get(event, -math.inf) > self.now_s:
            clears_s.append(times_s[0] - self.now_s + run.holds_s[event])
        return np.max(clears_s, axis=0) if clears_s else None

    def conflicts(self, times_s: Sequence[float], least_s: float) -> list[Conflict]:
        """For each pair of trains, the place where one first waits for the other, and all its
        waiting; the soonest first."""
        found: dict[tuple[Run, Run], Conflict] = {}
        for node, (run, k, free_s) in self._unhindered.items():
            arc = max(self.arcs[node], key=lambda arc: times_s[arc.node] + arc.after_s)
            wait_s = times_s[arc.node] + arc.after_s + run.path.events[k].approach_s - free_s
            if wait_s > 0.5:
                new = Conflict(run, arc.other, arc.section, k, free_s, 0.0)
                known = found.get((run, arc.other), new)
                found[run, arc.other] = known._replace(wait_s=known.wait_s + wait_s)
        return sorted((c for c in found.values() if c.wait_s >= least_s), key=lambda c: c.time_s)

    def delay_s(self, times_s: Sequence[float]) -> float:
        """Lateness at all the calls to come, by each train's weight."""
        return sum(
            run.service.weight * max(times_s[base + k] - run.service.due_s[k], 0)
            for run, base in self.base.items()
            for k in range(self.first[run], len(run.path.events))
            if run.path.events[k].kind is Kind.ARRIVE
        )

    def _overdue(self, run: Run) -> bool:
        return self.now_s > run.service.due_s[0] + 10 and run.reported_s == -math.inf

    def _link(self, section: str, queue: Sequence[Run]) -> None:
        arc = None
        for run in queue:
            if (base := self.base.get(run)) is None:
                continue
            claim = run.path.claims[run.path.claim_on[section]]
            if arc:
                self.arcs.setdefault(base + claim.gate, []).append(arc)
            if claim.release >= len(run.passed_s):
                node, after_s = base + claim.release, claim.release_s
            else:
                node = base + claim.release if claim.release >= self.first[run] else 0
                after_s = self._to_go_s(run, claim.free_m)
            if run.speed_mps:
                after_s *= self._leisure(run, claim.release)
            arc = Arc(node, after_s + SETTING_S, run, section)

    def _leisure(self, run: Run, event: int) -> float:
        """How much longer than it must the train takes after an event of its present leg."""
        path = run.path
        stop = path.events[len(run.passed_s)].stop
        if event >= stop:
            return 1.0
        least_s = path.least_s(path.events[stop].position_m) - path.least_s(run.position_m)
        return min(max((run.service.due_s[stop] - self.now_s) / max(least_s, 1), 1), _MOST_LEISURE)

    def _to_go_s(self, run: Run, to_m: float) -> float:
        """From now, at the least. A report that is not new is taken to have held since."""
        path, from_m = run.path, run.position_m
        least_s = path.least_s(to_m) - path.least_s(from_m)
        regaining_s = path.regaining_s(from_m, run.speed_mps)
        from_rest_s = 2 * math.sqrt(max(least_s, 0) * regaining_s)
        to_go_s = max(least_s, 0) + min(regaining_s, from_rest_s)
        return max(to_go_s - (self.now_s - run.reported_s if run.speed_mps else 0), 0.0)

    def _sorted(self) -> Iterator[tuple[Run, int, int]]:
        """Stretches of one train's events, each after all that it waits for."""
        reached = dict(self.first)
        waiting: dict[int, list[Run]] = {}
        done = bytearray(self.size)
        done[0] = True
        ready = list(reversed(reached))
        while ready:
            run = ready.pop()
            start, base = reached[run], self.base[run]
            for node in range(base + start, base + len(run.path.events)):
                if awaited := [arc.node for arc in self.arcs.get(node, ()) if not done[arc.node]]:
                    waiting.setdefault(awaited[0], []).append(run)
                    break
                done[node] = True
                reached[run] += 1
                if node in waiting:
                    ready += waiting.pop(node)
            yield run, start, reached[run]
        if waiting:
            raise DeadlockError

    def _propagate(
        self,
        later: Callable[[Any, Any], Any],
        slower: Any,
        dwell_s: Callable[[Run, int], Any],
        late_start_s: Callable[[Run], Any],
    ) -> list[Any]:
        now_s, limits_mps = self.now_s, self._traffic.limits_mps
        now = now_s + 0 * slower
        times_s: list[Any] = [now] * self.size
        for run, start, end in self._order:
            events, due_s, base = run.path.events, run.service.due_s, self.base[run]
            passed = len(run.passed_s)
            time_s = times_s[base + start - 1] if start > self.first[run] else now
            for k in range(start, end):
                kind, position_m, _, _, least_s, approach_s, stop, share, _ = events[k]
                if k < passed:
                    approach_s = 0.0
                elif kind in _MOVING:
                    from_m = events[k - 1].position_m
                    if k == passed:
                        from_m, beyond_s = run.position_m, least_s / share - least_s
                        least_s = self._to_go_s(run, position_m)
                        share = least_s / (least_s + beyond_s) if beyond_s > 1e-6 else 1.0
                    if limits_mps:
                        least_s = self._limited_s(run, k, from_m, least_s)
                    # A train with time in hand spreads it up to its next stop; a late one has none.
                    time_s = time_s + later(least_s * slower, share * (due_s[stop] - time_s))
                elif kind is Kind.ENTER:
                    time_s = later(time_s, due_s[k])
                    if run.reported_s == -math.inf:
                        time_s = time_s + late_start_s(run)
                else:
                    extra_s = dwell_s(run, k) if k > 1 and kind is Kind.DEPART else 0.0
                    boards_s = due_s[1] - due_s[0] if k == 1 else least_s
                    since_s = run.passed_s[-1] if k == passed else time_s
                    ready_s = later(since_s + boards_s * (k > 1), time_s) + extra_s
                    time_s = later(ready_s, due_s[k])
                if run.holds_s and k in run.holds_s:
                    time_s = later(time_s, run.holds_s[k])
                if arcs := self.arcs.get(base + k):
                    if later is max:
                        self._unhindered[base + k] = run, k, time_s
                    for node, after_s, _, _ in arcs:
                        time_s = later(time_s, times_s[node] + (after_s + approach_s))
                times_s[base + k] = time_s
        return times_s

    def _limited_s(self, run: Run, k: int, from_m: float, least_s: float) -> float:
        """The least time to an event, under any temporary limit on the line before it."""
        claims = run.path.gated[k - 1]
        area = run.path.claims[claims[-1]].piece.area if claims else ""
        limit_mps = self._traffic.limits_mps.get(area, math.inf)
        return max(least_s, (run.path.events[k].position_m - from_m) / limit_mps)


def _first_open(run: Run, queues: Queues) -> int:
    """The next event, or an earlier one whose section the train shares with the one ahead. It is
    not out of that section until the other is, which the search for circles must see."""
    for claim in run.path.claims[run.released : run.locked]:
        if queues[claim.piece.section][0] is not run:
            return min(claim.gate, len(run.passed_s))
    return len(run.passed_s)
