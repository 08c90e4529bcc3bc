"""Put one phase of a plan into words and round numbers."""

import math

import numpy as np

from onboard.advice.guard import STEP_KMH, whole_kmh
from onboard.advice.planning import Guidance
from onboard.screen import Advice, Reason
from railcore.line import Line
from railcore.planner.phases import Action, Phase
from railcore.planner.result import Cause
from railcore.track import Track
from railcore.units import KMH, STANDING_MPS

_SOONER_S = 8.0
_HOT_K = 1.0
# Rounding leans upwards: time gained is spent cheaply by coasting sooner, but time lost is dear.
_LEAN_KMH = 1.0
_KEEP_SPEED_KMH = 3.5  # a shown speed stays while the best one is this near to it


def phase_index(
    phases: tuple[Phase, ...], position_m: float, speed_mps: float, now_s: float
) -> int:
    """The phase that is due. A wait ends by the clock, every other phase by position."""
    standing = speed_mps < STANDING_MPS
    for k, phase in enumerate(phases):
        if phase.action is Action.WAIT:
            if standing and now_s < phase.end_s and abs(position_m - phase.end_m) < 50:
                return k
        elif position_m < phase.end_m or (phase.end_mps == 0 and not standing):
            return k + any(
                _brakes_sooner(then, position_m, speed_mps) for then in phases[k + 1 : k + 2]
            )
    return len(phases) - 1


def _brakes_sooner(phase: Phase, position_m: float, speed_mps: float) -> bool:
    """Whether a train faster than planned has met this braking phase's curve before its start."""
    shed = phase.start_mps**2 - phase.end_mps**2
    if phase.action is not Action.BRAKE or shed <= 0:
        return False
    sooner_m = (phase.end_m - phase.start_m) * (speed_mps**2 - phase.start_mps**2) / shed
    return phase.start_m - position_m < min(sooner_m, _SOONER_S * speed_mps)


def instruction(guidance: Guidance, k: int, track: Track, line: Line, shown: Advice) -> Advice:
    phase = guidance.phases[k]
    inside_m = np.array([(phase.start_m + phase.end_m) / 2, phase.end_m - 0.5, phase.end_m + 0.5])
    middle_kmh, end_kmh, next_kmh = (whole_kmh(limit) for limit in line.limit_mps(inside_m))
    reason, place = _reason(guidance, phase, track)
    target_kmh = notch = None
    if phase.action is Action.HOLD:
        notch = (guidance.plan.notch(phase) or None) if reason is Reason.MOTOR_HEAT else None
        speed_mps = float(guidance.plan.speed_at(inside_m[0]))
        target_kmh = _round_kmh(speed_mps / KMH, middle_kmh, shown.target_kmh)
    elif phase.action is Action.POWER:
        top_kmh = float(guidance.plan.speed_at(np.linspace(phase.start_m, phase.end_m)).max()) / KMH
        if k + 1 < len(guidance.phases) and guidance.phases[k + 1].action is not Action.HOLD:
            top_kmh += (
                STEP_KMH / 2 - _LEAN_KMH
            )  # the countdown ends this phase, so its speed must not
        target_kmh = _round_kmh(top_kmh, max(middle_kmh, end_kmh), shown.target_kmh)
    elif phase.action is Action.BRAKE:
        kept = shown.target_kmh if shown.action is Action.BRAKE else None
        target_kmh = _round_kmh(phase.end_mps / KMH, next_kmh, kept) if phase.end_mps else 0
        if target_kmh == next_kmh < end_kmh or target_kmh == end_kmh < middle_kmh:
            reason, place = Reason.LIMIT, ""
    return Advice(phase.action, reason, target_kmh, phase.end_m, place, notch)


def without_plan(guidance: Guidance | None, track: Track) -> Advice:
    for notice in guidance.plan.notices if guidance else ():
        if notice.cause is Cause.STALLS:
            return Advice(None, Reason.STALLS, place=track.place_name(notice.position_m))
    return Advice(None, Reason.NO_PLAN)


def _round_kmh(speed_kmh: float, limit_kmh: int, shown_kmh: int | None) -> int:
    if speed_kmh > limit_kmh - 1:
        return limit_kmh
    speed_kmh += _LEAN_KMH
    if shown_kmh and abs(shown_kmh - speed_kmh) < _KEEP_SPEED_KMH:
        return min(shown_kmh, limit_kmh)
    return min(STEP_KMH * max(math.floor(speed_kmh / STEP_KMH + 0.5), 1), limit_kmh)


def _reason(guidance: Guidance, phase: Phase, track: Track) -> tuple[Reason, str]:
    release = next((r for r in guidance.plan.releases if r.position_m >= phase.start_m), None)
    ends_at_rest = phase.end_mps == 0
    if release and (not ends_at_rest or abs(release.position_m - phase.end_m) < 1):
        name = next(s.name for s in track.signals if s.position_m == release.signal_m)
        return Reason.RED_SIGNAL if ends_at_rest else Reason.SIGNAL_FORECAST, name
    if phase.action is Action.WAIT:
        return Reason.DEPARTURE, ""
    if ends_at_rest:
        return Reason.STOP, track.place_name(phase.end_m)
    plan, motors = guidance.plan, guidance.plan.train.motors
    if motors and plan.rise_k[plan.position_m >= phase.start_m].max() > motors.limit_k - _HOT_K:
        return Reason.MOTOR_HEAT, ""
    return Reason.TARIFF if plan.priced else Reason.TIMETABLE, ""
