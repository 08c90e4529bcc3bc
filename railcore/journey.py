"""A timetable: where the train must be, when, and how fast."""

import math
from dataclasses import dataclass, field

from railcore.errors import InputError
from railcore.track import Track, check_rising
from railcore.units import HOUR_S

Window = tuple[float, float]
ANY_TIME: Window = (-math.inf, math.inf)
USUAL_DWELL_S = 30.0


@dataclass(frozen=True, kw_only=True)
class TimingPoint:
    """A place with windows on time and speed. Only at a stop can departure differ from arrival."""

    position_m: float
    arrival_s: Window = ANY_TIME
    departure_s: Window = ANY_TIME
    speed_mps: Window = (0.0, math.inf)
    min_dwell_s: float = 0.0
    name: str = field(default="", compare=False)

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
    soft: tuple[TimingPoint, ...] = ()
    """Passing times to keep only if the train can. `railcore.fitting` decides, and adds them to
    `points`. One at the destination makes its arrival time soft."""
    epoch_utc_s: float | None = None
    """When the timetable's clock reads 0, if its file has dates."""
    of_day: bool = field(default=False, compare=False)
    """Whether its file writes times of day, such as 00:15, and not seconds."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "points", tuple(self.points))
        if len(self.points) < 2:
            raise InputError(f"{self.name}: needs at least two timing points")
        check_rising(self.name, "timing points", [point.position_m for point in self.points])

    @property
    def start_s(self) -> float:
        opening = self.points[0].departure_s[0]
        return opening if math.isfinite(opening) else 0.0

    @property
    def end_s(self) -> float:
        """The last time that the timetable names."""
        times_s = (s for point in self.points for s in (*point.arrival_s, *point.departure_s))
        return max(filter(math.isfinite, times_s), default=self.start_s)

    @property
    def has_times_of_day(self) -> bool:
        """A timetable that counts seconds from its own start begins within its first hour."""
        return self.of_day or self.epoch_utc_s is not None or self.start_s >= HOUR_S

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


def start_at(position_m: float, time_s: float) -> TimingPoint:
    return stop_at(position_m, departure_s=(time_s, time_s))


def call_at(
    position_m: float, arrival_s: float | None, departure_s: float | None, dwell_s: float | None
) -> TimingPoint:
    """A stop as public timetables give it: arrive by one time, and do not leave before the other.
    Without a least dwell it gets the usual one, or the scheduled one if that is shorter."""
    if dwell_s is None:
        dwell_s = USUAL_DWELL_S
        if arrival_s is not None and departure_s is not None:
            dwell_s = min(dwell_s, max(departure_s - arrival_s, 0.0))
    if arrival_s is None:
        arrival_s = math.inf if departure_s is None else departure_s - dwell_s
    leaves_s = ANY_TIME if departure_s is None else (departure_s, math.inf)
    return stop_at(position_m, (-math.inf, arrival_s), leaves_s, dwell_s)


def end_to_end(track: Track, running_s: float, dwell_s: float | None = None) -> Journey:
    """From the first stop to the last, calling at those between only if `dwell_s` is given."""
    first, *between, last = (stop.position_m for stop in track.stops)
    calls = [] if dwell_s is None else [stop_at(m, min_dwell_s=dwell_s) for m in between]
    start, end = start_at(first, 0.0), stop_at(last, (-math.inf, running_s))
    return Journey(points=(start, *calls, end))
