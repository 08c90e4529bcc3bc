"""All trains that the centre knows, and the order in which trains use each section."""

from collections.abc import Iterator
from functools import cached_property

from railcore.network.layout import Network
from railcore.network.paths import Path
from railcore.wire.messages import TemporaryLimit
from wayside.traffic.experience import Experience
from wayside.traffic.limits import Slowing, on_path
from wayside.traffic.notices import Notices
from wayside.traffic.slots import SETTING_S, Slots, first_come_first_served
from wayside.traffic.tables import Tables
from wayside.traffic.tracked_train import TrackedTrain

Queues = dict[str, list[TrackedTrain]]


class Traffic:
    def __init__(
        self, network: Network, slots: Slots | None = None, setting_s: float = SETTING_S
    ) -> None:
        """`setting_s` is from one train's freeing a section until the next may use it."""
        self.network, self.setting_s = network, setting_s
        self.everyone = {name: TrackedTrain(service) for name, service in network.services.items()}
        self.runs = dict(self.everyone)
        """Those that have not yet left the network."""
        slots = slots or first_come_first_served(network.services.values())
        self.queues: Queues = {
            section: [self.runs[name] for _, _, name in taken]
            for section, taken in slots.taken.items()
        }
        """By section: the trains that are still to free it, in the order in which they get it."""
        self.reordered_sections: set[str] = set()
        """Since the store last took note."""
        self.slowings: dict[str, Slowing] = {}
        """The temporary limits, by name."""
        self._limits: dict[Path, list[TemporaryLimit]] = {}
        self.notices, self.experience = Notices(), Experience()

    @cached_property
    def tables(self) -> Tables:
        tables = Tables(list(self.runs.values()))
        tables.link(tables.previous, self.queues)
        return tables

    def reorder(self, changed: Queues) -> None:
        self.queues.update(changed)
        self.reordered_sections.update(changed)
        if "tables" in vars(self):
            self.tables.link(self.tables.previous, changed)

    def reroute(self, run: TrackedTrain, path: Path) -> None:
        """The queues of the sections that differ are for the caller to change."""
        run.path = path
        if "tables" in vars(self):
            self.tables.retime(run)

    def slow(self, name: str, slowing: Slowing | None) -> None:
        """Set a temporary limit, or with None lift it."""
        self.slowings.pop(name, None)
        self.slowings |= {name: slowing} if slowing else {}
        self._limits.clear()

    def limits(self, path: Path) -> list[TemporaryLimit]:
        if self.slowings and path not in self._limits:
            self._limits[path] = on_path(self.network, path, self.slowings.values())
        return self._limits.get(path, [])

    def release(self, run: TrackedTrain, count: int) -> None:
        for claim in run.path.claims[run.released : count]:
            if run in (queue := self.queues.get(claim.piece.section, [])):
                queue.remove(run)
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
