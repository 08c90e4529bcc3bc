"""Whether a train can have made the step from one fix to the next."""

import math
from collections.abc import Sequence
from enum import Enum, auto

HARDEST_MPS2 = 1.3
TOP_MPS = 120.0
_REPEATED_M = 1e-3
_CREEPING_MPS = 1.5  # below this some receivers hold their position on purpose
_SCATTER_SIGMAS = 3.0
_LEAST_JUMP_M = 2.0


class Step(Enum):
    SOUND = auto()
    JUMP = auto()
    """The fix is further from where the train was heading than it can have steered or braked."""
    FROZEN = auto()
    """The receiver repeats a place although the train cannot have stopped."""
    THAWED = auto()
    """It repeated a place as if the train stood, and now reports a speed that belies that."""


class StepJudge:
    """Give it every fix in order of time. It judges steps and not places, so a receiver that
    jumps and stays there makes one wrong step."""

    def __init__(self) -> None:
        self._last: tuple[float, Sequence[float]] | None = None
        self._velocity: list[float] | None = None
        self._velocity_s = 0.0
        self._frozen = self._repeated = False

    def judge(
        self,
        time_s: float,
        place_m: Sequence[float],
        sigma_m: float,
        speed_mps: float | None = None,
    ) -> Step:
        """`place_m` is in metres along any fixed axes, and `sigma_m` is its scatter. `speed_mps`
        is the speed by any other means."""
        last, self._last = self._last, (time_s, place_m)
        if last is None or (step_s := time_s - last[0]) <= 0:
            return Step.SOUND
        moved_m = [now - before for now, before in zip(place_m, last[1], strict=True)]
        known, age_s = self._velocity, time_s - self._velocity_s
        repeated, self._repeated = self._repeated, math.hypot(*moved_m) < _REPEATED_M
        if self._repeated:
            least_mps = math.hypot(*known) - HARDEST_MPS2 * age_s if known else 0.0
            self._frozen |= max(least_mps, speed_mps or 0.0) > _CREEPING_MPS
            if self._frozen:
                return Step.FROZEN
        thawed, self._frozen = self._frozen, False
        if repeated and not thawed and (speed_mps or 0.0) > _CREEPING_MPS + HARDEST_MPS2 * step_s:
            self._velocity = None
            return Step.THAWED
        if thawed or math.hypot(*moved_m) > TOP_MPS * step_s + _SCATTER_SIGMAS * sigma_m:
            return Step.JUMP
        if known:
            off_m = math.dist(moved_m, [speed * step_s for speed in known])
            allowed_m = HARDEST_MPS2 * age_s * step_s + _SCATTER_SIGMAS * sigma_m + _LEAST_JUMP_M
            if off_m > allowed_m + 0.1 * math.hypot(*known) * step_s:  # the tenth is for a bend
                return Step.JUMP
        self._velocity, self._velocity_s = [axis_m / step_s for axis_m in moved_m], time_s
        return Step.SOUND
