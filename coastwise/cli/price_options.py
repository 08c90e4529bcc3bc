"""The options that choose prices and charges, and how they are read."""

from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer

if TYPE_CHECKING:
    from railcore.formats.prices.tariffs import Charges
    from railcore.journey import Journey
    from railcore.prices import PriceSeries
    from railcore.tariff import Tariff
    from railcore.train import Train
    from railcore.units import Floats


def _option(flag: str, metavar: str | None, text: str) -> object:
    return typer.Option(flag, metavar=metavar, help=text)


Prices = Annotated[Path | None, _option("--prices", "F", "Prices by time, or daily zones.")]
Depart = Annotated[
    str | None, _option("--depart", "ISO", "When the journey starts, as 2025-10-01T06:40.")
]
Day = Annotated[
    str | None, _option("--day", "DATE", "One day of the file. Default: the mean of its days.")
]
Column = Annotated[str | None, _option("--column", "NAME", "Which of several price columns.")]
TimeZone = Annotated[
    str | None, _option("--timezone", "NAME", "Of the file's local times, as Europe/Warsaw.")
]
Returned = Annotated[
    str | None,
    _option("--returned", "N[%]", "Paid for returned energy: per MWh, or a share. Default: 100%."),
]
PowerFactor = Annotated[
    Path | None, _option("--power-factor", "F", "Measured cos phi by current: charge for it too.")
]
ReactiveShare = Annotated[
    float | None, _option("--reactive-share", "X", "A Mvarh's share of a MWh's price: 0.05.")
]
Surcharge = Annotated[bool, _option("--surcharge", None, "Raise that charge above tan phi 0.25.")]


def read_charges(
    train: "Train",
    returned: str | None = None,
    power_factor: Path | None = None,
    reactive_share: float | None = None,
    surcharge: bool = False,
) -> "Charges":
    from railcore import InputError
    from railcore.formats.prices.tariffs import Charges

    text = (returned or "100%").strip()
    try:
        number = float(text.removesuffix("%"))
    except ValueError:
        number = float("nan")
    if not (0 <= number <= 100 if text.endswith("%") else abs(number) <= 1e7):
        raise InputError(f"--returned {text}: expected a price per MWh, or from 0% to 100%")
    if power_factor is None and (surcharge or reactive_share is not None):
        raise InputError("--reactive-share and --surcharge need --power-factor")
    usual = Charges()
    if not 0 <= (share := usual.reactive_share if reactive_share is None else reactive_share) <= 1:
        raise InputError(f"--reactive-share {share:g}: must be from 0 to 1")
    return Charges(
        returned_share=number / 100 if text.endswith("%") else 1.0,
        returned_price=None if text.endswith("%") else number,
        power_factor=power_factor,
        reactive_share=share,
        line_kv=train.supply.nominal_v / 1e3 if train.supply else usual.line_kv,
        surcharge=surcharge,
    )


def read_moment(flag: str, text: str) -> datetime:
    from railcore import InputError

    try:
        return datetime.fromisoformat(text.strip())
    except ValueError:
        raise InputError(f"{flag} {text}: expected a time such as 2025-10-01T06:40+02:00") from None


class DayOfPrices(NamedTuple):
    hourly: "Floats"
    label: str
    currency: str


def read_day(path: Path, column: str | None, zone: str | None, day: str | None) -> DayOfPrices:
    """The mean price in each hour of the day."""
    from railcore.formats.prices.series import load_prices
    from railcore.prices import Zones

    prices, name, *_ = load_prices(path, column, zone)
    label = f"{path.name} ({name})"
    if isinstance(prices, Zones):
        date = datetime(2000, 1, 1)
        return DayOfPrices(prices.series(label, date, None, 1).mean_day(), label, prices.currency)
    if day:
        prices = prices.on_day(read_moment("--day", day).date())
    return DayOfPrices(prices.mean_day(), f"{label}, {day or 'mean day'}", prices.currency)


class Pricing(NamedTuple):
    tariff: "Tariff"
    series: "PriceSeries"
    zero_s: float

    def check_covers(self, from_s: float, to_s: float) -> None:
        self.series.tariff(self.zero_s, from_s, to_s)


def read_pricing(
    journey: "Journey",
    path: Path | None,
    depart: str | None,
    column: str | None,
    zone: str | None,
    charges: "Charges | None" = None,
) -> Pricing:
    from railcore import InputError
    from railcore.formats.prices.tariffs import dated_prices
    from railcore.units import DAY_S

    if path is None:
        raise InputError("--depart and the other options for prices need --prices FILE")
    if depart is None:
        raise InputError("--prices needs --depart, the date and time at which the journey starts")
    series, utc_s = dated_prices(path, column, zone, read_moment("--depart", depart))
    start_s = journey.start_s
    tariff = series.tariff(utc_s - start_s, start_s, start_s, start_s + 7 * DAY_S)
    return Pricing(charges.on(tariff) if charges else tariff, series, utc_s - start_s)
