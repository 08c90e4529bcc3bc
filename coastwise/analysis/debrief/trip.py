"""Debrief one file: replay it, judge it, and sum it up."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from coastwise.analysis.debrief.judging import Debrief, debrief
from coastwise.analysis.debrief.logbook import OVERSPEED, Logbook
from coastwise.analysis.debrief.page import Entry
from coastwise.analysis.logged.logged_trip import LoggedTrip
from coastwise.analysis.replay.engine import Comparison, replay
from coastwise.analysis.replay.what_if import WhatIf
from ground_sim.direct import DirectLoop
from ground_sim.scenario.scenario import Scenario
from railcore.formats.notes import collected
from railcore.units import KMH
from wayside.traffic.service import Service


def debrief_trip(path: Path, what_if: WhatIf) -> tuple[Entry, dict[str, Any]]:
    with collected() as notices:
        trip, setup = what_if.open(path)
    comparison, logbook = Comparison(), Logbook()
    for moment in replay(trip, setup) if setup else ():
        comparison.observe(moment)
        logbook.observe(moment)
    result = debrief(logbook, setup) if setup else None
    notices += [f"{trip.cut}; debriefed up to the cut"] if trip.cut else []
    if result and isinstance(trip, LoggedTrip):
        faults = [fault for fault in result.faults if fault.what == OVERSPEED]  # it had no unit
        result = _with_advice(replace(result, faults=faults))
        notices.append("the driver saw no advice, and slowing for a signal counts as avoidable")
    figures = msgspec.to_builtins(comparison.summary) | {
        "trip": str(path),
        "complete": not trip.cut,
    }
    if result:
        names = ("net_kwh", "optimal_kwh", "compliance_percent", "worst_lateness_s")
        figures |= {name: getattr(result, name) for name in names}
        figures |= {"faults": len(result.faults), "other_stops": len(result.other_stops_m)}
        figures["top_speed_kmh"] = max(sample.speed_mps for sample in result.samples) / KMH
        if result.advised:
            figures |= {
                "advised_kwh": result.advised.net_kwh,
                "advised_late_s": result.advised.late_s,
            }
    else:
        notices.append("the train was not seen to move, so there is nothing to debrief")
    return Entry(path.name, result, "; ".join(notices)), figures


def _with_advice(trip: Debrief) -> Debrief:
    """Drive the same run in closed loop, with a simulated human who follows the advice."""
    setup = trip.setup
    scenario = Scenario(setup.track, Service(setup.train_id, setup.train, trip.as_run))
    outcome = DirectLoop(scenario, "human").run()
    rows = np.array([(row[0], row[2] * KMH) for row in outcome.rows])
    late_s = trip.as_run.start_s + outcome.time_s - trip.ended_s
    return trip.with_advised(rows[:, 0], rows[:, 1], late_s) if outcome.arrived else trip
