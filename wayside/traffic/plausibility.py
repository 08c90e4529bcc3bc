"""Whether a position report can be true, from what a train can physically do."""

from collections.abc import Sequence

from railcore.train import Train
from railcore.units import KMH
from railcore.wire.messages import CLOCK_SLACK_S, PositionReport

_UNKNOWN_ERROR_M = 400.0  # beyond this a unit reports no position at all
_SLOPE_MPS2 = 0.5  # what the steepest line, and the air, can add to any force
_OVER_TOP_SPEED = 1.25
_STAMP_SLACK_S = 1.0  # SFERA gives times in whole seconds
_ROOM_M = 25.0


def error_m(report: PositionReport) -> float:
    return _UNKNOWN_ERROR_M if report.error_m is None else report.error_m


def surely_run_m(train: Train, speed_mps: float, span_s: float) -> float:
    """The least that a train at this speed runs in this time, however hard it brakes."""
    decel = (train.regen_n + train.friction_n) / train.inertia_kg + _SLOPE_MPS2
    span_s = min(max(span_s, 0), speed_mps / decel)
    return span_s * (speed_mps - decel * span_s / 2)


def objection(
    report: PositionReport, earlier: Sequence[PositionReport], train: Train, now_s: float
) -> str:
    """Empty if there is none. It need follow from only one of the `earlier` reports, because
    the other may have been false."""
    if report.time_s > now_s + CLOCK_SLACK_S:
        return f"it is dated {report.time_s - now_s:,.0f} s ahead of the clock"
    if report.speed_mps > _OVER_TOP_SPEED * train.max_speed_mps + 1:
        return f"the train cannot run at {report.speed_mps / KMH:.0f} km/h"
    misses_m = [_out_of_reach_m(last, report, train) for last in earlier]
    if not misses_m or 0 in misses_m:
        return ""
    if (miss_m := misses_m[-1]) > 0:
        return f"it is {miss_m:,.0f} m further than the train can have run"
    return f"it is {-miss_m:,.0f} m behind where the train has been"


def _out_of_reach_m(last: PositionReport, report: PositionReport, train: Train) -> float:
    span_s = max(report.time_s - last.time_s, 0) + _STAMP_SLACK_S
    accel = train.traction_n / train.inertia_kg + _SLOPE_MPS2
    mean_mps = min(last.speed_mps + accel * span_s / 2, _OVER_TOP_SPEED * train.max_speed_mps)
    run_m, doubt_m = report.position_m - last.position_m, error_m(last) + error_m(report) + _ROOM_M
    return max(run_m - mean_mps * span_s - doubt_m, 0) + min(run_m + doubt_m, 0)
