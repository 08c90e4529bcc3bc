"""Choose the order of trains: try the other order at each coming conflict, and keep the best."""

from collections.abc import Iterator, Sequence

from railcore import InputError
from wayside.network.graph import DeadlockError, Graph
from wayside.network.paths import Use
from wayside.network.traffic import Queues, Run, Traffic

_WORTH_S = 20.0  # a smaller gain is not worth changing the drivers' advice for
_CONFLICTS_TRIED = 6
_CHANGES_AT_ONCE = 3


class Dispatcher:
    def __init__(self, traffic: Traffic) -> None:
        self._traffic = traffic
        self._decided: set[tuple[Run, Run, str]] = set()
        """By the person at the desk: the first, the second, and where."""
        self.changes = 0

    def improve(self, runs: Sequence[Run], now_s: float) -> None:
        """Lower the forecast delay of `runs`, one change of order at a time."""
        for _ in range(_CHANGES_AT_ONCE):
            graph = Graph(self._traffic, runs, now_s)
            times_s = graph.times()
            worst = sorted(graph.conflicts(times_s, _WORTH_S), key=lambda c: -c.wait_s)
            options = [
                option
                for conflict in worst[:_CONFLICTS_TRIED]
                for option in self._options(*conflict[:3], runs, now_s)
                if option[0] < graph.delay_s(times_s) - _WORTH_S and self._as_decided(option[1])
            ]
            if not self._adopt_best(options, now_s):
                return

    def swap(
        self, first: Run, second: Run, section: str, runs: Sequence[Run], now_s: float
    ) -> None:
        """Let `first` go before `second`, and keep it so."""
        if not self._adopt_best(list(self._options(first, second, section, runs, now_s)), now_s):
            raise InputError(
                f"{first.name} cannot be put before {second.name} there: it already is, the "
                "route is set, or the trains would block each other"
            )
        self._decided = {(a, b, at) for a, b, at in self._decided if not (a.gone or b.gone)}
        self._decided.add((first, second, section))

    def hold(self, run: Run, for_s: float, now_s: float) -> str:
        """At the next place that it has no route out of, beyond the time at which it would have
        left. Returns that place."""
        run.holds_s.clear()
        graph = Graph(self._traffic, list(self._traffic.runs.values()), now_s)
        claims, events = run.path.claims, run.path.events
        for k in range(run.locked, len(claims)):
            event = events[claims[k].gate]
            if k and claims[k - 1].piece.use is Use.PLATFORM:
                run.holds_s[claims[k].gate] = (
                    graph.times()[graph.base[run] + claims[k].gate] + for_s
                )
                return event.place
        raise InputError(f"{run.name} has its route out of the last place where it could be held")

    def _options(
        self, first: Run, second: Run, section: str, runs: Sequence[Run], now_s: float
    ) -> Iterator[tuple[float, Queues]]:
        tried: list[Queues | None] = [None]
        for yields in (False, True):
            if (changed := self._traffic.reordered(first, second, section, yields)) in tried:
                continue
            tried.append(changed)
            try:
                graph = Graph(self._traffic, runs, now_s, changed)
            except DeadlockError:
                continue
            yield graph.delay_s(graph.times()), changed or {}

    def _as_decided(self, changed: Queues) -> bool:
        return not any(
            first in queue and second in queue and queue.index(first) > queue.index(second)
            for first, second, section in self._decided
            if (queue := changed.get(section))
        )

    def _adopt_best(self, options: list[tuple[float, Queues]], now_s: float) -> bool:
        """The best order that is free of deadlock for all trains, however far off they are."""
        traffic = self._traffic
        for _, changed in sorted(options, key=lambda option: option[0]):
            try:
                Graph(traffic, list(traffic.runs.values()), now_s, changed)
            except DeadlockError:
                continue
            traffic.queues.update(changed)
            self.changes += 1
            return True
        return False
