"""A day's trains on one line as a network, for the control centre to work."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from coastwise.importing import files
from coastwise.importing.lines import ImportedLine
from coastwise.importing.polyline import Polyline
from coastwise.importing.services import ImportedService
from coastwise.importing.timing import TimedCall
from railcore import InputError
from railcore.formats.assembly import named_apart
from railcore.formats.notes import note, some
from railcore.track import Signal, Stop, Track

_ON_BASE_LINE_M = 200.0
_AT_A_PLACE_M = 300.0
_LEAST_LINE_M = 300.0
_PLACE_SPARE_M = 100.0
_LEAST_PLACE_M = 200.0
_BLOCK_M = 1500.0
_AT_TERMINUS = 4


def _course(track: Track) -> Polyline:
    return Polyline([row[1:] for row in track.coordinates])


def _positions_m(base: Track, course: Polyline, service: ImportedService) -> list[float]:
    """Where each call lies on the base line; NaN if it is elsewhere."""
    own_m, north, east = np.array(service.line.track.coordinates).T
    calls_m = [call.stop.position_m for call in service.calls]
    points = np.column_stack([np.interp(calls_m, own_m, axis) for axis in (north, east)])
    along_m = course.positions_m(points, _ON_BASE_LINE_M)
    return list(np.interp(along_m, course.along_m, [row[0] for row in base.coordinates]))


def _places(base: Track, called: Sequence[Stop], apart_m: float, source: object) -> list[Stop]:
    """The base line's stops, and those at which only other trains call."""
    places, dropped = [base.stops[0], base.stops[-1]], []
    for stop in (*base.stops[1:-1], *called):
        nearest_m = min(abs(stop.position_m - place.position_m) for place in places)
        if nearest_m >= apart_m:
            places.append(Stop(round(stop.position_m, 1), stop.name))
        elif nearest_m > _AT_A_PLACE_M:
            dropped.append(stop.name)
    if dropped:
        cause = f"are under {apart_m:g} m from the next, and are left out"
        note(source, f"the stations {some(list(dict.fromkeys(dropped)), 10)} {cause}")
    unique = named_apart((Signal(m, name[:180]) for m, name in places), math.inf)
    return [Stop(*place) for place in unique]


def _on_the_line(
    calls: Sequence[TimedCall], positions_m: Sequence[float], places: Sequence[Stop]
) -> list[tuple[int, TimedCall]]:
    """The longest series of calls that runs one way along the line, each with its place."""
    series: list[list[tuple[int, TimedCall]]] = [[]]
    for call, position_m in zip(calls, positions_m, strict=True):
        apart_m = [abs(position_m - place.position_m) for place in places]
        k, latest = int(np.argmin(apart_m)), series[-1]
        if math.isnan(position_m):
            series.append([])
        elif apart_m[k] > _AT_A_PLACE_M or (latest and k == latest[-1][0]):
            continue
        elif len(latest) > 1 and (k - latest[-1][0]) * (latest[-1][0] - latest[0][0]) < 0:
            series.append([latest[-1], (k, call)])
        else:
            latest.append((k, call))
    return max(series, key=len)


def _service_lines(
    name: str, train: str, calls: Sequence[tuple[int, TimedCall]], places: Sequence[Stop]
) -> list[str]:
    (first, start), last = calls[0], calls[-1][0]
    way = 1 if last > first else -1
    route = [places[k].name for k in range(first, last + way, way)]
    keys = {"id": name, "train": train, "route": route, "depart_s": round(start.departure_s)}
    lines = ["", "[[services]]", *(f"{key} = {files.toml_value(v)}" for key, v in keys.items())]
    lines.append("calls = [")
    for k, call in calls[1:]:
        entry = {"at": places[k].name, "arrive_s": round(call.arrival_s - start.departure_s)}
        if k != last:
            entry |= {"depart_s": round(call.departure_s - start.departure_s)}
            entry |= {"dwell_s": round(call.dwell_s)}
        lines.append(f"    {files.toml_value(entry)},")
    return [*lines, "]"]


def network_files(
    line: ImportedLine, services: Sequence[ImportedService], origin: files.Provenance
) -> tuple[dict[str, bytes], ImportedLine, int]:
    """The files, the line with all its places, and how many services run on it."""
    base, course = line.track, _course(line.track)
    located = [_positions_m(base, course, service) for service in services]
    called = [
        Stop(position_m, call.stop.name)
        for service, positions_m in zip(services, located, strict=True)
        for call, position_m in zip(service.calls, positions_m, strict=True)
        if not math.isnan(position_m)
    ]
    place_m = max(_LEAST_PLACE_M, max(s.train.length_m for s in services) + _PLACE_SPARE_M)
    places = _places(base, called, place_m + _LEAST_LINE_M + 1, origin.title)
    trains = files.numbered([service.train for service in services], "train")
    body: list[str] = []
    ends, cut, absent = set(), [], []
    for service, positions_m in zip(services, located, strict=True):
        if len(calls := _on_the_line(service.calls, positions_m, places)) < 2:
            absent.append(service.number)
            continue
        if calls[0][1] is not service.calls[0] or calls[-1][1] is not service.calls[-1]:
            cut.append(service.number)
        ends |= {calls[0][0], calls[-1][0]}
        train = trains[service.train].removesuffix(".json")
        body += _service_lines(files.file_name(service.number), train, calls, places)
    if not body:
        raise InputError(f"{origin.title}: no trip runs along {base.name}")
    for names, fate in ((cut, "are cut to their part on it"), (absent, "are left out")):
        if names:
            note(origin.title, f"the line is {base.name}; the trips {some(names, 10)} {fate}")
    blocks = "" if base.signals else f", with blocks of up to {_BLOCK_M:g} m"
    note(
        origin.title,
        f"the line is taken to be double track{blocks}; stations have 2 tracks, or "
        f"{_AT_TERMINUS} where trips begin or end. Add tracks where trains overtake",
    )
    head = [f"trains = {files.toml_value({n.removesuffix('.json'): n for n in trains.values()})}"]
    head.append("places = [")
    for k, place in enumerate(places):
        entry = {
            "name": place.name,
            "tracks": _AT_TERMINUS if k in ends else 2,
            "length_m": place_m,
        }
        head.append(f"    {files.toml_value(entry)},")
    head += ["]", "lines = ["]
    for start, end in pairwise(places):
        entry = {"between": [start.name, end.name], "track": "track.json"}
        if not base.signals:
            entry["blocks"] = math.ceil((end.position_m - start.position_m - place_m) / _BLOCK_M)
        head.append(f"    {files.toml_value(entry)},")
    line = line._replace(track=replace(base, stops=tuple(places)))
    written = {name: files.train_file(train) for train, name in trains.items()}
    written["track.json"] = files.track_file(line.track, origin)
    written["scenario.toml"] = files.toml_file(origin, [*head, "]", *body])
    return written, line, len(services) - len(absent)
