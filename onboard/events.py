"""Everything that happens to the unit. The same events in the same order give the same advice.

Trip logs store these as JSON, so a field may be added, with a default, but not changed.
"""

import msgspec

from onboard.screen import Screen


class _Event(msgspec.Struct, frozen=True):
    host_s: float
    """The host's monotonic clock."""


class CanFrame(_Event, frozen=True):
    identifier: int
    data: bytes


class SerialBytes(_Event, frozen=True):
    data: bytes


class RadioMessage(_Event, frozen=True):
    topic: str
    payload: bytes


class Bookmark(msgspec.Struct, frozen=True):
    """A position, with the sensor's counters and the timetable's clock at that moment."""

    pulses: int
    ticks_ms: int
    boot: int
    time_s: float
    position_m: float
    error_m: float
    speed_mps: float


class Resumed(_Event, frozen=True):
    """The unit has started, and found the bookmark of an earlier start on this trip."""

    bookmark: Bookmark


class Located(_Event, frozen=True):
    """A position from outside, for a unit without sensors, such as those of a simulated network.
    The host's clock is then the timetable's."""

    position_m: float
    error_m: float
    speed_mps: float


class PlanReady(_Event, frozen=True):
    """The moment at which the planner's answer was taken up."""

    solved: bool


class Shown(_Event, frozen=True):
    """One step of the unit, and its result."""

    screen: Screen
    awaits_plan: bool


Input = CanFrame | SerialBytes | RadioMessage | Resumed | Located
Event = Input | PlanReady | Shown
