"""Ways to ease a conflict by giving one of its two trains another platform or a loop."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import NamedTuple

from railcore import InputError
from railcore.network.paths import Path, Use
from wayside.forecast.graph import Conflict, Graph
from wayside.traffic.state import Queues, Traffic
from wayside.traffic.tracked_train import TrackedTrain

_PLACES_TRIED = 2
_TRACKS_TRIED = 2


class Rerouting(NamedTuple):
    run: TrackedTrain
    path: Path
    queues: Queues
    """Of the track that it leaves, and of the one that it takes."""
    beyond: str | None
    """The section after that track, from which the two trains could go on in the other order."""

    @property
    def longer_s(self) -> float:
        end_m = self.path.events[-1].position_m
        return max(self.path.least_s(end_m) - self.run.path.least_s(end_m), 0)


def reroutings(traffic: Traffic, conflict: Conflict, graph: Graph) -> Iterator[Rerouting]:
    """At the first places, from the conflict on, where the two trains have the same track."""
    waiting, other = conflict.waiting, conflict.other
    first = waiting.path.gated[conflict.event][0]
    shared = (
        claim.piece
        for claim in waiting.path.claims[first:]
        if claim.piece.use is Use.PLATFORM and claim.piece.section in other.path.claim_on
    )
    for piece in islice(shared, _PLACES_TRIED):
        for run in (waiting, other):
            k = run.path.claim_on[piece.section]
            if k <= run.locked:  # the points before it are locked, or the train starts there
                continue
            for track in traffic.network.other_tracks(run.name, run.path, piece.area)[
                :_TRACKS_TRIED
            ]:
                try:
                    path = traffic.network.rerouted(run.path, {piece.area: track})
                except InputError:
                    continue
                beyond = path.claims[k + 1].piece.section if k + 1 < len(path.claims) else None
                yield Rerouting(run, path, _moved(traffic, run, path, k, graph), beyond)


@contextmanager
def supposing(traffic: Traffic, rerouting: Rerouting | None) -> Iterator[None]:
    """As if the train had that track, though with its running times as they are."""
    if rerouting is None:
        yield
        return
    run = rerouting.run
    path, queues = run.path, {at: traffic.queues.get(at, []) for at in rerouting.queues}
    run.path = rerouting.path
    traffic.queues.update(rerouting.queues)
    try:
        yield
    finally:
        run.path = path
        traffic.queues.update(queues)


def _moved(traffic: Traffic, run: TrackedTrain, path: Path, k: int, graph: Graph) -> Queues:
    """It joins the new track's queue at the time at which it would have had the old one."""
    old, new = run.path.claims[k].piece.section, path.claims[k].piece.section
    queue, time_s = list(traffic.queues.get(new, ())), graph.coming_s(run, path.claims[k].gate)

    def comes_later(other: TrackedTrain) -> bool:
        claim = other.path.claim_on[new]
        gate = other.path.claims[claim].gate
        return claim >= other.locked and graph.coming_s(other, gate) > time_s

    queue.insert(next((n for n, other in enumerate(queue) if comes_later(other)), len(queue)), run)
    return {old: [other for other in traffic.queues[old] if other is not run], new: queue}
