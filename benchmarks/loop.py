"""Time the closed loop on the demo scenario: in one process, then over each wire."""

import platform
import statistics
import time

from ground_sim.bench.live import run_live
from ground_sim.bench.rig import local_rig
from ground_sim.direct import DirectLoop
from ground_sim.scenario.scenario import DEMO, load_scenario
from ground_sim.scoring.outcome import Outcome
from ground_sim.world.world import World


def report(name: str, outcome: Outcome, began_s: float) -> float:
    pace = outcome.time_s / (time.perf_counter() - began_s)
    p99_ms = outcome.latency_p99_ms
    print(f"{name}: {pace:.0f} times real time, frame to screen p99 {p99_ms:.1f} ms")
    return pace


def main() -> None:
    print(f"Closed loop on {platform.machine()}, Python {platform.python_version()}")
    scenario = load_scenario(DEMO)
    paces = []
    for _ in range(5):  # a shared machine's speed varies from run to run
        began_s = time.perf_counter()
        paces.append(report("direct", DirectLoop(scenario, "ideal").run(), began_s))
    print(f"direct, median of five: {statistics.median(paces):.0f} times real time (at least 400)")
    for link in ("can", "serial"):
        with local_rig(scenario, "ideal", link, None) as wiring:
            began_s = time.perf_counter()
            report(
                link, run_live(World(scenario, "ideal", 0), wiring, 100, lambda *_: None), began_s
            )


if __name__ == "__main__":
    main()
