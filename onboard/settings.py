"""The unit's settings file, and what is loaded from it."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated
from urllib.parse import urlsplit

import msgspec

from onboard.sensing.clock import ClockChoice
from onboard.sensing.vehicle_bus import BusMap, BusSettings, load_bus_map
from railcore import BrakeCurve, load_track, load_train
from railcore.duty import Duty, DutyService, coupled
from railcore.duty_file import Antenna, checked_zone, load_duty
from railcore.errors import InputError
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

_GPSD_PORT = 2947
STOP_ACCURACY_M = 15.0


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
    position_age_s: Annotated[float, msgspec.Meta(ge=0, le=60)] = 4.0
    """The most time from the train's passing a place until the ground's word of it arrives."""


class Mounting(SettingsTable, frozen=True, kw_only=True):
    """What the unit must know of its GNSS receiver, wherever that is plugged in."""

    antenna_m: Antenna = 0.0
    """How far the antenna is behind the front of the train."""
    latency_s: Annotated[float, msgspec.Meta(ge=0, le=2)] = 0.3
    """The most time from measuring a fix to delivering it."""


class GnssSettings(Mounting, frozen=True, kw_only=True):
    port: Name | None = None
    """A pyserial port that carries NMEA 0183."""
    baudrate: Annotated[int, msgspec.Meta(gt=0)] = 9600
    gpsd: Name | bool = False
    """HOST:PORT, or true for this machine's."""

    def __post_init__(self) -> None:
        if bool(self.port) == bool(self.gpsd):
            raise ValueError("give either `port` or `gpsd`")
        if not self.gpsd_address[0]:
            raise ValueError("`gpsd` is not an address such as 127.0.0.1:2947")

    @property
    def gpsd_address(self) -> tuple[str, int]:
        text = self.gpsd if isinstance(self.gpsd, str) else "127.0.0.1"
        try:
            parts = urlsplit(text if "://" in text else f"//{text}")
            return parts.hostname or "", parts.port or _GPSD_PORT
        except ValueError:
            return "", _GPSD_PORT


class Tuning(SettingsTable, frozen=True, kw_only=True):
    """The settings that a replay can change."""

    wheel: Wheel = Wheel()
    reaction_s: ReactionTime = 4.0
    starts_at_origin: bool = False
    aspects: AspectRule = "required"
    balise_accuracy_m: BaliseAccuracy = BALISE_ACCURACY_M
    traction_creep: Creep = TRACTION_CREEP
    stop_accuracy_m: Annotated[float, msgspec.Meta(ge=1, le=1000)] = STOP_ACCURACY_M
    """A train that calls at a station stands within this of the stop's position."""
    clock: ClockChoice = "auto"


class UnitSettings(Tuning, frozen=True, kw_only=True):
    train_id: Name | None = None
    """With a duty it names the unit, and by default is the duty's name."""
    track: Path | None = None
    train: Path | None = None
    journey: Path | None = None
    duty: Path | None = None
    link: LinkSettings | None = None
    gnss: GnssSettings | None = None
    timezone: Name | None = None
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
        needed = ("train_id", "train") + ("track", "journey") * (not self.asks_the_ground)
        for key in () if self.duty else needed:
            if getattr(self, key) is None:
                instead = ", or `duty`" * (key == "journey")
                raise ValueError(f"Object missing required field `{key}`{instead}")
        faults = {
            "give `journey` or `duty`, but not both": self.duty and self.journey,
            "[sfera] serves one journey, so it cannot be used with `duty`": self.duty
            and self.sfera,
            "Object missing required field `link`, or [gnss]": not (self.link or self.gnss),
            '[bus] and clock = "bus" need [link]': not self.link
            and (self.bus or self.clock == "bus"),
            'clock = "gnss" needs [gnss]': self.clock == "gnss" and not self.gnss,
            'clock = "radio" needs `broker`': self.clock == "radio" and not self.broker,
        }
        for cause in (cause for cause, holds in faults.items() if holds):
            raise ValueError(cause)
        if self.bus and self.link and self.link.listen_only is None:
            quiet = msgspec.structs.replace(self.link, listen_only=True)
            msgspec.structs.force_setattr(self, "link", quiet)

    @property
    def asks_the_ground(self) -> bool:
        """For its track and its journey."""
        return bool(self.sfera and self.broker) and not (self.track or self.journey or self.duty)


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
    stop_accuracy_m: float = STOP_ACCURACY_M
    clock: ClockChoice = "auto"
    timezone: str | None = None
    has_wheel: bool = True
    gnss: Mounting | None = None
    duty: Duty | None = None
    """With one, `track`, `train` and `journey` are those of its first service."""

    @property
    def whole_duty(self) -> Duty:
        """A single journey is a duty of one service."""
        only = DutyService(
            number=self.train_id, track=self.track, train=self.train, journey=self.journey
        )
        return self.duty or Duty(name=self.train_id, services=(only,), timezone=self.timezone)

    def with_duty(self, duty: Duty) -> "Setup":
        first = duty.services[0]
        return replace(
            self,
            track=first.track,
            train=coupled(first.train, first.units),
            journey=first.journey,
            rules=self.rules if first.track == self.track else None,
            duty=duty,
        )


def named_files(table: msgspec.Struct) -> Iterator[Path]:
    """The files that settings name and that exist, in the tables within them too."""
    for value in msgspec.structs.astuple(table):
        if isinstance(value, msgspec.Struct):
            yield from named_files(value)
        elif isinstance(value, Path) and value.exists():
            yield value


def load_setup(
    settings: UnitSettings, path: Path, served: tuple[Track, Journey] | None = None
) -> Setup:
    """`served` is what the SFERA ground gave."""
    checked_zone(settings.timezone, path)
    duty, gnss = None, settings.gnss
    if settings.duty:
        duty = load_duty(settings.duty, settings.timezone, settings.track, settings.train)
        first = duty.services[0]
        track, train, journey = first.track, coupled(first.train, first.units), first.journey
    elif served and settings.train:
        (track, journey), train = served, load_train(settings.train)
    elif settings.asks_the_ground:
        raise InputError(f"{path}: has no `track` and `journey`; only `onboard` asks the ground")
    else:
        assert settings.track and settings.train and settings.journey
        track, train = load_track(settings.track), load_train(settings.train)
        journey = load_fitted(settings.journey, track, train)
    for line in [service.track for service in duty.services] if duty else [track]:
        if not settings.link and len(line.coordinates) < 2:
            cause = f"track {line.name} has no `coordinates`, so fixes cannot be placed on it"
            raise InputError(f"{path}: gnss: {cause}")
    return Setup(
        train_id=settings.train_id or (duty.name if duty else ""),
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
        stop_accuracy_m=settings.stop_accuracy_m,
        clock=settings.clock,
        timezone=settings.timezone,
        has_wheel=settings.link is not None,
        gnss=gnss and Mounting(antenna_m=gnss.antenna_m, latency_s=gnss.latency_s),
        duty=duty,
    )
