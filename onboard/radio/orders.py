"""The control centre's changes to the timetable and the limits."""

import math
from dataclasses import replace

from railcore.journey import Journey, TimingPoint, Window
from railcore.track import Track
from railcore.wire.messages import CLOCK_SLACK_S, Bounds, Orders, TemporaryLimit, TimeWindow

OLDEST_S = 60.0
_SAME_POINT_M = 1.0


class OrderBook:
    """Orders must be fresh when they arrive. They then hold until replaced, with or without radio:
    a temporary limit does not end because the train is in a tunnel."""

    def __init__(self) -> None:
        self.orders = Orders(0, -math.inf)

    def receive(self, orders: Orders, now_s: float) -> bool:
        """Whether they change anything."""
        last = self.orders
        if not -CLOCK_SLACK_S <= now_s - orders.issued_s < OLDEST_S:
            return False
        clock_went_back = last.issued_s > now_s + CLOCK_SLACK_S
        is_newer = (orders.issued_s, orders.sequence) > (last.issued_s, last.sequence)
        if not (is_newer or clock_went_back):
            return False
        self.orders = orders
        return (orders.windows, orders.limits, orders.reason) != (
            last.windows,
            last.limits,
            last.reason,
        )


def with_limits(track: Track, limits: tuple[TemporaryLimit, ...]) -> Track:
    """A temporary limit can only lower the track's."""
    if not limits:
        return track
    edges_m = {m for m, _ in track.limits} | {m for t in limits for m in (t.from_m, t.to_m)}
    rows = []
    for edge_m in sorted(m for m in edges_m if m >= track.limits[0][0]):
        own = next(speed for start_m, speed in reversed(track.limits) if start_m <= edge_m)
        rows.append(
            (edge_m, min([own] + [t.speed_mps for t in limits if t.from_m <= edge_m < t.to_m]))
        )
    return replace(track, limits=tuple(rows))


def with_windows(journey: Journey, windows: tuple[TimeWindow, ...]) -> Journey:
    """A window between the timing points adds one; one outside the journey is ignored."""
    points = list(journey.points)
    for window in windows:
        k = min(range(len(points)), key=lambda k: abs(points[k].position_m - window.position_m))
        if abs(points[k].position_m - window.position_m) >= _SAME_POINT_M:
            if not points[0].position_m < window.position_m < points[-1].position_m:
                continue
            k += points[k].position_m < window.position_m
            points.insert(k, TimingPoint(position_m=window.position_m))
        point = points[k]
        arrival, departure = window.arrival_s, window.departure_s
        if k and not point.is_stop:
            arrival, departure = arrival or departure, None
        points[k] = replace(
            point,
            arrival_s=_window(arrival if k else None, point.arrival_s),
            departure_s=_window(departure, point.departure_s),
        )
    return replace(journey, points=tuple(points))


def _window(bounds: Bounds | None, otherwise: Window) -> Window:
    if bounds is None:
        return otherwise
    earliest_s = -math.inf if bounds[0] is None else bounds[0]
    return earliest_s, math.inf if bounds[1] is None else max(bounds[1], earliest_s)
