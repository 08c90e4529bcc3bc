"""Prices by the calendar, and their way onto a timetable's clock. Prices are per MWh."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from typing import NamedTuple

import numpy as np

from railcore.errors import InputError
from railcore.tariff import Tariff
from railcore.units import DAY_S, HOUR_S, Floats

_EPOCH = datetime(1970, 1, 1)


def wall_s(moment: datetime) -> float:
    """What the clock on the wall reads, as seconds since it read the start of 1970."""
    return (moment.replace(tzinfo=None) - _EPOCH).total_seconds()


def iso(utc_s: float, offset_s: float = 0.0) -> str:
    return datetime.fromtimestamp(round(utc_s), timezone(timedelta(seconds=offset_s))).isoformat()


def time_of_day(day_s: float) -> str:
    """With the hours running on past 24."""
    return f"{day_s // HOUR_S:02.0f}:{day_s % HOUR_S // 60:02.0f}"


@dataclass(frozen=True, eq=False)
class PriceSeries:
    """Intervals in order, in seconds since 1970 UTC. There may be gaps between them."""

    source: str
    starts_s: Floats
    ends_s: Floats
    offsets_s: Floats
    """How far local time is ahead of UTC in each."""
    prices: Floats
    currency: str = ""

    def utc_s(self, moment: datetime) -> float:
        """A moment without an offset is in the series' local time."""
        if moment.tzinfo:
            return moment.timestamp()
        utc_s = wall_s(moment) - self.offsets_s
        found = utc_s[(self.starts_s <= utc_s) & (utc_s < self.ends_s)]
        if len(found) > 1:
            both = " or ".join(iso(s, wall_s(moment) - s) for s in found)
            raise InputError(f"{moment.isoformat()} occurs twice as the clocks go back; say {both}")
        if not len(found):
            raise self._lacks(moment.isoformat())
        return float(found[0])

    def local(self, utc_s: float) -> str:
        k = max(int(np.searchsorted(self.starts_s, utc_s, "right")) - 1, 0)
        return iso(utc_s, self.offsets_s[k])

    def tariff(self, zero_s: float, from_s: float, to_s: float, most_s: float = 0.0) -> Tariff:
        """On a clock that reads 0 at `zero_s`. Prices must reach from `from_s` to `to_s` on that
        clock, and are taken up to `most_s` if they go on without a gap."""
        starts_s, ends_s = self.starts_s - zero_s, self.ends_s - zero_s
        first = int(np.searchsorted(starts_s, from_s, "right")) - 1
        if first < 0 or ends_s[first] <= from_s:
            raise self._lacks(self.local(zero_s + from_s))
        breaks = np.append(starts_s[1:] > ends_s[:-1], True) | (ends_s > max(to_s, most_s))
        last = first + int(np.argmax(breaks[first:]))
        if ends_s[last] < to_s - 1:
            raise self._lacks(self.local(zero_s + ends_s[last]))
        edges_s = (*starts_s[first : last + 1].tolist(), float(ends_s[last]))
        return Tariff(edges_s, tuple(self.prices[first : last + 1].tolist()))

    def _lacks(self, when: str) -> InputError:
        span = f"{self.local(self.starts_s[0])} to {self.local(self.ends_s[-1])}"
        return InputError(f"{self.source}: there is no price for {when}; the file spans {span}")

    def on_day(self, day: date) -> "PriceSeries":
        """The part that lies in one local day."""
        opens_s = wall_s(datetime.combine(day, time())) - self.offsets_s
        starts_s, ends_s = (
            np.maximum(self.starts_s, opens_s),
            np.minimum(self.ends_s, opens_s + DAY_S),
        )
        if not (on := starts_s < ends_s).any():
            raise self._lacks(day.isoformat())
        columns = (starts_s, ends_s, self.offsets_s, self.prices)
        starts_s, ends_s, offsets_s, prices = (column[on] for column in columns)
        return PriceSeries(self.source, starts_s, ends_s, offsets_s, prices, self.currency)

    def mean_day(self) -> Floats:
        """The mean price in each local hour of the day. One that the clocks skip is as the next."""
        pieces = np.ceil((self.ends_s - self.starts_s) / 900).astype(np.intp)
        piece_s = np.repeat((self.ends_s - self.starts_s) / pieces, pieces)
        within = np.arange(pieces.sum()) - np.repeat(np.cumsum(pieces) - pieces, pieces) + 0.5
        middles_s = np.repeat(self.starts_s + self.offsets_s, pieces) + within * piece_s
        hours = (middles_s % DAY_S // HOUR_S).astype(np.intp)
        spans_s = np.bincount(hours, piece_s, 24)
        paid = np.bincount(hours, piece_s * np.repeat(self.prices, pieces), 24)
        if np.sum(spans_s == 0) == 1 and self.offsets_s[-1] > self.offsets_s[0]:
            skipped = int(spans_s.argmin())
            paid[skipped], spans_s[skipped] = paid[(skipped + 1) % 24], spans_s[(skipped + 1) % 24]
        if not spans_s.all():
            cause = f"there is no price for the hour from {spans_s.argmin():02}:00"
            raise InputError(f"{self.source}: a whole day is needed, but {cause}")
        return np.asarray(paid / spans_s)


class Zones(NamedTuple):
    """Prices that repeat daily by local time. Each holds until the next, the last past midnight."""

    starts_s: tuple[float, ...]
    prices: tuple[float, ...]
    currency: str = ""

    @classmethod
    def hourly(cls, prices: Floats) -> "Zones":
        return cls(tuple(float(HOUR_S * hour) for hour in range(24)), tuple(prices.tolist()))

    def at(self, day_s: Floats) -> Floats:
        return np.array(self.prices)[np.searchsorted(self.starts_s, day_s % DAY_S, "right") - 1]

    def rows(self) -> list[dict[str, str | float]]:
        """As a table of zones has them."""
        times = [time_of_day(start_s) for start_s in self.starts_s]
        spans = zip(times, times[1:] + times[:1], self.prices, strict=True)
        return [{"from": start, "to": end, "price": price} for start, end, price in spans]

    def tariff(self, midnight_s: float, returned_share: float = 1.0) -> Tariff:
        """For some days from a midnight on the timetable's clock; the clocks do not change."""
        edges_s = (DAY_S * np.arange(-1, 6)[:, None] + np.array(self.starts_s)).ravel()
        prices = tuple(self.at(edges_s[:-1]).tolist())
        return Tariff(tuple((edges_s + midnight_s).tolist()), prices, returned_share)

    def series(self, source: str, around: datetime, zone: tzinfo | None, days: int) -> PriceSeries:
        """From two days before a moment, minute by minute, so that clock changes come out right."""
        zone = zone or around.tzinfo or UTC
        first_s = (wall_s(around) // DAY_S - 2) * DAY_S
        quarters_s = first_s + 900.0 * np.arange((days + 4) * 96)
        moments = (datetime.fromtimestamp(s, zone) for s in quarters_s.tolist())
        offsets_s = np.repeat([wall_s(m) - m.timestamp() for m in moments], 15)
        minutes_s = first_s + 60.0 * np.arange(len(offsets_s))
        prices = self.at(minutes_s + offsets_s)
        new = np.append(True, (np.diff(prices) != 0) | (np.diff(offsets_s) != 0))
        ends_s = np.append(minutes_s[new][1:], minutes_s[-1] + 60)
        return PriceSeries(
            source, minutes_s[new], ends_s, offsets_s[new], prices[new], self.currency
        )
