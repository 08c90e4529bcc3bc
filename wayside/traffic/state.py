"""All trains that the centre knows, and the order in which trains use each section."""

from collections.abc import Iterator
from functools import cached_property

from railcore.network.layout import Network
from wayside.traffic.slots import Slots, first_come_first_served
from wayside.traffic.tables import Tables
from wayside.traffic.tracked_train import TrackedTrain

REPORT_STALE_S = 30.0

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

    def reordered(
        self, first: TrackedTrain, second: TrackedTrain, section: str, yields: bool
    ) -> Queues | None:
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
