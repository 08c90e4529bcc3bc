"""Put a logged run on a track, or derive a track, a train and a timetable from it."""

import math
from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter
from scipy.spatial import KDTree

from coastwise.analysis.logged.cleaning import CleanedRun
from railcore.errors import InputError
from railcore.formats.assembly import steps, with_ends
from railcore.formats.logs.run_logs import RunLog
from railcore.formats.notes import note
from railcore.gnss.geometry import in_space
from railcore.journey import Journey, TimingPoint, call_at
from railcore.track import Stop, Track
from railcore.train import Train
from railcore.units import KMH, Floats

SHORTEST_M = 50.0
_NEAR_M = 100.0
_ANCHOR_EVERY_M = 100.0
_STRETCH = 0.05  # how much the log's distances may be corrected
_SECTION_M = 200.0
_LIMIT_STEP_MPS = 10 * KMH


def _anchors(track: Track) -> tuple[Floats, Floats]:
    """The track's coordinates, with more between those that are joined by nearly straight track."""
    along_m, latitude, longitude = np.array(track.coordinates).T
    points = in_space(latitude, longitude)
    chords_m, steps_m = np.linalg.norm(np.diff(points, axis=0), axis=1), np.diff(along_m)
    straight = steps_m * np.maximum(steps_m - chords_m, 0) < _NEAR_M**2
    between_m = np.arange(along_m[0], along_m[-1], _ANCHOR_EVERY_M)
    anchors_m = np.union1d(
        along_m, between_m[straight[np.searchsorted(along_m, between_m, "right") - 1]]
    )
    return anchors_m, np.column_stack([np.interp(anchors_m, along_m, axis) for axis in points.T])


def _offsets_m(run: CleanedRun, log: RunLog, track: Track, source: object) -> Floats:
    """What to add to the run's positions, from where it passed closest to each anchor."""
    known = np.isfinite(log.latitude + log.longitude)
    fixes, time_s = (
        in_space(log.latitude[known], log.longitude[known]),
        log.time_s[known] - log.time_s[0],
    )
    fine_s = np.linspace(0, run.time_s[-1], 4 * len(run.time_s))
    trace = np.column_stack([np.interp(fine_s, time_s, axis) for axis in fixes.T])
    anchors_m, anchors = _anchors(track)
    apart_m, nearest = KDTree(trace).query(anchors, distance_upper_bound=_NEAR_M)
    passed = (apart_m < _NEAR_M) & ((apart_m < 15) | (nearest % (len(fine_s) - 1) > 0))
    if not passed.any():
        raise InputError(
            f"{source}: the run is never within {_NEAR_M:.0f} m of a coordinate of {track.name}"
        )
    run_m, track_m = (
        np.interp(fine_s[nearest[passed]], run.time_s, run.position_m),
        anchors_m[passed],
    )
    if np.sign(np.diff(run_m)).sum() < 0:
        raise InputError(f"{source}: the run goes the other way along {track.name}")
    order = np.argsort(run_m)
    offsets_m = median_filter((track_m - run_m)[order], min(9, (len(order) - 1) | 1), mode="mirror")
    wanted_m = np.interp(run.position_m, run_m[order], offsets_m)
    allowed_m = _STRETCH * np.diff(run.position_m)
    drift_m = np.append(0, np.cumsum(np.clip(np.diff(wanted_m), -allowed_m, allowed_m)))
    note(source, f"matched to {track.name} at {len(order)} points")
    return np.asarray(drift_m + np.median(wanted_m - drift_m))


def placed(run: CleanedRun, log: RunLog, track: Track, source: object) -> CleanedRun:
    """The part of the run that is on the track, in the track's positions."""
    logged_m = log.distance_m[np.isfinite(log.distance_m)]
    if track.coordinates and np.isfinite(log.latitude).any():
        position_m = run.position_m + _offsets_m(run, log, track, source)
    else:
        start_m = track.posts.position_m(float(logged_m[0])) if len(logged_m) else -1.0
        if not 0 <= start_m <= track.length_m - 0.9 * run.position_m[-1]:
            start_m = track.stops[0].position_m
        note(
            source,
            f"no coordinates to match by: taking the run to begin at {start_m:.0f} m of the track",
        )
        position_m = run.position_m + start_m
    on = (position_m >= -SHORTEST_M) & (position_m <= track.length_m + SHORTEST_M)
    if on.sum() < 5:
        raise InputError(f"{source}: less than 5 s of the run lie on {track.name}")
    if not on.all():
        note(
            source, f"{(~on).sum()} s of the run lie beyond the ends of the track, and are left out"
        )
    position_m = position_m[on] - min(position_m[on][0], 0)
    return replace(run, time_s=run.time_s[on], position_m=position_m, speed_mps=run.speed_mps[on])


def derived_track(run: CleanedRun, name: str) -> Track:
    """Level, with limits just above what was driven nearby, so that advice never gains time where
    a real limit may have held the train back."""
    length_m = max(float(run.position_m[-1]), 1.0)
    sections = (run.position_m // _SECTION_M).astype(int)
    tops_mps = np.zeros(sections[-1] + 1)
    np.maximum.at(tops_mps, sections, run.speed_mps)
    limits = _LIMIT_STEP_MPS * np.maximum(
        np.ceil(maximum_filter1d(tops_mps, 3) / _LIMIT_STEP_MPS + 0.1), 2
    )
    stops = [Stop(halt.position_m, "") for halt in run.halts]
    rows = ((k * _SECTION_M, limit_mps) for k, limit_mps in enumerate(limits.tolist()))
    return Track(name=name, stops=with_ends(stops, length_m), limits=steps(rows, length_m))


def assumed_train(run: CleanedRun) -> Train:
    """An invented multiple unit that accelerates and brakes about as hard as the run did."""
    mass_kg, rates = 200e3, run.accelerations_mps2
    accel_mps2, decel_mps2 = max(float(rates.max()), 0.5), max(float(-rates.min()), 0.6)
    power_w = max(3e6, 1.3 * mass_kg * float((rates * run.speed_mps[1:]).max()))
    top_mps = float(run.speed_mps.max())
    return Train(
        name="an assumed 200 t electric multiple unit",
        mass_kg=mass_kg,
        rotating_share=0.08,
        max_speed_mps=max(160 * KMH, top_mps + 2 * _LIMIT_STEP_MPS),
        traction_n=1.2 * mass_kg * accel_mps2,
        traction_w=power_w + 10 * top_mps**3,
        regen_n=120e3,
        regen_w=3e6,
        friction_n=1.1 * mass_kg * decel_mps2,
        max_accel_mps2=accel_mps2,
        max_decel_mps2=decel_mps2,
        davis=(2500.0, 50.0, 7.0),
        traction_efficiency=0.87,
        regen_efficiency=0.72,
    )


def as_timetable(run: CleanedRun, track: Track, name: str) -> Journey:
    """The stops and times that the run made, and the speeds with which it began and ended."""
    start_m, end_m = float(run.position_m[0]), min(float(run.position_m[-1]), track.length_m)
    start_s, end_s, calls = float(run.time_s[0]), float(run.time_s[-1]), list[TimingPoint]()
    start_mps, end_mps = float(run.speed_mps[0]), float(run.speed_mps[-1])
    for position_m, arrived_s, left_s in run.halts:
        if position_m < start_m + SHORTEST_M:
            start_s, start_mps = left_s, 0.0
        elif position_m > end_m - SHORTEST_M:
            end_s, end_mps = min(end_s, arrived_s), 0.0
        elif calls and position_m < calls[-1].position_m + SHORTEST_M:
            calls[-1] = replace(calls[-1], departure_s=(left_s, math.inf))
        else:
            calls.append(call_at(position_m, arrived_s, left_s, None))
    first = TimingPoint(
        position_m=start_m, departure_s=(start_s, start_s), speed_mps=(start_mps, start_mps)
    )
    speeds = (0.99 * end_mps, math.inf if end_mps else 0.0)
    last = TimingPoint(position_m=end_m, arrival_s=(-math.inf, end_s), speed_mps=speeds)
    return Journey(points=(first, *calls, last), name=name)
