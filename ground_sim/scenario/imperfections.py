"""How the true train, its sensors and the radio differ from what the unit is told."""

from typing import Annotated

import msgspec

from railcore.duty import MOST_UNITS
from railcore.formats.settings import BaliseAccuracy, Creep, Name, Seconds, SettingsTable

Factor = Annotated[float, msgspec.Meta(ge=0.5, le=2)]
Probability = Annotated[float, msgspec.Meta(ge=0, le=1)]


class Truth(SettingsTable, frozen=True, kw_only=True):
    mass_factor: Factor = 1.0
    resistance_factor: Factor = 1.0
    wheel_wear: Annotated[float, msgspec.Meta(ge=-0.2, le=0.2)] = 0.0
    """The share by which the true wheel is smaller."""
    slip_chance: Probability = 0.0
    """That the wheel loses grip, in each second of hard traction or braking."""
    missed_balises: Probability = 0.0
    creep: Creep = 0.0
    """How much faster the wheel turns at the greatest tractive force; in proportion below it."""
    balise_error_m: BaliseAccuracy = 0.8
    """Each balise lies within this of where the track says."""
    jitter_s: Annotated[float, msgspec.Meta(ge=0, le=0.05)] = 0.0
    """The most time between reading the pulse counter and the tick that is sent with it."""
    effort_on_bus: bool = True


class RadioFaults(SettingsTable, frozen=True, kw_only=True):
    loss: Probability = 0.0
    delay_s: Seconds = 0.0
    silences_s: tuple[tuple[Seconds, Seconds], ...] = ()
    prediction_error_s: Annotated[float, msgspec.Meta(ge=-3600, le=3600)] = 0.0
    """Added to every predicted clear time."""
    spread_s: Annotated[float, msgspec.Meta(ge=0, le=3600)] = 0.0
    """The least spread that a prediction owns up to."""


PerHour = Annotated[float, msgspec.Meta(ge=0, le=3600)]


class ReceiverTruth(SettingsTable, frozen=True, kw_only=True):
    """A GNSS receiver on the advised train."""

    wheel_sensor: bool = True
    """Whether the train has one as well."""
    accuracy_m: Annotated[float, msgspec.Meta(ge=0.1, le=30)] = 2.0
    """The standard deviation along one axis."""
    period_s: Annotated[float, msgspec.Meta(ge=0.1, le=5)] = 1.0
    outages_per_h: PerHour = 0.0
    jumps_per_h: PerHour = 0.0
    freezes_per_h: PerHour = 0.0
    multipath_per_h: PerHour = 0.0


class ServiceChange(SettingsTable, frozen=True, kw_only=True):
    """How one service of a duty is really run. The driver tells the unit before leaving."""

    service: Name | int
    late_s: Seconds = 0.0
    skips: tuple[Name, ...] = ()
    units: Annotated[int, msgspec.Meta(ge=1, le=MOST_UNITS)] | None = None
