"""The unit's settings file, and what is loaded from it."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated

import msgspec

from onboard.sensing.vehicle_bus import BusMap, BusSettings, load_bus_map
from railcore import BrakeCurve, load_track, load_train
from railcore.fitting import load_fitted
from railcore.formats.prices.tariffs import PriceSettings, load_tariff
from railcore.formats.rules import load_rules
from railcore.formats.settings import (
    BALISE_ACCURACY_M,
    TRACTION_CREEP,
    AspectRule,
    BaliseAccuracy,
    Creep,
    CurvePoints,
    Name,
    Port,
    ReactionTime,
    SettingsTable,
    Wheel,
    curve_from,
)
from railcore.journey import Journey
from railcore.rules import Rules
from railcore.tariff import Tariff
from railcore.track import Track
from railcore.train import Train
from railcore.wire import sfera
from railcore.wire.links import LinkSettings
from railcore.wire.mqtt import Login


class Page(SettingsTable, frozen=True, kw_only=True):
    host: Name = "127.0.0.1"
    port: Port = 8080
    certificate: Path | None = None
    key: Path | None = None


class Recording(SettingsTable, frozen=True, kw_only=True):
    folder: Path
    quota_mb: Annotated[float, msgspec.Meta(gt=0, le=1e9)] | None = None


class SferaCabSettings(sfera.SferaSettings, frozen=True, kw_only=True):
    number: sfera.Number | None = None
    device: Annotated[str, msgspec.Meta(pattern=r"^[-\w.]{1,64}\Z")] = "coastwise"
    valid_s: Annotated[float, msgspec.Meta(ge=4, le=60)] = 10.0
    """How long a profile's signal aspects hold, unless it says so itself."""


class Tuning(SettingsTable, frozen=True, kw_only=True):
    """The settings that a replay can change."""

    wheel: Wheel = Wheel()
    reaction_s: ReactionTime = 4.0
    starts_at_origin: bool = False
    aspects: AspectRule = "required"
    balise_accuracy_m: BaliseAccuracy = BALISE_ACCURACY_M
    traction_creep: Creep = TRACTION_CREEP


class UnitSettings(Tuning, frozen=True, kw_only=True):
    train_id: Name
    track: Path
    train: Path
    journey: Path
    link: LinkSettings
    broker: str | None = None
    login: Login | None = None
    sfera: SferaCabSettings | None = None
    bus: BusSettings | None = None
    bookmark: Path | None = None
    page: Page = Page()
    record: Recording | None = None
    brake_curve: CurvePoints = ()
    prices: PriceSettings | None = None
    rules: Path | None = None

    def __post_init__(self) -> None:
        if self.bus and self.link and self.link.listen_only is None:
            quiet = msgspec.structs.replace(self.link, listen_only=True)
            msgspec.structs.force_setattr(self, "link", quiet)


@dataclass(frozen=True, kw_only=True)
class Setup:
    """All that the unit knows before anything comes over a wire."""

    train_id: str
    track: Track
    train: Train
    journey: Journey
    wheel: Wheel = field(default_factory=Wheel)
    brake_curve: BrakeCurve | None = None
    reaction_s: float = 0.0
    starts_at_origin: bool = False
    aspects: AspectRule = "required"
    balise_accuracy_m: BaliseAccuracy = BALISE_ACCURACY_M
    traction_creep: Creep = TRACTION_CREEP
    bus: BusMap | None = None
    tariff: Tariff | None = None
    rules: Rules | None = None


def named_files(table: msgspec.Struct) -> Iterator[Path]:
    """The files that settings name and that exist, in the tables within them too."""
    for value in msgspec.structs.astuple(table):
        if isinstance(value, msgspec.Struct):
            yield from named_files(value)
        elif isinstance(value, Path) and value.exists():
            yield value


def load_setup(settings: UnitSettings, path: Path) -> Setup:
    track, train = load_track(settings.track), load_train(settings.train)
    journey = load_fitted(settings.journey, track, train)
    return Setup(
        train_id=settings.train_id,
        track=track,
        train=train,
        journey=journey,
        wheel=settings.wheel,
        brake_curve=curve_from(settings.brake_curve, path),
        reaction_s=settings.reaction_s,
        starts_at_origin=settings.starts_at_origin,
        aspects=settings.aspects,
        balise_accuracy_m=settings.balise_accuracy_m,
        traction_creep=settings.traction_creep,
        bus=load_bus_map(settings.bus, path) if settings.bus else None,
        tariff=load_tariff(settings.prices, journey.start_s, days=7) if settings.prices else None,
        rules=load_rules(settings.rules, track) if settings.rules else None,
    )
