"""How the true train, its sensors and the radio differ from what the unit is told."""

from typing import Annotated

import msgspec

from railcore.formats.settings import Seconds, SettingsTable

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
    effort_on_bus: bool = True


class RadioFaults(SettingsTable, frozen=True, kw_only=True):
    loss: Probability = 0.0
    delay_s: Seconds = 0.0
    silences_s: tuple[tuple[Seconds, Seconds], ...] = ()
    prediction_error_s: Annotated[float, msgspec.Meta(ge=-3600, le=3600)] = 0.0
    """Added to every predicted clear time."""
    spread_s: Annotated[float, msgspec.Meta(ge=0, le=3600)] = 0.0
    """The least spread that a prediction owns up to."""
