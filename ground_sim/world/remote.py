"""A remote computer: it works the points, crossings and signals of one area, confirms each
command, and keeps the area safe when the centre is lost."""

import math
from collections.abc import Collection

from railcore.network.paths import CLOSING_S
from railcore.wire.field import CLOSED, OPEN, Commands, Setting, Status

_POINTS_S = 6.0
_ALONE_S = 25.0
_REPEAT_STATUS_S = 20.0


class RemoteComputer:
    """On its own it closes every crossing, moves no points and clears no signal. A signal that is
    clear stays so until its train has passed, because that train may be unable to stop."""

    def __init__(self, area: str, crossings: Collection[str]) -> None:
        self._area, self._crossings = area, crossings
        self._commands = Commands(-math.inf, {}, {})
        self._confirmed: dict[str, Setting] = {}
        self._moving: dict[str, tuple[str, float]] = {}  # what to, and when it will be there
        self._occupied: dict[str, tuple[str, ...]] = {}
        self._vacated: dict[str, str] = {}
        self._passed: dict[str, str] = {}
        self._sent_s, self._news, self._settled, self._alone = -math.inf, True, False, True
        self.lying: dict[str, str] = {}
        """How each element is, unless it is moving."""
        self.proceed: dict[str, str] = {}
        """The signals that show proceed, and the train that each was cleared for."""

    def obey(self, commands: Commands) -> None:
        if commands.time_s < self._commands.time_s:
            return
        self._commands = commands
        self.proceed = {s: t for s, t in commands.clear.items() if self._passed.get(s) != t}
        self._settled = self._settled and commands.settings == self._confirmed

    def enter(self, section: str, signal: str, train_id: str) -> None:
        """A train's front has come into a section, and so put its signal back to danger."""
        self._occupied[section] = (*self._occupied.get(section, ()), train_id)
        if cleared_for := self.proceed.pop(signal, None):
            self._passed[signal] = cleared_for
        self._news = True

    def leave(self, section: str, train_id: str) -> None:
        if rest := tuple(name for name in self._occupied.pop(section) if name != train_id):
            self._occupied[section] = rest
        self._vacated[section], self._news = train_id, True

    def step(self, now_s: float, centre_heard_s: float) -> Status | None:
        alone = now_s - centre_heard_s > _ALONE_S
        if alone != self._alone or not self._settled:
            self._news |= alone != self._alone
            self._alone = alone
            self._work(now_s)
        if not self._news and now_s - self._sent_s < _REPEAT_STATUS_S:
            return None
        self._sent_s, self._news = now_s, False
        return Status(
            self._area, now_s, self._confirmed, self._occupied, self._vacated, self.proceed
        )

    def _work(self, now_s: float) -> None:
        settings = self._commands.settings
        wanted = dict.fromkeys(self._crossings, CLOSED if self._alone else OPEN)
        if not self._alone:
            wanted |= {name: setting.value for name, setting in settings.items()}
        for name, value in wanted.items():
            going_to = self._moving[name][0] if name in self._moving else self.lying.get(name)
            if going_to != value and name not in self._occupied:  # never under a train
                takes_s = {CLOSED: CLOSING_S, OPEN: 0.0}.get(value, _POINTS_S)
                self._moving[name] = value, now_s + takes_s
                self.lying.pop(name, None)
        for name, (value, done_s) in list(self._moving.items()):
            if now_s >= done_s:
                self.lying[name] = value
                del self._moving[name]
        confirmed = {name: s for name, s in settings.items() if self.lying.get(name) == s.value}
        self._news |= confirmed != self._confirmed
        self._confirmed = confirmed
        self._settled = all(self.lying.get(name) == value for name, value in wanted.items())
