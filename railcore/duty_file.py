"""A duty as users write it, which is a TOML file that names other files."""

import datetime as dt
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Annotated

import msgspec

from railcore.duty import MOST_UNITS, Duty, DutyService, coupled
from railcore.errors import InputError
from railcore.fitting import load_fitted
from railcore.formats.load import load_track, load_train
from railcore.formats.settings import Name, SettingsTable, load_settings
from railcore.journey import Journey
from railcore.local_time import later_by, local, time_text, time_zone
from railcore.reversal import reversed_track
from railcore.track import Track
from railcore.train import Train
from railcore.units import DAY_S, HOUR_S

Antenna = Annotated[float, msgspec.Meta(ge=0, le=5000)]
_OVERNIGHT_S = 6 * HOUR_S  # a service that seems to leave this long before the last is a day later


class DutyFileEntry(SettingsTable, frozen=True, kw_only=True):
    number: Name | int
    journey: Path
    track: Path | None = None
    train: Path | None = None
    reverse: bool | None = None
    """If it is not given, a timetable whose stations are in the opposite order reverses it."""
    units: Annotated[int, msgspec.Meta(ge=1, le=MOST_UNITS)] = 1
    antenna_m: Antenna | None = None


class DutyFile(SettingsTable, frozen=True, kw_only=True):
    services: Annotated[tuple[DutyFileEntry, ...], msgspec.Meta(min_length=1, max_length=500)]
    name: Name | None = None
    timezone: Name | None = None
    date: dt.date | None = None
    track: Path | None = None
    train: Path | None = None
    spare_trains: tuple[Path, ...] = ()


def checked_zone(name: str | None, path: Path) -> dt.tzinfo:
    try:
        return time_zone(name)
    except InputError as error:
        raise InputError(f"{path}: timezone: {error}") from None


def load_duty(
    path: Path, timezone: str | None = None, track: Path | None = None, train: Path | None = None
) -> Duty:
    """The other arguments hold where the file does not give its own."""
    file = load_settings(path, DutyFile)
    timezone = file.timezone or timezone
    zone, train_in = checked_zone(timezone, path), cache(load_train)

    @cache
    def track_in(track_file: Path, reverse: bool) -> Track:
        return reversed_track(track_in(track_file, False)) if reverse else load_track(track_file)

    def routed(entry: DutyFileEntry, track_file: Path, vehicle: Train) -> tuple[Track, Journey]:
        line = track_in(track_file, bool(entry.reverse))
        try:
            return line, load_fitted(entry.journey, line, vehicle)
        except InputError as error:
            if entry.reverse is not None:
                raise
            try:
                return routed(msgspec.structs.replace(entry, reverse=True), track_file, vehicle)
            except InputError:
                raise error from None

    services: list[DutyService] = []
    for k, entry in enumerate(file.services):
        place, number = f"{path}: services[{k}]", str(entry.number).strip()
        track_file, train_file = (
            entry.track or file.track or track,
            entry.train or file.train or train,
        )
        if not (track_file and train_file):
            key = "train" if track_file else "track"
            raise InputError(f"{place}: needs a `{key}`, of its own or at the top of the file")
        if any(service.number == number for service in services):
            raise InputError(f"{place}.number: '{number}' is used twice")
        vehicle = train_in(train_file)
        line, journey = routed(entry, track_file, coupled(vehicle, entry.units))
        if services and journey.epoch_utc_s is None is services[-1].journey.epoch_utc_s:
            behind_s = services[-1].journey.start_s - journey.start_s - _OVERNIGHT_S
            journey = later_by(journey, DAY_S * max(-(-behind_s // DAY_S), 0))
        services.append(
            DutyService(
                number=number,
                track=line,
                train=vehicle,
                journey=journey,
                units=entry.units,
                antenna_m=entry.antenna_m,
            )
        )
    duty = Duty(
        name=file.name or path.stem,
        services=_named_apart(services),
        timezone=timezone,
        spare_trains=tuple(map(train_in, file.spare_trains)),
    )
    return _in_order(_with_dates(duty, file.date, zone), zone, path)


def _named_apart(services: list[DutyService]) -> tuple[DutyService, ...]:
    """The driver chooses a train by its name, so different trains must not share one."""
    names: dict[Train, Train] = {}
    for train in (service.train for service in services):
        same = sum(other.name == train.name for other in names)
        names.setdefault(
            train, replace(train, name=f"{train.name} ({same + 1})") if same else train
        )
    return tuple(replace(service, train=names[service.train]) for service in services)


def _with_dates(duty: Duty, day: dt.date | None, zone: dt.tzinfo) -> Duty:
    """One dated journey dates the whole duty."""
    for journey in (service.journey for service in duty.services):
        if day is None and journey.epoch_utc_s is not None:
            day = local(journey.epoch_utc_s + journey.start_s, zone).date()
    return duty.dated(day, zone) if day else duty


def _in_order(duty: Duty, zone: dt.tzinfo, path: Path) -> Duty:
    for k, service in enumerate(duty.services[1:], 1):
        before, journey = duty.services[k - 1], service.journey
        if journey.start_s < before.journey.start_s:
            leaves, earlier = (time_text(j.start_s, j, zone) for j in (journey, before.journey))
            cause = f"{service.number} leaves at {leaves}, before {before.number} at {earlier}"
            raise InputError(f"{path}: services[{k}]: {cause}; list them in order of time")
    return duty
