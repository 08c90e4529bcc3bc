"""Time every re-plan that the cab makes on whole trips, from its request to its instructions."""

import time
from dataclasses import replace

import numpy as np

from benchmarks.long_trip import long_trip
from ground_sim.direct import DirectLoop
from ground_sim.scenario.scenario import DEMO, Scenario, load_scenario
from onboard.screen import Screen
from railcore.wire.frames import Frame
from wayside.settings import Hold

SEEDS = range(3)


class Timed(DirectLoop):
    """A re-plan is the answer to a request and the unit's next step, which first shows its
    instructions. This is processor time, so that other work on the machine matters less."""

    def __init__(self, scenario: Scenario, driver: str, seed: int) -> None:
        super().__init__(scenario, driver, seed)
        self.replans: list[tuple[float, int, bool]] = []
        """The time in ms, the number of signals in the way, and whether the optimum was solved."""
        self._unshown: tuple[float, int, bool] | None = None
        self._began_s = 0.0

    def plan(self, now_s: float, solved: bool = True) -> None:
        self._note_shown()
        request, began_s = self.runner.request, time.thread_time()
        guidance = self.runner.solve(now_s, solved)
        if request and request.earlier and guidance:
            is_solved = guidance.plan is not request.earlier.plan
            self._unshown = time.thread_time() - began_s, len(guidance.plan.releases), is_solved
            self._began_s = 0.0

    def wire(self, frames: list[Frame]) -> list[Frame]:
        self._began_s = time.thread_time()
        return frames

    def shown(self, screen: Screen) -> Screen:
        self._note_shown()
        return screen

    def _note_shown(self) -> None:
        if self._unshown and self._began_s:
            took_s = self._unshown[0] + time.thread_time() - self._began_s
            self.replans.append((1e3 * took_s, *self._unshown[1:]))
            self._unshown = None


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
        ("  of those, with one signal", signals == 1),
        ("  of those, with several signals", signals > 1),
    ):
        median, p99 = np.percentile(times_ms[chosen], (50, 99))
        print(f"{name} ({chosen.sum()} re-plans): median {median:.1f} ms, p99 {p99:.1f} ms")


if __name__ == "__main__":
    main()
