"""A line with a train and its times, from a trip of a feed or from a route over a map."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from coastwise.importing import placing, timing
from coastwise.importing.following import on_the_map
from coastwise.importing.lines import RAIL_MODES, ImportedLine, ImportOptions, RailMode, build_line
from coastwise.importing.polyline import Alignment, Polyline
from coastwise.importing.routing import TrackGraph
from coastwise.importing.stations import Stations
from coastwise.importing.timing import LegTime, TimedCall
from railcore import InputError, Train, load_train
from railcore.formats.gtfs.feed import BookedTrip, Feed, StopTime
from railcore.formats.maps import tags
from railcore.formats.maps.osm import load_map
from railcore.formats.notes import note, some
from railcore.formats.quantities import label
from railcore.track import Stop
from railcore.units import KMH, Floats

_INTERCITY_MPS = 135 * KMH  # over a whole leg, which the stock emu cannot well exceed
_HIGH_SPEED_MPS = 199 * KMH
_SAME_STOP_M = 300.0


class ImportedService(NamedTuple):
    number: str
    line: ImportedLine
    train: Train
    calls: list[TimedCall]
    legs: Sequence[LegTime] = ()


def _train(options: ImportOptions, stock: str, source: object) -> Train:
    if options.train is None:
        note(source, f"the train is the stock '{stock}', which is invented (see --train)")
    return options.train or load_train(stock)


class TripImporter:
    """Trips with the same shape and stops share one line, which is worked out once."""

    def __init__(
        self, feed: Feed, runs: Sequence[BookedTrip], options: ImportOptions, osm: Path | None
    ) -> None:
        """`runs` are all that will be asked for, since their shapes are read in one pass."""
        self._source, self._options = str(feed.path), options
        self._shapes = feed.shapes({run.trip.shape for run in runs} - {""})
        self._map = load_map(osm) if osm else None
        self._graphs: dict[RailMode, TrackGraph] = {}
        self._lines: dict[object, tuple[ImportedLine, Train, list[float]]] = {}

    def mode(self, run: BookedTrip) -> RailMode:
        route = run.trip.route
        if route.mode is None and self._options.train is None:
            cause = f"route {route.name} has route_type {route.route_type}, which is not a railway"
            raise InputError(f"{self._source}: trip {label(run.id)}: {cause}; or give --train")
        return RAIL_MODES[route.mode or "rail"]

    def service(self, run: BookedTrip) -> ImportedService:
        calls, mode, options = self._calls(run), self.mode(run), self._options
        stock = "intercity" if mode.train == "emu" and _is_fast(calls) else mode.train
        key = run.trip.shape, mode, stock, repr([call.stop for call in calls])
        if key not in self._lines:
            train = _train(options, stock, self._source)
            name = f"{calls[0].stop.name} to {calls[-1].stop.name}"
            line = self._line(name, run, mode, train)
            self._lines[key] = (
                line,
                train,
                timing.least_running_s(line.track, train, line.track.stops),
            )
        line, train, least_s = self._lines[key]
        dwell_s = mode.dwell_s if options.dwell_s is None else options.dwell_s
        if any(not call.departure_s > call.arrival_s for call in calls[1:-1]):
            cause = f"the train arrives {dwell_s:g} s before it (see --dwell)"
            note(self._source, f"where a stop has one time, that is the departure, and {cause}")
        if untimed := [call.stop.name for call in calls if np.isnan(call.arrival_s)]:
            note(self._source, f"times are interpolated at the untimed stops {some(untimed)}")
        timed, legs = timing.shared_times(line.track.stops, calls, least_s, dwell_s)
        return ImportedService(label(run.id), line, train, timed, legs)

    def alignment(self, run: BookedTrip) -> Alignment:
        return self._alignment(run)[0]

    def _line(self, name: str, run: BookedTrip, mode: RailMode, train: Train) -> ImportedLine:
        alignment, stated_m = self._alignment(run)
        line = build_line(name, alignment, self._map, mode, train, self._options)
        return line if stated_m is None else _stretched(line, stated_m)

    def _alignment(self, run: BookedTrip) -> tuple[Alignment, Floats | None]:
        """Also the stops' positions, where they are known better than the course shows."""
        calls, mode = self._calls(run), self.mode(run)
        shaped = placing.on_shape(calls, self._shapes.get(run.trip.shape), self._source)
        own = (shaped or placing.in_straight_lines(calls, self._source)).trimmed()
        if own.course.length_m < 1:
            raise InputError(
                f"{self._source}: trip {label(run.id)}: its stops are all in one place"
            )
        lack = "a shape is far from its stops" if run.trip.shape in self._shapes else "no shape"
        if self._map:
            if not shaped:
                note(self._source, f"{lack}: the trip takes the shortest track between its stops")
            if mode not in self._graphs:
                self._graphs[mode] = TrackGraph(self._map, mode.track_kinds)
            trip = f"trip {label(run.id)}"
            return on_the_map(own, bool(shaped), calls, self._graphs[mode], trip), None
        if shaped:
            return own, None
        if stated := placing.stated_distances(calls, own):
            cause = f"distances are shape_dist_traveled, taken to be in {stated[1]}"
            note(self._source, f"{lack}: {cause}, and coordinates are known only at the stops")
            return own, stated[0]
        note(self._source, f"{lack}: the stops are joined by straight lines, which are too short")
        return own, None

    def _calls(self, run: BookedTrip) -> list[StopTime]:
        """Without the places that the train runs through. Two rows at one station are one call."""
        first, *between, last = run.calls
        if passed := [call.stop.name for call in between if call.passes]:
            note(self._source, f"nobody gets on or off, so the train runs through {some(passed)}")
        calls = [first]
        for call in [*(call for call in between if not call.passes), last]:
            before = calls[-1]
            apart_m = Polyline([before.stop[1:], call.stop[1:]]).length_m
            went_round = call.travelled > before.travelled and len(run.calls) == 2
            if call.stop.name != before.stop.name or apart_m > _SAME_STOP_M or went_round:
                calls.append(call)
            else:
                arrival_s = float(np.fmin(before.arrival_s, call.arrival_s))
                departure_s = float(np.fmax(before.departure_s, call.departure_s))
                calls[-1] = before._replace(arrival_s=arrival_s, departure_s=departure_s)
        return calls if len(calls) > 1 else [first, last]


def _is_fast(calls: Sequence[StopTime]) -> bool:
    """Judged over five minutes at least, in which rounded times do no harm."""
    legs_m = np.diff(Polyline([call.stop[1:] for call in calls]).along_m)
    legs_s = np.diff([call.departure_s for call in calls])
    return bool(((legs_s >= 300) & (legs_m > _INTERCITY_MPS * legs_s)).any())


def _stretched(line: ImportedLine, stops_m: Floats) -> ImportedLine:
    """The same line with its stops at other positions, and all else moved in proportion."""
    track = line.track
    were_m = [stop.position_m for stop in track.stops]

    def moved(rows: Sequence[tuple[float, ...]] | Sequence[Stop]) -> list[tuple[object, ...]]:
        return [(round(float(np.interp(row[0], were_m, stops_m)), 1), *row[1:]) for row in rows]

    tables = {
        key: moved(getattr(track, key)) for key in ("stops", "limits", "gradients", "coordinates")
    }
    ground = line.ground and (np.interp(line.ground[0], were_m, stops_m), line.ground[1])
    return line._replace(track=replace(track, **tables), ground=ground)  # type: ignore[arg-type]


def note_tight_legs(source: object, services: Sequence[ImportedService]) -> None:
    """Each leg is named once, by its worst case."""
    worst: dict[tuple[str, str, bool], LegTime] = {}
    for leg in sorted((g for s in services for g in s.legs if g.is_tight), key=lambda g: g.late_s):
        worst[leg.start, leg.end, leg.cannot_be_kept] = leg
    legs = list(worst.values())[::-1]
    if shared := [str(leg) for leg in legs if not leg.cannot_be_kept]:
        note(source, f"legs that are too tight borrow time from later ones: {some(shared, 40)}")
    if lost := [f"{leg}, {leg.late_s:.0f} s late" for leg in legs if leg.cannot_be_kept]:
        within = f"within {timing.ROUNDING_S:g} s"
        note(source, f"legs that cannot be kept {within} of the feed's times: {'; '.join(lost)}")


def route_service(
    osm: Path, vias: Sequence[str], options: ImportOptions, start_s: float, supplement: float
) -> ImportedService:
    """The train calls at the named places, to a timetable made for it."""
    rail_map = load_map(osm)
    wanted = RAIL_MODES.get(options.train.name if options.train else "", RAIL_MODES["rail"])
    alignment, stops = Stations(TrackGraph(rail_map, wanted.track_kinds)).route(vias)
    mode, stock = _suited(alignment)
    train = _train(options, stock, osm)
    name = f"{stops[0].name} to {stops[-1].name}"
    line = build_line(name, alignment, rail_map, mode, train, options)
    dwell_s = mode.dwell_s if options.dwell_s is None else options.dwell_s
    note(
        osm,
        f"the timetable is invented: the least running time plus {100 * supplement:g} %, and "
        f"{dwell_s:g} s at each named station (see --supplement and --dwell)",
    )
    least_s = timing.least_running_s(line.track, train, stops)
    calls = timing.invented_times(stops, least_s, start_s, dwell_s, supplement)
    return ImportedService("1", line, train, calls)


def _suited(line: Alignment) -> tuple[RailMode, str]:
    """The kind of railway that most of a route is, and the stock train for it."""
    metres = Counter[tuple[str, str]]()
    for passage, step_m in zip(line.passages, np.diff(line.course.along_m), strict=True):
        assert passage
        mode = next(
            name
            for name in ("tram", "metro", "rail")
            if passage.way["railway"] in RAIL_MODES[name].track_kinds
        )
        stock = RAIL_MODES[mode].train
        if mode == "rail" and passage.way.get("electrified") == "no":
            stock = "dmu"
        elif (tags.limit_mps(*passage) or 0) > _HIGH_SPEED_MPS:
            mode = stock = "intercity"
        metres[mode, stock] += step_m
    mode, stock = metres.most_common(1)[0][0]
    return RAIL_MODES[mode], stock
