"""All trains of a network, its remote computers and its radio, one step at a time."""

import math
import random
from bisect import bisect_left
from collections.abc import Iterator
from typing import Any, NamedTuple

from ground_sim.scenario.imperfections import Truth
from ground_sim.scenario.network import NetworkScenario, draw_mishaps
from ground_sim.scoring.checker import Checker, Sighting
from ground_sim.train.network_train import Cab, NetworkTrain
from ground_sim.train.radio import Radio
from ground_sim.world.remote import RemoteComputer
from railcore.network.layout import BOARDING_S
from railcore.network.paths import BookedTrain, EventKind, Use
from railcore.units import KWH
from railcore.wire import field, messages
from railcore.wire.field import Commands, Tick
from railcore.wire.messages import Message
from wayside.centre import NetworkCentre

ADVISED_STEP_S = 0.5
"""The longest step at which the drivers of `ground_sim.drivers` are stable."""


class TrainResult(NamedTuple):
    """What one train did."""

    times_s: list[float]
    """Of each of its events so far."""
    net_kwh: float
    delay_s: float
    """Its lateness, summed over its calls."""
    red_signal_stops: int


class NetworkWorld:
    def __init__(self, scenario: NetworkScenario, driver: str, seed: int, step_s: float) -> None:
        """An `ideal` or `human` driver gets a unit. The field ticks once a second at most."""
        self._scenario, self._driver, self._seed, self._step_s = scenario, driver, seed, step_s
        network = self._network = scenario.network
        self._mishaps = {}
        for name, service in network.services.items():
            drawn = draw_mishaps(service, network.file.disturbances, seed)
            late_s = scenario.simulation.late_s.get(name, drawn.late_s)
            self._mishaps[name] = drawn._replace(late_s=late_s)
        self._to_come = sorted(network.services.values(), key=self._ready_s, reverse=True)
        self._start_s = math.floor(min(s.due_s[0] for s in self._to_come))
        self._steps, self.now_s = 0, float(self._start_s)
        self._tick_steps = max(round(1 / step_s), 1)
        self._report_ticks = max(round(scenario.simulation.report_every_s / max(step_s, 1)), 1)
        crossings: dict[str, set[str]] = {}
        for path in {service.path for service in self._to_come}:
            for piece, *_ in path.claims:
                crossings.setdefault(piece.area, set()).update(name for name, _ in piece.crossings)
        self.remotes = {area: RemoteComputer(area, crossings[area]) for area in sorted(crossings)}
        self._by_topic = {field.commands_topic(area): r for area, r in self.remotes.items()}
        self.checker = Checker(not network.moving, lambda a, e: self.remotes[a].lying.get(e))
        self.trains: dict[str, NetworkTrain] = {}
        """Those that are ready to enter or are on the network."""
        self._on_bench: NetworkTrain | None = None
        self._radios: dict[str, Radio] = {}
        self._random = random.Random(f"reports {seed}")
        self.times_s: dict[str, list[float]] = {}
        self.trips: dict[str, TrainResult] = {}
        """Of those that have left."""
        self.centre_heard_s = -math.inf
        simulation = scenario.simulation
        spans_s = [simulation.centre_down_s, simulation.radio.silences_s]
        spans_s += simulation.silent_s.values()
        self._troubled_until_s = max((end for spans in spans_s for _, end in spans), default=0.0)

    @property
    def finished(self) -> bool:
        return not (self.trains or self._to_come) or self.checker.deadlocked

    @property
    def centre_is_down(self) -> bool:
        return _within(self._scenario.simulation.centre_down_s, self.now_s)

    def put_on_bench(self, service: BookedTrain, driver: str, truth: Truth) -> NetworkTrain:
        """Its advice and its reports come from outside."""
        drawn = self._mishaps[service.train_id]
        true_train = drawn.train.scaled(truth.mass_factor, truth.resistance_factor)
        self._mishaps[service.train_id] = drawn._replace(train=true_train)
        self._to_come.remove(service)
        self._on_bench = self._add(service, driver, self._step_s)
        return self._on_bench

    def run(self, centre: NetworkCentre, until_s: float = math.inf) -> None:
        """In one process: the same messages, handed over without wires."""
        while not self.finished and self.now_s < until_s:
            for message in self.sent():
                for answer in centre.receive(message):
                    self.receive(answer)
            self.move()

    def sent(self) -> list[Message]:
        """What the trains and the field send at this moment, as far as it reaches the centre."""
        now_s, out = self.now_s, []
        if self._steps % self._tick_steps:
            return []
        for service in self._ready():
            self._call_up(service)
        ticks = self._steps // self._tick_steps
        for train in self.trains.values():
            is_due = (ticks + train.phase) % self._report_ticks == 0 and train is not self._on_bench
            if is_due and self.gets_through(train.name):
                out.append(messages.message(train.topic, train.report(now_s)))
        for area, remote in self.remotes.items():
            if status := remote.step(now_s, self.centre_heard_s):
                out.append(messages.message(field.status_topic(area), status))
        if self.centre_is_down:
            return []
        return [*out, messages.message(field.CLOCK_TOPIC, Tick(now_s))]

    def gets_through(self, train_id: str) -> bool:
        """Whether a report sent now reaches the centre."""
        simulation = self._scenario.simulation
        cut_s = simulation.radio.silences_s + simulation.silent_s.get(train_id, ())
        if (cut_s or simulation.centre_down_s) and _within(
            cut_s + simulation.centre_down_s, self.now_s
        ):
            return False
        is_ready = self.now_s >= self._ready_s(self._network.services[train_id])
        return is_ready and self._random.random() >= simulation.radio.loss

    def receive(self, message: Message) -> None:
        topic, payload = message
        if radio := self._radios.get(topic):
            radio.send(message, self.now_s)
        elif topic == field.HEARTBEAT_TOPIC and (tick := messages.parse(payload, Tick)):
            self.centre_heard_s = tick.time_s
        elif topic in self._by_topic and (commands := messages.parse(payload, Commands)):
            self._by_topic[topic].obey(commands)

    def inform(self, train: NetworkTrain) -> None:
        """Of what its radio has brought and its driver sees."""
        for message in train.radio.arrivals(self.now_s):
            train.hear(message, self.now_s)
        if not self._network.moving:
            train.end_m = self._first_red_m(train)

    def move(self) -> None:
        now_s, sightings, excused_s = self.now_s, [], self._troubled_until_s
        for train in list(self.trains.values()):
            if self._steps % round(train.step_s / self._step_s) == 0:
                self._move(train, now_s)
            if train.entered and train.name in self.trains:
                front_m = train.motion.position_m
                sightings.append(Sighting(train.name, train.path, front_m, train.end_m))
            excused_s = max(excused_s, train.leaves_s)
        self._steps += 1
        self.now_s = self._start_s + self._steps * self._step_s
        if self._steps % self._tick_steps == 0:
            self.checker.observe(self.now_s, sightings, excused_s if self.trains else self.now_s)

    def figures(self) -> dict[str, Any]:
        trips = self.trips.values()
        return {
            "trains": len(self._network.services),
            "arrived": len(trips),
            "net_kwh": round(sum(trip.net_kwh for trip in trips), 1),
            "delay_s": round(sum(trip.delay_s for trip in trips), 1),
            "red_signal_stops": sum(trip.red_signal_stops for trip in trips),
            "violations": [violation._asdict() for violation in self.checker.violations],
        }

    def _ready_s(self, service: BookedTrain) -> float:
        return service.due_s[1] - BOARDING_S + self._mishaps[service.train_id].late_s

    def _ready(self) -> Iterator[BookedTrain]:
        while self._to_come and self._ready_s(self._to_come[-1]) <= self.now_s:
            yield self._to_come.pop()

    def _call_up(self, service: BookedTrain) -> None:
        train = self._add(service, self._driver, max(self._step_s, ADVISED_STEP_S))
        if self._driver in ("ideal", "human"):
            train.cab = Cab(service, self._driver)

    def _add(self, service: BookedTrain, driver: str, step_s: float) -> NetworkTrain:
        name = service.train_id
        seed = random.Random(f"{name} {self._seed}").getrandbits(32)
        radio = Radio(self._scenario.radio_of(name), name, seed)
        self._radios |= dict.fromkeys(radio.topics, radio)
        train = NetworkTrain(service, driver, seed, step_s, self._mishaps[name], radio)
        self.trains[name], self.times_s[name] = train, []
        return train

    def _move(self, train: NetworkTrain, now_s: float) -> None:
        claims, edges_m, motion = train.path.claims, train.path.edges_m, train.motion
        self.inform(train)
        before_m, times_s = motion.position_m, self.times_s[train.name]
        if train.end_m <= 0:
            return
        if train.entered:
            train.drive(now_s)
        else:
            times_s.append(now_s)
        self._time_events(train, before_m, times_s)
        left = train.arrived and now_s >= train.leaves_s
        rear_m = math.inf if left else motion.position_m - train.path.train.length_m
        while train.entered < len(claims) and edges_m[train.entered] < motion.position_m:
            piece = claims[train.entered].piece
            if piece.use is not Use.LINE or not self._network.moving:
                self.remotes[piece.area].enter(piece.section, piece.signal, train.name)
            train.entered += 1
        while train.cleared < train.entered and edges_m[train.cleared + 1] < rear_m:
            piece = claims[train.cleared].piece
            if piece.use is not Use.LINE or not self._network.moving:
                self.remotes[piece.area].leave(piece.section, train.name)
            train.cleared += 1
        if left:
            del self.trains[train.name]
            self.trips[train.name] = TrainResult(
                [*times_s, now_s],
                (motion.drawn_j - motion.returned_j) / KWH,
                sum(max(arrived_s - due_s, 0) for arrived_s, due_s in train.arrivals_s),
                train.red_signal_stops,
            )

    def _first_red_m(self, train: NetworkTrain) -> float:
        """The driver sees an aspect from as far as braking for it takes, as with repeaters."""
        for piece, start_m, *_ in train.path.claims[train.entered :]:
            cleared_for = self.remotes[piece.area].proceed.get(piece.signal)
            if piece.signal and (
                cleared_for is None or (not start_m and cleared_for != train.name)
            ):
                return start_m
        return train.path.edges_m[-1]

    def _time_events(self, train: NetworkTrain, before_m: float, times_s: list[float]) -> None:
        events, at_m = train.path.events, train.motion.position_m
        while (event := events[len(times_s)]).kind is not EventKind.LEAVE:
            if event.kind is EventKind.ARRIVE:
                calls = bisect_left(train.path.track.stops, (event.position_m, ""))
                if len(train.arrivals_s) < calls:
                    return
                times_s.append(train.arrivals_s[calls - 1][0])
            elif at_m > max(before_m, event.position_m) and (
                event.kind is EventKind.PASS or train.motion.speed_mps > 0
            ):
                share = max(event.position_m - before_m, 0) / (at_m - before_m)
                times_s.append(self.now_s + share * train.step_s)
            else:
                return


def _within(spans_s: tuple[tuple[float, float], ...], now_s: float) -> bool:
    return any(start_s <= now_s < end_s for start_s, end_s in spans_s)
