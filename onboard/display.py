"""Serve the driver's page, and push to it with server-sent events."""

import asyncio
import contextlib
import secrets
import ssl
import threading
from collections.abc import Callable
from pathlib import Path

import msgspec
from aiohttp import web

from onboard.screen import Outlook, Screen
from railcore.errors import InputError

_PAGE = Path(__file__).parent / "page"


class Display:
    """Runs on a thread of its own. A slow viewer skips to the newest screen and delays nobody."""

    def __init__(
        self,
        host: str,
        port: int,
        tls: ssl.SSLContext | None = None,
        control: Callable[[bytes], bool] | None = None,
    ) -> None:
        """`control` takes the body of a POST to /replay that carries the token, and says whether
        it made sense. Without it nothing can be changed through the page."""
        self._latest: dict[str, object] = {}
        self._viewers: set[asyncio.Event] = set()
        self._closing, self._control, self._token = False, control, secrets.token_urlsafe(16)
        self._loop = asyncio.new_event_loop()
        app = web.Application(client_max_size=1024)
        app.router.add_get("/", self._index)
        app.router.add_get("/events", self._events)
        app.router.add_static("/page", _PAGE)
        if control:
            app.router.add_post("/replay", self._replay)
        self._runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
        self._loop.run_until_complete(self._runner.setup())
        try:
            site = web.TCPSite(self._runner, host, port, ssl_context=tls)
            self._loop.run_until_complete(site.start())
        except (OSError, UnicodeError) as error:
            cause = getattr(error, "strerror", "not a host name")
            raise InputError(f"cannot serve the page on {host}:{port}: {cause}") from None
        shown_host = f"[{host}]" if ":" in host else host
        self.url = f"{'https' if tls else 'http'}://{shown_host}:{self._runner.addresses[0][1]}/"
        self.url += f"#token={self._token}" if control else ""
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()

    def tell(self, name: str, value: object) -> None:
        """Send an event with the next screen, and to each later viewer, until it is replaced."""
        self._latest = {name: value} | {k: v for k, v in self._latest.items() if k != name}

    def show(self, screen: Screen | msgspec.Raw, outlook: Outlook | msgspec.Raw | None) -> None:
        others = {k: v for k, v in self._latest.items() if k not in ("outlook", "screen")}
        self._latest = others | ({"outlook": outlook} if outlook else {}) | {"screen": screen}
        if self._viewers:
            self._loop.call_soon_threadsafe(self._wake)

    def close(self) -> None:
        self._closing = True
        self._loop.call_soon_threadsafe(self._wake)
        asyncio.run_coroutine_threadsafe(self._runner.cleanup(), self._loop).result()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def _wake(self) -> None:
        for viewer in self._viewers:
            viewer.set()

    async def _index(self, _request: web.Request) -> web.FileResponse:
        headers = {"Content-Security-Policy": "default-src 'self'", "Cache-Control": "no-cache"}
        return web.FileResponse(_PAGE / "index.html", headers=headers)

    async def _replay(self, request: web.Request) -> web.Response:
        given = request.headers.get("Authorization", "").encode(errors="replace")
        if not secrets.compare_digest(given, f"Bearer {self._token}".encode()):
            return web.Response(status=401, text="this needs the token in the printed address")
        if self._control and self._control(await request.read()):
            return web.Response(status=204)
        return web.Response(status=400, text="expected JSON with playing, speed or seek_s")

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
