"""Show a replayed trip on the driver's page, with play, pause, speed and seeking."""

import sqlite3
import threading
import time
from collections.abc import Callable
from contextlib import closing
from functools import lru_cache
from typing import Annotated

import msgspec

from coastwise.analysis.replay.engine import Moment
from onboard.display.pairing import tls_context
from onboard.display.server import Display
from onboard.settings import Page

_FRAME_S = 0.1


class Command(msgspec.Struct, forbid_unknown_fields=True):
    playing: bool | None = None
    speed: Annotated[float, msgspec.Meta(ge=0.1, le=1000)] | None = None
    seek_s: Annotated[float, msgspec.Meta(ge=0, le=1e9)] | None = None


class Playhead(msgspec.Struct):
    elapsed_s: float
    duration_s: float
    playing: bool
    speed: float


class Player:
    """Keeps the screens in a temporary database, so that a seek is instant and memory is flat."""

    def __init__(self, speed: float) -> None:
        self._store = sqlite3.connect("")
        self._store.executescript(
            "CREATE TABLE screens (at REAL PRIMARY KEY, screen BLOB, outlook, route, duty);"
            "CREATE TABLE views (view BLOB)"
        )
        self._views: dict[str, tuple[object, int | None]] = {}  # the newest of each, and its row
        self._head, self._lock = Playhead(0.0, 0.0, True, speed), threading.Lock()

    def observe(self, moment: Moment) -> None:
        unit = moment.unit
        views = {"outlook": unit.outlook, "route": unit.route, "duty": unit.duty_view}
        for name, view in views.items():
            if name not in self._views or self._views[name][0] is not view:
                added = "INSERT INTO views VALUES (?)", (msgspec.json.encode(view),)
                self._views[name] = view, self._store.execute(*added).lastrowid if view else None
        self._store.execute(
            "REPLACE INTO screens VALUES (?, ?, ?, ?, ?)",
            (
                moment.elapsed_s,
                msgspec.json.encode(moment.screen),
                *(self._views[n][1] for n in views),
            ),
        )
        self._head.duration_s = moment.elapsed_s

    def serve(self, page: Page, stop: threading.Event, ready: Callable[[str], None]) -> None:
        @lru_cache(maxsize=8)  # the display sends a view again only if it is another object
        def view(number: int | None) -> msgspec.Raw | None:
            row = self._store.execute(
                "SELECT view FROM views WHERE rowid = ?", (number,)
            ).fetchone()
            return msgspec.Raw(row[0]) if row else None

        display = Display(page.host, page.port, tls_context(page), self._obey)
        with closing(display), closing(self._store):
            ready(display.url)
            last_s = time.monotonic()
            while not stop.wait(_FRAME_S):
                step_s, last_s = time.monotonic() - last_s, time.monotonic()
                head = self._advance(step_s)
                screen, outlook, route, duty = self._store.execute(
                    "SELECT screen, outlook, route, duty FROM screens "
                    "WHERE at >= ? ORDER BY at LIMIT 1",
                    (head.elapsed_s,),
                ).fetchone()
                display.tell("route", view(route))
                display.tell("duty", view(duty))
                display.tell("replay", head)
                display.show(msgspec.Raw(screen), view(outlook))

    def _advance(self, step_s: float) -> Playhead:
        with self._lock:
            head = self._head
            head.elapsed_s += head.playing * head.speed * step_s
            if head.elapsed_s >= head.duration_s:
                head.elapsed_s, head.playing = head.duration_s, False
            return msgspec.structs.replace(head)

    def _obey(self, body: bytes) -> bool:
        try:
            command = msgspec.json.decode(body, type=Command)
        except (msgspec.MsgspecError, UnicodeDecodeError):
            return False
        with self._lock:
            head = self._head
            if command.playing and head.elapsed_s == head.duration_s:
                head.elapsed_s = 0.0
            head.playing = head.playing if command.playing is None else command.playing
            head.speed = command.speed or head.speed
            head.elapsed_s = head.elapsed_s if command.seek_s is None else command.seek_s
        return True
