"""A GNSS receiver's reports, on a time that never steps, with a verdict on each."""

import math
from typing import NamedTuple

from railcore.gnss.geometry import earth_centred_m
from railcore.gnss.judgement import TOP_MPS, Step, StepJudge
from railcore.gnss.reports import GnssReport, ReportReader
from railcore.units import Floats

_LONGEST_PERIOD_S = 30.0
_POOREST_SIGMA_M = 50.0


class Sighting(NamedTuple):
    """A measured place."""

    time_s: float
    """On the receiver's steady time."""
    place_m: Floats
    sigma_m: float
    speed_mps: float | None
    bearing_deg: float | None
    step: Step
    """From the fix before."""


class Receiver:
    """The time of a report is believed if it follows the last one's, or once the next agrees."""

    def __init__(self) -> None:
        self._reader, self._judge = ReportReader(), StepJudge()
        self.report: GnssReport | None = None
        """The newest. Until its first fix a receiver only guesses the time, and is ignored."""
        self.heard_host_s = -math.inf
        self.time_s = 0.0
        """Of `report`. It goes on evenly when the receiver's own clock steps back."""
        self._proposed_s = math.inf

    def now_s(self, host_s: float) -> float:
        return self.time_s + max(host_s - self.heard_host_s, 0.0)

    def feed(self, data: bytes) -> list[GnssReport]:
        return self._reader.feed(data)

    def keeps_time(self, report: GnssReport, host_s: float) -> bool:
        """Move `time_s` on to this report, unless it is a repeat or its time is in doubt."""
        if self.report is None:
            if report.place is None:
                return False
        else:
            step_s, silent_s = report.utc_s - self.report.utc_s, host_s - self.heard_host_s
            proposed_s, self._proposed_s = self._proposed_s, report.utc_s
            if step_s > 0 and min(step_s, abs(step_s - silent_s)) < _LONGEST_PERIOD_S:
                self.time_s += step_s
            elif abs(step_s) > 2 and 0 < report.utc_s - proposed_s < _LONGEST_PERIOD_S:
                newly_dated = report.dated and not self.report.dated
                self.time_s += silent_s if step_s < 0 or newly_dated else step_s
            else:
                return False
        self.report, self.heard_host_s = report, host_s
        return True

    def sighting(self, wheel_mps: float | None) -> Sighting | None:
        """Of the newest report. None if it has no fix, or a useless or frozen one."""
        report = self.report
        if report is None or report.place is None or not 0 < report.sigma_m < _POOREST_SIGMA_M:
            return None
        place_m, speed_mps = earth_centred_m(*report.place), report.speed_mps
        if speed_mps is not None and not 0 <= speed_mps < TOP_MPS:
            speed_mps = None
        moving_mps = max(speed_mps or 0.0, wheel_mps or 0.0)
        step = self._judge.judge(self.time_s, place_m.tolist(), report.sigma_m, moving_mps)
        if step is Step.FROZEN:
            return None
        return Sighting(self.time_s, place_m, report.sigma_m, speed_mps, report.bearing_deg, step)
