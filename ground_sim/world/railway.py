"""All trains, their radio and their meters, one step at a time. How the field keeps them apart is
left to the two kinds of signalling, in `block_railway.py` and `routed_railway.py`."""

import copy
import math
import random
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from typing import Any

from msgspec.structs import replace

from ground_sim.scenario.network import Simulation
from ground_sim.train.radio import Radio
from ground_sim.train.running import RunningTrain
from ground_sim.world.meter import FleetMeter
from onboard.screen import Advice
from railcore.wire import messages
from railcore.wire.messages import Message, PositionReport
from wayside.centre import Centre, Duties
from wayside.settings import Territory
from wayside.store import Store


class Railway(ABC):
    topics: tuple[str, ...]
    """What the field hears of the centre."""
    trains: Mapping[str, RunningTrain]
    """Those that are on the line, or ready to enter."""

    def __init__(
        self, simulation: Simulation, meter: FleetMeter, start_s: float, step_s: float, seed: int
    ) -> None:
        """The field ticks once a second at most."""
        self._simulation, self.meter, self._seed = simulation, meter, seed
        self._start_s = self.now_s = start_s
        self._step_s, self._steps, self._tick_steps = step_s, 0, max(round(1 / step_s), 1)
        self._report_ticks = max(round(simulation.report_every_s / max(step_s, 1)), 1)
        self._random = random.Random(f"reports {seed}")
        self._radios: dict[str, Radio] = {}
        self._restarts_s = sorted(simulation.centre_restarts_s, reverse=True)
        self._falsehoods = sorted(simulation.false_reports, key=lambda f: f.at_s, reverse=True)
        self._centre: Centre | None = None
        self._earlier_notices: list[str] = []
        self.bench = ""
        """The train whose advice and reports come from outside."""
        self.centre_heard_s = -math.inf
        """The time of the last tick that the centre answered."""

    @property
    @abstractmethod
    def territory(self) -> Territory:
        """What a centre must know to work this railway."""

    @property
    @abstractmethod
    def finished(self) -> bool:
        """No train is left that will ever move."""

    @property
    @abstractmethod
    def red(self) -> Collection[str]:
        """The signals of the bench's train that truly show danger."""

    @abstractmethod
    def hold_signal(self, name: str, until_s: float) -> None: ...

    def figures(self) -> dict[str, Any] | None:
        """Of all trains together, where there are such figures."""
        return None

    @property
    def centre_is_down(self) -> bool:
        return _within(self._simulation.centre_down_s, self.now_s)

    def new_centre(self, duties: Duties | None = None) -> Centre:
        """In this process. Its store lives in memory, and only if a restart will need it."""
        keeps = self._simulation.centre_restarts_s and self._simulation.centre_store
        return Centre(self.territory, duties, Store() if keeps else None)

    def bench_radio(self) -> Radio | None:
        """A twin of the one that the bench's train has for its protection, if it has one."""
        return copy.deepcopy(self._radios.get(messages.signals_topic(self.bench)))

    def centre_restarts(self) -> bool:
        """True once for each restart that has come due."""
        if is_due := bool(self._restarts_s) and self._restarts_s[-1] <= self.now_s:
            self._restarts_s.pop()
        return is_due

    def at_work(self, centre: Centre) -> Centre:
        """For a centre in this process: itself, or its successor if it restarts now."""
        if self.centre_restarts():
            self._earlier_notices += centre.traffic.notices.texts
            centre = centre.restarted()
        self._centre = centre
        return centre

    @property
    def notices(self) -> list[str] | None:
        """What the dispatcher has been told, if the centre is in this process."""
        return self._earlier_notices + self._centre.traffic.notices.texts if self._centre else None

    def exchange(self, centre: Centre) -> Centre:
        """Hand over this moment's messages without wires. Returns the centre that is at work."""
        centre = self.at_work(centre)
        for message in self.sent():
            for answer in centre.receive(message):
                self.receive(answer)
        return centre

    def run(self, centre: Centre, until_s: float = math.inf) -> Centre:
        while not self.finished and self.now_s < until_s:
            centre = self.exchange(centre)
            self.move()
        return centre

    def sent(self) -> list[Message]:
        """What the trains and the field send at this moment, as far as it reaches the centre."""
        if self._steps % self._tick_steps:
            return []
        self._call_up()
        self.meter.read(self.now_s, self.trains)
        ticks, reports = self._steps // self._tick_steps, {}
        for name in self.trains:
            is_due = (ticks + self._phase(name)) % self._report_ticks == 0 and name != self.bench
            if is_due and self.gets_through(name):
                reports[name] = self._report(name)
        while self._falsehoods and self._falsehoods[-1].at_s <= self.now_s:
            if (false := self._falsehoods.pop()).train in self.trains:
                true = self._report(false.train)
                position_m = max(true.position_m + false.ahead_m, 0.0)
                reports[false.train] = replace(
                    true, position_m=position_m, time_s=true.time_s + false.ahead_s
                )
        out = [messages.message(messages.position_topic(n), r) for n, r in reports.items()]
        out += self._field_messages()
        return [] if self.centre_is_down else out

    def gets_through(self, train_id: str) -> bool:
        """Whether a report sent now reaches the centre."""
        simulation = self._simulation
        cut_s = simulation.radio.silences_s + simulation.silent_s.get(train_id, ())
        if (cut_s or simulation.centre_down_s) and _within(
            cut_s + simulation.centre_down_s, self.now_s
        ):
            return False
        return self._random.random() >= simulation.radio.loss

    def receive(self, message: Message) -> None:
        if radio := self._radios.get(message[0]):
            radio.send(message, self.now_s)
        else:
            self._hear(message)

    def move(self, advice: Advice | None = None) -> None:
        """`advice` is what the driver of the bench's train sees."""
        self._move_trains(advice)
        self._steps += 1
        self.now_s = self._start_s + round(self._steps * self._step_s, 6)
        if self._steps % self._tick_steps == 0:
            self._judge()

    def look(self) -> Collection[str]:
        """Bring what the bench's driver knows up to date, and give the signals that bind."""
        return self.red

    def _call_up(self) -> None:  # noqa: B027
        """Put on the line the trains whose time has come."""

    def _judge(self) -> None:  # noqa: B027
        """On each tick, once the trains have moved."""

    def _phase(self, train_id: str) -> int:
        """On which ticks it reports."""
        return 0

    def _report(self, train_id: str) -> PositionReport:
        motion = self.trains[train_id].motion
        return PositionReport(train_id, self.now_s, motion.position_m, motion.speed_mps)

    @abstractmethod
    def _field_messages(self) -> list[Message]:
        """The last of them carries the time."""

    @abstractmethod
    def _hear(self, message: Message) -> None: ...

    @abstractmethod
    def _move_trains(self, advice: Advice | None) -> None: ...


def _within(spans_s: tuple[tuple[float, float], ...], now_s: float) -> bool:
    return any(start_s <= now_s < end_s for start_s, end_s in spans_s)
