"""The one parser of dates and times, however they are spelt."""

import datetime as dt
import re
from collections.abc import Sequence
from typing import NamedTuple

from railcore.units import DAY_S, HOUR_S

SERIAL_OF_1970 = 25569
"""The day on which Unix time begins, as spreadsheets count days."""
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1}
_ZONE_HOURS |= {"cet": 1, "cest": 2, "eet": 2, "eest": 3}
_DATE = re.compile(
    r"(?P<a>\d{1,4})(?P<mark>[-/.]) ?(?P<b>\d\d?)[-/.] ?(?P<c>\d{1,4})\.?"
    r"|(?P<packed>\d{8})"
    r"|(?P<serial>\d{5})(?=[ T_,])"
    r"|(?:(?P<before>\d\d?)\.?[ -])?(?P<month>[a-z]{3})[a-z.]*[ -]"
    r"(?:(?P<after>\d\d?),?[ -])?(?P<year>\d{4})",
    re.IGNORECASE,
)
_TIME = re.compile(
    r"[ T_,]*(?:(?P<h>\d{1,3})(?:[:hu](?P<m>[0-5]\d)(?::(?P<s>[0-6]\d(?:[.,]\d+)?))?)?)?"
    r" *(?:(?P<half>[ap])\.?m\.?|uhr|uur)? *\(?(?P<zone>z|utc|gmt|[cew]es?t)?\)?"
    r"(?:(?P<sign>[-+])(?P<zone_h>0\d|1[0-4])(?::?(?P<zone_m>[0-5]\d))?)?"
    r"(?: *\(?\+(?P<days>\d)\)?)?",
    re.IGNORECASE,
)
_LONGEST_TEXT = 60
_DOTTED = re.compile(r"^ \d\d?\.\d\d(?:\.\d\d)?(?![\d.])")
_PRINTED = re.compile(
    r"(?P<h>[0-4]?\d)(?:[.,:hu+ ]| h )?(?P<m>[0-5]\d)"
    r"(?:[.:](?P<s>[0-5]\d)|[.,](?P<tenths>\d)| ?(?P<share>[¼½¾H]|(?<= )(?:1/4|1/2|3/4)))?"
    r"(?P<rest> ?(?:[ap]\.?m\.?|uhr|uur)?(?: ?\(?\+\d\)?)?)",
    re.IGNORECASE,
)
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_SHORTENED = re.compile(r"([0-4]?\d)(?:[.,]([0-5]))?")
_SHARES_S = {"¼": 15, "½": 30, "¾": 45, "h": 30, "1/4": 15, "1/2": 30, "3/4": 45}


class Stamp(NamedTuple):
    """A date, a time of day, or both."""

    day: dt.date | None
    since_s: float
    """Since midnight. Timetables count on past 24:00."""
    offset_s: int | None
    """How far its zone is ahead of UTC, if it names one."""
    has_minutes: bool

    @property
    def zone(self) -> dt.tzinfo | None:
        return None if self.offset_s is None else dt.timezone(dt.timedelta(seconds=self.offset_s))

    @property
    def utc_s(self) -> float:
        """Since 1970, or since midnight if it has no date. Without a zone it is taken as UTC."""
        days = (self.day - dt.date(1970, 1, 1)).days if self.day else 0
        return days * DAY_S + self.since_s - (self.offset_s or 0)


def parse_stamp(text: str, month_first: bool = False) -> Stamp:
    """`month_first` decides what 01/02/2025 means. Raises ValueError."""
    text = " ".join(text.split())
    date = _DATE.match(text)
    if date:  # 06.05.2024 08.05, as in Denmark and Finland
        text = date[0] + _DOTTED.sub(lambda found: found[0].replace(".", ":"), text[date.end() :])
    time = _TIME.fullmatch(text, date.end() if date else 0) if len(text) <= _LONGEST_TEXT else None
    if not time or not (date or time["h"]):
        raise ValueError(f"'{text[:40]}' is not a date or a time")
    hours = int(time["h"] or 0)
    if half := time["half"]:
        hours = hours % 12 + 12 * (half.lower() == "p")
    since_s = HOUR_S * hours + 60 * int(time["m"] or 0) + DAY_S * int(time["days"] or 0)
    offset_s = HOUR_S * _ZONE_HOURS[time["zone"].lower()] if time["zone"] else None
    if time["sign"]:
        ahead_s = HOUR_S * int(time["zone_h"]) + 60 * int(time["zone_m"] or 0)
        offset_s = ahead_s if time["sign"] == "+" else -ahead_s
    return Stamp(
        _day(date, month_first) if date else None,
        since_s + float((time["s"] or "0").replace(",", ".")),
        offset_s,
        time["m"] is not None,
    )


def timetable_times(texts: Sequence[str]) -> list[str]:
    """The times of one timetable, spelt so that `parse_stamp` reads them.

    Timetables write 8.05, 0805, 080530, 8:05½ and 8:05,5. Forms that are also plain numbers count
    as times only if every text is a time. Beside 8.05, a spreadsheet's 8.1 and 9 are 8.10 and 9.00.
    """
    texts = [text.translate(_FULL_WIDTH) for text in texts]
    if all(re.fullmatch(r"[0-2]\d[0-5]\d[0-5]\d", text) for text in texts):
        return [f"{text[:2]}:{text[2:4]}:{text[4:]}" for text in texts]
    dotted = any(re.fullmatch(r"\d\d?[.,]\d\d", text) for text in texts)
    padded = [
        f"{short[1]}.{short[2] or 0}0" if dotted and (short := _SHORTENED.fullmatch(text)) else text
        for text in texts
    ]
    found = [_PRINTED.fullmatch(text) for text in padded]
    if not all(found) and not any(":" in text for text in texts):
        return list(texts)

    def spelt(time: re.Match[str]) -> str:
        seconds = int(time["s"] or 6 * int(time["tenths"] or 0))
        seconds = _SHARES_S.get((time["share"] or "").lower(), seconds)
        return f"{time['h']}:{time['m']}:{seconds:02}{time['rest']}"

    return [spelt(time) if time else text for time, text in zip(found, texts, strict=True)]


def day_and_month(text: str) -> tuple[int, int, str] | None:
    """The first two numbers and their separator, if the text starts with a date whose year
    comes last. Only such a date can have its month first."""
    date = _DATE.match(text)
    if not (date and date["a"] and int(date["a"]) <= 31):
        return None
    return int(date["a"]), int(date["b"]), date["mark"]


def utc_text(utc_s: float) -> str:
    moment = dt.datetime(1970, 1, 1) + dt.timedelta(seconds=round(utc_s))
    return moment.isoformat() + "Z"


def utc_seconds(text: str) -> float:
    """From a text that must hold a date. Raises ValueError."""
    if (stamp := parse_stamp(text)).day is None or stamp.since_s > DAY_S:
        raise ValueError(f"'{text[:40]}' is not a date and time")
    return stamp.utc_s


def _day(date: re.Match[str], month_first: bool) -> dt.date:
    if date["serial"]:
        return dt.date(1970, 1, 1) + dt.timedelta(int(date["serial"]) - SERIAL_OF_1970)
    if packed := date["packed"]:
        return dt.date(int(packed[:4]), int(packed[4:6]), int(packed[6:]))
    if date["month"]:
        month = _MONTHS.index(date["month"].lower()) + 1
        return dt.date(int(date["year"]), month, int(date["before"] or date["after"] or 0))
    a, b, c = int(date["a"]), int(date["b"]), int(date["c"])
    if a > 31 or len(date["a"]) == 4:
        return dt.date(a, b, c)
    year = c + 2000 * (c < 100)
    return dt.date(year, a, b) if month_first and date["mark"] != "." else dt.date(year, b, a)
