"""Put a trip's stops on its shape, in order, or make a course where it has no usable shape."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from coastwise.importing.polyline import Alignment, Polyline, feet_of, spatial
from railcore.errors import InputError
from railcore.formats.gtfs.feed import StopTime
from railcore.formats.notes import note, some
from railcore.formats.quantities import UNITS
from railcore.track import Stop
from railcore.units import Floats

FAR_M = 100.0
"""A stop that is further than this from its shape is named."""
_MISPLACED_M = 1000.0  # so far off, a stop's coordinates say nothing of its position
_PIECE_OF_SHAPE_M = 100.0
_LEAST_LEG_M = 10.0
_HINT_WEIGHT = 0.02


def on_shape(calls: Sequence[StopTime], shape: Floats | None, source: str) -> Alignment | None:
    """None if the shape is absent, or is not where the stops are."""
    if shape is None or Polyline(shape[:, :2]).length_m < _LEAST_LEG_M:
        return None
    places = np.array([call.stop[1:] for call in calls])
    shape = _without_spikes(shape, places, source)
    course = Polyline(shape[:, :2])
    positions_m, off_m = _in_order(course, places, _hints_m(calls, shape, course))
    if not (off_m < FAR_M).all():
        turned = Polyline(shape[::-1, :2])
        turned_m, turned_off_m = _in_order(turned, places)
        if np.fmin(turned_off_m, _MISPLACED_M).sum() < np.fmin(off_m, _MISPLACED_M).sum() / 2:
            note(source, "a shape is drawn against the order of its stops, and was turned round")
            course, positions_m, off_m = turned, turned_m, turned_off_m
    if (off_m < _MISPLACED_M).sum() < 2 and np.isfinite(places).all():
        return None
    if far := [
        f"{call.stop.name} ({'no coordinates' if np.isnan(m) else f'{m:,.0f} m'})"
        for call, m in zip(calls, off_m, strict=True)
        if not m <= FAR_M
    ]:
        note(source, f"stops more than {FAR_M:g} m off their shape: {some(far, 30)}")
    before, after = _beyond(course, places, positions_m, off_m)
    if before or after:
        note(source, "a shape ends short of its stops, and is continued in straight lines")
        course = Polyline([*places[:before], *course.points, *places[len(places) - after :]])
        positions_m, off_m = _in_order(course, places)
    return _aligned(course, calls, _guessed(calls, positions_m, off_m < _MISPLACED_M, course))


def on_course(calls: Sequence[StopTime], course: Polyline) -> tuple[Stop, ...]:
    positions_m, off_m = _in_order(course, np.array([call.stop[1:] for call in calls]))
    return _aligned(course, calls, _guessed(calls, positions_m, off_m < _MISPLACED_M, course)).stops


def in_straight_lines(calls: Sequence[StopTime], source: str) -> Alignment:
    if unplaced := [call.stop.name for call in calls if np.isnan(call.stop.latitude)]:
        raise InputError(f"{source}: there is no shape, and no coordinates for {some(unplaced)}")
    course = Polyline([call.stop[1:] for call in calls])
    return _aligned(course, calls, course.along_m)


def stated_distances(calls: Sequence[StopTime], straight: Alignment) -> tuple[Floats, str] | None:
    """The stops' positions by `shape_dist_traveled`, and its unit. That is the unit in which the
    trip is as long as the straight lines between its stops, or up to 55 % longer."""
    travelled = np.array([call.travelled for call in calls]) - calls[0].travelled
    if not (np.diff(travelled) > 0).all():
        return None
    for unit, scale in UNITS["length"].items():
        if 0.98 <= travelled[-1] * scale / straight.course.length_m < 1.55:
            return travelled * scale, unit
    return None


def _without_spikes(shape: Floats, places: Floats, source: str) -> Floats:
    """A spike is one point to which the shape runs far out and back, though no stop is there."""
    corners = spatial(shape[:, :2])
    steps_m = np.linalg.norm(np.diff(corners, axis=0), axis=1)
    out_m, across_m = np.minimum(steps_m[1:], steps_m[:-1]), corners[2:] - corners[:-2]
    suspects = (
        np.flatnonzero(out_m > np.maximum(_MISPLACED_M, 3 * np.linalg.norm(across_m, axis=1))) + 1
    )
    spikes = [
        k
        for k in suspects
        if not (np.linalg.norm(spatial(places) - corners[k], axis=1) < _MISPLACED_M).any()
    ]
    if spikes:
        note(source, "single points of a shape that lie far from the rest are left out")
    return np.delete(shape, spikes, axis=0)


def _hints_m(calls: Sequence[StopTime], shape: Floats, course: Polyline) -> Floats:
    """Where `shape_dist_traveled` puts each stop. It is only compared, so any unit will do."""
    travelled = np.array([call.travelled for call in calls])
    known = np.isfinite(shape[:, 2])
    if known.sum() > 1 and 0.2 < np.fmax.reduce(travelled) / max(shape[known, 2][-1], 1e-9) < 1.05:
        return np.asarray(np.interp(travelled, shape[known, 2], course.along_m[known]))
    return np.asarray(travelled / max(travelled[-1], 1e-9) * course.length_m)


def _in_order(
    course: Polyline, places: Floats, hints_m: Floats | None = None
) -> tuple[Floats, Floats]:
    """The rising positions that are in sum nearest to the places, and how far off each is. Taking
    each place's nearest point alone would fail where a line loops or doubles back."""
    along_m = np.union1d(course.along_m, course.every(_PIECE_OF_SHAPE_M))
    corners, segments = spatial(course.at(along_m)), np.arange(len(along_m) - 1)

    def feet(k: int) -> tuple[Floats, Floats]:
        shares, off_m = feet_of(spatial(places[k])[0], corners[:-1], corners[1:])
        return along_m[:-1] + np.nan_to_num(shares) * np.diff(along_m), off_m

    costs, before_m, choices = np.zeros(len(segments)), np.full(len(segments), -np.inf), []
    for k in range(len(places)):
        here_m, off_m = feet(k)
        least = np.minimum.accumulate(costs)
        best = np.maximum.accumulate(np.where(costs == least, segments, 0))
        earlier, same = np.append(np.inf, least[:-1]), costs + FAR_M * (here_m <= before_m)
        choices.append(np.where(same <= earlier, segments, np.append(0, best[:-1])))
        costs = np.minimum(same, earlier) + np.nan_to_num(np.minimum(off_m, 10 * _MISPLACED_M))
        if hints_m is not None and np.isfinite(hints_m[k]):
            costs += _HINT_WEIGHT * np.minimum(abs(here_m - hints_m[k]), _MISPLACED_M)
        before_m = here_m
    found, segment = [], int(np.argmin(costs))
    for k in reversed(range(len(places))):
        found.append([values[segment] for values in feet(k)])
        segment = choices[k][segment]
    positions_m, off_m = np.array(found[::-1]).T
    return positions_m, off_m


def _beyond(course: Polyline, places: Floats, positions_m: Floats, off_m: Floats) -> list[int]:
    """How many stops lie before the shape's start, and how many beyond its end. A single stop
    that lies to the side of an end is more likely misplaced."""
    counts = []
    for order, end_m, inner_m in (
        (1, 0, _PIECE_OF_SHAPE_M),
        (-1, course.length_m, -_PIECE_OF_SHAPE_M),
    ):
        outside = ((abs(positions_m - end_m) < 3 * _PIECE_OF_SHAPE_M) & (off_m > FAR_M))[::order]
        count = int(np.argmin(outside))
        end, inner = spatial(course.at([end_m, end_m + inner_m]))
        onward, to_stop = end - inner, spatial(places[::order][0])[0] - end
        is_ahead = onward @ to_stop > 0.7 * np.linalg.norm(onward) * np.linalg.norm(to_stop)
        counts.append(count if count > 1 or is_ahead else 0)
    return counts


def _guessed(
    calls: Sequence[StopTime], positions_m: Floats, placed: np.ndarray, course: Polyline
) -> Floats:
    """A stop that could not be placed lies between its neighbours as its distance or time does."""
    positions_m, placed = positions_m.copy(), placed.copy()
    for end, end_m in ((0, 0.0), (-1, course.length_m)):
        positions_m[end], placed[end] = positions_m[end] if placed[end] else end_m, True
    measures = (
        np.array([call.travelled for call in calls]),
        np.array([call.departure_s for call in calls]),
        np.arange(len(calls)),
    )
    measure = next(values for values in measures if (np.diff(values) > 0).all())
    return np.asarray(np.interp(measure, measure[placed], positions_m[placed]))


def _aligned(course: Polyline, calls: Sequence[StopTime], positions_m: Floats) -> Alignment:
    """Stops that fall on one spot are moved apart, so that each keeps its place in the order."""
    spaced_m = positions_m.tolist()
    for before, k in pairwise(range(len(calls))):
        spaced_m[k] = max(spaced_m[k], spaced_m[before] + _LEAST_LEG_M)
    names = (call.stop.name for call in calls)
    return Alignment(course, tuple(map(Stop, spaced_m, names)))
