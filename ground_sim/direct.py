"""The closed loop in one process: the same frames and messages, handed over without wires."""

import time
from collections.abc import Callable

from ground_sim.scenario.scenario import Scenario
from ground_sim.scoring.outcome import Outcome
from ground_sim.train.drivers import REACTION_S
from ground_sim.world.day import DayWorld, open_world
from onboard.events import CanFrame, Chosen, Event, GnssBytes, Input, RadioMessage
from onboard.runner import UnitRunner
from onboard.screen import Screen
from onboard.settings import Mounting, Setup
from railcore.wire.frames import Frame


def unit_setup(scenario: Scenario, driver: str) -> Setup:
    return Setup(
        train_id=scenario.advised.train_id,
        track=scenario.track,
        train=scenario.advised.train,
        journey=scenario.advised.journey,
        wheel=scenario.wheel,
        brake_curve=scenario.brake_curve,
        reaction_s=REACTION_S[driver] if scenario.reaction_s is None else scenario.reaction_s,
        aspects=scenario.aspects,
        balise_accuracy_m=scenario.balise_accuracy_m,
        traction_creep=scenario.traction_creep,
        starts_at_origin=scenario.gnss is None,
        clock=scenario.clock,
        timezone=scenario.timezone,
        has_wheel=scenario.gnss is None or scenario.gnss.wheel_sensor,
        gnss=Mounting() if scenario.gnss else None,
        duty=scenario.duty,
    )


class DirectLoop:
    """The same seed gives the same run. Override `wire` to spoil the sensor link."""

    def __init__(
        self,
        scenario: Scenario,
        driver: str,
        seed: int = 0,
        record: Callable[[Event], None] | None = None,
    ) -> None:
        self.world = open_world(scenario, driver, seed)
        self._open_centre(scenario)
        if isinstance(self.world, DayWorld):
            self.world.on_service = self._open_centre
        self.runner = UnitRunner(unit_setup(scenario, driver), record)
        self._latencies_s: list[float] = []

    def _open_centre(self, _scenario: Scenario) -> None:
        self._centre = self.world.railway.new_centre()

    def in_the_cab(self, now_s: float) -> list[Input]:
        """What the receiver sends, and what the driver chooses."""
        if not isinstance(world := self.world, DayWorld):
            return []
        inputs: list[Input] = [GnssBytes(now_s, data)] if (data := world.sentences()) else []
        return inputs + [Chosen(now_s, choice) for choice in world.choices()]

    def wire(self, frames: list[Frame]) -> list[Frame]:
        """What reaches the unit of the sensor's frames."""
        return frames

    def inputs(self, frames: list[Frame], now_s: float) -> list[Input]:
        inputs: list[Input] = [CanFrame(now_s, *frame) for frame in self.wire(frames)]
        inputs += self.in_the_cab(now_s)
        return inputs + [RadioMessage(now_s, *each) for each in self.world.radio.arrivals(now_s)]

    def shown(self, screen: Screen) -> Screen:
        """What the driver sees of the unit's screen."""
        return screen

    def plan(self, now_s: float, solved: bool = True) -> None:
        self.runner.solve(now_s, solved)

    def step(self) -> Screen:
        world, now_s = self.world, self.world.now_s
        self._centre = world.railway.at_work(self._centre)
        frames, field = world.emit()
        answers = [answer for message in field for answer in self._centre.receive(message)]
        for answer in answers:
            world.receive(answer)
        began_s = time.perf_counter()
        for event in self.inputs(frames, now_s):
            self.runner.receive(event)
        screen, reports, request = self.runner.step(now_s)
        self._latencies_s.append(time.perf_counter() - began_s)
        if request:
            self.plan(now_s)
        for report in reports:
            if world.passes_up():
                self._centre.receive(report)
        screen = self.shown(screen)
        world.advance(screen.advice)
        return screen

    def run(self) -> Outcome:
        while not self.world.over:
            self.step()
        self.world.run_out(self._centre)
        return self.world.outcome(self._latencies_s)
