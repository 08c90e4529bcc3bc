"""Time every re-plan that the cab makes on whole trips, from its request to its instructions."""

import time
from dataclasses import replace

import numpy as np

from benchmarks.long_trip import long_trip
from ground_sim.direct import DirectLoop
from ground_sim.scenario.scenario import DEMO, Scenario, load_scenario
from onboard.screen import Screen
from wayside.settings import Hold

SEEDS = range(3)


class Timed(DirectLoop):
    """A re-plan is the answer to a request and all of the next step, which first shows its
    instructions. This is processor time, so that other work on the machine matters less."""

    def __init__(self, scenario: Scenario, driver: str, seed: int) -> None:
        super().__init__(scenario, driver, seed)
        self.replans: list[tuple[float, int, bool]] = []
        """The time in ms, the number of signals in the way, and whether the optimum was solved."""
        self._unshown: tuple[float, int, bool] | None = None

    def plan(self, now_s: float, solved: bool = True) -> None:
        request, began_s = self.runner.request, time.thread_time()
        guidance = self.runner.solve(now_s, solved)
        if request and request.earlier and guidance:
            is_solved = guidance.plan is not request.earlier.plan
            self._unshown = time.thread_time() - began_s, len(guidance.plan.releases), is_solved

    def step(self) -> Screen:
        unshown, self._unshown, began_s = self._unshown, None, time.thread_time()
        screen = super().step()
        if unshown:
            step_s = time.thread_time() - began_s - (self._unshown[0] if self._unshown else 0.0)
            self.replans.append((1e3 * (unshown[0] + step_s), *unshown[1:]))
        return screen


def four_signals() -> Scenario:
    """Signals 2 km apart clear one after another, as behind a slower train."""
    holds = tuple(Hold(signal=str(5 + 2 * k), until_s=290 + 75 * k) for k in range(4))
    return replace(long_trip(0.25), holds=holds)


def main() -> None:
    replans = []
    for scenario in (load_scenario(DEMO), long_trip(0.5), four_signals()):
        for driver, seed in (("ideal", 0), *(("human", seed) for seed in SEEDS)):
            loop = Timed(scenario, driver, seed)
            loop.run()
            replans += loop.replans
    times_ms, signals, is_solved = np.array(replans).T
    for name, chosen in (
        ("all", signals >= 0),
        ("with no signal in the way", signals == 0),
        ("with signals in the way", signals > 0),
        ("  of those, with a new optimum", (signals > 0) & (is_solved > 0)),
        ("  of those, with several signals", signals > 1),
    ):
        median, p99 = np.percentile(times_ms[chosen], (50, 99))
        print(f"{name} ({chosen.sum()} re-plans): median {median:.1f} ms, p99 {p99:.1f} ms")


if __name__ == "__main__":
    main()
