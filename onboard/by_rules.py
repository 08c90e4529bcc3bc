"""A plan from fuzzy rules, in place of the optimiser's. Of the train it uses only the length, the
top speed and the brakes, and the guard checks it as it does any other."""

import math

import numpy as np

from railcore.journey import Journey
from railcore.line import Line
from railcore.planner.phases import Action, Phase
from railcore.planner.result import Plan
from railcore.rules import Rules, actions
from railcore.supervision import SpeedCeiling
from railcore.track import Track
from railcore.train import Train

_STEP_M = 50.0
_EASING_MPS2 = 0.06  # a train that is faster than the rules say rolls off the excess
_CRAWL_MPS = 3.0


def follow_rules(
    rules: Rules, track: Track, line: Line, train: Train, journey: Journey
) -> tuple[Plan, list[Phase]]:
    """To the next stop. There are no phases where the rules know nothing."""
    start, *ahead = journey.points
    stop = next((point for point in ahead if point.is_stop), ahead[-1])
    count = max(math.ceil((stop.position_m - start.position_m) / _STEP_M), 2)
    position_m = np.linspace(start.position_m, stop.position_m, count + 1)
    step_m, ceiling = (
        position_m[1] - position_m[0],
        SpeedCeiling(line, train, start.position_m, stop),
    )
    times_s, squares = rules.tables(position_m)
    speeds, clock = [journey.start_mps], [journey.start_s]
    due_s = stop.arrival_s[1] if math.isfinite(stop.arrival_s[1]) else clock[0] + times_s[1, 1]
    for k, at_m in enumerate(position_m[1:].tolist(), 1):
        speed = speeds[-1]
        left_s = due_s - clock[-1] - step_m / max(speed, 2 * _CRAWL_MPS)
        wanted = float(np.interp(left_s, times_s[k], squares[k]))
        falls = wanted - float(np.interp(due_s - clock[-1], times_s[k - 1], squares[k - 1]))
        accel = min(rules.accel_mps2, rules.power_w_per_kg / max(speed, 0.1))
        square = max(wanted, speed**2 + min(falls, -2 * _EASING_MPS2 * step_m), _CRAWL_MPS**2)
        allowed = min(ceiling.limit_mps(at_m - step_m, at_m), ceiling.curve_mps(at_m))
        speeds.append(min(math.sqrt(min(square, speed**2 + 2 * accel * step_m)), allowed))
        clock.append(clock[-1] + 2 * step_m / max(speed + speeds[-1], 0.1))
    if stop.is_stop:
        speeds[-1] = 0.0
    plan = Plan(train, position_m, np.array(clock), np.array(speeds), *np.zeros((2, count)))
    if not rules.covers(start.position_m, stop.position_m):
        return plan, []
    rows = np.column_stack((position_m, clock, speeds)).tolist()
    doing = actions(track, position_m, plan.speed_mps)
    doing[-1] = Action.BRAKE if stop.is_stop else doing[-1]
    phases: list[Phase] = []
    for k, action in enumerate(doing):
        phase = Phase(action, *rows[k], *rows[k + 1])
        goes_on = phases and phases[-1].action is action
        phases.append(phases.pop().through(phase) if goes_on else phase)
    return plan, phases
