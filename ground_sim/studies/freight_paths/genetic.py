"""Ruf's genetic algorithm for freight paths, with the paper's population, cost and mutations.

A gene is one train: whether it runs, when it starts, and its route. The paper does not say what
its routes are; here a route is a choice of loops in which the train stands for ten minutes.
"""

from typing import NamedTuple

import numpy as np

from railcore.network.file import ServiceEntry
from railcore.network.layout import Network
from railcore.network.paths import BookedTrain
from railcore.units import Floats, Ints
from wayside.timetabling.pathfinder import Wish, freight_name, ways
from wayside.traffic.slots import blocking_times

GENERATIONS = 5000
_BEST, _CHILDREN, _UNCHANGED = 2, 30, 18
_FRONTAL, _BACK = 10, 3
_SMALL_SHIFT_S, _LARGE_SHIFT_S = 3600, 9 * 3600
_WAIT_S = 600.0
_GENE_SLOT_S = 30


class Evolution(NamedTuple):
    entries: list[ServiceEntry]
    costs: list[int]
    """Of the best individual in each generation. At 0 all trains run, without a conflict."""


def evolve(
    network: Network, wish: Wish, each_way: int, seed: int, generations: int = GENERATIONS
) -> Evolution:
    random = np.random.default_rng(seed)
    routes = [way for side in ways(network, wish, _WAIT_S) for way in side]
    services, per_side = [way.service for way in routes], len(routes) // 2
    slots = int((wish.to_s - wish.from_s) // _GENE_SLOT_S) + 1
    last_slot = np.array(
        [(wish.to_s - wish.from_s - s.due_s[-1]) // _GENE_SLOT_S for s in services]
    )
    shifts_s = _GENE_SLOT_S * np.arange(1 - slots, slots, dtype=np.float64)
    starts_s = shifts_s[slots - 1 :] + wish.from_s
    # Trains on the same two routes collide according to the time between them alone.
    pairs = np.array([[_collisions(a, b, shifts_s) for b in services] for a in services], np.int32)
    fixed = network.services.values()
    alone = np.sum([[_collisions(a, b, starts_s) for a in services] for b in fixed], axis=0)
    alone += 10**6 * (np.arange(slots) > last_slot[:, None])
    first_route = np.repeat((0, per_side), each_way)
    one, other = np.triu_indices(2 * each_way, 1)

    def cost(genes: Ints) -> Ints:
        runs, slot, route = genes
        between = pairs[route[:, one], route[:, other], slot[:, one] - slot[:, other] + slots - 1]
        collisions = (between * runs[:, one] * runs[:, other]).sum(1)
        return np.asarray(2 * each_way + collisions + ((alone[route, slot] - 1) * runs).sum(1))

    def mutated(genes: Ints) -> Ints:
        runs, slot, route = genes
        rows, kind = np.arange(_CHILDREN), random.integers(5, size=_CHILDREN)
        small, large, removes, adds, reroutes = (kind == k for k in range(5))
        at = rows, np.argmax(random.random(runs.shape) + (runs != adds[:, None]), axis=1)
        adds &= runs[at] == 0
        reach = (small * _SMALL_SHIFT_S + large * _LARGE_SHIFT_S) // _GENE_SLOT_S
        new_route = first_route[at[1]] + random.integers(per_side, size=_CHILDREN)
        route[at] = np.where(adds | reroutes, new_route, route[at])
        shifted = slot[at] + random.integers(-reach, reach + 1)
        shifted = np.where(adds, random.integers(slots, size=_CHILDREN), shifted)
        slot[at] = shifted % (np.maximum(last_slot[route[at]], 0) + 1)
        runs[at] = (runs[at] | adds) & ~removes
        return genes

    size = _BEST + _CHILDREN + _UNCHANGED
    route = first_route + random.integers(per_side, size=(size, 2 * each_way))
    slot = random.integers(np.maximum(last_slot[route], 0).astype(int) + 1)
    population = np.array([np.ones_like(route), slot, route])
    costs, history = cost(population), []
    wheel = np.cumsum(np.arange(size, 0, -1)) / (size * (size + 1) / 2)
    for generation in range(generations + 1):
        ranked = np.argsort(costs, kind="stable")
        history.append(int(costs[ranked[0]]))
        if history[-1] == 0 or generation == generations:
            break
        pointers = (random.random() + np.arange(_CHILDREN)) / _CHILDREN  # universal sampling
        children = mutated(population[:, ranked[np.searchsorted(wheel, pointers)]])
        kept = np.concatenate((ranked[:_BEST], random.integers(size, size=_UNCHANGED)))
        population = np.concatenate((children, population[:, kept]), axis=1)
        costs = np.concatenate((cost(children), costs[kept]))
    entries = [
        routes[r].timed(
            freight_name(network, wish, *divmod(k, each_way)),
            [wish.from_s + _GENE_SLOT_S * at + time_s for time_s in services[r].due_s],
        )
        for k, (runs, at, r) in enumerate(population[:, ranked[0]].T.tolist())
        if runs
    ]
    return Evolution(entries, history)


def _collisions(moved: BookedTrain, other: BookedTrain, shifts_s: Floats) -> Ints:
    """The cost of two trains' conflicts, for each shift in time of the first: one frontal
    collision, or as many back collisions as sections overlap."""
    theirs = {section: span for section, *span in blocking_times(other.path, other.due_s)}
    spans_s = [
        (theirs[section][0] - end_s, theirs[section][1] - start_s)
        for section, start_s, end_s in blocking_times(moved.path, moved.due_s)
        if section in theirs
    ]
    opens_s, closes_s = np.sort(np.reshape(spans_s, (-1, 2)), axis=0).T
    overlaps = np.searchsorted(opens_s, shifts_s) - np.searchsorted(closes_s, shifts_s, "right")
    frontal = moved.path.forwards != other.path.forwards
    return np.asarray(_FRONTAL * (overlaps > 0) if frontal else _BACK * overlaps)
