"""An order in which trains that stand anywhere on the network can all get off it."""

from collections.abc import Iterator

from railcore.network.paths import Use
from wayside.traffic.state import Queues
from wayside.traffic.tracked_train import TrackedTrain

_MOST_TRIES = 3000
_Held = dict[TrackedTrain, range]
"""The claims that each train holds."""
Move = tuple[TrackedTrain, int]
"""A train, and how many of its claims it has been granted afterwards."""


def way_out(runs: list[TrackedTrain], holders: Queues) -> list[Move] | None:
    """One train moves at a time: to its end if it can, and otherwise to a platform further on.
    `holders` has the trains that share a section, the foremost first."""
    to_try = [({run: range(run.released, run.locked) for run in runs}, list[Move]())]
    tried: set[frozenset[tuple[TrackedTrain, range]]] = set()
    while to_try and len(tried) < _MOST_TRIES:
        held, moves = to_try.pop()
        if not held:
            return moves
        if (state := frozenset(held.items())) in tried:
            continue
        tried.add(state)
        possible = [(run, count) for run in held for count in _reachable(run, held, holders)]
        leaving = [(run, count) for run, count in possible if count == len(run.path.claims)]
        for run, count in leaving[:1] or possible:
            after = {other: claims for other, claims in held.items() if other is not run}
            if count < len(claims := run.path.claims):
                still = range(held[run].start, count + 1)
                first = next(k for k in still if claims[k].release >= claims[count].gate)
                after[run] = range(first, count)
            to_try.append((after, [*moves, (run, count)]))
    return None


def _reachable(run: TrackedTrain, held: _Held, holders: Queues) -> Iterator[int]:
    claims = run.path.claims
    for k in range(held[run].start, len(claims)):
        piece = claims[k].piece
        sharing = holders.get(piece.section, [])
        behind = sharing[sharing.index(run) :] if run in sharing else [run]
        others = (other for other in held if other not in behind)
        if any(other.path.claim_on.get(piece.section, -1) in held[other] for other in others):
            return
        if piece.use is Use.PLATFORM and k + 1 >= held[run].stop:
            yield k + 1
