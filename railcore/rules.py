"""Fuzzy driving rules for one line, fitted to recorded trips. They need no model of the train.

Each rule reads: IF the train is near this place AND its time to the next stop is short, usual or
ample THEN it runs at this speed. Sets are triangles, AND is the product, and the result is the
weighted mean of v² (Takagi-Sugeno, of order zero).
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated, Literal, NamedTuple

import msgspec
import numpy as np

from railcore.errors import InputError
from railcore.planner.phases import Action
from railcore.track import Track
from railcore.units import GRAVITY_MPS2, KMH, STANDING_MPS, Floats

_APART_M = 200.0
_AROUND_STOP_M = np.array([-100.0, -40.0, 0.0, 40.0, 100.0])
_AT_STOP_M = 50.0
_HOLDING_MPS2 = 0.015
_SLOWING_MPS2 = 0.15
_ROLLING_MPS2 = 0.1  # more than running resistance takes off
_SMOOTHING = 0.05  # how far each rule is drawn towards the mean at its place

_Size = Annotated[float, msgspec.Meta(ge=0, le=1e8)]
_Three = tuple[_Size, _Size, _Size]


class Drive(NamedTuple):
    """A recorded trip, with rising times."""

    name: str
    position_m: Floats
    time_s: Floats
    speed_mps: Floats


class Rules(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    version: Literal[1]
    track: str
    places_m: Annotated[tuple[_Size, ...], msgspec.Meta(min_length=2)]
    times_s: tuple[_Three, ...]
    """At each place: what is short, usual and ample."""
    speeds_mps: tuple[_Three, ...]
    accel_mps2: Annotated[float, msgspec.Meta(gt=0, le=10)]
    power_w_per_kg: Annotated[float, msgspec.Meta(gt=0, le=1e3)]
    """These two bound how fast the recorded trains gathered speed."""

    def __post_init__(self) -> None:
        if not len(self.places_m) == len(self.times_s) == len(self.speeds_mps):
            raise ValueError("each place needs its times and its speeds")
        if any(a >= b for row in (self.places_m, *self.times_s) for a, b in pairwise(row)):
            raise ValueError("places, and the three times at each, must rise")

    def covers(self, from_m: float, to_m: float) -> bool:
        return self.places_m[0] - _AT_STOP_M <= from_m and to_m <= self.places_m[-1] + _AT_STOP_M

    def tables(self, position_m: Floats) -> tuple[Floats, Floats]:
        """The three times, and the three squares of speed, that hold at each position."""
        times_s, squares = (
            np.column_stack([np.interp(position_m, self.places_m, column) for column in table.T])
            for table in (np.array(self.times_s), np.array(self.speeds_mps) ** 2)
        )
        return times_s, squares

    def speed_mps(self, position_m: Floats, left_s: Floats) -> Floats:
        times_s, squares = self.tables(position_m)
        return np.asarray(np.sqrt((_memberships(times_s, left_s) * squares).sum(axis=1)))


def _memberships(times_s: Floats, left_s: Floats) -> Floats:
    short = np.clip((times_s[:, 1] - left_s) / (times_s[:, 1] - times_s[:, 0]), 0, 1)
    ample = np.clip((left_s - times_s[:, 1]) / (times_s[:, 2] - times_s[:, 1]), 0, 1)
    return np.column_stack((short, 1 - short - ample, ample))


def actions(track: Track, position_m: Floats, speed_mps: Floats) -> list[Action]:
    """What the driver does from each position to the next, judged by motion and gradient alone."""
    starts_m, slopes = np.array(track.gradients).T
    middles_m = (position_m[1:] + position_m[:-1]) / 2
    slope = slopes[np.maximum(np.searchsorted(starts_m, middles_m, "right") - 1, 0)]
    accel = np.diff(speed_mps**2) / (2 * np.diff(position_m))
    effort = accel + GRAVITY_MPS2 * slope
    cases = [
        (Action.BRAKE, np.maximum(effort, accel) < -_SLOWING_MPS2),
        (Action.HOLD, np.abs(accel) < _HOLDING_MPS2),
        (Action.HOLD, (effort < -_ROLLING_MPS2) & (slope < 0)),  # held back on a descent
        (Action.COAST, effort < 0),
        (Action.POWER, accel > 0),
        (Action.HOLD, np.isfinite(accel)),
    ]
    return [cases[k][0] for k in np.argmax([holds for _, holds in cases], axis=0)]


def observed(track: Track, drive: Drive, places_m: Floats) -> tuple[Floats, Floats]:
    """Speed, and time to the next stop that was made, at each place; NaN off the trip."""
    position_m = np.maximum.accumulate(drive.position_m)
    stands = drive.speed_mps < STANDING_MPS
    left_s = drive.time_s[-1] - drive.time_s
    for stop in reversed(track.stops):
        there = np.flatnonzero(stands & (np.abs(position_m - stop.position_m) < _AT_STOP_M))
        if there.size:
            left_s[: there[0] + 1] = drive.time_s[there[0]] - drive.time_s[: there[0] + 1]
    on_trip = (places_m > position_m[0] - _AT_STOP_M) & (places_m < position_m[-1] + _AT_STOP_M)
    speed_mps = np.sqrt(np.interp(places_m, position_m, drive.speed_mps**2))
    before = np.minimum(np.searchsorted(position_m, places_m - 1), len(left_s) - 1)
    return np.where(on_trip, speed_mps, np.nan), np.where(on_trip, left_s[before], np.nan)


def fit_rules(track: Track, drives: Sequence[Drive]) -> Rules:
    """Least squares at each place that at least two trips have passed."""
    stops_m = np.array([stop.position_m for stop in track.stops])
    around_m = (stops_m[:, None] + _AROUND_STOP_M).ravel()
    places_m = np.union1d(np.arange(stops_m[0], stops_m[-1], _APART_M), around_m)
    places_m = places_m[(places_m >= stops_m[0]) & (places_m <= stops_m[-1])]
    seen = np.array([observed(track, drive, places_m) for drive in drives]).reshape(
        -1, 2, len(places_m)
    )
    known = np.flatnonzero((~np.isnan(seen[:, 0])).sum(axis=0) >= 2)
    if len(known) < 2 or np.any(np.diff(known) > 1):
        raise InputError(f"at least two trips must cover one unbroken stretch of {track.name}")
    times, speeds = [], []
    for place in known:
        speed_mps, left_s = seen[~np.isnan(seen[:, 0, place]), :, place].T
        usual_s = max(float(np.median(left_s)), 1.0)
        sets_s = np.array([min(left_s.min(), usual_s - 1), usual_s, max(left_s.max(), usual_s + 1)])
        member, mean = _memberships(sets_s[None, :], left_s), np.mean(speed_mps**2)
        normal = member.T @ member + _SMOOTHING * np.eye(3)
        squares = mean + np.linalg.solve(normal, member.T @ (speed_mps**2 - mean))
        times.append(np.round(sets_s, 1).tolist())
        speeds.append(np.sqrt(np.clip(squares, 0, speed_mps.max() ** 2)).round(2).tolist())
    speed_mps = seen[:, 0, known]
    accel = np.diff(speed_mps**2) / (2 * np.diff(places_m[known]))
    power = accel * (speed_mps[:, 1:] + speed_mps[:, :-1]) / 2
    most = [float(np.median(np.nan_to_num(values).max(axis=1))) for values in (accel, power)]
    return Rules(
        1,
        track.name,
        tuple(places_m[known].tolist()),
        tuple(map(tuple, times)),
        tuple(map(tuple, speeds)),
        round(min(max(most[0], 0.02), 3), 3),
        round(min(max(most[1], 0.2), 50), 3),
    )


def score(rules: Rules, track: Track, drive: Drive) -> dict[str, float]:
    """The root mean square of the error in speed, also for the usual speed at each place whatever
    the time, and the share of the distance on which the action is the same."""
    places_m = np.arange(rules.places_m[0], rules.places_m[-1], 100.0)
    speed_mps, left_s = observed(track, drive, places_m)
    places_m, speed_mps, left_s = (x[~np.isnan(left_s)] for x in (places_m, speed_mps, left_s))
    if len(places_m) < 2:
        raise InputError(f"{drive.name}: does not run where the rules hold")
    advised_mps, usual_mps = (
        rules.speed_mps(places_m, left_s),
        np.sqrt(rules.tables(places_m)[1][:, 1]),
    )
    errors = (float(np.mean((v - speed_mps) ** 2) ** 0.5) for v in (advised_mps, usual_mps))
    did, advised = (actions(track, places_m, v) for v in (speed_mps, advised_mps))
    return {
        "speed_error_kmh": next(errors) / KMH,
        "usual_speed_error_kmh": next(errors) / KMH,
        "same_action_percent": 100 * float(np.mean(np.array(did) == np.array(advised))),
    }


def mean_score(cases: Sequence[tuple[Rules, Drive]], track: Track) -> dict[str, float]:
    scores = [score(rules, track, drive) for rules, drive in cases]
    means = {key: float(np.mean([found[key] for found in scores])) for key in scores[0]}
    return {"trips": len(cases)} | means
