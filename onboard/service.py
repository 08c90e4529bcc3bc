"""Run the unit on real wires. Link, radio and planner each have a thread and only enqueue."""

import logging
import queue
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from pathlib import Path

from onboard.display import Display
from onboard.events import CanFrame, Event, Input, PlanReady, RadioMessage, SerialBytes, Shown
from onboard.pairing import tls_context
from onboard.planning import Guidance
from onboard.screen import Outlook
from onboard.settings import Setup, UnitSettings
from onboard.trips.recorder import Recorder
from onboard.unit import Unit
from onboard.views import outlook_of, route_of
from railcore.wire.frames import Frame
from railcore.wire.links import LinkError, LinkSettings, open_link
from railcore.wire.mqtt import Mqtt

_IDLE_S = 0.2
_RETRY_S = 0.5
log = logging.getLogger(__name__)

Answer = Future[Guidance | None]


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
        cab = _Cab(setup, display, stack.enter_context(ThreadPoolExecutor(1)))
        if settings.broker:
            cab.radio = Mqtt(
                settings.broker,
                cab.unit.topics,
                lambda message: cab.inbox.put(RadioMessage(time.monotonic(), *message)),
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
        while not stop.is_set():
            cab.take_inputs()
            cab.step()


class _Cab:
    def __init__(self, setup: Setup, display: Display, planner: ThreadPoolExecutor) -> None:
        self.unit, self._display, self._planner = Unit(setup), display, planner
        self.inbox: queue.SimpleQueue[Input | Answer] = queue.SimpleQueue()
        self.radio: Mqtt | None = None
        self.recorder: Recorder | None = None
        self._outlook: Outlook | None = None
        self._solving = False
        self._routed: Setup | None = None

    def take_inputs(self) -> None:
        with suppress(queue.Empty):
            self._take(self.inbox.get(timeout=_IDLE_S))
            for _ in range(self.inbox.qsize()):
                self._take(self.inbox.get())

    def step(self) -> None:
        host_s = time.monotonic()
        screen, reports = self.unit.step(host_s)
        request = self.unit.adviser.request
        if self._routed is not (setup := self.unit.adviser.setup):
            self._routed = setup
            self._display.tell("route", route_of(setup))
        if self.recorder:
            self._display.tell("recording", "stopped" if self.recorder.stopped else "on")
        self._display.show(screen, self._outlook)
        self._record(Shown(host_s, screen, request is not None))
        if self.radio:
            self.radio.publish(reports)
        if request and not self._solving:
            self._solving = True
            self._planner.submit(request.attempt).add_done_callback(self.inbox.put)

    def _take(self, item: Input | Answer) -> None:
        if isinstance(item, Future):
            guidance, self._solving = item.result(), False
            self._record(PlanReady(time.monotonic(), solved=guidance is not None))
            self.unit.adviser.adopt(guidance)
            self._outlook = outlook_of(guidance, self.unit.adviser.line)
        else:
            self._record(item)
            self.unit.receive(item)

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
                while not stop.is_set():
                    if (raw := link.receive()) is None:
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
