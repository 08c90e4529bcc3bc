"""One centre, 2,000 running trains and Mosquitto: `python -m benchmarks.fleet [--seconds S]`."""

import argparse
import json
import queue
import shutil
import subprocess
import sys
import tempfile
import time
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from importlib import import_module
from itertools import pairwise
from pathlib import Path

import numpy as np
import psutil

from ground_sim.scenario.network import NetworkScenario, Simulation, save_scenario
from ground_sim.scenario.scenario import DEMO
from ground_sim.train.network_train import LIGHT
from ground_sim.world.routed_railway import RoutedRailway
from railcore import load_train
from railcore.network.file import (
    CallEntry,
    Disturbances,
    LineEntry,
    NetworkFile,
    Place,
    ServiceEntry,
)
from railcore.network.layout import Network
from railcore.wire import field, messages
from railcore.wire.messages import Message
from railcore.wire.mqtt import Mqtt

_TARGET_S = 2.0
_SPARE = 1.1  # at any time some wait to enter, or stand
_LEGS = 5
_WARM_UP_S = 90  # until all have been put on their platforms and are due out
_SLICES = 20  # of each second, over which its reports are spread
_PATIENCE_S = 120.0


def fleet(trains: int) -> Network:
    """One line with a station every 5 km, and every tenth stretch single. From each station a
    train leaves in each direction, an express or a stopping train by turns."""
    names = [f"S{k}" for k in range(trains // 2 + _LEGS)]
    lines = tuple(
        LineEntry(
            between=pair, length_m=4200, blocks=2, tracks=1 if k % 10 == 9 else 2, limit_kmh=140
        )
        for k, pair in enumerate(pairwise(names))
    )
    services = tuple(
        ServiceEntry(
            id=f"{way}{k}",
            train="stopper" if k % 2 else "express",
            route=tuple(route),
            depart_s=60 + k % 20,
            calls=tuple(CallEntry(at=name) for name in route[1:-1] if k % 2),
        )
        for k in range(trains // 2)
        for way, step in (("D", 1), ("U", -1))
        for route in [names[k : k + _LEGS + 1][::step]]
    )
    file = NetworkFile(
        places=tuple(Place(name=name, tracks=4) for name in names),
        lines=lines,
        trains={},
        services=services,
        disturbances=Disturbances(long_dwell_s=15, incident_chance=0.05, power_loss=0.15),
    )
    kinds = {name: load_train(DEMO.parent / f"{name}.json") for name in ("express", "stopper")}
    return Network(file, kinds)


@contextmanager
def centre_on_mosquitto(network: Network) -> Iterator[tuple[str, psutil.Process]]:
    brokers = import_module("hil_tests.brokers")
    with ExitStack() as stack:
        folder, port = Path(stack.enter_context(tempfile.TemporaryDirectory())), brokers.free_port()
        stack.enter_context(brokers.mosquitto(port, folder))
        scenario = json.dumps(str(save_scenario(network, folder / "network")))
        (config := folder / "wayside.toml").write_text(
            f'version = 1\nnetwork = {scenario}\nbroker = "127.0.0.1:{port}"\npage.port = 0\n'
        )
        flags = "--config", str(config), "--json", "--until-eof"
        command = [sys.executable, "-m", "coastwise", "wayside", *flags]
        centre = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        stack.enter_context(centre)
        assert centre.stdout
        yield json.loads(centre.stdout.readline())["broker"], psutil.Process(centre.pid)


class FieldSide:
    """The simulated world on one connection, so that its messages keep their order. The centre
    forecasts on each tick, and its heartbeat follows that forecast's last bulletin."""

    def __init__(self, network: Network, broker: str) -> None:
        scenario = NetworkScenario(network, Simulation(report_every_s=5))
        self.world = RoutedRailway(scenario, LIGHT, 0, 1.0)
        self._inbox: queue.SimpleQueue[tuple[float, Message]] = queue.SimpleQueue()
        topics = [field.HEARTBEAT_TOPIC, field.ALL_COMMANDS_TOPIC, *field.ALL_CABS_TOPICS]
        self.radio = Mqtt(broker, topics, lambda heard: self._inbox.put((time.monotonic(), heard)))
        self._unanswered: deque[tuple[float, float]] = deque()  # a report's tick, and when it went
        self.latencies_s: list[float] = []
        self.heard = self.with_clear_times = 0

    def second(self, ends_s: float | None) -> None:
        """In real time, or with None as fast as the centre answers."""
        sent, now_s = self.world.sent(), self.world.now_s
        reports = [message for message in sent if message[0].endswith("/position")]
        for k in range(_SLICES):
            self.radio.publish(some := reports[k::_SLICES])
            if ends_s:
                self._unanswered += [(now_s, time.monotonic())] * len(some)
                time.sleep(max(ends_s - 1 + (k + 1) / _SLICES - time.monotonic(), 0))
            if k == 0:
                self.listen(wait=False)
                self.world.move()
        self.radio.publish(sent[len(reports) :])
        while not ends_s and self.world.centre_heard_s < now_s:
            self.listen(wait=True)

    def listen(self, wait: bool) -> None:
        while wait or not self._inbox.empty():
            heard_s, message = self._inbox.get(timeout=_PATIENCE_S)
            self.world.receive(message)
            wait, self.heard = False, self.heard + 1
            self.with_clear_times += b'"clear_s":' in message[1].replace(b'"clear_s":null', b"")
            while self._unanswered and self._unanswered[0][0] <= self.world.centre_heard_s:
                self.latencies_s.append(heard_s - self._unanswered.popleft()[1])

    def meet(self) -> None:
        tick = messages.message(field.CLOCK_TOPIC, field.Tick(self.world.now_s - 1))
        for _ in range(round(_PATIENCE_S)):
            self.radio.publish([tick])
            time.sleep(1)
            self.listen(wait=False)
            if self.heard:
                return
        raise TimeoutError("the centre does not answer")

    def finish(self) -> None:
        while self._unanswered:
            self.listen(wait=True)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=300)
    parser.add_argument("--trains", type=int, default=2000)
    arguments = parser.parse_args()
    if not (shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin")):
        print("Fleet benchmark not run: it needs Mosquitto.")
        return 0
    network, seconds = fleet(round(_SPARE * arguments.trains)), arguments.seconds
    with centre_on_mosquitto(network) as (broker, centre):
        simulated = FieldSide(network, broker)
        world, memory_mb, on_line, moving = simulated.world, [], [], []
        with closing(simulated.radio):
            simulated.meet()
            for _ in range(_WARM_UP_S):
                simulated.second(None)
            simulated.heard = simulated.with_clear_times = 0
            began_s, cpu_s = time.monotonic(), sum(centre.cpu_times()[:2])
            for k in range(seconds):
                simulated.second(began_s + k + 1)
                memory_mb.append(centre.memory_info().rss / 1e6)
                on_line.append(sum(train.entered > 0 for train in world.trains.values()))
                moving.append(sum(train.motion.speed_mps > 0 for train in world.trains.values()))
            took_s, cpu_s = time.monotonic() - began_s, sum(centre.cpu_times()[:2]) - cpu_s
            simulated.finish()
    median_s, p99_s, worst_s = np.percentile(simulated.latencies_s, (50, 99, 100))
    thirds = ", ".join(f"{np.median(part):.0f}" for part in np.array_split(memory_mb, 3))
    print(
        f"{seconds} s in {took_s:.1f} s, with at least {min(on_line):,} trains on the line and "
        f"{np.mean(moving):,.0f} moving on average; {len(world.checker.violations)} violations\n"
        f"{len(simulated.latencies_s):,} reports up; {simulated.heard:,} messages down, "
        f"{simulated.with_clear_times:,} with clear times\n"
        f"Report to new clear times: median {median_s:.2f} s, p99 {p99_s:.2f} s, "
        f"worst {worst_s:.2f} s (p99 may be {_TARGET_S:g} s)\n"
        f"Centre: {100 * cpu_s / took_s:.0f} % of a core; memory by thirds of the run {thirds} MB"
    )
    is_fair = min(on_line) >= arguments.trains and took_s < 1.02 * seconds
    return int(p99_s > _TARGET_S or not is_fair or bool(world.checker.violations))


if __name__ == "__main__":
    sys.exit(main())
