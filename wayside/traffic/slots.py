"""When each section is taken, and the earliest way for one more train through the gaps."""

import math
from bisect import bisect_right, insort
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from railcore.network.paths import BookedTrain, EventKind, Path

SETTING_S = 8.0
"""From one train's freeing a section until the next may use it: reports, points and commands."""


def blocking_times(path: Path, times_s: Sequence[float]) -> Iterator[tuple[str, float, float]]:
    """Each section, and from when to when it can serve no other train."""
    for claim in path.claims:
        start_s = times_s[claim.gate] - path.events[claim.gate].approach_s
        yield claim.piece.section, start_s, times_s[claim.release] + claim.release_s + SETTING_S


def clashes(services: Iterable[BookedTrain]) -> list[tuple[str, str, str]]:
    """The pairs of trains that the timetable gives one section at one time, and where."""
    spans: defaultdict[str, list[tuple[float, float, str]]] = defaultdict(list)
    for service in services:
        for section, start_s, end_s in blocking_times(service.path, service.due_s):
            spans[section].append((start_s, end_s, service.train_id))
    found: dict[tuple[str, str], str] = {}
    for section, taken in spans.items():
        free_s, holder = -math.inf, ""
        for start_s, end_s, name in sorted(taken):
            if start_s < free_s - 1e-3:
                found.setdefault((holder, name), section)
            free_s, holder = max((free_s, holder), (end_s, name))
    return [(*pair, section) for pair, section in found.items()]


class Slots:
    def __init__(self) -> None:
        self.taken: defaultdict[str, list[tuple[float, float, str]]] = defaultdict(list)
        """By section, in order: end, start and train. They never overlap."""

    def take(self, train_id: str, path: Path, times_s: Sequence[float]) -> None:
        for section, start_s, end_s in blocking_times(path, times_s):
            insort(self.taken[section], (end_s, start_s, train_id))

    def earliest(
        self, path: Path, not_before_s: Sequence[float], legs_s: Sequence[float] | None = None
    ) -> list[float]:
        """The earliest time of each event at which the train is in nobody's way. With `legs_s`,
        the time from each event to the next is as given, so the train waits at its stops only,
        and it departs on whole seconds.

        A claim that overlaps a slot even at the earliest times cannot come before it, and so must
        come after. Pushing such claims until none is left gives the least solution.
        """
        events, times_s = path.events, list(not_before_s)
        gaps_s = legs_s or [event.least_s for event in events]
        while True:
            if legs_s:
                for k in range(len(events) - 1, 1, -1):
                    if events[k].kind is not EventKind.DEPART:
                        times_s[k - 1] = max(times_s[k - 1], times_s[k] - gaps_s[k])
                times_s[0] = max(times_s[0], times_s[1] - gaps_s[1])
            for k in range(1, len(events)):
                times_s[k] = max(times_s[k], times_s[k - 1] + gaps_s[k])
                if legs_s and events[k].kind is EventKind.DEPART:
                    times_s[k] = float(math.ceil(times_s[k] - 1e-6))
            pushed = False
            claimed = zip(path.claims, list(blocking_times(path, times_s)), strict=True)
            for claim, (section, start_s, end_s) in claimed:
                slots = self.taken[section]
                k = bisect_right(slots, (start_s + 1e-6, math.inf, ""))
                while k < len(slots) and slots[k][1] < end_s - 1e-6:
                    after_s = slots[k][0] + events[claim.gate].approach_s
                    times_s[claim.gate], pushed = max(times_s[claim.gate], after_s), True
                    end_s = max(end_s, slots[k][0] + SETTING_S)
                    k += 1
            if not pushed:
                return times_s


def first_come_first_served(services: Iterable[BookedTrain]) -> Slots:
    """A schedule without conflicts, as near to the timetable as the trains before allow."""
    slots, last_s = Slots(), dict[Path, list[float]]()
    for service in sorted(services, key=lambda service: service.due_s[1]):
        not_before_s = list(map(max, service.due_s, last_s.get(service.path, service.due_s)))
        last_s[service.path] = slots.earliest(service.path, not_before_s)
        slots.take(service.train_id, service.path, last_s[service.path])
    return slots
