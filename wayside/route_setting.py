"""The signalling of a network, as the centre meets it: the field's messages, the reports that are
believed, and a census in place of grants after a start without the store."""

from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence

from railcore.wire import field, messages
from railcore.wire.field import Commands, Status, Tick
from railcore.wire.messages import Message, PositionReport
from wayside.census import Census
from wayside.separation import Separation
from wayside.traffic.plausibility import error_m, objection
from wayside.traffic.signalling import SIGNALS_IN_BULLETIN, Aspect
from wayside.traffic.state import Traffic
from wayside.traffic.tracked_train import TrackedTrain

_HORIZON_S = 3600.0
_BEHIND_M = 500.0  # a unit may not yet be sure that it has passed a signal
_OVERRUN_M = 25.0
_STRAY_REPORTS = 3
_CENSUS_EVERY_S = 4.0


class RouteSetting:
    topics: Sequence[str] = (field.CLOCK_TOPIC, field.ALL_STATUS_TOPIC)
    new_run_s = 30.0

    def __init__(self, traffic: Traffic) -> None:
        self._traffic, self.separation = traffic, Separation(traffic)
        self.active = self.separation.active
        self._areas = traffic.network.places.keys() | traffic.network.lines.keys()
        self._news: dict[str, Status] = {}
        self._strays: dict[TrackedTrain, int] = {}
        """How often in a row each has reported from beyond what it was granted."""
        self._started_s: float | None = None
        self._is_resumed, self._counted_s = False, -1e10
        self.census: Census | None = None
        self.commanded: dict[str, Commands] = {}
        """In the last step."""

    @property
    def alarm(self) -> str:
        if self.census:
            return self.census.alarm
        stray = next(
            (r for r, n in self._strays.items() if n >= _STRAY_REPORTS and not r.gone), None
        )
        beyond = f"{stray.name} keeps reporting from beyond its authority" if stray else ""
        return self.separation.alarm or beyond

    def resume(self, commanded: Mapping[str, Commands]) -> None:
        """From the store, so that no census is needed."""
        self._is_resumed = True
        self.separation.resume(commanded)

    def start(self, now_s: float) -> None:
        """Before anything else at a tick, so that no track is changed ahead of a census."""
        if self._started_s is None:
            self._started_s = now_s
            if not self._is_resumed and (census := Census(self._traffic, now_s)).missing:
                self.census = census

    def hear(self, message: Message) -> float | None:
        topic, payload = message
        if topic == field.CLOCK_TOPIC:
            tick = messages.parse(payload, Tick)
            return tick.time_s if tick else None
        status = messages.parse(payload, Status)
        if status and status.area in self._areas and topic == field.status_topic(status.area):
            last = self._news.get(status.area) or self.separation.statuses.get(status.area)
            if last is None or status.time_s >= last.time_s:
                self._news[status.area] = status
        return None

    def take(self, run: TrackedTrain, report: PositionReport, now_s: float) -> str:
        if self.census:
            self.census.take(run, report, now_s)
            return ""
        end_m = max(run.authority_m, run.path.edges_m[1])
        is_beyond = report.position_m - error_m(report) > end_m + _OVERRUN_M
        if is_beyond and self._traffic.network.moving:  # under fixed block, detection tells
            self._strays[run] = self._strays.get(run, 0) + 1
        why = objection(report, run.reports, run.path.train, now_s)
        if why or is_beyond:
            return why or "it is beyond what the train was granted"
        self._strays.pop(run, None)
        self._learn_from(run, report, now_s)
        self.active[run.name] = run
        return ""

    def step(self, now_s: float, interval_s: float) -> list[Message]:
        news, self._news, self.commanded = self._news, {}, {}
        if self.census:
            self.separation.statuses |= news
            if now_s - self._counted_s < _CENSUS_EVERY_S:
                return []
            self._counted_s = now_s
            if not self.census.conclude(self.separation.statuses, now_s):
                return []
            self.census = None
            self.separation.resume({})
            lost = "any holds, limits and chosen orders from before the restart are lost"
            self._traffic.notices.tell("census", f"every train is accounted for; {lost}", now_s)
            news = dict(self.separation.statuses)
        for status in news.values():
            self.separation.hear(status)
        self.commanded = self.separation.step(now_s, interval_s, grants=not self.alarm)
        return [messages.message(field.commands_topic(a), c) for a, c in self.commanded.items()]

    def in_view(self, now_s: float) -> list[TrackedTrain]:
        """Those that are running, or due within the hour."""
        runs = () if self.census else self._traffic.runs.values()
        return [run for run in runs if run.service.due_s[0] < now_s + _HORIZON_S]

    def aspects(self, run: TrackedTrain) -> Iterator[Aspect]:
        """By the names that the cab knows, which are those of its booked tracks."""
        booked, from_m = run.service.path.track.signals, run.position_m
        if run.passed_s and not self._traffic.network.moving:
            from_m = max(from_m, run.rear_m)
        first = bisect_left(booked, (from_m - _BEHIND_M, ""))
        for position_m, name in booked[first : first + SIGNALS_IN_BULLETIN]:
            if position_m < run.authority_m:
                yield Aspect(name, "proceed")
            else:
                piece = run.path.claims[bisect_left(run.path.edges_m, position_m - 1e-3)].piece
                is_clear = self.separation.cleared_for(piece.area, piece.signal)
                yield Aspect(name, "needed" if is_clear else "danger")

    def _learn_from(self, run: TrackedTrain, report: PositionReport, now_s: float) -> None:
        experience, passed, last_s = self._traffic.experience, len(run.passed_s), run.reported_s
        if not run.reports and run.service.due_s[0] >= (self._started_s or 0.0):
            experience.note("start", report.time_s - run.service.due_s[0])
        run.report(report, now_s)
        is_slowed = bool(self._traffic.limits(run.path))
        experience.watch(run, passed, run.reported_s - last_s, is_slowed)
