"""Simulated drivers: the acceleration that each wants, before limits, stops and signals."""

import math
import random
from collections import Counter, deque
from collections.abc import Sequence
from typing import Protocol

from ground_sim.train.motion import Motion
from onboard.screen import Advice, Reason
from railcore.journey import TimingPoint
from railcore.line import Line
from railcore.planner.corridor import NoRunError
from railcore.planner.phases import Action
from railcore.planner.steady import steady_run
from railcore.units import KMH
from railcore.wire.frames import PERIOD_S

REACTION_S = {"ideal": 0.0, "human": 5.0, "paired": 5.0, "unadvised": 0.0, "flat-out": 0.0}
REACTION_S |= {"literal": 4.0, "experienced": 0.0}
"""By driver: the reaction time that the unit is told to allow for."""
_SETTLE_S = 0.5
_RETHINK_S = 30.0
_FIRM_MPS2 = 0.5
_CREEP_MPS = 2.0


class Driver(Protocol):
    def wish_mps2(
        self, motion: Motion, leg: Sequence[TimingPoint], advice: Advice | None, now_s: float
    ) -> float:
        """`leg` holds the timing points up to and including the next stop."""
        ...


def make_driver(name: str, line: Line, seed: int) -> Driver:
    if name == "flat-out":
        return FlatOut()
    if name == "paired":
        return PairedHuman(line, seed)
    if name == "unadvised":
        return Unadvised(line)
    return Ideal(line) if name == "ideal" else Human(line, seed)


class FlatOut:
    def wish_mps2(
        self, motion: Motion, leg: Sequence[TimingPoint], advice: Advice | None, now_s: float
    ) -> float:
        return 10.0


class Unadvised:
    """Cruises at the steady speed that keeps the timetable, worked out afresh as the run goes."""

    def __init__(self, line: Line) -> None:
        self._line, self._cruise_mps, self._thought_s = line, 0.0, -math.inf
        self._towards: TimingPoint | None = None

    def wish_mps2(
        self, motion: Motion, leg: Sequence[TimingPoint], advice: Advice | None, now_s: float
    ) -> float:
        ahead = [point for point in leg if point.position_m > motion.position_m + 1]
        if ahead and (now_s - self._thought_s >= _RETHINK_S or ahead[0] != self._towards):
            here = TimingPoint(position_m=motion.position_m, speed_mps=(motion.speed_mps, math.inf))
            self._thought_s, self._towards = now_s, ahead[0]
            try:
                self._cruise_mps = steady_run(self._line, motion.train, [here, *ahead], now_s)[0]
            except NoRunError:
                self._cruise_mps = motion.train.max_speed_mps
        wish = (self._cruise_mps - motion.speed_mps) / _SETTLE_S
        return max(wish, min(motion.coasting_mps2(), 0) - 0.02)  # eases down rather than brakes


class Ideal:
    """Follows the advice at once and exactly; without any, drives as an unadvised driver."""

    def __init__(self, line: Line) -> None:
        self._unadvised = Unadvised(line)
        self._error_mps = 0.0

    def wish_mps2(
        self, motion: Motion, leg: Sequence[TimingPoint], advice: Advice | None, now_s: float
    ) -> float:
        speed = motion.speed_mps
        if advice is None or advice.action is None:
            return self._unadvised.wish_mps2(motion, leg, None, now_s)
        if advice.action is Action.WAIT:
            return -_FIRM_MPS2
        if advice.action is Action.COAST:
            return motion.coasting_mps2()
        target = (advice.target_kmh or 0) * KMH
        if advice.action is not Action.BRAKE:
            wish = (target + self._error_mps - speed) / _SETTLE_S
            if motion.train.notches:  # a heavy train is not braked if it slows by itself
                return _within_notch(motion, max(wish, min(motion.coasting_mps2(), -0.05)), advice)
            return max(wish, min(motion.coasting_mps2(), 0) - 0.05)
        until_m = advice.until_m or 0.0
        if advice.reason is Reason.STOP:  # the platform is in sight
            until_m = leg[-1].position_m
            if speed < _CREEP_MPS:
                return _FIRM_MPS2
        if speed <= target:
            return min(motion.coasting_mps2(), 0.0)
        room_m = until_m - motion.position_m
        needed = (speed**2 - target**2) / (2 * room_m) if room_m > 1 else 2 * _FIRM_MPS2
        if advice.reason in (Reason.STOP, Reason.LIMIT) and room_m > 1:
            # The electric brake first; friction when the driver's own braking curve calls for it.
            train = motion.train
            regen_mps2 = min(train.regen_n, train.regen_w / speed) / train.inertia_kg
            needed = min(needed, regen_mps2 - motion.coasting_mps2())
        return min(-min(needed, (speed - target) / PERIOD_S), motion.coasting_mps2())


def _within_notch(motion: Motion, wish_mps2: float, advice: Advice) -> float:
    if advice.notch is None:
        return wish_mps2
    most_n = motion.notches_n(motion.speed_mps)[advice.notch]
    return min(wish_mps2, motion.coasting_mps2() + most_n / motion.train.inertia_kg)


class Human(Ideal):
    """Takes 3 to 8 s to react, holds a speed within a few km/h, and overlooks one piece of advice
    in ten for 20 s, though never one to brake."""

    def __init__(self, line: Line, seed: int) -> None:
        super().__init__(line)
        self._random = random.Random(seed)
        self._seen: Advice | None = None
        self._following: Advice | None = None
        self._pending: deque[tuple[float, Advice | None]] = deque()

    def wish_mps2(
        self, motion: Motion, leg: Sequence[TimingPoint], advice: Advice | None, now_s: float
    ) -> float:
        seen = self._seen and (self._seen.instruction, self._seen.notch)
        if advice and (advice.instruction, advice.notch) != seen:
            chance = self._chance(advice, leg[-1])
            overlooks = advice.action is not Action.BRAKE and chance.random() < 0.1
            due_s = now_s + (20.0 if overlooks else chance.uniform(3, 8))
            while self._pending and self._pending[-1][0] >= due_s:
                self._pending.pop()
            self._pending.append((due_s, advice))
        self._seen = advice
        while self._pending and self._pending[0][0] <= now_s:
            self._following = self._pending.popleft()[1]
            self._error_mps = self._random.uniform(-3, 3) * KMH
        following = self._following
        if (
            following
            and following.reason is Reason.STOP
            and (following.until_m or 0) < leg[-1].position_m - 50
        ):
            following = None  # that stop is made
        return super().wish_mps2(motion, leg, following, now_s)

    def _chance(self, advice: Advice, stop: TimingPoint) -> random.Random:
        return self._random


class PairedHuman(Human):
    """Meets the n-th advice of a kind on a leg in the same way, whatever came before. Two runs
    with one seed then differ less by chance, so fewer are needed to compare them."""

    def __init__(self, line: Line, seed: int) -> None:
        super().__init__(line, seed)
        self._seed, self._met = seed, Counter[str]()

    def _chance(self, advice: Advice, stop: TimingPoint) -> random.Random:
        self._met[key := f"{self._seed} {stop.position_m} {advice.action}"] += 1
        return random.Random(f"{key} {self._met[key]}")
