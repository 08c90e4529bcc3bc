"""The advised train's GNSS receiver, as NMEA 0183 sentences, with its faults."""

import datetime as dt
import math
import random
from bisect import bisect_right
from dataclasses import dataclass

from ground_sim.scenario.imperfections import ReceiverTruth
from railcore.track import Track
from railcore.units import HOUR_S

_KNOTS_PER_MPS = 3600 / 1852
_DEGREE_M = 111_195.0
_ERROR_MEMORY_S = 30.0  # the correlation time of the slow part of the error
_WHITE_SHARE = 0.3
_DOPPLER_NOISE_MPS = 0.05
_PORTAL_MULTIPATH = 0.3  # the chance of a reflection on leaving a tunnel


@dataclass
class _Spell:
    """A fault, and for some kinds the error that it makes."""

    from_s: float = -math.inf
    to_s: float = -math.inf
    east_m: float = 0.0
    north_m: float = 0.0
    ramp_s: float = 1e-9
    is_owned_up: bool = False
    """Whether the receiver reports a poorer accuracy meanwhile."""

    def share(self, now_s: float) -> float:
        return max(
            min((now_s - self.from_s) / self.ramp_s, (self.to_s - now_s) / self.ramp_s, 1), 0
        )


class SimulatedReceiver:
    """There is no fix in a tunnel, nor for 1 to 5 s after it. An outage lasts 2 to 20 s. A jump is
    of 50 to 1,000 m, for 1 to 8 s. A frozen receiver repeats its place and speed for 3 to 15 s.
    Multipath moves the place by 10 to 60 m for 3 to 20 s, building up over 1 to 3 s; it spoils the
    speed a little, and only half the time shows in the reported accuracy."""

    def __init__(self, truth: ReceiverTruth, zero_utc_s: float, seed: int) -> None:
        self._truth, self._zero_utc_s = truth, zero_utc_s
        self._random = random.Random(f"receiver {seed}")
        self._wander = [self._random.gauss(), self._random.gauss()]
        self._outage, self._jump, self._freeze, self._echo = _Spell(), _Spell(), _Spell(), _Spell()
        self._sent_s = -math.inf
        self._last: tuple[float, float, float, float] | None = None

    def sentences(self, now_s: float, track: Track, position_m: float, speed_mps: float) -> bytes:
        truth, rolls = self._truth, self._random
        if now_s < self._sent_s + truth.period_s - 1e-6:
            return b""
        self._sent_s = now_s
        self._begin_faults(now_s)
        if any(m <= position_m <= m + length_m for m, length_m, _ in track.tunnels):
            self._outage = _Spell(now_s - 1, now_s + rolls.uniform(1, 5))
            reflects = truth.multipath_per_h and rolls.random() < _PORTAL_MULTIPATH
            self._echo = self._reflection(self._outage.to_s - 3) if reflects else _Spell()
        moment = dt.datetime.fromtimestamp(round(self._zero_utc_s + now_s, 2), dt.UTC)
        clock, date = f"{moment:%H%M%S.%f}"[:9], f"{moment:%d%m%y}"
        if self._outage.share(now_s):
            return _sealed(f"GPRMC,{clock},V,,,,,,,{date},,,N", f"GPGGA,{clock},,,,,0,00,,,M,,M,,")
        if not (self._freeze.share(now_s) and self._last):
            self._last = self._measured(now_s, track, position_m, speed_mps)
        latitude, longitude, speed_mps, bearing_deg = self._last
        sigma_m = truth.accuracy_m * (
            4 if self._echo.is_owned_up and self._echo.share(now_s) else 1
        )
        place = f"{_angle(latitude, 2, 'NS')},{_angle(longitude, 3, 'EW')}"
        knots = speed_mps * _KNOTS_PER_MPS
        return _sealed(
            f"GPRMC,{clock},A,{place},{knots:.2f},{bearing_deg:.1f},{date},,,A",
            f"GPGGA,{clock},{place},1,09,{max(sigma_m / 2.5, 0.5):.1f},100.0,M,48.0,M,,",
            f"GPGST,{clock},1.0,{sigma_m:.1f},{sigma_m:.1f},0.0,{sigma_m:.1f},{sigma_m:.1f},5.0",
        )

    def _begin_faults(self, now_s: float) -> None:
        truth, rolls = self._truth, self._random

        def begins(spell: _Spell, per_h: float) -> bool:
            return now_s > spell.to_s and rolls.random() < per_h * truth.period_s / HOUR_S

        if begins(self._outage, truth.outages_per_h):
            self._outage = _Spell(now_s - 0.01, now_s + rolls.uniform(2, 20))
        if begins(self._freeze, truth.freezes_per_h):
            self._freeze = _Spell(now_s - 0.01, now_s + rolls.uniform(3, 15))
        if begins(self._jump, truth.jumps_per_h):
            self._jump = _Spell(now_s - 0.01, now_s + rolls.uniform(1, 8), *self._offset(50, 1000))
        if begins(self._echo, truth.multipath_per_h):
            self._echo = self._reflection(now_s)

    def _reflection(self, from_s: float) -> _Spell:
        rolls = self._random
        to_s, ramp_s = from_s + rolls.uniform(3, 20), rolls.uniform(1, 3)
        return _Spell(from_s, to_s, *self._offset(10, 60), ramp_s, rolls.random() < 0.5)

    def _offset(self, least_m: float, most_m: float) -> tuple[float, float]:
        size_m, angle = self._random.uniform(least_m, most_m), self._random.uniform(0, math.tau)
        return size_m * math.sin(angle), size_m * math.cos(angle)

    def _measured(
        self, now_s: float, track: Track, position_m: float, speed_mps: float
    ) -> tuple[float, float, float, float]:
        rolls, points, truth = self._random, track.coordinates, self._truth
        k = min(max(bisect_right(points, position_m, key=lambda p: p[0]), 1), len(points) - 1)
        (from_m, north, east), (to_m, to_north, to_east) = points[k - 1 : k + 1]
        share, narrowing = (position_m - from_m) / (to_m - from_m), math.cos(math.radians(north))
        eastwards = (to_east - east + 180) % 360 - 180
        kept = math.exp(-truth.period_s / _ERROR_MEMORY_S)
        self._wander = [kept * w + math.sqrt(1 - kept**2) * rolls.gauss() for w in self._wander]
        east_m, north_m = (
            truth.accuracy_m * (math.sqrt(1 - _WHITE_SHARE**2) * w + _WHITE_SHARE * rolls.gauss())
            for w in self._wander
        )
        for spell in (self._jump, self._echo):
            east_m += spell.share(now_s) * spell.east_m
            north_m += spell.share(now_s) * spell.north_m
        noise_mps = _DOPPLER_NOISE_MPS * (1 + 4 * self._echo.share(now_s) * (speed_mps > 0))
        return (
            north + share * (to_north - north) + north_m / _DEGREE_M,
            (east + share * eastwards + east_m / _DEGREE_M / narrowing + 180) % 360 - 180,
            abs(speed_mps + rolls.gauss(0, noise_mps)),
            math.degrees(math.atan2(eastwards * narrowing, to_north - north)) % 360,
        )


def _angle(degrees: float, digits: int, sides: str) -> str:
    whole, minutes = divmod(round(abs(degrees) * 60, 5), 60)
    return f"{whole:0{digits}.0f}{minutes:08.5f},{sides[degrees < 0]}"


def _sealed(*bodies: str) -> bytes:
    lines = []
    for body in bodies:
        parity = 0
        for character in body:
            parity ^= ord(character)
        lines.append(f"${body}*{parity:02X}\r\n")
    return "".join(lines).encode()
