"""A track as one train feels it, by the position of the train's front."""

from collections.abc import Sequence
from itertools import chain

import numpy as np

from railcore.track import Track
from railcore.train import Train
from railcore.units import GRAVITY_MPS2, Floats

_CLOTHOID_PIECES = 16
_TIGHTEST_CURVE_M = 80.0  # Röckl's formula has a pole at 55 m


class _Profile:
    """A step function of position, averaged under a train, with exact integrals."""

    def __init__(self, starts_m: Floats, values: Floats, train_m: float) -> None:
        self._starts_m, self._values, self._train_m = starts_m, values, train_m
        widths = starts_m[1:] - starts_m[:-1]
        self._first = _running_sum(values[:-1] * widths)
        if train_m >= 1:
            self._second = _running_sum((self._first[1:] + self._first[:-1]) / 2 * widths)

    def integral(self, position_m: Floats) -> Floats:
        if self._train_m < 1:
            k, into = self._locate(position_m)
            return np.asarray(self._first[k] + self._values[k] * into)
        front, rear = self._twice(position_m), self._twice(position_m - self._train_m)
        return (front - rear) / self._train_m

    def _locate(self, position_m: Floats) -> tuple[np.ndarray, Floats]:
        k = self._starts_m[1:].searchsorted(position_m, "right")
        return k, position_m - self._starts_m[k]

    def _twice(self, position_m: Floats) -> Floats:
        k, into = self._locate(position_m)
        return np.asarray(self._second[k] + (self._first[k] + self._values[k] * into / 2) * into)


class Line:
    """Limits hold until the rear has cleared them; slopes, curves and tunnels act as their mean
    under the train. Beyond its ends the track goes on as it began and ended."""

    def __init__(self, track: Track, train: Train) -> None:
        self.limit_starts_m, self.limits_mps = _felt_limits(track, train)
        starts_m, slopes = _columns(track.gradients)
        self.breaks_m: Floats = (
            np.union1d(starts_m, [c[0] for c in track.curves]) if track.curves else starts_m
        )
        """Where the resistance of the line jumps."""
        self._slope = _Profile(starts_m, slopes, train.length_m)
        self._curves = _Profile(*_curve_slopes(track), train.length_m) if track.curves else None
        self._tunnels = None
        if track.tunnels and train.tunnel_drag:
            portals_m, drags = _tunnel_drags(track, train)
            self._tunnels = _Profile(portals_m, drags, train.length_m)
            self.breaks_m = np.union1d(self.breaks_m, portals_m)

    def limit_mps(self, position_m: Floats) -> Floats:
        return self.limits_mps[self.limit_starts_m[1:].searchsorted(position_m, "right")]

    def climb_m(self, position_m: Floats) -> Floats:
        """Height of the train's centre of mass above the start of the line."""
        return self._slope.integral(position_m)

    def drag_mps2(self, nodes_m: Floats) -> Floats:
        """Mean force of slope and curves between neighbouring nodes, per kg of mass."""
        height = self._slope.integral(nodes_m)
        if self._curves:
            height = height + self._curves.integral(nodes_m)
        return GRAVITY_MPS2 * (height[1:] - height[:-1]) / (nodes_m[1:] - nodes_m[:-1])

    def tunnel_coefficient(self, nodes_m: Floats) -> Floats:
        """Mean addition to the v² resistance term between neighbouring nodes."""
        if not self._tunnels:
            return np.zeros(len(nodes_m) - 1)
        return np.diff(self._tunnels.integral(nodes_m)) / np.diff(nodes_m)


def _columns(rows: Sequence[Sequence[float]]) -> Floats:
    return np.fromiter(chain.from_iterable(rows), float).reshape(len(rows), -1).T


def _running_sum(values: Floats) -> Floats:
    sums = np.zeros(len(values) + 1)
    values.cumsum(out=sums[1:])
    return sums


def _felt_limits(track: Track, train: Train) -> tuple[Floats, Floats]:
    starts_m, limits = _columns(track.limits)
    if train.length_m > 0:
        cleared_m = starts_m[1:] + train.length_m
        edges_m = np.union1d(starts_m, cleared_m)
        fronts = np.searchsorted(starts_m, edges_m, "right")
        rears = np.searchsorted(cleared_m, edges_m, "right")
        starts_m = edges_m
        limits = np.array([limits[a:b].min() for a, b in zip(rears, fronts, strict=True)])
    limits = np.minimum(limits, train.max_speed_mps)
    changes = np.concatenate(([True], limits[1:] != limits[:-1]))
    return starts_m[changes], limits[changes]


def _curve_slopes(track: Track) -> tuple[Floats, Floats]:
    """Röckl's curve resistance as an equivalent slope, with clothoids cut into pieces."""
    starts_m, first, last = _columns(track.curves)[:, :, None]
    widths_m = np.diff(starts_m, axis=0, append=[[max(track.length_m, starts_m[-1, 0])]])
    shares = np.arange(_CLOTHOID_PIECES) / _CLOTHOID_PIECES
    bend = np.abs(first + (last - first) * (shares + 0.5 / _CLOTHOID_PIECES)).ravel()
    bend = np.minimum(np.append(abs(first[0, 0]), bend), 1 / _TIGHTEST_CURVE_M)  # and before them
    slopes = np.where(bend <= 1 / 300, 0.5 * bend / (1 - 30 * bend), 0.65 * bend / (1 - 55 * bend))
    return np.append(starts_m[0, 0] - 1, starts_m + widths_m * shares), slopes


def _tunnel_drags(track: Track, train: Train) -> tuple[Floats, Floats]:
    portals_m, drags = [track.tunnels[0].position_m - 1], [0.0]
    for tunnel in track.tunnels:
        portals_m += [tunnel.position_m, tunnel.position_m + tunnel.length_m]
        drags += [train.tunnel_coefficient(tunnel.cross_section_m2), 0.0]
    return np.array(portals_m), np.array(drags)
