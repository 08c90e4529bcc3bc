"""What a unit that restarts on the way needs in order to go on, kept on disk.

The file that the settings name holds the position and the day's state. Beside it are the duty that
the centre last sent, and the page's token.
"""

import json
import logging
import os
import re
import threading
import zlib
from contextlib import suppress
from pathlib import Path

import msgspec

from onboard.events import Bookmark, Memory
from onboard.settings import Setup
from railcore.duty import Duty, DutyService
from railcore.errors import InputError
from railcore.formats.settings import Wheel
from railcore.formats.text import replacing
from railcore.wire.duty import duty_document, parse_duty
from railcore.wire.pages import new_token

_BOOKMARK_VERSION = 2
_SAVE_EVERY_S = 1.0
_TRACK_FIELDS = ("name", "stops", "limits", "gradients", "curves", "tunnels", "signals", "balises")
_ROW_FIELDS = {
    "Track": (*_TRACK_FIELDS, "altitude_m", "coordinates", "posts"),
    "Stop": ("position_m", "name"),
    "Signal": ("position_m", "name"),
    "Balise": ("position_m", "number"),
    "Tunnel": ("position_m", "length_m", "cross_section_m2"),
    "Posts": ("first_m", "sign"),
    "TimingPoint": ("position_m", "arrival_s", "departure_s", "speed_mps", "min_dwell_s", "name"),
    "Wheel": ("diameter_m", "pulses_per_turn"),
}
"""What tells one trip from another. Stored bookmarks depend on it, so it must never change."""
log = logging.getLogger(__name__)


class _Stored(msgspec.Struct):
    version: int
    trip: int
    bookmark: Bookmark | None
    memory: Memory | None = None


class _SentDuty(msgspec.Struct):
    replaces: int
    """The trip in the unit's settings when it came. A change to those takes precedence again."""
    duty: dict[str, object]


class BookmarkFile:
    """Call `keep` at any time; a thread of its own writes."""

    def __init__(self, path: Path, setup: Setup) -> None:
        self._path, self._duty_path = path, path.with_name(f"{path.name}.duty")
        self._wheel, self._own_trip = setup.wheel, _trip_key(setup.whole_duty, setup.wheel)
        self.sent_duty = self._load_duty()
        """The centre's, which takes the place of the set-up's."""
        self.found: Bookmark | None = None
        self.memory: Memory | None = None
        """What an earlier start left. Of another trip, only what was learnt is given."""
        self._load(_trip_key(self.sent_duty, setup.wheel) if self.sent_duty else self._own_trip)
        self._latest: tuple[Duty, Duty, Bookmark | None, Memory | None] | None = None
        self._kept_duty: Duty | None = None
        self._urgent, self._closing = threading.Event(), False
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def token(self) -> str:
        """The same after a restart, so that the tablet need not be paired again."""
        path = self._path.with_name(f"{self._path.name}.token")
        with suppress(OSError, ValueError):
            if re.fullmatch(r"[-\w]{22,}", kept := path.read_text("ascii").strip()):
                return kept
        token = new_token()
        with suppress(InputError):  # the bookmark's own warning will tell of the folder
            _write(path, token.encode(), private=True)
        return token

    def keep(
        self, duty: Duty, newest: Duty, bookmark: Bookmark | None, memory: Memory | None
    ) -> None:
        """`duty` is being worked, and `newest` may be waiting to replace it. A change of duty,
        service or orders is written at once."""
        last, self._latest = self._latest, (duty, newest, bookmark, memory)
        self._kept_duty = self._kept_duty or duty
        day, last_day = memory and memory.day, last and last[3] and last[3].day
        if day is not last_day or (last and newest is not last[1]):
            self._urgent.set()

    def close(self) -> None:
        self._closing = True
        self._urgent.set()
        self._thread.join(2 * _SAVE_EVERY_S)

    def _load(self, trip: int) -> None:
        try:
            data = self._path.read_bytes()
        except OSError:
            return
        try:
            stored = msgspec.json.decode(data, type=_Stored)
        except (msgspec.MsgspecError, UnicodeDecodeError):
            if data.strip(b"\0") and not data.startswith(b'{"version"'):
                cause = "exists and is not a bookmark; name another file"
                raise InputError(f"{self._path}: {cause}") from None
            return  # torn by a power cut
        if stored.version not in (1, _BOOKMARK_VERSION):
            return
        if stored.trip == trip:
            self.found, self.memory = stored.bookmark, stored.memory
        elif stored.memory:
            self.memory = Memory(stored.memory.learnt)

    def _load_duty(self) -> Duty | None:
        try:
            sent = msgspec.convert(json.loads(self._duty_path.read_bytes()), _SentDuty)
            if sent.replaces == self._own_trip:
                return parse_duty(sent.duty, str(self._duty_path))
        except FileNotFoundError:
            pass
        except (OSError, ValueError, RecursionError, InputError, msgspec.MsgspecError) as error:
            log.warning("%s: cannot be used (%s); taking the settings' own", self._duty_path, error)
        return None

    def _run(self) -> None:
        saved, keyed, warned, closing = None, None, False, False
        while not closing:
            self._urgent.wait(_SAVE_EVERY_S)
            self._urgent.clear()
            closing, latest = self._closing, self._latest
            if latest is None:
                continue
            duty, newest, bookmark, memory = latest
            if keyed is None or keyed[0] is not duty:
                keyed = duty, _trip_key(duty, self._wheel)
            try:
                if self._kept_duty and newest is not self._kept_duty:
                    sent = _SentDuty(self._own_trip, duty_document(newest))
                    _write(self._duty_path, json.dumps(msgspec.to_builtins(sent)).encode())
                    self._kept_duty = newest
                stored = _Stored(_BOOKMARK_VERSION, keyed[1], bookmark, memory)
                if (bookmark or memory) and stored != saved:
                    _write(self._path, msgspec.json.encode(saved := stored))
            except InputError as error:
                if not warned:
                    log.warning("%s; advice goes on", error)
                warned = True


def _write(path: Path, data: bytes, private: bool = False) -> None:
    with replacing(path, state=True) as draft, draft.open("wb") as file:
        if private:
            draft.chmod(0o600)
        file.write(data)
        file.flush()
        with suppress(OSError):  # a device cannot be synchronised
            os.fsync(file.fileno())


def _trip_key(duty: Duty, wheel: Wheel) -> int:
    def text(service: DutyService) -> bytes:
        return _spelt((service.track, service.journey.points, wheel)).encode()

    key = 0
    for service in duty.services:
        key = zlib.crc32(text(service), key)
    return key


def _spelt(value: object) -> str:
    """As `repr` gave it when bookmarks were first stored, whatever fields have been added since."""
    if fields := _ROW_FIELDS.get(kind := type(value).__name__):
        return f"{kind}({', '.join(f'{key}={_spelt(getattr(value, key))}' for key in fields)})"
    if isinstance(value, tuple):
        return f"({', '.join(map(_spelt, value))}{',' * (len(value) == 1)})"
    return repr(value)
