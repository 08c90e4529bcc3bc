"""Ruf's table 1: how many trains get through in ten hours, under fixed and under moving block."""

import math
import random
from collections import deque
from collections.abc import Iterator
from itertools import accumulate, product
from typing import Any, NamedTuple

from ground_sim.scenario.network import NetworkScenario
from ground_sim.studies import ruf
from ground_sim.studies.runner import Each
from ground_sim.train.network_train import LIGHT
from ground_sim.world.routed_railway import RoutedRailway
from railcore.network.file import Control, ServiceEntry
from railcore.network.layout import Network
from railcore.network.paths import BookedTrain
from wayside.centre import Centre, Duties
from wayside.settings import Territory
from wayside.traffic.on_demand import OnDemand
from wayside.traffic.slots import Slots

PAPER = {"I": (48, 201), "II": (37, 172), "III": (35, 69), "IV": (47, 284)}
PATTERNS = {
    "I": "both ways, whenever the way is free",
    "II": "the two directions by turns",
    "III": "random times and directions, 10 trains an hour",
    "IV": "one way, whenever the way is free",
}
RUF_LAYOUT = ruf.Layout(((0, 20), (40, 60), (80, 100)))
BLOCKS_STEP_S = 10.0
_RANDOM_EVERY_S = 360.0
_MORE_THAN_FIT_S = 40.0


class BlocksCase(NamedTuple):
    pattern: str
    control: Control
    real: bool
    seed: int = 0
    span_s: float = ruf.SPAN_S


class Count(NamedTuple):
    trains: int
    """That reach the far end within the span."""
    from_left: int
    most_at_once: int
    mean_at_once: float
    violations: int


class _Queued(RoutedRailway):
    """Trains come forward one at a time: each when it is due and the one before it has left."""

    queues: list[deque[BookedTrain]]

    def _ready(self) -> Iterator[BookedTrain]:
        for queue in filter(None, self.queues):
            if len(self.times_s.get(queue[0].train_id, ())) > 1:
                queue.popleft()
            if queue and queue[0].train_id not in self.times_s and queue[0].due_s[0] <= self.now_s:
                yield queue[0]


def simulate(case: BlocksCase) -> Count:
    entries = tuple(
        ServiceEntry(
            id=route[0],
            train="freight",
            route=route,
            depart_s=0,
            slack_percent=0,
        )
        for route in (ruf.ROUTE, ruf.ROUTE[::-1])
    )
    file = ruf.line(RUF_LAYOUT, case.control, entries)
    network = Network(file, {"freight": ruf.freight_train(case.real)})
    paths, planned = [s.path for s in network.services.values()], list(_offered(network, case))
    network.services = {service.train_id: service for service in planned}
    world = _Queued(NetworkScenario(network), LIGHT, case.seed, BLOCKS_STEP_S)
    sides = [deque(s for s in planned if s.path.forwards == way) for way in (True, False)]
    world.queues = [deque(planned)] if case.pattern == "II" else sides
    centre = Centre(Territory(network, slots=Slots()), Duties(False, math.inf))
    order = OnDemand(centre.traffic, paths)
    while world.now_s < case.span_s and not world.finished:
        order.admit(centre.signalling.active.values(), world.now_s)
        world.run(centre, world.now_s + BLOCKS_STEP_S)
    changes = [(times_s[1], 1) for times_s in world.times_s.values() if len(times_s) > 1]
    changes += [(trip.times_s[-2], -1) for trip in world.trips.values()]
    return Count(
        len(world.trips),
        sum(network.services[name].path.forwards for name in world.trips),
        max(accumulate(change for _, change in sorted(changes)), default=0),
        round(sum(change * (1 - time_s / case.span_s) for time_s, change in changes), 1),
        len(world.checker.violations),
    )


def _offered(network: Network, case: BlocksCase) -> Iterator[BookedTrain]:
    """More trains than the line can take, except at random times."""
    firsts, offered_s = list(network.services.values()), 0.0
    rng = random.Random(f"blocks {case.seed}")
    for k in range(round(case.span_s / _MORE_THAN_FIT_S)):
        first = firsts[0 if case.pattern == "IV" else k % 2]
        if case.pattern == "III":
            first, offered_s = rng.choice(firsts), offered_s + rng.expovariate(1 / _RANDOM_EVERY_S)
        yield first._replace(train_id=str(k + 1), due_s=[t + offered_s for t in first.due_s])


def compare(seed: int = 0, each: Each = map) -> dict[str, Any]:
    controls: tuple[Control, ...] = ("fixed", "moving")
    cases = [
        BlocksCase(p, c, real, seed) for real, p, c in product((False, True), PATTERNS, controls)
    ]
    counts = dict(zip(cases, each(simulate, cases), strict=True))

    def row(pattern: str, real: bool) -> dict[str, Any]:
        found: dict[str, Any] = {"name": pattern, "pattern": PATTERNS[pattern]}
        for control, paper in zip(controls, PAPER[pattern], strict=True):
            figures = counts[BlocksCase(pattern, control, real, seed)]._asdict()
            found |= {f"{control}_{key}": value for key, value in figures.items()}
            found[f"paper_{control}_trains"] = paper
        return found | {"gain": round(found["moving_trains"] / found["fixed_trains"], 2)}

    return {
        "layout": str(RUF_LAYOUT),
        "cases": [row(pattern, False) for pattern in PATTERNS],
        "real_cases": [row(pattern, True) for pattern in PATTERNS],
    }
