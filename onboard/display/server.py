"""Serve the driver's page, and push to it with server-sent events."""

import asyncio
import contextlib
import ssl
from collections.abc import Callable
from pathlib import Path

import msgspec
from aiohttp import web

from onboard.events import Choice
from onboard.screen import Outlook, Screen
from railcore.wire.pages import PageServer

_TABLET_PAGE = Path(__file__).parent / "page"


class Display:
    """A slow viewer skips to the newest screen and delays nobody."""

    def __init__(
        self,
        host: str,
        port: int,
        tls: ssl.SSLContext | None = None,
        control: Callable[[bytes], bool] | None = None,
        choose: Callable[[Choice], None] | None = None,
        token: str | None = None,
    ) -> None:
        """`control` takes the body of a POST to /replay that carries the token, and says whether
        it made sense. `choose` takes what such a POST to /driver asks for. Without either, nothing
        can be changed through the page."""
        self._latest: dict[str, object] = {}
        self._viewers: set[asyncio.Event] = set()
        self._closing, self._control, self._choose = False, control, choose
        actions = {"/replay": self._replay} if control else {}
        actions |= {"/driver": self._driver} if choose else {}
        views = {"/events": self._events}
        self._server = PageServer(_TABLET_PAGE, (host, port), views, actions, tls, token)
        self.url = self._server.url

    def tell(self, name: str, value: object) -> None:
        """Send an event with the next screen, and to each later viewer, until it is replaced."""
        self._latest = {name: value} | {k: v for k, v in self._latest.items() if k != name}

    def show(self, screen: Screen | msgspec.Raw, outlook: Outlook | msgspec.Raw | None) -> None:
        others = {k: v for k, v in self._latest.items() if k not in ("outlook", "screen")}
        self._latest = others | ({"outlook": outlook} if outlook else {}) | {"screen": screen}
        if self._viewers:
            self._server.loop.call_soon_threadsafe(self._wake)

    def close(self) -> None:
        self._closing = True
        self._server.loop.call_soon_threadsafe(self._wake)
        self._server.close()

    def _wake(self) -> None:
        for viewer in self._viewers:
            viewer.set()

    async def _replay(self, request: web.Request) -> web.Response:
        if self._control and self._control(await request.read()):
            return web.Response(status=204)
        return web.Response(status=400, text="expected JSON with playing, speed or seek_s")

    async def _driver(self, request: web.Request) -> web.Response:
        """Whether the unit can do what was chosen shows on the next screen."""
        try:
            choice: Choice = msgspec.json.decode(await request.read(), type=Choice)
        except (msgspec.MsgspecError, UnicodeDecodeError, RecursionError) as error:
            return web.Response(status=400, text=str(error))
        if self._choose:
            self._choose(choice)
        return web.Response(status=204)

    async def _events(self, request: web.Request) -> web.StreamResponse:
        response = web.StreamResponse(
            headers={"Content-Type": "text/event-stream", "Cache-Control": "no-store"}
        )
        viewer = asyncio.Event()
        sent: dict[str, object] = {}
        self._viewers.add(viewer)
        try:
            with contextlib.suppress(ConnectionError):
                await response.prepare(request)
                await response.write(b"retry: 500\n\n")
                while not self._closing and await viewer.wait():
                    viewer.clear()
                    for name, value in self._latest.items():
                        if sent.get(name) is not value:
                            sent[name], data = value, msgspec.json.encode(value)
                            await response.write(b"event: %s\ndata: %s\n\n" % (name.encode(), data))
        finally:
            self._viewers.discard(viewer)
        return response
