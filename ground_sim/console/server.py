"""Serve the console and the cab. One server outlives the runs that it shows."""

import asyncio
import contextlib
import math
import threading
import time
from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any

import msgspec
from aiohttp import web

from ground_sim.console.commands import ConsoleCommand, EndTrip, SaveScenario, SetPace, TakeOver
from ground_sim.console.session import Session
from ground_sim.scoring.outcome import Outcome
from railcore.errors import InputError
from railcore.wire.pages import Handler, PageServer

_OWN_FILES = {path.name: path for path in (Path(__file__).parent / "page").iterdir()}
_TABLET = Path(str(files("onboard.display"))) / "page"
_FRAMED_HEADERS = {
    # The debrief has its styles within it, and opens under the policy of the page that links to it.
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; "
    "style-src 'self' 'unsafe-inline'; frame-ancestors 'self'",
    "Cache-Control": "no-cache",
}
_TABLET_EVERY_S = 0.08
_GONE_AFTER_S = 3.0
_HIDDEN_TAB_S = 90.0  # a browser may run the timers of a hidden tab only once a minute
_CHART_POINTS = 400


def console_address(text: str | None) -> tuple[str, int]:
    """From PORT or HOST:PORT."""
    host, _, port = (text or "0").rpartition(":")
    if not (port.isascii() and port.isdigit() and len(port) < 6 and int(port) <= 65535):
        raise InputError(f"--console {text}: expected PORT or HOST:PORT, such as 8090")
    return host.strip("[]") or "127.0.0.1", int(port)


class ConsoleServer:
    """Anybody who reaches it may look. Acting needs the token, which is in its addresses."""

    def __init__(self, host: str, port: int, offers_driving: bool = False) -> None:
        self._session: Session | None = None
        self._trips = 0
        self._result: dict[str, Any] | None = None
        self._debrief = ""
        self._offers_driving, self._stays, self._closing = offers_driving, False, False
        self._asked_wall_s = -math.inf
        self._debrief_was_fetched = threading.Event()
        self.takes_over = threading.Event()
        """A person has asked to drive the trip from its start."""
        views: dict[str, Handler] = {
            "/": self._file_at(_OWN_FILES["cab.html"]),
            "/console": self._file_at(_OWN_FILES["console.html"]),
            "/tablet": self._file_at(_TABLET / "index.html"),
            "/events": self._events,
            "/state/{page:cab|console}": self._state,
            "/debrief": self._send_debrief,
        }
        views |= {f"/own/{name}": self._file_at(path) for name, path in _OWN_FILES.items()}
        self._server = PageServer(_TABLET, (host, port), views, {"/act": self._act})
        self.cab_url = self._server.url
        self.console_url = self.cab_url.replace("/#", "/console#")

    def show(self, session: Session) -> Session:
        self.takes_over.clear()
        self._debrief_was_fetched.clear()
        self._session, self._result, self._trips = session, None, self._trips + 1
        return session

    @property
    def was_watched(self) -> bool:
        """Whether a cab page may still be open."""
        return time.monotonic() < self._asked_wall_s + _HIDDEN_TAB_S

    def show_result(self, outcomes: Mapping[str, Outcome], debrief: str, stays: bool) -> None:
        """The first outcome is that of the trip just made. Returns once an open page has all of
        the result, which it keeps when this server is gone."""
        runs = {
            name: outcome.figures() | {"speeds": _thinned(outcome)}
            for name, outcome in outcomes.items()
        }
        until_s = time.monotonic() + 5 * _GONE_AFTER_S
        self._debrief, self._stays, self._result = debrief, stays, {"runs": runs}
        while time.monotonic() < self._asked_wall_s + _GONE_AFTER_S < until_s:
            if self._debrief_was_fetched.wait(0.05):
                break

    def wait_for_driver(self) -> bool:
        """True when a person asks to drive, and False once no page is open."""
        while not self.takes_over.wait(0.2):
            if not self.was_watched:
                return False
        return True

    def close(self) -> None:
        self._closing = True
        self._server.close()

    @staticmethod
    def _file_at(path: Path) -> Handler:
        async def send(_request: web.Request) -> web.FileResponse:
            return web.FileResponse(path, headers=_FRAMED_HEADERS)

        return send

    async def _state(self, request: web.Request) -> web.Response:
        session, is_cab = self._session, request.match_info["page"] == "cab"
        if is_cab:
            self._asked_wall_s = time.monotonic()
        view: dict[str, Any] = {}
        if session:
            view = session.cab_view() if is_cab else session.console_view()
        may_drive = self._offers_driving and (self._stays or not (session and session.is_over))
        view |= {"trip": self._trips, "result": self._result, "may_drive": may_drive}
        return _json(view)

    async def _send_debrief(self, request: web.Request) -> web.StreamResponse:
        if not self._result:
            return web.Response(status=404, text="The trip has not ended yet.")
        body = self._debrief.encode(errors="replace")
        response = web.Response(body=body, content_type="text/html", headers=_FRAMED_HEADERS)
        await response.prepare(request)
        await response.write_eof()
        self._debrief_was_fetched.set()
        return response

    async def _act(self, request: web.Request) -> web.Response:
        try:
            command = msgspec.json.decode(await request.read(), type=ConsoleCommand)
        except (msgspec.MsgspecError, UnicodeError) as error:
            return web.Response(status=400, text=str(error))
        try:
            return _json(self._obey(command))
        except InputError as error:
            return web.Response(status=409, text=str(error))

    def _obey(self, command: ConsoleCommand) -> dict[str, str]:
        if (session := self._session) is None:
            raise InputError("No trip is running.")
        match command:
            case SetPace():
                session.set_pace(command)
            case SaveScenario():
                return {"scenario": str(session.save().absolute())}
            case TakeOver() if not self._offers_driving:
                raise InputError("To drive, start the run with --driver manual.")
            case EndTrip() if session.driver != "manual":
                raise InputError("Only a trip that you drive can be ended from a page.")
            case TakeOver():
                self.takes_over.set()
                session.is_over = True
            case EndTrip():
                session.is_over = True
            case _:
                session.order(command)
        return {}

    async def _events(self, request: web.Request) -> web.StreamResponse:
        """The unit's own events, for the copy of its page that the cab holds."""
        headers = {"Content-Type": "text/event-stream", "Cache-Control": "no-store"}
        response, sent = web.StreamResponse(headers=headers), dict[str, bytes]()
        with contextlib.suppress(ConnectionError):
            await response.prepare(request)
            await response.write(b"retry: 500\n\n")
            while not self._closing and request.transport:
                events = self._session.tablet if self._session else {}
                for name, data in sorted(events.items(), key=lambda event: event[0] == "screen"):
                    if name == "screen" or sent.get(name) is not data:
                        sent[name] = data
                        await response.write(b"event: %s\ndata: %s\n\n" % (name.encode(), data))
                await asyncio.sleep(_TABLET_EVERY_S)
        return response


def _json(value: object) -> web.Response:
    body, headers = msgspec.json.encode(value), {"Cache-Control": "no-store"}
    return web.Response(body=body, content_type="application/json", headers=headers)


def _thinned(outcome: Outcome) -> list[tuple[float, float]]:
    """Position and speed, few enough to draw. Every stand is kept."""
    every, rows = len(outcome.rows) // _CHART_POINTS + 1, outcome.rows
    return [(row[0], row[2]) for k, row in enumerate(rows) if k % every == 0 or row[2] == 0]
