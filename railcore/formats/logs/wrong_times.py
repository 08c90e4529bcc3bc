"""Fixes whose date or time cannot be right, judged by their neighbours in the file."""

import numpy as np

from railcore.formats.notes import note
from railcore.units import DAY_S, HOUR_S, Floats

_FEW = 3
_SOUND_START = 5
_STRAY_S = DAY_S / 4
_AT_SPEED_MPS = 5.0
_SCATTER_M = 20.0


def _longest_step_s(time_s: Floats) -> float:
    """Of those that still count as one fix following another."""
    steps_s = np.abs(_within_a_day(np.diff(time_s)))
    return min(max(60.0, 10 * float(np.median(steps_s))), 1800.0)


def _within_a_day(steps_s: Floats) -> Floats:
    return (steps_s + DAY_S / 2) % DAY_S - DAY_S / 2


def with_dates_mended(time_s: Floats, source: object) -> Floats:
    """Where the time of day runs on but the date jumps, the date is wrong: it lags at midnight, or
    is that of a receiver that has just woken. The date of most fixes holds, unless the log begins
    with a date that is one day off theirs, as when it never changes at midnight."""
    if len(time_s) < 2:
        return time_s
    steps_s = np.diff(time_s)
    runs_on = np.abs(_within_a_day(steps_s)) <= _longest_step_s(time_s)
    days = np.append(0, np.cumsum(np.round(steps_s / DAY_S) * runs_on))
    for part in np.split(days, np.flatnonzero(~runs_on) + 1) if days.any() else ():
        values, counts = np.unique(part, return_counts=True)
        usual = values[np.argmax(counts)]
        begins_well = abs(part[0] - usual) == 1 and (part[:_SOUND_START] == part[0]).all()
        part -= part[0] if begins_well else usual
    if wrong := int(np.count_nonzero(days)):
        note(source, f"{wrong} fixes have a wrong date, and take that of their neighbours")
    return np.asarray(time_s - DAY_S * days)


def with_clock_changes_mended(time_s: Floats, steps_m: Floats, source: object) -> Floats:
    """A logger on local time jumps by whole hours when the clocks change, or at a border.
    `steps_m` is the distance from each fix to the next, or NaN. A jump forwards counts only if the
    train is running through it, because otherwise it may have stood for that long."""
    steps_s = np.diff(time_s)
    if len(steps_s) < 3 or not 0 < (usual_s := float(np.median(steps_s))) <= 60:
        return time_s
    hours = np.round(steps_s / HOUR_S)
    rest_s = steps_s - HOUR_S * hours
    changes = np.zeros(len(steps_s))
    for k in np.flatnonzero((hours != 0) & (rest_s >= 0) & (rest_s <= 3 * usual_s)).tolist():
        beside = [j for j in (k - 1, k + 1) if 0 <= j < len(steps_s)]
        speeds_mps = steps_m[beside] / np.maximum(steps_s[beside], usual_s)
        goes_on = not steps_m[k] > 4 * usual_s * speeds_mps.max() + _SCATTER_M
        if goes_on and (hours[k] < 0 or speeds_mps.min() > _AT_SPEED_MPS):
            changes[k] = hours[k]
            note(source, f"the log's clock is changed by {hours[k]:+.0f} h, which is taken out")
    return np.asarray(time_s - HOUR_S * np.append(0, np.cumsum(changes)))


def strays(time_s: Floats, source: object) -> np.ndarray:
    """Which fixes stand alone, or nearly, at a time that does not fit between those around them."""
    found = np.zeros(len(time_s), bool)
    if len(time_s) < 2:
        return found
    breaks = np.flatnonzero(np.abs(np.diff(time_s)) > _longest_step_s(time_s)) + 1
    blocks = list(zip([0, *breaks], [*breaks, len(time_s)], strict=True))
    few = max(_FEW, min(len(time_s) // 100, 60))
    firm = np.concatenate([np.full(end - first, end - first > few) for first, end in blocks])
    if firm.any() and not firm.all():
        places, way = np.flatnonzero(firm), np.sign(np.median(np.diff(time_s[firm]))) or 1
        firm_s, loose = way * time_s[firm], np.flatnonzero(~firm)
        bounds_s = np.concatenate(([firm_s[0] - _STRAY_S], firm_s, [firm_s[-1] + _STRAY_S]))
        at = np.searchsorted(places, loose)
        found[loose] = (way * time_s[loose] < bounds_s[at]) | (
            way * time_s[loose] > bounds_s[at + 1]
        )
    if found.any():
        note(
            source, f"{found.sum()} fixes have a time far from their neighbours', and are left out"
        )
    return found
