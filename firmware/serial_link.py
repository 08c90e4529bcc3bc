"""Frames over a UART, in both directions."""

from machine import UART

import wire


class SerialLink:
    def __init__(self, uart: UART) -> None:
        self._uart, self._sequence = uart, 0
        self._byte, self._length = bytearray(1), 0
        self._out = bytearray(wire.SERIAL_BYTES)
        self.received = bytearray(wire.SERIAL_BYTES)
        self.bus_offs = self.unsent = 0

    def send(self, frame: bytearray) -> None:
        self._sequence = (self._sequence + 1) & 0xFF
        wire.wrap_for_serial(self._out, frame, self._sequence)
        self.unsent += self._uart.write(self._out) != wire.SERIAL_BYTES

    def poll(self) -> int:
        """Take one byte. If it ends a whole frame, which is then in `received`, give its
        identifier; otherwise -1."""
        if not self._uart.any() or not self._uart.readinto(self._byte):
            return -1
        line, byte = self.received, self._byte[0]
        if self._length < 2 and byte != wire.SYNC[self._length]:
            self._length = 0
            if byte != wire.SYNC[0]:
                return -1
        line[self._length] = byte
        self._length = (self._length + 1) % wire.SERIAL_BYTES
        if self._length or wire.crc16(line, 2, wire.SERIAL_BYTES):
            return -1
        return line[3] << 8 | line[4]

    def waiting(self) -> bool:
        return self._uart.any() > 0
