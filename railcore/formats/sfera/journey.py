"""The timetable in a SFERA journey profile."""

import math
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from railcore.errors import InputError
from railcore.formats.dates import utc_seconds
from railcore.formats.notes import note, some
from railcore.formats.plain_xml import Element, attribute, choice, fault, moment, optional
from railcore.formats.quantities import Field
from railcore.formats.sfera.documents import duration_s, own_parameters
from railcore.formats.sfera.route import SferaRoute, load_route
from railcore.journey import ANY_TIME, USUAL_DWELL_S, Journey, TimingPoint, call_at, start_at
from railcore.units import KMH

_POINT_KINDS = ("Passing_Point", "Stopping_Point", "Skipped_Stopping_Point")
_AFTER_REGISTERING_S = utc_seconds("9999-01-01T00:00:00Z")
_BEFORE_REGISTERING_S = utc_seconds("0001-01-01T00:00:00Z")
_YEAR_S = 366 * 86400
_POINT_SPEED = Field("speed", "speed", 0, 170)
_DWELL = Field("dwell", "time", 0, 1e6)
_TRAIN_LENGTH = Field("length", "length", 0, 1e4)


class ProfileCall(NamedTuple):
    """A timing point as the profile gives it. Times count from 1970, or from registering."""

    name: str
    position_m: float
    stops: bool
    arrival_s: float | None
    departure_s: float | None
    element: Element


def _time_s(element: Element | None, *names: str) -> float | None:
    """SBB writes a time after the train registers in the year 9999, and one before it in 1."""
    time_s = next((s for name in names if (s := moment(element, name)) is not None), None)
    if time_s is not None and time_s >= _AFTER_REGISTERING_S:
        return time_s - _AFTER_REGISTERING_S
    if time_s is not None and time_s < _BEFORE_REGISTERING_S + _YEAR_S:
        return _BEFORE_REGISTERING_S - time_s
    return time_s


def _departure(constraint: Element) -> Element | None:
    found = constraint.find("StoppingPointDepartureDetails")
    return constraint.find("StoppingPointInformation") if found is None else found


def _point_of(constraint: Element, points: dict[str, Element]) -> Element | None:
    if zone := attribute(constraint.find("*/TimingPointZoneReference"), "identifier"):
        zoned = (
            p for p in points.values() if attribute(p.find("TimingPointZone"), "identifier") == zone
        )
        return next(zoned, None)
    return points.get(_point_id(constraint))


def _point_id(constraint: Element) -> str:
    return attribute(constraint.find("*/TP_ID_Reference"), "TP_ID") or attribute(
        constraint, "TP_ID"
    )


def calls_of(route: SferaRoute) -> list[ProfileCall]:
    """In the profile's order. A point on the boundary of two segments counts once."""
    calls: list[ProfileCall] = []
    unknown = []
    train_m = optional(route.features, "trainLength", _TRAIN_LENGTH) or 0.0
    for leg in route.legs:
        points = {attribute(p, "TP_ID"): p for p in leg.profile.iterfind("SP_Points/TimingPoint")}
        for constraint in leg.reference.iterfind("TimingPointConstraints"):
            stops = choice(constraint, "TP_StopSkipPass", _POINT_KINDS) == "Stopping_Point"
            if (point := _point_of(constraint, points)) is None:
                if stops:
                    cause = f"the stop '{_point_id(constraint)}' is not in segment {leg.name}"
                    raise fault(constraint, "", cause)
                unknown.append(_point_id(constraint))
                continue
            aligned = ("Front", "Middle", "Rear")
            ahead_m = train_m / 2 * aligned.index(choice(constraint, "TP_alignment", aligned))
            position_m = leg.place_m(point)
            call = ProfileCall(
                route.name_of(point),
                min(position_m + ahead_m, max(position_m, route.length_m)),
                stops,
                _time_s(constraint, "TP_latestArrivalTime", "TP_PlannedLatestArrivalTime"),
                _time_s(_departure(constraint), "departureTime", "plannedDepartureTime"),
                constraint,
            )
            if calls and abs(calls[-1].position_m - call.position_m) < 1:
                call = _merged(calls.pop(), call)
            calls.append(call)
    if unknown:
        note(
            route.source,
            f"passing points that are not in their segment are left out: {some(unknown)}",
        )
    return calls


def _merged(first: ProfileCall, second: ProfileCall) -> ProfileCall:
    if first.stops != second.stops:
        return first if first.stops else second
    return first._replace(
        arrival_s=second.arrival_s if first.arrival_s is None else first.arrival_s,
        departure_s=first.departure_s if second.departure_s is None else second.departure_s,
    )


def span_s(calls: list[ProfileCall]) -> tuple[float, float] | None:
    """From the first time to the last, if they are real dates."""
    times = [t for call in calls for t in (call.arrival_s, call.departure_s) if t is not None]
    return (min(times), max(times)) if times and min(times) > _YEAR_S else None


def first_time_s(calls: list[ProfileCall]) -> float:
    """The first departure, where the journey's clock reads 0."""
    times = (t for call in calls for t in (call.departure_s, call.arrival_s) if t is not None)
    return next(times, 0.0)


def _in_order(calls: list[ProfileCall], route: SferaRoute) -> list[ProfileCall]:
    stops = [call for call in calls if call.stops]
    for k, stop in enumerate(stops):
        where = f"the stop {stop.name}, at {stop.position_m:g} m,"
        if k and stop.position_m < stops[k - 1].position_m + 1:
            before = f"{stops[k - 1].name} ({stops[k - 1].position_m:g} m)"
            raise fault(stop.element, "", f"{where} is not beyond the one before it, {before}")
        if not 0 <= stop.position_m <= route.length_m:
            raise fault(
                stop.element, "", f"{where} is outside the {route.length_m:g} m of segments"
            )
    kept: list[ProfileCall] = []
    misplaced, ahead = [], 0
    for call in calls:
        ahead += call.stops
        last_m = stops[ahead].position_m - 1 if ahead < len(stops) else route.length_m
        if call.stops or (kept[-1].position_m + 1 if kept else 0) <= call.position_m <= last_m:
            kept.append(call)
        else:
            misplaced.append(f"{call.name} ({call.position_m:g} m)")
    if misplaced:
        note(route.source, f"passing points that lie out of order are left out: {some(misplaced)}")
    return kept


def _dwell_s(call: ProfileCall) -> float | None:
    own = optional(own_parameters(call.element).get("minDwell"), "value", _DWELL)
    return duration_s(_departure(call.element), "minimumDwellTime") if own is None else own


def timing_point(call: ProfileCall, epoch_s: float) -> TimingPoint:
    """On a clock that reads 0 at `epoch_s`."""
    arrival_s, departure_s = (None if t is None else t - epoch_s for t in call[3:5])
    if any(abs(t or 0) > 1e7 for t in (arrival_s, departure_s)):
        raise fault(call.element, "", f"the time at {call.name} is months away from the start")
    if call.stops:
        point = call_at(call.position_m, arrival_s, departure_s, _dwell_s(call))
    else:
        due_s = next((t for t in (arrival_s, departure_s) if t is not None), math.inf)
        point = TimingPoint(position_m=call.position_m, arrival_s=(-math.inf, due_s))
    (opens_s, closes_s), own = point.arrival_s, own_parameters(call.element)
    if "noLatestArrival" in own:
        closes_s = math.inf
    if (window_s := duration_s(call.element, "arrivalWindow")) is not None and closes_s < math.inf:
        opens_s = closes_s - window_s
    if (earliest_s := moment(own.get("earliestArrival"), "value")) is not None:
        opens_s = min(earliest_s - epoch_s, closes_s)
    if (latest_s := moment(own.get("latestDeparture"), "value")) is not None:
        point = replace(point, departure_s=(point.departure_s[0], latest_s - epoch_s))
    slow, fast = (
        optional(own.get(k), "value", _POINT_SPEED, KMH) for k in ("minSpeed", "maxSpeed")
    )
    speeds = (slow or 0.0, point.speed_mps[1] if fast is None else max(fast, slow or 0.0))
    return replace(point, arrival_s=(opens_s, closes_s), speed_mps=speeds, name=call.name)


def journey_of(route: SferaRoute) -> Journey:
    """Its clock reads 0 at the first departure."""
    calls = _in_order(calls_of(route), route)
    if len(calls) < 2:
        raise InputError(f"{route.source}: the journey needs two timing points, 1 m or more apart")
    first, last = calls[0], calls[-1]
    times = [t for call in calls for t in (call.departure_s, call.arrival_s) if t is not None]
    epoch_s = first_time_s(calls)
    if times and first.departure_s is None and first.arrival_s is None:
        note(route.source, f"no time is given at the start, {first.name}: all times are left out")
        calls = [call._replace(arrival_s=None, departure_s=None) for call in calls]
    elif times and span_s(calls) is None:
        note(route.source, "its times have no date: they count from the first departure")
    origin, *points, end = (timing_point(call, epoch_s) for call in calls)
    for point, call in zip(points, calls[1:], strict=False):
        if point.departure_s[1] < max(point.arrival_s[0], point.departure_s[0]):
            raise fault(call.element, "", f"the latest departure from {call.name} is too early")

    start = start_at(origin.position_m, 0.0)
    if origin.speed_mps[0]:
        start = replace(start, speed_mps=origin.speed_mps)
    elif not first.stops:
        note(route.source, f"it begins by passing {first.name}: taking a start from rest there")
    loose_end = not last.stops and "passes" not in own_parameters(last.element)
    if loose_end:
        note(route.source, f"it ends by passing {last.name}: taking a stop there")
    due_s = end.arrival_s[1] + (end.min_dwell_s if calls[-1].arrival_s is None else 0)
    speeds = (0.0, 0.0) if loose_end else end.speed_mps
    end = TimingPoint(
        position_m=end.position_m, arrival_s=(end.arrival_s[0], due_s), speed_mps=speeds
    )
    if any(c.stops and _dwell_s(c) is None for c in calls[1:-1]):
        note(
            route.source,
            f"no minimumDwellTime: taking the scheduled dwell, up to {USUAL_DWELL_S:.0f} s",
        )

    firm = [p for p in points if p.speed_mps != (0.0, math.inf)]
    soft = [p for p in points if p.speed_mps == (0.0, math.inf) and p.arrival_s != ANY_TIME]
    return Journey(
        points=(start, *firm, end),
        name=route.source,
        soft=(*soft, *[end] * (loose_end or due_s == math.inf)),
        epoch_utc_s=epoch_s if span_s(calls) else None,
    )


def load_journey(path: Path, wanted: str | None) -> Journey:
    return journey_of(load_route(path, wanted))
