"""What a train's power is worth to the rest of a feeding section, second by second."""

from collections.abc import Sequence

import numpy as np

from railcore.units import Floats, Ints
from wayside.energy.feeding import Feeding

_LEVELS = 4  # of braking power, and as many of traction
# The scatter of a meeting, in reaction times; and the share of meetings that come about at all:
_FORESEEN = 0.4, 0.8
_PLANNED = 0.7, 0.5
_FORESEEN_WITHIN_S = (40.0, 100.0)  # all braking is foreseen this far ahead, and none beyond


class Meetings:
    """The power that the substations are spared, for each second and level of one train's power:
    what it takes of the others' braking, or gives to their traction. Times count in seconds from
    the table's start."""

    def __init__(
        self,
        feeding: Feeding,
        traces: Sequence[Floats],
        most_w: tuple[float, float],
        reaction_s: float,
        now_s: float,
    ) -> None:
        """`traces` are the power and place of each train, this one first. `most_w` is the most
        that it returns and draws.

        Unless drivers are exact, a meeting is blurred by their scatter, and counts only as often
        as it comes about. Leaving as another train brakes is surer than the reverse, because the
        speed of a rolling train tells when it will brake, but nothing tells when doors will shut.
        """
        shares = np.linspace(0, 1, _LEVELS + 1)
        self._levels_w = np.concatenate((-most_w[0] * shares[:0:-1], most_w[1] * shares))
        spared_w = _spared_w(feeding, np.stack(traces, axis=1), self._levels_w)
        self._by_chance_w = spared_w.mean(axis=1)
        self._extra_w = extra_w = spared_w - self._by_chance_w[:, None]
        if reaction_s:
            foreseen_w, planned_w = (
                share * _blurred(extra_w, scatter * reaction_s)
                for scatter, share in (_FORESEEN, _PLANNED)
            )
            ahead_s = np.arange(extra_w.shape[1]) - now_s
            nearness = np.outer(self._levels_w > 0, np.interp(ahead_s, _FORESEEN_WITHIN_S, (1, 0)))
            self._extra_w = planned_w + nearness * (foreseen_w - planned_w)

    def usual_j(self, power_w: Floats) -> float:
        """What a run takes from the substations if it meets the others only by chance."""
        spared_w = np.interp(power_w, self._levels_w, self._by_chance_w)
        return float((np.maximum(power_w, 0) - spared_w).sum())

    def gains_j(self, power_w: Floats, starts: Ints) -> Floats:
        """How much less than usual it takes, if it begins at each of these seconds."""
        (seconds,) = power_w.nonzero()
        rank = np.interp(power_w[seconds], self._levels_w, np.arange(len(self._levels_w)))
        level = np.minimum(rank.astype(np.intp), len(self._levels_w) - 2)
        at = np.clip(starts[:, None] + seconds, 0, self._extra_w.shape[1] - 1)
        above = rank - level
        lower_w, upper_w = self._extra_w[level, at], self._extra_w[level + 1, at]
        return np.asarray(lower_w @ (1 - above) + upper_w @ above)


def _spared_w(feeding: Feeding, traces: Floats, levels_w: Floats) -> Floats:
    """Each second is worked out alone, so the store never fills. What it takes therefore counts
    by the share that it gives back when the trains run as they now mean to."""
    power_w, place_m = np.repeat(traces[:, :, None, :, None], len(levels_w), axis=2)
    power_w[0] = levels_w[:, None, None]
    flows = feeding.flows(power_w, place_m, 1.0)
    supplied_w = flows.substation_j
    if feeding.storage_kwh:
        offered_j = feeding.flows(traces[0, ..., None], traces[1, ..., None], 1.0).stored_j.sum()
        taken_j = feeding.flows(traces[0], traces[1], 1.0).stored_j
        share = feeding.storage_efficiency * taken_j / max(offered_j, 1.0)
        supplied_w = supplied_w - share * flows.stored_j
    net_w = supplied_w - flows.needed_j
    return np.asarray(net_w[_LEVELS] - net_w)


def _blurred(rows: Floats, spread_s: float) -> Floats:
    reach = min(int(3 * spread_s), (rows.shape[1] - 1) // 2)
    weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / spread_s) ** 2)
    return np.array([np.convolve(row, weights / weights.sum(), "same") for row in rows])
