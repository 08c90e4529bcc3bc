"""A single line with automatic block signals: the field reports occupancy, and shows the aspects
that the centre sends back."""

from bisect import bisect_left
from collections.abc import Collection
from functools import cached_property

from ground_sim.scenario.network import Simulation
from ground_sim.scenario.scenario import Scenario
from ground_sim.train.running import RunningTrain
from ground_sim.world.meter import FleetMeter
from ground_sim.world.railway import Railway
from onboard.screen import Advice
from railcore import InputError
from railcore.wire import messages
from railcore.wire.frames import PERIOD_S
from railcore.wire.messages import Aspects, Message, Occupancy
from wayside.settings import Territory

_WARM_UP_S = 2.0  # a train that starts from rest has its sensors on this long before
_GIVE_UP_S = 1800.0


class BlockRailway(Railway):
    topics = (messages.ASPECTS_TOPIC,)
    trains: dict[str, RunningTrain]

    def __init__(self, scenario: Scenario, driver: str, seed: int) -> None:
        self._scenario, own, truth = scenario, scenario.advised, scenario.truth
        track, rule = scenario.track, scenario.brake_curve
        start_s = own.journey.start_s - (0 if own.journey.start_mps else _WARM_UP_S)
        super().__init__(Simulation(), FleetMeter(None, scenario.section), start_s, PERIOD_S, seed)
        true = own._replace(train=own.train.scaled(truth.mass_factor, truth.resistance_factor))
        self.bench = own.train_id
        self.trains = {
            self.bench: RunningTrain(track, true, driver, seed, rule, scenario.reaction_s)
        }
        for other in scenario.traffic:
            self.trains[other.train_id] = RunningTrain(track, other, "unadvised", seed, rule)
        self._signals = track.signals
        self._red = {signal.name for signal in track.signals}  # until the centre says otherwise
        self._held_until_s: dict[str, float] = {}
        expected_s = [hold.until_s for hold in scenario.holds] + [start_s]
        for service in (own, *scenario.traffic):
            expected_s += [point.departure_s[0] for point in service.journey.points]
        self._moved_s = max(expected_s)

    @cached_property
    def territory(self) -> Territory:
        return self._scenario.territory

    @property
    def finished(self) -> bool:
        """The advised train has arrived, or has stood so long that it never will."""
        return self.trains[self.bench].arrived or self.now_s > self._moved_s + _GIVE_UP_S

    @property
    def red(self) -> Collection[str]:
        return self._red

    def hold_signal(self, name: str, until_s: float) -> None:
        if all(signal.name != name for signal in self._signals):
            raise InputError(f"there is no signal '{name}'")
        self._held_until_s[name], self._moved_s = until_s, max(self._moved_s, until_s)

    def _field_messages(self) -> list[Message]:
        blocks: dict[str, tuple[str, ...]] = {}
        for name, train in self.trains.items():
            front_m = train.motion.position_m
            rear = bisect_left(self._signals, (front_m - train.service.train.length_m, ""))
            front = bisect_left(self._signals, (front_m, ""))
            for signal in self._signals[max(rear - 1, 0) : front]:
                blocks[signal.name] = (*blocks.get(signal.name, ()), name)
        occupancy = Occupancy(self.now_s, blocks, self._held_until_s)
        return [messages.message(messages.OCCUPANCY_TOPIC, occupancy)]

    def _hear(self, message: Message) -> None:
        topic, payload = message
        if topic == messages.ASPECTS_TOPIC and (aspects := messages.parse(payload, Aspects)):
            self._red, self.centre_heard_s = set(aspects.red), aspects.time_s

    def _move_trains(self, advice: Advice | None) -> None:
        for name, train in list(self.trains.items()):
            train.step(self.now_s, self._red, advice if name == self.bench else None)
            if name != self.bench and train.arrived and self.now_s >= train.leaves_s:
                del self.trains[name]
        if self.trains[self.bench].motion.speed_mps > 0:
            self._moved_s = max(self._moved_s, self.now_s)
