"""Put a track together from the loose rows that other formats give."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import TypeVar

import numpy as np

from railcore.track import Signal, Stop

Step = tuple[float, float]
Stretch = tuple[float, float, float]
"""From, to and a value."""
_Placed = TypeVar("_Placed", bound=tuple[object, ...])


def steps(rows: Iterable[Step], length_m: float) -> tuple[Step, ...]:
    """In order, from position 0, and only where the value changes. Of several rows at one
    position, the last holds."""
    values = {max(m, 0.0): value for m, value in sorted(rows, key=lambda row: row[0])}
    found: list[Step] = []
    for position_m, value in values.items():
        if position_m < length_m and not (found and value == found[-1][1]):
            found.append((position_m, value))
    return tuple(found)


def lowered(
    limits: Sequence[Step], stretches: Sequence[Stretch], length_m: float
) -> tuple[Step, ...]:
    """The limits, which start at 0, with a restriction on each stretch."""
    starts_m, speeds = np.array(limits).T
    edges_m = np.union1d(starts_m, [max(m, 0) for stretch in stretches for m in stretch[:2]])
    speeds = speeds[np.searchsorted(starts_m, edges_m, "right") - 1]
    for from_m, to_m, speed_mps in stretches:
        inside = slice(*np.searchsorted(edges_m, (from_m, to_m)))
        speeds[inside] = np.minimum(speeds[inside], speed_mps)
    return steps(zip(edges_m.tolist(), speeds.tolist(), strict=True), length_m)


def bends(radii: Iterable[Step], length_m: float) -> tuple[tuple[float, float, float], ...]:
    """Rows for `Track.curves`. A radius of 0 is straight."""
    rows = steps(
        [(-np.inf, 0.0), *((m, 1 / r if abs(r) >= 1 else 0.0) for m, r in radii)], length_m
    )
    return tuple((m, bend, bend) for m, bend in rows) if any(b for _, b in rows) else ()


def one_per_place(rows: Iterable[_Placed], length_m: float) -> tuple[_Placed, ...]:
    """Those on the track, in order of their first member, and the first of any that coincide."""
    found: dict[float, _Placed] = {}
    for row in rows:
        if isinstance(place := row[0], int | float) and 0 <= place <= length_m:
            found.setdefault(place, row)
    return tuple(found[place] for place in sorted(found))


def with_ends(stops: Iterable[Stop], length_m: float) -> tuple[Stop, ...]:
    return one_per_place([*stops, Stop(0.0, ""), Stop(length_m, "")], length_m)


def named_apart(signals: Iterable[Signal], length_m: float) -> tuple[Signal, ...]:
    """Messages know a signal by its name, so a name that recurs gets a number."""
    found, seen, taken = [], Counter[str](), set()
    for position_m, given in one_per_place(signals, length_m):
        name = given = given or "signal"
        while name in taken:
            seen[given] += 1
            name = f"{given} ({seen[given] + 1})"
        taken.add(name)
        found.append(Signal(position_m, name))
    return tuple(found)
