"""The order of trains without a timetable: each gets the way ahead whenever that is free."""

import math
from collections.abc import Iterable
from itertools import groupby

from railcore.network.paths import WAITS_SHORT_M, Path, Use
from wayside.traffic.state import Traffic
from wayside.traffic.tracked_train import TrackedTrain

_ASKS_WITHIN_M = 2500.0
_LONGEST_WAIT_S = 1800.0


class OnDemand:
    """A train is let onto single track if no train is coming the other way, and if the double
    track beyond has room for it, or can be given room by letting its first train go on. So it can
    always get off again, and there is no deadlock. A stream of trains gives way to one that has
    waited for half an hour. All trains of one direction must share one path.
    """

    def __init__(self, traffic: Traffic, paths: Iterable[Path]) -> None:
        self._traffic, self._queued = traffic, dict[TrackedTrain, int]()
        self._asked_s: dict[TrackedTrain, float] = {}
        one, other = paths
        self._stages = {one: self._split(one, other), other: self._split(other, one)}

    def admit(self, runs: Iterable[TrackedTrain], now_s: float) -> None:
        """`runs` are in the order in which they entered."""
        for run in runs:
            claims, start = run.path.claims, self._queued.get(run, 0)
            if start < len(claims) and run.position_m > claims[start].start_m - _ASKS_WITHIN_M:
                self._asked_s.setdefault(run, now_s)
                self._let_on(run, now_s)

    def _let_on(self, run: TrackedTrain, now_s: float) -> bool:
        start = self._queued.get(run, 0)
        end = self._stages[run.path][start][0]
        queues = self._traffic.queues
        stage = [queues.setdefault(c.piece.section, []) for c in run.path.claims[start:end]]
        if any(queue and queue[-1].path is not run.path for queue in stage):
            return False
        before_s = min(self._asked_s.get(run, now_s), now_s - _LONGEST_WAIT_S)
        for other, asked_s in self._asked_s.items():
            if asked_s < before_s and other.path is not run.path and not self._in_the_way(other):
                wanted = other.path.claims[self._queued.get(other, 0) + 1].piece.section
                if start <= run.path.claim_on.get(wanted, -1) < end:
                    return False
        if (first := self._in_the_way(run)) and not self._let_on(first, now_s):
            return False
        self._queued[run] = end
        self._asked_s.pop(run, None)
        for queue in stage:
            queue.append(run)
        return True

    def _in_the_way(self, run: TrackedTrain) -> TrackedTrain | None:
        """The train that must go on before there is room for this one beyond the single track."""
        end, room = self._stages[run.path][self._queued.get(run, 0)]
        queue = self._traffic.queues.get(run.path.claims[end - 1].piece.section, ())
        staying = [other for other in queue if self._queued[other] == end]
        return staying[0] if len(staying) >= room else None

    def _split(self, path: Path, opposing: Path) -> dict[int, tuple[int, float]]:
        """Each stretch of single track with the double track after it: its first claim, the one
        after its last, and how many trains can stand clear at its end."""
        network, stages, start = self._traffic.network, {}, 0
        for shared, claims in groupby(path.claims, lambda c: c.piece.section in opposing.claim_on):
            own = list(claims)
            if shared or own[0] is path.claims[0]:
                continue
            end, room = path.claim_on[own[-1].piece.section] + 1, math.inf
            if end < len(path.claims):
                spacing_m = path.train.length_m + network.file.margin_m + WAITS_SHORT_M
                blocks = sum(claim.piece.use is not Use.POINTS for claim in own)
                room = (own[-1].end_m - own[0].start_m) // spacing_m if network.moving else blocks
            stages[start], start = (end, room), end
        return stages
