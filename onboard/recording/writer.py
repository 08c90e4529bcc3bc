"""Write a trip log from the records of the `mcap` library.

Its own `Writer` keeps an index entry for each chunk in memory, which at two chunks a second grows
all day. This one writes no index, so every reader takes the file from start to end.
"""

import time
import zlib
from importlib.metadata import version
from typing import BinaryIO

import msgspec
import zstandard
from mcap import records
from mcap.data_stream import RecordBuilder

from onboard.events import Event
from onboard.recording import layout
from onboard.settings import Setup
from railcore.formats.readers import MCAP_MAGIC

_CHUNK_BYTES = 8192  # about a second of a trip, however fast it is simulated


class TripWriter:
    """Raises OSError if the file cannot be written."""

    def __init__(self, file: BinaryIO, setup: Setup, notes: dict[str, str]) -> None:
        self._file, self._chunk = file, RecordBuilder()
        self._compressor = zstandard.ZstdCompressor()
        self._channels = {kind: k for k, kind in enumerate(layout.TOPICS.values(), 1)}
        self._began_ns = self._first_ns = self._last_ns = time.time_ns()
        self._began_host_s: float | None = None
        document = layout.encode_setup(setup)
        facts = {"version": str(layout.VERSION), "setup_crc32": str(zlib.crc32(document))}
        head: list[records.McapRecord] = [
            records.Header("", f"coastwise {version('coastwise')}"),
            records.Metadata(layout.METADATA, notes | facts),
            records.Attachment(
                0, self._began_ns, layout.SETUP_ATTACHMENT, "application/json", document
            ),
        ]
        for topic, kind in layout.TOPICS.items():
            number, schema = self._channels[kind], msgspec.json.encode(msgspec.json.schema(kind))
            head.append(records.Schema(number, schema, "jsonschema", f"coastwise.{kind.__name__}"))
            head.append(records.Channel(number, topic, "json", {}, number))
        file.write(MCAP_MAGIC)
        self._write(*head)

    def add(self, event: Event) -> None:
        """Log times count on from the start by the monotonic clock, so they never step."""
        if self._began_host_s is None:
            self._began_host_s = event.host_s
        at_ns = self._began_ns + round(1e9 * (event.host_s - self._began_host_s))
        self._last_ns = max(at_ns, self._last_ns)
        if not self._chunk.count:
            self._first_ns = self._last_ns
        records.Message(
            channel_id=self._channels[type(event)],
            log_time=self._last_ns,
            publish_time=self._last_ns,
            sequence=0,
            data=msgspec.json.encode(event),
        ).write(self._chunk)
        if self._chunk.count > _CHUNK_BYTES:
            self._end_chunk()

    def flush(self) -> None:
        self._end_chunk()
        self._file.flush()

    def finish(self) -> None:
        self._end_chunk()
        self._write(records.DataEnd(0), records.Footer(0, 0, 0))
        self._file.write(MCAP_MAGIC)

    def _end_chunk(self) -> None:
        if data := self._chunk.end():
            chunk = records.Chunk(
                compression="zstd",
                data=self._compressor.compress(data),
                message_start_time=self._first_ns,
                message_end_time=self._last_ns,
                uncompressed_crc=zlib.crc32(data),
                uncompressed_size=len(data),
            )
            self._write(chunk)

    def _write(self, *items: records.McapRecord) -> None:
        builder = RecordBuilder()
        for item in items:
            item.write(builder)
        self._file.write(builder.end())
