"""Run the unit on real wires. Link, radio and planner each have a thread and only enqueue."""

import logging
import queue
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing
from functools import partial

from onboard.display import Display
from onboard.planning import Guidance
from onboard.screen import Outlook
from onboard.settings import Setup, UnitSettings
from onboard.unit import Unit
from railcore.line import Line
from railcore.units import KMH
from railcore.wire.frames import Frame
from railcore.wire.links import LinkError, LinkSettings, open_link
from railcore.wire.mqtt import Mqtt

_IDLE_S = 0.2
_RETRY_S = 0.5
log = logging.getLogger(__name__)


def serve(
    settings: UnitSettings, setup: Setup, stop: threading.Event, ready: Callable[[str], None]
) -> None:
    """Advise until `stop` is set. `ready` is told the page's address."""
    sys.setswitchinterval(0.001)  # so that the planner's thread keeps the sensor loop waiting less
    unit, line = Unit(setup), Line(setup.track, setup.train)
    events: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
    outlook, solving = None, False

    def adopt(future: Future[Guidance]) -> None:
        nonlocal outlook, solving
        if error := future.exception():
            log.error("the planner failed: %r", error)
        guidance = None if error else future.result()
        unit.adviser.adopt(guidance)
        outlook, solving = _outlook(guidance, line) if guidance else None, False

    with ExitStack() as stack:
        display = stack.enter_context(closing(Display(settings.page.host, settings.page.port)))
        planner = stack.enter_context(ThreadPoolExecutor(1))
        radio = None
        if settings.broker:
            radio = Mqtt(
                settings.broker,
                [unit.topic],
                lambda message: events.put(
                    partial(unit.receive_message, message, time.monotonic())
                ),
            )
            stack.callback(radio.close)
        reader = threading.Thread(
            target=_read_link,
            args=(
                settings.link,
                lambda frame: events.put(partial(unit.receive_frame, frame, time.monotonic())),
                stop,
            ),
        )
        reader.start()
        stack.callback(reader.join)
        stack.callback(stop.set)
        ready(display.url)

        while not stop.is_set():
            try:
                events.get(timeout=_IDLE_S)()
                for _ in range(events.qsize()):
                    events.get()()
            except queue.Empty:
                pass
            screen, reports = unit.step(time.monotonic())
            display.show(screen, outlook)
            if radio:
                radio.publish(reports)
            if unit.adviser.request and not solving:
                solving, future = True, planner.submit(unit.adviser.request.solve)
                future.add_done_callback(lambda done: events.put(partial(adopt, done)))


def _read_link(
    settings: LinkSettings, enqueue: Callable[[Frame], None], stop: threading.Event
) -> None:
    """Keep the link open, whatever is unplugged."""
    complaint = ""
    while not stop.is_set():
        try:
            with closing(open_link(settings)) as link:
                while not stop.is_set():
                    for frame in link.receive():
                        complaint = ""
                        enqueue(frame)
        except LinkError as error:
            if str(error) != complaint:
                log.warning("sensor link: %s; trying again", error)
            complaint = str(error)
            stop.wait(_RETRY_S)


def _outlook(guidance: Guidance, line: Line) -> Outlook:
    plan = guidance.plan
    return Outlook(
        plan.position_m.round(1).tolist(),
        (plan.speed_mps / KMH).round(1).tolist(),
        (line.limit_mps(plan.position_m + 0.05) / KMH).round(1).tolist(),
    )
