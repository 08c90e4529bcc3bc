"""The power of all trains, second by second: what it cost, and what the substations supplied."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ground_sim.train.running import RunningTrain
from railcore.tariff import Tariff
from wayside.energy.coordinator import FeedingSection


class FleetMeter:
    def __init__(self, tariff: Tariff | None, section: FeedingSection | None) -> None:
        self._tariff, self._section = tariff, section
        self._times_s: list[float] = []
        self._readings: dict[str, list[tuple[int, float, float]]] = {}
        """By train: the number of the reading, its net energy so far, and its position."""

    def read(self, now_s: float, trains: Mapping[str, RunningTrain]) -> None:
        if not (self._tariff or self._section) or self._times_s[-1:] == [now_s]:
            return
        for name, train in trains.items():
            motion = train.motion
            reading = len(self._times_s), motion.drawn_j - motion.returned_j, motion.position_m
            self._readings.setdefault(name, []).append(reading)
        self._times_s.append(now_s)

    def cost(self) -> float | None:
        """Of each train's own net energy, as its meter would bill it."""
        if not self._tariff:
            return None
        times_s, total = np.array(self._times_s), 0.0
        for readings in (r for r in self._readings.values() if len(r) > 1):
            number, net_j, _ = np.array(readings).T
            total += self._tariff.bill(times_s[number.astype(np.intp)], np.diff(net_j)).total
        return round(total, 2)

    def feeding(self) -> dict[str, Any] | None:
        if not self._section or len(self._times_s) < 2:
            return None
        step_s = self._times_s[1] - self._times_s[0]
        rows: list[np.ndarray] = []
        free_from: list[int] = []  # trains that never meet share a row
        metered = [m for m in self._section.members if len(self._readings.get(m.train_id, ())) > 1]
        for member in sorted(metered, key=lambda member: self._readings[member.train_id][0]):
            number, net_j, position_m = np.array(self._readings[member.train_id]).T
            first, last = int(number[0]), int(number[-1])
            row = next((k for k, free in enumerate(free_from) if free <= first), len(rows))
            if row == len(rows):
                rows.append(np.tile([[0.0], [np.nan]], len(self._times_s)))
                free_from.append(0)
            places_m = member.place_m((position_m[1:] + position_m[:-1]) / 2)
            rows[row][:, first:last], free_from[row] = (np.diff(net_j) / step_s, places_m), last
        if not rows:
            return None
        power_w, place_m = np.stack(rows, axis=1)
        flows = self._section.feeding.flows(power_w, place_m, step_s)
        return {key: round(value, 2) for key, value in flows.figures().items()}
