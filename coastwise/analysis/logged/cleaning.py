"""From a log's fixes to a run that a train could have made.

The filter works on velocities. A jump in position is then one wrong step, however long the
receiver stays on the wrong side of it.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d, median_filter

from railcore.errors import InputError
from railcore.formats.logs.run_logs import RunLog
from railcore.formats.notes import note
from railcore.units import Floats

HARDEST_MPS2 = 1.3
_TOP_MPS = 120.0
_EARTH_M = 6_371_008.8
_MEDIAN_S = 10.0
_GAP_S = 5.0
_POOR_SHARE = 0.02
_IN_A_GAP_MPS2 = 0.6
_GNSS_REST_MPS = 0.25
_SHORTEST_STOP_S = 5


class Halt(NamedTuple):
    position_m: float
    arrived_s: float
    left_s: float


@dataclass(frozen=True)
class CleanedRun:
    """About a row a second, with the time since the first fix."""

    time_s: Floats
    position_m: Floats
    speed_mps: Floats
    rejected: int = 0
    gaps: int = 0

    @property
    def halts(self) -> list[Halt]:
        """Also those at the start and the end."""
        spells = _spells(self.speed_mps == 0)
        return [
            Halt(float(self.position_m[a]), float(self.time_s[a]), float(self.time_s[b - 1]))
            for a, b in spells
        ]

    @property
    def accelerations_mps2(self) -> Floats:
        return np.diff(self.speed_mps) / np.diff(self.time_s)


def in_space(latitude: Floats, longitude: Floats) -> Floats:
    """Metres from the Earth's centre, in which no meridian or pole is special."""
    north, east = np.radians(latitude), np.radians(longitude)
    axes = np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)
    return _EARTH_M * np.column_stack(axes)


def _spells(holds: np.ndarray) -> list[tuple[int, int]]:
    edges = np.flatnonzero(np.diff(holds, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def _covered(time_s: Floats, rates: Floats) -> Floats:
    steps = (rates[1:] + rates[:-1]) / 2 * np.diff(time_s)
    return np.concatenate(([0.0], np.cumsum(steps)))


def _from_places(time_s: Floats, places_m: Floats, grid_s: Floats) -> CleanedRun | None:
    """None if most steps cannot be believed."""
    steps_s = np.diff(time_s)
    usual_s = float(np.median(steps_s))
    velocities = np.diff(places_m, axis=0) / steps_s[:, None]
    width = min(max(round(_MEDIAN_S / usual_s), 4) // 2 * 2 + 1, 101)
    expected = median_filter(velocities, (width, 1), mode="reflect" if usual_s > 2 else "mirror")
    off_mps = np.linalg.norm(velocities - expected, axis=1)
    scatter_mps = float(np.median(off_mps))
    gaps = steps_s > max(_GAP_S, 5 * usual_s)
    sound = off_mps <= 4 * scatter_mps + HARDEST_MPS2 * max(2 * usual_s, 2)
    sound &= ~gaps & (np.linalg.norm(expected, axis=1) < _TOP_MPS)
    if sound.sum() < max(len(sound) / 2, 2):
        return None

    middles_s = time_s[:-1] + steps_s / 2
    axes = []
    for axis in velocities.T:
        steps_m = np.interp(middles_s, middles_s[sound], axis[sound]) * steps_s
        along_m = np.interp(grid_s, time_s, np.concatenate(([0.0], np.cumsum(steps_m))))
        axes.append(np.gradient(along_m, grid_s))
    noise_m = scatter_mps * min(usual_s, 1.0)
    blur_s = max(min(1 + noise_m, 5.0), usual_s / 3)
    speeds = np.linalg.norm(gaussian_filter1d(np.array(axes), blur_s, axis=1), axis=0)
    for k in np.flatnonzero(gaps).tolist():
        chord_m = float(np.linalg.norm(places_m[k + 1] - places_m[k]))
        _bridge(grid_s, speeds, (time_s[k], time_s[k + 1]), chord_m)
    standing_mps = _GNSS_REST_MPS + noise_m / blur_s**1.5
    return _finished(grid_s, speeds, standing_mps, int((~sound & ~gaps).sum()), int(gaps.sum()))


def _bridge(grid_s: Floats, speeds: Floats, span_s: tuple[float, float], chord_m: float) -> None:
    """Across a gap the speed changes evenly, with a rise or dip to cover the distance between
    its ends, if a train can do that. Otherwise the position jumped as well."""
    first, last = np.clip(np.searchsorted(grid_s, span_s) + np.array([-1, 0]), 0, len(grid_s) - 1)
    gap_s = grid_s[last] - grid_s[first]
    shares = np.linspace(0, 1, last - first + 1)
    even = speeds[first] + (speeds[last] - speeds[first]) * shares
    extra_mps = chord_m / (span_s[1] - span_s[0]) - even.mean()
    possible = 6 * abs(extra_mps) / gap_s < _IN_A_GAP_MPS2
    even += possible * 6 * extra_mps * shares * (1 - shares)
    speeds[first : last + 1] = np.clip(even, 0, _TOP_MPS)


def _from_speeds(time_s: Floats, speeds: Floats, grid_s: Floats) -> CleanedRun | None:
    steps_s = np.diff(time_s)
    nearest_s = np.minimum(np.append(steps_s, np.inf), np.append(np.inf, steps_s))
    off_mps = np.abs(speeds - median_filter(speeds, 5, mode="nearest"))
    sound = (off_mps <= 1 + 2 * HARDEST_MPS2 * nearest_s) & (speeds >= 0) & (speeds < _TOP_MPS)
    if sound.sum() < len(sound) / 2:
        return None
    blurred = gaussian_filter1d(np.interp(grid_s, time_s[sound], speeds[sound]), 1.0)
    gaps = int((steps_s > max(_GAP_S, 5 * np.median(steps_s))).sum())
    return _finished(grid_s, blurred, _GNSS_REST_MPS, int((~sound).sum()), gaps)


def _finished(
    grid_s: Floats, speeds: Floats, standing_mps: float, rejected: int, gaps: int
) -> CleanedRun:
    """The mean of the nearest profiles below and above that keep to the hardest acceleration."""
    ramp = HARDEST_MPS2 * grid_s

    def under(values: Floats) -> Floats:
        forwards = np.minimum.accumulate(values - ramp) + ramp
        return np.minimum(forwards, np.minimum.accumulate((values + ramp)[::-1])[::-1] - ramp)

    standing = speeds < standing_mps
    for first, end in _spells(~standing):  # a standing receiver wanders
        if first and end < len(speeds) and speeds[first:end].max() < 2 * standing_mps:
            standing[first:end] = True
    speeds = (under(speeds) - under(-speeds)) / 2
    for first, end in _spells(standing):
        if end - first >= _SHORTEST_STOP_S or first == 0 or end == len(speeds):
            speeds[first:end] = 0.0
    speeds = np.maximum(under(speeds), 0.0).round(6)
    return CleanedRun(grid_s, _covered(grid_s, speeds), speeds, rejected, gaps)


def cleaned(log: RunLog, source: object) -> CleanedRun:
    """Logged speeds are smoother than positions, and are used where both tell the same distance."""
    time_s = (log.time_s - log.time_s[0]).round(3)
    grid_s = np.linspace(0, time_s[-1], math.ceil(time_s[-1]) + 1)
    by_place = by_speed = None
    for places_m in (in_space(log.latitude, log.longitude), log.distance_m[:, None]):
        if (known := np.isfinite(places_m).all(axis=1)).sum() >= 5:
            by_place = _from_places(time_s[known], places_m[known], grid_s)
    if (known := np.isfinite(log.speed_mps)).sum() >= (0.9 * len(known) if by_place else 5):
        by_speed = _from_speeds(time_s[known], log.speed_mps[known], grid_s)
    if by_place and by_speed:
        told_m, seen_m = by_speed.position_m[-1], by_place.position_m[-1]
        if abs(told_m - seen_m) > 0.03 * seen_m + 20:
            note(
                source,
                f"speeds are not used: they make {told_m:.0f} m, the positions to {seen_m:.0f}",
            )
            by_speed = None
    if (run := by_speed or by_place) is None:
        raise InputError(
            f"{source}: most of its fixes cannot be a train's; check the units of time and position"
        )
    if run.rejected or run.gaps:
        note(source, f"jumps left out: {run.rejected}; gaps bridged: {run.gaps}")
    if run.rejected > _POOR_SHARE * len(time_s):
        note(source, "the log is poor: what is left of its errors counts as driving, and as energy")
    return run
