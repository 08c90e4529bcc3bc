"""From a user's choice of prices and charges to a tariff on the timetable's clock."""

import math
from datetime import datetime
from pathlib import Path
from typing import Annotated

import msgspec

from railcore.errors import InputError
from railcore.formats.prices.power_factor import load_power_factor
from railcore.formats.prices.series import load_prices
from railcore.formats.settings import Name, SettingsTable
from railcore.prices import PriceSeries, Zones
from railcore.tariff import Price, Reactive, Share, Tariff
from railcore.units import DAY_S

_ZONE_DAYS = 60


class Charges(SettingsTable, frozen=True, kw_only=True):
    """All of a tariff but its prices."""

    returned_share: Share = 1.0
    returned_price: Price | None = None
    power_factor: Path | None = None
    reactive_share: Share = 0.05
    line_kv: Annotated[float, msgspec.Meta(ge=0.1, le=100)] = 25.0
    surcharge: bool = False

    def on(self, tariff: Tariff) -> Tariff:
        reactive = None
        if self.power_factor:
            fitted = load_power_factor(self.power_factor).power_factor
            reactive = Reactive(fitted, 1e3 * self.line_kv, self.reactive_share, self.surcharge)
        elif self.surcharge:
            raise InputError("the surcharge is on reactive energy, so it needs a power factor")
        return Tariff(
            tariff.edges_s, tariff.prices, self.returned_share, self.returned_price, reactive
        )


class PriceSettings(Charges, frozen=True, kw_only=True):
    file: Path
    clock_zero: datetime
    """When the timetable's clock reads 0."""
    column: Name | None = None
    timezone: Name | None = None


def dated_prices(
    path: Path, column: str | None, zone_name: str | None, moment: datetime
) -> tuple[PriceSeries, float]:
    """The file's prices, and the moment in seconds since 1970 UTC."""
    if not 1970 < moment.year < 2200:
        raise InputError(f"{moment.isoformat()}: the year must be from 1971 to 2199")
    prices, _, _, zone = load_prices(path, column, zone_name)
    if isinstance(prices, Zones):
        prices = prices.series(str(path), moment, zone, _ZONE_DAYS)
    return prices, prices.utc_s(moment)


def load_tariff(settings: PriceSettings, from_s: float = 0.0, days: float = math.inf) -> Tariff:
    """From this time on the timetable's clock, for as long as the prices go on."""
    prices, zero_s = dated_prices(
        settings.file, settings.column, settings.timezone, settings.clock_zero
    )
    return settings.on(prices.tariff(zero_s, from_s, from_s, from_s + days * DAY_S))
