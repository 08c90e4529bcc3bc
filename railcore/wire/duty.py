"""A duty with all its tracks and trains as one document, and that in parts for the radio."""

import json
import zlib
from dataclasses import replace
from typing import Annotated, Any

import msgspec

from railcore.duty import MOST_UNITS, Duty, DutyService
from railcore.errors import InputError
from railcore.formats.ttobench import documents as ttobench
from railcore.local_time import time_zone
from railcore.track import Posts
from railcore.wire import messages
from railcore.wire.messages import Message

DUTY_VERSION = 1
_PART_BYTES = 96 * 1024
_MOST_PARTS = 200
_LARGEST_BYTES = 64 * 2**20

_Index = Annotated[int, msgspec.Meta(ge=0)]
_Text = Annotated[str, msgspec.Meta(min_length=1, max_length=200)]


class _StoredService(msgspec.Struct, omit_defaults=True):
    number: _Text
    track: _Index
    train: _Index
    journey: dict[str, Any]
    units: Annotated[int, msgspec.Meta(ge=1, le=MOST_UNITS)] = 1
    antenna_m: Annotated[float, msgspec.Meta(ge=0, le=5000)] | None = None
    posts: Posts = Posts()


class _StoredDuty(msgspec.Struct):
    version: int
    name: _Text
    tracks: list[dict[str, Any]]
    trains: list[dict[str, Any]]
    services: list[_StoredService]
    timezone: str | None = None


class DutyPart(msgspec.Struct, frozen=True):
    """Control centre to one unit: a piece of the duty's document, compressed with zlib."""

    crc32: int
    """Of all the pieces together. It tells one duty from another."""
    index: _Index
    count: Annotated[int, msgspec.Meta(ge=1, le=_MOST_PARTS)]
    data: bytes
    reroutes: bool = False
    """The running service takes another way from the same start, so this holds at once."""


class DutyReceipt(msgspec.Struct, frozen=True):
    """Unit to control centre: all the parts have come, so they need not be sent again."""

    crc32: int
    refusal: str = ""
    """Why the unit cannot use the duty, if it cannot."""


def duty_topic(train_id: str) -> str:
    return messages.orders_topic(train_id).removesuffix("orders") + "duty"


def receipt_topic(train_id: str) -> str:
    return f"{duty_topic(train_id)}-receipt"


def duty_document(duty: Duty) -> dict[str, Any]:
    tracks = list(dict.fromkeys(service.track for service in duty.services))
    trains = list(dict.fromkeys((*duty.spare_trains, *(s.train for s in duty.services))))
    services = [
        _StoredService(
            s.number,
            tracks.index(s.track),
            trains.index(s.train),
            ttobench.journey_document(s.journey),
            s.units,
            s.antenna_m,
            s.track.posts,
        )
        for s in duty.services
    ]
    files = [*map(ttobench.track_document, tracks)], [*map(ttobench.train_document, trains)]
    document: dict[str, Any] = msgspec.to_builtins(
        _StoredDuty(DUTY_VERSION, duty.name, *files, services, duty.timezone)
    )
    return document


def parse_duty(document: object, source: str) -> Duty:
    try:
        if (version := isinstance(document, dict) and document.get("version")) != DUTY_VERSION:
            raise ValueError(f"version {version!r} is not known; this release reads {DUTY_VERSION}")
        stored = msgspec.convert(document, _StoredDuty)
        tracks = [ttobench.parse_track(each, f"{source}: track") for each in stored.tracks]
        trains = [ttobench.parse_train(each, f"{source}: train") for each in stored.trains]
        services = tuple(
            DutyService(
                number=s.number,
                track=replace(tracks[s.track], posts=s.posts),
                train=trains[s.train],
                journey=ttobench.parse_journey(s.journey, f"{source}: service {s.number}"),
                units=s.units,
                antenna_m=s.antenna_m,
            )
            for s in stored.services
        )
        if len({service.number for service in services}) < len(services):
            raise ValueError("a train number is used twice")
        if len({service.journey.epoch_utc_s for service in services}) > 1:
            raise ValueError("its journeys are not on one clock")
    except InputError:
        raise
    except (ValueError, LookupError) as error:
        raise InputError(f"{source}: not a duty: {error}") from None
    time_zone(stored.timezone)
    for service in services:
        service.journey.check_fits(service.track)
    return Duty(
        name=stored.name, services=services, timezone=stored.timezone, spare_trains=tuple(trains)
    )


def duty_messages(duty: Duty, train_id: str, reroutes: bool = False) -> tuple[int, list[Message]]:
    """Its checksum, which the unit's receipt will name, and its parts."""
    packed = zlib.compress(json.dumps(duty_document(duty)).encode())
    crc32, topic = zlib.crc32(packed), duty_topic(train_id)
    pieces = [packed[k : k + _PART_BYTES] for k in range(0, len(packed), _PART_BYTES)]
    if len(pieces) > _MOST_PARTS:
        raise InputError(f"{duty.name}: too large for the radio: {len(packed) / 1e6:.0f} MB packed")
    parts = (DutyPart(crc32, k, len(pieces), piece, reroutes) for k, piece in enumerate(pieces))
    return crc32, [messages.message(topic, part) for part in parts]


class DutyCollector:
    """The parts may come in any order, and from several repeats of the whole."""

    def __init__(self) -> None:
        self._of, self._pieces = (0, 0), dict[int, bytes]()

    def add(self, part: DutyPart) -> Duty | None:
        """The duty, once it is whole. Raises InputError if it is then unusable."""
        if (part.crc32, part.count) != self._of:
            self._of, self._pieces = (part.crc32, part.count), {}
        if part.index < part.count:
            self._pieces[part.index] = part.data
        if len(self._pieces) < part.count:
            return None
        packed = b"".join(self._pieces.pop(k) for k in range(part.count))
        try:
            if zlib.crc32(packed) != part.crc32:
                raise ValueError("wrong checksum")
            document = json.loads(zlib.decompressobj().decompress(packed, _LARGEST_BYTES))
        except (ValueError, zlib.error, RecursionError) as error:
            raise InputError(f"the centre's duty is damaged: {error}") from None
        return parse_duty(document, "the centre's duty")
