"""The control centre's settings file, and what is loaded from it."""

from dataclasses import dataclass
from pathlib import Path

from railcore import InputError, load_track, load_train
from railcore.fitting import load_fitted
from railcore.formats.prices.tariffs import PriceSettings, load_tariff
from railcore.formats.settings import Name, Port, Seconds, SettingsTable
from railcore.tariff import Tariff
from railcore.track import Track
from railcore.wire.mqtt import Login
from wayside.energy.coordinator import FeedingSection
from wayside.energy.management import FeedingSettings, load_section
from wayside.radio.sfera import GroundSettings
from wayside.traffic.service import Service


class Hold(SettingsTable, frozen=True, kw_only=True):
    """A signal kept at danger until a set time, as for a crossing move."""

    signal: Name
    until_s: Seconds


class TrafficEntry(SettingsTable, frozen=True, kw_only=True):
    train_id: Name
    train: Path
    journey: Path


class CentreSettings(SettingsTable, frozen=True, kw_only=True):
    track: Path
    advised: tuple[Name, ...]
    traffic: tuple[TrafficEntry, ...] = ()
    holds: tuple[Hold, ...] = ()
    broker: str | None = None
    login: Login | None = None
    sfera: GroundSettings | None = None
    embedded_port: Port = 1883
    prices: PriceSettings | None = None
    tariff: Tariff | None = None
    """Prices written out on the timetable's clock, where there is no file of them."""
    feeding: FeedingSettings | None = None


@dataclass(frozen=True)
class Territory:
    """All that the centre knows before anything comes over a wire."""

    track: Track
    advised: tuple[str, ...]
    traffic: tuple[Service, ...] = ()
    holds: tuple[Hold, ...] = ()
    tariff: Tariff | None = None
    section: FeedingSection | None = None


def load_service(entry: TrafficEntry, track: Track) -> Service:
    train = load_train(entry.train)
    return Service(entry.train_id, train, load_fitted(entry.journey, track, train))


def check_holds(holds: tuple[Hold, ...], track: Track, path: Path) -> None:
    for k, hold in enumerate(holds):
        if all(signal.name != hold.signal for signal in track.signals):
            cause = f"track {track.name} has no signal '{hold.signal}'"
            raise InputError(f"{path}: holds[{k}].signal: {cause}")


def load_territory(settings: CentreSettings, path: Path) -> Territory:
    track = load_track(settings.track)
    check_holds(settings.holds, track, path)
    traffic = tuple(load_service(entry, track) for entry in settings.traffic)
    tariff = load_tariff(settings.prices) if settings.prices else settings.tariff
    section = load_section(settings.feeding, track, path) if settings.feeding else None
    return Territory(track, settings.advised, traffic, settings.holds, tariff, section)
