"""The order of trains without a timetable: each gets the way ahead whenever that is free."""

import math
from collections.abc import Iterable
from itertools import groupby

from wayside.network.paths import SHORT_OF_SIGNAL_M, Path, Use
from wayside.network.traffic import Run, Traffic

_ASKS_WITHIN_M = 2500.0


class OnDemand:
    """A train is let onto single track if no train is coming the other way, and if the double
    track beyond has room for it, or can be given room by letting its first train go on. So it can
    always get off again, and there is no deadlock. All trains of one direction must share one path.
    """

    def __init__(self, traffic: Traffic, paths: Iterable[Path]) -> None:
        self._traffic, self._queued = traffic, dict[Run, int]()
        one, other = paths
        self._stages = {one: self._split(one, other), other: self._split(other, one)}

    def admit(self, runs: Iterable[Run]) -> None:
        """`runs` are in the order in which they entered."""
        for run in runs:
            claims, start = run.path.claims, self._queued.get(run, 0)
            if start < len(claims) and run.position_m > claims[start].start_m - _ASKS_WITHIN_M:
                self._let_on(run)

    def _let_on(self, run: Run) -> bool:
        queues, start = self._traffic.queues, self._queued.get(run, 0)
        end, room = self._stages[run.path][start]
        stage = [queues.setdefault(c.piece.section, []) for c in run.path.claims[start:end]]
        if any(queue and queue[-1].path is not run.path for queue in stage):
            return False
        staying = [other for other in stage[-1] if self._queued[other] == end]
        if len(staying) >= room and not self._let_on(staying[0]):
            return False
        self._queued[run] = end
        for queue in stage:
            queue.append(run)
        return True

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
                spacing_m = path.train.length_m + network.file.margin_m + SHORT_OF_SIGNAL_M
                blocks = sum(claim.piece.use is not Use.POINTS for claim in own)
                room = (own[-1].end_m - own[0].start_m) // spacing_m if network.moving else blocks
            stages[start], start = (end, room), end
        return stages
