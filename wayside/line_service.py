"""Run the control centre on a broker."""

import queue
import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress

from railcore.wire.messages import Message
from wayside.line_centre import TOPICS, Centre
from wayside.radio.broker import embedded_broker
from wayside.radio.sfera import open_radio
from wayside.settings import CentreSettings, Territory


def serve(
    settings: CentreSettings,
    territory: Territory,
    stop: threading.Event,
    ready: Callable[[str], None],
) -> None:
    """Work the signals until `stop` is set. `ready` is told the broker's address."""
    centre = Centre(territory)
    inbox: queue.SimpleQueue[Message] = queue.SimpleQueue()
    with ExitStack() as stack:
        broker = settings.broker or stack.enter_context(embedded_broker(settings.embedded_port))
        radio = open_radio(
            settings.sfera, territory.track, broker, TOPICS, inbox.put, settings.login
        )
        stack.callback(radio.close)
        ready(broker)
        while not stop.is_set():
            with suppress(queue.Empty):
                radio.publish(centre.receive(inbox.get(timeout=0.1)))
