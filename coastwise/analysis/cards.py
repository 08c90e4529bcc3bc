"""Mode maps: the cab's advice for a whole journey, as a card to print for each departure."""

from collections.abc import Sequence
from html import escape
from typing import NamedTuple

import numpy as np

from onboard.advice.instructions import action_of, notch_for, target_kmh_of
from onboard.advice.planning import CabPlanner, PlanRequest
from onboard.advice.rollout import Start
from railcore.braking import in_service
from railcore.journey import Journey
from railcore.planner.api import plan_on, sections
from railcore.planner.phases import Action
from railcore.planner.result import Plan
from railcore.planner.signals import Style
from railcore.tariff import Tariff
from railcore.track import Track
from railcore.train import Train
from railcore.units import KMH

_CSS = """
body { font: 10pt sans-serif; max-width: 19cm; margin: auto }
section { break-after: page; margin-bottom: 2em }
table { border-collapse: collapse; width: 100% }
th, td { border-bottom: 1px solid #999; padding: 2px 8px; text-align: right }
tr { break-inside: avoid }
svg { width: 100%; height: 3.5cm; border: 1px solid #999 }
polyline { fill: none; stroke: #000; stroke-width: 2; vector-effect: non-scaling-stroke }
.limit { stroke: #777; stroke-width: 1; stroke-dasharray: 4 3 }
"""


class CardRow(NamedTuple):
    from_m: float
    to_m: float
    after_s: float
    """Since the departure."""
    action: str
    target_kmh: int | None
    notch: int | None


class Card(NamedTuple):
    departure: str
    plan: Plan
    cost: float
    steps: list[CardRow]


def card(track: Track, train: Train, journey: Journey, departure: str, tariff: Tariff) -> Card:
    """Each leg is planned as the cab would plan it when the optimum leaves its stop."""
    planner, steps = CabPlanner(track, train, reaction_s=0.0), []
    plan = plan_on(planner.line, in_service(train), journey, (), Style(tariff=tariff))
    starts = [k for k, point in enumerate(journey.points[:-1]) if point.is_stop or k == 0]
    for k in starts:
        point = journey.points[k]
        leaves_s = float(plan.time_s[plan.position_m <= point.position_m + 0.01][-1])
        start = Start(leaves_s, point.position_m, point.speed_mps[0])
        ahead = tuple(next(sections(journey.points[k:]))[1:])
        guidance = PlanRequest(planner, train, start, ahead, tariff=tariff).solve()
        if guidance.script is None:
            break
        rollout = guidance.rollout(planner.vehicle(train), (), leaves_s)
        rollout.run(start)
        orders = rollout.orders()[1:]
        ends_m = [*(order.start_m for order in orders[1:]), guidance.course.end.position_m]
        for order, end_m in zip(orders, ends_m, strict=True):
            action, after_s = action_of(order), order.start_s - journey.start_s
            notch = notch_for(plan, order, end_m) if action is Action.HOLD else None
            steps.append(
                CardRow(order.start_m, end_m, after_s, action, target_kmh_of(order), notch)
            )
    return Card(departure, plan, tariff.bill(plan.time_s, plan.energy_j).total, steps)


def page(track: Track, train: Train, cards: Sequence[Card], prices: str, currency: str) -> str:
    """One HTML file that needs nothing else, with a card to a sheet."""
    title = escape(f"{train.name} on {track.name}")
    sections = (
        f"<section><h1>Departure {escape(c.departure)}</h1><p>{title}. {c.plan.net_kwh:.0f} kWh, "
        f"{c.cost:.2f} {escape(currency)} by {escape(prices)}.<br>"
        "Advice only: signals, limits and train protection come first.</p>"
        + "".join(f"<p><b>{escape(str(notice))}</b></p>" for notice in c.plan.notices)
        + f"{_profile(track, c.plan)}{_table(c.steps)}</section>"
        for c in cards
    )
    head = f'<meta charset="utf-8"><title>{title}</title><style>{_CSS}</style>'
    return f'<!doctype html><html lang="en">{head}\n' + "\n".join(sections) + "</html>\n"


def _profile(track: Track, plan: Plan) -> str:
    places_m = np.linspace(plan.position_m[0], plan.position_m[-1], 400)
    starts_m, limits = np.array(track.limits).T
    limit_mps = limits[np.searchsorted(starts_m, places_m, "right") - 1]
    lines = (
        f'<polyline class="{name}" points="'
        + " ".join(f"{x},{(limits.max() - v) / KMH + 5:.1f}" for x, v in enumerate(speeds))
        + '"/>'
        for name, speeds in (("limit", limit_mps), ("speed", plan.speed_at(places_m)))
    )
    box = f'viewBox="0 0 399 {limits.max() / KMH + 5:.0f}" preserveAspectRatio="none"'
    return (
        f'<svg {box} role="img" aria-label="Speed and limit along the line">{"".join(lines)}</svg>'
    )


def _table(steps: Sequence[CardRow]) -> str:
    rows = [["from km", "to km", "at min:s", "do", "km/h", "about notch"]]
    rows += [
        [
            *(f"{s.from_m / 1e3:.2f}", f"{s.to_m / 1e3:.2f}"),
            f"{round(s.after_s) // 60}:{round(s.after_s) % 60:02}",
            *(s.action, "" if s.target_kmh is None else str(s.target_kmh), str(s.notch or "")),
        ]
        for s in steps
    ]
    width = 6 if any(step.notch for step in steps) else 5
    cells = (
        "".join(f"<{'td' if k else 'th'}>{cell}" for cell in row[:width])
        for k, row in enumerate(rows)
    )
    return f"<table><tr>{'<tr>'.join(cells)}</table>"
