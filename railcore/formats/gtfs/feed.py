"""A feed's routes and trips, and for chosen trips their calls and shapes."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from datetime import date, datetime, time
from functools import cached_property
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from railcore.errors import InputError
from railcore.formats.gtfs.calendar import ServiceCalendar
from railcore.formats.gtfs.tables import FeedTables, Record, clock_text
from railcore.formats.notes import note
from railcore.formats.quantities import label
from railcore.units import DAY_S, Floats

_MODE_BY_TYPE = {0: "tram", 1: "metro", 2: "rail", 5: "tram", 7: "tram", 12: "metro"}
_MODE_BY_TYPE |= dict.fromkeys((101, 102, 103, 105), "intercity")
_MODES_BY_HUNDRED = {1: "rail", 3: "rail", 4: "metro", 5: "metro", 6: "metro", 9: "tram"}
_SHORTEST_HEADWAY_S = 10


class FeedRoute(NamedTuple):
    id: str
    name: str
    route_type: int

    @property
    def mode(self) -> str | None:
        """One of tram, metro, rail and intercity; None for what does not run on rails."""
        return _MODE_BY_TYPE.get(self.route_type) or _MODES_BY_HUNDRED.get(self.route_type // 100)


class FeedTrip(NamedTuple):
    id: str
    route: FeedRoute
    service: str
    number: str
    block: str
    shape: str


class FeedStop(NamedTuple):
    name: str
    latitude: float
    longitude: float
    """Both are NaN where the feed gives none."""


class StopTime(NamedTuple):
    stop: FeedStop
    arrival_s: float
    departure_s: float
    """Both are NaN at an untimed stop."""
    travelled: float
    """`shape_dist_traveled`, in whatever unit, or NaN."""
    passes: bool
    """Nobody may get on or off, and no time is spent."""


class BookedTrip(NamedTuple):
    """One run of a trip. Where the trip repeats, `id` ends in @ and the time of departure."""

    id: str
    trip: FeedTrip
    calls: tuple[StopTime, ...]

    @property
    def departure_s(self) -> float:
        return self.calls[0].departure_s

    @property
    def arrival_s(self) -> float:
        return self.calls[-1].arrival_s

    def leaving_at(self, departure_s: float) -> "BookedTrip":
        later_s = departure_s - self.departure_s
        calls = tuple(
            call._replace(
                arrival_s=call.arrival_s + later_s, departure_s=call.departure_s + later_s
            )
            for call in self.calls
        )
        return BookedTrip(f"{self.trip.id}@{clock_text(departure_s)}", self.trip, calls)


class Feed:
    def __init__(self, path: Path) -> None:
        self.path, self._tables = path, FeedTables(path)
        routes = {}
        for row in self._tables.records("routes", "route_id", "route_type"):
            names = map(row.name, ("route_short_name", "route_long_name", "route_id"))
            name, kind = next(filter(None, names), ""), int(row.number("route_type"))
            routes[row.text("route_id")] = FeedRoute(row.text("route_id"), name, kind)
        self.trips: dict[str, FeedTrip] = {}
        for row in self._tables.records("trips", "trip_id", "route_id", "service_id"):
            if route := routes.get(row.text("route_id")):
                texts = map(row.text, ("service_id", "trip_short_name", "block_id", "shape_id"))
                self.trips[row.text("trip_id")] = FeedTrip(row.text("trip_id"), route, *texts)
            else:
                note(path, f"trips of route '{row.name('route_id')}' are left out: no such route")

    @cached_property
    def calendar(self) -> ServiceCalendar:
        return ServiceCalendar(self._tables, {trip.service for trip in self.trips.values()})

    @cached_property
    def _agencies(self) -> list[Record]:
        return list(self._tables.records("agency", "agency_timezone"))

    @property
    def publisher(self) -> str:
        names = list(dict.fromkeys(row.name("agency_name") for row in self._agencies))
        return ", ".join(filter(None, names[:3])) or label(self.path.name)

    @cached_property
    def zone(self) -> ZoneInfo:
        """Every agency of a feed has the same one."""
        for row in self._agencies[:1]:
            try:
                return ZoneInfo(row.text("agency_timezone"))
            except (KeyError, ValueError, OSError):
                cause = f"'{row.name('agency_timezone')}' is not a zone such as Europe/Rome"
                raise row.error("agency_timezone", cause) from None
        raise InputError(f"{self._tables.source('agency')}: names no agency, and so no time zone")

    def zero_utc_s(self, day: date) -> float:
        """When the times of a service day count from: 12 hours before its local noon. That is
        midnight, except on the days when the clocks change."""
        return datetime.combine(day, time(12), self.zone).timestamp() - DAY_S / 2

    def moment(self, day: date, time_s: float) -> datetime:
        return datetime.fromtimestamp(self.zero_utc_s(day) + time_s, self.zone)

    def trips_on(self, day: date) -> list[FeedTrip]:
        running = self.calendar.running(day)
        return [trip for trip in self.trips.values() if trip.service in running]

    def booked(
        self, trips: Iterable[FeedTrip], ends_only: bool = False, lenient: bool = False
    ) -> list[BookedTrip]:
        """Every run of these trips, in order of departure. `ends_only` keeps just the first and
        the last call, to save memory. If `lenient`, a faulty trip is left out with a note."""
        wanted = {trip.id: trip for trip in trips}
        rows: dict[str, list[tuple[float, Record]]] = defaultdict(list)
        for row in self._tables.records(
            "stop_times",
            "trip_id",
            "stop_id",
            "stop_sequence",
            "departure_time",
            among=wanted,
            known=self.trips,
        ):
            own = rows[row.text("trip_id")]
            own.append((row.number("stop_sequence"), row))
            if ends_only and len(own) > 2:
                own.sort(key=lambda pair: pair[0])
                del own[1]
        stops = self._stops({row.text("stop_id") for own in rows.values() for _, row in own})
        starts_s, found = self._frequencies(wanted), []
        for trip in wanted.values():
            ordered = [row for _, row in sorted(rows.pop(trip.id, []), key=lambda pair: pair[0])]
            try:
                once = BookedTrip(trip.id, trip, self._calls(trip, ordered, stops))
            except InputError as error:
                if not lenient:
                    raise
                note(self.path, f"trip {label(trip.id)} is left out: {error}")
                continue
            found += [once.leaving_at(s) for s in sorted(starts_s[trip.id])] or [once]
        return sorted(found, key=lambda run: (run.departure_s, run.id))

    def _calls(
        self, trip: FeedTrip, rows: Sequence[Record], stops: dict[str, FeedStop]
    ) -> tuple[StopTime, ...]:
        if len(rows) < 2:
            source = self._tables.source("stop_times")
            raise InputError(f"{source}: trip {label(trip.id)} has fewer than two stop times")
        calls, latest_s, days_s = [], 0.0, 0
        for row in rows:
            if (stop := stops.get(row.text("stop_id"))) is None:
                raise row.error("stop_id", f"'{row.name('stop_id')}' is not in stops.txt")
            times_s = []
            for column in ("arrival_time", "departure_time"):
                if math.isnan(time_s := row.time_s(column) + days_s):
                    continue
                if time_s < latest_s - DAY_S / 2:
                    note(self.path, "times that start again at 00:00 are taken for the next day")
                    time_s, days_s = time_s + DAY_S, days_s + DAY_S
                if time_s < latest_s:
                    cause = f"{row.name(column)} is before the time before it"
                    raise row.error(column, f"{cause}, {clock_text(latest_s)}")
                times_s.append(latest_s := time_s)
            if not times_s and (row is rows[0] or row is rows[-1]):
                raise row.error("departure_time", "a trip's first and last stops need a time")
            arrival_s, departure_s = (times_s[0], times_s[-1]) if times_s else (math.nan,) * 2
            closed = row.text("pickup_type") == row.text("drop_off_type") == "1"
            travelled = row.number("shape_dist_traveled", math.nan)
            passes = closed and not departure_s > arrival_s
            calls.append(StopTime(stop, arrival_s, departure_s, travelled, passes))
        return tuple(calls)

    def _stops(self, wanted: Collection[str]) -> dict[str, FeedStop]:
        """A platform takes the name of its station, and its place if it has none."""
        rows = {
            r.text("stop_id"): r for r in self._tables.records("stops", "stop_id", among=wanted)
        }
        above = {row.text("parent_station") for row in rows.values()} - {""}
        parents = {
            row.text("stop_id"): row
            for row in self._tables.records("stops", "stop_id", among=above)
        }
        stops = {}
        for key, row in rows.items():
            station = parents.get(row.text("parent_station"), row)
            placed = row if row.text("stop_lat") else station
            place = (
                placed.number("stop_lat", math.nan, 90),
                placed.number("stop_lon", math.nan, 180),
            )
            if place == (0, 0) or math.isnan(sum(place)):
                place = math.nan, math.nan
            name = station.name("stop_name") or row.name("stop_name") or label(key)
            stops[key] = FeedStop(name, *place)
        return stops

    def _frequencies(self, wanted: Collection[str]) -> dict[str, set[float]]:
        """By trip, the times at which it leaves its first stop."""
        starts_s: dict[str, set[float]] = defaultdict(set)
        columns = ("trip_id", "start_time", "end_time", "headway_secs")
        for row in self._tables.records("frequencies", *columns, among=wanted):
            first_s, end_s = row.time_s("start_time"), row.time_s("end_time")
            if not first_s <= end_s <= first_s + 2 * DAY_S:
                raise row.error("end_time", "must be after start_time, by two days at most")
            if (headway_s := row.number("headway_secs")) < _SHORTEST_HEADWAY_S:
                raise row.error("headway_secs", f"must be at least {_SHORTEST_HEADWAY_S}")
            starts_s[row.text("trip_id")] |= {
                first_s,
                *np.arange(first_s, end_s, headway_s).tolist(),
            }
        return starts_s

    def shapes(self, wanted: Collection[str]) -> dict[str, Floats]:
        """Rows of latitude, longitude and `shape_dist_traveled` (or NaN), in order."""
        points = defaultdict(list)
        columns = ("shape_id", "shape_pt_lat", "shape_pt_lon", "shape_pt_sequence")
        known = {trip.shape for trip in self.trips.values()}
        rows = self._tables.records("shapes", *columns, among=wanted, known=known)
        for row in rows if wanted else ():
            place = row.number("shape_pt_lat", most=90), row.number("shape_pt_lon", most=180)
            if place != (0, 0):
                travelled = row.number("shape_dist_traveled", math.nan)
                points[row.text("shape_id")].append((row.number(columns[3]), *place, travelled))
        return {key: np.array(sorted(own))[:, 1:] for key, own in points.items()}
