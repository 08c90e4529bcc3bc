"""A timetable: where the train must be, when, and how fast."""

import math
from dataclasses import dataclass

from railcore.errors import InputError
from railcore.track import Track

Window = tuple[float, float]
ANY_TIME: Window = (-math.inf, math.inf)


@dataclass(frozen=True, kw_only=True)
class TimingPoint:
    """A place with windows on time and speed. Only at a stop can departure differ from arrival."""

    position_m: float
    arrival_s: Window = ANY_TIME
    departure_s: Window = ANY_TIME
    speed_mps: Window = (0.0, math.inf)
    min_dwell_s: float = 0.0

    @property
    def is_stop(self) -> bool:
        return self.speed_mps[1] == 0

    @property
    def decouples(self) -> bool:
        """Whether any arrival on time leaves the same choice of departures."""
        return self.is_stop and self.arrival_s[1] + self.min_dwell_s <= self.departure_s[0]


@dataclass(frozen=True, kw_only=True)
class Journey:
    """The first point is the start: the train is there at the opening of its departure window,
    at the lowest speed of its speed window."""

    points: tuple[TimingPoint, ...]
    name: str = "journey"

    @property
    def start_s(self) -> float:
        opening = self.points[0].departure_s[0]
        return opening if math.isfinite(opening) else 0.0

    @property
    def start_mps(self) -> float:
        return self.points[0].speed_mps[0]

    def check_fits(self, track: Track) -> None:
        last_m = self.points[-1].position_m
        if last_m > track.length_m + 0.5:
            raise InputError(
                f"{self.name}: the last timing point, at {last_m:g} m, lies beyond the end of "
                f"track {track.name} ({track.length_m:g} m)"
            )


def stop_at(
    position_m: float,
    arrival_s: Window = ANY_TIME,
    departure_s: Window = ANY_TIME,
    min_dwell_s: float = 0.0,
) -> TimingPoint:
    return TimingPoint(
        position_m=position_m,
        arrival_s=arrival_s,
        departure_s=departure_s,
        speed_mps=(0.0, 0.0),
        min_dwell_s=min_dwell_s,
    )


def end_to_end(track: Track, running_s: float, dwell_s: float | None = None) -> Journey:
    """From the first stop to the last, calling at those between only if `dwell_s` is given."""
    first, *between, last = (stop.position_m for stop in track.stops)
    calls = [] if dwell_s is None else [stop_at(m, min_dwell_s=dwell_s) for m in between]
    start, end = stop_at(first, departure_s=(0.0, 0.0)), stop_at(last, (-math.inf, running_s))
    return Journey(points=(start, *calls, end))
