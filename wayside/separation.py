"""Keep trains apart: lock each section for one train, in the agreed order, and grant it only when
its points and crossings are confirmed. Nothing here reads a forecast.

Under fixed block a grant clears a signal, and train detection releases the route section by
section. Under moving block a grant is a movement authority, which on the open line reaches up to
the train ahead, and that train's own reports release the line. A grant is never taken back, and
nothing is released on time alone, so a silent train keeps its track.
"""

import math
from collections import defaultdict
from collections.abc import Mapping

from railcore.network.paths import Claim, EventKind, Use
from railcore.wire.field import CLOSED, OPEN, Commands, Setting, Status
from wayside.traffic.state import Traffic
from wayside.traffic.tracked_train import TrackedTrain

_AHEAD_S = 45.0  # beyond the braking distance: time to close a crossing and to tell the train
_BEFORE_DEPARTURE_S = 30.0
_REPEAT_S = 4.0


class Separation:
    def __init__(self, traffic: Traffic) -> None:
        self._traffic, self._moving = traffic, traffic.network.moving
        self._margin_m = traffic.network.file.margin_m
        self._settings: defaultdict[str, dict[str, Setting]] = defaultdict(dict)
        self._clear: defaultdict[str, dict[str, str]] = defaultdict(dict)
        self._crossing_users: defaultdict[str, set[TrackedTrain]] = defaultdict(set)
        self.statuses: dict[str, Status] = {}
        """The latest of each area."""
        self._sent_s: dict[str, float] = {}
        self._number = 0
        self.active: dict[str, TrackedTrain] = {}
        """The trains that have been heard from and have not left."""
        self.alarm = ""
        """Why nothing more is granted."""

    def hear(self, status: Status) -> None:
        self.statuses[status.area] = status
        runs = self._traffic.runs
        for section, name in status.vacated.items():
            run = runs.get(name)
            if run and run.released <= (k := run.path.claim_on.get(section, -1)) < run.locked:
                claim = run.path.claims[k]
                run.reach(claim.end_m + run.path.train.length_m, status.time_s)
                self._release(run, k + 1)
        for section, names in status.occupied.items():
            for name in names:
                run = runs.get(name)
                if run and 0 <= (k := run.path.claim_on.get(section, -1)) < run.locked:
                    run.reach(run.path.claims[k].start_m + 1, status.time_s)
                elif run or name not in self._traffic.network.services:
                    self.alarm = f"{name} is in {section}, which was not granted to it"

    def step(self, now_s: float, interval_s: float, grants: bool = True) -> dict[str, Commands]:
        """The commands that are new or due again, by area. `interval_s` is since the last step."""
        for run in list(self.active.values()):
            if self._moving:
                self._release_behind(run)
            if grants and not self.alarm:
                self._extend(run, now_s, interval_s)
        due = {}
        for area in {*self._settings, *self._clear}:
            if now_s - self._sent_s.get(area, -math.inf) >= _REPEAT_S:
                self._sent_s[area] = now_s
                due[area] = Commands(now_s, dict(self._settings[area]), dict(self._clear[area]))
        return dict(sorted(due.items()))

    def resume(self, commanded: Mapping[str, Commands]) -> None:
        """Go on from what the trains hold, and from the commands that were last sent. Whatever a
        train holds and these lack is commanded anew, with a number that no area has seen."""
        for area, commands in commanded.items():
            self._settings[area], self._clear[area] = dict(commands.settings), dict(commands.clear)
        heard = [*self._settings.values(), *(s.confirmed for s in self.statuses.values())]
        self._number = max((s.number for settings in heard for s in settings.values()), default=0)
        for run in self._traffic.runs.values():
            if run.reports:
                self.active[run.name] = run
            count, run.locked = run.locked, run.released
            self._lock(run, count)
            for claim in run.path.claims[run.released : run.granted]:
                if claim.piece.signal and not self._moving:
                    self._clear[claim.piece.area][claim.piece.signal] = run.name

    def cleared_for(self, area: str, signal: str) -> str | None:
        return self._clear[area].get(signal) if area in self._clear else None

    def _release_behind(self, run: TrackedTrain) -> None:
        claims, count = run.path.claims, run.released
        front_m = run.rear_m + run.path.train.length_m
        while count < run.granted and claims[count].free_m <= front_m:
            count += 1
        if count > run.released:
            self._release(run, count)

    def _release(self, run: TrackedTrain, count: int) -> None:
        for claim in run.path.claims[run.released : count]:
            piece = claim.piece
            if self._clear[piece.area].get(piece.signal) == run.name:
                del self._clear[piece.area][piece.signal]
            for name, _ in piece.crossings:
                self._crossing_users[name].discard(run)
                if not self._crossing_users[name]:
                    self._command(piece.area, name, OPEN)
        run.rear_m = max(run.rear_m, run.path.claims[count - 1].end_m)
        self._traffic.release(run, count)
        if run.gone:
            self.active.pop(run.name, None)

    def _extend(self, run: TrackedTrain, now_s: float, interval_s: float) -> None:
        path, claims = run.path, run.path.claims
        reach_m = path.top_mps * (path.stopping_s(path.top_mps) + _AHEAD_S + 2 * interval_s)
        front_m = run.position_m
        if not self._moving and run.is_silent(now_s) and run.passed_s:
            # Signals need no radio: a silent train may be anywhere in its block.
            front_m = path.events[len(run.passed_s)].position_m
        run.follows = None
        while run.granted < len(claims):
            gate = claims[run.granted].gate
            wanted = claims[run.granted].start_m < front_m + reach_m and self._due(run, gate, now_s)
            if run.locked <= run.granted and not wanted:
                return
            last = path.gated[gate][-1]
            ends_m = [self._free_to_m(run, claim) for claim in claims[run.granted : last + 1]]
            if not all(ends_m):
                return
            if run.locked <= last:
                self._lock(run, last + 1)
            if not all(map(self._confirmed, claims[run.granted : last + 1])):
                return
            run.authority_m = max(run.authority_m, min(ends_m[-1], claims[last].end_m))
            if ends_m[-1] < claims[last].end_m:
                run.granted = last
                return
            run.follows = None
            if not self._moving:
                first = claims[path.gated[gate][0]].piece
                self._clear[first.area][first.signal] = run.name
                self._sent_s.pop(first.area, None)
            run.granted = last + 1

    def _due(self, run: TrackedTrain, gate: int, now_s: float) -> bool:
        """A route is not set from a platform until the train is nearly ready to use it."""
        event, due_s = run.path.events[gate], run.service.due_s[gate]
        if now_s < run.waits_s.get(gate, -math.inf):
            return False
        if event.kind is EventKind.ENTER:
            return now_s >= due_s
        if event.kind is not EventKind.DEPART:
            return True
        if len(run.passed_s) >= gate:
            due_s = max(due_s, run.passed_s[gate - 1] + event.least_s)
        elif not run.is_silent(now_s) or len(run.passed_s) < gate - 1:
            return False
        return now_s >= due_s - _BEFORE_DEPARTURE_S

    def _free_to_m(self, run: TrackedTrain, claim: Claim) -> float:
        """How far the trains before it let the train go into a section; 0 if not at all."""
        free_m, section = math.inf, claim.piece.section
        for other in self._traffic.queues.get(section, ()):
            if other is run:
                return free_m
            k = other.path.claim_on[section]
            shares = self._moving and claim.piece.use is Use.LINE and k < other.locked
            if not (shares and other.path.forwards == run.path.forwards):
                return 0.0
            rear_m = other.rear_m - other.path.claims[k].start_m + claim.start_m
            free_m, run.follows = min(free_m, max(rear_m - self._margin_m, 1e-3)), other
        return 0.0

    def _lock(self, run: TrackedTrain, count: int) -> None:
        for claim in run.path.claims[run.locked : count]:
            piece = claim.piece
            if piece.setting:
                self._command(piece.area, piece.section, piece.setting)
            for name, _ in piece.crossings:
                self._crossing_users[name].add(run)
                self._command(piece.area, name, CLOSED)
        run.locked = count

    def _command(self, area: str, element: str, value: str) -> None:
        last = self._settings[area].get(element)
        if last is None or last.value != value:
            self._number += 1
            self._settings[area][element] = Setting(self._number, value)
            self._sent_s.pop(area, None)

    def _confirmed(self, claim: Claim) -> bool:
        piece = claim.piece
        elements = [name for name, _ in piece.crossings] + [piece.section] * bool(piece.setting)
        status = self.statuses.get(piece.area)
        if piece.use is Use.PLATFORM and status is None:
            return False
        wanted = self._settings[piece.area]
        return all(status and status.confirmed.get(name) == wanted[name] for name in elements)
