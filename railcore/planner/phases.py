"""Read a planned run as what a driver does: power, hold, coast, brake, wait."""

import math
from collections.abc import Callable, Sequence
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from railcore.train import Train
from railcore.units import Floats, Ints

_IDLE_MPS2 = 0.004
_STEADY_MPS2 = 0.012
_FADING_SHARE = 0.1  # of full traction: less, while the train slows, is the start of coasting
_SLIVER_S = 1.0


class Action(StrEnum):
    POWER = "power"
    HOLD = "hold"
    COAST = "coast"
    BRAKE = "brake"
    WAIT = "wait"


_BY_CODE = np.array(list(Action), object)
_CODES = {action: code for code, action in enumerate(Action)}


class Phase(NamedTuple):
    action: Action
    start_m: float
    start_s: float
    start_mps: float
    end_m: float
    end_s: float
    end_mps: float

    @property
    def duration_s(self) -> float:
        return self.end_s - self.start_s

    def through(self, later: "Phase") -> "Phase":
        """This phase, carried on to the end of a later one."""
        return self._replace(end_m=later.end_m, end_s=later.end_s, end_mps=later.end_mps)


def split_into_phases(
    train: Train, position_m: Floats, time_s: Floats, speed_mps: Floats, force_n: Floats
) -> tuple[Phase, ...]:
    """A step on which the optimum switches has a force between its neighbours'. It is shared
    between them, which places the switch far more finely than the grid."""
    steps_m = np.diff(position_m)
    accel = np.diff(speed_mps**2) / np.maximum(2 * steps_m, 1e-9)
    force = force_n / train.inertia_kg
    full = train.traction_limit_n((speed_mps[1:] + speed_mps[:-1]) / 2) / train.inertia_kg
    codes = _actions(steps_m, accel, force, full)
    actions = _BY_CODE[codes].tolist()
    rows = np.array((position_m, time_s, speed_mps)).T
    at_a_change = np.ones(len(codes), bool)  # any other step only lengthens its phase
    at_a_change[1:-1] = (codes[1:-1] != codes[:-2]) | (codes[1:-1] != codes[2:])

    phases: list[Phase] = []

    def add(action: Action, start: list[float], end: list[float]) -> None:
        phase = Phase(action, *start, *end)
        if phases and phases[-1].action is action:
            phases[-1] = phases[-1].through(phase)
        else:
            phases.append(phase)

    def force_if(k: int, neighbour: int) -> float:
        """The force on step k if it went on as its neighbour does."""
        if actions[neighbour] is Action.HOLD:
            return float(force[k] - accel[k])
        return float(force[neighbour])

    for k in at_a_change.nonzero()[0].tolist():
        action, (start, end) = actions[k], rows[k : k + 2].tolist()
        around = actions[max(k - 1, 0) : k + 2 : 2]
        if 0 < k < len(actions) - 1 and around[0] is not around[1] and Action.WAIT not in around:
            before, after = force_if(k, k - 1), force_if(k, k + 1)
            share = (force[k] - after) / (before - after) if before != after else -1
            if 0.02 < share < 0.98 and action is not Action.WAIT:
                (start_m, start_s, start_mps), run_m = start, float(share * steps_m[k])
                gain = 2 * (accel[k] + before - force[k]) * run_m
                least_mps = min(start_mps, end[2]) / 2  # a switch is not a stop
                speed = math.sqrt(max(start_mps**2 + gain, least_mps**2, 1e-6))
                switch_s = min(start_s + 2 * run_m / (start_mps + speed), end[1])
                switch = [start_m + run_m, switch_s, speed]
                add(around[0], start, switch)
                add(around[1], switch, end)
                actions[k], force[k] = around[1], after
                continue
        add(action, start, end)
    return without_short(phases, lambda phase: phase.duration_s < _SLIVER_S)


def without_short(phases: Sequence[Phase], too_short: Callable[[Phase], bool]) -> tuple[Phase, ...]:
    """Give the time of each phase that is too short to the one before it, or else the one after.
    Waits stay as they are."""
    kept: list[Phase] = []
    for phase in phases:
        last = kept[-1] if kept else None
        if last is None or Action.WAIT in (last.action, phase.action):
            kept.append(phase)
        elif too_short(last) and (len(kept) == 1 or kept[-2].action is Action.WAIT):
            kept[-1] = last.through(phase)._replace(action=phase.action)
        elif too_short(phase) or (
            phase.action is last.action
            and (phase.action is not Action.HOLD or abs(phase.end_mps - last.start_mps) < 0.5)
        ):
            kept[-1] = last.through(phase)
        else:
            kept.append(phase)
    return tuple(kept)


def _actions(steps_m: Floats, accel: Floats, force: Floats, full: Floats) -> Ints:
    rules = [
        (Action.WAIT, steps_m == 0),
        (Action.HOLD, np.abs(accel) < _STEADY_MPS2 / 20),
        (Action.COAST, np.abs(force) < _IDLE_MPS2),
        (Action.POWER, force > 0.98 * full),
        (Action.HOLD, np.abs(accel) < np.minimum(_STEADY_MPS2, np.abs(force))),
        (Action.POWER, (force > 0) & (accel > 0)),
        (Action.BRAKE, (force < 0) & (accel < 0)),
        (Action.HOLD, np.abs(accel) < np.abs(force)),
        (Action.BRAKE, force < 0),  # on a descent that the brake does not hold
        (Action.COAST, force < _FADING_SHARE * full),
        (Action.POWER, steps_m > 0),
    ]
    first_that_holds = np.argmax([holds for _, holds in rules], axis=0)
    codes: Ints = np.array([_CODES[action] for action, _ in rules])
    return np.asarray(codes[first_that_holds])
