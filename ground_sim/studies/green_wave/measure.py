"""The paper's normalisation: what it costs to draw level again with a train that was not held."""

from typing import NamedTuple

import numpy as np

from ground_sim.studies.green_wave import paper
from railcore import InputError
from railcore.train import Train
from railcore.units import KWH


class Score(NamedTuple):
    net_kwh: float
    delay_s: float
    """On regaining line speed."""
    level_after_s: float


class Measure:
    """From the clear time the train accelerates flat out to 200 km/h and holds that until it is
    level with a reference train that kept 160 km/h. Energy is mechanical."""

    def __init__(self, train: Train) -> None:
        self.train = train
        self.speeds_mps = np.linspace(0, paper.CATCH_UP_MPS, 801)
        means = (self.speeds_mps[1:] + self.speeds_mps[:-1]) / 2
        resistance_n = np.polyval(train.davis[::-1], means)
        if train is paper.ED250:
            tops_mps, accels = np.array(paper.ED250_ACCELERATIONS).T
            accel = accels[np.searchsorted(tops_mps, means)]
        else:
            accel = (train.traction_limit_n(means) - resistance_n) / train.inertia_kg
            accel = np.minimum(accel, train.max_accel_mps2)
        if accel.min() <= 0:
            raise InputError(f"{train.name}: too weak for the 200 km/h that the measure assumes")
        steps_s = np.diff(self.speeds_mps) / accel
        work_j = (train.inertia_kg * accel + resistance_n) * means * steps_s
        self._ramp = np.cumsum(np.pad([steps_s, means * steps_s, work_j], ((0, 0), (1, 0))), axis=1)

    def accelerating(self, from_mps: float, to_mps: float) -> tuple[float, float, float]:
        """The time, distance and energy of full traction."""
        time_s, run_m, work_j = (
            float(np.diff(np.interp([from_mps, to_mps], self.speeds_mps, row))[0])
            for row in self._ramp
        )
        return time_s, run_m, work_j

    def speed_after(self, from_mps: float, time_s: float) -> float:
        start_s = np.interp(from_mps, self.speeds_mps, self._ramp[0])
        return float(np.interp(start_s + time_s, self._ramp[0], self.speeds_mps))

    def holding_w(self, speed_mps: float) -> float:
        return self.train.resistance_n(speed_mps) * speed_mps

    def score(self, speed_mps: float, behind_m: float, spent_j: float, since_s: float) -> Score:
        """The train has spent `spent_j` in the `since_s` before the signal cleared."""
        line, top = paper.LINE_MPS, paper.CATCH_UP_MPS

        def behind_at(to_mps: float) -> float:
            time_s, run_m, _ = self.accelerating(speed_mps, to_mps)
            return behind_m + line * time_s - run_m

        left_m, reached_mps = behind_at(top), top
        if left_m < 0:  # level before 200 km/h
            speeds = np.linspace(top, line, 200)
            reached_mps = float(np.interp(0, [behind_at(v) for v in speeds], speeds))
        time_s, _, work_j = self.accelerating(speed_mps, reached_mps)
        holding_s = max(left_m, 0) / (top - line)
        net_j = spent_j + work_j + self.holding_w(top) * holding_s
        net_j -= self.holding_w(line) * (since_s + time_s + holding_s)
        return Score(net_j / KWH, behind_at(line) / line, time_s + holding_s)
