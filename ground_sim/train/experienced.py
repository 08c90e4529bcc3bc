"""The best driver that we can write without the optimiser or hindsight."""

import math
import random
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from ground_sim.train.driver import HOLDING_ERROR_KMH, Driver
from ground_sim.train.handling import holding_mps2, surplus_mps
from ground_sim.train.lookout import DRIVERS_BRAKE_SHARE
from ground_sim.train.motion import FADE_MPS, Motion
from onboard.screen import Advice
from railcore.braking import in_service
from railcore.journey import TimingPoint
from railcore.line import Line
from railcore.units import KMH, Floats

_MARK_COUNT = 400
_MARK_SPACING_M = (10.0, 250.0)
_GLANCE_S = 15.0
_GLANCE_SHARE = 0.05  # of the time to go
_WANDER_S = 60.0
_ON_TIME_WITHIN_S = 1.0
_SLOWEST_CRUISE_MPS = 4.0
_COASTS_DOWN_TO = 0.5  # of the cruising speed
_DISTANT_SIGNAL_M = 1500.0
_GENTLE_MPS2, _USUAL_MPS2, _FULL_MPS2 = _BRAKINGS_MPS2 = (0.02, 0.15, 9.0)


class Habit(NamedTuple):
    coast_s: float
    """How long before a stop or a lower limit the driver shuts off."""
    descent_share: float
    """The share of the speed that a coming descent will give, which is not powered for."""
    braking_mps2: float
    """Friction is added only where the electric brake gives less than this."""
    restrains: bool = False
    """Whether the electric brake holds the train back on a descent, where it could roll."""
    holds: bool = False
    """Whether friction is added to keep the cruising speed there, rather than be early."""


_HABITS = [Habit(*each, _USUAL_MPS2) for each in product((0, 45, 90, 150, 300), (0.0, 0.6))]
_HABITS += [Habit(*each, _GENTLE_MPS2, True) for each in product((0, 90), (0.0, 0.6))]
_HABITS += [Habit(0, 0.0, _USUAL_MPS2, restrains=True, holds=True)]
_HABITS += [Habit(coast_s, 0.6, _GENTLE_MPS2) for coast_s in (0, 90)]
_HABITS += [Habit(coast_s, 0.0, _FULL_MPS2) for coast_s in (0, 45, 90)]


class RouteKnowledge:
    """One leg as the driver knows it, at evenly spaced marks."""

    def __init__(self, line: Line, motion: Motion, leg: Sequence[TimingPoint]) -> None:
        self._train = train = motion.train
        self.leg, self.start_m, end = leg, motion.position_m, leg[-1]
        length_m = max(end.position_m - self.start_m, 1.0)
        count = math.ceil(length_m / float(np.clip(length_m / _MARK_COUNT, *_MARK_SPACING_M)))
        marks_m = np.linspace(self.start_m, self.start_m + length_m, count + 1)
        self.step_m = length_m / count
        self._line_n: list[float] = (train.mass_kg * line.drag_mps2(marks_m)).tolist()
        self._tunnel: list[float] = line.tunnel_coefficient(marks_m).tolist()
        limits = np.minimum(line.limit_mps(marks_m), line.limit_mps(marks_m + self.step_m))
        limits[-1] = min(limits[-1], end.speed_mps[1])
        self._limits_mps = limits
        self.ceilings = {least: self._braked(limits.tolist(), least) for least in _BRAKINGS_MPS2}

    def mark(self, position_m: float) -> int:
        return min(max(int((position_m - self.start_m) / self.step_m), 0), len(self._line_n) - 1)

    def aims_mps(self, habit: Habit, cruise_mps: float) -> list[float]:
        """The speed to power up to at each mark. Above it the train rolls."""
        train, cruise = self._train, min(cruise_mps, float(self._limits_mps.max()))
        aims = np.minimum(self._limits_mps, cruise_mps)
        if habit.coast_s:
            ahead = self._ahead(np.minimum, self._limits_mps, habit.coast_s * cruise)
            aims = np.minimum(aims, np.maximum(ahead, _COASTS_DOWN_TO * cruise))
        if habit.descent_share:
            drag_n = np.append(0.0, np.array(self._line_n) + train.resistance_n(cruise))
            rolled = -np.cumsum(drag_n) * self.step_m / train.inertia_kg
            gain = self._ahead(np.maximum, rolled, 90 * cruise) - rolled
            square = aims**2 - 2 * habit.descent_share * gain
            aims = np.sqrt(np.maximum(square, (0.8 * aims) ** 2))
        return list(aims.tolist())

    def imagine(self, motion: Motion, habit: Habit, aims: list[float]) -> tuple[float, float]:
        """From where the train is: the time that it would have in hand, counted from time 0 at
        the tightest timing point, and the net energy."""
        train, ceiling, inertia = (
            self._train,
            self.ceilings[habit.braking_mps2],
            self._train.inertia_kg,
        )
        first, speed, time_s, net_j = self.mark(motion.position_m), motion.speed_mps, 0.0, 0.0
        step_m = max(self.start_m + (first + 1) * self.step_m - motion.position_m, 0.01)
        times_s = []
        for k in range(first, len(self._line_n)):
            drag_n = train.resistance_n(speed) + self._line_n[k] + self._tunnel[k] * speed * speed
            square = speed * speed - 2 * step_m * drag_n / inertia
            if square < aims[k] ** 2 and not (habit.holds and drag_n < 0):
                pull = min(
                    (train.full_traction_n(speed + 0.5) - drag_n) / inertia, train.max_accel_mps2
                )
                square = min(speed * speed + 2 * step_m * pull, aims[k] ** 2)
            elif habit.restrains and drag_n < 0:
                held_n = min(-drag_n, train.regen_n, train.regen_w / max(speed, 1.0))
                square -= 2 * step_m * held_n * min(speed / FADE_MPS, 0.999) / inertia
                square = min(square, max(aims[k], speed) ** 2) if habit.holds else square
            after = min(math.sqrt(max(square, 0.01)), ceiling[k + 1])
            work_j = inertia * (after * after - speed * speed) / 2 + drag_n * step_m
            if work_j > 0:
                net_j += work_j / train.traction_efficiency
            else:
                electric_j = step_m * min(train.regen_n, train.regen_w / max(speed, 1.0))
                net_j += max(work_j, -electric_j) * train.return_efficiency
            time_s += 2 * step_m / max(speed + after, 0.1)
            times_s.append(time_s)
            speed, step_m = after, self.step_m
        in_hand_s = min(
            (
                point.arrival_s[1] - times_s[max(self.mark(point.position_m - 0.01) - first, 0)]
                for point in self.leg
                if point.position_m > motion.position_m
            ),
            default=math.inf,
        )
        return in_hand_s, net_j

    def _ahead(self, extreme: np.ufunc, values: Floats, span_m: float) -> Floats:
        """At each mark, the least or the greatest of the values within this distance ahead."""
        size, seen, values = 2 * round(span_m / self.step_m / 2) + 1, 1, values.copy()
        while seen < size:
            shift = min(seen, size - seen)
            values[:-shift] = extreme(values[:-shift], values[shift:])
            seen += shift
        return values

    def _braked(self, limits: list[float], least_mps2: float) -> list[float]:
        """The highest speed at each mark from which the limits ahead can be kept."""
        train = in_service(self._train, DRIVERS_BRAKE_SHARE)
        for k in reversed(range(len(self._line_n))):
            speed = limits[k + 1]
            force_n = min(train.regen_n, train.regen_w / (speed + 0.5)) + self._line_n[k]
            force_n += train.resistance_n(speed)
            hardest = min((force_n + train.friction_n) / train.inertia_kg, train.max_decel_mps2)
            decel = min(max(force_n / train.inertia_kg, least_mps2), hardest)
            decel = max(decel, 0.01)
            limits[k] = min(limits[k], math.sqrt(speed * speed + 2 * decel * self.step_m))
        return limits


class Experienced(Driver):
    """Knows the line and the feel of the train. For each leg this driver takes the thriftiest of
    a few habits that keeps time, and checks the cruising speed against the clock as the run goes.
    The train rolls downhill, coasts before stops and limits, and brakes electrically. Signals are
    seen from their distant signal, but nothing is known of when they will clear."""

    def __init__(self, line: Line, step_s: float, seed: int | None) -> None:
        """Without a seed, speeds are held exactly."""
        super().__init__(step_s)
        self._line, self._random = line, None if seed is None else random.Random(f"hand {seed}")
        self._route: RouteKnowledge | None = None
        self._habit, self._cruise_mps, self._aims_mps = _HABITS[0], 0.0, [0.0]
        self._glanced_s = self._wandered_s = -math.inf
        self._error_mps, self._is_late = 0.0, False

    def wish_mps2(
        self, motion: Motion, leg: Sequence[TimingPoint], advice: Advice | None, now_s: float
    ) -> float:
        if self._route is None or self._route.leg is not leg:
            self._route = RouteKnowledge(self._line, motion, leg)
            self._choose_habit(self._route, motion, now_s)
        route, speed, coasting = self._route, motion.speed_mps, motion.coasting_mps2()
        to_go_s = (leg[-1].position_m - motion.position_m) / max(self._cruise_mps, 1.0)
        if now_s - self._glanced_s >= max(_GLANCE_S, _GLANCE_SHARE * to_go_s):
            self._check_the_time(route, motion, now_s)
        if self._random and now_s - self._wandered_s >= _WANDER_S:
            self._wandered_s = now_s
            self._error_mps = self._random.uniform(-HOLDING_ERROR_KMH, HOLDING_ERROR_KMH) * KMH
        aim_mps = self._aims_mps[route.mark(motion.position_m)] + self._error_mps
        to_red_m = self.red_m - motion.position_m
        if to_red_m < _DISTANT_SIGNAL_M:
            aim_mps = min(aim_mps, _COASTS_DOWN_TO * self._cruise_mps, math.sqrt(max(to_red_m, 0)))
        wish = max(holding_mps2(motion, aim_mps, self.step_s), coasting)
        electric = motion.electric_brake_n(speed) / motion.train.inertia_kg - coasting
        if self._habit.holds and coasting > 0:
            held = max(holding_mps2(motion, aim_mps, self.step_s), -_GENTLE_MPS2)
            wish = min(held, max(-electric, 0.0))
        elif self._habit.restrains and speed > aim_mps and coasting > 0:
            wish = max(-electric, 0.0)
        needed = speed * speed / (2 * max(to_red_m, 0.1))
        if to_red_m < _DISTANT_SIGNAL_M and needed > max(electric, _USUAL_MPS2):
            wish = -needed
        return min(wish, self._braking_mps2(route, motion))

    def _braking_mps2(self, route: RouteKnowledge, motion: Motion) -> float:
        """What keeps the train under the habit's braking curve a moment from now."""
        ceiling, speed = route.ceilings[self._habit.braking_mps2], motion.speed_mps
        ahead_m = max(speed * max(self.step_s, 1.0), 1.0)
        k = route.mark(at_m := motion.position_m + ahead_m)
        if ceiling[k + 1] >= ceiling[k] or speed < _SLOWEST_CRUISE_MPS:
            return math.inf
        slope = (ceiling[k + 1] ** 2 - ceiling[k] ** 2) / route.step_m
        square = ceiling[k] ** 2 + slope * (at_m - route.start_m - k * route.step_m)
        return (square - (speed + max(surplus_mps(motion, slope / 2), 0.0)) ** 2) / (2 * ahead_m)

    def _choose_habit(self, route: RouteKnowledge, motion: Motion, now_s: float) -> None:
        def merit(habit: Habit) -> tuple[float, float]:
            cruise_mps = self._pace(route, motion, habit, now_s)
            in_hand_s, net_j = route.imagine(motion, habit, route.aims_mps(habit, cruise_mps))
            return max(now_s - in_hand_s - _ON_TIME_WITHIN_S, 0.0), net_j

        self._habit = min(_HABITS, key=merit)
        self._set_pace(route, motion, now_s)

    def _check_the_time(self, route: RouteKnowledge, motion: Motion, now_s: float) -> None:
        self._glanced_s = now_s
        early_s = route.imagine(motion, self._habit, self._aims_mps)[0] - now_s
        if abs(early_s) > _ON_TIME_WITHIN_S and math.isfinite(early_s):
            was_late = self._is_late
            self._set_pace(route, motion, now_s)
            if self._is_late and not was_late:
                self._choose_habit(route, motion, now_s)

    def _set_pace(self, route: RouteKnowledge, motion: Motion, now_s: float) -> None:
        self._cruise_mps = self._pace(route, motion, self._habit, now_s)
        self._aims_mps = route.aims_mps(self._habit, self._cruise_mps)
        self._is_late = route.imagine(motion, self._habit, self._aims_mps)[0] < now_s - 3
        self._glanced_s = now_s

    def _pace(self, route: RouteKnowledge, motion: Motion, habit: Habit, now_s: float) -> float:
        """The lowest cruising speed that keeps time."""
        low, high = _SLOWEST_CRUISE_MPS, motion.train.max_speed_mps
        while high - low > 0.03:
            middle = (low + high) / 2
            in_hand_s = route.imagine(motion, habit, route.aims_mps(habit, middle))[0]
            low, high = (low, middle) if now_s <= in_hand_s < math.inf else (middle, high)
        return high
