"""Which service of a duty fits the time and the place, and where on it the train is."""

import math
from collections.abc import Sequence

import numpy as np

from onboard.sensing.gnss import heading_of, is_beside
from onboard.sensing.positioning import Fix
from onboard.sensing.receiver import Sighting
from railcore.duty import DutyService
from railcore.gnss.geometry import TrackShape
from railcore.reversal import is_reverse_of
from railcore.track import Track

_STATION_M = 300.0  # this near to a stop, a train is at its station
_PLATFORM_M = 30.0
_LATE_WEIGHT = 0.5  # a train is more often late than early
_ELSEWHERE_S = 1e6


class Offers:
    def __init__(self) -> None:
        self._shapes: dict[int, tuple[Track, TrackShape]] = {}

    def best(
        self, services: Sequence[DutyService], now_s: float, sighting: Sighting | None
    ) -> DutyService:
        return min(services, key=lambda service: self.misfit_s(service, now_s, sighting))

    def is_elsewhere(self, service: DutyService, sighting: Sighting | None) -> bool:
        return self._position_m(service, sighting) is None

    def misfit_s(self, service: DutyService, now_s: float, sighting: Sighting | None) -> float:
        """How early or late the train would be on this service. Without a place, any time from
        its departure to its arrival fits, the earlier the better."""
        journey, position_m = service.journey, self._position_m(service, sighting)
        if position_m is None or math.isnan(position_m):
            late_s = now_s - journey.start_s
            late_s -= 0.9 * min(max(late_s, 0), journey.end_s - journey.start_s)
        else:
            timed = [(p.position_m, p.arrival_s[1]) for p in journey.points[1:]]
            timed = [(journey.points[0].position_m, journey.start_s), *timed]
            places_m, times_s = zip(*(row for row in timed if math.isfinite(row[1])), strict=True)
            late_s = now_s - float(np.interp(position_m, places_m, times_s))
        return max(_LATE_WEIGHT * late_s, -late_s) + _ELSEWHERE_S * (position_m is None)

    def _position_m(self, service: DutyService, sighting: Sighting | None) -> float | None:
        """None if the train cannot be working this service, and NaN if nothing is known."""
        track, points = service.track, service.journey.points
        if sighting is None or len(track.coordinates) < 2:
            return math.nan
        if id(track) not in self._shapes:
            self._shapes[id(track)] = track, TrackShape(track)
        first_m, last_m = points[0].position_m, points[-1].position_m
        match = self._shapes[id(track)][1].match(sighting.place_m, first_m)
        end_m = last_m - min(_STATION_M, (last_m - first_m) / 2)
        on_the_way = first_m - _STATION_M <= match.position_m <= end_m
        fits = (
            on_the_way and is_beside(match, sighting.sigma_m) and heading_of(sighting, match) >= 0
        )
        return match.position_m if fits else None


def carried_over(
    old: Track, fix: Fix, new: DutyService, length_m: float
) -> tuple[float, float] | None:
    """The position and its error on another service's track, of a train that stands at a station
    of both. The front may now be the other end of the train, `length_m` further on. None if the
    train could then be taken to stand at its next call."""
    if fix.speed_mps > 0:
        return None
    first_m, last_m = (new.journey.points[k].position_m for k in (0, -1))
    stop = min(old.stops, key=lambda stop: abs(stop.position_m - fix.position_m))
    places_m = [m for m, name in new.track.stops if name == stop.name != ""]
    if is_reverse_of(new.track, old):
        places_m.insert(0, old.length_m - stop.position_m)
    apart_m = abs(stop.position_m - fix.position_m)
    for place_m in places_m:
        if apart_m < _STATION_M and first_m - 1 <= place_m < last_m - 1:
            error_m = fix.error_m + apart_m + length_m
            calls_m = (p.position_m for p in new.journey.points if p.is_stop)
            next_m = next((m for m in calls_m if m > place_m + 1), last_m)
            return (place_m, error_m) if place_m + error_m + _PLATFORM_M < next_m else None
    return None
