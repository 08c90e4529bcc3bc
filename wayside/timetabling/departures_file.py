"""The TOML file of trains whose departures are to be chosen."""

from pathlib import Path
from typing import Annotated

import msgspec

from railcore import InputError, load_track, load_train
from railcore.formats.settings import Name, SettingsTable, load_settings
from railcore.tariff import Share
from railcore.track import Track
from railcore.units import DAY_S, HOUR_S
from wayside.timetabling.departures import SLOT_S, Request

_Time = Annotated[str, msgspec.Meta(pattern=r"^([01]?\d|2[0-3]):[0-5]\d$")]


class TrainEntry(SettingsTable, frozen=True, kw_only=True):
    train_id: Name
    train: Path
    running_min: Annotated[float, msgspec.Meta(gt=0, le=1440)]
    leaves: tuple[_Time, _Time] = ("00:00", "23:55")
    """If the second is the earlier, it is on the next day."""


class DeparturesFile(SettingsTable, frozen=True, kw_only=True):
    track: Path
    trains: Annotated[tuple[TrainEntry, ...], msgspec.Meta(min_length=1, max_length=60)]
    zones: Annotated[int, msgspec.Meta(ge=1, le=5)] = 4
    shortest_zone_h: Annotated[int, msgspec.Meta(ge=1, le=24)] = 2
    headway_min: Annotated[float, msgspec.Meta(ge=1, le=240)] = 8.0
    returned_share: Share = 1.0


def load_requests(path: Path) -> tuple[Track, list[Request], DeparturesFile]:
    file, requests = load_settings(path, DeparturesFile), list[Request]()
    if file.zones * file.shortest_zone_h > 24:
        raise InputError(f"{path}: shortest_zone_h: {file.zones} such zones do not fit into a day")
    for k, entry in enumerate(file.trains):
        if any(request.train_id == entry.train_id for request in requests):
            raise InputError(f"{path}: trains[{k}].train_id: '{entry.train_id}' is used twice")
        opens_s, closes_s = (HOUR_S * int(text[:-3]) + 60 * int(text[-2:]) for text in entry.leaves)
        closes_s += DAY_S * (closes_s < opens_s)
        if closes_s // SLOT_S * SLOT_S < opens_s:
            cause = f"departures are on multiples of {SLOT_S // 60} minutes, and this holds none"
            raise InputError(f"{path}: trains[{k}].leaves: {cause}")
        train = load_train(entry.train)
        requests.append(Request(entry.train_id, train, 60 * entry.running_min, (opens_s, closes_s)))
    return load_track(file.track), requests, file
