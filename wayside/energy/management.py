"""The centre's work for the bill: prices for the cabs, and times that share braking energy."""

import math
from pathlib import Path
from typing import Annotated

import msgspec

from railcore import InputError, load_journey, load_track, load_train
from railcore.formats.settings import Name, SettingsTable
from railcore.tariff import Tariff
from railcore.track import Track
from railcore.units import DAY_S
from railcore.wire import messages
from railcore.wire.messages import Message, PositionReport
from railcore.wire.prices import Prices, prices_topic
from wayside.energy.coordinator import Coordinator, FeedingSection
from wayside.energy.feeding import Feeding
from wayside.energy.schedule import Member

_PRICES_EVERY_S = 10.0


class MemberEntry(SettingsTable, frozen=True, kw_only=True):
    train_id: Name
    train: Path
    journey: Path
    track: Path | None = None
    """If not the centre's."""
    origin_m: Annotated[float, msgspec.Meta(ge=-1e7, le=1e7)] = 0.0
    """Where this train's position 0 lies on the centre's track."""
    opposite: bool = False


class FeedingSettings(Feeding, frozen=True, kw_only=True):
    trains: Annotated[tuple[MemberEntry, ...], msgspec.Meta(min_length=2)]
    reaction_s: Annotated[float, msgspec.Meta(ge=0, le=15)] = 5.0


def load_section(settings: FeedingSettings, track: Track, path: Path) -> FeedingSection:
    if not settings.from_m < settings.to_m:
        raise InputError(f"{path}: feeding.to_m: must lie beyond from_m")
    members: list[Member] = []
    for k, entry in enumerate(settings.trains):
        if any(member.train_id == entry.train_id for member in members):
            raise InputError(
                f"{path}: feeding.trains[{k}].train_id: '{entry.train_id}' is used twice"
            )
        own, journey = (
            load_track(entry.track) if entry.track else track,
            load_journey(entry.journey),
        )
        journey.check_fits(own)
        train, direction = load_train(entry.train), -1 if entry.opposite else 1
        members.append(Member(entry.train_id, own, train, journey, entry.origin_m, direction))
    return FeedingSection(settings, members, settings.reaction_s)


class EnergyDesk:
    def __init__(
        self, advised: tuple[str, ...], tariff: Tariff | None, section: FeedingSection | None
    ):
        self._advised, self._tariff, self._priced_s = advised, tariff, -math.inf
        self._coordinator = Coordinator(section) if section else None

    def report(self, report: PositionReport) -> None:
        if self._coordinator:
            self._coordinator.report(report)

    def step(self, now_s: float) -> list[Message]:
        out = self._coordinator.step(now_s) if self._coordinator else []
        if self._tariff and abs(now_s - self._priced_s) >= _PRICES_EVERY_S:
            self._priced_s = now_s
            prices = Prices(now_s, self._tariff.between(now_s, now_s + DAY_S))
            out += [messages.message(prices_topic(name), prices) for name in self._advised]
        return out
