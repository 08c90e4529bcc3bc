"""Choose the order of trains and their tracks: try the other order, and another track, at each
coming conflict, and keep the best."""

from collections.abc import Collection, Iterator, Sequence
from heapq import nlargest
from typing import NamedTuple

from railcore import InputError
from railcore.network.paths import Use
from wayside.connections import Connections
from wayside.forecast.graph import Conflict, DeadlockError, Graph
from wayside.rerouting import Rerouting, reroutings, supposing
from wayside.traffic.state import Queues, Traffic
from wayside.traffic.tracked_train import TrackedTrain

_WORTH_S = 20.0  # a smaller gain is not worth changing the drivers' advice for
_NEW_TRACK_S = 40.0  # and this much more, for sending passengers to another platform
_AT_ONCE = 6
_REROUTED_AT_ONCE = 2
_CHECKED = 3
_NEIGHBOURS = 60


class _Option(NamedTuple):
    added_s: float
    """To the delay."""
    queues: Queues
    rerouting: Rerouting | None = None


class Dispatcher:
    def __init__(self, traffic: Traffic) -> None:
        self._traffic, self.connections = traffic, Connections(traffic)
        self.decided: set[tuple[TrackedTrain, TrackedTrain, str]] = set()
        """By the person at the desk: the first, the second, and where."""
        self._tried: set[tuple[TrackedTrain, TrackedTrain]] = set()
        self.changes = self.new_tracks = 0

    def improve(self, runs: Sequence[TrackedTrain], now_s: float) -> bool:
        """Try the worst few conflicts, and make the one change that lowers the delay most. That is
        a bounded amount of work. Returns whether there are more that have not been tried."""
        graph = Graph(self._traffic, runs, now_s)
        untried = [c for c in graph.conflicts(_WORTH_S) if c[:2] not in self._tried]
        options, in_view = list[_Option](), set(runs)
        for k, conflict in enumerate(nlargest(_AT_ONCE, untried, key=lambda c: c.wait_s)):
            first, second, section, *_ = conflict
            near = runs if len(runs) <= _NEIGHBOURS else self._near(first, second, in_view)
            before = graph if near is runs else Graph(self._traffic, near, now_s)
            options += self._weighed(self._swaps(first, second, section), before)
            if k < _REROUTED_AT_ONCE and conflict.wait_s > _NEW_TRACK_S:
                options += self._other_tracks(conflict, before)
            self._tried.add((first, second))
        options = [o for o in options if o.added_s < -_WORTH_S and self._as_decided(o.queues)]
        changed = self._adopt_best(options, now_s)
        if not (changed or len(untried) > _AT_ONCE):
            self._tried.clear()
        return bool(self._tried)

    def swap(
        self,
        first: TrackedTrain,
        second: TrackedTrain,
        section: str,
        runs: Sequence[TrackedTrain],
        now_s: float,
    ) -> None:
        """Let `first` go before `second`, and keep it so."""
        before = Graph(self._traffic, runs, now_s)
        if not self._adopt_best(self._weighed(self._swaps(first, second, section), before), now_s):
            raise InputError(
                f"{first.name} cannot be put before {second.name} there: it already is, the "
                "route is set, or the trains would block each other"
            )
        self.decided = {(a, b, at) for a, b, at in self.decided if not (a.gone or b.gone)}
        self.decided.add((first, second, section))

    def hold(self, run: TrackedTrain, for_s: float, now_s: float) -> str:
        """At the next place that it has no route out of, beyond the time at which it would have
        left. Returns that place."""
        run.holds_s.clear()
        graph = Graph(self._traffic, list(self._traffic.runs.values()), now_s)
        claims, events = run.path.claims, run.path.events
        for k in range(run.locked, len(claims)):
            event = events[claims[k].gate]
            if k and claims[k - 1].piece.use is Use.PLATFORM:
                run.holds_s[claims[k].gate] = graph.time_s(run, claims[k].gate) + for_s
                return event.place
        raise InputError(f"{run.name} has its route out of the last place where it could be held")

    def _swaps(self, first: TrackedTrain, second: TrackedTrain, section: str) -> list[Queues]:
        """Each way of changing the order."""
        found: list[Queues] = []
        for yields in (False, True):
            changed = self._traffic.reordered(first, second, section, yields)
            if changed and changed not in found:
                found.append(changed)
        return found

    def _other_tracks(self, conflict: Conflict, before: Graph) -> Iterator[_Option]:
        """Each alone, and with the waiting train going first from there on."""
        waiting, other = conflict[:2]
        for rerouting in reroutings(self._traffic, conflict, before):
            price_s = _NEW_TRACK_S + rerouting.longer_s * rerouting.run.service.weight
            with supposing(self._traffic, rerouting):
                changes, at = [rerouting.queues], rerouting.beyond
                if at in waiting.path.claim_on and at in other.path.claim_on:
                    changes += [changes[0] | swap for swap in self._swaps(waiting, other, at)]
                weighed = self._weighed(changes, before)
            yield from (_Option(o.added_s + price_s, o.queues, rerouting) for o in weighed)

    def _weighed(self, changes: list[Queues], before: Graph) -> list[_Option]:
        options = []
        for changed in changes:
            try:
                after = Graph(self._traffic, before.runs, before.now_s, changed)
            except DeadlockError:
                continue
            options.append(_Option(after.delay_s() - before.delay_s(), changed))
        return options

    def _near(
        self, first: TrackedTrain, second: TrackedTrain, in_view: Collection[TrackedTrain]
    ) -> list[TrackedTrain]:
        """The trains that are next to these in some section's order, then those next to them."""
        near = [first, second]
        for run in near:
            for claim in run.path.claims[run.released :]:
                queue = self._traffic.queues[claim.piece.section]
                k = queue.index(run)
                beside = queue[max(k - 1, 0) : k + 2]
                near += [other for other in beside if other not in near and other in in_view]
            if len(near) >= _NEIGHBOURS // 2:
                break
        return near

    def _as_decided(self, changed: Queues) -> bool:
        return not any(
            first in queue and second in queue and queue.index(first) > queue.index(second)
            for first, second, section in self.decided
            if (queue := changed.get(section))
        )

    def _adopt_best(self, options: list[_Option], now_s: float) -> bool:
        """The best that is free of deadlock for all trains, however far off they are."""
        traffic = self._traffic
        for _, changed, rerouting in sorted(options, key=lambda o: o.added_s)[:_CHECKED]:
            try:
                with supposing(traffic, rerouting):
                    Graph(traffic, list(traffic.runs.values()), now_s, changed)
            except DeadlockError:
                continue
            if rerouting:
                traffic.reroute(rerouting.run, rerouting.path)
                self.new_tracks += 1
            traffic.reorder(changed)
            self.changes += 1
            return True
        return False
