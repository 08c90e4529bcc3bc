"""The control centre's settings, in the forms for a single line and for a network, and the one
territory that either is loaded as."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from railcore import InputError, load_track, load_train
from railcore.fitting import load_fitted
from railcore.formats.prices.tariffs import PriceSettings, load_tariff
from railcore.formats.settings import Name, Port, Seconds, SettingsTable, load_settings
from railcore.network.file import Control, is_network, names_network
from railcore.network.layout import Network, load_network
from railcore.tariff import Tariff
from railcore.track import Track
from railcore.wire.mqtt import Login
from wayside.energy.coordinator import FeedingSection
from wayside.energy.management import FeedingSettings, load_section, network_section
from wayside.radio.duties import DutyEntry
from wayside.radio.sfera import GroundSettings
from wayside.traffic.service import Service
from wayside.traffic.single_line import line_network
from wayside.traffic.slots import Slots


class Hold(SettingsTable, frozen=True, kw_only=True):
    """A signal kept at danger until a set time, as for a crossing move."""

    signal: Name
    from_s: Seconds = 0.0
    until_s: Seconds


class TrafficEntry(SettingsTable, frozen=True, kw_only=True):
    train_id: Name
    train: Path
    journey: Path


class DeskAddress(SettingsTable, frozen=True, kw_only=True):
    host: Name = "127.0.0.1"
    port: Port = 8090


class CommonSettings(SettingsTable, frozen=True, kw_only=True):
    broker: str | None = None
    login: Login | None = None
    duties: tuple[DutyEntry, ...] = ()
    """To send to units by radio."""
    embedded_port: Port = 1883
    sfera: GroundSettings | None = None
    clock: Literal["auto", "field", "host"] = "auto"
    """With `auto`, the centre of a single line uses the host's until it hears from the field."""
    timezone: Name | None = None
    """Of a timetable without dates, for the host's clock."""


class CentreSettings(CommonSettings, frozen=True, kw_only=True):
    track: Path
    advised: tuple[Name, ...]
    traffic: tuple[TrafficEntry, ...] = ()
    holds: tuple[Hold, ...] = ()
    prices: PriceSettings | None = None
    tariff: Tariff | None = None
    """Prices written out on the timetable's clock, where there is no file of them."""
    feeding: FeedingSettings | None = None


class NetworkSettings(CommonSettings, frozen=True, kw_only=True):
    network: Path
    control: Control | None = None
    tariff: Tariff | None = None
    """These two are in place of the scenario's."""
    page: DeskAddress = DeskAddress()
    store: Path | None = None
    """By default it lies beside the settings, with `.store` added to their name."""


@dataclass(frozen=True)
class BlockLine:
    """A single line with automatic block signals."""

    track: Track
    advised: tuple[str, ...]
    holds: tuple[Hold, ...]
    spoken_to: tuple[str, ...]
    """The advised trains, and those that only get orders, as members of the feeding section."""


@dataclass(frozen=True)
class Territory:
    """All that the centre knows before anything comes over a wire."""

    network: Network
    tariff: Tariff | None = None
    section: FeedingSection | None = None
    """Whose trains it coordinates."""
    line: BlockLine | None = None
    """Without one, the centre sets routes."""
    slots: Slots | None = None
    """The first order of trains, if that is not to be the timetable's."""
    epoch_utc_s: float | None = None
    """When the timetable's clock reads 0, if that is known."""


def line_territory(
    track: Track,
    advised: tuple[str, ...],
    traffic: tuple[Service, ...] = (),
    holds: tuple[Hold, ...] = (),
    tariff: Tariff | None = None,
    section: FeedingSection | None = None,
) -> Territory:
    members = [member.train_id for member in section.members] if section else []
    spoken_to = tuple(dict.fromkeys((*advised, *members)))
    network = line_network(track, traffic, spoken_to)
    epochs_s = (service.journey.epoch_utc_s for service in traffic)
    line, epoch_s = BlockLine(track, advised, holds, spoken_to), next(filter(None, epochs_s), None)
    return Territory(network, tariff, section, line, epoch_utc_s=epoch_s)


def network_territory(network: Network, tariff: Tariff | None = None) -> Territory:
    feeding = network.file.feeding
    section = network_section(network, feeding) if feeding and feeding.coordinate else None
    return Territory(network, tariff or network_tariff(network), section)


def network_tariff(network: Network) -> Tariff | None:
    start_s = min(service.due_s[1] for service in network.services.values())
    return load_tariff(network.file.prices, start_s, days=7) if network.file.prices else None


def load_service(entry: TrafficEntry, track: Track) -> Service:
    train = load_train(entry.train)
    return Service(entry.train_id, train, load_fitted(entry.journey, track, train))


def check_holds(holds: tuple[Hold, ...], track: Track, path: Path) -> None:
    for k, hold in enumerate(holds):
        if all(signal.name != hold.signal for signal in track.signals):
            cause = f"track {track.name} has no signal '{hold.signal}'"
            raise InputError(f"{path}: holds[{k}].signal: {cause}")


def load_centre_settings(path: Path) -> CentreSettings | NetworkSettings:
    """From settings of either form, or from a network's scenario."""
    if is_network(path):
        return NetworkSettings(network=path)
    if names_network(path):
        return load_settings(path, NetworkSettings)
    return load_settings(path, CentreSettings)


def load_territory(settings: CentreSettings | NetworkSettings, path: Path) -> Territory:
    if isinstance(settings, NetworkSettings):
        network = load_network(settings.network)
        if settings.control:
            network = network.varied(control=settings.control)
        return network_territory(network, settings.tariff)
    track = load_track(settings.track)
    check_holds(settings.holds, track, path)
    traffic = tuple(load_service(entry, track) for entry in settings.traffic)
    tariff = load_tariff(settings.prices) if settings.prices else settings.tariff
    section = load_section(settings.feeding, track, path) if settings.feeding else None
    return line_territory(track, settings.advised, traffic, settings.holds, tariff, section)
