"""Serve the dispatcher's page."""

import threading
from pathlib import Path

import msgspec
from aiohttp import web

from railcore import InputError
from railcore.wire.pages import PageServer
from wayside.desk.desk import Desk

_DESK_PAGE = Path(__file__).parent / "page"


class DeskServer:
    """Whoever steps the centre holds `lock` meanwhile."""

    def __init__(self, desk: Desk, host: str, port: int) -> None:
        self.desk, self.lock = desk, threading.Lock()
        server = PageServer(_DESK_PAGE, (host, port), {"/state": self._state}, {"/act": self._act})
        self.url, self.close = server.url, server.close

    async def _state(self, request: web.Request) -> web.Response:
        try:
            route = int(request.query.get("route", "0"))
        except ValueError:
            return web.Response(status=400, text="route: expected a whole number")
        with self.lock:
            view = self.desk.view(route)
        return web.Response(body=msgspec.json.encode(view), content_type="application/json")

    async def _act(self, request: web.Request) -> web.Response:
        body = await request.read()
        try:
            with self.lock:
                return web.Response(text=self.desk.act(body))
        except InputError as error:
            return web.Response(status=400, text=str(error))
