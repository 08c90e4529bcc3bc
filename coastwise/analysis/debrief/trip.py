"""Debrief one file: replay it, judge it, and sum it up."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from coastwise.analysis.debrief.judging import Debrief, debrief
from coastwise.analysis.debrief.logbook import OVERSPEED, Logbook
from coastwise.analysis.debrief.page import ReportedTrip
from coastwise.analysis.logged.logged_trip import LoggedTrip
from coastwise.analysis.replay.engine import Comparison, Moment, replay
from coastwise.analysis.replay.what_if import WhatIf
from ground_sim.direct import DirectLoop
from ground_sim.scenario.scenario import Scenario
from onboard.radio.orders import with_limits
from onboard.settings import Setup
from railcore.formats.notes import collected
from railcore.units import KMH
from railcore.wire.messages import TemporaryLimit
from wayside.traffic.service import Service


@dataclass
class _Part:
    """What a log holds of one service."""

    logbook: Logbook
    setup: Setup
    made_from: tuple[object, ...] = ()


def debrief_trip(path: Path, what_if: WhatIf) -> tuple[list[ReportedTrip], dict[str, Any]]:
    """An entry for each service on which the train moved, and the figures of them all."""
    with collected() as notices:
        trip, setup = what_if.open(path)
    comparison, parts = Comparison(), list[_Part]()
    for moment in replay(trip, setup) if setup else ():
        comparison.observe(moment)
        _follow(parts, moment)
    results = [result for part in parts if (result := debrief(part.logbook, part.setup))]
    notices += [f"{trip.cut}; debriefed up to the cut"] if trip.cut else []
    if results and isinstance(trip, LoggedTrip):
        faults = [fault for fault in results[0].faults if fault.what == OVERSPEED]  # it had no unit
        results = [_with_advice(replace(results[0], faults=faults))]
        notices.append("the driver saw no advice, and slowing for a signal counts as avoidable")
    figures = msgspec.to_builtins(comparison.summary) | {
        "trip": str(path),
        "complete": not trip.cut,
    }
    if not results:
        notices.append("the train was not seen to move, so there is nothing to debrief")
        return [ReportedTrip(path.name, None, "; ".join(notices))], figures
    figures |= _figures(results)
    if len(parts) == 1 and not (setup and setup.duty):
        return [ReportedTrip(path.name, results[0], "; ".join(notices))], figures
    figures["services"] = [{"service": r.setup.train_id} | _figures([r]) for r in results]
    entries = [
        ReportedTrip(
            f"{r.setup.train_id} in {path.name}", r, "; ".join(notices) * (r is results[-1]), True
        )
        for r in results
    ]
    return entries, figures


def _follow(parts: list[_Part], moment: Moment) -> None:
    """A service is judged with the stops, the consist and the limits that it ended with."""
    unit = moment.unit
    setup, limits = unit.service_setup, unit.duty_view.limits
    if not parts or parts[-1].setup.train_id != setup.train_id:
        parts.append(_Part(Logbook(), setup))
    part = parts[-1]
    part.logbook.observe(moment)
    if part.made_from != (made_from := (setup, limits)):
        lower = tuple(TemporaryLimit(t.from_m, t.to_m, t.speed_kmh * KMH) for t in limits)
        zone = unit.duty.timezone or setup.timezone
        part.setup = replace(setup, track=with_limits(setup.track, lower), timezone=zone)
        part.made_from = made_from


def _figures(results: list[Debrief]) -> dict[str, Any]:
    followed, judged = (
        sum(pair[k] for result in results for pair in result.compliance.values()) for k in (0, 1)
    )
    lateness_s = [r.worst_lateness_s for r in results if r.worst_lateness_s is not None]
    figures = {
        "net_kwh": sum(result.net_kwh for result in results),
        "optimal_kwh": sum(result.optimal_kwh for result in results),
        "compliance_percent": 100 * followed / judged if judged else None,
        "worst_lateness_s": max(lateness_s, default=None),
        "faults": sum(len(result.faults) for result in results),
        "other_stops": sum(len(result.other_stops_m) for result in results),
        "top_speed_kmh": max(s.speed_mps for result in results for s in result.samples) / KMH,
    }
    if advised := results[0].advised:
        figures |= {"advised_kwh": advised.net_kwh, "advised_late_s": advised.late_s}
    return figures


def _with_advice(trip: Debrief) -> Debrief:
    """Drive the same run in closed loop, with a simulated human who follows the advice."""
    setup = trip.setup
    scenario = Scenario(setup.track, Service(setup.train_id, setup.train, trip.as_run))
    outcome = DirectLoop(scenario, "human").run()
    rows = np.array([(row[0], row[2] * KMH) for row in outcome.rows])
    late_s = trip.as_run.start_s + outcome.time_s - trip.ended_s
    return trip.with_advised(rows[:, 0], rows[:, 1], late_s) if outcome.arrived else trip
