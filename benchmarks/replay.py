"""Speed and peak memory of `coastwise replay`: a trip over CAN, then 1 and 10 hours."""

import json
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

from benchmarks.long_trip import long_trip
from coastwise.cli.trips import drive_direct
from ground_sim.bench.live import run_live
from ground_sim.bench.rig import local_rig
from ground_sim.scenario.imperfections import RadioFaults
from ground_sim.scenario.scenario import DEMO, load_scenario
from ground_sim.world.world import World

# A child inherits its parent's peak from getrusage, so it reads its own from the kernel.
_REPLAY = """
import atexit, re
from coastwise.main import main
atexit.register(lambda: print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]))
main()
"""


def measure(name: str, trip: Path) -> float:
    """Print the figures of one replay, start-up included, and return its peak in MB."""
    command = [sys.executable, "-c", _REPLAY, "replay", str(trip), "--json"]
    began_s = time.perf_counter()
    answer, peak_kb = subprocess.check_output([*command, "--csv", f"{trip}.csv"]).splitlines()
    result, peak_mb = json.loads(answer), int(peak_kb) * 1024 / 1e6
    pace = result["duration_s"] / (time.perf_counter() - began_s)
    print(
        f"{name}: {result['duration_s']:.0f} s, log {trip.stat().st_size / 1e6:.1f} MB, "
        f"{result['advice_differences']} differences, {pace:.0f} times real time, "
        f"peak {peak_mb:.0f} MB",
        flush=True,
    )
    return peak_mb


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        trip = Path(folder) / "trip.mcap"
        faults = RadioFaults(loss=0.2, delay_s=2, silences_s=((300, 360),), prediction_error_s=10)
        scenario = replace(load_scenario(DEMO), radio=faults)
        with local_rig(scenario, "human", "can", None, trip) as wiring:
            run_live(World(scenario, "human", 0), wiring, 100, lambda *_: None)
        measure("over CAN with radio faults", trip)
        peaks_mb = []
        for hours in (1, 10):
            drive_direct(long_trip(hours), "ideal", 0, trip)
            peaks_mb.append(measure(f"{hours} h", trip))
        print(f"10 h takes {peaks_mb[1] / peaks_mb[0]:.2f} times the memory of 1 h")


if __name__ == "__main__":
    main()
