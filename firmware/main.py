"""Start the role that config.py names, and run it under the watchdog."""

import time

import machine
from machine import SPI, UART, WDT, Pin

import config
from balise import BaliseReader
from mcp2515 import Mcp2515
from sensor import Sensor, count_boot
from serial_link import SerialLink
from stimulus import Stimulus
from wheel import WheelCounter

_WATCHDOG_MS = 500
_WATCHDOG_CTRL, _WATCHDOG_ENABLE = 0x40058000, 1 << 30  # on the RP2040


def serial_link() -> SerialLink:
    tx, rx = Pin(config.SERIAL_TX), Pin(config.SERIAL_RX)
    return SerialLink(UART(config.SERIAL_UART, config.SERIAL_BAUD, tx=tx, rx=rx))


def can_link() -> Mcp2515:
    sck, mosi, miso = Pin(config.CAN_SCK), Pin(config.CAN_MOSI), Pin(config.CAN_MISO)
    spi = SPI(config.CAN_SPI, 2_000_000, sck=sck, mosi=mosi, miso=miso)
    select = Pin(config.CAN_CS, Pin.OUT, value=1)
    return Mcp2515(spi, select, config.CAN_CRYSTAL_HZ, config.CAN_BITRATE)


def build() -> Sensor | Stimulus:
    if config.ROLE not in ("sensor", "stimulus") or config.LINK not in ("can", "serial"):
        raise ValueError('config.py: ROLE is "sensor" or "stimulus", and LINK "can" or "serial"')
    tx, rx = Pin(config.BALISE_TX), Pin(config.BALISE_RX)
    telegrams = UART(config.BALISE_UART, config.BALISE_BAUD, tx=tx, rx=rx)
    if config.ROLE == "stimulus":
        a, b = Pin(config.WHEEL_A, Pin.OUT, value=0), Pin(config.WHEEL_B, Pin.OUT, value=0)
        return Stimulus(serial_link(), a, b, telegrams)
    a, b = Pin(config.WHEEL_A, Pin.IN, Pin.PULL_UP), Pin(config.WHEEL_B, Pin.IN, Pin.PULL_UP)
    link = can_link() if config.LINK == "can" else serial_link()
    wheel = WheelCounter(a, b)
    return Sensor(wheel, BaliseReader(telegrams, wheel), link, count_boot())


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
        machine.mem32[_WATCHDOG_CTRL] &= ~_WATCHDOG_ENABLE


if __name__ == "__main__":
    main()
