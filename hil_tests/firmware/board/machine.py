"""A Pico's pins and peripherals for the unix port of MicroPython.

Pins with the same number share a wire, as do UARTs, so two roles in one interpreter are joined.
"""

import board_time

mem32 = {0x40058000: 1 << 30, 0x400D8000: 1 << 30}


class Wire:
    def __init__(self):
        self.level, self.on_change = 0, None


wires = [Wire() for _ in range(30)]
uart_lines = {0: [bytearray(), bytearray()], 1: [bytearray()] * 2}  # received, sent
spi_devices = {}


class Pin:
    IN, OUT, PULL_UP = 0, 1, 1

    def __init__(self, number, mode=0, pull=None, value=None):
        self.number, self._wire, self._mode = number, wires[number], mode
        if value is not None:
            self.value(value)

    def value(self, level=None):
        wire = self._wire
        if level is not None and level != wire.level:
            assert self._mode == Pin.OUT
            wire.level = level
            if wire.on_change:
                wire.on_change(level)
        return wire.level


class UART:
    def __init__(self, number, baudrate, tx, rx):
        self._received, self._sent = uart_lines[number]

    def any(self):
        return len(self._received)

    def readinto(self, buffer):
        count = min(len(buffer), len(self._received))
        buffer[:count] = self._received[:count]
        self._received[:count] = b""
        return count or None

    def write(self, data):
        self._sent.extend(data)
        return len(data)


class SPI:
    def __init__(self, number, baudrate, sck, mosi, miso):
        assert baudrate <= 10_000_000
        self._device = spi_devices[number]

    def write(self, data):
        for byte in data:
            self._device.exchange(byte)

    def write_readinto(self, data, answer):
        for k in range(len(data)):
            answer[k] = self._device.exchange(data[k])


class WDT:
    def __init__(self, timeout):
        board_time.watchdog_us = 1000 * timeout
        self.feed()

    def feed(self):
        board_time.fed_us = board_time.now_us
