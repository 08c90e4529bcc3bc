"""Serve the dispatcher's page. Anybody who reaches it may look; acting needs the token."""

import asyncio
import secrets
import threading
from pathlib import Path

import msgspec
from aiohttp import web

from railcore import InputError
from wayside.network.desk import Desk

_PAGE = Path(__file__).parent / "page"


class DeskServer:
    """Runs on a thread of its own. Whoever steps the centre holds `lock` meanwhile."""

    def __init__(self, desk: Desk, host: str, port: int) -> None:
        self.desk, self.lock, self._token = desk, threading.Lock(), secrets.token_urlsafe(16)
        app = web.Application(client_max_size=4096)
        app.add_routes(
            [
                web.get("/", self._index),
                web.get("/state", self._state),
                web.post("/act", self._act),
                web.static("/page", _PAGE),
            ]
        )
        self._loop, self._runner = asyncio.new_event_loop(), web.AppRunner(app, access_log=None)
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        try:
            port = asyncio.run_coroutine_threadsafe(self._listen(host, port), self._loop).result()
        except (OSError, UnicodeError) as error:
            self.close()
            cause = getattr(error, "strerror", "not a host name")
            raise InputError(
                f"cannot serve the dispatcher's page on {host}:{port}: {cause}"
            ) from None
        self.url = f"http://{f'[{host}]' if ':' in host else host}:{port}/#token={self._token}"

    def close(self) -> None:
        asyncio.run_coroutine_threadsafe(self._runner.cleanup(), self._loop).result()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    async def _listen(self, host: str, port: int) -> int:
        await self._runner.setup()
        await web.TCPSite(self._runner, host, port).start()
        return int(self._runner.addresses[0][1])

    async def _index(self, _request: web.Request) -> web.FileResponse:
        policy = "default-src 'self'; img-src data:; frame-ancestors 'none'"
        return web.FileResponse(_PAGE / "index.html", headers={"Content-Security-Policy": policy})

    async def _state(self, request: web.Request) -> web.Response:
        try:
            route = int(request.query.get("route", "0"))
        except ValueError:
            return web.Response(status=400, text="route: expected a whole number")
        with self.lock:
            view = self.desk.view(route)
        return web.Response(body=msgspec.json.encode(view), content_type="application/json")

    async def _act(self, request: web.Request) -> web.Response:
        scheme, _, token = request.headers.get("Authorization", "").partition(" ")
        offered = token.encode(errors="replace")
        if scheme != "Bearer" or not secrets.compare_digest(offered, self._token.encode()):
            return web.Response(status=401, text="Open the address that the centre printed to act.")
        body = await request.read()
        try:
            with self.lock:
                return web.Response(text=self.desk.act(body))
        except InputError as error:
            return web.Response(status=400, text=str(error))
