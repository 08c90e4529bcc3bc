"""What the driver has been shown, and so what the train will do before anything new can act."""

import math
from collections.abc import Callable

from onboard.advice.rollout import BrakesFor, Do, Order, Start
from onboard.screen import Advice, Reason
from onboard.sensing.positioning import Fix
from railcore.planner.phases import Action
from railcore.units import KMH

_KINDS = {
    None: Do.NOTHING,
    Action.POWER: Do.RUN,
    Action.HOLD: Do.RUN,
    Action.COAST: Do.COAST,
    Action.BRAKE: Do.BRAKE,
    Action.WAIT: Do.WAIT,
}
_BRAKES_FOR = {
    Reason.LIMIT: BrakesFor.LIMIT,
    Reason.STOP: BrakesFor.PLATFORM,
    Reason.RED_SIGNAL: BrakesFor.SIGNAL,
}
_ACCELERATION_MEMORY_S = 0.7
_SETTLED_S = 8.0
_OFFSET_MEMORY_S = 20.0
_HOLDS_WITHIN_MPS = 4 * KMH
_HOLDS_STEADILY_MPS2 = 0.06
_ALL_BUT_SPENT_MPS2 = 0.09
_SHORT_MPS = 0.1
_AT_REST_MPS = 0.05
_SPARE_M = 2.0
_ERROR_GROWTH = 0.02  # of the distance that is run while the driver reacts


class ScreenMemory:
    """The instructions of the last few seconds, and how the train has been moving."""

    def __init__(self, reaction_s: float, full_power_mps2: Callable[[Fix], float]) -> None:
        """`full_power_mps2` gives the most that the train could accelerate."""
        self._reaction_s, self._full_power_mps2 = reaction_s, full_power_mps2
        self.advice, self.since_s = Advice(None, Reason.NO_PLAN), -math.inf
        self.accel_mps2 = self._offset_mps = self._held_s = 0.0
        self._orders: tuple[Order, ...] = (Order(-math.inf, Do.NOTHING),)
        self._last = -math.inf, 0.0

    def observe(self, fix: Fix, now_s: float) -> None:
        (last_s, last_mps), speed = self._last, fix.speed_mps
        if 0 < (step_s := now_s - last_s) < _SETTLED_S:
            share = step_s / (step_s + _ACCELERATION_MEMORY_S)
            self.accel_mps2 += share * ((speed - last_mps) / step_s - self.accel_mps2)
            self._note_offset(fix, now_s, step_s)
        elif step_s:  # the clock has jumped, or the sensor was silent
            self.accel_mps2, self._orders = 0.0, (Order(-math.inf, Do.NOTHING),)
            self.advice, self.since_s = Advice(None, Reason.NO_PLAN), -math.inf
        self._last = now_s, speed
        while len(self._orders) > 1 and self._orders[1].start_s <= now_s:
            before, self._orders = self._orders[0], self._orders[1:]
            if before[1:3] != self._orders[0][1:3]:
                self._offset_mps = self._held_s = 0.0

    def show(self, advice: Advice, now_s: float, target_m: float) -> bool:
        """Whether this is a new instruction. `target_m` is the place of what it brakes for."""
        last, self.advice = self.advice, advice
        if advice is last:
            return False
        is_new = advice.instruction != last.instruction or advice.restrained != last.restrained
        brakes, waits = advice.action is Action.BRAKE, advice.action is Action.WAIT
        if is_new:
            self.since_s = now_s
        elif not brakes or advice.reason is last.reason:
            return False
        order = Order(
            self.since_s + self._reaction_s,
            Do.RESTRAIN if advice.restrained else _KINDS[advice.action],
            (advice.target_kmh or 0) * KMH,
            advice.until_m or 0.0,
            target_m if brakes or waits else math.nan,
            _BRAKES_FOR.get(advice.reason, BrakesFor.SCRIPT)
            if brakes or waits
            else BrakesFor.SCRIPT,
        )
        self._orders = (*(self._orders if is_new else self._orders[:-1]), order)
        return True

    def start(self, fix: Fix, now_s: float, may_leave_s: float) -> Start:
        speed = fix.speed_mps if fix.speed_mps > _AT_REST_MPS else 0.0
        error_m = fix.error_m + _SPARE_M + _ERROR_GROWTH * speed * self._reaction_s
        accel, offset_mps = self.accel_mps2, self._offset_mps
        return Start(
            now_s, fix.position_m, speed, accel, error_m, offset_mps, self._orders, may_leave_s
        )

    def _note_offset(self, fix: Fix, now_s: float, step_s: float) -> None:
        """A driver who has settled a little off the speed shown is taken to stay there. A train
        that can go no faster tells nothing of its driver."""
        followed = self._orders[0]
        off_mps = fix.speed_mps - followed.speed_mps
        has_settled = now_s > followed.start_s + _SETTLED_S and abs(off_mps) < _HOLDS_WITHIN_MPS
        if followed.kind == Do.RUN and has_settled and abs(self.accel_mps2) < _HOLDS_STEADILY_MPS2:
            if off_mps < -_SHORT_MPS and self._full_power_mps2(fix) < _ALL_BUT_SPENT_MPS2:
                return
            self._held_s = min(self._held_s + step_s, _OFFSET_MEMORY_S)
            self._offset_mps += (off_mps - self._offset_mps) * step_s / (self._held_s + 2)
