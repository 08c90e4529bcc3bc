"""What is virtual and what is real on a bench."""

from pathlib import Path
from typing import Annotated, Literal

import msgspec

from railcore.formats.settings import Name, SettingsTable
from railcore.wire.links import LinkSettings
from railcore.wire.mqtt import Login

VIRTUAL = "virtual"
Command = tuple[Name, ...]


class UnitHost(SettingsTable, frozen=True, kw_only=True):
    """Where the unit runs. Ports and files are named as on that machine."""

    link: LinkSettings | None = None
    shell: Command = ("sh", "-c")
    """Runs the command line that is added to it, as `ssh HOST` does."""
    python: Name | None = None
    host: Name = "127.0.0.1"
    """The address on which it serves its page."""
    login: dict[Literal["user", "password_file", "ca_file"], str] | None = None


class RigCommands(SettingsTable, frozen=True, kw_only=True):
    """How to do to real equipment what the bench does by itself to virtual."""

    unplug: Command = ()
    plug: Command = ()
    stop_broker: Command = ()
    start_broker: Command = ()


class Bench(SettingsTable, frozen=True, kw_only=True):
    link: LinkSettings
    """The simulator's end. The port "virtual" is a pseudo-terminal."""
    unit: UnitHost = UnitHost()
    broker: Name = VIRTUAL
    """The unit's. The simulator relays to it from a control centre of its own."""
    login: Login | None = None
    commands: RigCommands = RigCommands()
    speed: Annotated[float, msgspec.Meta(ge=0.5, le=1000)] = 1.0
    slack_s: Annotated[float, msgspec.Meta(ge=0, le=60)] = 0.0
    scenarios: tuple[Path, ...] = ()
    """Files or folders of your own, to run besides the fault table."""

    def __post_init__(self) -> None:
        if (self.link.port == VIRTUAL) != (self.unit.link is None):
            raise ValueError('give [unit.link] for a real [link], and none for a "virtual" one')
        if self.unit.host != "127.0.0.1" and VIRTUAL in (self.link.port, self.broker):
            raise ValueError("a unit on another machine needs a real link and a real broker")
        if not self.unit.shell:
            raise ValueError("unit.shell is empty")
