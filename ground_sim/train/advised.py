"""Simulated drivers who follow the screen."""

import random
from collections import Counter, deque
from collections.abc import Sequence

from ground_sim.train.driver import HOLDING_ERROR_KMH, Driver, Unadvised
from ground_sim.train.handling import even_braking_mps2, holding_mps2
from ground_sim.train.lookout import DRAWING_UP_MPS
from ground_sim.train.motion import Motion
from onboard.screen import Advice, Reason
from railcore.journey import TimingPoint
from railcore.line import Line
from railcore.planner.phases import Action
from railcore.units import KMH

_FIRM_MPS2 = 0.5
_EASING_DOWN_MPS2 = 0.05
_DELAY_SCATTER = 0.25


class Ideal(Driver):
    """Follows the advice at once and exactly; without any, drives as an unadvised driver."""

    def __init__(self, line: Line, step_s: float) -> None:
        super().__init__(step_s)
        self._unadvised = Unadvised(line, step_s)
        self._error_mps = 0.0

    def wish_mps2(
        self, motion: Motion, leg: Sequence[TimingPoint], advice: Advice | None, now_s: float
    ) -> float:
        if advice is None or advice.action is None:
            return self._unadvised.wish_mps2(motion, leg, None, now_s)
        if advice.action is Action.WAIT:
            return -_FIRM_MPS2
        coasting, speed = motion.coasting_mps2(), motion.speed_mps
        if advice.action is Action.COAST:
            return coasting
        target = (advice.target_kmh or 0) * KMH
        if advice.action is not Action.BRAKE:
            wish = holding_mps2(motion, target + self._error_mps, self.step_s)
            if advice.restrained and coasting > 0:
                electric = motion.electric_brake_n(speed) / motion.train.inertia_kg
                wish = min(wish, max(coasting - electric, 0.0))
            if motion.train.notches:  # a heavy train is not braked if it slows by itself
                return _within_notch(motion, max(wish, min(coasting, -0.05)), advice)
            return max(wish, min(coasting, 0) - _EASING_DOWN_MPS2)
        if advice.reason is Reason.STOP:
            if speed < DRAWING_UP_MPS:
                return holding_mps2(motion, DRAWING_UP_MPS, self.step_s)
            # The electric brake first; friction when the platform, which is in sight, calls for it.
            needed = even_braking_mps2(motion, leg[-1].position_m - motion.position_m, 0.0)
            rated_n = motion.brakes_n(speed) - motion.train.friction_n
            return min(max(-needed, coasting - rated_n / motion.train.inertia_kg), coasting)
        needed = even_braking_mps2(motion, (advice.until_m or 0.0) - motion.position_m, target)
        if target:
            needed = min(needed, max(speed - target, 0.0) / self.step_s)
        return min(-needed, coasting)


def _within_notch(motion: Motion, wish_mps2: float, advice: Advice) -> float:
    if advice.notch is None:
        return wish_mps2
    most_n = motion.notches_n(motion.speed_mps)[advice.notch]
    return min(wish_mps2, motion.coasting_mps2() + most_n / motion.train.inertia_kg)


class Delayed(Ideal):
    """Acts on each new instruction some time after it appears. A later one that is acted on
    sooner takes its place."""

    def __init__(self, line: Line, step_s: float, seed: int) -> None:
        super().__init__(line, step_s)
        self._random = random.Random(seed)
        self._seen: object = None
        self._following: Advice | None = None
        self._pending: deque[tuple[float, Advice | None]] = deque()

    def wish_mps2(
        self, motion: Motion, leg: Sequence[TimingPoint], advice: Advice | None, now_s: float
    ) -> float:
        pending = self._pending
        seen = advice and (
            advice.instruction,
            advice.notch,
            advice.restrained,
            advice.reason is Reason.STOP,
        )
        if seen != self._seen:
            due_s = now_s + (self._delay_s(advice, leg[-1]) if advice else 0.0)
            while pending and pending[-1][0] >= due_s:
                pending.pop()
            pending.append((due_s, advice))
        elif not pending:
            self._following = advice
        self._seen = seen
        while pending and pending[0][0] <= now_s:
            self._following = pending.popleft()[1]
            self._take_up()
        following = self._following
        if (
            following
            and following.reason is Reason.STOP
            and (following.until_m or 0) < leg[-1].position_m - 50
        ):
            following = None  # that stop is made
        return super().wish_mps2(motion, leg, following, now_s)

    def _delay_s(self, advice: Advice, stop: TimingPoint) -> float:
        return 0.0

    def _take_up(self) -> None:
        """Called as the driver begins to act on an instruction."""


class Literal(Delayed):
    """Does just what the screen says, within a quarter of the reaction time either way. While
    there is advice this driver judges no braking point, except at a platform."""

    def __init__(self, line: Line, step_s: float, seed: int, reaction_s: float) -> None:
        super().__init__(line, step_s, seed)
        self._reaction_s = reaction_s

    @property
    def looks_out(self) -> bool:
        return self._following is None or self._following.action is None

    def _delay_s(self, advice: Advice, stop: TimingPoint) -> float:
        return self._reaction_s * (1 + self._random.uniform(-_DELAY_SCATTER, _DELAY_SCATTER))


class Human(Delayed):
    """Takes 3 to 8 s to react, holds a speed within a few km/h, and overlooks one piece of advice
    in ten for 20 s, though never one to brake."""

    def _delay_s(self, advice: Advice, stop: TimingPoint) -> float:
        chance = self._chance(advice, stop)
        overlooks = advice.action is not Action.BRAKE and chance.random() < 0.1
        return 20.0 if overlooks else chance.uniform(3, 8)

    def _take_up(self) -> None:
        self._error_mps = self._random.uniform(-HOLDING_ERROR_KMH, HOLDING_ERROR_KMH) * KMH

    def _chance(self, advice: Advice, stop: TimingPoint) -> random.Random:
        return self._random


class PairedHuman(Human):
    """Meets the n-th advice of a kind on a leg in the same way, whatever came before. Two runs
    with one seed then differ less by chance, so fewer are needed to compare them."""

    def __init__(self, line: Line, step_s: float, seed: int) -> None:
        super().__init__(line, step_s, seed)
        self._seed, self._met = seed, Counter[str]()

    def _chance(self, advice: Advice, stop: TimingPoint) -> random.Random:
        self._met[key := f"{self._seed} {stop.position_m} {advice.action}"] += 1
        return random.Random(f"{key} {self._met[key]}")
