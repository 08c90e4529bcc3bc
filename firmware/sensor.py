"""The sensor role: odometry ten times a second, balises, and a heartbeat."""

import random
import time

import wire
from balise import BaliseReader
from mcp2515 import Mcp2515
from serial_link import SerialLink
from wheel import WheelCounter

_PERIOD_US = 100_000
_POLL_US = 2000
_BALISE_REPEATS = 3
_BOOT_FILE = "boots"


def count_boot() -> int:
    """A number other than the last boot's, from flash; by chance if that cannot be written."""
    by_chance: int = random.getrandbits(8)
    try:
        with open(_BOOT_FILE, "rb") as file:
            boot: int = (file.read(1)[0] + 1) & 0xFF
    except (OSError, IndexError):
        boot = by_chance
    try:
        with open(_BOOT_FILE, "wb") as out:
            out.write(bytes((boot,)))
    except OSError:
        return by_chance
    return boot


class Sensor:
    def __init__(
        self, wheel: WheelCounter, balises: BaliseReader, link: Mcp2515 | SerialLink, boot: int
    ) -> None:
        self._wheel, self._balises, self._link, self._boot = wheel, balises, link, boot
        self._frame, self._passage, self._repeats = bytearray(10), bytearray(10), 0
        self._sampled_us = time.ticks_us()
        self._ticks_ms = self._uptime_s = self._since_beat_ms = 0

    def poll(self) -> int:
        """Do what is due, and say for how many microseconds there is nothing to do."""
        number = self._balises.poll()
        if number >= 0:
            wire.pack(self._passage, wire.BALISE_PASSAGE, self._balises.pulses, number, self._boot)
            self._link.send(self._passage)
            self._repeats = _BALISE_REPEATS - 1
        waited_us, pulses = time.ticks_diff(time.ticks_us(), self._sampled_us), self._wheel.pulses()
        if waited_us < _PERIOD_US:
            return min(_PERIOD_US - waited_us, _POLL_US)
        self._report(pulses, waited_us // 1000)
        return 0

    def _report(self, pulses: int, elapsed_ms: int) -> None:
        link, frame = self._link, self._frame
        self._sampled_us = time.ticks_add(self._sampled_us, 1000 * elapsed_ms)
        self._ticks_ms = (self._ticks_ms + elapsed_ms) & wire.COUNTER_MASK
        wire.pack(frame, wire.ODOMETRY, pulses, self._ticks_ms, self._boot)
        link.send(frame)
        if self._repeats:
            self._repeats -= 1
            link.send(self._passage)
        self._since_beat_ms += elapsed_ms
        if self._since_beat_ms >= 1000:
            self._uptime_s += self._since_beat_ms // 1000
            self._since_beat_ms %= 1000
            faults = wire.faults_field(link.bus_offs, self._balises.bad_telegrams, link.unsent)
            wire.pack(frame, wire.HEARTBEAT, self._uptime_s, faults, self._boot)
            link.send(frame)
