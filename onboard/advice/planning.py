"""The cab's plans: the optimum gives a script of instructions, and roll-outs then tune it."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from onboard.advice.by_rules import follow_rules
from onboard.advice.course import Brakes, Course, Red
from onboard.advice.rollout import Do, Gate, KernelVehicle, Rollout, Segment, Start, vehicle_of
from onboard.advice.scripting import Script, first_script
from railcore.braking import BrakeCurve, in_service
from railcore.journey import ANY_TIME, Journey, TimingPoint, stop_at
from railcore.line import Line
from railcore.planner.api import plan_on
from railcore.planner.phases import Phase
from railcore.planner.result import Plan
from railcore.planner.signals import Obstacle, Style
from railcore.rules import Rules
from railcore.tariff import Tariff
from railcore.track import Track
from railcore.train import Train
from railcore.units import STANDING_MPS

OPTIMUM_LASTS_S = 60.0
"""After this a new one is solved, in case it gives a better script."""
HOT_K = 1.0
"""A plan that comes this near to the motors' limit is shaped by it."""
_STYLE = Style(crawl_mps=4.0, release_tolerance_m=40.0, trials_again=2)
_LIMIT_MARGIN_M = 25.0  # about what the roll-outs keep for the error of the position
_SIGNAL_LEAD_S = 4.0  # and about what they keep before a signal's curve
_HEAT_SHARE = 0.97  # of the motors' limit; the rest is for the driver and for the estimate
_BINDS_S = 8.0  # a predicted signal is braked for if its curve is this near, whatever is predicted
_UNPREDICTED_S = 30.0  # a signal without a prediction is taken to stay red for this much longer
_OPTIMUM_EVERY_S = 10.0  # at most, while there is no news
_ANNOUNCED_S = 15.0  # the page counts down to the next instruction for this long
_KEPT_WITHIN_S = 1.5
# In seconds of the leg's mean power:
_CHANGE_PRICE = 0.7
_DISTURBING_PRICE = 1.0
_LATENESS_PRICE = 1.5
_MISS_PRICE = 0.7
_CHEAPEST_SECOND = 4.0
_CATCHING_UP = 2.0  # times what a second was worth when the leg was first planned
_FAR_BEHIND_S = 30.0
_RECOVERY_S = 1.0  # of full power: what a train that is far behind spends to win a second


class CabPlanner:
    """What the plans for one line and one train share."""

    def __init__(
        self, track: Track, train: Train, reaction_s: float, rule: BrakeCurve | None = None
    ) -> None:
        """`train` is the one whose brakes are relied on."""
        self.track, self.reaction_s = track, reaction_s
        self.brakes = Brakes(track, train, rule)
        limits = tuple((start_m - _LIMIT_MARGIN_M, limit) for start_m, limit in track.limits)
        longer = replace(train, length_m=train.length_m + 2 * _LIMIT_MARGIN_M)
        self.line = Line(replace(track, limits=limits), longer)
        self.vehicle = lru_cache(maxsize=2)(vehicle_of)
        self._course: Course | None = None

    def course(self, start_m: float, points: Sequence[TimingPoint]) -> Course:
        course = self._course
        if course is None or course.end != points[-1] or start_m < course.nodes_m[0]:
            course = self._course = Course(self.brakes, start_m - _LIMIT_MARGIN_M, points)
        return course


class Guidance(NamedTuple):
    """An optimum, and the script that was made from it. It has none if the train cannot run."""

    plan: Plan
    course: Course
    script: Script | None
    reaction_s: float
    solved_s: float
    """When the optimum was asked for."""

    def rollout(self, vehicle: KernelVehicle, reds: Sequence[Red], now_s: float) -> Rollout:
        """The script with the signals as they are now. No prediction is taken for a green light:
        every signal stays red at least until the driver could act on its clearing."""
        script, course, free_s = self.script, self.course, now_s + self.reaction_s
        assert script
        times = [
            Red(at_m, free_s + _UNPREDICTED_S if clear_s is None else max(clear_s, free_s + 1))
            for at_m, clear_s in reds
        ]
        targets, curves_m = course.with_signals(times)
        for k, target in enumerate(targets):
            if target.at_m in script.decels_mps2:
                target = targets[k] = target._replace(decel_mps2=script.decels_mps2[target.at_m])
            is_predicted = k >= len(course.targets) and reds[k - len(course.targets)][1] is not None
            if is_predicted and (gate := script.signal_gates.get(target.at_m)) is not None:
                targets[k] = target._replace(binds_s=free_s + _BINDS_S, gate=gate)
        return Rollout(
            course.for_kernel,
            vehicle,
            script.segments,
            targets,
            curves_m,
            script.gates,
            script.weights,
            fixed_targets=len(course.targets),
            reaction_s=self.reaction_s,
            leaves_s=script.leaves_s,
            change_price=_CHANGE_PRICE * script.power,
            lateness_price=_LATENESS_PRICE * script.power,
        )

    @property
    def is_hot(self) -> bool:
        motors = self.plan.train.motors
        return bool(motors and self.plan.rise_k.max() > motors.limit_k - HOT_K)


@dataclass(frozen=True)
class PlanRequest:
    """All that one run of the planner needs, so that it can run beside the sensor loop."""

    planner: CabPlanner
    train: Train
    start: Start
    ahead: tuple[TimingPoint, ...]
    """The timing points to come, as far as slack can be shared."""
    reds: tuple[Red, ...] = ()
    earlier: Guidance | None = None
    """For the same leg."""
    has_news: bool = True
    """Whether the signals, orders or prices have changed since `earlier`."""
    tariff: Tariff | None = None
    rise_k: float | None = None
    rules: Rules | None = None
    leave_by_s: float = math.inf

    def attempt(self) -> Guidance | None:
        """None if the planner fails: that withdraws the advice, but must not end the unit."""
        try:
            return self.solve()
        except Exception as error:
            logging.getLogger(__name__).error("the planner failed: %r", error)
            return None

    def solve(self) -> Guidance:
        """The script on the screen is kept, with its switching points moved, unless one from a
        new optimum gains more than it costs to disturb the driver."""
        moved = self._moved()
        if moved and self._will_do(moved):
            return moved
        ahead, earlier = self.ahead, moved or self.earlier
        leg = ahead[: next((k + 1 for k, point in enumerate(ahead) if point.is_stop), len(ahead))]
        course = self.planner.course(self.start.position_m, leg)
        old = earlier.script if earlier else None
        if is_far_behind := not self.rules and self._is_out_of_reach(leg[-1]):
            ahead = leg = (*leg[:-1], replace(leg[-1], arrival_s=ANY_TIME))
        plan, phases = self._optimum(course, ahead, is_far_behind)
        fresh = Guidance(plan, course, None, self.planner.reaction_s, self.start.now_s)
        if not phases:
            return fresh
        power = old.power if old else None
        script = first_script(plan, phases, course, leg, self.reds, self.tariff, power)
        if self.rules or fresh.is_hot:  # tuning knows neither the rules nor the motors' heat
            return self._rolled(fresh, script, is_new=None)[0]
        if old and not self.has_news:
            script = script.with_dearest_second(old.end_gate.most)
        best, cost, announced = self._rolled(fresh, self._from_the_screen(script), is_new=True)
        if old and earlier and not earlier.is_hot:
            same = replace(script, segments=old.segments, decels_mps2=old.decels_mps2)
            kept, kept_cost, kept_announced = self._rolled(fresh, same, None if moved else False)
            if kept_cost < cost + _DISTURBING_PRICE * script.power * (announced != kept_announced):
                best = kept
        assert best.script
        if old and not self.has_news:
            return best
        # Lateness that costs much more to win back than a second is worth now will be left.
        worth = max(_CATCHING_UP * best.script.end_gate.price, _CHEAPEST_SECOND * script.power)
        return best._replace(script=best.script.with_dearest_second(worth))

    def _moved(self) -> Guidance | None:
        """The earlier guidance with its switching points moved, unless it is out of date."""
        earlier, now_s = self.earlier, self.start.now_s
        if self.has_news or self.rules or not (earlier and earlier.script) or earlier.is_hot:
            return None
        age_s, known = abs(now_s - earlier.solved_s), earlier.plan.train
        is_same_train = (known.mass_kg, known.davis) == (self.train.mass_kg, self.train.davis)
        if age_s >= OPTIMUM_LASTS_S or (age_s > _OPTIMUM_EVERY_S and not is_same_train):
            return None
        script = earlier.script.from_here(self.start.position_m)
        return self._rolled(earlier, script, is_new=False)[0]

    def _will_do(self, moved: Guidance) -> bool:
        """Whether it keeps its times, or else it is too soon for a new optimum."""
        assert moved.script
        is_recent = abs(self.start.now_s - moved.solved_s) < _OPTIMUM_EVERY_S
        return is_recent or moved.script.miss_s < _KEPT_WITHIN_S

    def _is_out_of_reach(self, end: TimingPoint) -> bool:
        """Whether the train would be far behind even if it could run at the limit all the way,
        from here or from a signal as that clears. The fastest run would pay any price for its last
        seconds, so the deadline then gives way to a price for time."""
        starts = [(self.start.position_m, self.start.now_s), *self.reds]
        for from_m, from_s in starts:
            if from_s is not None and from_m < end.position_m:
                limits_mps = self.planner.line.limit_mps(np.linspace(from_m, end.position_m, 50))
                soonest_s = from_s + (end.position_m - from_m) * np.mean(1 / limits_mps)
                if soonest_s > end.arrival_s[1] + _FAR_BEHIND_S:
                    return True
        return False

    def _optimum(
        self, course: Course, ahead: Sequence[TimingPoint], prices_time: bool
    ) -> tuple[Plan, Sequence[Phase]]:
        planner, train = self.planner, _derated(self.train)
        journey = self._journey(course, ahead)
        if self.rules:
            return follow_rules(self.rules, planner.track, planner.line, train, journey)
        obstacles = [
            Obstacle(at_m, clear_s + _SIGNAL_LEAD_S / 2, self._curve_for_planner(at_m))
            for at_m, clear_s in self.reds
            if clear_s is not None
        ]
        style, earlier = replace(_STYLE, tariff=self.tariff), self.earlier and self.earlier.plan
        if prices_time:
            speeds_mps = np.linspace(1, train.max_speed_mps, 20)
            full_w = float((train.traction_limit_n(speeds_mps) * speeds_mps).max())
            style = replace(style, time_price=_RECOVERY_S * full_w / train.inertia_kg)
        plan = plan_on(planner.line, train, journey, obstacles, style, earlier, self.rise_k)
        return plan, plan.phases if len(plan.position_m) > 1 else ()

    def _journey(self, course: Course, ahead: Sequence[TimingPoint]) -> Journey:
        """From where the train will be once the driver can act on the plan."""
        start, reaction_s = self.start, self.planner.reaction_s
        targets, curves_m = course.with_signals(())
        rollout = Rollout(
            course.for_kernel,
            self.planner.vehicle(self.train),
            [Segment(start.position_m, Do.COAST)],
            targets,
            curves_m,
            (),
            fixed_targets=len(targets),
            reaction_s=reaction_s,
            leaves_s=-math.inf,
        )
        rollout.run(start)
        at_m, speed, free_s = rollout.job.free_m, rollout.job.free_mps, start.now_s + reaction_s
        at_m = max(min(at_m, course.end.position_m - 1), start.position_m)
        here = stop_at(at_m, departure_s=(free_s, math.inf))
        if speed >= STANDING_MPS:
            here = replace(here, speed_mps=(speed, speed))
        elif start.may_leave_s > -math.inf:
            leaves_s = max(free_s, start.may_leave_s)
            here = replace(here, departure_s=(leaves_s, max(leaves_s, self.leave_by_s)))
        return Journey(points=(here, *(p for p in ahead if p.position_m > at_m + 0.5)))

    def _curve_for_planner(self, signal_m: float) -> BrakeCurve:
        curve = self.planner.brakes.before_signal(signal_m)
        lead_m = self.start.error_m + _SIGNAL_LEAD_S * np.array(curve.speeds_mps)
        return BrakeCurve(curve.speeds_mps, tuple((curve.distances_m + lead_m).tolist()))

    def _from_the_screen(self, script: Script) -> Script:
        """Begin with what is shown, so that tuning can choose to keep it for a while."""
        shown, first = self.start.shown[-1], script.segments[0]
        if shown.kind not in (Do.RUN, Do.COAST, Do.RESTRAIN):
            return script
        kept = Segment(self.start.position_m - 1, shown.kind, shown.speed_mps)
        first = first._replace(start_m=max(first.start_m, self.start.position_m + 0.1))
        return replace(script, segments=(kept, first, *script.segments[1:]))

    def _rolled(
        self, guidance: Guidance, script: Script, is_new: bool | None
    ) -> tuple[Guidance, float, list[tuple[float, float]]]:
        """The guidance with its script tuned, or if `is_new` is None only timed; its cost; and
        the instructions that it would show or announce now."""
        guidance = guidance._replace(script=script)
        rollout = guidance.rollout(self.planner.vehicle(self.train), self.reds, self.start.now_s)
        if is_new is None:
            rollout.run(self.start)
        else:
            rollout.tune(self.start, is_new)
        tuned = replace(
            script,
            segments=rollout.script,
            gates=rollout.gates,
            leaves_s=rollout.job.leaves_s,
            decels_mps2={row[0]: row[4] for row in rollout.targets.tolist() if row[4] < math.inf},
        )
        missed = zip(script.gates, tuned.gates, strict=True)
        cost = rollout.job.cost + sum(_price(*pair, script.power) for pair in missed)
        until_s = self.start.now_s + guidance.reaction_s + _ANNOUNCED_S
        announced = [order[1:3] for order in rollout.orders(4) if order.start_s < until_s]
        return guidance._replace(script=tuned), cost, announced


def _price(gate: Gate, met: Gate, power: float) -> float:
    """Of missing a time: what that saves in energy, and more with the square of the miss."""
    late_s = min(met.time_s - gate.due_s, 1e5)
    if (late_s > 0 and not gate.most) or (late_s < 0 and not gate.least):
        return 0.0
    price = gate.price + _MISS_PRICE * (power + abs(gate.price) / 2) * late_s / 2
    return max(price, gate.least) * late_s


def _derated(train: Train) -> Train:
    """With service braking, and the same motors with a lower limit."""
    if motors := train.motors:
        continuous_n, limit_k = motors.continuous_n * _HEAT_SHARE**0.5, motors.limit_k * _HEAT_SHARE
        train = replace(train, motors=replace(motors, continuous_n=continuous_n, limit_k=limit_k))
    return in_service(train)
