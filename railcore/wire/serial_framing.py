"""The same frames on a serial line: sync, sequence number, identifier, data, CRC-16."""

import binascii
import struct

from railcore.wire.frames import DATA_BYTES, Frame

_SYNC = b"\xa5\x5a"
_BODY = struct.Struct(f">BH{DATA_BYTES}s")
_SIZE = len(_SYNC) + _BODY.size + 2


def pack(frame: Frame, sequence: int) -> bytes:
    body = _BODY.pack(sequence % 256, *frame)
    return _SYNC + body + binascii.crc_hqx(body, 0xFFFF).to_bytes(2)


class Unpacker:
    """Finds frames in a stream that may hold boot text, half frames, repeats and noise."""

    def __init__(self) -> None:
        self._buffer = b""
        self._last = b""

    def feed(self, data: bytes) -> list[Frame]:
        buffer, frames, at = self._buffer + data, [], 0
        while (start := buffer.find(_SYNC, at)) >= 0 and start + _SIZE <= len(buffer):
            checked = buffer[start + len(_SYNC) : start + _SIZE]
            if binascii.crc_hqx(checked, 0xFFFF):
                at = start + 1
                continue
            if checked != self._last:
                frames.append(Frame(*_BODY.unpack(checked[:-2])[1:]))
            at, self._last = start + _SIZE, checked
        self._buffer = buffer[start:] if start >= 0 else buffer[max(at, len(buffer) - 1) :]
        return frames
