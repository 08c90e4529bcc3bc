"""What the centre knows of one train."""

import math

from railcore.network.paths import BookedTrain, EventKind
from railcore.wire.messages import PositionReport

_UNKNOWN_ERROR_M = 400.0  # beyond this a unit reports no position at all
_AT_THE_MARK_M = 40.0
_REPORTED_REST_MPS = 0.1


class TrackedTrain:
    """One train. Its claims are locked, granted and released in their order along its path."""

    def __init__(self, service: BookedTrain) -> None:
        self.service, self.path, self.name = service, service.path, service.train_id
        self.reported_s = -math.inf
        self.position_m, self.speed_mps = service.path.events[0].position_m, 0.0
        self.rear_m = 0.0
        """The train is surely clear of everything before this."""
        self.passed_s: list[float] = []
        """When it was first known to have had each event."""
        self.released = self.granted = self.locked = 0
        """How many of its claims it has given up, may run through, and has the first right to."""
        self.authority_m = 0.0
        self.follows: TrackedTrain | None = None
        """The train whose rear is the end of its authority."""
        self.holds_s: dict[int, float] = {}
        """By event: the time until which the dispatcher holds it."""
        self._pace: tuple[float, float] | None = None

    @property
    def gone(self) -> bool:
        return self.released == len(self.path.claims)

    @property
    def late_s(self) -> float:
        """At its last event."""
        last = len(self.passed_s) - 1
        return self.passed_s[last] - self.service.due_s[last] if last > 0 else 0.0

    def state(self) -> tuple[float, ...]:
        """What the event graph starts from."""
        if self._pace is None:
            at_m = self.position_m
            self._pace = self.path.least_s(at_m), self.path.regaining_s(at_m, self.speed_mps)
        last_s = self.passed_s[-1] if self.passed_s else 0.0
        counts = len(self.passed_s), self.released, self.locked
        return (*counts, self.reported_s, last_s, self.position_m, self.speed_mps, *self._pace)

    def report(self, report: PositionReport) -> None:
        if report.time_s <= self.reported_s:
            return
        self.reported_s, self.speed_mps, self._pace = report.time_s, report.speed_mps, None
        if not self.granted:
            return
        error_m = _UNKNOWN_ERROR_M if report.error_m is None else report.error_m
        self.position_m = min(report.position_m, self.authority_m)
        rear_m = min(report.position_m - error_m, self.authority_m) - self.path.train.length_m
        self.rear_m = max(self.rear_m, rear_m)
        self.reach(self.position_m, report.time_s, report.speed_mps < _REPORTED_REST_MPS)

    def reach(self, position_m: float, time_s: float, standing: bool = False) -> None:
        """Take note of the events that lie behind a train here."""
        events = self.path.events
        while len(self.passed_s) < len(events) - 1:
            event = events[len(self.passed_s)]
            beyond_m = position_m - event.position_m
            if event.kind is EventKind.ARRIVE:
                passed = beyond_m > (-_AT_THE_MARK_M if standing else _AT_THE_MARK_M)
            elif event.kind is EventKind.DEPART:
                passed = beyond_m > _AT_THE_MARK_M or (beyond_m > 0 and self.speed_mps > 1)
            else:
                passed = beyond_m > 0 or event.kind is EventKind.ENTER
            gated = self.path.gated[len(self.passed_s)]
            if not passed or (gated and gated[0] >= self.locked):
                return
            self.passed_s.append(time_s)
