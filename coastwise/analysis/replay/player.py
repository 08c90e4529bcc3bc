"""Show a replayed trip on the driver's page, with play, pause, speed and seeking."""

import sqlite3
import threading
import time
from collections.abc import Callable
from contextlib import closing
from typing import Annotated

import msgspec

from coastwise.analysis.replay.engine import Moment
from onboard.display.pairing import tls_context
from onboard.display.server import Display
from onboard.screen import Outlook, Route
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
            "CREATE TABLE screens (at REAL PRIMARY KEY, screen BLOB, outlook INTEGER);"
            "CREATE TABLE outlooks (outlook BLOB)"
        )
        self._drawn: Outlook | None = None
        self._route: Route | None = None
        self._outlook: int | None = None
        self._head, self._lock = Playhead(0.0, 0.0, True, speed), threading.Lock()

    def observe(self, moment: Moment) -> None:
        self._route = self._route or moment.unit.route
        if (outlook := moment.unit.outlook) is not self._drawn:
            self._drawn, self._outlook = outlook, None
            if outlook:
                row = (msgspec.json.encode(outlook),)
                self._outlook = self._store.execute(
                    "INSERT INTO outlooks VALUES (?)", row
                ).lastrowid
        self._store.execute(
            "REPLACE INTO screens VALUES (?, ?, ?)",
            (moment.elapsed_s, msgspec.json.encode(moment.screen), self._outlook),
        )
        self._head.duration_s = moment.elapsed_s

    def serve(self, page: Page, stop: threading.Event, ready: Callable[[str], None]) -> None:
        display = Display(page.host, page.port, tls_context(page), self._obey)
        with closing(display), closing(self._store):
            display.tell("route", self._route)
            ready(display.url)
            last_s, shown, outlook = time.monotonic(), None, None
            while not stop.wait(_FRAME_S):
                step_s, last_s = time.monotonic() - last_s, time.monotonic()
                head = self._advance(step_s)
                screen, number = self._store.execute(
                    "SELECT screen, outlook FROM screens WHERE at >= ? ORDER BY at LIMIT 1",
                    (head.elapsed_s,),
                ).fetchone()
                if number != shown:
                    query = "SELECT outlook FROM outlooks WHERE rowid = ?"
                    row = self._store.execute(query, (number,)).fetchone()
                    shown, outlook = number, msgspec.Raw(row[0]) if row else None
                display.tell("replay", head)
                display.show(msgspec.Raw(screen), outlook)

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
