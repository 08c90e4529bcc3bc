"""A day's work for one train: its services in order of time, all on one clock."""

import datetime as dt
from dataclasses import dataclass, replace

from railcore.errors import InputError
from railcore.journey import Journey
from railcore.local_time import Span, clock_zero_utc_s, later_by, on_day
from railcore.track import Track
from railcore.train import Train

MOST_UNITS = 6


@dataclass(frozen=True, kw_only=True)
class DutyService:
    """One run under one train number. Its track is in the direction of travel."""

    number: str
    track: Track
    train: Train
    """One unit of it."""
    journey: Journey
    units: int = 1
    antenna_m: float | None = None
    """How far the GNSS antenna is behind the front, if not as the unit's settings say."""

    @property
    def origin(self) -> str:
        return self.track.place_name(self.journey.points[0].position_m)

    @property
    def destination(self) -> str:
        return self.track.place_name(self.journey.points[-1].position_m)


@dataclass(frozen=True, kw_only=True)
class Duty:
    name: str
    services: tuple[DutyService, ...]
    timezone: str | None = None
    spare_trains: tuple[Train, ...] = ()
    """Other trains that the driver may choose in place of a service's own."""

    def __post_init__(self) -> None:
        if not self.services:
            raise InputError(f"{self.name}: a duty needs at least one service")

    @property
    def epoch_utc_s(self) -> float | None:
        """When its clock reads 0. None for a duty that runs on any day."""
        return self.services[0].journey.epoch_utc_s

    @property
    def span_s(self) -> Span:
        return self.services[0].journey.start_s, max(s.journey.end_s for s in self.services)

    @property
    def trains(self) -> dict[str, Train]:
        """By name."""
        return {t.name: t for t in (*self.spare_trains, *(s.train for s in self.services))}

    def dated(self, day: dt.date, zone: dt.tzinfo) -> "Duty":
        """As it runs on this day. Journeys that have their own dates keep them."""
        zero_s = self.epoch_utc_s
        if zero_s is None:
            zero_s = clock_zero_utc_s(day, self.span_s[0], zone)

        def timed(journey: Journey) -> Journey:
            if journey.epoch_utc_s is None:
                return on_day(journey, day, zone, zero_s)
            return replace(later_by(journey, journey.epoch_utc_s - zero_s), epoch_utc_s=zero_s)

        services = tuple(replace(s, journey=timed(s.journey)) for s in self.services)
        return replace(self, services=services)


def coupled(train: Train, units: int) -> Train:
    """Several of one train, driven as one. Each meets the air as if alone, which errs towards a
    little more resistance than there is."""
    if units == 1:
        return train
    constant, linear, square = (units * term for term in train.davis)
    adhesion, motors = train.adhesion, train.motors
    return replace(
        train,
        name=f"{units} × {train.name}",
        mass_kg=units * train.mass_kg,
        length_m=units * train.length_m,
        traction_n=units * train.traction_n,
        traction_w=units * train.traction_w,
        traction_curve=tuple((speed, units * n) for speed, n in train.traction_curve),
        notches=tuple(tuple((speed, units * n) for speed, n in c) for c in train.notches),
        adhesion=adhesion and replace(adhesion, mass_kg=units * adhesion.mass_kg),
        motors=motors and replace(motors, continuous_n=units * motors.continuous_n),
        regen_n=units * train.regen_n,
        regen_w=units * train.regen_w,
        friction_n=units * train.friction_n,
        davis=(constant, linear, square),
        tunnel_drag=tuple((area, units * drag) for area, drag in train.tunnel_drag),
    )
