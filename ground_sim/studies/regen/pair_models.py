"""Urbaniak and Kardas-Cinal's two models: train B brakes into a stop while train A leaves it."""

import math
import random
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from railcore.journey import Window
from railcore.units import KWH, Floats
from wayside.energy.feeding import Feeding, Flows
from wayside.energy.runs import Runs

Objective = Callable[[float], float]
_PAIR_STEP_S = 0.1
_SLOPE_SPAN_S = 0.2


class Weights(NamedTuple):
    drawn: float = 1.0
    recovered: float = 0.25
    dwell_kwh_per_s: float = 0.01


class Meeting(NamedTuple):
    flows: Flows
    net_j: float
    """Of both trains, by their plans."""
    needed_kwh: float
    """A's traction."""
    recovered_kwh: float
    """B's braking."""
    reused_kwh: float
    """Of B's braking, by A."""
    arriving_kwh: float
    """B's traction."""


@dataclass(frozen=True)
class Pair:
    """In opposite directions. A's arrival at its next stop and B's departures are fixed."""

    feeding: Feeding
    leaving: Runs
    arriving: Runs
    a_leaves_s: Window
    a_arrives_s: float
    b_left_s: float
    b_arrives_s: Window
    b_leaves_s: float

    def _traces(self, leaves_s: float, arrives_s: float) -> tuple[Floats, Floats, Floats]:
        first_s, last_s = min(self.b_left_s, leaves_s), max(self.a_arrives_s, arrives_s)
        edges_s = _PAIR_STEP_S * np.arange(
            first_s // _PAIR_STEP_S - 30, last_s // _PAIR_STEP_S + 30
        )
        a_w, a_m = self.leaving.trace(leaves_s, self.a_arrives_s, edges_s)
        b_w, b_m = self.arriving.trace(self.b_left_s, arrives_s, edges_s)
        return edges_s, np.stack((a_w, b_w)), np.stack((a_m - a_m[0], b_m[-1] - b_m))

    def meet(self, leaves_s: float, arrives_s: float) -> Meeting:
        _, power_w, place_m = self._traces(leaves_s, arrives_s)
        one_way_w = np.stack((np.maximum(power_w[0], 0), np.minimum(power_w[1], 0)))
        b_to_a = self.feeding.flows(one_way_w, place_m, _PAIR_STEP_S)
        return Meeting(
            self.feeding.flows(power_w, place_m, _PAIR_STEP_S),
            self.leaving.net_j(self.a_arrives_s - leaves_s)
            + self.arriving.net_j(arrives_s - self.b_left_s),
            float(b_to_a.needed_j) / KWH,
            float(b_to_a.recovered_j) / KWH,
            float(b_to_a.reused_j) / KWH,
            float(np.maximum(power_w[1], 0).sum()) * _PAIR_STEP_S / KWH,
        )

    def departure_objective(self, leaves_s: float) -> float:
        """The first model: both trains' traction, less what is reused."""
        met = self.meet(leaves_s, self.b_arrives_s[1])
        return met.needed_kwh + met.arriving_kwh - met.reused_kwh

    def arrival_objective(self, weights: Weights, arrives_s: float) -> float:
        """The second: w1·E_P − w2·E_RO + w3·T_P. As published, it leaves out B's traction."""
        met = self.meet(self.a_leaves_s[0], arrives_s)
        return (
            weights.drawn * (met.needed_kwh - met.reused_kwh)
            - weights.recovered * met.recovered_kwh
            + weights.dwell_kwh_per_s * (self.b_leaves_s - arrives_s)
        )

    def overlaps(self) -> tuple[Window, Window]:
        """The departures, and the arrivals, at which B's braking meets A's start. Only there are
        the objectives unimodal."""
        leaves_s, arrives_s = self.a_leaves_s[0], self.b_arrives_s[1]
        edges_s, (a_w, b_w), _ = self._traces(leaves_s, arrives_s)
        both_s = float(edges_s[:-1][a_w > a_w.max() / 2][-1] - edges_s[:-1][b_w < b_w.min() / 2][0])
        both_s += arrives_s - leaves_s
        return (arrives_s - both_s, arrives_s), (leaves_s, leaves_s + both_s)


def bisection(objective: Objective, window: Window, unimodal: Window) -> float:
    """On the sign of the slope, where the objective is unimodal; the window's ends may beat it."""
    low, high = (min(max(end, window[0]), window[1]) for end in unimodal)
    while high - low > 0.02:
        middle = (low + high) / 2
        before, after = (
            max(middle - _SLOPE_SPAN_S, window[0]),
            min(middle + _SLOPE_SPAN_S, window[1]),
        )
        low, high = (low, middle) if objective(after) > objective(before) else (middle, high)
    return min((low + high) / 2, *window, key=objective)


def firefly(
    objective: Objective, window: Window, seed: int, flies: int = 8, rounds: int = 15
) -> float:
    """Yang's search: a fly moves towards every brighter one, less so from afar, and at random."""
    rng, (low, high) = random.Random(seed), window
    places = [(k + rng.random()) / flies for k in range(flies)]
    seen: list[tuple[float, float]] = []
    for turn in range(rounds):
        ranked = sorted((objective(low + place * (high - low)), place) for place in places)
        seen.append(ranked[0])
        places = []
        for k, (_, place) in enumerate(ranked):
            for _, brighter in reversed(ranked[:k]):
                place += 0.6 * math.exp(-4 * (brighter - place) ** 2) * (brighter - place)
            places.append(min(max(place + 0.3 * 0.8**turn * (rng.random() - 0.5), 0), 1))
    return low + min(seen)[1] * (high - low)


def scan(objective: Objective, window: Window, step_s: float = 0.5) -> float:
    return float(min([*np.arange(*window, step_s).tolist(), window[1]], key=objective))
