"""Every train's events and claims as columns, one train after another, for the event graph."""

from collections.abc import Mapping, Sequence

import numpy as np

from railcore.network.paths import Path
from railcore.units import Floats, Ints
from wayside.traffic.tracked_train import TrackedTrain


class Tables:
    def __init__(self, runs: Sequence[TrackedTrain]) -> None:
        self.number = {run: k for k, run in enumerate(runs)}
        columns = {path: _columns(path) for path in {run.path for run in runs}}
        self.event_counts = np.array([len(run.path.events) for run in runs], np.intp)
        self.claim_counts = np.array([len(run.path.claims) for run in runs], np.intp)
        self.first_event = np.cumsum(self.event_counts) - self.event_counts
        self.first_claim = np.cumsum(self.claim_counts) - self.claim_counts
        self.weight = np.array([run.service.weight for run in runs])
        self.timed = np.array([run.service.timed for run in runs], bool)

        events = np.concatenate([np.empty((0, 9)), *(columns[run.path][0] for run in runs)]).T
        self.kind, self.stop = events[:2].astype(np.intp, order="C")
        self._events = events[2:].copy()
        self.position_m, self.at_s, self.paced_s, self.least_s, self.share = self._events[:5]
        self.approach_s, self.closing_s = self._events[5:]
        self.due_s = np.concatenate([[], *(run.service.due_s for run in runs)])

        claims = np.concatenate([np.empty((0, 6)), *(columns[run.path][1] for run in runs)]).T
        self.gate, self.release = claims[:2].astype(np.intp, order="C")
        self._claims = claims[2:].copy()
        self.release_s, self.free_at_s, self.paced_release_s, self.free_paced_s = self._claims
        self.owner = np.repeat(np.arange(len(runs)), self.claim_counts)
        self.previous = np.full(len(self.owner), -1)
        """The claim before each in its section's order."""

    def link(self, previous: Ints, queues: Mapping[str, Sequence[TrackedTrain]]) -> None:
        for section, queue in queues.items():
            numbers = [self.number[run] for run in queue]
            claims = self.first_claim[numbers] + [run.path.claim_on[section] for run in queue]
            previous[claims.astype(np.intp)] = np.concatenate(([-1], claims))[:-1]

    def retime(self, run: TrackedTrain) -> None:
        """For a train that now takes another track somewhere."""
        k, (events, claims) = self.number[run], _columns(run.path)
        self._events[:, self.first_event[k] :][:, : len(events)] = events.T[2:]
        self._claims[:, self.first_claim[k] :][:, : len(claims)] = claims.T[2:]


def _columns(path: Path) -> tuple[Floats, Floats]:
    """Places are given as the running time to them: on the fastest run, and at the booked pace."""
    least_s, paced_s = path.least_s, path.pace.time_s
    events = [
        (
            *(e.kind, e.stop, e.position_m, least_s(e.position_m), paced_s(e.position_m)),
            *(e.least_s, e.share, e.approach_s, e.closing_s),
        )
        for e in path.events
    ]
    claims = [
        (
            *(c.gate, c.release, c.release_s, least_s(c.free_m)),
            *(max(paced_s(c.free_m) - events[c.release][4], 0), paced_s(c.free_m)),
        )
        for c in path.claims
    ]
    return np.array(events), np.array(claims)
