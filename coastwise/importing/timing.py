"""Times that a train can keep: from a published timetable, or from the line alone."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from railcore.braking import in_service
from railcore.errors import InputError
from railcore.formats.gtfs.feed import StopTime
from railcore.journey import Journey, call_at, start_at, stop_at
from railcore.line import Line
from railcore.planner.api import plan_on
from railcore.planner.signals import Style
from railcore.track import Stop, Track
from railcore.train import Train

ROUNDING_S = 60.0
"""Published times are rounded to minutes, so a train this near to one has kept it."""
SLACK_SHARE = 0.3
"""A leg is slack if its running time is this much above the least, and by over a minute."""
_EASY_SHARE = 1.06
_MOST_LENT_S = 30.0
_FOR_THE_DRIVER_S = 2.0


class TimedCall(NamedTuple):
    stop: Stop
    arrival_s: float
    departure_s: float
    dwell_s: float
    """The least, when the train is late."""


class LegTime(NamedTuple):
    start: str
    end: str
    booked_s: float
    """Its running time in the feed, after the dwell is taken off."""
    least_s: float
    late_s: float
    """How far behind the feed's time the imported timetable is at its end."""

    @property
    def is_tight(self) -> bool:
        return self.booked_s < self.least_s

    @property
    def is_slack(self) -> bool:
        return self.booked_s - self.least_s > max(SLACK_SHARE * self.least_s, ROUNDING_S)

    @property
    def cannot_be_kept(self) -> bool:
        return self.is_tight and self.late_s > ROUNDING_S

    def __str__(self) -> str:
        return f"{self.start} to {self.end} (needs {self.least_s:.0f} s, has {self.booked_s:.0f} s)"


def least_running_s(track: Track, train: Train, stops: Sequence[Stop]) -> list[float]:
    """For each leg: the fastest run with service braking, and what the lags of the train and
    its driver add to it."""
    line, braked, found_s = Line(track, train), in_service(train), []
    lags_s = _FOR_THE_DRIVER_S + (train.lags.traction_ramp_s + train.lags.brake_build_up_s) / 2
    for start, end in pairwise(stops):
        leg = Journey(points=(start_at(start.position_m, 0.0), stop_at(end.position_m)))
        run = plan_on(line, braked, leg, [], Style(fastest=True))
        if run.notices:
            place = f"from {start.name} to {end.name}"
            hint = "choose another --train, or a lower --steepest"
            raise InputError(f"{train.name} cannot run {place}: {run.notices[0]}; {hint}")
        found_s.append(float(math.ceil(run.time_s[-1] + lags_s)))
    return found_s


def invented_times(
    stops: Sequence[Stop], least_s: Sequence[float], start_s: float, dwell_s: float, extra: float
) -> list[TimedCall]:
    """Each leg gets its least running time, and the share `extra` of it besides."""
    calls = [TimedCall(stops[0], start_s, start_s, 0.0)]
    for stop, running_s in zip(stops[1:], least_s, strict=True):
        arrival_s = calls[-1].departure_s + math.ceil(running_s * (1 + extra))
        calls.append(TimedCall(stop, arrival_s, arrival_s + dwell_s, dwell_s))
    return calls


def shared_times(
    stops: Sequence[Stop], booked: Sequence[StopTime], least_s: Sequence[float], dwell_s: float
) -> tuple[list[TimedCall], list[LegTime]]:
    """A leg that is too short borrows from those after it, since no train may leave before its
    published time. It borrows a little more than it must, if that can be made up in time."""
    arrivals_s, departures_s, dwells_s = _as_booked(booked, least_s, dwell_s)
    latest_s = list(arrivals_s)  # by which the train can still be on time at its destination
    for k in reversed(range(1, len(stops) - 1)):
        in_time_s = latest_s[k + 1] - least_s[k] - dwells_s[k]
        latest_s[k] = min(in_time_s, departures_s[k] - dwells_s[k] + _MOST_LENT_S)
    calls, legs = [TimedCall(stops[0], departures_s[0], departures_s[0], 0.0)], []
    for k, needs_s in enumerate(least_s, 1):
        left_s = calls[-1].departure_s
        easy_s = min(left_s + math.ceil(_EASY_SHARE * needs_s), latest_s[k])
        is_short = left_s + needs_s > arrivals_s[k]
        arrival_s = max(left_s + needs_s, easy_s) if is_short else arrivals_s[k]
        departure_s = max(departures_s[k], arrival_s + dwells_s[k])
        calls.append(TimedCall(stops[k], arrival_s, departure_s, dwells_s[k]))
        late_s = 0.0 if math.isnan(booked[k].arrival_s) else arrival_s - arrivals_s[k]
        has_s = arrivals_s[k] - departures_s[k - 1]
        legs.append(LegTime(stops[k - 1].name, stops[k].name, has_s, needs_s, late_s))
    return calls, legs


def _as_booked(
    booked: Sequence[StopTime], least_s: Sequence[float], dwell_s: float
) -> tuple[list[float], list[float], list[float]]:
    """Arrivals, departures and least dwells. Where a feed gives one time it is the departure.
    Untimed stops share the time between their timed neighbours in proportion to their needs."""
    arrivals_s, departures_s = np.array([call[1:3] for call in booked]).T
    stood_s = departures_s - arrivals_s
    dwells_s = np.where(stood_s > 0, np.minimum(stood_s, dwell_s), dwell_s)
    dwells_s[[0, -1]], departures_s[-1] = 0, arrivals_s[-1]
    arrivals_s = np.minimum(arrivals_s, departures_s - dwells_s)
    running_s, standing_s = np.append(0, np.cumsum(least_s)), np.cumsum(dwells_s)
    for first, last in pairwise(np.flatnonzero(np.isfinite(arrivals_s))):
        spare_s = arrivals_s[last] - departures_s[first] - standing_s[last - 1] + standing_s[first]
        pace = max(spare_s, 0) / (running_s[last] - running_s[first])
        for k in range(first + 1, last):
            arrivals_s[k] = round(departures_s[k - 1] + pace * least_s[k - 1])
            departures_s[k] = arrivals_s[k] + dwells_s[k]
    return arrivals_s.tolist(), departures_s.tolist(), dwells_s.tolist()


def journey_of(name: str, calls: Sequence[TimedCall]) -> Journey:
    first, *between, last = calls
    points = (
        start_at(first.stop.position_m, first.departure_s),
        *(call_at(call.stop.position_m, *call[1:]) for call in between),
        call_at(last.stop.position_m, last.arrival_s, None, 0.0),
    )
    return Journey(points=points, name=name, of_day=True)
