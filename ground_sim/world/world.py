"""A railway with one train's unit on the bench. That train has true sensors, and is scored."""

import math
from collections.abc import Collection
from dataclasses import replace

from ground_sim.scenario.scenario import Scenario
from ground_sim.scoring.outcome import Outcome, Scorer
from ground_sim.train.network_train import LIGHT
from ground_sim.train.radio import Radio
from ground_sim.train.sensors import Sensors
from ground_sim.world.block_railway import BlockRailway
from ground_sim.world.railway import Railway
from ground_sim.world.routed_railway import RoutedRailway
from onboard.screen import Advice
from railcore.wire.frames import PERIOD_S, Frame
from railcore.wire.messages import Message
from wayside.centre import Centre


class World:
    """It advances one sensor period at a time."""

    def __init__(self, scenario: Scenario, driver: str, seed: int) -> None:
        self.railway = railway = _railway(scenario, driver, seed)
        self.train, self.now_s = railway.trains[railway.bench], railway.now_s
        self.radio = railway.bench_radio() or Radio(scenario.radio, railway.bench, seed)
        self.sensors = Sensors(
            scenario.track, scenario.wheel, scenario.truth, self.train.motion, self.now_s, seed
        )
        self.aspects_s: float | None = None
        """The time of the last tick that the centre has answered, or need not."""
        self._scorer, self._until_s = Scorer(self.train), scenario.script.until_s or math.inf

    @property
    def over(self) -> bool:
        """The train has arrived or never will, or time is up."""
        return self.train.arrived or self.railway.finished or self.now_s > self._until_s

    @property
    def red(self) -> Collection[str]:
        """The train's signals that truly show danger."""
        return self.railway.red

    def hold_signal(self, name: str, until_s: float) -> None:
        """From now on, in place of any earlier hold; so the present time lets it go."""
        self.railway.hold_signal(name, until_s)

    def topics(self, relays: bool) -> list[str]:
        """What to hear of the centre. `relays` if the unit's radio goes through the simulator."""
        relays = relays and self.railway.bench_radio() is None
        return [*self.railway.topics, *(self.radio.topics if relays else ())]

    def passes_up(self) -> bool:
        """Whether a report that the unit sends now reaches the centre."""
        return self.railway.gets_through(self.railway.bench)

    def receive(self, message: Message) -> None:
        self.railway.receive(message)
        self.radio.send(message, self.now_s)
        if math.isfinite(self.railway.centre_heard_s):
            self.aspects_s = self.railway.centre_heard_s

    def emit(self) -> tuple[list[Frame], list[Message]]:
        """What the sensors and the field send at this moment."""
        if self.railway.centre_is_down:
            self.aspects_s = self.now_s
        return self.sensors.frames(self.now_s), self.railway.sent()

    def advance(self, advice: Advice | None) -> None:
        self._scorer.observe(self.now_s, advice, self.railway.look())
        self.railway.move(advice)
        self.now_s = self.railway.now_s

    def run_out(self, centre: Centre) -> None:
        """Let the other trains of a network finish, once the bench's has."""
        self.railway.run(centre, self._until_s)

    def outcome(self, latencies_s: list[float]) -> Outcome:
        outcome, railway = self._scorer.outcome(self.now_s, latencies_s), self.railway
        return replace(outcome, network=railway.figures(), feeding=railway.meter.feeding())


def _railway(scenario: Scenario, driver: str, seed: int) -> Railway:
    if (network := scenario.network) is None:
        return BlockRailway(scenario, driver, seed)
    others = {"advised": "ideal", "light": LIGHT}.get(kind := network.simulation.others, kind)
    railway = RoutedRailway(network, others, seed, PERIOD_S, scenario.tariff)
    railway.put_on_bench(network.bench, driver, network.simulation.truth)
    return railway
