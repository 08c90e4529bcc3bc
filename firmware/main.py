"""Start the role that config.py names, and run it under the watchdog."""

import os
import time

import machine
from machine import SPI, UART, WDT, Pin

import config
import limits
from balise import BaliseReader
from mcp2515 import Mcp2515
from sensor import Sensor, count_boot
from serial_link import SerialLink
from stimulus import Stimulus
from wheel import WheelCounter

_WATCHDOG_MS = 500
_WATCHDOG_ENABLE = 1 << 30
_WATCHDOG_CTRL = {"RP2040": 0x40058000, "RP2350": 0x400D8000}


def serial_link() -> SerialLink:
    tx, rx = Pin(config.SERIAL_TX), Pin(config.SERIAL_RX)
    return SerialLink(UART(config.SERIAL_UART, config.SERIAL_BAUD, tx=tx, rx=rx))


def can_link() -> Mcp2515:
    sck, mosi, miso = Pin(config.CAN_SCK), Pin(config.CAN_MOSI), Pin(config.CAN_MISO)
    spi = SPI(config.CAN_SPI, 2_000_000, sck=sck, mosi=mosi, miso=miso)
    select = Pin(config.CAN_CS, Pin.OUT, value=1)
    return Mcp2515(spi, select, config.CAN_CRYSTAL_HZ, config.CAN_BITRATE)


def build() -> Sensor | Stimulus:
    limits.check(config)
    tx, rx = Pin(config.BALISE_TX), Pin(config.BALISE_RX)
    telegrams = UART(config.BALISE_UART, config.BALISE_BAUD, tx=tx, rx=rx)
    if config.ROLE == "stimulus":
        a, b = Pin(config.WHEEL_A, Pin.OUT, value=0), Pin(config.WHEEL_B, Pin.OUT, value=0)
        return Stimulus(serial_link(), a, b, telegrams)
    a, b = Pin(config.WHEEL_A, Pin.IN, Pin.PULL_UP), Pin(config.WHEEL_B, Pin.IN, Pin.PULL_UP)
    link = can_link() if config.LINK == "can" else serial_link()
    wheel = WheelCounter(a, b)
    return Sensor(wheel, BaliseReader(telegrams, wheel), link, count_boot())


def stop_watchdog(board: str) -> None:
    """MicroPython has no call for this. On a chip that we do not know, no address is touched."""
    for chip, address in _WATCHDOG_CTRL.items():
        if chip in board:
            machine.mem32[address] &= ~_WATCHDOG_ENABLE


def main() -> None:
    """A wrong setting ends here with its message. Any later fault ends in a reboot."""
    role = build()
    watchdog = WDT(timeout=_WATCHDOG_MS)
    try:
        while True:
            idle_us = role.poll()
            watchdog.feed()
            if idle_us > 0:
                time.sleep_us(idle_us)
    except KeyboardInterrupt:  # mpremote wants the board, which must not reboot while it copies
        stop_watchdog(os.uname().machine)


if __name__ == "__main__":
    main()
