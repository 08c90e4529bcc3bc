"""Write a trip log from the records of the `mcap` library.

Its own `Writer` keeps an index entry for each chunk in memory, which at two chunks a second grows
all day. This one keeps those entries in a temporary file, and copies them to the log's end when it
is finished. A log that is never finished has no index, but can still be read from its start.
"""

import shutil
import tempfile
import time
import zlib
from collections import Counter
from importlib.metadata import version
from pathlib import Path
from typing import IO, BinaryIO

import msgspec
import zstandard
from mcap import records
from mcap.data_stream import RecordBuilder
from mcap.opcode import Opcode

from onboard.events import Event, Shown
from onboard.recording import layout
from onboard.recording.viewers import LOCATION_SCHEMA, LocationFix, location_of, plain_schema
from onboard.settings import Setup
from railcore.formats.readers import MCAP_MAGIC

_CHUNK_BYTES = 8192  # about a second of a trip, however fast it is simulated
_SCREENS_PER_LOCATION = 10  # about one a second


class TripWriter:
    """Raises OSError if the file cannot be written."""

    def __init__(self, file: BinaryIO, setup: Setup, notes: dict[str, str]) -> None:
        self._tracks = {service.number: service.track for service in setup.whole_duty.services}
        self._file, self._offset, self._chunk = file, 0, RecordBuilder()
        self._compressor = zstandard.ZstdCompressor()
        self._began_ns = self._first_ns = self._last_ns = time.time_ns()
        self._began_host_s: float | None = None
        self._in_chunk: dict[int, list[tuple[int, int]]] = {}  # times and offsets, by channel
        self._counts, self._chunks = Counter[int](), 0
        self._chunk_indexes = _scratch_beside(file)

        kinds: dict[str, type] = {**layout.TOPICS, layout.LOCATION_TOPIC: LocationFix}
        self._numbers = {kind: k for k, kind in enumerate(kinds.values(), 1)}
        self._schemas = [_schema(kind, k) for kind, k in self._numbers.items()]
        self._channels = [
            records.Channel(k, topic, "json", {}, k) for k, topic in enumerate(kinds, 1)
        ]
        self._write_bytes(MCAP_MAGIC)
        self._write(records.Header("", f"coastwise {version('coastwise')}"))
        document = layout.encode_setup(setup)
        facts = {"version": str(layout.VERSION), "setup_crc32": str(zlib.crc32(document))}
        span = self._write(records.Metadata(layout.METADATA, notes | facts))
        self._metadata_index = records.MetadataIndex(*span, layout.METADATA)
        name, media_type = layout.SETUP_ATTACHMENT, "application/json"
        span = self._write(records.Attachment(0, self._began_ns, name, media_type, document))
        self._attachment_index = records.AttachmentIndex(
            *span, self._began_ns, 0, len(document), name, media_type
        )
        self._write(*self._schemas, *self._channels)

    def add(self, event: Event) -> None:
        """Log times count on from the start by the monotonic clock, so they never step."""
        if self._began_host_s is None:
            self._began_host_s = event.host_s
        at_ns = self._began_ns + round(1e9 * (event.host_s - self._began_host_s))
        self._last_ns = max(at_ns, self._last_ns)
        if (
            isinstance(event, Shown)
            and self._counts[self._numbers[Shown]] % _SCREENS_PER_LOCATION == 0
            and (track := self._tracks.get(event.screen.service or next(iter(self._tracks))))
            and (location := location_of(event.screen, track, self._last_ns))
        ):
            self._add_message(location)
        self._add_message(event)
        if self._chunk.count > _CHUNK_BYTES:
            self._end_chunk()

    def flush(self) -> None:
        self._end_chunk()
        self._file.flush()

    def finish(self) -> None:
        """End the log with its index."""
        self._end_chunk()
        self._write(records.DataEnd(0))
        summary_start = self._offset
        statistics = records.Statistics(
            attachment_count=1,
            channel_count=len(self._channels),
            channel_message_counts=dict(self._counts),
            chunk_count=self._chunks,
            message_count=self._counts.total(),
            message_start_time=self._began_ns if self._chunks else 0,
            message_end_time=self._last_ns if self._chunks else 0,
            metadata_count=1,
            schema_count=len(self._schemas),
        )
        groups = {
            Opcode.SCHEMA: self._write(*self._schemas),
            Opcode.CHANNEL: self._write(*self._channels),
            Opcode.STATISTICS: self._write(statistics),
            Opcode.ATTACHMENT_INDEX: self._write(self._attachment_index),
            Opcode.METADATA_INDEX: self._write(self._metadata_index),
            Opcode.CHUNK_INDEX: self._copy_chunk_indexes(),
        }
        offsets_start, _ = self._write(
            *(records.SummaryOffset(opcode, *span) for opcode, span in groups.items())
        )
        self._write(records.Footer(summary_start, offsets_start, 0))
        self._write_bytes(MCAP_MAGIC)

    def _add_message(self, message: Event | LocationFix) -> None:
        channel = self._numbers[type(message)]
        if not self._chunk.count:
            self._first_ns = self._last_ns
        self._in_chunk.setdefault(channel, []).append((self._last_ns, self._chunk.count))
        self._counts[channel] += 1
        records.Message(
            channel_id=channel,
            log_time=self._last_ns,
            publish_time=self._last_ns,
            sequence=0,
            data=msgspec.json.encode(message),
        ).write(self._chunk)

    def _end_chunk(self) -> None:
        if not (data := self._chunk.end()):
            return
        chunk = records.Chunk(
            compression="zstd",
            data=self._compressor.compress(data),
            message_start_time=self._first_ns,
            message_end_time=self._last_ns,
            uncompressed_crc=zlib.crc32(data),
            uncompressed_size=len(data),
        )
        start, length = self._write(chunk)
        offsets = {
            channel: self._write(records.MessageIndex(channel, entries))[0]
            for channel, entries in self._in_chunk.items()
        }
        index = records.ChunkIndex(
            chunk_length=length,
            chunk_start_offset=start,
            compression=chunk.compression,
            compressed_size=len(chunk.data),
            message_start_time=self._first_ns,
            message_end_time=self._last_ns,
            message_index_length=self._offset - start - length,
            message_index_offsets=offsets,
            uncompressed_size=len(data),
        )
        self._chunk_indexes.write(_encoded(index))
        self._in_chunk, self._chunks = {}, self._chunks + 1

    def _copy_chunk_indexes(self) -> tuple[int, int]:
        with self._chunk_indexes as scratch:
            start, length = self._offset, scratch.tell()
            scratch.seek(0)
            shutil.copyfileobj(scratch, self._file)
        self._offset += length
        return start, length

    def _write(self, *items: records.McapRecord) -> tuple[int, int]:
        """Returns where they start, and their length."""
        start = self._offset
        self._write_bytes(_encoded(*items))
        return start, self._offset - start

    def _write_bytes(self, data: bytes) -> None:
        self._file.write(data)
        self._offset += len(data)  # counted here, because a pipe cannot tell


def _encoded(*items: records.McapRecord) -> bytes:
    builder = RecordBuilder()
    for item in items:
        item.write(builder)
    return bytes(builder.end())


def _schema(kind: type, number: int) -> records.Schema:
    name = LOCATION_SCHEMA if kind is LocationFix else f"coastwise.{kind.__name__}"
    return records.Schema(number, msgspec.json.encode(plain_schema(kind)), "jsonschema", name)


def _scratch_beside(file: BinaryIO) -> IO[bytes]:
    """On the log's own disk if possible, since the usual temporary folder may be in memory. It has
    no name, so nothing is left of it after a power cut."""
    path = Path(str(getattr(file, "name", "")))
    try:
        return tempfile.TemporaryFile(dir=path.parent if path.is_file() else None)
    except OSError:
        return tempfile.TemporaryFile()
