"""An MQTT connection that comes back by itself and never blocks its user."""

import socket
import threading
import uuid
from collections.abc import Callable, Sequence
from typing import Any
from urllib.parse import urlsplit

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion

from railcore.errors import InputError
from railcore.wire.messages import Message


def broker_address(text: str) -> tuple[str, int]:
    try:
        parts = urlsplit(text if "://" in text else f"mqtt://{text}")
        if parts.scheme == "mqtt" and parts.hostname and parts.username is None:
            parts.hostname.encode("idna")
            return parts.hostname, parts.port or 1883
    except ValueError:
        pass
    raise InputError("broker: expected HOST or HOST:PORT, with no account, such as 127.0.0.1:1883")


class Mqtt:
    """Everything goes at QoS 0: each message replaces the last, so none is worth queueing."""

    def __init__(
        self, broker: str, topics: Sequence[str], enqueue: Callable[[Message], None]
    ) -> None:
        self.subscribed = threading.Event()
        client = self._client = paho.Client(
            CallbackAPIVersion.VERSION2, f"cw-{uuid.uuid4().hex[:20]}", protocol=paho.MQTTv311
        )

        def on_connect(_client: Any, _data: Any, _flags: Any, code: Any, _extra: Any) -> None:
            if topics:
                client.subscribe([(topic, 0) for topic in topics])
            elif not code.is_failure:
                self.subscribed.set()

        def on_subscribe(_client: Any, _data: Any, _id: int, codes: Any, _extra: Any) -> None:
            if not any(code.is_failure for code in codes):
                self.subscribed.set()

        def on_message(_client: Any, _data: Any, received: paho.MQTTMessage) -> None:
            if not received.retain:  # a retained message may be of any age
                enqueue((received.topic, bytes(received.payload)))

        def on_socket_open(_client: Any, _data: Any, opened: Any) -> None:
            opened.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

        client.suppress_exceptions = True
        client.on_connect = on_connect
        client.on_subscribe, client.on_message = on_subscribe, on_message
        client.on_socket_open = on_socket_open
        client.reconnect_delay_set(1, 2)
        client.connect_async(*broker_address(broker), keepalive=10)
        client.loop_start()

    def publish(self, messages: Sequence[Message]) -> None:
        for topic, payload in messages:
            self._client.publish(topic, payload)

    def close(self) -> None:
        self._client.disconnect()
        self._client.loop_stop()
