"""The faults and expectations of a scenario, as users write them."""

from enum import StrEnum
from typing import Annotated, Literal

import msgspec

from onboard.screen import Reason
from railcore.formats.settings import Seconds, SettingsTable


class FaultKind(StrEnum):
    LOST_FRAMES = "lost_frames"
    REPEATED_FRAMES = "repeated_frames"
    CORRUPT_FRAMES = "corrupt_frames"
    REORDERED_FRAMES = "reordered_frames"
    GARBAGE_BYTES = "garbage_bytes"
    FLOODED_BUS = "flooded_bus"
    UNPLUGGED = "unplugged"
    SENSOR_REBOOT = "sensor_reboot"
    FROZEN_COUNTER = "frozen_counter"
    CLOCK_STEP = "clock_step"
    BROKER_RESTART = "broker_restart"
    RADIO_SILENCE = "radio_silence"
    RADIO_DELAY = "radio_delay"
    STALE_MESSAGES = "stale_messages"
    RETAINED_MESSAGE = "retained_message"
    MALFORMED_MESSAGES = "malformed_messages"
    OVERSIZED_MESSAGES = "oversized_messages"
    SLOW_PLANNER = "slow_planner"
    FAILING_PLANNER = "failing_planner"
    UNIT_KILLED = "unit_killed"


IN_THE_UNIT = (
    FaultKind.CLOCK_STEP,
    FaultKind.SLOW_PLANNER,
    FaultKind.FAILING_PLANNER,
    FaultKind.UNIT_KILLED,
)
ON_THE_RADIO = tuple(k for k in FaultKind if k.startswith(("broker", "radio")) or "message" in k)


class Fault(SettingsTable, frozen=True, kw_only=True):
    kind: FaultKind
    at_s: Seconds
    for_s: Annotated[float, msgspec.Meta(ge=0.1, le=1e7)] = 5.0
    chance: Annotated[float, msgspec.Meta(ge=0, le=1)] = 1.0
    """For each frame, of the faults that befall frames."""
    by_s: Annotated[float, msgspec.Meta(ge=-1e8, le=1e8)] = 30.0
    """The size of a clock step, a radio delay or a slow plan."""

    @property
    def end_s(self) -> float:
        return self.at_s + self.for_s


class Expectation(SettingsTable, frozen=True, kw_only=True):
    """All that is given must hold from `from_s` to `to_s`; with `once`, at some time in between."""

    from_s: Seconds
    to_s: Seconds
    once: bool = False
    advice: Literal["none", "any", "power", "hold", "coast", "brake", "wait"] | None = None
    reason: Reason | None = None
    radio: bool | None = None
    red_signal: str | None = None
    """The name of a signal that the screen shows at danger."""

    def __post_init__(self) -> None:
        if self.to_s < self.from_s:
            raise ValueError("`to_s` is before `from_s`")
        if (self.advice, self.reason, self.radio, self.red_signal) == (None,) * 4:
            raise ValueError("nothing is expected; give advice, reason, radio or red_signal")


Figure = Literal[
    "net_kwh",
    "time_s",
    "arrival_error_s",
    "worst_lateness_s",
    "red_signal_stops",
    "advice_changes",
    "latency_p99_ms",
]


class FaultScript(SettingsTable, frozen=True, kw_only=True):
    faults: tuple[Fault, ...] = ()
    expect: tuple[Expectation, ...] = ()
    figures: dict[Figure, tuple[float, float]] = msgspec.field(default_factory=dict)
    """The least and the most that each may be at the end."""
    until_s: Seconds | None = None
    """Stop here, before the train arrives."""

    @property
    def is_trial(self) -> bool:
        return self != FaultScript()

    def uses(self, *kinds: FaultKind) -> bool:
        return any(fault.kind in kinds for fault in self.faults)


class Reaction(msgspec.Struct):
    """In simulated seconds."""

    fault: Fault
    withdrawn_s: float | None = None
    """From the fault's start until there was no advice."""
    back_s: float | None = None
    """From its end until there was advice again."""


class Verdict(msgspec.Struct):
    failures: list[str]
    reactions: list[Reaction]
