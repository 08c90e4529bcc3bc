"""For `inspect`: trip logs, CAN logs, and runs logged by a phone or an event recorder."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from coastwise.analysis.logged.cleaning import CleanedRun, cleaned
from coastwise.analysis.replay import can_log
from coastwise.analysis.replay.clock import TripClock
from coastwise.cli.inspect.description import Description
from onboard.recording.reader import Trip, TripLog
from railcore.formats.dates import utc_text
from railcore.formats.logs.run_logs import RunLog, read_run_log
from railcore.gnss.geometry import in_space
from railcore.units import KMH

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def trip_log(path: Path) -> Description:
    trip = TripLog(path)
    setup = trip.setup
    names = {"train": setup.train.name, "track": setup.track.name} if setup else {}
    return Description("trip", names | _extent(trip))


def bus_log(path: Path) -> Description | None:
    frames = can_log.CanLog(path)
    frames.name_unread()
    if frames.cut and not frames.counts["frames"] and path.suffix.lower() != ".csv":
        frames.check_has_odometry()
    counts = {"frames": frames.counts["frames"], "own_frames": frames.counts["ours"]}
    return Description("can", counts | _extent(frames)) if counts["frames"] else None


def _extent(trip: Trip) -> dict[str, object]:
    clock = TripClock()
    for event in trip.events():
        clock.advance(event)
    return {"duration_s": round(clock.elapsed_s, 3), "complete": not trip.cut}


def logged_run(path: Path) -> Description:
    log = read_run_log(path)
    run = cleaned(log, path)
    facts = {
        "read_as": log.read_as,
        "fixes": len(log.time_s),
        "first_utc": utc_text(log.time_s[0]) if log.dated else None,
        "duration_s": float(run.time_s[-1]),
        "distance_m": round(float(run.position_m[-1]), 1),
        "top_speed_kmh": round(float(run.speed_mps.max()) / KMH, 1),
        "top_acceleration_mps2": round(float(np.abs(run.accelerations_mps2).max()), 2),
        "stops": len(run.halts),
        "jumps": run.rejected,
        "gaps": run.gaps,
    }
    return Description("gnss", facts, partial(_draw, log, run))


def _draw(log: RunLog, run: CleanedRun, figure: "Figure") -> None:
    mapped = bool(np.isfinite(log.latitude).any())
    axes = figure.add_subplot(1, 3, (1, 2) if mapped else (1, 3))
    time_s, raw_mps = log.time_s - log.time_s[0], log.speed_mps
    if not np.isfinite(raw_mps).any():
        places_m = in_space(log.latitude, log.longitude) if mapped else log.distance_m[:, None]
        steps_m = np.linalg.norm(np.diff(places_m, axis=0), axis=1)
        raw_mps = np.append(np.nan, steps_m / np.diff(time_s))
    axes.plot(time_s, raw_mps / KMH, ".", color="0.65", markersize=3, label="as logged")
    axes.plot(run.time_s, run.speed_mps / KMH, label="filtered")
    axes.set(xlabel="s", ylabel="km/h", ylim=(0, 1.5 * run.speed_mps.max() / KMH + 1))
    axes.legend()
    if mapped:
        plan = figure.add_subplot(1, 3, 3)
        plan.scatter(log.longitude, log.latitude, c=time_s, s=3)
        plan.set(xlabel="longitude", ylabel="latitude")
        plan.set_aspect(1 / max(np.cos(np.radians(np.nanmean(log.latitude))), 0.01), "datalim")
