"""What advice would save on a day of a feed, and what the day's energy would cost."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from coastwise.importing.services import ImportedService
from coastwise.importing.timing import LegTime, journey_of
from ground_sim.studies import purchase
from ground_sim.studies.day import DayStudy, DayTrip
from railcore import InputError
from railcore.formats.gtfs.feed import Feed
from railcore.formats.notes import note
from railcore.formats.prices.series import load_prices
from railcore.prices import Zones
from railcore.units import HOUR_S, Floats
from railcore.zones import best_zones

_ZONE_COUNT = 3
_DEVIATION_SHARE = 0.2


class PriceOptions(NamedTuple):
    """As the user gives them. Prices are per MWh, and None leaves one to be assumed."""

    day_ahead: Path
    column: str | None = None
    zone: str | None = None
    zones: Path | None = None
    fixed: float | None = None
    deviation: float | None = None


def day_trips(services: Sequence[ImportedService]) -> list[DayTrip]:
    return [
        DayTrip(s.number, s.line.track, s.train, journey_of(s.number, s.calls)) for s in services
    ]


def legs_that(
    services: Sequence[ImportedService], holds: Callable[[LegTime], bool]
) -> list[dict[str, Any]]:
    """By pair of stations: on how many trips it holds, and the worst case. The worst come first."""
    found = defaultdict(list)
    for service in services:
        for leg in filter(holds, service.legs):
            found[leg.start, leg.end].append((abs(leg.booked_s - leg.least_s), service.number, leg))
    return [
        {"from": leg.start, "to": leg.end, "trips": len(cases), "worst_trip": number}
        | {"booked_s": round(leg.booked_s), "least_s": round(leg.least_s)}
        for cases in sorted(found.values(), key=max, reverse=True)
        for _, number, leg in [max(cases)]
    ]


class DayPrices:
    """It is made before the trips are driven, so that a faulty file is refused at once."""

    def __init__(self, given: PriceOptions, feed: Feed, day: date) -> None:
        self._feed, self._day, path = feed, day, given.day_ahead
        prices = load_prices(path, given.column, given.zone).prices
        self._currency, self._by_day = prices.currency, dict[date, Floats]()
        if isinstance(prices, Zones):
            self._usual = _hourly(prices)
        else:
            with suppress(InputError):
                for each in (day, day + timedelta(1)):
                    self._by_day[each] = prices.on_day(each).mean_day()
            self._usual = self._by_day[day] if self._by_day else prices.mean_day()
            if not self._by_day:
                note(path, f"there are no prices for {day}, so the file's mean day stands for it")
        mean = float(self._usual.mean())
        self._fixed = mean if given.fixed is None else given.fixed
        self._deviation = (
            _DEVIATION_SHARE * abs(mean) if given.deviation is None else given.deviation
        )
        self._zones = (
            _read_zones(given.zones) if given.zones else best_zones(self._usual, _ZONE_COUNT)
        )
        if self._zones.currency and self._currency not in ("", self._zones.currency):
            cause = f"is in {self._zones.currency}, but {path} is in {self._currency}"
            raise InputError(f"{given.zones}: {cause}")
        if given.fixed is None:
            note(path, "the fixed price is the day's mean, with no margin (see --fixed-price)")
        if given.zones is None:
            note(
                path,
                f"the zones are the {_ZONE_COUNT} that fit the day's prices best (see --zones)",
            )
        if given.deviation is None:
            share = f"{_DEVIATION_SHARE:.0%} of the day's mean price"
            note(path, f"a deviation from the forecast costs {share} (see --deviation-price)")
        note(
            path,
            f"costs are means of {purchase.DAYS} days on which trips are late by "
            f"{purchase.MEAN_DELAY_S:g} s on average, and energy varies by "
            f"{purchase.TRIP_SPREAD:.0%} from trip to trip and {purchase.DAY_SPREAD:.0%} from day "
            "to day; returned energy earns the full price",
        )

    def compare(self, study: DayStudy, seed: int) -> dict[str, Any]:
        moments = [self._feed.moment(self._day, HOUR_S * hour) for hour in range(study.hours)]
        offers = purchase.EnergyOffers(
            self._fixed,
            _hourly(self._zones)[[moment.hour for moment in moments]],
            np.array([self._by_day.get(m.date(), self._usual)[m.hour] for m in moments]),
            self._deviation,
        )
        terms = {
            "currency": self._currency,
            "fixed_price": self._fixed,
            "zones": self._zones.rows(),
        }
        terms["deviation_price"] = self._deviation
        return terms | purchase.compare_offers(study.meters, offers, seed)


def _hourly(zones: Zones) -> Floats:
    return zones.series("zones", datetime(2000, 1, 1), None, 1).mean_day()


def _read_zones(path: Path) -> Zones:
    if not isinstance(zones := load_prices(path).prices, Zones):
        raise InputError(f"--zones {path}: needs daily zones, with rows such as '06:00,120'")
    return zones
