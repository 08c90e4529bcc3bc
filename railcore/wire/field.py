"""Messages between a network's central computer and the remote computers at the trackside."""

from functools import lru_cache
from urllib.parse import quote

import msgspec

from railcore.wire.messages import ROOT, Seconds

CLOCK_TOPIC = f"{ROOT}/field/clock"
HEARTBEAT_TOPIC = f"{ROOT}/centre/heartbeat"
ALL_STATUS_TOPIC = f"{ROOT}/areas/+/status"
ALL_COMMANDS_TOPIC = f"{ROOT}/areas/+/commands"
ALL_CABS_TOPICS = tuple(f"{ROOT}/trains/+/{kind}" for kind in ("signals", "orders", "prices"))
OPEN, CLOSED = "open", "closed"
"""The settings of a level crossing, as the road sees it."""


@lru_cache(maxsize=4096)
def status_topic(area: str) -> str:
    return f"{ROOT}/areas/{quote(area, safe='')}/status"


@lru_cache(maxsize=4096)
def commands_topic(area: str) -> str:
    return f"{ROOT}/areas/{quote(area, safe='')}/commands"


class Tick(msgspec.Struct, frozen=True):
    """The time. The centre takes a step on each, and sends it back as its sign of life."""

    time_s: Seconds


class Setting(msgspec.Struct, frozen=True):
    """How a set of points is to lie, or whether a crossing is to be closed."""

    number: int
    """Of the command. A confirmation counts only for the command that it repeats."""
    value: str


class Commands(msgspec.Struct, frozen=True):
    """Centre to one remote computer: all that it wants of the area."""

    time_s: Seconds
    settings: dict[str, Setting]
    clear: dict[str, str]
    """The signals to show proceed, each for one passage of the train named."""


class Status(msgspec.Struct, frozen=True):
    """Remote computer to centre."""

    area: str
    time_s: Seconds
    confirmed: dict[str, Setting]
    occupied: dict[str, tuple[str, ...]]
    """The trains in each section that has train detection."""
    vacated: dict[str, str]
    """The last train to have left each of them, so that a lost message loses nothing."""
    proceed: dict[str, str] = {}
    """The signals that show proceed, and for whom. A centre without its store needs these."""
