"""All trains and the field equipment, advanced one sensor period at a time."""

import math
from bisect import bisect_left

from ground_sim.scenario.scenario import Scenario
from ground_sim.scoring.outcome import Outcome, Scorer
from ground_sim.train.radio import Radio
from ground_sim.train.running import RunningTrain
from ground_sim.train.sensors import Sensors
from onboard.screen import Advice
from railcore.wire import messages
from railcore.wire.frames import PERIOD_S, Frame
from railcore.wire.messages import Aspects, Message, Occupancy, PositionReport

_STEPS_PER_S = round(1 / PERIOD_S)
_WARM_UP_S = 2.0  # a train that starts from rest has its sensors on this long before
_GIVE_UP_S = 1800.0


class World:
    def __init__(self, scenario: Scenario, driver: str, seed: int) -> None:
        track, journey, rule = scenario.track, scenario.advised.journey, scenario.brake_curve
        self._signals = track.signals
        truth = scenario.truth
        true_train = scenario.advised.train.scaled(truth.mass_factor, truth.resistance_factor)
        self.train = RunningTrain(
            track,
            scenario.advised._replace(train=true_train),
            driver,
            seed,
            rule,
            scenario.reaction_s,
        )
        self.radio = Radio(scenario.radio, scenario.advised.train_id, seed)
        self._others = [RunningTrain(track, s, "unadvised", seed, rule) for s in scenario.traffic]
        self._start_s = journey.start_s - (0 if journey.start_mps else _WARM_UP_S)
        self._steps, self.now_s = 0, self._start_s
        self.sensors = Sensors(track, scenario.wheel, truth, self.train.motion, self.now_s, seed)
        self._red = {signal.name for signal in track.signals}  # until the centre says otherwise
        self.aspects_s: float | None = None
        """The time of the occupancy that the signals' aspects answer."""
        self._scorer = Scorer(self.train)
        expected_s = [hold.until_s for hold in scenario.holds] + [self.now_s]
        for service in (scenario.advised, *scenario.traffic):
            expected_s += [point.departure_s[0] for point in service.journey.points]
        self._moved_s, self._until_s = max(expected_s), scenario.script.until_s or math.inf

    @property
    def over(self) -> bool:
        """The train has arrived or has stood so long that it never will, or time is up."""
        return self.train.arrived or self.now_s > min(self._moved_s + _GIVE_UP_S, self._until_s)

    def topics(self, relays: bool) -> list[str]:
        """What to hear of the centre. `relays` if the unit's radio goes through the simulator."""
        return [messages.ASPECTS_TOPIC, *(self.radio.topics if relays else ())]

    def passes_up(self) -> bool:
        """Whether a report that the unit sends now reaches the centre."""
        return True

    def receive(self, message: Message) -> None:
        topic, payload = message
        if topic == messages.ASPECTS_TOPIC and (aspects := messages.parse(payload, Aspects)):
            self._red, self.aspects_s = set(aspects.red), aspects.time_s
        self.radio.send(message, self.now_s)

    def emit(self) -> tuple[list[Frame], list[Message]]:
        """What the sensors and the field send at this moment."""
        whole_second = self._steps % _STEPS_PER_S == 0
        frames = self.sensors.frames(self.now_s)
        if not whole_second:
            return frames, []
        out = []
        if self._steps % (2 * _STEPS_PER_S) == 0:
            for other in self._others:
                name, motion = other.service.train_id, other.motion
                report = PositionReport(name, self.now_s, motion.position_m, motion.speed_mps)
                out.append(messages.message(messages.position_topic(name), report))
        return frames, [*out, messages.message(messages.OCCUPANCY_TOPIC, self._occupancy())]

    def advance(self, advice: Advice | None) -> None:
        self._scorer.observe(self.now_s, advice, self._red)
        self.train.step(self.now_s, self._red, advice)
        for other in self._others:
            other.step(self.now_s, self._red, None)
        self._others = [t for t in self._others if not t.arrived or self.now_s < t.leaves_s]
        self._steps += 1
        self.now_s = self._start_s + self._steps / _STEPS_PER_S
        if self.train.motion.speed_mps > 0:
            self._moved_s = max(self._moved_s, self.now_s)

    def outcome(self, latencies_s: list[float]) -> Outcome:
        return self._scorer.outcome(self.now_s, latencies_s)

    def _occupancy(self) -> Occupancy:
        blocks: dict[str, tuple[str, ...]] = {}
        for train in (self.train, *self._others):
            front_m = train.motion.position_m
            rear = bisect_left(self._signals, (front_m - train.service.train.length_m, ""))
            for signal in self._signals[
                max(rear - 1, 0) : bisect_left(self._signals, (front_m, ""))
            ]:
                blocks[signal.name] = (*blocks.get(signal.name, ()), train.service.train_id)
        return Occupancy(self.now_s, blocks)
