"""Read the centre's messages entry by entry, so that one bad entry costs only itself."""

import json
from typing import Any, Generic, NamedTuple, TypeVar

import msgspec
from msgspec.structs import replace

from railcore.units import DAY_S
from railcore.wire import messages
from railcore.wire.messages import (
    Bounds,
    Bulletin,
    Orders,
    SignalForecast,
    TemporaryLimit,
    TimeWindow,
)

_MOST_ENTRIES = {"windows": 500, "limits": 200}
_LONGEST_CAUSE = 160
_M = TypeVar("_M", bound=msgspec.Struct)


class Reading(NamedTuple, Generic[_M]):
    message: _M | None
    faults: list[str]
    """What was wrong with the whole, or with each entry that is left out."""

    @property
    def cause(self) -> str:
        more = f" (and {len(self.faults) - 1} more)" * (len(self.faults) > 1)
        return self.faults[0][:_LONGEST_CAUSE] + more


def read_orders(payload: bytes) -> Reading[Orders]:
    faults: list[str] = []
    if (document := _document(payload, faults)) is None:
        return Reading(None, faults)
    limits = _entries(document, "limits", TemporaryLimit, faults)
    windows = _entries(document, "windows", TimeWindow, faults)
    if backwards := [limit for limit in limits if limit.to_m <= limit.from_m]:
        faults.insert(0, f"limits: the one from {backwards[0].from_m:g} m does not end beyond that")
    if document.get("reason") not in (None, "timetable", "dispatching", "regeneration"):
        faults.append("reason: not known")
        del document["reason"]
    head = _converted(document, Orders, "", faults)
    kept = tuple(limit for limit in limits if limit.to_m > limit.from_m)
    return Reading(head and replace(head, windows=tuple(windows), limits=kept), faults)


def read_bulletin(payload: bytes) -> Reading[Bulletin]:
    """A signal whose entry is bad is taken to be at danger."""
    if whole := messages.parse(payload, Bulletin):
        return Reading(whole, [])
    faults: list[str] = []
    if (document := _document(payload, faults)) is None:
        return Reading(None, faults)
    if not isinstance(entries := document.get("signals"), list):
        return Reading(None, ["signals: not a list"])
    forecasts = []
    for k, entry in enumerate(entries):
        if forecast := _converted(entry, SignalForecast, f"signals[{k}]: ", faults):
            forecasts.append(forecast)
        elif isinstance(entry, dict) and isinstance(name := entry.get("signal"), str):
            forecasts.append(SignalForecast(name, "stop"))
    head = _converted(document | {"signals": []}, Bulletin, "", faults)
    return Reading(head and replace(head, signals=tuple(forecasts)), faults)


def whole_days_s(ahead_s: float, days: range) -> float:
    """How far the centre's clock is ahead, if that is about one of these numbers of days."""
    return DAY_S * count if (count := round(ahead_s / DAY_S)) in days else 0.0


def bulletin_near(bulletin: Bulletin, now_s: float) -> Bulletin:
    """From a centre whose clock is whole days from the unit's."""
    signals = tuple(
        each if each.clear_s is None else replace(each, clear_s=_near(each.clear_s, now_s))
        for each in bulletin.signals
    )
    issued_s, expires_s = _near(bulletin.issued_s, now_s), _near(bulletin.expires_s, now_s)
    return replace(bulletin, issued_s=issued_s, expires_s=expires_s, signals=signals)


def orders_near(orders: Orders, now_s: float) -> Orders:
    """From a centre whose clock is whole days from the unit's."""

    def near(bounds: Bounds | None) -> Bounds | None:
        first, last = (None if s is None else _near(s, now_s) for s in bounds or (None, None))
        return bounds and (first, last)

    windows = (
        TimeWindow(w.position_m, near(w.arrival_s), near(w.departure_s)) for w in orders.windows
    )
    return replace(orders, issued_s=_near(orders.issued_s, now_s), windows=tuple(windows))


def _near(time_s: float, now_s: float) -> float:
    return time_s - DAY_S * round((time_s - now_s) / DAY_S)


def _document(payload: bytes, faults: list[str]) -> dict[str, Any] | None:
    """Python's own reader takes NaN and Infinity, which then spoil only their entry."""
    if len(payload) > messages.MAX_PAYLOAD_BYTES:
        faults.append(f"longer than {messages.MAX_PAYLOAD_BYTES // 1024} KiB")
        return None
    try:
        if isinstance(document := json.loads(payload), dict):
            return document
    except (ValueError, RecursionError):
        pass
    faults.append("not a JSON object")
    return None


def _entries(document: dict[str, Any], key: str, kind: type[_M], faults: list[str]) -> list[_M]:
    if not isinstance(entries := document.pop(key, []), list):
        faults.append(f"{key}: not a list")
        return []
    if len(entries) > (most := _MOST_ENTRIES[key]):
        faults.append(f"{key}: only the first {most} of {len(entries)} are taken")
    found = (_converted(e, kind, f"{key}[{k}]: ", faults) for k, e in enumerate(entries[:most]))
    return [entry for entry in found if entry]


def _converted(data: object, kind: type[_M], place: str, faults: list[str]) -> _M | None:
    try:
        return msgspec.convert(data, kind)
    except (msgspec.ValidationError, UnicodeError, OverflowError) as error:
        cause = str(error).replace("`", "").replace("$.", "").encode(errors="replace").decode()
        faults.insert(len(faults) if place else 0, place + cause)
        return None
