"""Run the control centre on a broker, with its store and, for a network, the dispatcher's page."""

import logging
import os
import queue
import threading
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, closing, nullcontext, suppress
from pathlib import Path

from railcore import InputError
from railcore.local_time import time_zone
from railcore.wire.messages import Message
from wayside.centre import Centre, Duties
from wayside.own_clock import OwnClock
from wayside.radio.broker import embedded_broker
from wayside.radio.duties import DutySender
from wayside.radio.sfera import open_radio
from wayside.settings import NetworkSettings, load_centre_settings, load_territory
from wayside.store import Store

_DUTIES = Duties(forecast_every_s=0.0)  # on every tick


def serve(config: Path, stop: threading.Event, ready: Callable[[str, str | None], None]) -> None:
    """`config` holds settings, or is a network's scenario. `ready` is told the addresses of the
    broker and of the page, if there is one."""
    settings = load_centre_settings(config)
    territory = load_territory(settings, config)
    try:
        zone = time_zone(settings.timezone)
    except InputError as error:
        raise InputError(f"{config}: timezone: {error}") from None
    if settings.duties and settings.sfera:
        raise InputError(f"{config}: duties: they go by our own messages, and not by [sfera]")
    sender = DutySender(settings.duties)
    inbox: queue.SimpleQueue[Message] = queue.SimpleQueue()
    with ExitStack() as stack:
        broker = settings.broker or stack.enter_context(embedded_broker(settings.embedded_port))
        lock: AbstractContextManager[object] = nullcontext()
        if isinstance(settings, NetworkSettings):
            from wayside.desk.desk import Desk
            from wayside.desk.server import DeskServer

            centre = Centre(territory, _DUTIES, _open_store(settings, config, stack))
            server = DeskServer(Desk(centre), settings.page.host, settings.page.port)
            lock = stack.enter_context(closing(server)).lock
        else:
            centre, server = Centre(territory, _DUTIES), None
        line = territory.line and territory.line.track
        radio = open_radio(
            settings.sfera,
            line or territory.network,
            broker,
            [*centre.topics, *sender.topics],
            inbox.put,
            settings.login,
            zone,
        )
        stack.callback(radio.close)
        keeps_time = settings.clock == "host" or (settings.clock == "auto" and bool(line))
        clock = OwnClock(territory, zone, time.monotonic()) if keeps_time else None
        ready(broker, server.url if server else None)
        while not stop.is_set():
            message = None
            with suppress(queue.Empty):
                message = inbox.get(timeout=0.1)
                sender.receive(message)
            if radio.subscribed.is_set():
                radio.publish(sender.due(time.monotonic()))
            with lock:
                radio.publish(_answer(centre, clock, message))
                if server:
                    server.desk.observe()


def _answer(centre: Centre, clock: OwnClock | None, message: Message | None) -> list[Message]:
    before_s = centre.heard_s
    answers = centre.receive(message) if message else []
    if clock and (answers or centre.heard_s != before_s):
        clock.follow(centre.heard_s, time.monotonic())
    elif clock and (now_s := clock.tick(time.monotonic(), time.time())) is not None:
        return centre.tick(now_s)
    return answers


def _open_store(settings: NetworkSettings, config: Path, stack: ExitStack) -> Store | None:
    path = settings.store or config.with_name(f"{config.name}.store")
    if not (settings.store or os.access(path.parent, os.W_OK)):
        logging.getLogger(__name__).warning(
            "%s cannot be written, so the centre runs without a store; name one with `store`", path
        )
        return None
    return stack.enter_context(closing(Store(path)))
