"""Read telegrams from a balise reader's UART."""

from machine import UART

import wire
from wheel import WheelCounter

_LONGEST = 24
_BYTES_PER_POLL = 64  # so that a babbling reader cannot hold up the odometry


class BaliseReader:
    def __init__(self, uart: UART, wheel: WheelCounter) -> None:
        self._uart, self._wheel = uart, wheel
        self._byte, self._line, self._length = bytearray(1), bytearray(_LONGEST), 0
        self.pulses = 0
        """The wheel counter as the last telegram began."""
        self.bad_telegrams = 0

    def poll(self) -> int:
        """The number of a balise that has just been read, or -1."""
        for _ in range(_BYTES_PER_POLL):
            if not self._uart.any() or not self._uart.readinto(self._byte):
                break
            byte = self._byte[0]
            if byte == 0x24:  # "$"
                self.bad_telegrams += self._length > 0
                self._length, self.pulses = 0, self._wheel.pulses()
            elif not self._length:
                continue
            if byte in (0x0D, 0x0A) or self._length == _LONGEST:
                number = wire.balise_number(bytes(self._line[: self._length]))
                self._length = 0
                if number >= 0:
                    return number
                self.bad_telegrams += 1
            else:
                self._line[self._length] = byte
                self._length += 1
        return -1
