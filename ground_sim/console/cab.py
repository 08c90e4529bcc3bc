"""What a driver sees through the windscreen, and how fast time may run for a person who drives."""

import math
from bisect import bisect_right
from collections.abc import Collection
from typing import Any, Literal

from ground_sim.train.handling import even_braking_mps2
from ground_sim.train.manual import HANDLE_NOTCHES, Manual, notch_mps2, stopping_m
from ground_sim.train.running import RunningTrain
from onboard.screen import Advice, Reason, Screen
from railcore.planner.phases import Action
from railcore.units import KMH

_VIEW_M = 4000.0
_VIEW_BEHIND_M = 400.0
_FIRM_NOTCH = -3
_HAND_S = 2.0  # that a person takes to move the handle
_HOLD_BAND_MPS = 5 * KMH
_BUSY_SPEED = 2.0
_DRAWING_UP_SPEED = 1.0
_DEPARTURE_NOTICE_S = 5.0
_APPROACH_S = 20.0
_DRAWING_UP_M = 40.0


def limit_mps(train: RunningTrain) -> float:
    """The lowest under any part of the train."""
    limits, front_m = train.track.limits, train.motion.position_m
    first, last = (
        max(bisect_right(limits, (at_m, math.inf)), 1)
        for at_m in (front_m - train.service.train.length_m, front_m)
    )
    return min(train.service.train.max_speed_mps, *(limit for _, limit in limits[first - 1 : last]))


def notch_for(advice: Advice | None, train: RunningTrain) -> int | Literal["hold"] | None:
    """Where an instructor would put the handle to follow the advice. For braking, that is the
    notch nearest to an even braking, since a harder one wastes energy in the friction brake."""
    if advice is None or advice.action is None:
        return None
    motion, target_mps = train.motion, (advice.target_kmh or 0) * KMH
    soon_mps = motion.speed_mps + _HAND_S * motion.accel_mps2
    match advice.action:
        case Action.WAIT:
            return -1
        case Action.BRAKE if not target_mps or soon_mps > target_mps:
            until_m = train.leg[-1].position_m if advice.reason is Reason.STOP else advice.until_m
            room_m = (until_m or 0.0) - motion.position_m
            room_m = max(room_m, 2 * _HAND_S * target_mps)  # no snatch at the brake at the very end
            wish = -even_braking_mps2(motion, room_m, target_mps)
            return min(range(-HANDLE_NOTCHES, 1), key=lambda k: abs(notch_mps2(motion, k) - wish))
        case Action.POWER if soon_mps < target_mps:
            return HANDLE_NOTCHES
        case Action.HOLD if soon_mps < target_mps - _HOLD_BAND_MPS:
            return HANDLE_NOTCHES // 2
        case Action.POWER | Action.HOLD if soon_mps < target_mps + _HOLD_BAND_MPS:
            return "hold"
    return 0


def view_ahead(
    train: RunningTrain, red: Collection[str], advice: Advice | None, now_s: float
) -> dict[str, Any]:
    """All of it is the simulated truth, and only the advised notch comes from the unit."""
    track, motion, stop, driver = train.track, train.motion, train.leg[-1], train.driver

    def near(position_m: float) -> bool:
        return -_VIEW_BEHIND_M < position_m - motion.position_m < _VIEW_M

    due_s = stop.arrival_s[1]
    view = {
        "position_m": motion.position_m,
        "speed_kmh": motion.speed_mps / KMH,
        "motors_kw": motion.electric_n * motion.speed_mps / 1e3,
        "friction_kw": motion.friction_n * motion.speed_mps / 1e3,
        "limit_kmh": round(limit_mps(train) / KMH),
        "signals": [(m, name, name in red) for m, name in track.signals if near(m)],
        "platforms": [each for each in track.stops if near(each.position_m)],
        "limits": [(m, round(limit / KMH)) for m, limit in track.limits[1:] if near(m)],
        "stop": {
            "position_m": stop.position_m,
            "name": track.place_name(stop.position_m),
            "due_in_s": due_s - now_s if math.isfinite(due_s) else None,
        },
        "leaves_in_s": 0 if train.arrived else max(train.leaves_s - now_s, 0),
        "passed_at_danger": train.signals_passed_at_danger,
    }
    if isinstance(driver, Manual):
        notch = driver.notch if driver.notch < 0 else _FIRM_NOTCH
        view["handle"] = {
            "notch": driver.notch,
            "held_kmh": None if driver.held_mps is None else round(driver.held_mps / KMH),
            "stops_in_m": stopping_m(motion, notch),
            "has_overrun": driver.has_overrun,
            "advised": notch_for(advice, train),
        }
    return view


class Easing:
    """Time runs fast while there is nothing to do, and slowly around each change of advice, above
    the limit, and on the way to a stop or a red signal."""

    def __init__(self) -> None:
        self._instruction: object = None
        self._changed_s = -math.inf

    def most_speed(
        self, train: RunningTrain, red: Collection[str], screen: Screen | None, now_s: float
    ) -> float:
        if (instruction := screen and screen.advice.instruction) != self._instruction:
            self._instruction, self._changed_s = instruction, now_s
        if train.leaves_s - now_s > _DEPARTURE_NOTICE_S:
            return math.inf
        motion = train.motion
        places_m = [train.leg[-1].position_m, *(s.position_m for s in train.red_ahead(red)[:1])]
        room_m = min(places_m) - motion.position_m
        if room_m < _DRAWING_UP_M and motion.speed_mps > 0:
            return _DRAWING_UP_SPEED
        is_due = screen and screen.next_in_s is not None and screen.next_in_s < _DEPARTURE_NOTICE_S
        is_busy = (
            is_due
            or now_s < max(self._changed_s, train.leaves_s) + _DEPARTURE_NOTICE_S
            or room_m < _APPROACH_S * motion.speed_mps
            or motion.speed_mps > limit_mps(train) + KMH
        )
        return _BUSY_SPEED if is_busy else math.inf
