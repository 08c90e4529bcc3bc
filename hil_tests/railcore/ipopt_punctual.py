"""The least energy of any punctual run, by IPOPT on ever finer grids, for one of the referee's
stop-to-stop cases: `python -m hil_tests.railcore.ipopt_punctual CASE`.

The problem is stated by the referee's own `baseline.py`, and only its grid is replaced.
"""

import json
import sys
from pathlib import Path
from unittest.mock import patch

import numpy as np

REFEREE = Path(__file__).resolve().parents[3] / "shared" / "referee"


def gap_percent(case_id, step_m, late_s=0.0):
    """Against the referee's reference, as the referee counts it."""
    with (
        patch.object(sys, "path", [str(REFEREE), *sys.path]),
        patch.object(sys, "dont_write_bytecode", True),
    ):
        import baseline

    cases = json.loads((REFEREE / "cases.json").read_text(encoding="utf-8"))
    (case,) = (case for case in cases if case["id"] == case_id)
    case["timing_points"][-1][2] += late_s
    track = baseline.Track(baseline.load("tracks", case["track"]))
    train = baseline.Train(baseline.load("trains", case["train"]))

    def grid(track, start, end):
        breaks = [at for at in track.breaks if start < at < end]
        return np.union1d(np.arange(start, end, step_m), [*breaks, end])

    exact = {"print_level": 0, "sb": "yes", "tol": 1e-6, "max_iter": 250}
    options = {"ipopt": {"ipopt": exact}}
    with patch.multiple(baseline, grid=grid, OPTIONS=options, CREEP=1e-6):
        net_kwh = baseline.build("ipopt", track, train, case)()
    return 100 * (net_kwh - case["net_kwh"]) / case["drawn_kwh"]


if __name__ == "__main__":
    for step_m in (8, 4, 2, 1):
        print(f"steps of {step_m} m: {gap_percent(sys.argv[1], step_m):+.3f} %", flush=True)
    print(f"steps of 1 m, and 0.1 s late: {gap_percent(sys.argv[1], 1, 0.1):+.3f} %")
