"""Fit more trains into a fixed timetable, by searching each way through its gaps."""

import math
from collections.abc import Iterable, Sequence
from itertools import combinations, cycle, islice, pairwise, product
from typing import NamedTuple

from msgspec.structs import replace

from railcore import InputError
from railcore.network.file import CallEntry, ServiceEntry
from railcore.network.layout import Network
from railcore.network.paths import WAITS_SHORT_M, BookedTrain, EventKind
from wayside.traffic.chainage import routes
from wayside.traffic.slots import Slots, clashes

_MOST_WAYS = 48
_FLIGHTS = (1, 4, 16)


class Wish(NamedTuple):
    """Trains that are wanted, in equal numbers both ways, wholly within a span of time."""

    train: str
    route: tuple[str, ...]
    from_s: float
    to_s: float


def wish_for(network: Network, train: str, between: tuple[str, str] | None) -> Wish:
    """Over the whole time of the timetable, along one of its routes."""
    if train not in network.trains:
        raise InputError(f"{network.source}: trains: there is none called '{train}'")
    services = network.services.values()
    span_s = max(min(s.due_s[1] for s in services), 0), max(s.due_s[-1] for s in services)
    for route in (chainage.route for chainage in routes(network)):
        ends = between or (route[0], route[-1])
        if ends[0] != ends[1] and {*ends} <= {*route}:
            first, last = sorted(map(route.index, ends))
            return Wish(train, route[first : last + 1], *span_s)
    raise InputError(f"{network.source}: no route leads between '{ends[0]}' and '{ends[1]}'")


class Way(NamedTuple):
    """One choice of places at which to stand aside, as a service that leaves at time 0."""

    entry: ServiceEntry
    service: BookedTrain

    def timed(self, name: str, times_s: Sequence[float]) -> ServiceEntry:
        leaves_s = {
            event.place: time_s - times_s[1]
            for event, time_s in zip(self.service.path.events, times_s, strict=True)
            if event.kind is EventKind.DEPART
        }
        calls = tuple(replace(call, depart_s=leaves_s.get(call.at)) for call in self.entry.calls)
        return replace(self.entry, id=name, depart_s=times_s[1], calls=calls)

    def earliest(self, slots: Slots, not_before_s: Sequence[float]) -> list[float]:
        due_s = self.service.due_s
        legs_s = [0.0, *(b - a for a, b in pairwise(due_s))]
        return slots.earliest(self.service.path, not_before_s, legs_s)


def ways(network: Network, wish: Wish, wait_s: float = 0.0) -> list[list[Way]]:
    """For each direction: straight through, or with waits in loops that the train fits, fewest
    first."""
    found = []
    for route in (wish.route, wish.route[::-1]):
        through = ServiceEntry(id="", train=wish.train, route=route, depart_s=0, slack_percent=5)
        length_m = network.service(through).path.train.length_m + WAITS_SHORT_M
        places = (network.places[name] for name in route[1:-1])
        loops = [place.name for place in places if place.tracks > 1 and place.length_m >= length_m]
        choices = (names for k in range(len(loops) + 1) for names in combinations(loops, k))
        entries = [
            replace(through, calls=tuple(CallEntry(at=name, dwell_s=wait_s) for name in names))
            for names in islice(choices, _MOST_WAYS)
        ]
        found.append([Way(entry, network.service(entry)) for entry in entries])
    return found


def taken_by(services: Iterable[BookedTrain]) -> Slots:
    slots, services = Slots(), list(services)
    if found := clashes(services):
        raise InputError("the timetable has a conflict: {} and {} both need {}".format(*found[0]))
    for service in services:
        slots.take(service.train_id, service.path, service.due_s)
    return slots


def fit(
    network: Network,
    wish: Wish,
    each_way: float = math.inf,
    flight: int = 1,
    wait_costs_s: float = 0.0,
) -> list[ServiceEntry]:
    """Add the train that arrives soonest, `flight` times in one direction and then in the other,
    until there are `each_way` or no more fit. Each wait on the way counts as `wait_costs_s`."""
    slots, choices = taken_by(network.services.values()), ways(network, wish)
    # More trains never make a way sooner, so its last times are a bound for its next.
    bounds_s = [[[t + wish.from_s for t in way.service.due_s] for way in side] for side in choices]
    placed: tuple[list[ServiceEntry], ...] = ([], [])

    def best(side: int) -> int | None:
        times_s, fresh = bounds_s[side], set()
        while costs := [
            (times_s[k][-1] + wait_costs_s * len(way.entry.calls), k)
            for k, way in enumerate(choices[side])
            if times_s[k][-1] <= wish.to_s
        ]:
            if (k := min(costs)[1]) in fresh:
                return k
            times_s[k] = choices[side][k].earliest(slots, times_s[k])
            fresh.add(k)
        return None

    for side in cycle((0, 1)):
        for _ in range(int(min(flight, each_way - len(placed[side])))):
            if (k := best(side)) is None:
                each_way = len(placed[side])
                break
            name = freight_name(network, wish, side, len(placed[side]))
            slots.take(name, choices[side][k].service.path, bounds_s[side][k])
            placed[side].append(choices[side][k].timed(name, bounds_s[side][k]))
        if min(map(len, placed)) >= each_way:
            break
    return [entry for entries in placed for entry in entries[: int(each_way)]]


def fit_most(network: Network, wish: Wish) -> list[ServiceEntry]:
    """Trains that follow each other use single track best, and one that waits fills a loop. So
    several sizes of flight are tried, with and without a preference for running through."""
    tries = product(_FLIGHTS, (0.0, wish.to_s - wish.from_s))
    return max((fit(network, wish, math.inf, *each) for each in tries), key=len)


def freight_name(network: Network, wish: Wish, side: int, k: int) -> str:
    """Numbered on from the trains that there are."""
    return f"{wish.train} path {len(network.services) + 2 * k + side + 1}"
