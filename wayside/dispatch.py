"""Choose the order of trains: try the other order at each coming conflict, and keep the best."""

from collections.abc import Collection, Iterator, Sequence
from heapq import nlargest

from railcore import InputError
from railcore.network.paths import Use
from wayside.forecast.graph import DeadlockError, Graph
from wayside.traffic.state import Queues, Traffic
from wayside.traffic.tracked_train import TrackedTrain

_WORTH_S = 20.0  # a smaller gain is not worth changing the drivers' advice for
_AT_ONCE = 6
_CHECKED = 3
_NEIGHBOURS = 60


class Dispatcher:
    def __init__(self, traffic: Traffic) -> None:
        self._traffic = traffic
        self._decided: set[tuple[TrackedTrain, TrackedTrain, str]] = set()
        """By the person at the desk: the first, the second, and where."""
        self._tried: set[tuple[TrackedTrain, TrackedTrain]] = set()
        self.changes = 0

    def improve(self, runs: Sequence[TrackedTrain], now_s: float) -> bool:
        """Try the worst few conflicts, and make the one change that lowers the delay most. That is
        a bounded amount of work. Returns whether there are more that have not been tried."""
        conflicts = Graph(self._traffic, runs, now_s).conflicts(_WORTH_S)
        untried = [conflict for conflict in conflicts if conflict[:2] not in self._tried]
        options, in_view = [], set(runs)
        for first, second, section, *_ in nlargest(_AT_ONCE, untried, key=lambda c: c.wait_s):
            near = runs if len(runs) <= _NEIGHBOURS else self._near(first, second, in_view)
            options += [
                option
                for option in self._options(first, second, section, near, now_s)
                if option[0] < -_WORTH_S and self._as_decided(option[1])
            ]
            self._tried.add((first, second))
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
        if not self._adopt_best(list(self._options(first, second, section, runs, now_s)), now_s):
            raise InputError(
                f"{first.name} cannot be put before {second.name} there: it already is, the "
                "route is set, or the trains would block each other"
            )
        self._decided = {(a, b, at) for a, b, at in self._decided if not (a.gone or b.gone)}
        self._decided.add((first, second, section))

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

    def _options(
        self,
        first: TrackedTrain,
        second: TrackedTrain,
        section: str,
        runs: Sequence[TrackedTrain],
        now_s: float,
    ) -> Iterator[tuple[float, Queues]]:
        """Each way of changing the order, with how it changes the delay of `runs`."""
        tried: list[Queues | None] = [None]
        before_s = None
        for yields in (False, True):
            if (changed := self._traffic.reordered(first, second, section, yields)) in tried:
                continue
            tried.append(changed)
            try:
                graph = Graph(self._traffic, runs, now_s, changed)
            except DeadlockError:
                continue
            if before_s is None:
                before_s = Graph(self._traffic, runs, now_s).delay_s()
            yield graph.delay_s() - before_s, changed or {}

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
            for first, second, section in self._decided
            if (queue := changed.get(section))
        )

    def _adopt_best(self, options: list[tuple[float, Queues]], now_s: float) -> bool:
        """The best order that is free of deadlock for all trains, however far off they are."""
        traffic = self._traffic
        for _, changed in sorted(options, key=lambda option: option[0])[:_CHECKED]:
            try:
                Graph(traffic, list(traffic.runs.values()), now_s, changed)
            except DeadlockError:
                continue
            traffic.reorder(changed)
            self.changes += 1
            return True
        return False
