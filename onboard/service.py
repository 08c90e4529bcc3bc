"""Run the unit on real wires. Sensors, radio and planner each have a thread and only enqueue."""

import logging
import math
import queue
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

from onboard.advice.planning import Guidance
from onboard.display.pairing import tls_context
from onboard.display.server import Display
from onboard.events import Chosen, Event, Input, RadioMessage, Resumed
from onboard.radio.sfera import open_radio
from onboard.radio.sfera_start import fetch_journey
from onboard.recording.bookmark import BookmarkFile
from onboard.recording.recorder import Recorder
from onboard.runner import UnitRunner
from onboard.screen import Refusal
from onboard.settings import Setup, UnitSettings, load_setup
from onboard.watchdog import Watchdog
from onboard.wires import Enqueue, read_host_clock, read_link, read_receiver
from railcore import load_train
from railcore.duty_file import checked_zone
from railcore.local_time import time_zone
from railcore.wire.mqtt import Mqtt

_IDLE_S = 0.2
_PLANNER_HUNG_S = 60.0  # after this, systemd is left to restart the unit
log = logging.getLogger(__name__)


def starting_setup(settings: UnitSettings, path: Path, stop: threading.Event) -> Setup | None:
    """None if `stop` is set while the unit waits for the SFERA ground."""
    if not settings.asks_the_ground:
        return load_setup(settings, path)
    assert settings.sfera and settings.broker and settings.train and settings.train_id
    checked_zone(settings.timezone, path)
    sfera, zone = settings.sfera, time_zone(settings.timezone)
    key = sfera.key(settings.train_id, sfera.number, None, time.time(), zone)
    train = load_train(settings.train)
    served = fetch_journey(sfera, key, train, settings.broker, settings.login, stop)
    return served and load_setup(settings, path, served)


def serve(
    settings: UnitSettings,
    setup: Setup,
    stop: threading.Event,
    ready: Callable[[str], None],
    trip_file: Path | None = None,
) -> None:
    """Advise until `stop` is set. `ready` is told the page's address, with its token."""
    sys.setswitchinterval(0.001)  # so that the planner's thread keeps the sensor loop waiting less
    page, inbox = settings.page, queue.SimpleQueue[Input | _Answer]()
    with ExitStack() as stack:
        bookmarks = None
        if settings.bookmark:
            bookmarks = stack.enter_context(closing(BookmarkFile(settings.bookmark, setup)))
            setup = setup.with_duty(bookmarks.sent_duty) if bookmarks.sent_duty else setup
            if bookmarks.found or bookmarks.memory:
                inbox.put(Resumed(time.monotonic(), bookmarks.found, bookmarks.memory))
        display = Display(
            page.host,
            page.port,
            tls_context(page),
            choose=lambda choice: inbox.put(Chosen(time.monotonic(), choice)),
            token=bookmarks.token() if bookmarks else None,
        )
        stack.callback(display.close)
        cab = _Cab(setup, display, inbox, bookmarks)
        if settings.broker:
            cab.radio = open_radio(
                settings.sfera,
                setup,
                settings.broker,
                cab.unit.topics,
                lambda message: inbox.put(RadioMessage(time.monotonic(), *message)),
                settings.login,
            )
            stack.callback(cab.radio.close)
        if target := trip_file or settings.record:
            link = settings.link
            notes = {"link": f"{link.kind} {link.port}" if link else "none"}
            cab.recorder = stack.enter_context(closing(Recorder(target, setup, notes)))
        readers = [
            threading.Thread(target=read, args=(inbox.put, stop)) for read in _readers(settings)
        ]
        for reader in readers:
            reader.start()
            stack.callback(reader.join)
            stack.callback(stop.set)
        ready(display.url)
        watchdog = Watchdog()
        while not stop.is_set():
            cab.take_inputs()
            cab.step()
            is_planning_well = time.monotonic() < cab.asked_s + _PLANNER_HUNG_S
            if is_planning_well and all(reader.is_alive() for reader in readers):
                watchdog.feed(time.monotonic())


def _readers(settings: UnitSettings) -> Iterator[Callable[[Enqueue, threading.Event], None]]:
    yield read_host_clock
    if settings.link:
        yield partial(read_link, settings.link)
    if settings.gnss:
        yield partial(read_receiver, settings.gnss)


class _Answer(NamedTuple):
    guidance: Guidance | None


class _Cab:
    def __init__(
        self,
        setup: Setup,
        display: Display,
        inbox: "queue.SimpleQueue[Input | _Answer]",
        bookmarks: BookmarkFile | None,
    ) -> None:
        self._runner, self._display = UnitRunner(setup, self._record), display
        self.unit, self.inbox, self._bookmarks = self._runner.unit, inbox, bookmarks
        self.radio: Mqtt | None = None
        self.recorder: Recorder | None = None
        self.asked_s = math.inf
        """When the planner was started, if it is running."""
        self._topics = self.unit.topics
        self._refusal: Refusal | None = None

    def take_inputs(self) -> None:
        """Wait until one is worth a step, or a step is due anyway; then take all that are there."""
        due_s = time.monotonic() + _IDLE_S
        with suppress(queue.Empty):
            while (left_s := due_s - time.monotonic()) > 0:
                if self._take(self.inbox.get(timeout=left_s)):
                    break
        for _ in range(self.inbox.qsize()):
            self._take(self.inbox.get())

    def step(self) -> None:
        host_s = time.monotonic()
        screen, reports, request = self._runner.step(host_s)
        unit = self.unit
        self._display.tell("route", unit.route)
        self._display.tell("duty", unit.duty_view)
        if screen.refusal and screen.refusal != self._refusal:
            log.warning("refused %s: %r", screen.refusal.what, screen.refusal.cause)
        self._refusal = screen.refusal
        if self.recorder:
            self._display.tell("recording", "stopped" if self.recorder.stopped else "on")
        self._display.show(screen, self.unit.outlook)
        if self.radio:
            if unit.topics is not self._topics:
                self._topics = unit.topics
                self.radio.listen_to(unit.topics)
            self.radio.publish(reports)
        if self._bookmarks:
            self._bookmarks.keep(unit.duty, unit.newest_duty, unit.bookmark, unit.memory)
        if request and self.asked_s == math.inf:
            self.asked_s = host_s
            threading.Thread(
                target=lambda: self.inbox.put(_Answer(request.attempt())), daemon=True
            ).start()

    def _take(self, item: Input | _Answer) -> bool:
        if not isinstance(item, _Answer):
            return self._runner.receive(item)
        self.asked_s = math.inf
        self._runner.answer(time.monotonic(), item.guidance)
        return True

    def _record(self, event: Event) -> None:
        if self.recorder:
            self.recorder.add(event)
