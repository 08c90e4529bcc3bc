"""Everything that happens to the unit. The same events in the same order give the same advice.

Trip logs store these as JSON, so a field may be added, with a default, but not changed.
"""

from typing import Annotated

import msgspec

from onboard.screen import DutyMode, Screen
from railcore.duty import MOST_UNITS
from railcore.wire.messages import Metres, Orders, TemporaryLimit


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


class GnssBytes(_Event, frozen=True):
    """NMEA sentences or gpsd's lines, in whatever pieces they came."""

    data: bytes


class HostClock(_Event, frozen=True):
    utc_s: float
    synchronised: bool


class _Choice(msgspec.Struct, frozen=True, tag_field="kind", forbid_unknown_fields=True):
    service: Annotated[str, msgspec.Meta(max_length=200)]
    """The train number that it is meant for, so that a late tap cannot change the next service."""


class PickService(_Choice, frozen=True, tag="service"):
    pass


class SetCall(_Choice, frozen=True, tag="call"):
    position_m: Metres
    stops: bool


class SetConsist(_Choice, frozen=True, tag="consist"):
    train: Annotated[str, msgspec.Meta(max_length=400)]
    units: Annotated[int, msgspec.Meta(ge=1, le=MOST_UNITS)]


class SetLimit(_Choice, frozen=True, tag="limit"):
    from_m: Metres
    to_m: Metres
    speed_kmh: Annotated[float, msgspec.Meta(ge=5, le=400)] | None
    """None lifts the limit that the driver has entered for this stretch."""


Choice = PickService | SetCall | SetConsist | SetLimit


class Chosen(_Event, frozen=True):
    """The driver has acted on the page."""

    choice: Choice


class Amendments(msgspec.Struct, frozen=True, omit_defaults=True):
    """How one service differs from its timetable."""

    orders: Orders | None = None
    skipped_m: tuple[float, ...] = ()
    added_m: tuple[float, ...] = ()


class DayState(msgspec.Struct, frozen=True):
    """How far the duty has come, and all that has been changed in it."""

    service: str
    mode: DutyMode = DutyMode.STARTING
    picked: bool = False
    """By the driver, so that the unit offers no other."""
    consist: tuple[str, int] | None = None
    """The train's name and the number of units, if not as booked."""
    amendments: dict[str, Amendments] = {}
    """By train number."""
    limits: dict[str, tuple[TemporaryLimit, ...]] = {}
    """Those that the driver has entered, by the name of the track."""


class Learnt(msgspec.Struct, frozen=True):
    pulse_m: float
    wheel_scale: tuple[float, float]
    """The bounds on true metres for each metre that is counted with this `pulse_m`."""
    train: str
    train_state: tuple[float, ...]


class Memory(msgspec.Struct, frozen=True):
    """What outlasts a restart, besides the position."""

    learnt: Learnt
    day: DayState | None = None
    time_s: float = 0.0
    date: str | None = None
    """The day on which the duty began, if the unit knew it."""
    wheel_sign: int | None = 1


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
    """The unit has started, and found what an earlier start left."""

    bookmark: Bookmark | None
    memory: Memory | None = None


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


Input = CanFrame | SerialBytes | GnssBytes | HostClock | RadioMessage | Chosen | Resumed | Located
Event = Input | PlanReady | Shown
