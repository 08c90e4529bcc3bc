"""Debriefs as one HTML page that loads nothing and runs no script."""

import math
from collections.abc import Iterable, Sequence
from html import escape
from importlib.resources import files
from itertools import groupby
from typing import NamedTuple

import numpy as np

from coastwise.analysis.debrief.chart import Chart
from coastwise.analysis.debrief.judging import Debrief, Loss
from railcore.line import Line
from railcore.local_time import time_text, time_zone
from railcore.planner.phases import Action
from railcore.units import KMH

_MOST_ROWS = 40
_MOST_LOSSES = 8
_LEGEND = {
    "driven": "Driven",
    "advised": "Advised speed",
    "coasting": "Advised to coast",
    "optimal": "Optimal",
    "limit": "Limit",
}


class ReportedTrip(NamedTuple):
    name: str
    debrief: Debrief | None
    notice: str
    """Why there is no debrief, or what is wrong with the log."""
    of_duty: bool = False


class _Html(str):
    """Text that is markup already."""


def page(title: str, entries: Sequence[ReportedTrip]) -> str:
    style = files(__package__).joinpath("debrief.css").read_text("utf-8")
    sections = [_comparison(title, entries)] if len(entries) > 1 else []
    if any(entry.of_duty for entry in entries):
        sections = [_duty(title, entries)]
    sections += [_trip(k, entry) for k, entry in enumerate(entries)]
    return (
        '<!doctype html><html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        '<meta http-equiv="Content-Security-Policy" '
        "content=\"default-src 'none'; style-src 'unsafe-inline'\">"
        f"<title>Debrief: {escape(title)}</title><style>{style}</style></head><body>\n"
        + "\n".join(sections)
        + "\n<footer>Driven and optimal energy are both worked out from the speed and the train's "
        "file. The optimum makes the same departures, may be as late as the train was, knows when "
        "each red signal cleared and brakes as hard as the train can. Coastwise only advises: it "
        "controls no train and replaces no signal or train protection.</footer></body></html>\n"
    )


def _table(header: Sequence[str], rows: Iterable[Sequence[str]], if_empty: str = "") -> str:
    def row(tag: str, cells: Sequence[str]) -> str:
        texts = (cell if isinstance(cell, _Html) else escape(cell) for cell in cells)
        return "<tr>" + "".join(f"<{tag}>{text}</{tag}>" for text in texts) + "</tr>"

    body = "".join(row("td", cells) for cells in rows)
    return f"<table>{row('th', header)}{body}</table>" if body else f"<p>{if_empty}</p>"


def _shown(value: float | None, form: str) -> str:
    return "–" if value is None else form.format(value)


def _figures(trip: Debrief) -> dict[str, str]:
    return {
        "Distance": f"{(trip.samples[-1].position_m - trip.samples[0].position_m) / 1e3:.1f} km",
        "Net energy": f"{trip.net_kwh:.1f} kWh",
        "Above optimum": f"{trip.net_kwh - trip.optimal_kwh:+z.1f} kWh",
        "Advice followed": _shown(trip.compliance_percent, "{:.0f} %"),
        "Worst lateness": _shown(trip.worst_lateness_s, "{:+z.0f} s"),
        "Other stops": str(len(trip.other_stops_m)),
    }


def _when(time_s: float, trip: Debrief) -> str:
    return time_text(time_s, trip.setup.journey, time_zone(trip.setup.timezone))


def _duty(title: str, entries: Sequence[ReportedTrip]) -> str:
    """The services in the order in which they were run, and the day's largest losses."""
    trips = [(k, entry.debrief) for k, entry in enumerate(entries) if entry.debrief]
    rows = [
        (
            _Html(f'<a href="#trip-{k}">{escape(d.setup.train_id)}</a>'),
            _when(d.as_run.start_s, d),
            " to ".join(
                d.setup.track.place_name(d.setup.journey.points[j].position_m) for j in (0, -1)
            ),
            *_figures(d).values(),
            str(len(d.faults)),
        )
        for k, d in trips
    ]
    net_kwh, best_kwh = (
        sum(getattr(d, key) for _, d in trips) for key in ("net_kwh", "optimal_kwh")
    )
    run_m = sum(d.samples[-1].position_m - d.samples[0].position_m for _, d in trips)
    count = len({d.setup.train_id for _, d in trips})
    losses = sorted(((loss, d) for _, d in trips for loss in d.losses), key=lambda row: -row[0].kwh)
    return (
        f"<section><h1>{escape(title)}</h1><p class=faint>{count} services, "
        f"{run_m / 1e3:.1f} km and {net_kwh:.1f} kWh, which is "
        f"{net_kwh - best_kwh:+z.1f} kWh against the optimum.</p>"
        + _table(("Train", "Left", "Run", *_figures(trips[0][1]), "Faults"), rows)
        + "<h2>The largest losses</h2>"
        + _table(
            ("Train", "Why", "km", "kWh"),
            ((d.setup.train_id, *_loss(loss)) for loss, d in losses[:_MOST_LOSSES]),
            "No stretch stands out.",
        )
        + "</section>"
    )


def _loss(loss: Loss) -> tuple[str, str, str]:
    return loss.why, f"{loss.from_m / 1e3:.1f} to {loss.to_m / 1e3:.1f}", f"{loss.kwh:.1f}"


def _comparison(title: str, entries: Sequence[ReportedTrip]) -> str:
    trips = [(k, entry.name, entry.debrief) for k, entry in enumerate(entries) if entry.debrief]
    trips.sort(key=lambda trip: trip[2].net_kwh - trip[2].optimal_kwh)
    rows = [
        (
            _Html(f'<a href="#trip-{k}">{escape(name)}</a>'),
            *_figures(d).values(),
            str(len(d.faults)),
        )
        for k, name, d in trips
    ]
    header = ("Trip", *(_figures(trips[0][2]) if trips else ()), "Faults")
    parts = [f"<h1>{escape(title)}</h1><p class=faint>{len(trips)} trips, nearest to the optimum "]
    parts += ["first.</p>", _table(header, rows)]
    for name in dict.fromkeys(d.setup.track.name for _, _, d in trips):
        alike = [d for _, _, d in trips if d.setup.track.name == name]
        if len(alike) > 1:
            chart = _speed_chart(alike)
            for trip in alike[:_MOST_ROWS]:
                _draw_driven(chart, trip, "driven" if trip is alike[0] else "limit")
            parts += [f"<h2>{escape(name)}</h2>", chart.svg()]
            parts += [_legend({"driven": "The best trip", "limit": "The others"})]
    return f"<section>{''.join(parts)}</section>"


def _trip(number: int, entry: ReportedTrip) -> str:
    parts, trip = [f"<h1>{escape(entry.name)}</h1>"], entry.debrief
    if trip:
        setup = trip.setup
        about = f"Train {setup.train_id} ({setup.train.name}) on {setup.track.name}"
        parts.append(f"<p class=faint>{escape(about)}</p>")
    if entry.notice:
        parts.append(f"<p class=notice>{escape(entry.notice)}</p>")
    if trip:
        figures = _figures(trip)
        if advised := trip.advised:
            figures["With advice"] = f"{advised.net_kwh:.1f} kWh"
            figures["Arrival with advice"] = f"{advised.late_s:+z.0f} s"
        tiles = (f"<div><dt>{k}</dt><dd>{v}</dd></div>" for k, v in figures.items())
        parts += [f"<dl>{''.join(tiles)}</dl>", _speed(trip), _energy(trip), _conduct(trip)]
    return f'<section id="trip-{number}">{"".join(parts)}</section>'


def _legend(keys: dict[str, str]) -> str:
    spans = (f'<span class="key {kind}">{text}</span>' for kind, text in keys.items())
    return f"<p>{' '.join(spans)}</p>"


def _span_m(trips: Sequence[Debrief]) -> tuple[float, float]:
    places_m = [sample.position_m for trip in trips for sample in trip.samples]
    return min(places_m), max(places_m)


def _speed_chart(trips: Sequence[Debrief]) -> Chart:
    setup, span_m = trips[0].setup, _span_m(trips)
    top_mps = max(sample.speed_mps for trip in trips for sample in trip.samples)
    limit_mps = Line(setup.track, setup.train).limit_mps(np.linspace(*span_m)).max()
    chart = Chart("km/h", span_m, (0, 1.05 * max(top_mps, limit_mps) / KMH), 360)
    for stop in setup.track.stops:
        if stop.name and span_m[0] < stop.position_m < span_m[1] + 50:
            chart.mark(*stop)
    return chart


def _draw_driven(chart: Chart, trip: Debrief, kind: str) -> None:
    samples = trip.samples
    chart.line(kind, [s.position_m for s in samples], (s.speed_mps / KMH for s in samples))


def _speed(trip: Debrief) -> str:
    chart, samples = _speed_chart([trip]), trip.samples
    for coasting, group in groupby(samples, lambda sample: sample.advice.action is Action.COAST):
        if coasting:
            stretch = list(group)
            chart.band("coasting", stretch[0].position_m, stretch[-1].position_m)
    places_m = np.linspace(*_span_m([trip]), 1000)
    chart.line(
        "limit", places_m, Line(trip.setup.track, trip.setup.train).limit_mps(places_m) / KMH
    )
    advised = [
        (position_m, kmh)
        for kmh, group in groupby(samples, lambda sample: sample.advice.target_kmh)
        for stretch in [list(group)]
        for position_m, kmh in (
            (stretch[0].position_m, math.nan if kmh is None else kmh),
            (stretch[-1].position_m, math.nan if kmh is None else kmh),
            (stretch[-1].position_m, math.nan),
        )
    ]
    chart.line("advised", [row[0] for row in advised], (row[1] for row in advised))
    chart.line("optimal", trip.optimal.position_m, trip.optimal.speed_mps / KMH)
    _draw_driven(chart, trip, "driven")
    keys = _LEGEND
    if trip.advised:
        chart.line("simulated", trip.advised.position_m, trip.advised.speed_mps / KMH)
        keys = keys | {"simulated": "Simulated with advice"}
    return f"<h2>Speed</h2>{chart.svg()}{_legend(keys)}"


def _energy(trip: Debrief) -> str:
    places_m, excess_kwh = trip.excess_kwh
    values = (min(excess_kwh.min(), 0), 1.05 * excess_kwh.max())
    chart = Chart("kWh lost beyond the optimum's losses, so far", _span_m([trip]), values, 200)
    chart.line("driven", places_m, excess_kwh)
    totals = trip.by_kind_kwh | {"Net energy": (trip.net_kwh, trip.optimal_kwh)}
    losses = map(_loss, trip.losses[:_MOST_LOSSES])
    metered = (
        "" if trip.metered_kwh is None else f"By the effort on the bus: {trip.metered_kwh:.1f} kWh."
    )
    return (
        f"<h2>Where energy was lost</h2>{chart.svg()}"
        + _table(("Why", "km", "kWh"), losses, "No stretch stands out.")
        + _table(
            ("kWh", "Driven", "Optimal", "Difference"),
            ((k, f"{a:z.1f}", f"{b:z.1f}", f"{a - b:+z.1f}") for k, (a, b) in totals.items()),
        )
        + f"<p class=faint>{metered}</p>"
    )


def _conduct(trip: Debrief) -> str:
    compliance = (
        (action.capitalize(), f"{judged} s", f"{100 * followed / judged:.0f} %")
        for action, (followed, judged) in trip.compliance.items()
    )
    calls = (
        (call.name, _when(call.arrived_s, trip), _shown(call.late_s, "{:+z.0f} s"))
        for call in trip.calls
    )
    faults = [
        (
            fault.what,
            _when(fault.time_s, trip)
            if fault.time_s is not None and trip.setup.journey.has_times_of_day
            else f"{fault.elapsed_s:.0f} s",
            _shown(fault.position_m and fault.position_m / 1e3, "{:.1f}"),
            f"{fault.duration_s:.0f} s",
        )
        for fault in trip.faults
    ]
    others = ", ".join(f"km {position_m / 1e3:.1f}" for position_m in trip.other_stops_m)
    return (
        "<h2>Compliance</h2>"
        + _table(("Advice", "Judged for", "Followed"), compliance, "There was no advice.")
        + "<h2>Punctuality</h2>"
        + _table(("Stop", "Arrived", "Late (+) or early"), calls, "No stop was reached.")
        + (f"<p>The train also came to a stand at {others}.</p>" if others else "")
        + "<h2>Faults</h2>"
        + _table(("What", "From", "km", "For"), faults[:_MOST_ROWS], "None.")
        + (f"<p>And {len(faults) - _MOST_ROWS} more.</p>" if len(faults) > _MOST_ROWS else "")
    )
