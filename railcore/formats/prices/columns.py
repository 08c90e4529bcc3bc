"""The series of prices in a table, and their unit. A series is a column, or those rows of a column
that belong to one area or one auction."""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

from railcore.errors import InputError
from railcore.formats.notes import note
from railcore.formats.prices.layout import FIGURE, TimeColumns, zone_column
from railcore.formats.sheets.cells import Row
from railcore.formats.sheets.headings import UNUSED
from railcore.formats.sheets.tables import Table

PRICE_WORDS = re.compile(r"pri(ce|s|x|js)|pre(is|cio|zzo|ço)|cena|ціна|hinta|tarif|^rce\b")
PER_ENERGY = re.compile(r"([^\s/(\[_]*)\s*(?:/|per[ _]|_)\s*([mkмк])(?:wh|вт)", re.IGNORECASE)
_NOT_PRICES = ("area", "sequence", "currency", "intraday period", "zone", "name")
_CURRENCY = re.compile(
    r"(?:(?<![a-z])|(?<=price))(EUR|GBP|USD|CHF|PLN|UAH|DKK|SEK|NOK|CZK|HUF|RON)(?![a-z])|[€£]",
    re.IGNORECASE,
)
_SIGNS = {"€": "EUR", "£": "GBP", "ZŁ": "PLN", "ГРН": "UAH", "EURO": "EUR"}
_HUNDREDTHS = ("CT", "C", "CENT", "CENTS", "P", "PENCE", "GR", "ØRE", "ÖRE", "SNT", "RP", "C€")
_AMOUNT = re.compile("[kMG]Wh?")
_SEQUENCE = re.compile(r"sequence (\d+)$", re.IGNORECASE)


class PriceColumn(NamedTuple):
    name: str
    column: int
    rows: list[Row]
    part: str = ""
    """The area or the auction, where the rows hold several."""


def price_columns(table: Table, times: TimeColumns) -> list[PriceColumn]:
    """Those whose headings speak of prices, or failing that all that hold numbers."""
    cells, taken = table.header.cells, {*times[:4], *times.spare}
    free = [
        k
        for k, key in enumerate(table.keys)
        if cells[k] and k not in taken and key not in (*_NOT_PRICES, UNUSED)
        if not _AMOUNT.fullmatch(table.units[k] or "") or PRICE_WORDS.search(key)
    ]
    numeric = [k for k in free if any(FIGURE.match(row.cell(k)) for row in table.rows)]
    named = [k for k in free if PRICE_WORDS.search(table.keys[k]) or PER_ENERGY.search(cells[k])]
    faulty = [k for k in named if any(len(row.cell(k)) > 1 for row in table.rows)]
    columns: dict[str, int] = {}
    for k in [k for k in named if k in numeric] or numeric or faulty:
        name = re.split(r"\s*[(\[\uff08]", cells[k])[0] or cells[k]
        name = cells[k] if name in columns else name
        if name in columns:
            raise table.error(table.header, None, f"two columns are named '{name}'")
        columns[name] = k
    if not columns:
        raise table.error(table.header, None, "no column holds a price")
    divider, parts = _parts(table, times, taken | set(columns.values()))
    used = {*times[:4], zone_column(table), divider, *columns.values()}
    if unused := [cell for k, cell in enumerate(cells) if cell and k not in used]:
        table.note(f"columns that are not used: {', '.join(unused)}")
    return [
        PriceColumn(f"{part} {name}" if part and len(columns) > 1 else part or name, k, rows, part)
        for part, rows in parts.items()
        for name, k in columns.items()
    ]


def _parts(
    table: Table, times: TimeColumns, taken: Collection[int | None]
) -> tuple[int | None, dict[str, list[Row]]]:
    """The column that tells apart rows of one time, and the rows by what it says. ENTSO-E numbers
    its auctions only on days that have two, so a row without a number belongs to each."""
    moments = [(row.cell(times.start), row.cell(times.hour)) for row in table.rows]
    for k in (k for k in range(len(table.keys)) if k not in taken):
        labels = [row.cell(k) for row in table.rows]
        if numbers := sorted({m[1] for label in labels if (m := _SEQUENCE.search(label))}):
            found = [_SEQUENCE.search(label) for label in labels]
            rows = list(zip(table.rows, found, strict=True))
            if len(numbers) > 1:
                return k, {
                    f"Sequence {n}": [r for r, m in rows if not m or m[1] == n] for n in numbers
                }
        told_apart = len(set(zip(moments, labels, strict=True)))
        if told_apart >= 1.5 * len(set(moments)) and len(names := dict.fromkeys(labels)) <= 200:
            return k, {name: [r for r in table.rows if r.cell(k) == name] for name in names}
    return None, {"": table.rows}


def chosen(
    table: Table, found: Sequence[PriceColumn], wanted: str | None, first: bool
) -> PriceColumn:
    """Of several series one must be named, unless the `first` will do."""
    listed, fitting = "; ".join(each.name for each in found), list(found)
    if wanted is not None:
        key = wanted.strip().casefold()
        short = re.split(r"\s*[(\[\uff08]", key)[0]
        fitting = (
            [each for each in found if each.name.casefold() == key]
            or [each for each in found if each.name.casefold() == short]
            or [each for each in found if key and each.name.casefold().startswith(key)]
            or [each for each in found if table.keys[each.column] == short]
        )
    usual = [each for each in fitting if each.part == "Sequence 1"] or fitting
    if len({_CURRENCY.sub("", each.name) for each in usual}) == len({e.part for e in usual}):
        usual = [
            each for each in usual if _currency(table.header.cell(each.column)) == "EUR"
        ] or usual
    if wanted is not None and len(usual) != 1:
        cause = "fits several price columns" if usual else "is not a price column"
        raise InputError(f"{table.source}: '{wanted}' {cause}; there are: {listed}")
    if len(usual) > 1 and not first:
        cause = f"there are {len(found)} price columns; choose one with --column: {listed}"
        raise InputError(f"{table.source}: {cause}")
    if len(fitting) > 1:
        which = "the first" if usual[0] is found[0] else "one"
        note(
            table.source,
            f"'{usual[0].name}' is {which} of {len(found)} price columns; see --column",
        )
    return usual[0]


def _currency(text: str) -> str:
    return _SIGNS.get(found[0], found[0].upper()) if (found := _CURRENCY.search(text)) else ""


def unit_of(table: Table, column: int) -> tuple[str, float]:
    """The currency, and what makes a price one per MWh."""
    beside = [table.rows[0].cell(k) for k in range(len(table.keys))]
    texts = (table.units[column] or "", table.header.cell(column), *table.titles, *beside)
    if not (found := next(filter(None, map(PER_ENERGY.search, texts)), None)):
        note(table.source, "the file names no unit; prices are taken as per MWh")
        return "PLN" if table.keys[column] == "rce" else _currency(" ".join(texts[:2])), 1.0
    money, scale = found[1].upper(), 1e3 if found[2].lower() in "kк" else 1.0
    if money in _HUNDREDTHS or money.endswith("CENT"):
        return "", scale / 100
    money = _SIGNS.get(money, money)
    return money if re.fullmatch("[A-Z]{3}", money) else _currency(found[1]), scale
