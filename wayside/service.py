"""Run a network's centre on a broker, with the dispatcher's page."""

import logging
import queue
import threading
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from pathlib import Path

from railcore.formats.settings import Name, Port, SettingsTable, load_settings
from railcore.network.file import Control, is_network
from railcore.network.layout import Network, load_network
from railcore.wire import field, messages
from railcore.wire.messages import Message
from railcore.wire.mqtt import Login, Mqtt
from wayside.centre import TOPICS, Duties, NetworkCentre
from wayside.desk.desk import Desk
from wayside.desk.server import DeskServer
from wayside.radio.broker import embedded_broker

_DUTIES = Duties(forecast_every_s=0.0)  # on every tick
_NEW_RUN_S = 30.0


class DeskAddress(SettingsTable, frozen=True, kw_only=True):
    host: Name = "127.0.0.1"
    port: Port = 8090


class NetworkSettings(SettingsTable, frozen=True, kw_only=True):
    network: Path
    control: Control | None = None
    """In place of the scenario's."""
    broker: str | None = None
    login: Login | None = None
    embedded_port: Port = 1883
    page: DeskAddress = DeskAddress()


def serve(config: Path, stop: threading.Event, ready: Callable[[str, str], None]) -> None:
    """`config` is a scenario, or settings that name one. `ready` is told the addresses of the
    broker and the page."""
    settings = NetworkSettings(network=config)
    if not is_network(config):
        settings = load_settings(config, NetworkSettings)
    network = load_network(settings.network)
    if settings.control:
        network = network.varied(control=settings.control)
    inbox: queue.SimpleQueue[Message] = queue.SimpleQueue()
    with ExitStack() as stack:
        server = DeskServer(
            Desk(NetworkCentre(network, _DUTIES)), settings.page.host, settings.page.port
        )
        stack.callback(server.close)
        broker = settings.broker or stack.enter_context(embedded_broker(settings.embedded_port))
        radio = stack.enter_context(closing(Mqtt(broker, TOPICS, inbox.put, settings.login)))
        ready(broker, server.url)
        while not stop.is_set():
            with suppress(queue.Empty):
                message = inbox.get(timeout=0.1)
                with server.lock:
                    radio.publish(_answer(server, network, message))


def _answer(server: DeskServer, network: Network, message: Message) -> list[Message]:
    """A clock that goes back means that the simulator has started again."""
    tick = message[0] == field.CLOCK_TOPIC and messages.parse(message[1], field.Tick)
    if tick and tick.time_s < server.desk.centre.now_s - _NEW_RUN_S:
        server.desk = Desk(NetworkCentre(network, _DUTIES))
        return []  # unanswered, so that the field repeats what the old centre heard
    centre = server.desk.centre
    alarm, answers = centre.separation.alarm, centre.receive(message)
    if centre.separation.alarm and not alarm:
        logging.getLogger(__name__).error("nothing more is granted: %s", centre.separation.alarm)
    server.desk.observe()
    return answers
