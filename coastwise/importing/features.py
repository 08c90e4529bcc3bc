"""What a map says of a route: limits, signals, tunnels, bridges and curves."""

import math
from collections.abc import Callable, Iterator
from itertools import groupby, pairwise
from typing import TypeVar

import numpy as np

from coastwise.importing.polyline import Alignment, Polyline, WayRun, spatial
from railcore.formats import assembly
from railcore.formats.maps import tags
from railcore.formats.maps.osm import RailMap, Tags
from railcore.formats.notes import note
from railcore.formats.quantities import label
from railcore.track import Signal
from railcore.units import KMH, Floats

Span = tuple[float, float]
_Value = TypeVar("_Value")

_SHORT_GAP_M = 2000.0
_SERVICE_TRACK_MPS = 40 * KMH
_SIDEWAYS_MPS2 = 1.3  # of which cant takes about half
_CHORD_M = 100.0
_STRAIGHT_M = 5000.0
_TIGHTEST_M = 25.0
_CURVE_LIMIT_STEP_MPS = 10 * KMH


def _stretches(
    line: Alignment, value_of: Callable[[WayRun | None], _Value]
) -> Iterator[tuple[float, float, _Value]]:
    along_m, first = line.course.along_m.tolist(), 0
    for value, group in groupby(line.passages, value_of):
        last = first + len(list(group))
        if (to_m := round(along_m[last], 1)) > (from_m := round(along_m[first], 1)):
            yield from_m, to_m, value
        first = last


def spans(line: Alignment, holds: Callable[[Tags], bool]) -> list[Span]:
    """Where the ways are of some kind, such as tunnels."""
    found = _stretches(line, lambda passage: bool(passage and holds(passage.way)))
    return [(from_m, to_m) for from_m, to_m, inside in found if inside]


def radii_m(course: Polyline) -> list[assembly.Step]:
    """From the turn between chords of 100 m, to two figures and without a side. 0 is straight."""
    along_m = course.every(_CHORD_M)
    chords = np.diff(spatial(course.at(along_m)), axis=0)
    headings = chords / np.maximum(np.linalg.norm(chords, axis=1, keepdims=True), 1e-9)
    turns: Floats = np.linalg.norm(np.diff(headings, axis=0), axis=1)
    found_m = np.maximum(along_m[1] / np.maximum(turns, 1e-9), _TIGHTEST_M)
    rows = [
        (
            round(float(m - along_m[1] / 2), 1),
            float(f"{radius_m:.2g}") * bool(radius_m < _STRAIGHT_M),
        )
        for m, radius_m in zip(along_m[1:-1], found_m, strict=True)
    ]
    return [*rows, (round(float(course.length_m - along_m[1] / 2), 1), 0.0)]


def limits(line: Alignment, line_mps: float, source: object) -> tuple[assembly.Step, ...]:
    """A short stretch without a limit gets the lower of its neighbours'. A long one gets the
    line speed, lowered for curves and on service tracks."""
    given = list(_stretches(line, lambda passage: passage and tags.limit_mps(*passage)))
    length_m, rows, caps = line.course.length_m, [], []
    short_m = long_m = 0.0
    slow = [(*span, _SERVICE_TRACK_MPS) for span in spans(line, lambda way: "service" in way)]
    radii = radii_m(line.course)
    for (from_m, radius_m), (to_m, _) in pairwise(radii):
        steps = math.sqrt(_SIDEWAYS_MPS2 * radius_m) // _CURVE_LIMIT_STEP_MPS
        slow += [(from_m, to_m, max(steps, 2) * _CURVE_LIMIT_STEP_MPS)] if radius_m else []
    for k, (from_m, to_m, limit_mps) in enumerate(given):
        beside = [other[2] for other in given[max(k - 1, 0) : k + 2] if other[2]]
        if not limit_mps and beside and to_m - from_m <= _SHORT_GAP_M:
            limit_mps, short_m = min(beside), short_m + to_m - from_m
        elif not limit_mps:
            limit_mps, long_m = line_mps, long_m + to_m - from_m
            caps += [
                (max(a, from_m), min(b, to_m), v) for a, b, v in slow if a < to_m and b > from_m
            ]
        rows.append((from_m, limit_mps))
    if short_m >= 1:
        cause = "in short gaps: the lower of the neighbouring limits is assumed"
        note(source, f"the map gives no limit for {short_m:,.0f} m {cause}")
    if long_m:
        cause = f"{line_mps / KMH:.0f} km/h is assumed, and less on curves and service tracks"
        note(source, f"the map gives no limit for {long_m / 1e3:.1f} km: {cause}")
    return assembly.lowered(rows, caps, length_m)


def signals(line: Alignment, rail_map: RailMap) -> tuple[Signal, ...]:
    """The main signals that face the train. One at either end of the line is left out."""
    found, undirected = [], 0
    inner = zip(
        line.course.points[1:-1].tolist(), line.course.along_m[1:], line.passages, strict=False
    )
    for (north, east), position_m, passage in inner:
        if passage and tags.is_main_signal(node := rail_map.nodes.get((north, east), {})):
            undirected += "railway:signal:direction" not in node
            if tags.faces(node, passage.forward):
                found.append(Signal(round(float(position_m), 1), label(node.get("ref", ""))[:60]))
    if undirected:
        note(rail_map.source, f"{undirected} main signals are left out: they state no direction")
    if not found:
        note(rail_map.source, "the map has no main signal that faces the train")
    return assembly.named_apart(found, line.stops[-1].position_m)


def note_doubtful_track(line: Alignment, source: object) -> None:
    wrong = _stretches(line, lambda passage: bool(passage and tags.is_wrong_way(*passage)))
    if wrong_m := sum(to_m - from_m for from_m, to_m, is_wrong in wrong if is_wrong):
        note(source, f"the route runs against the usual direction for {wrong_m:,.0f} m")
    if not spans(line, tags.states_direction):
        note(source, "the map gives the tracks no direction, so the shortest of them is taken")
