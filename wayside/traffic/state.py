"""What the centre knows of each train, and the order in which trains use each section."""

import math
from collections.abc import Iterator
from functools import cached_property

from railcore.network.layout import Network
from railcore.network.paths import BookedTrain, EventKind
from railcore.wire.messages import PositionReport
from wayside.traffic.slots import Slots, first_come_first_served
from wayside.traffic.tables import Tables

REPORT_STALE_S = 30.0
_UNKNOWN_ERROR_M = 400.0  # beyond this a unit reports no position at all
_AT_THE_MARK_M = 40.0
_REPORTED_REST_MPS = 0.1


class TrackedTrain:
    """One train. Its claims are locked, granted and released in their order along its path."""

    def __init__(self, service: BookedTrain) -> None:
        self.service, self.path, self.name = service, service.path, service.train_id
        self.reported_s = -math.inf
        self.position_m, self.speed_mps = service.path.events[0].position_m, 0.0
        self.rear_m = 0.0
        """The train is surely clear of everything before this."""
        self.passed_s: list[float] = []
        """When it was first known to have had each event."""
        self.released = self.granted = self.locked = 0
        """How many of its claims it has given up, may run through, and has the first right to."""
        self.authority_m = 0.0
        self.follows: TrackedTrain | None = None
        """The train whose rear is the end of its authority."""
        self.holds_s: dict[int, float] = {}
        """By event: the time until which the dispatcher holds it."""
        self._pace: tuple[float, float] | None = None

    @property
    def gone(self) -> bool:
        return self.released == len(self.path.claims)

    @property
    def late_s(self) -> float:
        """At its last event."""
        last = len(self.passed_s) - 1
        return self.passed_s[last] - self.service.due_s[last] if last > 0 else 0.0

    def state(self) -> tuple[float, ...]:
        """What the event graph starts from."""
        if self._pace is None:
            at_m = self.position_m
            self._pace = self.path.least_s(at_m), self.path.regaining_s(at_m, self.speed_mps)
        last_s = self.passed_s[-1] if self.passed_s else 0.0
        counts = len(self.passed_s), self.released, self.locked
        return (*counts, self.reported_s, last_s, self.position_m, self.speed_mps, *self._pace)

    def report(self, report: PositionReport) -> None:
        if report.time_s <= self.reported_s:
            return
        self.reported_s, self.speed_mps, self._pace = report.time_s, report.speed_mps, None
        if not self.granted:
            return
        error_m = _UNKNOWN_ERROR_M if report.error_m is None else report.error_m
        self.position_m = min(report.position_m, self.authority_m)
        rear_m = min(report.position_m - error_m, self.authority_m) - self.path.train.length_m
        self.rear_m = max(self.rear_m, rear_m)
        self.reach(self.position_m, report.time_s, report.speed_mps < _REPORTED_REST_MPS)

    def reach(self, position_m: float, time_s: float, standing: bool = False) -> None:
        """Take note of the events that lie behind a train here."""
        events = self.path.events
        while len(self.passed_s) < len(events) - 1:
            event = events[len(self.passed_s)]
            beyond_m = position_m - event.position_m
            if event.kind is EventKind.ARRIVE:
                passed = beyond_m > (-_AT_THE_MARK_M if standing else _AT_THE_MARK_M)
            elif event.kind is EventKind.DEPART:
                passed = beyond_m > _AT_THE_MARK_M or (beyond_m > 0 and self.speed_mps > 1)
            else:
                passed = beyond_m > 0 or event.kind is EventKind.ENTER
            gated = self.path.gated[len(self.passed_s)]
            if not passed or (gated and gated[0] >= self.locked):
                return
            self.passed_s.append(time_s)


Queues = dict[str, list[TrackedTrain]]


class Traffic:
    def __init__(self, network: Network, slots: Slots | None = None) -> None:
        self.network = network
        self.runs = {name: TrackedTrain(service) for name, service in network.services.items()}
        """Those that have not yet left the network."""
        slots = slots or first_come_first_served(network.services.values())
        self.queues: Queues = {
            section: [self.runs[name] for _, _, name in taken]
            for section, taken in slots.taken.items()
        }
        """By section: the trains that are still to free it, in the order in which they get it."""
        self.limits_mps: dict[str, float] = {}
        """Temporary limits, by line."""

    @cached_property
    def tables(self) -> Tables:
        tables = Tables(list(self.runs.values()), [link.name for link in self.network.file.lines])
        tables.link(tables.previous, self.queues)
        return tables

    def reorder(self, changed: Queues) -> None:
        self.queues.update(changed)
        self.tables.link(self.tables.previous, changed)

    def release(self, run: TrackedTrain, count: int) -> None:
        for claim in run.path.claims[run.released : count]:
            self.queues[claim.piece.section].remove(run)
        run.released = max(run.released, count)
        if run.gone:
            del self.runs[run.name]

    def reordered(self, first: TrackedTrain, second: TrackedTrain, section: str, yields: bool) -> Queues | None:
        """The queues that change if `first` goes before `second`, from this section on. Either
        `first` moves up or, if `yields`, `second` moves back; the one that moves also changes
        places with the trains in between. None if a train would lose what it has locked.

        The result may still hold a circle of trains that wait for each other.
        """
        mover, other = (second, first) if yields else (first, second)
        changed: Queues = {}
        onwards = first.path.claims[first.path.claim_on[section] :]
        same_way = first.path.forwards == second.path.forwards
        shared = [c.piece.section for c in onwards if c.piece.section in second.path.claim_on]
        to_do = [(other, at) for at in (shared if same_way else [section])]
        done: set[tuple[TrackedTrain, str]] = set()
        while to_do:
            if (pair := to_do.pop()) in done:
                continue
            other, loser = pair[0], mover if yields else pair[0]
            for at in _stretch(mover, *pair):
                done.add((other, at))
                queue = changed.get(at, self.queues[at])
                if mover not in queue or other not in queue:  # one of them is through
                    if loser not in queue and (other if yields else mover) in queue:
                        return None
                    continue
                old, new = queue.index(mover), queue.index(other)
                if (old > new) == yields:
                    continue
                jumped = queue[old + 1 : new + 1] if yields else queue[new:old]
                if any(
                    run.path.claim_on[at] < run.locked for run in ([mover] if yields else jumped)
                ):
                    return None
                to_do += [(run, at) for run in jumped]
                changed[at] = queue = [run for run in queue if run is not mover]
                queue.insert(new, mover)
        return changed or None


def _stretch(one: TrackedTrain, other: TrackedTrain, section: str) -> Iterator[str]:
    """The unbroken row of sections around this one that both trains use: they cannot change
    places within it."""
    claims, at = one.path.claims, one.path.claim_on[section]
    for indices in (range(at, -1, -1), range(at + 1, len(claims))):
        for k in indices:
            if claims[k].piece.section not in other.path.claim_on:
                break
            yield claims[k].piece.section
