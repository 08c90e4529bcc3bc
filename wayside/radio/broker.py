"""An MQTT broker inside this process, for the bench. It listens on 127.0.0.1 only."""

import asyncio
import logging
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from railcore.errors import InputError

_HOST = "127.0.0.1"


@contextmanager
def embedded_broker(port: int) -> Iterator[str]:
    """Yields the broker's address. Port 0 takes any free one."""
    try:
        from amqtt.broker import Broker
    except ImportError:
        raise InputError(
            "the embedded broker needs the `bench` extra; install it, or name a broker"
        ) from None
    try:
        with socket.create_server((_HOST, port)) as probe:
            address = f"{_HOST}:{probe.getsockname()[1]}"
    except OSError as error:
        raise InputError(f"cannot start the broker on {_HOST}:{port}: {error.strerror}") from None
    for name in ("amqtt", "transitions"):  # they report each ordinary disconnection
        logging.getLogger(name).setLevel(logging.CRITICAL)

    async def start() -> Any:
        anonymous = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
        broker = Broker({"listeners": {"default": {"bind": address}}, "plugins": anonymous})
        await broker.start()
        return broker

    loop = asyncio.new_event_loop()
    loop.set_exception_handler(lambda *_: None)
    broker = loop.run_until_complete(start())
    thread = threading.Thread(target=loop.run_forever, daemon=True)
    thread.start()
    try:
        yield address
    finally:
        asyncio.run_coroutine_threadsafe(broker.shutdown(), loop).result(10)
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
