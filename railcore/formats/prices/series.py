"""Price tables: a plain `time,price`, daily zones, and the downloads of the power exchanges."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import NamedTuple

import numpy as np

from railcore.errors import InputError
from railcore.formats.dates import parse_stamp
from railcore.formats.notes import collected, note
from railcore.formats.prices.columns import PER_ENERGY, PRICE_WORDS, chosen, price_columns, unit_of
from railcore.formats.prices.layout import (
    TimeColumns,
    has_dates,
    is_utc,
    price_table,
    time_columns,
    zone_column,
)
from railcore.formats.prices.spans import Span, Stamps, hours_of
from railcore.formats.sheets.cells import Row
from railcore.formats.sheets.files import read_sheets
from railcore.formats.sheets.tables import NO_VALUE, Table, name_other_sheets
from railcore.formats.text import PathLike
from railcore.local_time import time_zone
from railcore.prices import PriceSeries, Zones, wall_s
from railcore.units import DAY_S, HOUR_S

_CENTRAL = "Europe/Berlin"
_ZONE_NAMES = {"cet": _CENTRAL, "eet": "Europe/Helsinki", "wet": "Europe/Lisbon", "mez": _CENTRAL}
_MARKET_KEYS = ("datum von", "start date", "godzina", "hours")
_DEAREST = 1e7


class PriceFile(NamedTuple):
    prices: PriceSeries | Zones
    column: str
    columns: list[str]
    """All that hold prices."""
    zone: tzinfo | None
    """Of the times that name none."""


def _zone_named(name: str | None) -> tzinfo | None:
    return time_zone(name) if name else None


def _table(path: PathLike) -> Table | None:
    sheets = read_sheets(path)
    if table := next(filter(None, map(price_table, sheets)), None):
        name_other_sheets(table, sheets)
    return table


def is_price_file(path: PathLike) -> bool:
    """A table that speaks of prices, or any other with dates and numbers."""
    with collected():
        if (table := _table(path)) is None:
            return False
        if any(key in _MARKET_KEYS or PRICE_WORDS.search(key) for key in table.keys):
            return True
        if any(PER_ENERGY.search(text) for text in (*table.titles, *table.header.cells)):
            return True
        return has_dates(table)


def load_prices(
    path: PathLike, column: str | None = None, zone_name: str | None = None, first: bool = False
) -> PriceFile:
    """Of several price columns one must be named, unless the `first` will do."""
    if (table := _table(path)) is None:
        raise InputError(f"{path}: holds no table with a time and a price, such as time,price")
    times, zone = time_columns(table), _zone_named(zone_name)
    found = price_columns(table, times)
    name, k, rows, _ = chosen(table, found, column, first)
    names, (currency, scale) = [each.name for each in found], unit_of(table, k)
    rows = [row for row in rows if row.cell(times.start) or row.cell(k) not in NO_VALUE]
    prices = [_price(table, row, k, scale) for row in rows]
    if all(price is None for price in prices):
        raise table.error(table.header, k, f"'{name}' holds no price")
    if (
        times.hour is None
        and not rows[0].cell(times.start).isdigit()
        and hours_of(rows[0].cell(times.start))
    ):
        zones = _zones(table, rows, times, prices)._replace(currency=currency)
        return PriceFile(zones, name, names, zone)
    assumed = zone or _implied_zone(table, times.start)
    if (stated := zone_column(table)) is None:
        spans = _spans(table, rows, times, zone, assumed)
    else:
        spans = _in_stated_zones(Stamps(table, rows, *times[:3]).spans(UTC), rows, stated)
    series = _held_for_the_hour(_series(table, rows, spans, prices, assumed or UTC, times.start))
    if (unpriced := np.isnan(series[3])).any():
        note(table.source, f"rows without a price: {unpriced.sum()}")
    starts_s, ends_s, offsets_s, per_mwh = series[:, ~unpriced]
    dated = PriceSeries(table.source, starts_s, ends_s, offsets_s, per_mwh, currency)
    return PriceFile(dated, name, names, assumed)


def _price(table: Table, row: Row, column: int, scale: float) -> float | None:
    if (cell := row.cell(column)) in (*NO_VALUE, "n/e"):
        return None
    price = scale * table.parse(type(cell)(cell.strip("€£$ ")), row, column)
    if abs(price) > _DEAREST:
        raise table.error(row, column, f"beyond ±{_DEAREST:,.0f} per MWh")
    return price


def _spans(
    table: Table, rows: list[Row], times: TimeColumns, named: tzinfo | None, assumed: tzinfo | None
) -> list[Span]:
    """A column headed UTC is in UTC, whatever zone the user names for local time."""
    if not is_utc(table, times.start):
        spans = Stamps(table, rows, *times[:3]).spans(assumed or UTC)
        if not named and any(span.start.tzinfo is None for span in spans):
            note(
                table.source,
                f"local times are taken as {assumed or 'UTC'}; --timezone changes that",
            )
        return spans
    spans = Stamps(table, rows, *times[:3]).spans(UTC)
    spans = [Span(start.replace(tzinfo=start.tzinfo or UTC), length) for start, length in spans]
    if times.local is None:
        return spans
    walls = Stamps(table, rows, times.local, None, None).spans(UTC)
    for k, ((start, length), (wall, _)) in enumerate(zip(spans, walls, strict=True)):
        if abs(ahead_s := wall_s(wall) - start.timestamp()) <= 14 * HOUR_S:
            spans[k] = Span(start.astimezone(timezone(timedelta(seconds=ahead_s))), length)
    return spans


def _in_stated_zones(spans: Sequence[Span], rows: Sequence[Row], column: int) -> list[Span]:
    names = (row.cell(column).replace("MESZ", "CEST").replace("MEZ", "CET") for row in rows)
    return [
        Span(start.replace(tzinfo=start.tzinfo or parse_stamp(f"00:00 {name}").zone), length)
        for (start, length), name in zip(spans, names, strict=True)
    ]


def _held_for_the_hour(series: np.ndarray) -> np.ndarray:
    """A download by quarter hours gives an hourly price in the first quarter only. One such hour
    among others with all their prices is a gap."""
    starts_s, _, _, prices = series
    hours, first, sizes = np.unique(starts_s // HOUR_S, return_index=True, return_counts=True)
    priced = np.add.reduceat(~np.isnan(prices), first)
    hourly = (
        (sizes > 1) & (priced == 1) & ~np.isnan(prices[first]) & (starts_s[first] % HOUR_S == 0)
    )
    hourly &= np.append(hourly[1:], len(hours) == 1) | np.append(False, hourly[:-1])
    series[1, first[hourly]] = starts_s[first[hourly]] + HOUR_S
    return series[:, ~(np.repeat(hourly, sizes) & np.isnan(prices))]


def _implied_zone(table: Table, start: int) -> tzinfo | None:
    heading = f"{table.header.cell(start)} {table.units[start]}".lower()
    if is_utc(table, start):
        return UTC
    if fixed := re.search(r"(?:utc|gmt) ?([-+]) ?(1[0-4]|0?\d)(?::?([0-5]\d))?", heading):
        ahead = timedelta(hours=int(fixed[2]), minutes=int(fixed[3] or 0))
        return timezone(ahead if fixed[1] == "+" else -ahead)
    named = next((zone for mark, zone in _ZONE_NAMES.items() if mark in heading), None)
    return _zone_named(named or (_CENTRAL if set(table.keys) & set(_MARKET_KEYS) else None))


def _series(
    table: Table,
    rows: Sequence[Row],
    spans: Sequence[Span],
    prices: Sequence[float | None],
    zone: tzinfo,
    column: int,
) -> np.ndarray:
    """Starts, ends, offsets and prices. A local time that comes twice is first the earlier one.
    A row without a price ends the one before it, and has NaN."""
    found: dict[float, tuple[float, float, float]] = {}
    ahead = list(zip(rows, spans, prices, strict=True))
    backwards = wall_s(spans[0].start) > wall_s(spans[-1].start)
    for row, (start, length), price in reversed(ahead) if backwards else ahead:
        if start.tzinfo is None:
            start = start.replace(tzinfo=zone)
            if wall_s(datetime.fromtimestamp(start.timestamp(), zone)) != wall_s(start):
                if price is None:
                    continue
                cause = f"the clocks skip this time in {zone}; check --timezone"
                raise table.error(row, column, cause)
            start = start.replace(fold=start.timestamp() in found)
        elif zone is not UTC:
            start = start.astimezone(zone)
        if (utc_s := start.timestamp()) in found:
            cause = "this time has a price already; if the clocks go back here, give --timezone"
            raise table.error(row, column, cause)
        changes = start.utcoffset() != _offset_later(start, length)
        length_s = length.total_seconds() if length is not None and not changes else np.nan
        found[utc_s] = (length_s, wall_s(start) - utc_s, np.nan if price is None else price)
    starts_s = np.array(sorted(found))
    lengths_s, offsets_s, values = np.array([found[s] for s in starts_s.tolist()]).T
    gaps_s = np.diff(starts_s)
    if np.isnan(lengths_s[-1]):
        regular = len(gaps_s) > 1 and gaps_s[-1] == gaps_s[-2]
        lengths_s[-1] = gaps_s[-1] if regular else gaps_s[-1:].max(initial=HOUR_S)
    lengths_s[~(lengths_s > 0)] = np.inf
    ends_s = np.minimum(starts_s + lengths_s, np.append(starts_s[1:], np.inf))
    ends_s[-1] = ends_s[-1] if np.isfinite(ends_s[-1]) else starts_s[-1] + HOUR_S
    return np.stack((starts_s, ends_s, offsets_s, values))


def _offset_later(start: datetime, length: timedelta | None) -> timedelta | None:
    """Across a change of the clocks, a length read from the wall is not the true one."""
    return (start + (length or timedelta())).replace(fold=start.fold).utcoffset()


def _zones(
    table: Table, rows: Sequence[Row], times: TimeColumns, prices: list[float | None]
) -> Zones:
    def span_s(row: Row, column: int) -> tuple[float, float | None]:
        if not (found := hours_of(row.cell(column))):
            raise table.error(row, column, f"'{row.cell(column)[:40]}' is not a time such as 06:00")
        end = found[0] + found[1] if found[1] else None
        return found[0].total_seconds() % DAY_S, end.total_seconds() % DAY_S if end else None

    zones = []
    for k, (row, price) in enumerate(zip(rows, prices, strict=True)):
        if price is None:
            raise table.error(row, None, "this zone has no price")
        from_s, to_s = span_s(row, times.start)
        zones.append((from_s, k, to_s if times.end is None else span_s(row, times.end)[0], price))
    zones.sort()
    for (from_s, k, to_s, _), (next_s, other, *_) in zip(
        zones, [*zones[1:], zones[0]], strict=True
    ):
        if from_s == next_s and k != other:
            raise table.error(rows[other], times.start, "another zone starts at this time")
        if to_s not in (None, next_s):
            raise table.error(rows[k], times.end, "each zone must end where the next one starts")
    return Zones(tuple(zone[0] for zone in zones), tuple(zone[3] for zone in zones))
