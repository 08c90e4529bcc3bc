"""The closed loop in one process, with the scenario's faults. The sensor link is a serial line."""

import math
from collections.abc import Callable

from ground_sim.direct import DirectLoop, unit_setup
from ground_sim.faults.injector import Injector
from ground_sim.scenario.scenario import Scenario
from ground_sim.scenario.script import FaultKind
from ground_sim.scoring.judge import Judge
from ground_sim.scoring.outcome import Outcome
from onboard.events import Event, Input, RadioMessage, Resumed, SerialBytes
from onboard.runner import UnitRunner
from onboard.screen import Advice, Reason, Screen
from railcore.wire.frames import Frame
from railcore.wire.serial_framing import pack


class FaultyLoop(DirectLoop):
    """A retained message and the host's wall clock need real wires, and have no effect here."""

    def __init__(
        self,
        scenario: Scenario,
        driver: str,
        seed: int = 0,
        record: Callable[[Event], None] | None = None,
    ) -> None:
        super().__init__(scenario, driver, seed, record)
        self._setup, self._sequence = unit_setup(scenario, driver), 0
        self._injector = Injector(scenario.script.faults, scenario.advised.train_id, seed)
        self._solved_s = math.inf
        self._stored = self.runner.unit.bookmark, self.runner.unit.memory
        self._judge = Judge(scenario.script)

    def step(self) -> Screen:
        now_s = self.world.now_s
        screen = super().step()
        self._judge.observe(now_s, screen)
        return screen

    def run(self) -> Outcome:
        return self._judge.judged(super().run())

    def inputs(self, frames: list[Frame], now_s: float) -> list[Input]:
        injector, inputs = self._injector, list[Input]()
        for fault, begins in injector.switches(now_s):
            if fault.kind is FaultKind.UNIT_KILLED and not begins:
                killed, self._solved_s = self.runner.unit, math.inf
                self.runner = UnitRunner(self._setup)  # the killed unit's log has ended
                if killed.bookmark or killed.memory:  # or else its file is as it found it
                    self._stored = killed.bookmark, killed.memory
                inputs.append(Resumed(now_s, *self._stored))
        line = b""
        for item in injector.spoil_frames(frames):
            self._sequence += 1
            line += item if isinstance(item, bytes) else pack(item, self._sequence)
        if line and not injector.active(FaultKind.UNPLUGGED):
            inputs.append(SerialBytes(now_s, line))
        inputs += self.in_the_cab(now_s)
        heard = injector.spoil_messages(self.world.radio.arrivals(now_s), now_s)
        if not injector.active(FaultKind.BROKER_RESTART):
            inputs += [RadioMessage(now_s, *message) for message in heard]
        return [] if injector.active(FaultKind.UNIT_KILLED) else inputs

    def shown(self, screen: Screen) -> Screen:
        dead = self._injector.active(FaultKind.UNIT_KILLED)
        return Screen(Advice(None, Reason.NO_ODOMETRY)) if dead else screen

    def plan(self, now_s: float, solved: bool = True) -> None:
        slow = self._injector.active(FaultKind.SLOW_PLANNER)
        if self._solved_s == math.inf:
            self._solved_s = now_s + (slow.by_s if slow else 0)
        if now_s >= self._solved_s:
            self._solved_s = math.inf
            super().plan(now_s, not self._injector.active(FaultKind.FAILING_PLANNER))
