"""Read a trip log from start to end, or as far as it is whole, a chunk at a time."""

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Protocol

import msgspec
import zstandard
from mcap import records
from mcap.exceptions import McapError
from mcap.stream_reader import StreamReader, breakup_chunk

from onboard.events import Event
from onboard.recording import layout
from onboard.settings import Setup
from railcore.errors import InputError
from railcore.formats.readers import MCAP_MAGIC

_LARGEST_RECORD = 2**27
_DAMAGE = (McapError, ValueError, LookupError, struct.error, zstandard.ZstdError, RuntimeError)


class Trip(Protocol):
    """Anything that can be replayed."""

    path: Path
    began_utc_s: float
    cut: str
    """Why `events` ended early, once it has; otherwise empty."""

    def events(self) -> Iterator[Event]: ...


class TripLog:
    def __init__(self, path: Path) -> None:
        self.path, self.cut, self.began_utc_s = path, "", 0.0
        self.notes: dict[str, str] = {}
        self.setup: Setup | None = None
        """None if the log was cut before it."""
        for record in self._records():
            if isinstance(record, records.Metadata) and record.name == layout.METADATA:
                self.notes = record.metadata
            elif isinstance(record, records.Attachment) and record.name == layout.SETUP_ATTACHMENT:
                self._open(record)
                break
        if self.setup is None and not self.cut:
            raise InputError(f"{path}: an MCAP file, but not a Coastwise trip: it has no set-up")

    def events(self) -> Iterator[Event]:
        decoders: dict[int, msgspec.json.Decoder[Any]] = {}
        for record in self._records():
            if isinstance(record, records.Message) and record.channel_id in decoders:
                try:
                    yield decoders[record.channel_id].decode(record.data)
                except msgspec.MsgspecError as error:
                    self.cut = f"a message is damaged: {error}"
                    return
            elif isinstance(record, records.Channel) and record.topic in layout.TOPICS:
                decoders[record.id] = msgspec.json.Decoder(layout.TOPICS[record.topic])

    def _open(self, attachment: records.Attachment) -> None:
        if (version := self.notes.get("version")) != str(layout.VERSION):
            known = f"this release reads version {layout.VERSION}"
            raise InputError(f"{self.path}: trip format {version!r} is not known; {known}")
        if str(zlib.crc32(attachment.data)) != self.notes.get("setup_crc32"):
            raise InputError(f"{self.path}: {layout.SETUP_ATTACHMENT}: damaged: wrong checksum")
        self.setup = layout.decode_setup(attachment.data, str(self.path))
        self.began_utc_s = attachment.log_time / 1e9

    def _records(self) -> Iterator[records.McapRecord]:
        try:
            with self.path.open("rb") as file:
                if not MCAP_MAGIC.startswith(file.read(len(MCAP_MAGIC))):
                    raise InputError(f"{self.path}: byte 0: not an MCAP file")
                file.seek(0)
                reader = StreamReader(file, emit_chunks=True, record_size_limit=_LARGEST_RECORD)
                whole = 0
                try:
                    for record in reader.records:
                        if not isinstance(record, records.Chunk):
                            yield record
                        elif record.uncompressed_size > _LARGEST_RECORD:
                            raise ValueError
                        else:
                            yield from breakup_chunk(record, validate_crc=True)
                        whole = file.tell()
                except _DAMAGE:
                    how = "damaged" if _has_content(file) else "cut short"
                    self.cut = f"the log is {how} after byte {whole}"
        except OSError as error:
            raise InputError(f"{self.path}: cannot be read: {error.strerror}") from None


def _has_content(file: Any) -> bool:
    """Whether anything but the zeros that a power cut leaves comes next."""
    return any(file.read(4096))
