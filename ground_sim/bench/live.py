"""Run the simulated world against a unit and a control centre, wherever they are."""

import queue
import time
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import NamedTuple

from ground_sim.bench.screen_feed import ScreenFeed
from ground_sim.faults.injector import Injector
from ground_sim.scenario.script import Fault, FaultKind
from ground_sim.scoring.outcome import Outcome
from ground_sim.world.line import World
from onboard.screen import Reason, Screen
from railcore.errors import InputError
from railcore.formats.settings import Name, SettingsTable
from railcore.wire.frames import PERIOD_S, Frame
from railcore.wire.links import Link, LinkError, LinkSettings, open_link
from railcore.wire.messages import ALL_POSITIONS_TOPIC, Message
from railcore.wire.mqtt import Login, Mqtt

_START_WITHIN_S = 30.0
_UNIT_LAG_S = 0.35  # in simulated time
_CENTRE_LAG_S = 1.35  # it answers once a second

Watcher = Callable[[World, Screen | None], None]
Switch = Callable[[Fault, bool], bool]
"""Begins or ends a fault in the equipment; False if it cannot."""


class Wiring(SettingsTable, frozen=True, kw_only=True):
    link: LinkSettings
    broker: Name = "127.0.0.1:1883"
    page: Name = "http://127.0.0.1:8080/"
    unit_broker: Name | None = None
    """A second broker, for the unit alone. The simulator relays to it, with its radio faults."""
    login: Login | None = None
    unit_broker_login: Login | None = None


class Sabotage(NamedTuple):
    injector: Injector
    switch: Switch


class SimSettings(Wiring, frozen=True, kw_only=True):
    scenario: Path


def run_live(
    world: World, wiring: Wiring, speed: float, watch: Watcher, sabotage: Sabotage | None = None
) -> Outcome:
    """Time runs `speed` times faster than real time while unit and centre keep up, and at real
    time while they lag or the unit plans. A busy machine therefore slows a run but does not hand
    the unit delays that it would never meet in a cab. `watch` is called on every step."""
    try:
        with ExitStack() as stack:
            link = stack.enter_context(closing(open_link(wiring.link)))
            live = _Live(world, link, sabotage or Sabotage(Injector((), "", 0), lambda *_: False))
            topics = world.topics(relays=bool(wiring.unit_broker))
            radio = stack.enter_context(
                closing(Mqtt(wiring.broker, topics, live.hear, wiring.login))
            )
            if wiring.unit_broker:
                live.relay = Mqtt(
                    wiring.unit_broker,
                    [ALL_POSITIONS_TOPIC],
                    lambda report: radio.publish([report] if world.passes_up() else []),
                    wiring.unit_broker_login,
                )
                stack.callback(live.relay.close)
            stack.enter_context(closing(ScreenFeed(wiring.page, live.see)))
            live.meet(radio, wiring)
            return live.run(radio, speed, watch)
    except LinkError as error:
        raise InputError(f"sensor link: {error}") from None


class _Live:
    def __init__(self, world: World, link: Link, sabotage: Sabotage) -> None:
        self._world, self._link, (self._injector, self._switch) = world, link, sabotage
        self._muted: set[FaultKind] = set()
        self._unit_has_heard = False
        self._inbox: queue.SimpleQueue[Message | tuple[float, Screen | None]] = queue.SimpleQueue()
        self._screen: Screen | None = None
        self._sent_wall_s: dict[int, float] = {}  # by the tenth of a second that a frame is for
        self._latencies_s: list[float] = []
        self.relay: Mqtt | None = None

    def hear(self, message: Message) -> None:
        self._inbox.put(message)

    def see(self, screen: Screen | None) -> None:
        self._inbox.put((time.monotonic(), screen))

    def meet(self, radio: Mqtt, wiring: Wiring) -> None:
        """Repeat the first moment until both other parts have answered it. The unit takes a frame
        only once, so it gets none until its page is there to show that it did."""
        frames, messages = self._world.emit()
        deadline_s = time.monotonic() + _START_WITHIN_S
        while missing := self._missing(radio, wiring):
            if time.monotonic() > deadline_s:
                raise InputError(f"no answer within {_START_WITHIN_S:.0f} s from {missing}")
            self._send(frames if self._screen else [], messages, radio)
            self._wait(time.monotonic() + PERIOD_S, lambda: False)

    def run(self, radio: Mqtt, speed: float, watch: Watcher) -> Outcome:
        world, due_s = self._world, time.monotonic()
        while not world.over:
            for fault, begins in self._injector.switches(world.now_s):
                self._sabotage(fault, begins)
            sent_s = self._sent_wall_s[round(world.now_s / PERIOD_S)] = time.monotonic()
            self._sent_wall_s.pop(round(world.now_s / PERIOD_S) - 600, None)
            self._send(*world.emit(), radio)
            pace = min(speed, 1) if self._injector.needs_real_time(world.now_s) else speed
            due_s = max(due_s + PERIOD_S / pace, sent_s - 0.05)
            self._wait(due_s, lambda: False)
            self._wait(sent_s + PERIOD_S, self._all_keep_up)
            watch(world, self._screen)
            world.advance(self._screen.advice if self._screen else None)
        return world.outcome(self._latencies_s)

    def _sabotage(self, fault: Fault, begins: bool) -> None:
        if fault.kind is FaultKind.RETAINED_MESSAGE and self.relay:
            topic, payload = self._injector.all_clear()
            self.relay.publish([(topic, payload if begins else b"")], retain=True)
        elif not self._switch(fault, begins):
            (self._muted.add if begins else self._muted.discard)(fault.kind)

    def _missing(self, radio: Mqtt, wiring: Wiring) -> str:
        if not radio.subscribed.is_set():
            return f"the broker at {wiring.broker}"
        if self.relay and not self.relay.subscribed.is_set():
            return f"the broker at {wiring.unit_broker}"
        if self._world.aspects_s is None:
            return f"the control centre, through the broker at {wiring.broker}"
        if self._screen is None:
            return f"the unit's page at {wiring.page}"
        return "" if self._unit_has_heard else f"the unit over {wiring.link.port}"

    def _send(self, frames: list[Frame], messages: list[Message], radio: Mqtt) -> None:
        for item in (
            [] if FaultKind.UNPLUGGED in self._muted else self._injector.spoil_frames(frames)
        ):
            if isinstance(item, bytes):
                self._link.send_noise(item)
            else:
                self._link.send(item)
        radio.publish(messages)
        if self.relay:
            now_s = self._world.now_s
            arrivals = self._injector.spoil_messages(self._world.radio.arrivals(now_s), now_s)
            self.relay.publish([] if FaultKind.BROKER_RESTART in self._muted else arrivals)

    def _all_keep_up(self) -> bool:
        screen, now_s = self._screen, self._world.now_s
        if screen is None or screen.time_s is None or screen.planning:
            return False
        centre_lag_s = now_s - (self._world.aspects_s or 0.0)
        unit_lag_s = now_s - self._sent_for_s(screen)
        return unit_lag_s < _UNIT_LAG_S and centre_lag_s < _CENTRE_LAG_S

    def _sent_for_s(self, screen: Screen) -> float:
        """The simulator's time for a screen, whose own clock may have been stepped."""
        time_s = screen.time_s or 0.0
        return min(
            (time_s, *(time_s - step_s for step_s in self._injector.clock_steps_s)),
            key=lambda s: abs(s - self._world.now_s),
        )

    def _wait(self, until_s: float, done: Callable[[], bool]) -> None:
        """Take in what has come, and go on doing so until the time is up or `done`."""
        with suppress(queue.Empty):
            while True:
                left_s = 0 if done() else max(until_s - time.monotonic(), 0)
                match self._inbox.get(timeout=left_s):
                    case (str() as topic, bytes() as payload):
                        self._world.receive((topic, payload))
                    case (float() as seen_s, Screen() | None as screen):
                        self._screen = screen
                        if screen and screen.advice.reason is not Reason.NO_ODOMETRY:
                            self._unit_has_heard = True
                        if screen and screen.time_s is not None:
                            sent_s = self._sent_wall_s.pop(round(screen.time_s / PERIOD_S), None)
                            self._latencies_s += [] if sent_s is None else [seen_s - sent_s]
