"""Train physics that shares no code with the planner: the line is sampled every metre, and
at each tunnel portal."""

import math

import numpy as np

_MARGIN_M = 1500


class Physics:
    def __init__(self, track, train, until_m):
        self.track, self.train = track, train
        self.inertia = train.mass_kg * (1 + train.rotating_share)
        portals = [start + m for start, length, _ in track.tunnels for m in (0, length)]
        metres = np.arange(-_MARGIN_M, math.ceil(until_m) + _MARGIN_M + 1.0)
        self._edges = np.union1d(metres, [m for m in portals if m < metres[-1]])
        at = (self._edges[:-1] + self._edges[1:]) / 2
        slope = np.full(len(at), float(track.gradients[0][1]))
        for start, value in track.gradients:
            slope[at > start] = value
        ends = [row[0] for row in track.curves[1:]] + [track.length_m]
        bend = np.zeros(len(at))
        for k, ((start, first, last), end) in enumerate(zip(track.curves, ends, strict=False)):
            here = (at > start) | (k == 0)
            bend[here] = np.abs(np.interp(at[here], [start, end], [first, last]))
        gentle = bend <= 1 / 300
        slope += np.where(gentle, 0.5 * bend / (1 - 30 * bend), 0.65 * bend / (1 - 55 * bend))
        square = np.full(len(at), train.davis[2])
        for start, length, _ in track.tunnels:
            square[(at > start) & (at < start + length)] += train.tunnel_drag[0][1]
        self._constant = self._summed(train.davis[0] + 9.81 * train.mass_kg * slope)
        self._square = self._summed(square)

    def _summed(self, per_metre):
        """The running integral of a value's mean under the train."""
        widths = np.diff(self._edges)
        total = np.concatenate(([0.0], np.cumsum(per_metre * widths)))
        if length := self.train.length_m:
            mean = (total - np.interp(self._edges - length, self._edges, total)) / length
            total = np.concatenate(([0.0], np.cumsum((mean[1:] + mean[:-1]) / 2 * widths)))
        return total

    def resistances(self, nodes):
        """On each step: the constant term in newtons, and the coefficient of v²."""
        return [
            np.diff(np.interp(nodes, self._edges, total)) / np.diff(nodes)
            for total in (self._constant, self._square)
        ]

    def limits(self, position):
        """The lowest limit anywhere under the train."""
        limit = np.full(len(position), self.train.max_speed_mps)
        starts = [-math.inf] + [row[0] for row in self.track.limits[1:]]
        ends = [*starts[1:], math.inf]
        for start, end, (_, value) in zip(starts, ends, self.track.limits, strict=True):
            under = (position > start) & (position - self.train.length_m < end)
            limit[under] = np.minimum(limit[under], value)
        return limit

    def most_accel(self, speed, constant, square):
        train = self.train
        pull = min(train.traction_n, train.traction_w / max(speed, 1e-6))
        if train.traction_curve:
            pull = min(pull, float(np.interp(speed, *zip(*train.traction_curve, strict=True))))
        drag = constant + train.davis[1] * speed + square * speed * speed
        return min((pull - drag) / self.inertia, train.max_accel_mps2)

    def most_decel(self, speed, constant, square):
        train = self.train
        brake = min(train.regen_n, train.regen_w / max(speed, 1e-6)) + train.friction_n
        drag = constant + train.davis[1] * speed + square * speed * speed
        return min((brake + drag) / self.inertia, train.max_decel_mps2)

    def sweep(self, nodes, speeds, rate, pick, backwards=False):
        """Carry each node's speed to the next at `rate`, and `pick` between that and `speeds`."""
        speeds = list(map(float, speeds))
        constants, squares = (values.tolist() for values in self.resistances(nodes))
        steps = list(enumerate(np.diff(nodes).tolist()))
        for k, step in reversed(steps) if backwards else steps:
            known, other = (k + 1, k) if backwards else (k, k + 1)
            start = end = speeds[known]
            for _ in range(2):
                gain = 2 * step * rate((start + end) / 2, constants[k], squares[k])
                end = math.sqrt(max(start * start + gain, 0))
            speeds[other] = pick(speeds[other], end)
        return np.array(speeds)

    def braking(self, nodes, speed, floor=0.0):
        """Full braking from the first node down to `floor`."""
        speeds = np.broadcast_to(floor, len(nodes)).copy()
        speeds[0] = speed
        return self.sweep(nodes, speeds, lambda *state: -self.most_decel(*state), max)


def times(nodes, speeds):
    steps = 2 * np.diff(nodes) / np.maximum(speeds[1:] + speeds[:-1], 1e-9)
    return np.concatenate(([0.0], np.cumsum(steps)))
