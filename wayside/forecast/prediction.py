"""When a train will reach each place ahead, from its timetable and its last report."""

from typing import NamedTuple

import numpy as np

from railcore.journey import TimingPoint
from railcore.line import Line
from railcore.planner.corridor import NoRunError
from railcore.planner.steady import steady_run
from railcore.track import Track
from railcore.units import Floats
from railcore.wire.messages import PositionReport
from wayside.traffic.service import Service

_PLATFORM_M = 30.0
_DRIFT_S = 1.5
_BASE_SPREAD_S = 1.0
_SPREAD_PER_S = 0.02  # an assumption: 2 % of the time to go


class Prediction(NamedTuple):
    time_s: float
    spread_s: float


class Forecaster:
    """Expects the train to cruise at the steady speed that keeps its timetable, to use its slack
    when late, and to leave the line after its least dwell at its last stop."""

    def __init__(self, track: Track, service: Service) -> None:
        self._line, self._service = Line(track, service.train), service
        self._standing_since_s: float | None = None
        self._reported_s = -np.inf
        self._run: tuple[Floats, Floats] | None = None  # position and time; a dwell is two rows

    def report(self, report: PositionReport) -> None:
        if report.time_s <= self._reported_s:
            return
        self._reported_s = report.time_s
        if report.speed_mps > 0.05:
            self._standing_since_s = None
        elif self._standing_since_s is None:
            self._standing_since_s = report.time_s
        if self._run:
            positions_m, times_s = self._run
            expected_m = np.interp(report.time_s, times_s, positions_m)
            on_course = abs(report.position_m - expected_m) < _DRIFT_S * max(report.speed_mps, 1)
            if on_course and report.time_s < times_s[-1]:
                return
        try:
            self._run = self._expected_run(report)
        except NoRunError:
            self._run = None

    def rear_passes(self, position_m: float, now_s: float) -> Prediction | None:
        """None without a recent report."""
        if self._run is None or now_s - self._reported_s > 30:
            return None
        time_s = max(float(np.interp(position_m + self._service.train.length_m, *self._run)), now_s)
        return Prediction(time_s, _BASE_SPREAD_S + _SPREAD_PER_S * (time_s - now_s))

    def _expected_run(self, report: PositionReport) -> tuple[Floats, Floats]:
        position_m, now_s, speed_mps = report.position_m, report.time_s, report.speed_mps
        positions_m, times_s = [np.array([position_m])], [np.array([now_s])]
        leg: list[TimingPoint] = []
        points = self._service.journey.points
        for point in points:
            if point.position_m < position_m - (_PLATFORM_M if point.is_stop else -1):
                continue
            leg.append(point)
            if not (point.is_stop or point is points[-1]):
                continue
            arrival_s = now_s
            if point.position_m > position_m + (1 if speed_mps > 0.05 else _PLATFORM_M):
                start = TimingPoint(position_m=position_m, speed_mps=(speed_mps, np.inf))
                run = steady_run(self._line, self._service.train, [start, *leg], now_s)
                positions_m.append(run.position_m)
                times_s.append(run.time_s)
                position_m, speed_mps = float(run.position_m[-1]), 0.0
                arrival_s = now_s = float(run.time_s[-1])
            elif self._standing_since_s is not None:
                arrival_s = self._standing_since_s
            elif position_m > point.position_m:  # it has just left
                leg.clear()
                continue
            now_s = max(now_s, arrival_s + point.min_dwell_s, point.departure_s[0])
            positions_m.append(np.array([position_m]))
            times_s.append(np.array([now_s]))
            leg.clear()
        return np.concatenate(positions_m), np.concatenate(times_s)
