"""The wheel sensor, balise reader and clock of the advised train, as frames."""

import math
from bisect import bisect_right

from railcore.formats.settings import Wheel
from railcore.track import Track
from railcore.wire.frames import COUNTER_WRAP, BalisePassage, Clock, Frame, Odometry, encode

# Both counters start just short of wrapping, so that every run meets that.
_FIRST_PULSE = COUNTER_WRAP - 50_000
_FIRST_TICK = COUNTER_WRAP - 60_000
_BOOT = 1


class Sensors:
    def __init__(
        self, track: Track, wheel: Wheel, wear: float, start_m: float, start_s: float
    ) -> None:
        self._pulse_m = math.pi * wheel.diameter_m * (1 - wear) / wheel.pulses_per_turn
        self._balises, self._start_m, self._start_s = track.balises, start_m, start_s
        self._passed = bisect_right([balise.position_m for balise in track.balises], start_m)

    def frames(self, now_s: float, position_m: float, with_clock: bool) -> list[Frame]:
        frames = []
        for balise in self._balises[self._passed :]:
            if balise.position_m > position_m:
                break
            frames.append(encode(BalisePassage(self._pulses(balise[0]), balise.number, _BOOT)))
            self._passed += 1
        frames.append(encode(Odometry(self._pulses(position_m), self._ticks(now_s), _BOOT)))
        if with_clock:
            frames.append(encode(Clock(self._ticks(math.floor(now_s)), math.floor(now_s))))
        return frames

    def _pulses(self, position_m: float) -> int:
        return (_FIRST_PULSE + int((position_m - self._start_m) / self._pulse_m)) % COUNTER_WRAP

    def _ticks(self, time_s: float) -> int:
        return (_FIRST_TICK + round(1e3 * (time_s - self._start_s))) % COUNTER_WRAP
