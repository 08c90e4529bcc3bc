"""The network scenario file: places, lines, trains and their timetable."""

from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta

from railcore.formats.prices.tariffs import PriceSettings
from railcore.formats.settings import Metres, Name, ReactionTime, Seconds, SettingsTable, toml_keys

Control = Literal["fixed", "moving"]
Probability = Annotated[float, Meta(ge=0, le=1)]
Kmh = Annotated[float, Meta(ge=10, le=400)]
Duration = Annotated[float, Meta(ge=0, le=86_400)]
_Size = Annotated[float, Meta(ge=0, le=1e7)]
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
    track: Path | None = None
    """A track file, in place of the next three keys. Its signals make the blocks."""
    length_m: Annotated[float, Meta(ge=300, le=500_000)] | None = None
    limit_kmh: Kmh | None = None
    gradient_permil: Annotated[float, Meta(ge=-40, le=40)] | None = None
    from_m: Metres | None = None
    to_m: Metres | None = None
    """Where the two places lie on the track, if it has no stops of their names."""
    tracks: Annotated[int, Meta(ge=1, le=2)] = 2
    blocks: Annotated[int, Meta(ge=1, le=500)] | None = None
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


class ConnectionEntry(SettingsTable, frozen=True, kw_only=True, omit_defaults=True):
    """Passengers change from one train to another. Repeated services are paired one by one."""

    feeder: Name
    onward: Name
    at: Name
    change_s: Duration = 120.0
    longest_wait_s: Annotated[float, Meta(ge=0, le=1200)] = 300.0
    """How far beyond its booked departure the onward train may be kept."""


class FeedingTable(SettingsTable, frozen=True, kw_only=True, omit_defaults=True):
    """A DC feeding section whose substations cannot take power back."""

    from_m: float = -1e7
    to_m: float = 1e7
    loss_per_km: Probability = 0.04
    """The share of braking power that each kilometre to another train costs."""
    auxiliary_kw: _Size = 40.0
    """Of each train."""
    storage_kwh: _Size = 0.0
    storage_kw: _Size = 1000.0
    storage_efficiency: Probability = 0.85
    """There and back, the line to it included."""

    def __post_init__(self) -> None:
        if not self.from_m < self.to_m:
            raise ValueError("`to_m` must lie beyond `from_m`")


class FeedingEntry(FeedingTable, frozen=True, kw_only=True, omit_defaults=True):
    """In a scenario, every train that runs through the section belongs to it."""

    between: tuple[Name, Name] | None = None
    """In a network, the places at its ends. By default it feeds the longest route."""
    coordinate: bool = True
    """Whether the centre shifts times so that more braking energy is reused."""
    reaction_s: ReactionTime = 5.0


class Disturbances(SettingsTable, frozen=True, kw_only=True, omit_defaults=True):
    """How the simulator delays trains. The centre learns such statistics from the reports."""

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
    connections: tuple[ConnectionEntry, ...] = ()
    prices: PriceSettings | None = None
    feeding: FeedingEntry | None = None
    disturbances: Disturbances = Disturbances()
    simulation: dict[str, Any] = msgspec.field(default_factory=dict)
    """For the simulator alone."""


def is_network(path: Path) -> bool:
    """Whether this is a network scenario."""
    return not {"places", "lines", "services"}.isdisjoint(toml_keys(path))


def names_network(path: Path) -> bool:
    """Whether this is one, or the settings of its centre."""
    return is_network(path) or "network" in toml_keys(path)
