"""The centre's work for the bill: prices for the cabs, and times that share braking energy."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import msgspec
from msgspec.structs import replace

from railcore import InputError, load_journey, load_track, load_train
from railcore.formats.settings import Name, SettingsTable
from railcore.network.file import FeedingEntry
from railcore.network.layout import Network
from railcore.tariff import Tariff
from railcore.track import Track
from railcore.units import DAY_S
from railcore.wire import messages
from railcore.wire.messages import Message, PositionReport, TimeWindow
from railcore.wire.prices import Prices, prices_topic
from wayside.energy.coordinator import Coordinator, FeedingSection
from wayside.energy.feeding import Feeding
from wayside.energy.schedule import Member
from wayside.traffic.chainage import routes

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
    takes_orders: bool = True
    """False for a train without a unit, whose times the others must fit."""


class FeedingSettings(Feeding, frozen=True, kw_only=True):
    trains: Annotated[tuple[MemberEntry, ...], msgspec.Meta(min_length=2)]
    reaction_s: Annotated[float, msgspec.Meta(ge=0, le=15)] = 5.0


def load_section(settings: FeedingSettings, track: Track, path: Path) -> FeedingSection:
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
        member = Member(entry.train_id, own, train, journey, entry.origin_m, direction)
        members.append(member._replace(takes_orders=entry.takes_orders))
    return FeedingSection(settings, members, settings.reaction_s)


def network_section(network: Network, entry: FeedingEntry) -> FeedingSection:
    """Places in the section are the kilometre posts of its route, in metres."""
    ends = {*(entry.between or ())}
    chainage = next((c for c in routes(network) if ends <= {*c.route}), None)
    if chainage is None or len(ends) == 1:
        raise InputError(f"{network.source}: feeding.between: needs two places of one route")
    feeding = Feeding.of(entry)
    if ends:
        posts_m = [chainage.post_m(at_m) for name in ends for at_m in chainage.spans_m[name]]
        from_m, to_m = max(min(posts_m), entry.from_m), min(max(posts_m), entry.to_m)
        if not from_m < to_m:
            raise InputError(f"{network.source}: feeding.from_m: lies outside `between`")
        feeding = replace(feeding, from_m=from_m, to_m=to_m)
    members = []
    for service in network.services.values():
        path = service.path
        on = [claim for claim in path.claims if claim.piece.area in chainage.spans_m]
        if not on:
            continue
        span_m = on[0].start_m, on[-1].end_m
        first_m, last_m = (
            chainage.post_m(chainage.at_m(path, at_m) or 0.0) for at_m in (span_m[0] + 1, span_m[1])
        )
        if max(first_m, last_m) > feeding.from_m and min(first_m, last_m) < feeding.to_m:
            way = 1 if last_m > first_m else -1
            placing = last_m - way * span_m[1], way, span_m
            members.append(
                Member(service.train_id, path.track, path.train, service.journey, *placing)
            )
    if not members:
        raise InputError(f"{network.source}: feeding: no train runs between `from_m` and `to_m`")
    return FeedingSection(feeding, members, entry.reaction_s)


class EnergyDesk:
    def __init__(self, tariff: Tariff | None, section: FeedingSection | None) -> None:
        self._tariff, self._priced_s = tariff, dict[str, float]()
        self._coordinator = Coordinator(section) if section else None

    @property
    def revisions(self) -> int:
        return self._coordinator.revisions if self._coordinator else 0

    def report(self, report: PositionReport) -> None:
        if self._coordinator:
            self._coordinator.report(report)

    def windows(self, train_id: str, now_s: float) -> tuple[TimeWindow, ...]:
        return self._coordinator.windows(train_id, now_s) if self._coordinator else ()

    def step(self, now_s: float, cabs: Iterable[str]) -> list[Message]:
        if self._coordinator:
            self._coordinator.step(now_s)
        if not self._tariff:
            return []
        due = [n for n in cabs if now_s - self._priced_s.get(n, -math.inf) >= _PRICES_EVERY_S]
        if not due:
            return []
        self._priced_s |= dict.fromkeys(due, now_s)
        prices = Prices(now_s, self._tariff.between(now_s, now_s + DAY_S))
        return [messages.message(prices_topic(name), prices) for name in due]
