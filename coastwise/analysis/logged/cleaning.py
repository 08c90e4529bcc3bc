"""From a log's fixes to a run that a train could have made.

The filter works on velocities. A jump in position is then one wrong step, however long the
receiver stays on the wrong side of it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d, median_filter

from coastwise.analysis.logged.gaps import bridged, path_m, unexplained, unmeasured
from railcore.errors import InputError
from railcore.formats.logs.run_logs import RunLog
from railcore.formats.notes import note
from railcore.gnss.geometry import in_space
from railcore.gnss.judgement import HARDEST_MPS2, TOP_MPS, Step, StepJudge
from railcore.units import Floats

_MEDIAN_S = 10.0
_GAP_S = 5.0
_POOR_SHARE = 0.02
_GNSS_REST_MPS = 0.25
_SHORTEST_STOP_S = 5
_EDGE_S = 3.0
_THAW_MPS = 5.0


class Standstill(NamedTuple):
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
    frozen: int = 0
    """Fixes that only repeated a place while the train moved on."""

    @property
    def halts(self) -> list[Standstill]:
        """Also those at the start and the end."""
        spells = _spells(self.speed_mps == 0)
        return [
            Standstill(float(self.position_m[a]), float(self.time_s[a]), float(self.time_s[b - 1]))
            for a, b in spells
        ]

    @property
    def accelerations_mps2(self) -> Floats:
        return np.diff(self.speed_mps) / np.diff(self.time_s)


def _spells(holds: np.ndarray) -> list[tuple[int, int]]:
    edges = np.flatnonzero(np.diff(holds, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def _covered(time_s: Floats, rates: Floats) -> Floats:
    steps = (rates[1:] + rates[:-1]) / 2 * np.diff(time_s)
    return np.concatenate(([0.0], np.cumsum(steps)))


def _frozen(time_s: Floats, places_m: Floats) -> np.ndarray:
    """Which fixes repeat a place that the train has left: either it could not have stopped there,
    as the live unit judges, or it could not have made the next step from rest."""
    steps_m = np.linalg.norm(np.diff(places_m, axis=0), axis=1)
    frozen, spells = np.zeros(len(time_s), bool), _spells(steps_m == 0)
    lengths = [end - first for first, end in spells]
    held = np.median(lengths) + 1 if 3 * sum(lengths) > len(steps_m) and len(spells) > 20 else 0
    for first, end in spells:  # fixes first to end are at one place
        judge, before = StepJudge(), range(max(first - 1, 0), first + 2)
        verdicts = [judge.judge(time_s[k], places_m[k].tolist(), 0.0) for k in before]
        if end < len(steps_m):
            step_s = time_s[end + 1] - time_s[end]
            leaps = steps_m[end] > (_THAW_MPS + HARDEST_MPS2 * step_s / 2) * step_s
            too_often = end - first <= held  # the logger writes faster than the receiver measures
            frozen[first + 1 : end + 1] = leaps or too_often or verdicts[-1] is Step.FROZEN
    return frozen


def _spikes(time_s: Floats, places_m: Floats, long: np.ndarray) -> np.ndarray:
    """Among sparse fixes there is no median to judge by. A fix is wrong if the train would have to
    change its velocity too fast to get there, and too fast again to get back."""
    velocities = np.diff(places_m, axis=0) / np.diff(time_s)[:, None]
    turns = np.linalg.norm(np.diff(velocities, axis=0), axis=1) / (time_s[2:] - time_s[:-2]) * 2
    turns *= long[1:] & long[:-1]
    peaks = (turns >= np.append(turns[1:], 0)) & (turns >= np.append(0, turns[:-1]))
    return np.concatenate(([False], peaks & (turns > HARDEST_MPS2), [False]))


def _long_steps(time_s: Floats) -> tuple[np.ndarray, float]:
    """Which steps are gaps, and the usual length of the others."""
    steps_s = np.diff(time_s)
    long = steps_s > max(_GAP_S, 3 * float(np.quantile(steps_s, 0.25, method="lower")))
    return long, float(np.median(steps_s[~long]))


def _from_places(
    time_s: Floats, places_m: Floats, grid_s: Floats
) -> tuple[CleanedRun, np.ndarray] | None:
    """Also gives the times of the grid that lie in gaps. None if most steps cannot be believed."""
    frozen = _frozen(time_s, places_m)
    frozen &= (~frozen).sum() >= 3
    time_s, places_m = time_s[~frozen], places_m[~frozen]
    spikes = _spikes(time_s, places_m, np.diff(time_s) > _GAP_S)
    time_s, places_m = time_s[~spikes], places_m[~spikes]
    steps_s, chords = np.diff(time_s), np.diff(places_m, axis=0)
    gaps, usual_s = _long_steps(time_s)
    velocities = chords / steps_s[:, None]
    width = min(max(round(_MEDIAN_S / usual_s), 4) // 2 * 2 + 1, 101)
    expected = median_filter(velocities, (width, 1), mode="reflect" if usual_s > 2 else "mirror")
    off_mps = np.linalg.norm(velocities - expected, axis=1)
    scatter_mps = float(np.median(off_mps[~gaps]))
    sound = off_mps <= 4 * scatter_mps + HARDEST_MPS2 * np.maximum(2 * steps_s.clip(usual_s), 2)
    sound &= ~gaps & (np.linalg.norm(expected, axis=1) < TOP_MPS)
    if sound.sum() < max((~gaps).sum() / 2, 1):
        return None

    middles_s = time_s[:-1] + steps_s / 2
    axes = []
    for axis in velocities.T:
        steps_m = np.interp(middles_s, middles_s[sound], axis[sound]) * steps_s
        along_m = np.interp(grid_s, time_s, np.concatenate(([0.0], np.cumsum(steps_m))))
        axes.append(np.gradient(along_m, grid_s))
    noise_m = scatter_mps * min(usual_s, 1.0)
    blur_s = max(min(1 + noise_m, 5.0), usual_s / 3)
    in_gap = gaps[(np.searchsorted(time_s, grid_s) - 1).clip(0, len(gaps) - 1)]
    on_grid = np.array(axes)
    for first, end in _spells(~in_gap):  # each stretch alone, as nothing is known between them
        inner = on_grid[:, first:end]
        if end - first > 2:
            inner[:, 0] = inner[:, 1] if first else inner[:, 0]
            inner[:, -1] = inner[:, -2] if end < len(grid_s) else inner[:, -1]
        inner[:] = gaussian_filter1d(inner, blur_s, axis=1)
    speeds = np.linalg.norm(on_grid, axis=0)
    standing_mps = _GNSS_REST_MPS + noise_m / blur_s**1.5
    jumps = int((~sound & ~gaps).sum() + spikes.sum())
    for k in np.flatnonzero(gaps).tolist():
        ends = [_velocity_at(fix, time_s, velocities, gaps | sound, gaps) for fix in (k, k + 1)]
        if (distance_m := path_m(chords[k], *ends)) < 4 * scatter_mps * usual_s:
            distance_m, ends = 0.0, [0 * end for end in ends]  # a standing receiver wanders
        jumps += not _bridge(grid_s, speeds, time_s[k : k + 2], ends, distance_m)
    run = _finished(grid_s, speeds, standing_mps, jumps, int(gaps.sum()))
    return replace(run, frozen=int(frozen.sum())), in_gap


def _velocity_at(
    fix: int, time_s: Floats, velocities: Floats, usable: np.ndarray, gaps: np.ndarray
) -> Floats:
    """At the edge of a gap: that of the few seconds beside it, or between two gaps the mean of
    theirs, in which the shorter counts for more. It is no more than the train could brake from
    within the distance of either."""
    sides = [k for k in (fix - 1, fix) if 0 <= k < len(gaps)]
    if dense := [k for k in sides if not gaps[k]]:
        way, found = 1 if dense[0] == fix else -1, list[int]()
        for k in range(dense[0], len(gaps) if way > 0 else -1, way):
            if gaps[k] or (found and abs(time_s[k + (way < 0)] - time_s[fix]) >= _EDGE_S):
                break
            found += [k] * int(usable[k])
        if found:
            return np.average(velocities[found], 0, [time_s[k + 1] - time_s[k] for k in found])
        sides = [k for k in sides if gaps[k]]
    steps_s = np.array([time_s[k + 1] - time_s[k] for k in sides])
    mean: Floats = np.average(velocities[sides], 0, 1 / steps_s)
    means_mps, gain_mps = np.linalg.norm(velocities[sides], axis=1), HARDEST_MPS2 * steps_s / 2
    stopping_mps = np.sqrt(HARDEST_MPS2 * means_mps * steps_s)
    most_mps = min(*np.where(means_mps > gain_mps, means_mps + gain_mps, stopping_mps), TOP_MPS)
    return mean * min(float(most_mps) / max(float(np.linalg.norm(mean)), 1e-9), 1)


def _bridge(
    grid_s: Floats, speeds: Floats, span_s: Floats, ends: Sequence[Floats], distance_m: float
) -> bool:
    """Whether a train can cover the distance in the time."""
    first_mps, last_mps = (float(np.linalg.norm(velocity)) for velocity in ends)
    inside = slice(*np.searchsorted(grid_s, span_s, "right"))
    times_s = np.unique(np.concatenate((span_s, grid_s[inside])))
    found = bridged(times_s, first_mps, last_mps, distance_m)
    filled = unexplained(times_s, first_mps, last_mps, distance_m) if found is None else found
    speeds[inside] = np.interp(grid_s[inside], times_s, filled)
    if span_s[0] == grid_s[0]:
        speeds[0] = first_mps
    return found is not None


def _from_speeds(
    time_s: Floats, speeds: Floats, grid_s: Floats, by_place: tuple[CleanedRun, np.ndarray] | None
) -> CleanedRun | None:
    """In the gaps of the positions, the run that those give holds."""
    steps_s = np.diff(time_s)
    nearest_s = np.minimum(np.append(steps_s, np.inf), np.append(np.inf, steps_s))
    off_mps = np.abs(speeds - median_filter(speeds, 5, mode="nearest"))
    sound = (off_mps <= 1 + 2 * HARDEST_MPS2 * nearest_s) & (speeds >= 0) & (speeds < TOP_MPS)
    if sound.sum() < max(len(sound) / 2, 2):
        return None
    time_s, speeds = time_s[sound], speeds[sound]
    on_grid = np.interp(grid_s, time_s, speeds)
    gaps = np.flatnonzero(_long_steps(time_s)[0]).tolist()
    for k in gaps:
        inside = slice(*np.searchsorted(grid_s, time_s[k : k + 2], "right"))
        times_s = np.unique(np.concatenate((time_s[k : k + 2], grid_s[inside])))
        filled = unmeasured(times_s, speeds[k], speeds[k + 1])
        on_grid[inside] = np.interp(grid_s[inside], times_s, filled)
    on_grid = gaussian_filter1d(on_grid, 1.0)
    if by_place is None:
        return _finished(grid_s, on_grid, _GNSS_REST_MPS, int((~sound).sum()), len(gaps))
    placed, in_gap = by_place
    on_grid[in_gap] = placed.speed_mps[in_gap]
    run = _finished(grid_s, on_grid, _GNSS_REST_MPS, int((~sound).sum()), placed.gaps or len(gaps))
    return replace(run, frozen=placed.frozen)


def _finished(
    grid_s: Floats, speeds: Floats, standing_mps: float, rejected: int, gaps: int
) -> CleanedRun:
    """The mean of the nearest profiles below and above that keep to the hardest acceleration."""
    ramp = HARDEST_MPS2 * grid_s

    def under(values: Floats) -> Floats:
        forwards = np.minimum.accumulate(values - ramp) + ramp
        return np.minimum(forwards, np.minimum.accumulate((values + ramp)[::-1])[::-1] - ramp)

    speeds = (under(speeds) - under(-speeds)) / 2
    standing = speeds < standing_mps
    for first, end in _spells(~standing):  # a standing receiver wanders
        if first and end < len(speeds) and speeds[first:end].max() < 2 * standing_mps:
            standing[first:end] = True
    for first, end in _spells(standing):
        if end - first >= _SHORTEST_STOP_S or first == 0 or end == len(speeds):
            speeds[first:end] = 0.0
    speeds = np.maximum(under(speeds), 0.0).round(6)
    return CleanedRun(grid_s, _covered(grid_s, speeds), speeds, rejected, gaps)


def cleaned(log: RunLog, source: object) -> CleanedRun:
    """Logged speeds are smoother than positions, and are used where both tell the same distance."""
    time_s = (log.time_s - log.time_s[0]).round(3)
    grid_s = np.linspace(0, time_s[-1], math.ceil(time_s[-1]) + 1)
    placed = by_speed = None
    for places_m in (in_space(log.latitude, log.longitude), log.distance_m[:, None]):
        if (known := np.isfinite(places_m).all(axis=1)).sum() >= 5:
            placed = _from_places(time_s[known], places_m[known], grid_s)
    by_place = placed[0] if placed else None
    if (known := np.isfinite(log.speed_mps)).sum() >= (0.9 * len(known) if by_place else 5):
        by_speed = _from_speeds(time_s[known], log.speed_mps[known], grid_s, placed)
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
    if run.frozen:
        note(source, f"{run.frozen} fixes repeat a place that the train had left, and are left out")
    if run.gaps and by_place is None:
        note(source, "the log has no positions, so the distance in its gaps is only an estimate")
    if run.rejected > _POOR_SHARE * len(time_s):
        note(source, "the log is poor: what is left of its errors counts as driving, and as energy")
    return run
