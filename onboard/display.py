"""Serve the driver's page, and push to it with server-sent events."""

import asyncio
import contextlib
import threading
from pathlib import Path

import msgspec
from aiohttp import web

from onboard.screen import Outlook, Screen
from railcore.errors import InputError

_PAGE = Path(__file__).parent / "page"


class Display:
    """Runs on a thread of its own. A slow viewer skips to the newest screen and delays nobody."""

    def __init__(self, host: str, port: int) -> None:
        self._latest: dict[bytes, Screen | Outlook] = {}
        self._viewers: set[asyncio.Event] = set()
        self._closing = False
        self._loop = asyncio.new_event_loop()
        app = web.Application()
        app.router.add_get("/", self._index)
        app.router.add_get("/events", self._events)
        app.router.add_static("/page", _PAGE)
        self._runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
        self._loop.run_until_complete(self._runner.setup())
        try:
            self._loop.run_until_complete(web.TCPSite(self._runner, host, port).start())
        except OSError as error:
            raise InputError(f"cannot serve the page on {host}:{port}: {error.strerror}") from None
        shown_host = f"[{host}]" if ":" in host else host
        self.url = f"http://{shown_host}:{self._runner.addresses[0][1]}/"
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()

    def show(self, screen: Screen, outlook: Outlook | None) -> None:
        self._latest = ({b"outlook": outlook} if outlook else {}) | {b"screen": screen}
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

    async def _events(self, request: web.Request) -> web.StreamResponse:
        response = web.StreamResponse(
            headers={"Content-Type": "text/event-stream", "Cache-Control": "no-store"}
        )
        viewer = asyncio.Event()
        sent: dict[bytes, object] = {}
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
                            await response.write(b"event: %s\ndata: %s\n\n" % (name, data))
        finally:
            self._viewers.discard(viewer)
        return response
