"""Run the simulated world against a unit and a control centre, wherever they are."""

import queue
import time
from collections.abc import Callable, Iterable
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import NamedTuple

from ground_sim.bench.cab import CabWires
from ground_sim.bench.screen_feed import ScreenFeed
from ground_sim.faults.injector import Injector
from ground_sim.scenario.script import Fault, FaultKind
from ground_sim.scoring.judge import Judge
from ground_sim.scoring.outcome import Outcome
from ground_sim.world.day import DayWorld
from ground_sim.world.world import World
from onboard.screen import Reason, Screen
from railcore.errors import InputError
from railcore.formats.settings import Name, SettingsTable
from railcore.wire.frames import PERIOD_S, Frame
from railcore.wire.links import Link, LinkError, LinkSettings, open_link
from railcore.wire.messages import ALL_POSITIONS_TOPIC, Message
from railcore.wire.mqtt import Login, Mqtt

_START_WITHIN_S = 30.0
_PAUSE_POLL_S = 0.03
_RESUME_WITHIN_S = 1.0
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
    gnss_port: Name | None = None
    """A pyserial port for the receiver's sentences."""
    page_token: Name | None = None
    """With it the simulated driver tells the unit of the scenario's `changes`."""


class Sabotage(NamedTuple):
    injector: Injector
    switch: Switch
    judge: Judge | None = None

    def inject(self, fault: Fault) -> None:
        """Add a fault while the run goes on."""
        self.injector.add(fault)
        if self.judge:
            self.judge.add(fault)


class Observer:
    """Sees all that happens in a run, and may set its pace or end it. This one does nothing.

    `told` and the position reports in `carried` come on other threads.
    """

    is_over = False
    """Set this to end the run."""

    def begin(self, sabotage: Sabotage, radio_is_relayed: bool) -> None:
        """All the parts have answered."""

    def speed(self, given: float) -> float:
        """Times real time, at most. 0 pauses the run."""
        return given

    def step(self, world: World, screen: Screen | None) -> None:
        """The world is about to advance."""

    def idle(self, world: World) -> None:
        """The world stands still: the run is paused, or over."""

    def sent(self, items: Iterable[Frame | bytes]) -> None:
        """These went into the sensor link."""

    def carried(self, messages: Iterable[Message]) -> None:
        """These went over the radio, to or from the centre."""

    def timed(self, latency_s: float) -> None:
        """A screen answered a frame."""

    def told(self, name: str, data: bytes | None) -> None:
        """An event came from the unit's page. A screen of None means that the page is lost."""


class SimSettings(Wiring, frozen=True, kw_only=True):
    scenario: Path


def run_live(
    world: World,
    wiring: Wiring,
    speed: float,
    watch: Watcher,
    sabotage: Sabotage | None = None,
    observer: Observer | None = None,
) -> Outcome:
    """Time runs `speed` times faster than real time while unit and centre keep up, and at real
    time while they lag or the unit plans. A busy machine therefore slows a run but does not hand
    the unit delays that it would never meet in a cab. `watch` is called on every step."""
    sabotage = sabotage or Sabotage(Injector((), "", 0), lambda *_: False)
    observer = observer or Observer()

    def pass_up(report: Message) -> None:
        observer.carried([report])
        radio.publish([report] if world.passes_up() else [])

    try:
        with ExitStack() as stack:
            link = stack.enter_context(closing(open_link(wiring.link)))
            live = _Live(world, link, sabotage, observer)
            if isinstance(world, DayWorld):
                cab = CabWires(world, wiring.gnss_port, wiring.page, wiring.page_token)
                live.cab = stack.enter_context(closing(cab))
                live.unit_lag_s += world.silence_s - PERIOD_S
            topics = world.topics(relays=bool(wiring.unit_broker))
            radio = stack.enter_context(
                closing(Mqtt(wiring.broker, topics, live.hear, wiring.login))
            )
            if wiring.unit_broker:
                live.relay = Mqtt(
                    wiring.unit_broker, [ALL_POSITIONS_TOPIC], pass_up, wiring.unit_broker_login
                )
                stack.callback(live.relay.close)
            stack.enter_context(closing(ScreenFeed(wiring.page, live.see, observer.told)))
            live.meet(radio, wiring)
            observer.begin(sabotage, radio_is_relayed=bool(wiring.unit_broker))
            return live.run(radio, speed, watch)
    except LinkError as error:
        raise InputError(f"sensor link: {error}") from None


class _Live:
    def __init__(self, world: World, link: Link, sabotage: Sabotage, observer: Observer) -> None:
        self._world, self._link, self._observer = world, link, observer
        self._injector, self._switch = sabotage.injector, sabotage.switch
        self._muted: set[FaultKind] = set()
        self._unit_has_heard = False
        self._inbox: queue.SimpleQueue[Message | tuple[float, Screen | None]] = queue.SimpleQueue()
        self._screen: Screen | None = None
        self._sent_wall_s: dict[int, float] = {}  # by the tenth of a second that a frame is for
        self._latencies_s: list[float] = []
        self.relay: Mqtt | None = None
        self.cab: CabWires | None = None
        self.unit_lag_s = _UNIT_LAG_S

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
        world, observer, due_s = self._world, self._observer, time.monotonic()
        was_paused = False
        while not (world.over or observer.is_over):
            if not (wanted := observer.speed(speed)):
                observer.idle(world)
                self._wait(time.monotonic() + _PAUSE_POLL_S, lambda: False)
                was_paused = True
                continue
            for fault, begins in self._injector.switches(world.now_s):
                self._sabotage(fault, begins)
            sent_s = self._sent_wall_s[round(world.now_s / PERIOD_S)] = time.monotonic()
            self._sent_wall_s.pop(round(world.now_s / PERIOD_S) - 600, None)
            self._send(*world.emit(), radio)
            if self.cab:
                self.cab.send()
            pace = min(wanted, 1) if self._injector.needs_real_time(world.now_s) else wanted
            due_s = max(due_s + PERIOD_S / pace, sent_s - 0.05)
            self._wait(due_s, lambda: False)
            self._wait(sent_s + PERIOD_S, self._all_keep_up)
            if was_paused:  # the unit withdrew its advice in the silence
                self._wait(sent_s + _RESUME_WITHIN_S, self._unit_hears)
                was_paused = False
            watch(world, self._screen)
            observer.step(world, self._screen)
            world.advance(self._screen.advice if self._screen else None)
        observer.is_over = True
        observer.idle(world)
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
        items = [] if FaultKind.UNPLUGGED in self._muted else self._injector.spoil_frames(frames)
        for item in items:
            if isinstance(item, bytes):
                self._link.send_noise(item)
            else:
                self._link.send(item)
        radio.publish(messages)
        self._observer.sent(items)
        self._observer.carried(messages)
        if self.relay:
            now_s = self._world.now_s
            arrivals = self._injector.spoil_messages(self._world.radio.arrivals(now_s), now_s)
            arrivals = [] if FaultKind.BROKER_RESTART in self._muted else arrivals
            self.relay.publish(arrivals)
            self._observer.carried(arrivals)

    def _unit_hears(self) -> bool:
        return self._screen is not None and self._screen.advice.reason is not Reason.NO_ODOMETRY

    def _all_keep_up(self) -> bool:
        screen, now_s = self._screen, self._world.now_s
        if screen is None or screen.time_s is None or screen.planning:
            return False
        centre_lag_s = now_s - (self._world.aspects_s or 0.0)
        unit_lag_s = now_s - self._sent_for_s(screen)
        return unit_lag_s < self.unit_lag_s and centre_lag_s < _CENTRE_LAG_S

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
                        if not (self.relay and topic in self._world.radio.topics):
                            self._observer.carried([(topic, payload)])
                    case (float() as seen_s, Screen() | None as screen):
                        self._screen = screen
                        self._unit_has_heard |= self._unit_hears()
                        if screen and screen.time_s is not None:
                            self._time(round(screen.time_s / PERIOD_S), seen_s)

    def _time(self, step: int, seen_s: float) -> None:
        if (sent_s := self._sent_wall_s.pop(step, None)) is not None:
            self._latencies_s.append(seen_s - sent_s)
            self._observer.timed(seen_s - sent_s)
