"""A railway whose routes the centre sets: its remote computers, and the trains that enter, follow
the points and leave."""

import math
import random
from bisect import bisect_left
from collections.abc import Collection, Iterator
from functools import cached_property
from typing import Any, NamedTuple

from msgspec.structs import replace

from ground_sim.scenario.imperfections import Truth
from ground_sim.scenario.network import NetworkScenario, draw_mishaps
from ground_sim.scoring.checker import Checker, TrueTrain
from ground_sim.train.network_train import Cab, NetworkTrain
from ground_sim.train.radio import Radio
from ground_sim.world.meter import FleetMeter
from ground_sim.world.railway import Railway
from ground_sim.world.remote import RemoteComputer
from onboard.screen import Advice
from railcore import InputError
from railcore.network.layout import BOARDING_S
from railcore.network.paths import BookedTrain, EventKind, Use
from railcore.tariff import Tariff
from railcore.units import KWH
from railcore.wire import field, messages
from railcore.wire.field import Commands, Tick
from railcore.wire.messages import Message, PositionReport
from wayside.energy.management import network_section
from wayside.settings import Territory, network_tariff, network_territory

ADVISED_STEP_S = 0.5
"""The longest step at which the drivers of `ground_sim.drivers` are stable."""
_RUNS_FOR_IT_S = 5.0
_WITH_A_UNIT = ("ideal", "human", "literal")


class TrainResult(NamedTuple):
    """What one train did."""

    times_s: list[float]
    """Of each of its events so far."""
    net_kwh: float
    delay_s: float
    """Its lateness, summed over its calls."""
    red_signal_stops: int


class RoutedRailway(Railway):
    topics = (field.HEARTBEAT_TOPIC, field.ALL_COMMANDS_TOPIC, *field.ALL_CABS_TOPICS)
    trains: dict[str, NetworkTrain]

    def __init__(
        self,
        scenario: NetworkScenario,
        driver: str,
        seed: int,
        step_s: float,
        tariff: Tariff | None = None,
    ) -> None:
        """A driver who follows advice gets a unit. `tariff` is in place of the scenario's."""
        self._scenario, self._driver = scenario, driver
        network = self._network = scenario.network
        self._tariff, feeding = tariff or network_tariff(network), network.file.feeding
        meter = FleetMeter(self._tariff, network_section(network, feeding) if feeding else None)
        start_s = math.floor(min(service.due_s[0] for service in network.services.values()))
        super().__init__(scenario.simulation, meter, float(start_s), step_s, seed)
        self._mishaps = {}
        for name, service in network.services.items():
            drawn = draw_mishaps(service, network.file.disturbances, seed)
            late_s = scenario.simulation.late_s.get(name, drawn.late_s)
            self._mishaps[name] = drawn._replace(late_s=late_s)
        self._to_come = sorted(network.services.values(), key=self._ready_s, reverse=True)
        crossings: dict[str, set[str]] = {}
        for path in {service.path for service in self._to_come}:
            for piece, *_ in path.claims:
                crossings.setdefault(piece.area, set()).update(name for name, _ in piece.crossings)
        self.remotes = {area: RemoteComputer(area, crossings[area]) for area in sorted(crossings)}
        self._by_topic = {field.commands_topic(area): r for area, r in self.remotes.items()}
        self.checker = Checker(not network.moving, lambda a, e: self.remotes[a].lying.get(e))
        self.trains = {}
        self.times_s: dict[str, list[float]] = {}
        self.trips: dict[str, TrainResult] = {}
        """Of those that have left."""
        self.new_tracks = 0
        simulation = scenario.simulation
        spans_s = [simulation.centre_down_s, simulation.radio.silences_s]
        spans_s += simulation.silent_s.values()
        self._troubled_until_s = max((end for spans in spans_s for _, end in spans), default=0.0)

    @property
    def finished(self) -> bool:
        return not (self.trains or self._to_come) or self.checker.deadlocked

    @cached_property
    def territory(self) -> Territory:
        return network_territory(self._network, self._tariff)

    @property
    def red(self) -> Collection[str]:
        if (train := self.trains.get(self.bench)) is None:
            return ()
        booked, claims = self._network.services[self.bench].path, train.path.claims
        names = {name for _, name in booked.track.signals}
        return {
            name
            for claim, (piece, start_m, *_) in zip(booked.claims, claims, strict=True)
            if (name := claim.piece.signal) in names
            and not (
                train.motion.position_m < start_m < train.end_m
                if self._network.moving
                else piece.signal in self.remotes[piece.area].proceed
            )
        }

    def hold_signal(self, name: str, until_s: float) -> None:
        raise InputError("in a network, a train is held from the dispatcher's page")

    def put_on_bench(self, service: BookedTrain, driver: str, truth: Truth) -> NetworkTrain:
        """Its advice and its reports come from outside."""
        drawn = self._mishaps[service.train_id]
        true_train = drawn.train.scaled(truth.mass_factor, truth.resistance_factor)
        self._mishaps[service.train_id] = drawn._replace(train=true_train)
        self._to_come.remove(service)
        self.bench = service.train_id
        return self._add(service, driver, self._step_s)

    def gets_through(self, train_id: str) -> bool:
        is_ready = self.now_s >= self._ready_s(self._network.services[train_id])
        return is_ready and super().gets_through(train_id)

    def look(self) -> Collection[str]:
        """The train itself keeps the end of its way."""
        self._inform(self.trains[self.bench])
        return ()

    def figures(self) -> dict[str, Any]:
        trips = self.trips.values()
        figures: dict[str, Any] = {
            "trains": len(self._network.services),
            "arrived": len(trips),
            "net_kwh": round(sum(trip.net_kwh for trip in trips), 1),
            "delay_s": round(sum(trip.delay_s for trip in trips), 1),
            "red_signal_stops": sum(trip.red_signal_stops for trip in trips),
            "new_tracks": self.new_tracks,
            "violations": [violation._asdict() for violation in self.checker.violations],
        }
        if connections := self._network.connections:
            figures["connections"] = len(connections)
            figures["connections_kept"] = sum(
                self.trips[c.onward].times_s[c.departure] + _RUNS_FOR_IT_S
                >= self.trips[c.feeder].times_s[c.arrival] + c.entry.change_s
                for c in connections
                if c.feeder in self.trips and c.onward in self.trips
            )
        extras = {"cost": self.meter.cost(), "notices": self.notices}
        return figures | {key: value for key, value in extras.items() if value is not None}

    def _field_messages(self) -> list[Message]:
        statuses = (
            remote.step(self.now_s, self.centre_heard_s) for remote in self.remotes.values()
        )
        out = [messages.message(field.status_topic(s.area), s) for s in statuses if s]
        return [*out, messages.message(field.CLOCK_TOPIC, Tick(self.now_s))]

    def _phase(self, train_id: str) -> int:
        return self.trains[train_id].phase

    def _report(self, train_id: str) -> PositionReport:
        train = self.trains[train_id]
        report = train.report(self.now_s)
        return replace(report, authority_m=train.end_m) if self._network.moving else report

    def _hear(self, message: Message) -> None:
        topic, payload = message
        if topic == field.HEARTBEAT_TOPIC and (tick := messages.parse(payload, Tick)):
            self.centre_heard_s = tick.time_s
        elif topic in self._by_topic and (commands := messages.parse(payload, Commands)):
            self._by_topic[topic].obey(commands)

    def _inform(self, train: NetworkTrain) -> None:
        """Of what its radio has brought and its driver sees."""
        known_m = train.end_m
        for message in train.radio.arrivals(self.now_s):
            train.hear(message, self.now_s)
        if not self._network.moving:
            train.end_m = self._first_red_m(train)
        elif train.end_m > known_m:
            edges_m = train.path.edges_m
            for k in range(bisect_left(edges_m, known_m), bisect_left(edges_m, train.end_m - 1)):
                self._follow_points(train, k)

    def _follow_points(self, train: NetworkTrain, k: int) -> None:
        """A train that may run over points goes where they lie."""
        piece, network = train.path.claims[k].piece, self._network
        if not piece.setting or (lying := self.remotes[piece.area].lying.get(piece.section)) in (
            None,
            piece.setting,
        ):
            return
        if k + 1 < len(train.path.claims) and train.path.claims[k + 1].piece.use is Use.PLATFORM:
            for track in network.other_tracks(train.name, train.path, piece.area):
                path = network.rerouted(train.path, {piece.area: track})
                if path.claims[k].piece.setting == lying:
                    train.take(path)
                    self.new_tracks += 1

    def _move_trains(self, advice: Advice | None) -> None:
        if self.bench in self.trains:
            self.trains[self.bench].advice = advice
        for train in list(self.trains.values()):
            if self._steps % round(train.step_s / self._step_s) == 0:
                self._move(train, self.now_s)

    def _judge(self) -> None:
        trains = self.trains.values()
        sightings = [
            TrueTrain(t.name, t.path, t.motion.position_m, t.end_m) for t in trains if t.entered
        ]
        excused_s = (
            max(self._troubled_until_s, *(t.leaves_s for t in trains)) if trains else self.now_s
        )
        self.checker.observe(self.now_s, sightings, excused_s)

    def _ready_s(self, service: BookedTrain) -> float:
        return service.due_s[1] - BOARDING_S + self._mishaps[service.train_id].late_s

    def _ready(self) -> Iterator[BookedTrain]:
        while self._to_come and self._ready_s(self._to_come[-1]) <= self.now_s:
            yield self._to_come.pop()

    def _call_up(self) -> None:
        for service in self._ready():
            train = self._add(service, self._driver, max(self._step_s, ADVISED_STEP_S))
            if self._driver in _WITH_A_UNIT:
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
        self._inform(train)
        claims, edges_m, motion = train.path.claims, train.path.edges_m, train.motion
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
        for k in range(train.entered, len(train.path.claims)):
            piece, start_m, *_ = train.path.claims[k]
            cleared_for = self.remotes[piece.area].proceed.get(piece.signal)
            if piece.signal and (
                cleared_for is None or (not start_m and cleared_for != train.name)
            ):
                return start_m
            if cleared_for == train.name:
                self._follow_points(train, k)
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
