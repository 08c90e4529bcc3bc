"""Speed from the distance that a wheel has run, smoothed as much as its sensor needs."""

import math

from railcore.train import Train

_AIMED_NOISE_MPS = (0.01, 0.05)  # for a sluggish train, and for a lively one
_LIVELY_MPS3 = 0.5
_SHORTEST_MEMORY_S = 0.2
_LONGEST_MEMORY_S = 1.5
_JITTER_SAMPLES = 50
_OUTLIER_SIGMAS = 4.0
_LEAST_OUTLIER_M = 0.02

_Point = tuple[float, float]


class SpeedFilter:
    """A fading-memory filter of distance, speed and acceleration, so that steady acceleration
    makes no lag. It measures the sensor's jitter, and lengthens its memory to match."""

    def __init__(self, train: Train) -> None:
        """The slower the train's forces change, the more its speed can be smoothed."""
        jerk = train.traction_n / train.inertia_kg / max(train.lags.traction_ramp_s, 0.1)
        least_mps, most_mps = _AIMED_NOISE_MPS
        self._aimed_mps = max(most_mps * math.sqrt(min(jerk / _LIVELY_MPS3, 1)), least_mps)
        self.distance_m = self.speed_mps = self.accel_mps2 = 0.0
        self._variance_m2, self._count = 0.0, 0

    @property
    def jitter_m(self) -> float:
        """The standard deviation of one reading of the distance."""
        return math.sqrt(self._variance_m2)

    def measure_jitter(self, before: _Point, middle: _Point, after: _Point) -> None:
        """From three readings in a row, each a time and a distance. A slip is an outlier."""
        share = (middle[0] - before[0]) / (after[0] - before[0])
        off_m = abs(middle[1] - before[1] - share * (after[1] - before[1]))
        if self._count == _JITTER_SAMPLES:
            off_m = min(off_m, _OUTLIER_SIGMAS * self.jitter_m + _LEAST_OUTLIER_M)
        self._count = min(self._count + 1, _JITTER_SAMPLES)
        self._variance_m2 += (off_m**2 / 1.5 - self._variance_m2) / self._count

    def restart(self, distance_m: float, speed_mps: float) -> None:
        self.distance_m, self.speed_mps, self.accel_mps2 = distance_m, speed_mps, 0.0

    def update(self, distance_m: float, step_s: float) -> None:
        # Such a filter's speed has the variance 1.75 · step · jitter² / memory³.
        memory_s = (1.75 * step_s * self._variance_m2 / self._aimed_mps**2) ** (1 / 3)
        kept = math.exp(-step_s / min(max(memory_s, _SHORTEST_MEMORY_S), _LONGEST_MEMORY_S))
        self.distance_m += (self.speed_mps + self.accel_mps2 * step_s / 2) * step_s
        self.speed_mps += self.accel_mps2 * step_s
        surprise_m = distance_m - self.distance_m
        self.distance_m += (1 - kept**3) * surprise_m
        self.speed_mps += 1.5 * (1 - kept) ** 2 * (1 + kept) * surprise_m / step_s
        self.accel_mps2 += (1 - kept) ** 3 * surprise_m / step_s**2
