"""A network with one train's unit on the bench."""

import copy
import math
from dataclasses import replace

from ground_sim.scenario.network import NetworkScenario
from ground_sim.scenario.scenario import Scenario
from ground_sim.scoring.outcome import Outcome, Scorer
from ground_sim.train.network_train import LIGHT
from ground_sim.train.sensors import Sensors
from ground_sim.world.line import World
from ground_sim.world.network import NetworkWorld
from onboard.screen import Advice
from railcore.wire import field
from railcore.wire.frames import PERIOD_S, Frame
from railcore.wire.messages import Message
from wayside.centre import NetworkCentre


class BenchWorld(World):
    """The bench's train has true sensors and a step of 0.1 s. The others' units have none."""

    def __init__(self, scenario: NetworkScenario, driver: str, seed: int) -> None:
        simulation, service = scenario.simulation, scenario.bench
        others = LIGHT if simulation.others == "light" else "ideal"
        self.network = network = NetworkWorld(scenario, others, seed, PERIOD_S)
        self.train = train = network.put_on_bench(service, driver, simulation.truth)
        self.radio = copy.deepcopy(train.radio)  # the unit hears what the train's protection does
        self.now_s, self.aspects_s = network.now_s, None
        self.sensors = Sensors(
            train.path.track, simulation.wheel, simulation.truth, train.motion, self.now_s, seed
        )
        self._scorer, self._name = Scorer(train), service.train_id
        self._until_s = simulation.until_s or math.inf

    @property
    def over(self) -> bool:
        return self.train.arrived or self.network.checker.deadlocked or self.now_s >= self._until_s

    def topics(self, relays: bool) -> list[str]:
        return [field.HEARTBEAT_TOPIC, field.ALL_COMMANDS_TOPIC, *field.ALL_CABS_TOPICS]

    def passes_up(self) -> bool:
        return self.network.gets_through(self._name)

    def receive(self, message: Message) -> None:
        self.network.receive(message)
        self.radio.send(message, self.now_s)
        if message[0] == field.HEARTBEAT_TOPIC:
            self.aspects_s = self.network.centre_heard_s

    def emit(self) -> tuple[list[Frame], list[Message]]:
        if self.network.centre_is_down:  # so that the bench does not wait for it
            self.aspects_s = self.now_s
        return self.sensors.frames(self.now_s), self.network.sent()

    def advance(self, advice: Advice | None) -> None:
        train = self.network.trains[self._name]
        self.network.inform(train)
        self._scorer.observe(self.now_s, advice, ())
        train.advice = advice
        self.network.move()
        self.now_s = self.network.now_s

    def run_out(self, centre: NetworkCentre) -> None:
        """Let the other trains finish, once the bench's has."""
        self.network.run(centre, self._until_s)

    def outcome(self, latencies_s: list[float]) -> Outcome:
        return replace(super().outcome(latencies_s), network=self.network.figures())


def make_world(scenario: Scenario, driver: str, seed: int) -> World:
    if scenario.network:
        return BenchWorld(scenario.network, driver, seed)
    return World(scenario, driver, seed)
