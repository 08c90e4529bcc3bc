"""The network scenario file: places, lines, trains and their timetable."""

import tomllib
from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta

from railcore.formats.settings import Metres, Name, Seconds, SettingsTable
from railcore.formats.text import read_text

Control = Literal["fixed", "moving"]
Probability = Annotated[float, Meta(ge=0, le=1)]
Kmh = Annotated[float, Meta(ge=10, le=400)]
Duration = Annotated[float, Meta(ge=0, le=86_400)]
TrackNumber = Annotated[int, Meta(ge=1, le=40)]


class Place(SettingsTable, frozen=True, kw_only=True, omit_defaults=True):
    """A station or a passing loop, or with no tracks a plain junction."""

    name: Name
    tracks: Annotated[int, Meta(ge=0, le=40)] = 2
    length_m: Annotated[float, Meta(ge=200, le=5000)] = 600.0
    siding_kmh: Kmh = 60.0
    """The limit on tracks 3 and up."""


class LineEntry(SettingsTable, frozen=True, kw_only=True, omit_defaults=True):
    """The open line between two places. Forwards is from the first to the second."""

    between: tuple[Name, Name]
    length_m: Annotated[float, Meta(ge=300, le=500_000)]
    tracks: Annotated[int, Meta(ge=1, le=2)] = 2
    limit_kmh: Kmh = 120.0
    gradient_permil: Annotated[float, Meta(ge=-40, le=40)] = 0.0
    blocks: Annotated[int, Meta(ge=1, le=500)] = 1
    crossings_m: tuple[Metres, ...] = ()

    @property
    def name(self) -> str:
        return " – ".join(self.between)


class CallEntry(SettingsTable, frozen=True, kw_only=True, omit_defaults=True):
    """Times count from the service's departure. Without them they follow from the slack."""

    at: Name
    arrive_s: Seconds | None = None
    depart_s: Seconds | None = None
    dwell_s: Duration = 30.0


class ServiceEntry(SettingsTable, frozen=True, kw_only=True, omit_defaults=True):
    id: Name
    train: Name
    route: Annotated[tuple[Name, ...], Meta(min_length=2)]
    depart_s: Seconds
    calls: tuple[CallEntry, ...] = ()
    tracks: dict[str, TrackNumber] = msgspec.field(default_factory=dict)
    slack_percent: Annotated[float, Meta(ge=0, le=200)] = 10.0
    weight: Annotated[float, Meta(gt=0, le=1000)] = 1.0
    """What a second of its delay counts for in dispatching."""
    count: Annotated[int, Meta(ge=1, le=5000)] = 1
    every_s: Annotated[float, Meta(ge=1, le=86_400)] = 3600.0


class Disturbances(SettingsTable, frozen=True, kw_only=True, omit_defaults=True):
    """How trains are delayed, as statistics. The simulator draws from them and the centre's
    forecast allows for them; the draws themselves never reach the centre."""

    late_start_chance: Probability = 0.0
    late_start_s: Duration = 180.0
    long_dwell_s: Duration = 0.0
    incident_chance: Probability = 0.0
    incident_s: Duration = 120.0
    power_loss: Annotated[float, Meta(ge=0, le=0.5)] = 0.0


class NetworkFile(SettingsTable, frozen=True, kw_only=True, omit_defaults=True):
    places: Annotated[tuple[Place, ...], Meta(min_length=2)]
    lines: Annotated[tuple[LineEntry, ...], Meta(min_length=1)]
    trains: dict[str, Path]
    services: Annotated[tuple[ServiceEntry, ...], Meta(min_length=1)]
    control: Control = "fixed"
    margin_m: Annotated[float, Meta(ge=20, le=5000)] = 100.0
    """Under moving block, between the end of an authority and the train ahead."""
    dispatching: bool = True
    disturbances: Disturbances = Disturbances()
    simulation: dict[str, Any] = msgspec.field(default_factory=dict)
    """For the simulator alone."""


def is_network(path: Path) -> bool:
    """Whether this is a network scenario. Whichever reader gets the file reports its faults."""
    return not {"places", "lines", "services"}.isdisjoint(_keys(path))


def names_network(path: Path) -> bool:
    """Whether this is one, or the settings of its centre."""
    return is_network(path) or "network" in _keys(path)


def _keys(path: Path) -> set[str]:
    try:
        return set(tomllib.loads(read_text(path)))
    except (tomllib.TOMLDecodeError, RecursionError):
        return set()
