"""What the centre knows of one train."""

import math

from railcore.network.paths import BookedTrain, EventKind
from railcore.wire.messages import PositionReport
from wayside.traffic.plausibility import error_m, surely_run_m

REPORT_STALE_S = 30.0
_AT_THE_MARK_M = 40.0
_REPORTED_REST_MPS = 0.1


class TrackedTrain:
    """One train. Its claims are locked, granted and released in their order along its path."""

    def __init__(self, service: BookedTrain) -> None:
        self.service, self.name = service, service.train_id
        self.path = service.path
        """Not the booked one, if the dispatcher has given the train another track."""
        self.granted = self.locked = 0
        """How many of its claims it may run through, and has the first right to."""
        self.authority_m = 0.0
        self.follows: TrackedTrain | None = None
        """The train whose rear is the end of its authority."""
        self.holds_s: dict[int, float] = {}
        self.connections_s: dict[int, float] = {}
        """By event: until when it is held, and until when it waits for passengers."""
        self.begin()

    def begin(self) -> None:
        """Put it back at its origin."""
        self.reported_s = -math.inf
        self.reports: tuple[PositionReport, ...] = ()
        """The last two that were believed."""
        self.position_m, self.speed_mps = self.path.events[0].position_m, 0.0
        self.rear_m = 0.0
        """The train is surely clear of everything before this."""
        self.passed_s: list[float] = []
        """When it was first known to have had each event."""
        self.released = 0
        """How many of its claims it has given up."""
        self._pace: tuple[float, float, float] | None = None

    @property
    def gone(self) -> bool:
        return self.released == len(self.path.claims)

    @property
    def late_s(self) -> float:
        """At its last event."""
        last = len(self.passed_s) - 1
        return self.passed_s[last] - self.service.due_s[last] if last > 0 else 0.0

    @property
    def waits_s(self) -> dict[int, float]:
        """By event: the time before which it is not let go, for either reason."""
        if not self.connections_s:
            return self.holds_s
        later = {k: max(s, self.holds_s.get(k, s)) for k, s in self.connections_s.items()}
        return self.holds_s | later

    def is_silent(self, now_s: float) -> bool:
        return now_s - self.reported_s > REPORT_STALE_S

    def state(self) -> tuple[float, ...]:
        """What the event graph starts from."""
        if self._pace is None:
            path, at_m = self.path, self.position_m
            least_s = path.least_s(at_m)
            self._pace = least_s, path.regaining_s(at_m, self.speed_mps), path.pace.time_s(at_m)
        last_s = self.passed_s[-1] if self.passed_s else 0.0
        counts = len(self.passed_s), self.released, self.locked
        return (*counts, self.reported_s, last_s, self.speed_mps, *self._pace)

    def report(self, report: PositionReport, now_s: float) -> None:
        """Track is given up only as far as two reports agree: this one, and the one before with
        the least that the train can have run since. So no single false report frees any."""
        last = self.reports[-1] if self.reports else None
        after_silence = last is not None and self.is_silent(now_s)
        self.reports = (*self.reports[-1:], report)
        self.reported_s, self.speed_mps = min(report.time_s, now_s), report.speed_mps
        self._pace = None
        if not self.granted:
            return
        self.position_m = min(report.position_m, self.authority_m)
        if last:
            run_m = surely_run_m(self.path.train, last.speed_mps, self.reported_s - last.time_s)
            front_m = min(
                report.position_m - error_m(report),
                last.position_m - error_m(last) + run_m,
                self.authority_m,
            )
            self.rear_m = max(self.rear_m, front_m - self.path.train.length_m)
        if not after_silence:
            self.reach(self.position_m, self.reported_s, report.speed_mps < _REPORTED_REST_MPS)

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
