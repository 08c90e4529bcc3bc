"""Judge a plan: it can be driven, it keeps what was asked, and each notice is true."""

import math

import numpy as np

from hil_tests.railcore.physics import Physics, times
from railcore.planner.result import Cause

_FORCE_SLACK_MPS2 = 0.012
_SPEED_SLACK_MPS = 0.03
_TIME_SLACK_S = 0.11
_CURVE_SLACK_M = 1.0
_DOUBT = 0.03  # a claim of "impossible" stands if it is true to within this share


def audit(case, plan):
    """Everything that is wrong with the plan, in words."""
    rows = (plan.position_m, plan.time_s, plan.speed_mps, plan.force_n, plan.energy_j)
    numbers = [x for notice in plan.notices for x in notice[1:]]
    numbers += [x for phase in plan.phases for x in phase[1:]]
    if not all(np.isfinite(values).all() for values in (*rows, numbers)):
        return ["not finite"]
    judge = _Judge(case, plan)
    return [*judge.motion(), *judge.timetable(), *judge.signals(), *judge.notices()]


def _curve_m(signal, speed):
    speeds, distances = signal.curve.speeds_mps, signal.curve.distances_m
    slope = (distances[-1] - distances[-2]) / (speeds[-1] - speeds[-2])
    return np.interp(
        speed, [*speeds, 1e3], [*distances, distances[-1] + slope * (1e3 - speeds[-1])]
    )


class _Judge:
    def __init__(self, case, plan):
        self.case, self.plan, self.points = case, plan, case.journey.points
        self.s, self.t, self.v = plan.position_m, plan.time_s, plan.speed_mps
        self.start_m, self.start_s = self.points[0].position_m, case.journey.start_s
        self.start_mps, self.end_m = case.journey.start_mps, self.points[-1].position_m
        far_m = max(self.end_m, self.s[-1], *(notice.position_m for notice in plan.notices))
        self.physics = Physics(case.track, case.train, far_m)
        self.causes = {notice.cause for notice in plan.notices}
        self.gave_up = bool(self.causes & {Cause.STALLS, Cause.RUNS_AWAY})
        self.red = [
            s for s in case.signals if s.position_m > self.start_m and s.clear_s > self.start_s
        ]
        self.nodes = self._nodes(far_m)
        self.braked = self.physics.braking(self.nodes, self.start_mps)
        self.braked[np.cumsum(self.braked == 0) > 0] = 0
        self.at_rest_m = self.nodes[np.argmin(self.braked)] if self.braked[-1] == 0 else math.inf

    def _nodes(self, end_m):
        near = np.concatenate((-np.geomspace(0.05, 100, 25), [0], np.geomspace(0.05, 100, 25)))
        marks = [p.position_m for p in self.points] + [self._halt_m(s) for s in self.red]
        limits = [m + d for m, _ in self.case.track.limits for d in (0, self.case.train.length_m)]
        nodes = [np.arange(self.start_m, end_m, 8), np.add.outer(marks, near).ravel(), limits]
        return np.unique(np.clip(np.concatenate([*nodes, [end_m]]), self.start_m, end_m))

    def _halt_m(self, signal):
        """Where a train waits: at the start, or a stop, if that is within a few metres."""
        halt_m = signal.position_m - float(_curve_m(signal, self.case.style.crawl_mps))
        near = (p.position_m for p in self.points if p.is_stop and 0 < halt_m - p.position_m <= 3)
        return next(near, halt_m)

    def _braking_hard(self, position, speed):
        """Whether the train is as slow there as full braking from the start can make it."""
        least = np.interp(position, self.nodes, self.braked**2)
        allowed = least + _DOUBT * np.abs(self.start_mps**2 - least) + 0.002 * least + 0.5
        return (speed**2 <= allowed) & (position <= self.at_rest_m + 1 + self._doubt_m())

    def _doubt_m(self):
        return 2 * _DOUBT * (self.at_rest_m - self.start_m)

    def _noticed(self, causes, position_m):
        return [
            n for n in self.plan.notices if n.cause in causes and abs(n.position_m - position_m) < 1
        ]

    def motion(self):
        s, t, v, physics = self.s, self.t, self.v, self.physics
        if (s[0], t[0]) != (self.start_m, self.start_s) or abs(v[0] - self.start_mps) > 1e-6:
            yield "does not start from the train's state"
        step, mean = np.diff(s), (v[1:] + v[:-1]) / 2
        if (step < 0).any() or (np.diff(t) < 0).any() or ((step > 0) != (mean > 0)).any():
            yield "a row is neither a move nor a dwell"
            return
        if (step > 100.01).any() or np.abs(np.diff(t) * mean - step).max(initial=0) > 1e-3:
            yield "rows are too far apart, or their times do not follow from their speeds"
        moves = np.flatnonzero(step > 0)
        for k, constant, square in zip(moves, *physics.resistances(np.unique(s)), strict=True):
            accel, state = (v[k + 1] ** 2 - v[k] ** 2) / (2 * step[k]), (mean[k], constant, square)
            over = max(accel - physics.most_accel(*state), -accel - physics.most_decel(*state))
            if over > _FORCE_SLACK_MPS2:
                yield f"needs {over:.3f} m/s² more than the train has at {s[k]:.1f} m"
                break
        along = np.union1d(s, self.nodes[self.nodes <= s[-1]])
        speed = np.sqrt(np.interp(along, s, v**2))
        limit = np.maximum(physics.limits(along - 0.02), physics.limits(along + 0.02))
        fast = speed > limit + _SPEED_SLACK_MPS
        if Cause.TOO_FAST in self.causes or len(s) == 1:
            row = np.searchsorted(s, along, "right") - 1  # the last step may need less braking
            fast &= ~self._braking_hard(s[row], v[row])
        if fast.any():
            yield f"over the limit at {along[fast][0]:.1f} m"

    def timetable(self):
        for k, point in enumerate(self.points):
            at = point.position_m
            if self.gave_up and at >= self.s[-1]:
                return
            if Cause.OVERRUN in self.causes and k > 0 and at < self.at_rest_m + 5 + self._doubt_m():
                continue
            here = np.flatnonzero(np.abs(self.s - at) < 0.011 + 0.5 * point.is_stop * (k > 0))
            if point.is_stop:
                here = here[self.v[here] == 0]
            if not here.size:
                yield f"no row at the timing point at {at:.1f} m"
                continue
            arrives, leaves, speed = self.t[here[0]], self.t[here[-1]], self.v[here[0]]
            timed = [(arrives, point.arrival_s)]
            if point.is_stop and k < len(self.points) - 1:
                timed.append((leaves, point.departure_s))
                if leaves - arrives < point.min_dwell_s - 1e-6:
                    yield f"dwell too short at {at:.1f} m"
            for time, (opens, closes) in timed:
                for cause, miss in ((Cause.EARLY, opens - time), (Cause.LATE, time - closes)):
                    told = [notice.amount for notice in self._noticed({cause}, at)]
                    if miss > _TIME_SLACK_S and not any(abs(x - miss) < 0.2 for x in told):
                        yield f"{miss:.2f} s {cause} at {at:.1f} m without a notice"
            low, high = point.speed_mps
            if speed < low - _SPEED_SLACK_MPS and not self._noticed({Cause.TOO_SLOW}, at):
                yield f"too slow at {at:.1f} m without a notice"
            excused = Cause.TOO_FAST in self.causes and self._braking_hard(at, speed)
            if speed > high + _SPEED_SLACK_MPS and not excused:
                yield f"too fast at {at:.1f} m"

    def signals(self):
        for signal in self.red:
            until = min(signal.clear_s - _TIME_SLACK_S, self.t[-1])
            when = np.concatenate((self.t, (self.t[1:] + self.t[:-1]) / 2, [until]))
            when = when[(when <= until) & (when >= self.t[0])]
            speed = np.interp(when, self.t, self.v)
            k = np.searchsorted(self.t, when, "right") - 1
            position = self.s[k] + (self.v[k] + speed) / 2 * (when - self.t[k])
            inside = position + _curve_m(signal, speed) - signal.position_m > _CURVE_SLACK_M
            inside &= position > self.start_m
            if self.causes & {Cause.TOO_FAST, Cause.OVERRUN}:
                last_step = self._braking_hard(self.s[k], self.v[k]) & (position > self.s[k])
                inside &= ~(self._braking_hard(position, speed) | last_step)
            if inside.any():
                yield f"inside the curve of the signal at {signal.position_m:.1f} m"
            if (position > signal.position_m + 0.5).any() and Cause.OVERRUN not in self.causes:
                yield f"passes the red signal at {signal.position_m:.1f} m without a notice"

    def notices(self):
        for notice in self.plan.notices:
            if not getattr(self, f"_is_{notice.cause}")(notice):
                yield f"untrue: {notice}"

    def _ceiling(self):
        nodes = self.nodes
        ceiling = np.minimum(self.physics.limits(nodes - 1e-3), self.physics.limits(nodes + 1e-3))
        for point in self.points[1:]:
            here = nodes == point.position_m
            ceiling[here] = np.minimum(ceiling[here], point.speed_mps[1])
        return ceiling

    def _fastest(self, ceiling):
        physics = self.physics
        speeds = physics.sweep(self.nodes, ceiling, physics.most_decel, min, backwards=True)
        speeds = np.maximum(speeds, self.braked)
        speeds[0] = self.start_mps
        return physics.sweep(self.nodes, speeds, physics.most_accel, min)

    def _plain_run(self):
        """Flat out, standing before each signal and timing point that would be reached too soon.
        Gives the speeds and the total lateness, or None if that is no way to drive the journey."""
        ceiling, waits = self._ceiling(), {}
        for signal in self.red:
            under = self.nodes <= (halt_m := max(self._halt_m(signal), self.start_m))
            allowed = np.interp(
                signal.position_m - self.nodes, signal.curve.distances_m, signal.curve.speeds_mps
            )
            ceiling[under] = np.minimum(ceiling, allowed)[under]
            waits[halt_m] = max(signal.clear_s, waits.get(halt_m, 0))
        ceiling[np.isin(self.nodes, list(waits))] = 0
        speeds = self._fastest(ceiling)
        if ((speeds > ceiling + 1e-6) & (ceiling == 0)).any() or (speeds[1:] < 0.05)[
            ceiling[1:] > 0
        ].any():
            return None
        time, late = self.start_s + times(self.nodes, speeds), 0.0
        points = {point.position_m: point for point in self.points}
        left_m, left_s = self.start_m, self.start_s
        for at in sorted(m for m in {*waits, *points} if m <= self.end_m):
            k, point = np.searchsorted(self.nodes, at), points.get(at)
            leaves = max(time[k], waits.get(at, 0))
            if point and (k or point.is_stop):
                if time[k] < point.arrival_s[0] or speeds[k] < point.speed_mps[0]:
                    crawling_s = (at - left_m) / self.case.style.crawl_mps
                    if speeds[k] > 0 or point.arrival_s[0] - left_s > 0.5 * crawling_s:
                        return None
                    time[k:] += point.arrival_s[0] - time[k]
                leaves = max(leaves, time[k] + point.min_dwell_s, point.departure_s[0])
                late += max(time[k] - point.arrival_s[1], 0) + max(leaves - point.departure_s[1], 0)
            time[k + 1 :] += leaves - time[k]
            left_m, left_s = at, leaves
        return speeds, late

    def _is_late(self, _):
        told = [n.amount for n in self.plan.notices if n.cause is Cause.LATE]
        if self.causes - {Cause.LATE, Cause.TOO_FAST} or not (plain := self._plain_run()):
            return True
        running_s = times(self.nodes, plain[0])[-1]
        return sum(told) <= plain[1] + len(told) * (1 + 0.01 * running_s)

    def _is_early(self, notice):
        """Crawling would be early too, and the plan loses most of the time that it would."""
        physics, floor = self.physics, np.full(len(self.nodes), self.case.style.crawl_mps)
        for point in self.points[1:]:
            floor[self.nodes == point.position_m] = max(point.speed_mps[0], floor[0])
        floor = physics.sweep(self.nodes, floor, lambda *x: -physics.most_accel(*x), max, True)
        slowest = physics.braking(self.nodes, max(self.start_mps, floor[0]), floor)
        crawling_s = np.interp(notice.position_m, self.nodes, times(self.nodes, slowest))
        took_s = np.interp(notice.position_m, self.s, self.t) - self.start_s
        needed = took_s + notice.amount > 0.9 * crawling_s - 1 and took_s > 0.75 * crawling_s - 1
        return needed or Cause.NOT_OPTIMISED in self.causes

    def _is_too_slow(self, notice):
        point = min(self.points, key=lambda p: abs(p.position_m - notice.position_m))
        if self.red:
            return Cause.OVERRUN in self.causes or not self._plain_run()
        reached = np.interp(point.position_m, self.nodes, self._fastest(self._ceiling()))
        return reached < point.speed_mps[0] * (1 + _DOUBT) or Cause.OVERRUN in self.causes

    def _is_too_fast(self, _):
        speeds = np.sqrt(self.braked**2 + _DOUBT * np.abs(self.start_mps**2 - self.braked**2))
        moving = self.nodes <= self.at_rest_m + self._doubt_m()
        if (speeds > self._ceiling())[moving].any():
            return True
        when = self.start_s + times(self.nodes, self.braked)
        return any(
            (self.nodes + _curve_m(signal, speeds) > signal.position_m - _CURVE_SLACK_M)[
                moving & (when < signal.clear_s + 1)
            ].any()
            for signal in self.red
        )

    def _is_overrun(self, notice):
        asked = [p.position_m for p in self.points if p.is_stop] + [s.position_m for s in self.red]
        near = any(abs(m - notice.position_m) < 1e-6 for m in asked)
        return near and notice.position_m < self.at_rest_m + self._doubt_m() + 1

    def _is_overheats(self, _):
        motors, plan = self.case.train.motors, self.plan
        if not motors:
            return False
        rise_k = most_k = motors.start_k
        forces_n = self.case.train.electric_n(plan.force_n, plan.speed_mps[1:])
        for force_n, span_s in zip(forces_n, np.diff(plan.time_s), strict=True):
            most_k = max(most_k, rise_k := motors.after_k(rise_k, force_n, span_s))
        return most_k > motors.limit_k * (1 - _DOUBT)

    def _is_not_optimised(self, _):
        return True  # safe by the other checks; the campaign limits how often it may happen

    def _around(self, position_m):
        nodes = np.arange(position_m - 105, position_m + 105)
        return zip(*self.physics.resistances(nodes), strict=True)

    def _is_stalls(self, notice):
        weak = any(self.physics.most_accel(0, *r) < 0.005 for r in self._around(notice.position_m))
        overruns = any(p.is_stop and p.position_m < self.at_rest_m for p in self.points[1:])
        if not weak or self.red or overruns:
            return weak and not self._plain_run()
        ceiling = self._ceiling()
        return (self._fastest(ceiling)[1:] < 1)[ceiling[1:] > 0].any()

    def _is_runs_away(self, notice):
        nodes = np.arange(notice.position_m - 105, self.end_m + 1400, 5)
        top = max(self.start_mps, self.case.train.max_speed_mps)
        resistances = zip(*self.physics.resistances(nodes), strict=True)
        return any(self.physics.most_decel(top, constant, 0) < 0.005 for constant, _ in resistances)
