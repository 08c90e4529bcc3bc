"""Price tables: a plain `time,price`, daily zones, and the downloads of the power exchanges."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta, tzinfo
from typing import NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from railcore.errors import InputError
from railcore.formats.notes import note
from railcore.formats.prices.spans import Span, Stamps, time_of_day
from railcore.formats.sheets.cells import Row
from railcore.formats.sheets.tables import Table, has_table, read_table
from railcore.formats.text import PathLike
from railcore.prices import PriceSeries, Zones, wall_s
from railcore.units import DAY_S, HOUR_S

_DATES = ("date", "data", "datum", "doba", "day", "delivery date")
_STARTS = ("mtu", "datum von", "start date", "start", "from", "timestamp", "datetime", "time")
_HOURS = ("hours", "hour", "godzina", "stunde", "time")
_ENDS = ("datum bis", "end date", "end", "to", "until")
_NOT_PRICES = ("area", "sequence", "currency", "intraday period", "zone", "name")
_PRICE_WORDS = re.compile(r"price|preis|cena|tariff|^rce$")
_UNIT = re.compile(r"([^\s/(\[_]*)\s*(?:/|per[ _]|_)\s*([mk])wh", re.IGNORECASE)
_CENTRAL = "Europe/Berlin"
_ZONE_NAMES = {"cet": _CENTRAL, "eet": "Europe/Helsinki", "wet": "Europe/Lisbon", "utc": "UTC"}
_MARKET_KEYS = ("datum von", "start date", "godzina", "hours")
_EXPECTED = "a time and a price, such as time,price"
_DEAREST = 1e7


class PriceFile(NamedTuple):
    prices: PriceSeries | Zones
    column: str
    columns: list[str]
    """All that hold prices."""
    zone: tzinfo | None
    """Of the times that name none."""


def time_zone(name: str | None) -> tzinfo | None:
    try:
        return ZoneInfo(name) if name else None
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(
            f"time zone '{name}' is not known; use a name such as {_CENTRAL}"
        ) from None


def _is_header(keys: Sequence[str]) -> bool:
    return any(key in _STARTS or key in _DATES for key in keys) and sum(map(bool, keys)) > 1


def is_price_file(path: PathLike) -> bool:
    def names_prices(keys: Sequence[str]) -> bool:
        return _is_header(keys) and any(k in _MARKET_KEYS or _PRICE_WORDS.search(k) for k in keys)

    if has_table(path, names_prices):
        return True
    if not has_table(path, _is_header):
        return False
    table = read_table(path, _is_header, _EXPECTED)
    return any(_UNIT.search(text) for text in (*table.titles, *table.header.cells))


def load_prices(
    path: PathLike, column: str | None = None, zone_name: str | None = None, first: bool = False
) -> PriceFile:
    """Of several price columns one must be named, unless the `first` will do."""
    table, zone = read_table(path, _is_header, _EXPECTED), time_zone(zone_name)
    start = table.column(*_DATES, *_STARTS)
    assert start is not None
    hour = table.column(*_HOURS) if table.keys[start] in _DATES else None
    end = table.column(*_ENDS)
    columns = _price_columns(table, {start, hour, end})
    name = _chosen(table, list(columns), column, first)
    currency, scale = _unit(table, columns[name])
    priced = [(row, table.number(row, columns[name])) for row in table.rows]
    rows = [row for row, price in priced if price is not None]
    prices = [price * scale for _, price in priced if price is not None]
    for row in (row for row, price in zip(rows, prices, strict=True) if abs(price) > _DEAREST):
        raise table.error(row, columns[name], f"beyond ±{_DEAREST:,.0f} per MWh")
    if hour is None and all(":" in (c := r.cell(start)) and time_of_day(c) for r in rows[:1]):
        zones = _zones(table, rows, start, end, prices)._replace(currency=currency)
        return PriceFile(zones, name, list(columns), zone)
    if len(rows) < len(priced):
        note(table.source, f"rows without a price: {len(priced) - len(rows)}")
    dated = [row for row, price in priced if price is not None or row.cell(start)]
    assumed = zone or _implied_zone(table, start)
    spans = Stamps(table, dated, start, hour, end).spans(assumed or UTC)
    if not zone and any(span.start.tzinfo is None for span in spans):
        note(table.source, f"local times are taken as {assumed or 'UTC'}; --timezone changes that")
    values = [table.number(row, columns[name]) for row in dated]
    series = _series(table, dated, spans, values, assumed or UTC, start)
    series[3] *= scale
    starts_s, ends_s, offsets_s, per_mwh = series
    found = PriceSeries(table.source, starts_s, ends_s, offsets_s, per_mwh, currency)
    return PriceFile(found, name, list(columns), assumed)


def _price_columns(table: Table, taken: set[int | None]) -> dict[str, int]:
    """Those whose headings speak of prices, or failing that all that hold numbers."""
    numeric = [
        k
        for k, key in enumerate(table.keys)
        if key and k not in taken and key not in _NOT_PRICES
        if any(re.match(r"[-+−]?[.,]?\d", row.cell(k)) for row in table.rows)
        or (_PRICE_WORDS.search(key) and any(len(row.cell(k)) > 1 for row in table.rows))
    ]
    cells, columns = table.header.cells, {}
    named = [k for k in numeric if _PRICE_WORDS.search(table.keys[k]) or _UNIT.search(cells[k])]
    for k in named or numeric:
        name = re.split(r"\s*[(\[]", cells[k])[0] or cells[k]
        name = cells[k] if name in columns else name
        if name in columns:
            raise table.error(table.header, None, f"two columns are named '{name}'")
        columns[name] = k
    if not columns:
        raise table.error(table.header, None, "no column holds a price")
    return columns


def _chosen(table: Table, names: list[str], wanted: str | None, first: bool) -> str:
    listed = "; ".join(names)
    if wanted is None:
        if len(names) > 1 and not first:
            cause = f"there are {len(names)} price columns; choose one with --column: {listed}"
            raise InputError(f"{table.source}: {cause}")
        if len(names) > 1:
            note(table.source, f"this is the first of {len(names)} price columns; see --column")
        return names[0]
    key = wanted.strip().casefold()
    short = re.split(r"\s*[(\[]", key)[0]
    found = [name for name in names if name.casefold() == key]
    found = found or [name for name in names if name.casefold() == short]
    found = found or [name for name in names if key and name.casefold().startswith(key)]
    if len(found) != 1:
        cause = "fits several price columns" if found else "is not a price column"
        raise InputError(f"{table.source}: '{wanted}' {cause}; there are: {listed}")
    return found[0]


def _unit(table: Table, column: int) -> tuple[str, float]:
    """The currency, and what makes a price one per MWh."""
    texts = (table.units[column] or "", table.header.cell(column), *table.titles)
    if not (found := next(filter(None, map(_UNIT.search, texts)), None)):
        note(table.source, "the file names no unit; prices are taken as per MWh")
        return "PLN" if table.keys[column] == "rce" else "", 1.0
    money, scale = found[1].upper(), 1e3 if found[2].lower() == "k" else 1.0
    if money in ("CT", "C", "CENT", "CENTS", "P", "GR", "ØRE", "ÖRE"):
        return "", scale / 100
    money = {"€": "EUR", "£": "GBP", "ZŁ": "PLN"}.get(money, money)
    return money if re.fullmatch("[A-Z]{3}", money) else "", scale


def _implied_zone(table: Table, start: int) -> tzinfo | None:
    heading = table.header.cell(start).lower()
    named = next((zone for mark, zone in _ZONE_NAMES.items() if mark in heading), None)
    return time_zone(named or (_CENTRAL if set(table.keys) & set(_MARKET_KEYS) else None))


def _series(
    table: Table,
    rows: Sequence[Row],
    spans: Sequence[Span],
    prices: Sequence[float | None],
    zone: tzinfo,
    column: int,
) -> np.ndarray:
    """Starts, ends, offsets and prices. A local time that comes twice is first the earlier one.
    A row without a price ends the one before it."""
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
    return np.stack((starts_s, ends_s, offsets_s, values))[:, ~np.isnan(values)]


def _offset_later(start: datetime, length: timedelta | None) -> timedelta | None:
    """Across a change of the clocks, a length read from the wall is not the true one."""
    return (start + (length or timedelta())).replace(fold=start.fold).utcoffset()


def _zones(
    table: Table, rows: Sequence[Row], start: int, end: int | None, prices: list[float]
) -> Zones:
    def day_s(row: Row, column: int) -> float:
        if not (row.cell(column) and (found := time_of_day(row.cell(column)))):
            raise table.error(row, column, f"'{row.cell(column)[:40]}' is not a time such as 06:00")
        return found[0].total_seconds() % DAY_S

    for row in (row for row in table.rows if row not in rows):
        raise table.error(row, None, "this zone has no price")
    zones = sorted((day_s(row, start), k) for k, row in enumerate(rows))
    for (from_s, k), (next_s, other) in zip(zones, [*zones[1:], zones[0]], strict=True):
        if from_s == next_s and k != other:
            raise table.error(rows[other], start, "another zone starts at this time")
        if end is not None and day_s(rows[k], end) != next_s:
            raise table.error(rows[k], end, "each zone must end where the next one starts")
    return Zones(tuple(s for s, _ in zones), tuple(prices[k] for _, k in zones))
