"""A single line as a network of one route, whose sections are the blocks between its signals.

Its trains keep the track's own positions, and may start, call and end anywhere on it.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise

import numpy as np

from railcore import InputError
from railcore.journey import ANY_TIME, Journey, end_to_end
from railcore.line import Line
from railcore.network.file import NetworkFile
from railcore.network.layout import Network
from railcore.network.paths import BookedTrain, EventKind, Halt, Pace, Path, Piece, Use
from railcore.planner.corridor import NoRunError
from railcore.planner.steady import steady_run
from railcore.track import Track
from railcore.train import Train
from wayside.traffic.service import Service

AREA = "line"
_ANY_TRAIN = Train(
    name="any train",
    mass_kg=1e5,
    max_speed_mps=125.0,
    traction_n=4e5,
    friction_n=4e5,
    max_accel_mps2=2.0,
    davis=(1e3, 0.0, 0.0),
)


def line_network(track: Track, timed: Iterable[Service], others: Iterable[str]) -> Network:
    """`others` names trains of which nothing more is known. They, and any train that cannot make
    its journey, are taken to be as quick as a train can be, and their times are not foretold."""
    network = Network(NetworkFile(places=(), lines=(), trains={}, services=(), dispatching=False))
    untimed = list(others)
    for service in timed:
        try:
            network.services[service.train_id] = _booked(track, service)
        except (InputError, NoRunError):
            untimed.append(service.train_id)
    if untimed := [name for name in untimed if name not in network.services]:
        path = _path(track, _ANY_TRAIN, end_to_end(track, math.inf), None)
        for name in untimed:
            network.services[name] = BookedTrain(name, path, [0.0] * len(path.events), timed=False)
    return network


def _booked(track: Track, service: Service) -> BookedTrain:
    """It is expected to cruise at the steady speed that keeps its timetable."""
    name, train, journey = service
    points, line = journey.points, Line(track, train)
    ends = [0, *(k for k, p in enumerate(points[1:-1], 1) if p.is_stop), len(points) - 1]
    nodes_m, running_s, stands_s, now_s = [points[0].position_m], [0.0], [], journey.start_s
    halts_s = [now_s, now_s]
    for first, last in pairwise(ends):
        run, end = steady_run(line, train, points[first : last + 1], now_s), points[last]
        stands_s.append(now_s - running_s[-1])
        nodes_m += run.position_m[1:].tolist()
        running_s += (run.time_s[1:] - stands_s[-1]).tolist()
        arrival_s = float(run.time_s[-1])
        now_s = max(arrival_s + end.min_dwell_s, end.departure_s[0])
        halts_s += [arrival_s, now_s]
    path, due_s, halts = _path(track, train, journey, Pace(nodes_m, running_s)), [], 0
    for event in path.events:
        if event.kind is EventKind.PASS:
            passes_s = float(np.interp(event.position_m, nodes_m, running_s))
            due_s.append(passes_s + stands_s[halts // 2 - 1])
        else:
            due_s.append(halts_s[halts])
            halts += 1
    return BookedTrain(name, path, due_s)


def _path(track: Track, train: Train, journey: Journey, pace: Pace | None) -> Path:
    first, *between, last = journey.points
    halts = [
        Halt(replace(p, arrival_s=ANY_TIME, departure_s=ANY_TIME), track.place_name(p.position_m))
        for p in (first, *(p for p in between if p.is_stop), last)
    ]
    starts = [(min(first.position_m - train.length_m, 0.0) - 1, ""), *track.signals]
    starts_m = [at_m for at_m, _ in starts]
    low = max(bisect_right(starts_m, first.position_m - train.length_m - 1e-6) - 1, 0)
    high = bisect_left(starts_m, last.position_m)
    edges_m = [*starts_m, max(starts_m[-1], track.length_m) + 1][low : high + 1]
    pieces = [
        Piece(name, Use.LINE, AREA, end_m - start_m, signal=name)
        for (start_m, name), end_m in zip(starts[low:high], edges_m[1:], strict=True)
    ]
    return Path(track, train, pieces, halts, from_m=edges_m[0], pace=pace)
