"""Judge a run from the true positions of the trains, and the true state of what they run over.
It sees nothing of the centre's reservations, order or forecast."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable
from typing import Literal, NamedTuple

from railcore.network.paths import Path, Use
from railcore.wire.field import CLOSED

_DEADLOCK_S = 1800.0


class TrueTrain(NamedTuple):
    train_id: str
    path: Path
    front_m: float
    permitted_m: float
    """The signal at danger before it, or the end of the authority that it holds."""


class Violation(NamedTuple):
    kind: Literal["overlap", "overrun", "deadlock"]
    time_s: float
    what: str


class Checker:
    def __init__(self, one_per_section: bool, lying: Callable[[str, str], str | None]) -> None:
        """`lying` gives the state of an area's points or crossing."""
        self._one_per_section, self._lying = one_per_section, lying
        self._found: dict[str, Violation] = {}
        self._fronts_m: dict[str, float] = {}
        self._moved_s = -math.inf
        self.deadlocked = False

    @property
    def violations(self) -> list[Violation]:
        return list(self._found.values())

    def observe(self, now_s: float, trains: Iterable[TrueTrain], excused_until_s: float) -> None:
        """Nothing need move before `excused_until_s`."""
        spans: dict[str, list[tuple[float, float, TrueTrain]]] = {}
        fronts_m = {}
        for train in trains:
            name, path, front_m, permitted_m = train
            fronts_m[name], rear_m = front_m, front_m - path.train.length_m
            if front_m > permitted_m:
                self._note("overrun", now_s, f"{name} is beyond what it was permitted")
            # From where it was, so that a long step jumps over no points and no crossing.
            swept_m = min(rear_m, self._fronts_m.get(name, rear_m))
            first = max(bisect_right(path.edges_m, swept_m) - 1, 0)
            for piece, start_m, end_m, *_ in path.claims[
                first : bisect_left(path.edges_m, front_m)
            ]:
                if piece.setting and self._lying(piece.area, piece.section) != piece.setting:
                    self._note("overrun", now_s, f"{name} is on {piece.section}, set otherwise")
                for crossing, into_m in piece.crossings:
                    is_on = swept_m <= start_m + into_m <= front_m
                    if is_on and self._lying(piece.area, crossing) != CLOSED:
                        self._note("overrun", now_s, f"{name} is on {crossing}, not closed")
                if end_m <= rear_m:
                    continue
                low_m, high_m = rear_m - start_m, front_m - start_m
                for other_low_m, other_high_m, other in spans.setdefault(piece.section, []):
                    may_share = piece.use is Use.LINE and not self._one_per_section
                    apart = high_m < other_low_m or other_high_m < low_m
                    if not (may_share and apart and other.path.forwards == path.forwards):
                        both = f"{other.train_id} and {name}"
                        self._note("overlap", now_s, f"{both} are both in {piece.section}")
                spans[piece.section].append((low_m, high_m, train))
        if fronts_m != self._fronts_m:
            self._moved_s, self._fronts_m = now_s, fronts_m
        if now_s > max(self._moved_s, excused_until_s) + _DEADLOCK_S:
            self.deadlocked = True
            self._note("deadlock", now_s, f"nothing moves, with {len(fronts_m)} trains on the line")

    def _note(
        self, kind: Literal["overlap", "overrun", "deadlock"], now_s: float, what: str
    ) -> None:
        self._found.setdefault(what, Violation(kind, now_s, what))
