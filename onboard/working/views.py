"""The duty and the list of calls, in the form that the page shows."""

import math
from collections.abc import Iterator

from onboard.radio.orders import with_windows
from onboard.screen import CallView, DutyView, LimitView, ServiceView
from onboard.working.calendar import Calendar
from onboard.working.day import SAME_CALL_M, Day
from railcore.duty import MOST_UNITS
from railcore.journey import Journey
from railcore.units import KMH


def duty_view(
    day: Day, calendar: Calendar, next_m: float, late_s: float | None, sensors: list[str]
) -> DutyView:
    """`late_s` is the lateness that is expected at the next stop, which is at `next_m`."""

    def shown_s(time_s: float) -> float:
        day_s = calendar.day_s(time_s)
        return time_s if day_s is None else day_s

    def maybe_s(time_s: float | None) -> float | None:
        return shown_s(time_s) if time_s is not None and math.isfinite(time_s) else None

    service, orders = day.service, day.orders
    expected_s = dict(_expected_s(with_windows(day.journey, orders.windows), next_m, late_s))
    points = service.journey.points
    booked = {point.position_m: point for point in points if point.is_stop}
    booked |= {point.position_m: point for point in (points[0], points[-1])}
    others_m = [
        m
        for m, _ in service.track.stops
        if points[0].position_m < m < points[-1].position_m
        and all(abs(m - other_m) >= SAME_CALL_M for other_m in booked)
    ]
    passed_m = max((m for m in expected_s if m < next_m), default=points[0].position_m)
    calls = []
    for m in sorted((*booked, *others_m)):
        point, changes = booked.get(m), day.amendments
        calls.append(
            CallView(
                service.track.place_name(m),
                m,
                ("skipped" if m in changes.skipped_m else "booked")
                if point
                else ("added" if m in changes.added_m else "passing"),
                maybe_s(point.arrival_s[1] if point else None),
                maybe_s(point.departure_s[0] if point else None),
                maybe_s(expected_s.get(m)),
                done=m <= passed_m,
            )
        )
    own = day.driver_limits
    return DutyView(
        day.duty.name,
        service.number,
        calendar.of_day,
        [
            ServiceView(
                s.number,
                s.origin,
                s.destination,
                shown_s(s.journey.start_s),
                shown_s(s.journey.end_s),
            )
            for s in day.duty.services
        ],
        calls,
        [LimitView(t.from_m, t.to_m, round(t.speed_mps / KMH, 1), t in own) for t in orders.limits],
        sorted(day.duty.trains),
        *day.consist,
        MOST_UNITS,
        service.track.posts[:2],
        sensors,
        service.track.posts.jumps,
    )


def _expected_s(
    journey: Journey, next_m: float, late_s: float | None
) -> Iterator[tuple[float, float | None]]:
    """Each stop's arrival. Lateness is carried from stop to stop, less what a booked wait longer
    than the least dwell takes back. A stop without times adds its dwell."""
    for point in (p for p in journey.points[1:] if p.is_stop or p is journey.points[-1]):
        due_s, leaves_s = point.arrival_s[1], point.departure_s[0]
        if point.position_m < next_m or late_s is None:
            yield point.position_m, None
        elif math.isfinite(due_s):
            yield point.position_m, due_s + late_s
            spare_s = leaves_s - due_s - point.min_dwell_s if math.isfinite(leaves_s) else 0.0
            late_s = max(late_s - spare_s, 0.0)
        else:
            yield point.position_m, None
            late_s += point.min_dwell_s
