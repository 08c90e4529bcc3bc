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
_NEAR_ENOUGH_S = 2.0
_PACES = (0.6, 1.25)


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
    start_s, places_m = journey.start_s, position_m[1:].tolist()
    due_s = stop.arrival_s[1] if math.isfinite(stop.arrival_s[1]) else start_s + times_s[1, 1]
    allowed = [min(ceiling.limit_mps(m - step_m, m), ceiling.curve_mps(m)) for m in places_m]
    table = list(zip(times_s.tolist(), squares.tolist(), strict=True))

    def rolled(pace: float) -> tuple[list[float], list[float]]:
        speeds, clock, before = [journey.start_mps], [start_s], _square(*table[0], due_s - start_s)
        for row, most_mps in zip(table[1:], allowed, strict=True):
            speed = speeds[-1]
            wanted = _square(*row, due_s - clock[-1] - step_m / max(speed, 2 * _CRAWL_MPS))
            falls, before = min(pace**2 * (wanted - before), -2 * _EASING_MPS2 * step_m), wanted
            accel = min(rules.accel_mps2, rules.power_w_per_kg / max(speed, 0.1))
            square = max(pace**2 * wanted, speed**2 + falls, _CRAWL_MPS**2)
            speeds.append(min(math.sqrt(min(square, speed**2 + 2 * accel * step_m)), most_mps))
            clock.append(clock[-1] + 2 * step_m / max(speed + speeds[-1], 0.1))
        return speeds, clock

    pace = 1.0  # all speeds are scaled a little, until the run ends when it is due
    for _ in range(4):
        speeds, clock = rolled(pace)
        if abs(clock[-1] - due_s) < _NEAR_ENOUGH_S:
            break
        pace *= ((clock[-1] - start_s) / max(due_s - start_s, 1)) ** 1.5
        pace = min(max(pace, _PACES[0]), _PACES[1])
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


def _square(times_s: list[float], squares: list[float], left_s: float) -> float:
    """The rules' v² at one place, far quicker than through NumPy."""
    side = 0 if left_s < times_s[1] else 2
    share = min((left_s - times_s[1]) / (times_s[side] - times_s[1]), 1.0)
    return squares[1] + share * (squares[side] - squares[1])
