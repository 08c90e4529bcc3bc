"""An MQTT connection that comes back by itself and never blocks its user."""

import logging
import socket
import ssl
import sys
import threading
import uuid
from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlsplit, urlunsplit

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion

from railcore.errors import InputError
from railcore.formats.settings import Name, SettingsTable
from railcore.formats.text import read_text
from railcore.wire.messages import MAX_PAYLOAD_BYTES, Message

_PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}
log = logging.getLogger(__name__)


class Login(SettingsTable, frozen=True, kw_only=True):
    """The password has a file of its own, so that no setting, log or trip ever holds it. It
    is read anew for each connection, so it may be a token that another program renews."""

    user: Name | None = None
    password_file: Path | None = None
    ca_file: Path | None = None
    """Without one, the system's authorities are trusted."""
    certificate: Path | None = None
    key: Path | None = None
    """The client's own, for a broker that asks. The key may be in the certificate's file."""


class Address(NamedTuple):
    host: str
    port: int
    tls: bool
    path: str | None = None
    """On a broker that is reached through WebSockets."""


def broker_address(text: str) -> Address:
    try:
        parts = urlsplit(text if "://" in text else f"mqtt://{text}")
        if parts.scheme in _PORTS and parts.hostname and "@" not in text:
            parts.hostname.encode("idna")
            path = urlunsplit(("", "", parts.path or "/mqtt", parts.query, ""))
            port, tls = parts.port or _PORTS[parts.scheme], parts.scheme in ("mqtts", "wss")
            return Address(parts.hostname, port, tls, path if "ws" in parts.scheme else None)
    except ValueError:
        pass
    raise InputError(
        "broker: expected HOST, HOST:PORT, mqtts://HOST:PORT or wss://HOST:PORT/PATH; "
        "an account goes under [login]"
    )


class Mqtt:
    """Each message replaces the last, so none is queued while the connection is down."""

    def __init__(
        self,
        broker: str,
        topics: Sequence[str],
        enqueue: Callable[[Message], None],
        login: Login | None = None,
        qos: int = 0,
        optional: Collection[str] = (),
    ) -> None:
        """The broker may refuse those of the topics that are `optional`."""
        self.subscribed = threading.Event()
        """Set while connected, with every topic granted."""
        self.trouble = ""
        """Why the last attempt failed. Each new cause is logged once."""
        host, port, tls, path = broker_address(broker)
        self._login, self._qos, self._optional = login or Login(), qos, optional
        self._asked: list[str] = []
        self._name, self._topics, self._enqueue, self._closing = broker, topics, enqueue, False
        client = self._client = paho.Client(
            CallbackAPIVersion.VERSION2,
            f"cw-{uuid.uuid4().hex[:20]}",
            protocol=paho.MQTTv311,
            transport="websockets" if path else "tcp",
        )
        client.ws_set_options(path or "/mqtt")
        _secure(client, self._login, host, tls)
        client.on_pre_connect = self._on_pre_connect
        client.suppress_exceptions = True
        client.on_connect, client.on_connect_fail = self._on_connect, self._on_connect_fail
        client.on_subscribe, client.on_message = self._on_subscribe, self._on_message
        client.on_disconnect, client.on_socket_open = self._on_disconnect, self._on_socket_open
        client.reconnect_delay_set(1, 2)
        client.connect_async(host, port, keepalive=10)
        client.loop_start()

    def publish(self, messages: Sequence[Message], retain: bool = False) -> None:
        for topic, payload in messages:
            self._client.publish(topic, payload, self._qos * self._client.is_connected(), retain)

    def listen_to(self, topics: Sequence[str]) -> None:
        """In place of the topics so far."""
        old, self._topics = set(self._topics), topics
        if gone := sorted(old.difference(topics)):
            self._client.unsubscribe(gone)
        if new := [topic for topic in topics if topic not in old]:
            self._subscribe(new)

    def close(self) -> None:
        self._closing = True
        self._client.disconnect()
        self._client.loop_stop()

    def _complain(self, trouble: str) -> None:
        if trouble != self.trouble and not self._closing:
            self.trouble = trouble
            log.warning("broker %s: %s; trying again", self._name, trouble)

    def _subscribe(self, topics: Sequence[str]) -> None:
        self._asked = list(topics)
        self._client.subscribe([(topic, self._qos) for topic in topics])

    def _on_pre_connect(self, _client: Any, _data: Any) -> None:
        if self._login.password_file:
            try:
                self._client.username_pw_set(self._login.user, _password(self._login.password_file))
            except InputError as error:  # the last one may still serve
                self._complain(str(error))

    def _on_connect(self, _client: Any, _data: Any, _flags: Any, code: Any, _extra: Any) -> None:
        if code.is_failure:
            self._complain(f"the login was refused ({code})")
        elif self._topics:
            self._subscribe(self._topics)
        else:
            self._on_subscribe(None, None, 0, [], None)

    def _on_connect_fail(self, _client: Any, _data: Any) -> None:
        error = sys.exception()  # paho calls this while it handles the error, but does not pass it
        if isinstance(error, ssl.SSLCertVerificationError):
            self._complain(f"its certificate is not trusted ({error.verify_message})")
        else:
            self._complain(f"cannot connect ({getattr(error, 'strerror', None) or error})")

    def _on_subscribe(self, _client: Any, _data: Any, _id: int, codes: Any, _extra: Any) -> None:
        refused = {t for t, code in zip(self._asked, codes, strict=False) if code.is_failure}
        if refused.difference(self._optional):
            self._complain("a subscription was refused")
        else:
            self.trouble = ""
            self.subscribed.set()

    def _on_disconnect(self, *_: Any) -> None:
        self.subscribed.clear()
        self._complain(self.trouble or "the connection was lost")

    def _on_message(self, _client: Any, _data: Any, received: paho.MQTTMessage) -> None:
        if not received.retain:  # a retained message may be of any age
            self._enqueue((received.topic, bytes(received.payload[: MAX_PAYLOAD_BYTES + 1])))

    def _on_socket_open(self, _client: Any, _data: Any, opened: Any) -> None:
        plain = getattr(opened, "_socket", opened)  # paho wraps a WebSocket
        plain.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


def _secure(client: paho.Client, login: Login, host: str, tls: bool) -> None:
    local = host in ("127.0.0.1", "::1", "localhost")
    if not tls and (login.ca_file or login.certificate or (login.password_file and not local)):
        raise InputError(
            "broker: write it as mqtts://HOST:PORT or wss://HOST:PORT, since [login] needs TLS"
        )
    if login.password_file and not login.user:
        raise InputError("login: `password_file` is given without `user`")
    if login.key and not login.certificate:
        raise InputError("login: `key` is given without `certificate`")
    if login.user:
        password = _password(login.password_file) if login.password_file else None
        client.username_pw_set(login.user, password)
    if tls:
        try:
            context = ssl.create_default_context(cafile=login.ca_file)
        except OSError as error:
            cause = "not a PEM certificate" if isinstance(error, ssl.SSLError) else error.strerror
            raise InputError(f"{login.ca_file}: cannot be used: {cause}") from None
        try:
            if login.certificate:
                context.load_cert_chain(login.certificate, login.key, password="")
        except OSError as error:
            unfit = "not a PEM certificate with its unencrypted key"
            cause = unfit if isinstance(error, ssl.SSLError) else error.strerror
            raise InputError(f"{login.certificate}: cannot be used: {cause}") from None
        client.tls_set_context(context)


def _password(path: Path) -> str:
    return read_text(path).strip("\n").partition("\n")[0]
