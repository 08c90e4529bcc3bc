"""Run the unit on real wires. Link, radio and planner each have a thread and only enqueue."""

import logging
import math
import queue
import sys
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import NamedTuple

from onboard.advice.planning import Guidance
from onboard.display.pairing import tls_context
from onboard.display.server import Display
from onboard.events import (
    CanFrame,
    Event,
    Input,
    RadioMessage,
    Resumed,
    SerialBytes,
)
from onboard.radio.sfera import open_radio
from onboard.recording.bookmark import BookmarkFile
from onboard.recording.recorder import Recorder
from onboard.runner import Runner
from onboard.screen import Route
from onboard.settings import Setup, UnitSettings
from onboard.watchdog import Watchdog
from railcore.wire.frames import Frame
from railcore.wire.links import LinkError, LinkSettings, open_link
from railcore.wire.mqtt import Mqtt

_IDLE_S = 0.2
_PLANNER_HUNG_S = 60.0  # after this, systemd is left to restart the unit
_RETRY_S = 0.5
_REOPEN_AFTER_S = 5.0  # a CAN adapter that was reset, or went bus-off, is silent until reopened
log = logging.getLogger(__name__)


def serve(
    settings: UnitSettings,
    setup: Setup,
    stop: threading.Event,
    ready: Callable[[str], None],
    trip_file: Path | None = None,
) -> None:
    """Advise until `stop` is set. `ready` is told the page's address."""
    sys.setswitchinterval(0.001)  # so that the planner's thread keeps the sensor loop waiting less
    page = settings.page
    with ExitStack() as stack:
        display = stack.enter_context(closing(Display(page.host, page.port, tls_context(page))))
        cab = _Cab(setup, display)
        if settings.bookmark:
            cab.bookmarks = stack.enter_context(closing(BookmarkFile(settings.bookmark, setup)))
            if cab.bookmarks.found:
                cab.inbox.put(Resumed(time.monotonic(), cab.bookmarks.found))
        if settings.broker:
            cab.radio = open_radio(
                settings.sfera,
                setup,
                settings.broker,
                cab.unit.topics,
                lambda message: cab.inbox.put(RadioMessage(time.monotonic(), *message)),
                settings.login,
            )
            stack.callback(cab.radio.close)
        if target := trip_file or settings.record:
            link = settings.link
            notes = {"link": f"{link.kind} {link.port}"}
            cab.recorder = stack.enter_context(closing(Recorder(target, setup, notes)))
        reader = threading.Thread(target=_read_link, args=(settings.link, cab.inbox.put, stop))
        reader.start()
        stack.callback(reader.join)
        stack.callback(stop.set)
        ready(display.url)
        watchdog = Watchdog()
        while not stop.is_set():
            cab.take_inputs()
            cab.step()
            if reader.is_alive() and time.monotonic() < cab.asked_s + _PLANNER_HUNG_S:
                watchdog.feed(time.monotonic())


class _Answer(NamedTuple):
    guidance: Guidance | None


class _Cab:
    def __init__(self, setup: Setup, display: Display) -> None:
        self._runner, self._display = Runner(setup, self._record), display
        self.unit = self._runner.unit
        self.inbox: queue.SimpleQueue[Input | _Answer] = queue.SimpleQueue()
        self.radio: Mqtt | None = None
        self.recorder: Recorder | None = None
        self.bookmarks: BookmarkFile | None = None
        self.asked_s = math.inf
        """When the planner was started, if it is running."""
        self._route: Route | None = None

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
        if self._route is not self.unit.route:
            self._route = self.unit.route
            self._display.tell("route", self._route)
        if self.recorder:
            self._display.tell("recording", "stopped" if self.recorder.stopped else "on")
        self._display.show(screen, self.unit.outlook)
        if self.radio:
            self.radio.publish(reports)
        if self.bookmarks:
            self.bookmarks.latest = self.unit.bookmark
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


def _read_link(
    settings: LinkSettings, enqueue: Callable[[Input], None], stop: threading.Event
) -> None:
    """Keep the link open, whatever is unplugged."""
    complaint = ""
    while not stop.is_set():
        try:
            with closing(open_link(settings)) as link:
                host_s = time.monotonic()
                while not stop.is_set():
                    if (raw := link.receive()) is None:
                        if settings.kind == "can" and time.monotonic() > host_s + _REOPEN_AFTER_S:
                            break
                        continue
                    complaint, host_s = "", time.monotonic()
                    if isinstance(raw, Frame):
                        enqueue(CanFrame(host_s, *raw))
                    else:
                        enqueue(SerialBytes(host_s, raw))
        except LinkError as error:
            if str(error) != complaint:
                log.warning("sensor link: %s; trying again", error)
            complaint = str(error)
            stop.wait(_RETRY_S)
