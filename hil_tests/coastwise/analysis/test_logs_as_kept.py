"""Gaps, uneven spacing, frozen fixes and wrong dates neither invent nor lose distance."""

from pathlib import Path

import numpy as np
import pytest

from coastwise.cli.inspect.trips import logged_run
from railcore.formats.notes import collected

LOGS = Path(__file__).parents[2] / "samples/as_kept/logs"
START = np.datetime64("2025-03-04T23:50:00")
DEGREE_M = 111_194.93


def facts(path):
    with collected():
        return logged_run(path).facts


@pytest.mark.parametrize(
    ("name", "duration_s", "distance_m", "stops", "first_utc"),
    [
        ("gap_at_a_stop.csv", 1220, 200, 1, "2025-03-04T10:00:00Z"),
        ("frozen_fix.csv", 40, 800, 0, "2025-03-04T10:00:00Z"),
        ("date_lags_midnight.nmea", 7, 140, 0, "2025-03-04T23:59:57Z"),
        ("rmc_without_date.nmea", 6, 120, 0, None),
    ],
)
def test_samples(name, duration_s, distance_m, stops, first_utc):
    found = facts(LOGS / name)
    assert (found["duration_s"], found["stops"], found["first_utc"]) == (
        duration_s,
        stops,
        first_utc,
    )
    assert found["distance_m"] == pytest.approx(distance_m, abs=2)


def drive(rng):
    """Two runs and a stop on a winding line: seconds, speeds, metres north and east."""
    knots, now_s = [(0, 0)], rng.uniform(10, 30)
    for _ in range(2):
        top_mps, rate_mps2 = rng.uniform(15, 40), rng.uniform(0.4, 0.9)
        spans_s = [0, top_mps / rate_mps2, rng.uniform(100, 300), top_mps / rate_mps2]
        knots += zip(now_s + np.cumsum(spans_s), (0, top_mps, top_mps, 0), strict=True)
        now_s = knots[-1][0] + rng.uniform(40, 400)
    time_s = np.arange(round(knots[-1][0]) + 20.0)
    speeds = np.interp(time_s, *zip(*knots, strict=True))
    steps_m = np.append(0, (speeds[1:] + speeds[:-1]) / 2)
    bearings = 0.5 * np.sin(np.cumsum(steps_m) / rng.uniform(1000, 3000) + rng.uniform(0, 6))
    return (
        time_s,
        speeds,
        np.cumsum(steps_m * np.cos(bearings)),
        np.cumsum(steps_m * np.sin(bearings)),
    )


def spoil(fault, rng, time_s, speeds, north_m, east_m):
    """Changes the columns in place, and returns which fixes the log keeps."""
    keep, moving = np.ones(len(time_s), bool), np.flatnonzero(speeds > 10)
    at = rng.choice(moving)
    standing = np.flatnonzero((speeds == 0) & (time_s > moving[0]) & (time_s < moving[-1]))
    if fault == "gap over a stop":
        keep[standing[0] - rng.integers(40) : standing[-1] + rng.integers(40)] = False
    elif fault == "gap on the way":
        keep[at : min(at + rng.integers(10, 90), len(keep) - 10)] = False
    elif fault == "thin at speed":
        keep = (speeds < 8) | (time_s % rng.integers(4, 30) == 0)
    elif fault == "uneven":
        keep = rng.random(len(keep)) < rng.uniform(0.1, 0.5)
        keep[[0, -1]] = True
    elif fault == "frozen":
        held = slice(at, min(at + rng.integers(2, 60), len(keep) - 10))
        north_m[held], east_m[held] = north_m[at], east_m[at]
    elif fault == "held between fixes":
        each = np.arange(len(keep)) // 3 * 3
        north_m[:], east_m[:] = north_m[each], east_m[each]
    elif fault == "wrong days":
        for k in (0, at, len(keep) - 1):
            time_s[k] += 86_400 * rng.choice([-7168, -1, 1, 365])
    elif fault == "wrong times":
        time_s[[0, at]] = -1.7e9, time_s[at] + rng.choice([-3600, 3600, 40_000])
    elif fault == "clocks change":
        time_s[at:] += rng.choice([-3600, 3600])
    return keep


FAULTS = ("gap over a stop", "gap on the way", "thin at speed", "uneven", "frozen")
FAULTS += ("held between fixes", "wrong days", "wrong times", "clocks change")


def error_of(fault, seed, path):
    """The share by which the distance errs, and the facts."""
    rng = np.random.default_rng(seed)
    time_s, speeds, north_m, east_m = drive(rng)
    true_m, duration_s = np.trapezoid(speeds), time_s[-1]
    north_m, east_m = (
        axis + rng.normal(0, seed % 3 * 0.7, len(axis)) for axis in (north_m, east_m)
    )
    keep = spoil(fault, rng, time_s, speeds, north_m, east_m)
    rows = np.column_stack((time_s, north_m / DEGREE_M, 8 + east_m / DEGREE_M, speeds))[keep]
    lines = [["time", "lat", "lon", "speed (m/s)"]]
    lines += [[f"{START + round(s)}Z", *(f"{v:.7f}" for v in rest)] for s, *rest in rows]
    path.write_text("\n".join(",".join(line[: 3 + seed % 2]) for line in lines))
    found = facts(path)
    assert found["duration_s"] == pytest.approx(duration_s, abs=1)
    return found["distance_m"] / true_m - 1, found


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_neither_invents_nor_loses_distance(tmp_path, fault):
    for seed in range(6):
        error, found = error_of(fault, seed, tmp_path / "run.csv")
        assert abs(error) < 0.01, seed
        assert found["first_utc"].startswith("2025-03-04T23:50:0")


@pytest.mark.parametrize(
    "fixes",
    [
        [(s, 20 * min(s, 45)) for s in range(61)],
        [(s + 1700 * (s > 20), 20 * s) for s in range(46)],
    ],
    ids=["frozen to the end", "found again where it was lost"],
)
def test_a_stop_that_no_train_could_make_keeps_the_distance(tmp_path, fixes):
    rows = "".join(f"{START + s}Z,{m / DEGREE_M:.7f},8\n" for s, m in fixes)
    (tmp_path / "run.csv").write_text(f"time,lat,lon\n{rows}")
    assert facts(tmp_path / "run.csv")["distance_m"] == pytest.approx(900, abs=15)


def test_a_log_of_speeds_alone_stands_through_a_long_gap_at_a_stop(tmp_path):
    rows = "".join(f"{second},4\n" for second in (*range(11), *range(1210, 1221)))
    (tmp_path / "run.csv").write_text(f"time (s),speed (m/s)\n{rows}")
    found = facts(tmp_path / "run.csv")
    assert found["stops"] == 1 and 80 < found["distance_m"] < 120
