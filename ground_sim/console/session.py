"""One run as the pages see it, and what they do to it."""

import math
import queue
import threading
import time
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import msgspec

from ground_sim.bench.live import Observer, Sabotage
from ground_sim.console.cab import Easing, view_ahead
from ground_sim.console.commands import HoldSignal, Inject, MoveHandle, SetPace
from ground_sim.console.saving import save_scenario
from ground_sim.console.traces import Traces
from ground_sim.console.traffic import WireTraffic
from ground_sim.scenario.scenario import Scenario
from ground_sim.scenario.script import ON_THE_RADIO, Fault, FaultKind
from ground_sim.scoring.judge import Judge
from ground_sim.train.manual import Manual
from ground_sim.world.world import World
from onboard.screen import Outlook, Screen
from railcore.errors import InputError
from railcore.wire.frames import PERIOD_S, Frame
from railcore.wire.messages import Message
from wayside.settings import Hold

_VIEW_EVERY_S = 0.03
_READY_BEFORE_S = 0.5  # a person's trip waits for them here, just before it leaves


class Session(Observer):
    """The simulator's thread calls the methods of `Observer`, and the server's thread the rest.
    Whatever changes the world waits in a queue for the simulator's thread."""

    def __init__(
        self, title: str, scenario: Scenario, source: Path | None, driver: str, speed: float
    ) -> None:
        self.title, self.scenario, self.driver, self._source = title, scenario, driver, source
        self.tablet: dict[str, bytes] = {}
        """The newest of each of the unit's events. It stands still during a pause."""
        self.given_speed = self._speed = speed
        self._most_speed = math.inf
        self._eases = self._awaits_driver = driver == "manual"
        self._paused = self._stood_still = False
        self._lock = threading.Lock()
        self._waiting: queue.SimpleQueue[Inject | HoldSignal | MoveHandle] = queue.SimpleQueue()
        self._now_s = scenario.advised.journey.start_s
        self._traffic, self._traces, self._easing = WireTraffic(self._now_s), Traces(), Easing()
        self._judge = Judge(scenario.script)
        """Times the reactions for the page. The run's own judge gives the verdict."""
        self._sabotage: Sabotage | None = None
        self._radio_is_relayed = False
        self._track = scenario.track
        self._screen: Screen | None = None
        self._ahead: dict[str, Any] | None = None
        self._viewed_wall_s = -math.inf

    def begin(self, sabotage: Sabotage, radio_is_relayed: bool) -> None:
        self._sabotage, self._radio_is_relayed = sabotage, radio_is_relayed

    def speed(self, given: float) -> float:
        return 0.0 if self._paused else min(self._speed, self._most_speed)

    def step(self, world: World, screen: Screen | None) -> None:
        with self._lock:
            self._now_s, self._screen = world.now_s, screen
            self._judge.observe(world.now_s, screen)
            self._traces.observe(world.now_s, world.train.motion, screen)
        most_speed = self._easing.most_speed(world.train, world.red, screen, world.now_s)
        self._most_speed = most_speed if self._eases else math.inf
        if self._awaits_driver and world.now_s > world.train.leaves_s - _READY_BEFORE_S:
            self._paused = True
        self._stood_still = False
        self._serve(world)

    def idle(self, world: World) -> None:
        self._stood_still = True
        self._serve(world)

    def _serve(self, world: World) -> None:
        while not self._waiting.empty():
            self._carry_out(self._waiting.get(), world)
        if world.over or time.monotonic() > self._viewed_wall_s + _VIEW_EVERY_S:
            self._viewed_wall_s = time.monotonic()
            advice = self._screen.advice if self._screen else None
            self._track = world.train.track
            self._ahead = view_ahead(world.train, world.red, advice, world.now_s)

    def sent(self, items: Iterable[Frame | bytes]) -> None:
        with self._lock:
            for item in items:
                self._traffic.add_frame(item, self._now_s)

    def carried(self, messages: Iterable[Message]) -> None:
        with self._lock:
            for message in messages:
                self._traffic.add_message(message, self._now_s)

    def timed(self, latency_s: float) -> None:
        with self._lock:
            self._traces.latencies_s.append(latency_s)

    def told(self, name: str, data: bytes | None) -> None:
        """While the world stands still no frames are sent, so the unit withdraws its advice, as it
        should. The pages go on showing the last advice, as they show the train where it was."""
        if name == "screen" and self._stood_still:
            return
        if name == "outlook" and data:
            self._traces.outlook = msgspec.json.decode(data, type=Outlook)
        self.tablet = {k: v for k, v in (self.tablet | {name: data}).items() if v is not None}

    def set_pace(self, command: SetPace) -> None:
        self._speed = command.speed or self._speed
        self._eases = self._eases if command.eases is None else command.eases
        if command.paused is not None:
            self._paused, self._awaits_driver = command.paused, False

    def order(self, command: Inject | HoldSignal | MoveHandle) -> None:
        """Raises InputError, with the reason, for what cannot be done now."""
        if self.is_over or self._sabotage is None:
            raise InputError("No trip is running.")
        match command:
            case Inject(kind=kind):
                if why := self._obstacles().get(kind):
                    raise InputError(why)
            case HoldSignal(signal=name):
                if name not in self._holdable():
                    raise InputError(f"There is no signal '{name}' that can be held.")
            case MoveHandle() if self.driver != "manual":
                raise InputError("The simulated driver has the handle.")
            case MoveHandle() if self._awaits_driver:
                self._paused = self._awaits_driver = False
        self._waiting.put(command)

    def save(self) -> Path:
        return save_scenario(self.scenario, self._source, self._faults())

    def cab_view(self) -> dict[str, Any]:
        return self._pace_view() | {
            "ahead": self._ahead,
            "awaits_driver": self._awaits_driver and self._paused,
        }

    def console_view(self) -> dict[str, Any]:
        with self._lock:
            view = self._traces.view() | self._traffic.rows(self._now_s)
        obstacles = self._obstacles()
        return (
            view
            | self.cab_view()
            | {
                "screen": self._screen,
                "limits": self._track.limits,
                "faults": {kind: obstacles.get(kind, "") for kind in FaultKind},
                "reactions": self._judge.reactions,
                "holdable": self._holdable(),
                "holds": self.scenario.holds,
            }
        )

    def _pace_view(self) -> dict[str, Any]:
        in_real_time = self._sabotage and self._sabotage.injector.needs_real_time(self._now_s)
        return {
            "title": self.title,
            "driver": self.driver,
            "time_s": self._now_s,
            "over": self.is_over,
            "paused": self._paused,
            "speed": self._speed,
            "speed_now": min(self.speed(0), 1.0 if in_real_time else math.inf),
            "eases": self._eases,
        }

    def _faults(self) -> list[Fault]:
        return [reaction.fault for reaction in self._judge.reactions]

    def _holdable(self) -> list[str]:
        return [] if self.scenario.network else [s.name for s in self._track.signals]

    def _obstacles(self) -> dict[FaultKind, str]:
        """Why a fault cannot be injected now."""
        going_on = (
            fault.kind for fault in self._faults() if fault.at_s - 1 <= self._now_s < fault.end_s
        )
        found = dict.fromkeys(going_on, "That fault is still going on.")
        if not self._radio_is_relayed:
            why = "The unit's radio does not pass through the simulator in this run."
            found |= dict.fromkeys(ON_THE_RADIO, why)
        return found

    def _carry_out(self, command: Inject | HoldSignal | MoveHandle, world: World) -> None:
        now_s, driver = round(world.now_s, 1), world.train.driver
        match command:
            case Inject() if self._sabotage and command.kind not in self._obstacles():
                at_s = max(round(now_s + PERIOD_S, 1), 0.0)
                fault = Fault(at_s=at_s, **msgspec.structs.asdict(command))
                self._sabotage.inject(fault)
                self._judge.add(fault)
            case HoldSignal(signal=name, for_s=for_s):
                self._hold(name, max(now_s, 0.0), max(now_s + for_s, 0.0))
                world.hold_signal(name, now_s + for_s)
            case MoveHandle() if isinstance(driver, Manual):
                driver.notch = command.notch
                driver.held_mps = world.train.motion.speed_mps if command.holds_speed else None

    def _hold(self, name: str, now_s: float, until_s: float) -> None:
        """A new hold ends any that is going on at that signal."""
        holds = [
            msgspec.structs.replace(hold, until_s=now_s)
            if hold.signal == name and hold.from_s <= now_s < hold.until_s
            else hold
            for hold in self.scenario.holds
        ]
        if until_s > now_s:
            holds.append(Hold(signal=name, from_s=now_s, until_s=until_s))
        self.scenario = replace(self.scenario, holds=tuple(holds))
