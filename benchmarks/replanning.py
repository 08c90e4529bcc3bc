"""Time every re-plan that the cab makes on whole trips, from its request to its instructions."""

import time

import numpy as np

from benchmarks.long_trip import long_trip
from ground_sim.direct import DirectLoop
from ground_sim.scenario.scenario import DEMO, load_scenario


class Timed(DirectLoop):
    """Processor time, so that other work on the machine matters less."""

    free_ms: list[float]
    held_ms: list[float]

    def plan(self, now_s: float, solved: bool = True) -> None:
        request, began_s = self.runner.request, time.process_time()
        guidance = self.runner.solve(now_s, solved)
        if request and request.earlier and guidance:
            held = bool(guidance.plan.releases)
            (self.held_ms if held else self.free_ms).append(1e3 * (time.process_time() - began_s))


def main() -> None:
    Timed.free_ms, Timed.held_ms = [], []
    for scenario in (load_scenario(DEMO), long_trip(0.5)):
        for driver in ("ideal", "human"):
            Timed(scenario, driver).run()
    for name, times_ms in (
        ("all", Timed.free_ms + Timed.held_ms),
        ("with no signal in the way", Timed.free_ms),
        ("with a signal in the way", Timed.held_ms),
    ):
        median, p99 = np.percentile(times_ms, (50, 99))
        print(f"warm re-plan, {name} ({len(times_ms)}): median {median:.1f} ms, p99 {p99:.1f} ms")


if __name__ == "__main__":
    main()
