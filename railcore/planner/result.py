"""What the planner returns."""

import math
from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from railcore.planner.phases import Action, Phase, split_into_phases
from railcore.train import Train
from railcore.units import KWH, Floats


class Cause(StrEnum):
    """Why a plan is not all that was asked for."""

    LATE = "late"
    EARLY = "early"
    TOO_SLOW = "too_slow"
    TOO_FAST = "too_fast"
    OVERRUN = "overrun"
    STALLS = "stalls"
    OVERHEATS = "overheats"
    RUNS_AWAY = "runs_away"
    NOT_OPTIMISED = "not_optimised"


_WORDING = {
    Cause.LATE: "{amount:.1f} s late at {place}",
    Cause.EARLY: "{amount:.1f} s early at {place}: the train cannot lose that much time",
    Cause.TOO_SLOW: "cannot reach the lowest speed asked for at {place}",
    Cause.TOO_FAST: "too fast at the start: full braking until {place}",
    Cause.OVERRUN: "cannot stop at {place}: overruns by {amount:.0f} m",
    Cause.STALLS: "stalls at {place}: the train cannot climb this gradient",
    Cause.OVERHEATS: "the motors pass their temperature limit at {place}, by up to {amount:.1f} K",
    Cause.RUNS_AWAY: "the brakes cannot hold the train on the descent at {place}",
    Cause.NOT_OPTIMISED: "no optimum was found from {place}; the fastest safe run is given",
}


class Notice(NamedTuple):
    cause: Cause
    position_m: float
    amount: float = 0.0
    """Seconds late or early, metres overrun, or kelvin too hot."""

    def __str__(self) -> str:
        return _WORDING[self.cause].format(place=f"{self.position_m:.0f} m", amount=self.amount)


class Release(NamedTuple):
    """How a plan deals with a red signal that is in its way."""

    signal_m: float
    position_m: float
    """The plan does not pass this place before the signal clears."""
    stops: bool
    price_w: float = 0.0
    """What each second of a later clearing would cost, in joules."""


@dataclass(frozen=True, eq=False)
class Plan:
    """A run as rows of position, time and speed; a dwell is two rows at one position.

    If the train stalls or cannot be held, the rows end short of the destination and a notice
    says why.
    """

    train: Train
    position_m: Floats
    time_s: Floats
    speed_mps: Floats
    force_n: Floats
    """Traction (positive) or braking from each row to the next."""
    energy_j: Floats
    """Drawn (positive) or returned from each row to the next."""
    notices: tuple[Notice, ...] = ()
    releases: tuple[Release, ...] = ()
    start_rise_k: float = 0.0
    priced: bool = False
    """Whether a tariff has made it differ from the least-energy run."""
    fastest_s: Floats | None = None
    """The running time to each row, without regard to timetable, signals or the motors' heat.
    A plan joined from several sections has none."""
    time_prices_w: tuple[tuple[float, float], ...] = ()
    """By place, in order: what a second more before it would save, in joules, on account of the
    time that is due there. It is negative where the train must not be sooner."""

    @property
    def net_kwh(self) -> float:
        return float(self.energy_j.sum() / KWH)

    @property
    def drawn_kwh(self) -> float:
        return float(np.maximum(self.energy_j, 0).sum() / KWH)

    @property
    def lateness_s(self) -> float:
        """The most by which any timing point is missed."""
        return max((n.amount for n in self.notices if n.cause is Cause.LATE), default=0.0)

    @property
    def keeps_timetable(self) -> bool:
        return all(n.cause in (Cause.TOO_FAST, Cause.NOT_OPTIMISED) for n in self.notices)

    @cached_property
    def phases(self) -> tuple[Phase, ...]:
        return split_into_phases(
            self.train, self.position_m, self.time_s, self.speed_mps, self.force_n
        )

    @cached_property
    def rise_k(self) -> Floats:
        """The motors' temperature rise at each row; 0 for a train without a model of them."""
        if not self.train.motors:
            return np.zeros(len(self.time_s))
        force_n = self.train.electric_n(
            self.force_n, (self.speed_mps[1:] + self.speed_mps[:-1]) / 2
        )
        return self.train.motors.rises_k(self.start_rise_k, force_n, self.time_s)

    def notch(self, phase: Phase) -> int | None:
        """The controller's position for a phase's mean force, if the train has notches."""
        if not self.train.notches:
            return None
        if phase.action not in (Action.POWER, Action.HOLD):
            return 0
        work_j = np.concatenate(([0.0], np.cumsum(self.force_n * np.diff(self.position_m))))
        before_j, after_j = np.interp((phase.start_m, phase.end_m), self.position_m, work_j)
        force_n = (after_j - before_j) / max(phase.end_m - phase.start_m, 1e-9)
        speed_mps = float(self.speed_at((phase.start_m + phase.end_m) / 2))
        return self.train.notch_for(float(force_n), speed_mps)

    def speed_at(self, position_m: Floats | float) -> Floats:
        return np.asarray(np.sqrt(np.interp(position_m, self.position_m, self.speed_mps**2)))

    def time_at(self, position_m: float) -> float:
        """When the train first reaches this position."""
        k, run_m, speed_mps = self._within_step(position_m)
        _, times_s, speeds_mps = self._lists
        return times_s[k] + 2 * run_m / max(speeds_mps[k] + speed_mps, 1e-9)

    def speed_on_reaching(self, position_m: float) -> float:
        """`speed_at` for one position, several times quicker."""
        return self._within_step(position_m)[2]

    def in_hand_s(self, from_m: float, to_m: float) -> float | None:
        """How much sooner the fastest run would cover this stretch."""
        if self.fastest_s is None:
            return None
        return max(self._behind_fastest_s(to_m) - self._behind_fastest_s(from_m), 0.0)

    def state_at(self, time_s: float) -> tuple[float, float]:
        """Position and speed at this time."""
        positions_m, times_s, speeds_mps = self._lists
        k = bisect_right(times_s, time_s) - 1
        if not 0 <= k < len(times_s) - 1:
            return positions_m[max(k, 0)], speeds_mps[max(k, 0)]
        since_s, before_mps = time_s - times_s[k], speeds_mps[k]
        speed = before_mps + (speeds_mps[k + 1] - before_mps) * since_s / (
            times_s[k + 1] - times_s[k]
        )
        return positions_m[k] + (before_mps + speed) / 2 * since_s, speed

    @cached_property
    def _lists(self) -> tuple[list[float], list[float], list[float]]:
        """The cab looks up single values on every sensor frame, for which NumPy is slow."""
        return self.position_m.tolist(), self.time_s.tolist(), self.speed_mps.tolist()

    @cached_property
    def _lags_s(self) -> list[float]:
        assert self.fastest_s is not None
        return list((self.time_s - self.fastest_s).tolist())

    def _behind_fastest_s(self, position_m: float) -> float:
        positions_m, lags_s = self._lists[0], self._lags_s
        k = bisect_left(positions_m, position_m) - 1
        if not 0 <= k < len(positions_m) - 1:
            return lags_s[max(k, 0)]
        share = (position_m - positions_m[k]) / (positions_m[k + 1] - positions_m[k])
        return lags_s[k] + share * (lags_s[k + 1] - lags_s[k])

    def _within_step(self, position_m: float) -> tuple[int, float, float]:
        """The row before this position, the distance from it, and the speed here."""
        positions_m, _, speeds_mps = self._lists
        k = bisect_left(positions_m, position_m) - 1
        if not 0 <= k < len(positions_m) - 1:
            return max(k, 0), 0.0, speeds_mps[max(k, 0)]
        run_m = position_m - positions_m[k]
        share = run_m / (positions_m[k + 1] - positions_m[k])
        return (
            k,
            run_m,
            math.sqrt(speeds_mps[k] ** 2 * (1 - share) + speeds_mps[k + 1] ** 2 * share),
        )


def join(parts: list[Plan]) -> Plan:
    """One plan from several, each of which starts in the row that the one before ends in."""
    if len(parts) == 1:
        return parts[0]

    def rows(name: str) -> Floats:
        return np.concatenate([getattr(parts[0], name)[:1]] + [getattr(p, name)[1:] for p in parts])

    return Plan(
        parts[0].train,
        rows("position_m"),
        rows("time_s"),
        rows("speed_mps"),
        np.concatenate([part.force_n for part in parts]),
        np.concatenate([part.energy_j for part in parts]),
        tuple(notice for part in parts for notice in part.notices),
        tuple(release for part in parts for release in part.releases),
        parts[0].start_rise_k,
        any(part.priced for part in parts),
        time_prices_w=tuple(price for part in parts for price in part.time_prices_w),
    )
