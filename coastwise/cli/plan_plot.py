"""A picture of a plan: speed, limits, phases and red signals above, altitude below."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from coastwise.cli import plots
from railcore import Plan, RedSignal
from railcore.line import Line
from railcore.planner.phases import Action
from railcore.track import Track
from railcore.units import KMH

_COLOURS = {
    Action.POWER: "#e69f00",
    Action.HOLD: "#56b4e9",
    Action.COAST: "#009e73",
    Action.BRAKE: "#cc79a7",
}


def write(
    path: Path,
    track: Track,
    plan: Plan,
    signals: Sequence[RedSignal],
    moment: Callable[[float], str],
) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(12, 6.5), dpi=120, layout="constrained")
    speed, height = figure.subplots(2, sharex=True, height_ratios=(3, 1))
    first_m, last_m = plan.position_m[0], max(plan.position_m[-1], plan.position_m[0] + 100)
    along_m = np.linspace(first_m, last_m, 4000)

    limit_kmh = Line(track, plan.train).limit_mps(along_m) / KMH
    speed.plot(along_m / 1e3, limit_kmh, color="0.4", linestyle="--", linewidth=1, label="limit")
    speed.plot(plan.position_m / 1e3, plan.speed_mps / KMH, color="black", label="plan")
    for action, colour in _COLOURS.items():
        spans = [(p.start_m, p.end_m - p.start_m) for p in plan.phases if p.action is action]
        if spans:
            speed.broken_barh(
                [(start_m / 1e3, length_m / 1e3) for start_m, length_m in spans],
                (0, 1),
                transform=speed.get_xaxis_transform(),
                facecolor=colour,
                alpha=0.3,
                label=action.value,
            )
    marks = [(s.position_m, f"red until {moment(s.clear_s)}", "#c00000") for s in signals]
    waits = (phase for phase in plan.phases if phase.action is Action.WAIT)
    marks += [(wait.start_m, f"waits {wait.duration_s:.0f} s", "0.2") for wait in waits]
    for position_m, text, colour in marks:
        speed.axvline(position_m / 1e3, color=colour, linewidth=1)
        place, offset = (position_m / 1e3, 0), (3 if text.startswith("red") else -12, 6)
        speed.annotate(text, place, offset, textcoords="offset points", rotation=90, color=colour)
    stations = [stop for stop in track.stops if stop.name and first_m <= stop[0] <= last_m]
    plots.name_stations(speed, stations)
    top_kmh = max(limit_kmh.max(), plan.speed_mps.max() / KMH)
    speed.set(ylabel="speed (km/h)", ylim=(0, 1.08 * top_kmh), xlim=(first_m / 1e3, last_m / 1e3))
    took_s = plan.time_s[-1] - plan.time_s[0]
    title = f"{plan.train.name} on {track.name}: {plan.net_kwh:.1f} kWh in {took_s:.0f} s"
    speed.set_title(title, parse_math=False)

    altitude_m = track.altitude_m + Line(track, replace(plan.train, length_m=0)).climb_m(along_m)
    height.fill_between(along_m / 1e3, altitude_m, altitude_m.min() - 2, color="0.75")
    height.set(xlabel="position (km)", ylabel="altitude (m)")
    figure.legend(loc="outside lower center", ncols=6, frameon=False)
    plots.save(figure, path)
