"""Every train's events and claims as columns, one train after another, for the event graph."""

from collections.abc import Mapping, Sequence

import numpy as np

from railcore.network.paths import Path, Use
from railcore.units import Floats, Ints
from wayside.traffic.tracked_train import TrackedTrain


class Tables:
    def __init__(self, runs: Sequence[TrackedTrain], lines: Sequence[str]) -> None:
        self.number = {run: k for k, run in enumerate(runs)}
        self.line_number = {name: k for k, name in enumerate(lines, 1)}
        columns = {path: self._columns(path) for path in {run.path for run in runs}}
        self.event_counts = np.array([len(run.path.events) for run in runs])
        self.claim_counts = np.array([len(run.path.claims) for run in runs])
        self.first_event = np.cumsum(self.event_counts) - self.event_counts
        self.first_claim = np.cumsum(self.claim_counts) - self.claim_counts
        self.weight = np.array([run.service.weight for run in runs])

        events = np.concatenate([columns[run.path][0] for run in runs]).T.copy()
        self.kind, self.stop, self.line = events[:3].astype(np.intp)
        self.position_m, self.at_s, self.least_s, self.share = events[3:7]
        self.approach_s, self.closing_s = events[7:]
        self.due_s = np.concatenate([run.service.due_s for run in runs])

        claims = np.concatenate([columns[run.path][1] for run in runs]).T.copy()
        self.gate, self.release = claims[:2].astype(np.intp)
        self.release_s, self.free_at_s = claims[2:]
        self.owner = np.repeat(np.arange(len(runs)), self.claim_counts)
        self.previous = np.full(len(self.owner), -1)
        """The claim before each in its section's order."""

    def link(self, previous: Ints, queues: Mapping[str, Sequence[TrackedTrain]]) -> None:
        for section, queue in queues.items():
            numbers = [self.number[run] for run in queue]
            claims = self.first_claim[numbers] + [run.path.claim_on[section] for run in queue]
            previous[claims.astype(np.intp)] = np.concatenate(([-1], claims))[:-1]

    def _columns(self, path: Path) -> tuple[Floats, Floats]:
        """`at_s` and `free_at_s` are places, as the running time to them on the fastest run."""
        lines = [0] * (len(path.events) + 1)
        for claim in path.claims:
            if claim.piece.use is Use.LINE:
                lines[claim.gate + 1] = self.line_number[claim.piece.area]
        events = [
            (
                *(e.kind, e.stop, line),
                *(e.position_m, path.least_s(e.position_m), e.least_s, e.share),
                *(e.approach_s, e.closing_s),
            )
            for e, line in zip(path.events, lines, strict=False)
        ]
        claims = [(c.gate, c.release, c.release_s, path.least_s(c.free_m)) for c in path.claims]
        return np.array(events), np.array(claims)
