"""For `inspect --plot`: a track, a train or a timetable."""

import math
from typing import TYPE_CHECKING

import numpy as np

from coastwise.cli.plots import name_stations
from railcore.journey import Journey
from railcore.track import Track
from railcore.train import Train
from railcore.units import KMH

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def track(track: Track, figure: "Figure") -> None:
    above, below = figure.add_subplot(3, 1, (1, 2)), figure.add_subplot(3, 1, 3)
    starts_m, limits = np.array(track.limits).T
    edges_km = np.append(starts_m, max(track.length_m, starts_m[-1])) / 1e3
    above.stairs(limits / KMH, edges_km, baseline=None, linewidth=1.5, label="limit")
    for label, items, style in (("signal", track.signals, "r|"), ("balise", track.balises, "k.")):
        if items:
            above.plot([item[0] / 1e3 for item in items], [4] * len(items), style, label=label)
    for tunnel in track.tunnels:
        span_km = tunnel.position_m / 1e3, (tunnel.position_m + tunnel.length_m) / 1e3
        above.axvspan(
            *span_km, color="0.88", zorder=0, label="tunnel" * (tunnel is track.tunnels[0])
        )
    name_stations(above, track.stops)
    above.set(ylabel="km/h", ylim=(0, 1.15 * limits.max() / KMH))
    above.set_title(track.name, parse_math=False)
    above.legend(loc="upper right", ncols=4)
    starts_m, slopes = np.array(track.gradients).T
    edges_m = np.append(starts_m, max(track.length_m, starts_m[-1]))
    below.plot(edges_m / 1e3, track.altitude_m + np.append(0, np.cumsum(slopes * np.diff(edges_m))))
    below.set(xlabel="km", ylabel="height, m", xlim=above.get_xlim())


def train(train: Train, figure: "Figure") -> None:
    axes, speeds = figure.add_subplot(), np.linspace(0, train.max_speed_mps, 400)
    forces_n = {
        "traction": train.traction_limit_n(speeds),
        "electric brake": train.regen_limit_n(speeds),
        "running resistance": np.array([train.resistance_n(speed) for speed in speeds]),
    }
    for label, force_n in forces_n.items():
        axes.plot(speeds / KMH, force_n / 1e3, label=label)
    axes.set(xlabel="km/h", ylabel="kN")
    axes.set_title(train.name, parse_math=False)
    axes.legend()


def journey(journey: Journey, figure: "Figure") -> None:
    axes = figure.add_subplot()
    rows = [
        (point.position_m / 1e3, (time_s - journey.start_s) / 60)
        for point in sorted((*journey.points, *journey.soft), key=lambda point: point.position_m)
        for time_s in (point.arrival_s[1], point.departure_s[0])
        if math.isfinite(time_s)
    ]
    axes.plot(*zip(*rows, strict=True), "o-")
    axes.set(xlabel="km", ylabel="minutes from the start")
