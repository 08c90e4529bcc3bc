"""The event graph: runs and dwells join one train's events, and headways join each train to the
one before it in each section. One pass in the order of the arcs gives every time.

The pass runs on one future to compare orders of trains, and on many random ones for the forecast,
whose spread is therefore skewed as delays are and narrows where slack absorbs them.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from railcore.kernel import Struct, library, pointer
from railcore.network.paths import EventKind
from railcore.units import Floats, Ints
from wayside.traffic.futures import DisturbanceDraws, Futures, Rows
from wayside.traffic.limits import lost_s
from wayside.traffic.state import Queues, Traffic
from wayside.traffic.tracked_train import TrackedTrain

_MOST_LEISURE = 2.0
_OVERDUE_S = 10.0
_NEVER_S = -1e9


class Conflict(NamedTuple):
    """`waiting` cannot have `section` when it could be there, because `other` comes first."""

    waiting: TrackedTrain
    other: TrackedTrain
    section: str
    event: int
    time_s: float
    wait_s: float


class DeadlockError(Exception):
    """In this order some trains would wait for each other in a circle."""


class Graph:
    """Node 0 is now, and times count from it. Each train has a node for each event from its
    `first` on: `base` plus the event's number. Arrays by train follow the order of `runs`."""

    def __init__(
        self,
        traffic: Traffic,
        runs: Sequence[TrackedTrain],
        now_s: float,
        changed: Queues | None = None,
    ) -> None:
        """Trains that are not among `runs` are taken to be in nobody's way."""
        self._traffic, self.runs, self.now_s = traffic, runs, now_s
        self._tables = tables = traffic.tables
        self._number = np.array([tables.number[run] for run in runs], np.intp)
        state = np.array([run.state() for run in runs]).reshape(-1, 9).T
        self.passed, released, locked = state[:3].astype(np.intp)
        self.reported_s, self._passed_s = state[3:5]
        self._speed_mps, self._at_s, self._regaining_s, paced_s = state[5:]
        self._since_s = np.where(self._speed_mps > 0, now_s - self.reported_s, 0)
        self._paced_s = paced_s + self._since_s
        self.timed = tables.timed[self._number]
        self._offset = tables.first_event[self._number]

        previous = tables.previous.copy() if changed else tables.previous
        tables.link(previous, changed or {})
        train, claim = _ranges(released, tables.claim_counts[self._number])
        own = tables.first_claim[self._number][train] + claim
        index = np.full(len(tables.number), -1)
        index[self._number] = np.arange(len(runs))
        before = previous[own]
        other = np.where(before < 0, -1, index[tables.owner[before]])
        live = (other >= 0) & (before - tables.first_claim[tables.owner[before]] >= released[other])
        self.arc_train, self._arc_claim, self.arc_other = train[live], claim[live], other[live]
        gate = tables.gate[own[live]]

        # A train that shares a section with the one ahead is not out of it until the other is.
        # The search for circles must see that, so the event stays although it has been passed.
        self.first, shares = self.passed.copy(), self._arc_claim < locked[self.arc_train]
        np.minimum.at(self.first, self.arc_train[shares], gate[shares])
        counts = tables.event_counts[self._number] - self.first
        self.base = 1 + np.cumsum(counts) - counts - self.first
        self.train, self.event = _ranges(self.first, self.first + counts)
        """Of each node from 1 on."""
        self.size = 1 + len(self.train)
        self.arc_to = self.base[self.arc_train] + gate
        self.arc_node, self.arc_after_s = self._releases(before[live])
        self._columns = self._event_columns() | {
            "first_arc": np.searchsorted(self.arc_to, np.arange(self.size + 1)),
            "arc_node": self.arc_node,
            "arc_after_s": self.arc_after_s,
        }
        self._struct = Struct("EventGraph", nodes=self.size, **self._columns)
        self._order, stack, tried = np.zeros((3, self.size), np.intp)
        if not library().sort_events(self._struct.c, *map(pointer, (self._order, stack, tried))):
            raise DeadlockError

    def propagate(self, chance: DisturbanceDraws) -> tuple[Futures, Futures]:
        """A row for each node and a column for each future; and each node's first future as it
        would be with nobody in the way."""
        count = len(chance.slower)
        times_s, free_s = np.empty((self.size, count), np.float32), np.zeros(self.size, np.float32)
        arrays = map(pointer, (chance.slower, chance.delays_s, times_s, free_s))
        library().time_events(self._struct.c, pointer(self._order), count, *arrays)
        return times_s, free_s

    @cached_property
    def _calm(self) -> tuple[Futures, Futures]:
        times_s, free_s = self.propagate(self._traffic.experience.calm_future())
        return times_s[:, 0], free_s

    def time_s(self, run: TrackedTrain, event: int) -> float:
        """On the timetable's clock, if nothing more goes wrong."""
        return self.now_s + float(self._calm[0][self.base[self._index[run]] + event])

    @cached_property
    def _index(self) -> dict[TrackedTrain, int]:
        return {run: k for k, run in enumerate(self.runs)}

    def coming_s(self, run: TrackedTrain, event: int) -> float:
        """As `time_s`, but for any event: one that is past, or of a train that is not in view."""
        if event < len(run.passed_s):
            return run.passed_s[event]
        return self.time_s(run, event) if run in self._index else run.service.due_s[event]

    def delay_s(self) -> float:
        """Lateness at all the calls to come, by each train's weight."""
        tables, rows = self._tables, self._offset[self.train] + self.event
        late_s = np.maximum(self._calm[0][1:] - (tables.due_s[rows] - self.now_s), 0)
        return float(
            late_s
            * (tables.kind[rows] == EventKind.ARRIVE)
            @ tables.weight[self._number][self.train]
        )

    def conflicts(self, least_s: float) -> list[Conflict]:
        """For each pair of trains, the place where one first waits for the other, and all its
        waiting; the soonest first."""
        (times_s, free_s), to = self._calm, self.arc_to
        gate_s = times_s[self.arc_node] + self.arc_after_s + self._columns["approach_s"][to]
        binding = np.flatnonzero((gate_s > times_s[to] - 0.1) & (gate_s > free_s[to] + 0.5))
        arcs = binding[np.unique(to[binding], return_index=True)[1]]
        pairs = self.arc_train[arcs] * len(self.runs) + self.arc_other[arcs]
        _, firsts, pair = np.unique(pairs, return_index=True, return_inverse=True)
        waits_s = np.bincount(pair, gate_s[arcs] - free_s[to[arcs]], len(firsts))
        arcs, waits_s = arcs[firsts][waits_s >= least_s], waits_s[waits_s >= least_s]
        columns = self.arc_train, self.arc_other, self._arc_claim, free_s[to]
        found = []
        for k, other, claim, time_s, wait_s in zip(
            *(column[arcs].tolist() for column in columns), waits_s.tolist(), strict=True
        ):
            piece, _, _, gate, *_ = self.runs[k].path.claims[claim]
            pair_of = self.runs[k], self.runs[other]
            found.append(Conflict(*pair_of, piece.section, gate, self.now_s + time_s, wait_s))
        return sorted(found, key=lambda conflict: conflict.time_s)

    def _releases(self, claims: Ints) -> tuple[Ints, Floats]:
        """For the claim at the start of each arc: the node that frees it, and how long after."""
        tables, other = self._tables, self.arc_other
        release = tables.release[claims]
        is_ahead = release >= self.passed[other]
        least_s = np.where(
            is_ahead, tables.release_s[claims], self._to_go_s(other, tables.free_at_s[claims])
        )
        paced_s = np.where(
            is_ahead,
            tables.paced_release_s[claims],
            tables.free_paced_s[claims] - self._paced_s[other],
        )
        # On its present leg a train with time in hand takes longer than it must.
        stop = tables.stop[self._offset + self.passed]
        left_s = np.maximum(tables.paced_s[self._offset + stop] - self._paced_s, 1)
        leisure = (tables.due_s[self._offset + stop] - self.now_s) / left_s
        leisure = np.where(self._speed_mps > 0, np.minimum(leisure, _MOST_LEISURE), 1)
        paced_s = np.maximum(paced_s, 0) * np.where(release < stop[other], leisure[other], 1)
        nodes = np.where(release >= self.first[other], self.base[other] + release, 0)
        return nodes, np.maximum(least_s, paced_s) + self._traffic.setting_s

    def _to_go_s(self, trains: Ints, to_s: Floats) -> Floats:
        """From now, at the least. A report that is not new is taken to have held since."""
        least_s, regaining_s = np.maximum(to_s - self._at_s[trains], 0), self._regaining_s[trains]
        to_go_s = least_s + np.minimum(regaining_s, 2 * np.sqrt(least_s * regaining_s))
        return np.asarray(np.maximum(to_go_s - self._since_s[trains], 0))

    def _event_columns(self) -> dict[str, NDArray[np.generic]]:
        tables, now_s, train, event = self._tables, self.now_s, self.train, self.event
        rows = self._offset[train] + event
        to_come, kind = event >= self.passed[train], tables.kind[rows]
        running = to_come & ((kind == EventKind.PASS) | (kind == EventKind.ARRIVE))
        enters, standing = to_come & (kind == EventKind.ENTER), to_come & (kind >= EventKind.DEPART)
        least_s, share = tables.least_s[rows] * to_come, tables.share[rows] * to_come
        due_s = tables.due_s[rows] - now_s
        ready_s, floor_s = (np.where(mask, due_s, _NEVER_S) for mask in (enters, standing))

        nexts = self.base + self.passed - 1
        under_way, calling = nexts[running[nexts]], nexts[standing[nexts]]
        movers, at = train[under_way], rows[under_way]
        least_s[under_way] = self._to_go_s(movers, tables.at_s[at])
        paced_s = np.maximum(tables.paced_s[at] - self._paced_s[movers], 0) + 1e-6
        beyond_s = tables.paced_s[self._offset[movers] + tables.stop[at]] - tables.paced_s[at]
        share[under_way] = paced_s / (paced_s + beyond_s)
        ready_s[calling] = self._passed_s[train[calling]] + least_s[calling] - now_s
        least_s[calling] = 0
        for k, run in enumerate(self.runs):
            for held, until_s in run.waits_s.items():
                if held >= self.passed[k]:
                    node = self.base[k] + held - 1
                    floor_s[node] = max(floor_s[node], until_s - now_s)
            for limit in self._traffic.limits(run.path) if self._traffic.slowings else ():
                events = run.path.events
                for e in range(max(self.passed[k], 1), len(events)):
                    span_m = max(events[e - 1].position_m, run.position_m), events[e].position_m
                    least_s[self.base[k] + e - 1] += lost_s(run.path, limit, *span_m)

        unheard = enters & np.isinf(self.reported_s[train])
        block = np.where(due_s < -_OVERDUE_S, Rows.OVERDUE, Rows.START) * unheard
        departs = standing & (kind == EventKind.DEPART)
        block += Rows.DWELL * (departs & (event > 1))
        block += Rows.BOARDING * (departs & (event == 1) & (self.passed[train] == 0))
        boarding = calling[event[calling] == 1]
        ready_s[boarding] += self._traffic.experience.boarding_s
        columns = {
            "follows": (event > self.first[train]).astype(np.intp),
            "row": DisturbanceDraws.rows(block, rows),
            "least_s": least_s,
            "is_running": running.astype(np.float64),
            "share": share,
            "due_s": tables.due_s[self._offset[train] + tables.stop[rows]] - now_s,
            "ready_s": ready_s,
            "floor_s": floor_s,
            "approach_s": tables.approach_s[rows] * to_come,
        }
        return {name: np.concatenate(([0], column)) for name, column in columns.items()}


def _ranges(starts: Ints, ends: Ints) -> tuple[Ints, Ints]:
    """Each range's number, as often as it is long, and the ranges one after another."""
    counts = ends - starts
    which = np.repeat(np.arange(len(counts)), counts)
    return which, np.arange(len(which)) + (ends - np.cumsum(counts))[which]
