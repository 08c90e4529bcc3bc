"""How far through its journey the train is, and what is left of it."""

import math

from onboard.sensing.positioning import Fix
from railcore.journey import ANY_TIME, Journey, TimingPoint, Window
from railcore.planner.api import sections

_HALTED_MPS = 0.05
_MOVING_MPS = 0.3
_PLATFORM_M = 30.0  # a train that stands this near to a stop has made it


class Progress:
    def __init__(self, journey: Journey) -> None:
        self._points = journey.points
        self._go_to(1)
        self.last_stop = journey.points[0]
        self._standing = False
        self._ready_s = -math.inf if math.isfinite(self.last_stop.departure_s[0]) else 0.0
        self._overrun_factor = 1  # a unit that starts on the way cannot have overrun a stop
        self.at_stop = False
        self.arrived = False

    def _go_to(self, point: int) -> None:
        self._next = point
        self.next_stop: TimingPoint = next(
            (p for p in self._points[point:] if p.is_stop), self._points[-1]
        )
        """Or the end of the journey, if that is no stop."""

    def revise(self, journey: Journey) -> None:
        """The same stops with other times, and perhaps other points between them."""
        passed_m = self._points[self._next - 1].position_m
        self._points = points = journey.points
        self._go_to(sum(point.position_m <= passed_m for point in points))
        self.last_stop = next(p for p in points if p.position_m == self.last_stop.position_m)

    def update(self, fix: Fix, now_s: float) -> None:
        self._standing = fix.speed_mps < (_MOVING_MPS if self._standing else _HALTED_MPS)
        platform_m = _PLATFORM_M + fix.error_m
        while not self.arrived:
            point = self._points[self._next]
            beyond_m = fix.position_m - point.position_m
            if not point.is_stop:
                reached = beyond_m > -1
            elif self._standing:
                halfway_m = (point.position_m - self.last_stop.position_m) / 2
                reached = beyond_m > -min(platform_m, halfway_m)
            else:
                reached = beyond_m > self._overrun_factor * platform_m
            if not reached:
                break
            if point.is_stop:
                self.last_stop, self._ready_s = point, now_s + point.min_dwell_s
            self.arrived = self._next == len(self._points) - 1
            self._go_to(self._next + (not self.arrived))
        self._overrun_factor = 10
        at_platform = abs(fix.position_m - self.last_stop.position_m) < platform_m
        self.at_stop = self._standing and at_platform and self.last_stop.is_stop

    @property
    def departure_s(self) -> Window:
        """When the train may leave, if it stands at a stop."""
        earliest_s, latest_s = self.last_stop.departure_s
        return (max(earliest_s, self._ready_s), latest_s) if self.at_stop else ANY_TIME

    def ahead(self, fix: Fix) -> tuple[TimingPoint, ...]:
        """The timing points as far as slack can be shared; none if there is no room to plan."""
        ahead = self._points[self._next :]
        if self.next_stop.position_m < fix.position_m + 2:
            return ()
        return tuple(next(sections((self.last_stop, *ahead)))[1:])
