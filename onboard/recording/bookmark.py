"""Where the train was, kept on disk, so that a unit that restarts on the way can go on."""

import logging
import threading
import zlib
from pathlib import Path

import msgspec

from onboard.events import Bookmark
from onboard.settings import Setup
from railcore.errors import InputError
from railcore.formats.text import write_bytes

_BOOKMARK_VERSION = 1
_SAVE_EVERY_S = 1.0
log = logging.getLogger(__name__)


class _Stored(msgspec.Struct):
    version: int
    trip: int
    bookmark: Bookmark


class BookmarkFile:
    """Set `latest` at any time; a thread of its own writes it."""

    def __init__(self, path: Path, setup: Setup) -> None:
        self._path = path
        self._trip = zlib.crc32(repr((setup.track, setup.journey.points, setup.wheel)).encode())
        self.latest: Bookmark | None = None
        self.found = self._load()
        """What an earlier start left, if it was on this trip."""
        self._closing = threading.Event()
        threading.Thread(target=self._keep, daemon=True).start()

    def close(self) -> None:
        self._closing.set()

    def _load(self) -> Bookmark | None:
        try:
            data = self._path.read_bytes()
        except OSError:
            return None
        try:
            stored = msgspec.json.decode(data, type=_Stored)
        except (msgspec.MsgspecError, UnicodeDecodeError):
            if data.strip(b"\0") and not data.startswith(b'{"version"'):
                cause = "exists and is not a bookmark; name another file"
                raise InputError(f"{self._path}: {cause}") from None
            return None  # torn by a power cut
        return (
            stored.bookmark
            if (stored.version, stored.trip) == (_BOOKMARK_VERSION, self._trip)
            else None
        )

    def _keep(self) -> None:
        saved, warned = None, False
        while not self._closing.wait(_SAVE_EVERY_S):
            if (bookmark := self.latest) and bookmark != saved:
                try:
                    stored = _Stored(_BOOKMARK_VERSION, self._trip, saved := bookmark)
                    write_bytes(self._path, msgspec.json.encode(stored), state=True)
                except InputError as error:
                    if not warned:
                        log.warning("%s; advice goes on", error)
                    warned = True
