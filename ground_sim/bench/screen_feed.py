"""Read the unit's page as the tablet does: the simulated driver sees what a real one would."""

import http.client
import threading
from collections.abc import Callable
from contextlib import closing, suppress
from urllib.parse import urlsplit

import msgspec

from onboard.screen import Screen
from railcore.errors import InputError

_FEED_SILENCE_S = 2.0


class ScreenFeed:
    """Calls `show` with each screen, and with None whenever the page is lost. `tell` gets the name
    and the text of every event, and likewise None for a screen that is lost."""

    def __init__(
        self,
        page_url: str,
        show: Callable[[Screen | None], None],
        tell: Callable[[str, bytes | None], None] = lambda *_: None,
    ) -> None:
        try:
            parts = urlsplit(page_url)
            host, port = parts.hostname, parts.port
        except ValueError:
            host = None
        if not (host and page_url.startswith("http://")):
            raise InputError(f"page: '{page_url}' is not an address like http://127.0.0.1:8080/")
        self._host, self._port, self._show, self._tell = host, port, show, tell
        self._closing = threading.Event()
        threading.Thread(target=self._follow, daemon=True).start()

    def _follow(self) -> None:
        while not self._closing.is_set():
            connection = http.client.HTTPConnection(self._host, self._port, timeout=_FEED_SILENCE_S)
            lost = suppress(OSError, http.client.HTTPException, msgspec.MsgspecError)
            with lost, closing(connection):
                connection.request("GET", "/events")
                event = b""
                for line in connection.getresponse():
                    if self._closing.is_set():
                        return
                    if line.startswith(b"event:"):
                        event = line[6:].strip()
                    elif line.startswith(b"data:"):
                        self._tell(event.decode(errors="replace"), line[5:].strip())
                        if event == b"screen":
                            self._show(msgspec.json.decode(line[5:], type=Screen))
            self._tell("screen", None)
            self._show(None)
            self._closing.wait(0.2)

    def close(self) -> None:
        self._closing.set()
