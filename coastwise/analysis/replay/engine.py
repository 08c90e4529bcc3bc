"""Run a trip's inputs through today's unit, and compare its advice with what was shown."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from coastwise.analysis.replay.can_log import NOT_RECORDED
from coastwise.analysis.replay.clock import TripClock
from onboard.events import PlanReady, Shown
from onboard.recording.reader import Trip
from onboard.runner import UnitRunner
from onboard.screen import Advice, Screen
from onboard.settings import Setup
from onboard.unit import Unit

_SAME_ADVICE_M = 10.0  # another processor rounds differently
_LISTED = 20


class Moment(NamedTuple):
    elapsed_s: float
    screen: Screen
    recorded: Screen | None
    unit: Unit


def replay(trip: Trip, setup: Setup) -> Iterator[Moment]:
    """A plan takes as long as it did on the trip. One that was not asked for then takes no time."""
    runner, clock = UnitRunner(setup), TripClock()
    for event in trip.events():
        clock.advance(event)
        if isinstance(event, Shown):
            screen = runner.step(event.host_s).screen
            recorded = None if event.screen is NOT_RECORDED else event.screen
            yield Moment(clock.elapsed_s, screen, recorded, runner.unit)
            if not event.awaits_plan:
                runner.solve(event.host_s)
        elif isinstance(event, PlanReady):
            runner.solve(event.host_s, event.solved)
        else:
            runner.receive(event)


def _gist(advice: Advice) -> tuple[object, ...]:
    return advice.action, advice.target_kmh, advice.reason, advice.place


@dataclass
class Difference:
    """A stretch over which the advice is not what was shown, and how it began."""

    elapsed_s: float
    position_m: float | None
    recorded: Advice
    replayed: Advice
    duration_s: float = 0.0


@dataclass
class Summary:
    duration_s: float = 0.0
    distance_m: float = 0.0
    advice_count: int = 0
    """How often the replayed advice changed to an instruction."""
    compared: bool = False
    advice_differences: int = 0
    differing_s: float = 0.0
    differences: list[Difference] = field(default_factory=list)
    """The first few."""


class Comparison:
    """Fed every moment in turn, it keeps `summary` up to date in constant memory."""

    def __init__(self) -> None:
        self.summary = Summary()
        self._start: tuple[str, float] | None = None
        """The service, and the position from which the distance so far would have been run."""
        self._last: tuple[object, ...] = ()
        self._open: Difference | None = None

    def observe(self, moment: Moment) -> None:
        summary, (elapsed_s, screen, recorded, _) = self.summary, moment
        if self._open:
            self._open.duration_s = elapsed_s - self._open.elapsed_s
            summary.differing_s += elapsed_s - summary.duration_s
        summary.duration_s, advice = elapsed_s, screen.advice
        if screen.position_m is not None:
            if self._start is None or self._start[0] != screen.service:
                self._start = screen.service, screen.position_m - summary.distance_m
            summary.distance_m = screen.position_m - self._start[1]
        summary.advice_count += advice.action is not None and _gist(advice) != self._last
        self._last = _gist(advice)
        if recorded is None:
            return
        summary.compared, shown = True, recorded.advice
        apart_m = abs((advice.until_m or 0) - (shown.until_m or 0))
        if _gist(advice) == _gist(shown) and apart_m <= _SAME_ADVICE_M:
            self._open = None
        elif self._open is None:
            self._open = Difference(elapsed_s, recorded.position_m, shown, advice)
            summary.advice_differences += 1
            if len(summary.differences) < _LISTED:
                summary.differences.append(self._open)
