"""Send CAN frames through an MCP2515. Every wait is bounded."""

import time

from machine import SPI, Pin

from limits import bit_timing

_RESET, _READ, _WRITE, _MODIFY, _LOAD_TX0, _SEND_TX0 = 0xC0, 0x03, 0x02, 0x05, 0x40, 0x81
_CANSTAT, _CANCTRL, _CNF3, _CNF2, _CNF1, _EFLG, _TXB0CTRL = 0x0E, 0x0F, 0x28, 0x29, 0x2A, 0x2D, 0x30
_MODE_BITS, _NORMAL, _CONFIGURATION = 0xE0, 0x00, 0x80
_TXBO, _TXREQ = 0x20, 0x08
_FRAME_BITS = 135  # with the most stuffing
_RETRY_MS = 200


class Mcp2515:
    """One transmit buffer keeps the frames in order. A frame that nobody acknowledges is dropped
    for the next, since old odometry is of no use. A chip that is bus-off, missing or has lost
    power is set up afresh."""

    def __init__(self, spi: SPI, select: Pin, crystal_hz: int, bitrate: int) -> None:
        self._spi, self._select = spi, select
        self._timing = bit_timing(crystal_hz, bitrate)
        self._patience_us = 4 * _FRAME_BITS * 1_000_000 // bitrate
        self._command, self._answer, self._load = bytearray(3), bytearray(3), bytearray(14)
        self._abort = bytearray((_MODIFY, _TXB0CTRL, _TXREQ, 0))
        self._reset, self._request = bytearray((_RESET,)), bytearray((_SEND_TX0,))
        self.bus_offs = self.unsent = 0
        self._tried_ms = time.ticks_ms()
        self._start()

    def send(self, frame: bytearray) -> None:
        """`frame` is as `wire.pack` fills it."""
        if not (self._is_up() and self._make_room()):
            self.unsent += 1
            return
        load, identifier = self._load, frame[0] << 8 | frame[1]
        load[0], load[1], load[2], load[5] = _LOAD_TX0, identifier >> 3, identifier << 5 & 0xFF, 8
        for k in range(8):
            load[6 + k] = frame[2 + k]
        self._tell(load)
        self._tell(self._request)

    def _is_up(self) -> bool:
        mode = self._read(_CANSTAT) & _MODE_BITS
        running = mode == _NORMAL and self._read(_CNF2) == self._timing[1]
        if running and not self._read(_EFLG) & _TXBO:
            return True
        if 0 <= time.ticks_diff(time.ticks_ms(), self._tried_ms) < _RETRY_MS:
            return False
        self.bus_offs += running
        self._tried_ms = time.ticks_ms()
        return self._start()

    def _start(self) -> bool:
        self._tell(self._reset)
        time.sleep_ms(2)
        if not self._becomes(_CANSTAT, _MODE_BITS, _CONFIGURATION):
            return False
        self._write(_CNF1, self._timing[0])
        self._write(_CNF2, self._timing[1])
        self._write(_CNF3, self._timing[2])
        self._write(_CANCTRL, _NORMAL)
        return self._becomes(_CANSTAT, _MODE_BITS, _NORMAL)

    def _make_room(self) -> bool:
        if self._becomes(_TXB0CTRL, _TXREQ, 0):
            return True
        self.unsent += 1
        self._tell(self._abort)
        return self._becomes(_TXB0CTRL, _TXREQ, 0)

    def _becomes(self, register: int, mask: int, value: int) -> bool:
        began_us = time.ticks_us()
        while self._read(register) & mask != value:
            if time.ticks_diff(time.ticks_us(), began_us) > self._patience_us:
                return False
            time.sleep_us(100)
        return True

    def _read(self, register: int) -> int:
        command = self._command
        command[0], command[1] = _READ, register
        self._select.value(0)
        self._spi.write_readinto(command, self._answer)
        self._select.value(1)
        return self._answer[2]

    def _write(self, register: int, value: int) -> None:
        command = self._command
        command[0], command[1], command[2] = _WRITE, register, value
        self._tell(command)

    def _tell(self, command: bytearray) -> None:
        self._select.value(0)
        self._spi.write(command)
        self._select.value(1)
