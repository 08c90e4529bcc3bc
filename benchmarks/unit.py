"""The unit's budgets, pinned to one core and recording. Name `real-time` or `long` for one part."""

import os
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil

from benchmarks.long_trip import long_trip
from ground_sim.bench.bench_file import VIRTUAL, Bench, UnitHost
from ground_sim.bench.live import Sabotage, run_live
from ground_sim.bench.rig import Rig
from ground_sim.bench.screen_feed import ScreenFeed
from ground_sim.faults.injector import Injector
from ground_sim.scenario.scenario import Scenario
from ground_sim.scenario.script import Fault, FaultKind, FaultScript
from ground_sim.world.world import World
from onboard.screen import Screen
from railcore.wire import messages
from railcore.wire.links import LinkSettings
from railcore.wire.messages import Bulletin, Message, SignalForecast
from wayside.settings import Hold

_KILLED_S = 240


@contextmanager
def pinned(scenario: Scenario) -> Iterator[Rig]:
    """The unit gets the last core, and all the rest of the bench the others."""
    *others, core = cores = sorted(os.sched_getaffinity(0))
    host = UnitHost(shell=("taskset", "-c", str(core), "sh", "-c"))
    bench = Bench(link=LinkSettings("can", VIRTUAL), unit=host)
    os.sched_setaffinity(0, others or cores)
    with tempfile.TemporaryDirectory() as folder:
        with closing(Rig(scenario, "ideal", bench, Path(folder) / "trip.mcap")) as rig:
            yield rig
        os.sched_setaffinity(0, cores)


def unit_process() -> psutil.Process:
    return next(p for p in psutil.Process().children() if "onboard" in p.cmdline())


class Wavering(Injector):
    """Moves each bulletin's clear time by several seconds, so that each calls for a new plan."""

    def __init__(self, faults: tuple[Fault, ...]) -> None:
        super().__init__(faults, "1", 0)
        self.sent_wall_s: dict[float, float] = {}
        """By the clear time that was sent."""
        self._count = 0

    def spoil_messages(self, arrivals: list[Message], now_s: float) -> list[Message]:
        return [self._moved(topic, payload) for topic, payload in arrivals]

    def _moved(self, topic: str, payload: bytes) -> Message:
        bulletin = messages.parse(payload, Bulletin)
        assert bulletin
        self._count += 1
        signals = list(bulletin.signals)
        for k, signal in enumerate(signals):
            if signal.clear_s is not None:
                clear_s = round(signal.clear_s + 6 * (self._count % 2) + self._count / 1e3, 3)
                signals[k] = SignalForecast(signal.signal, "stop", clear_s, 3.0)
                self.sent_wall_s[clear_s] = time.monotonic()
        moved = Bulletin(bulletin.sequence, bulletin.issued_s, bulletin.expires_s, tuple(signals))
        return messages.message(topic, moved)


def real_time() -> None:
    """Four minutes of a 20 km leg towards a red signal that is in the way; then a restart."""
    script = FaultScript(
        faults=(Fault(kind=FaultKind.UNIT_KILLED, at_s=_KILLED_S, for_s=1),), until_s=255
    )
    scenario = replace(long_trip(0.25), holds=(Hold(signal="9", until_s=450),), script=script)
    injector, answers_s = Wavering(script.faults), list[float]()
    marks: dict[str, float] = {}

    def see(screen: Screen | None) -> None:
        if screen and screen.advice.action and "started" in marks:
            marks.setdefault("advised", time.monotonic())
        elif screen and screen.time_s and not screen.planning:
            for signal in screen.signals:
                clear_s = round(screen.time_s + (signal.clears_in_s or 0), 3)
                if sent_s := injector.sent_wall_s.pop(clear_s, None):
                    answers_s.append(time.monotonic() - sent_s)

    def switch(fault: Fault, begins: bool) -> bool:
        if begins:
            cpu_s = sum(unit.cpu_times()[:2]) - marks["cpu_s"]
            marks.update(
                cpu=cpu_s / (time.monotonic() - marks["began"]), rss=unit.memory_info().rss
            )
        else:
            marks["started"] = time.monotonic()
        return rig.switch(fault, begins)

    with pinned(scenario) as rig, closing(ScreenFeed(rig.wiring.page, see)):
        unit = unit_process()
        marks.update(began=time.monotonic(), cpu_s=sum(unit.cpu_times()[:2]))
        world = World(scenario, "ideal", 0)
        outcome = run_live(world, rig.wiring, 1, lambda *_: None, Sabotage(injector, switch))
    median_ms, p99_ms = 1e3 * np.percentile(answers_s[1:], (50, 99))
    print(f"sensor frame to display push: p99 {outcome.latency_p99_ms:.1f} ms (at most 20)")
    print(
        f"new prediction to new advice, {len(answers_s) - 1} times: median {median_ms:.0f} ms, "
        f"p99 {p99_ms:.0f} ms (at most 150)"
    )
    print(f"mean CPU {marks['cpu']:.1%} (at most 10); memory {marks['rss'] / 1e6:.0f} MB (150)")
    print(f"start to first advice: {marks['advised'] - marks['started']:.1f} s (at most 3)")


def long() -> None:
    """Eight simulated hours, as fast as the wires allow."""
    scenario, by_hour_mb = long_trip(8.25), list[float]()

    def watch(world: World, _screen: Screen | None) -> None:
        if world.now_s >= 3600 * (len(by_hour_mb) + 1):
            by_hour_mb.append(unit.memory_info().rss / 1e6)

    with pinned(scenario) as rig:
        unit = unit_process()
        run_live(World(scenario, "ideal", 0), rig.wiring, 1000, watch)
    print("memory after each hour, MB:", *(f"{mb:.1f}" for mb in by_hour_mb), "(at most 150)")


if __name__ == "__main__":
    for name in sys.argv[1:] or ("real-time", "long"):
        {"real-time": real_time, "long": long}[name]()
