"""Record on a thread of its own, so that no disk can hold up the advice."""

import logging
import os
import queue
import re
import stat
import threading
import time
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

from onboard.events import Event
from onboard.recording.writer import TripWriter
from onboard.settings import Recording, Setup
from railcore.errors import InputError
from railcore.formats.readers import MCAP_MAGIC

_SYNC_EVERY_S = 0.4
_PRUNE_EVERY_S = 60.0
_BACKLOG = 50_000
_CLOSE_WITHIN_S = 8.0
_TRIP_NAME = re.compile(r"trip-(\d+)-\d{8}T\d{6}Z\.mcap")
log = logging.getLogger(__name__)


class Recorder:
    """Whatever goes wrong, it warns once and sets `stopped`."""

    def __init__(
        self, target: Path | Recording, setup: Setup, notes: dict[str, str], patient: bool = False
    ) -> None:
        """A `patient` recorder waits for a slow disk: for a simulation, not for a cab."""
        self._target, self._setup, self._notes, self._patient = target, setup, notes, patient
        self._queue: queue.SimpleQueue[Event | None] = queue.SimpleQueue()
        self.stopped = False
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def add(self, event: Event) -> None:
        while self._queue.qsize() > _BACKLOG and not self.stopped:
            if self._patient:
                time.sleep(0.01)
            else:
                self._stop("the disk does not keep up")
        if not self.stopped:
            self._queue.put(event)

    def close(self) -> None:
        self._queue.put(None)
        self._thread.join(None if self._patient else _CLOSE_WITHIN_S)

    def _stop(self, cause: str) -> None:
        if not self.stopped:
            self.stopped = True
            where = self._target if isinstance(self._target, Path) else self._target.folder
            log.warning("%s: recording has stopped: %s; advice goes on", where, cause)

    def _run(self) -> None:
        target = self._target
        try:
            path = target if isinstance(target, Path) else _next_trip(target.folder)
            self._prune(path)
            with path.open("wb") as file:
                writer, open_ended = TripWriter(file, self._setup, self._notes), True
                on_disk = stat.S_ISREG(os.fstat(file.fileno()).st_mode)
                pruned_s = time.monotonic()
                if on_disk:
                    _sync_folder(path.parent)
                while open_ended:
                    open_ended = self._write_until(writer, time.monotonic() + _SYNC_EVERY_S)
                    if not (open_ended or self.stopped):
                        writer.finish()
                    writer.flush()
                    if on_disk:
                        os.fsync(file.fileno())
                    if time.monotonic() > pruned_s + _PRUNE_EVERY_S or not open_ended:
                        pruned_s = time.monotonic()
                        self._prune(path)
        except OSError as error:
            self._stop(error.strerror or str(error))

    def _write_until(self, writer: TripWriter, until_s: float) -> bool:
        """Whether more may follow."""
        with suppress(queue.Empty):
            while (left_s := until_s - time.monotonic()) > 0:
                if (event := self._queue.get(timeout=left_s)) is None:
                    return False
                writer.add(event)
        return True

    def _prune(self, current: Path) -> None:
        """Delete our own oldest trips while the folder's are over the quota."""
        if isinstance(self._target, Path) or self._target.quota_mb is None:
            return
        with suppress(OSError):  # someone else is moving files; the next round will do
            sizes = {path: path.stat().st_size for _, path in _trips(self._target.folder)}
            excess = sum(sizes.values()) - 1e6 * self._target.quota_mb
            for path, size in sizes.items():
                if excess > 0 and path != current:
                    path.unlink()
                    excess -= size


def check_can_record(path: Path) -> None:
    """Refuse a file that a user names, if it cannot be made or is something other than a trip."""
    try:
        if path.is_file():
            with path.open("r+b") as file:
                if not MCAP_MAGIC.startswith(file.read(len(MCAP_MAGIC))):
                    raise InputError(f"{path}: exists and is not a trip log; name another file")
        elif path.is_dir() or not path.exists():
            path.open("xb").close()
            path.unlink()
    except OSError as error:
        cause = "it is a folder" if path.is_dir() else error.strerror
        raise InputError(f"{path}: cannot be written: {cause}") from None


def _trips(folder: Path) -> list[tuple[int, Path]]:
    """Oldest first, by number: a Pi's clock may be years out."""
    matches = ((_TRIP_NAME.fullmatch(path.name), path) for path in folder.iterdir())
    return sorted((int(match[1]), path) for match, path in matches if match)


def _next_trip(folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    number = max((number for number, _ in _trips(folder)), default=0) + 1
    return folder / f"trip-{number:06}-{datetime.now(UTC):%Y%m%dT%H%M%S}Z.mcap"


def _sync_folder(folder: Path) -> None:
    """So that the file's name survives a power cut too."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
