"""Fixes from the bytes of a receiver: NMEA 0183 sentences, or the JSON lines of gpsd."""

import datetime as dt
import math
import re
from dataclasses import dataclass, field
from functools import reduce
from operator import xor
from typing import NamedTuple

import msgspec

from railcore.units import DAY_S

KNOT_MPS = 1852 / 3600
_SENTENCE = re.compile(rb"\$([A-Z]{2}(RMC|GGA|GST|VTG|ZDA),[ -#%-)+-~]{0,200})\*([0-9A-Fa-f]{2})")
_LONGEST_LINE = 16_384
_SIGMA_PER_DOP_M = 2.5
_USUAL_SIGMA_M = 3.0
_STATISTICS_HOLD_S = 10.0
_MEASURED_QUALITIES = ("1", "2", "3", "4", "5", "8", "9")  # 6 is reckoned, and 7 is typed in
_UNMEASURED_MODES = ("E", "M", "N")
_GPSD_RECKONED = 5


class GnssReport(NamedTuple):
    """What a receiver says of one moment."""

    utc_s: float
    """Since 1970 if it is `dated`, and otherwise since a midnight."""
    dated: bool
    place: tuple[float, float] | None = None
    """Latitude and longitude. None without a fix, and also where the receiver only reckons."""
    sigma_m: float = _USUAL_SIGMA_M
    """The standard deviation of the place, along one axis."""
    speed_mps: float | None = None
    bearing_deg: float | None = None


@dataclass
class _Epoch:
    """The sentences that carry one time."""

    day_s: float
    kinds: set[str] = field(default_factory=set)
    place: tuple[float, float] | None = None
    measured: bool = True
    speed_mps: float | None = None
    bearing_deg: float | None = None
    told: bool = False


class _GpsdLine(msgspec.Struct, rename={"kind": "class"}):
    kind: str
    time: dt.datetime | None = None
    mode: int = 0
    status: int = 1
    lat: float | None = None
    lon: float | None = None
    """In a GST report these two are standard deviations in metres."""
    speed: float | None = None
    track: float | None = None
    eph: float | None = None
    epx: float | None = None
    epy: float | None = None


def checksum(body: bytes) -> int:
    """Of what stands between the `$` and the `*` of a sentence."""
    return reduce(xor, body, 0)


class ReportReader:
    """A receiver spreads one fix over several sentences, in an order of its own. The reader
    learns which of them come each time, and gives the fix as soon as those are in."""

    def __init__(self) -> None:
        self.damaged = 0
        """Sentences with a wrong checksum or an impossible value."""
        self._rest = b""
        self._epoch: _Epoch | None = None
        self._before: set[str] | None = None
        self._usual: set[str] | None = None
        self._midnight_s, self._dated, self._day_began = 0.0, False, False
        self._dop_sigma_m = _USUAL_SIGMA_M
        self._statistics = (-math.inf, 0.0)  # when, in seconds of the day, and the deviation

    def feed(self, data: bytes) -> list[GnssReport]:
        *lines, rest = re.split(rb"[\r\n]", self._rest + data)
        self._rest, found = rest[-_LONGEST_LINE:], list[GnssReport]()
        for line in lines:
            try:
                if line.startswith(b'{"'):
                    found += self._from_gpsd(msgspec.json.decode(line, type=_GpsdLine))
                    continue
                for body, kind, given in _SENTENCE.findall(line):
                    if checksum(body) != int(given, 16):
                        raise ValueError
                    self._take(kind.decode(), body.decode().split(",")[1:], found)
            except (ValueError, LookupError, OverflowError, RecursionError, msgspec.MsgspecError):
                self.damaged += 1
        return found

    def finish(self) -> list[GnssReport]:
        """At the end of a log: the last fix, if it still waits for more sentences."""
        found: list[GnssReport] = []
        if self._epoch:
            self._tell(self._epoch, found)
        return found

    def _from_gpsd(self, line: _GpsdLine) -> list[GnssReport]:
        if line.time is None or line.time.tzinfo is None:
            return []
        utc_s = line.time.timestamp()
        if line.kind == "GST" and line.lat and line.lon:
            self._statistics = utc_s % DAY_S, max(line.lat, line.lon)
        if line.kind != "TPV":
            return []
        if line.mode < 2 or line.status == _GPSD_RECKONED or line.lat is None or line.lon is None:
            return [GnssReport(utc_s, True)]
        # gpsd's own estimates are bounds that hold 95 % of the time.
        bound_m = line.eph or max(line.epx or 0, line.epy or 0)
        self._dop_sigma_m = bound_m / 2.45 if bound_m > 0 else _USUAL_SIGMA_M
        place, sigma_m = _on_earth(line.lat, line.lon), self._sigma_m(utc_s % DAY_S)
        return [GnssReport(utc_s, True, place, sigma_m, line.speed, line.track)]

    def _take(self, kind: str, cells: list[str], found: list[GnssReport]) -> None:
        cells += [""] * 12
        if kind != "VTG" and cells[0]:
            self._turn_to(_day_s(cells[0]), found)
        elif kind != "VTG":
            return  # a receiver that has just been switched on knows no time
        if (epoch := self._epoch) is None:
            return
        match kind:
            case "RMC":
                epoch.measured &= cells[1] == "A" and cells[11] not in _UNMEASURED_MODES
                epoch.place = _place(cells[2:6]) or epoch.place
                self._move(epoch, cells[6], cells[7])
                if cells[8]:
                    self._date(dt.datetime.strptime(cells[8] + "Z", "%d%m%y%z"), epoch)
            case "GGA":
                epoch.measured &= cells[5] in _MEASURED_QUALITIES
                epoch.place = _place(cells[1:5]) or epoch.place
                dop = _number(cells[7])
                self._dop_sigma_m = _SIGMA_PER_DOP_M * dop if dop else _USUAL_SIGMA_M
            case "GST" if sigma_m := max(_number(cells[5]) or 0, _number(cells[6]) or 0):
                self._statistics = epoch.day_s, sigma_m
            case "VTG":
                self._move(epoch, cells[4], cells[0])
            case "ZDA" if cells[3]:
                day, month, year = map(int, cells[1:4])
                self._date(dt.datetime(year, month, day, tzinfo=dt.UTC), epoch)
        epoch.kinds.add(kind)
        if self._usual and epoch.kinds >= self._usual and epoch.kinds & {"RMC", "GGA"}:
            self._tell(epoch, found)

    def _turn_to(self, day_s: float, found: list[GnssReport]) -> None:
        if (last := self._epoch) and last.day_s == day_s:
            return
        if last:
            self._tell(last, found)
            self._usual, self._before = last.kinds & (self._before or last.kinds), last.kinds
            if day_s < last.day_s - DAY_S / 2:
                self._midnight_s, self._day_began = self._midnight_s + DAY_S, True
        self._epoch = _Epoch(day_s)

    def _date(self, midnight: dt.datetime, epoch: _Epoch) -> None:
        """Some receivers change the date a few seconds after the time has passed midnight."""
        midnight_s = midnight.timestamp()
        lags = self._day_began and epoch.day_s < 60 and midnight_s == self._midnight_s - DAY_S
        if not lags:
            self._midnight_s, self._dated = midnight_s, True

    @staticmethod
    def _move(epoch: _Epoch, knots: str, bearing: str) -> None:
        if (speed := _number(knots)) is not None:
            epoch.speed_mps, epoch.bearing_deg = speed * KNOT_MPS, _number(bearing)

    def _tell(self, epoch: _Epoch, found: list[GnssReport]) -> None:
        if epoch.told or not epoch.kinds & {"RMC", "GGA"}:
            return
        epoch.told, report = True, GnssReport(self._midnight_s + epoch.day_s, self._dated)
        if epoch.measured and epoch.place:
            sigma_m = self._sigma_m(epoch.day_s)
            report = GnssReport(
                *report[:2], epoch.place, sigma_m, epoch.speed_mps, epoch.bearing_deg
            )
        found.append(report)

    def _sigma_m(self, day_s: float) -> float:
        """The receiver's own statistics if it sends them, and otherwise from the geometry."""
        when_s, sigma_m = self._statistics
        return sigma_m if abs(day_s - when_s) < _STATISTICS_HOLD_S else self._dop_sigma_m


def _number(text: str) -> float | None:
    if text and not 0 <= float(text) < 1e6:
        raise ValueError
    return float(text) if text else None


def _day_s(text: str) -> float:
    hours, minutes, seconds = int(text[:2]), int(text[2:4]), float(text[4:])
    if not (0 <= hours < 24 and 0 <= minutes < 60 and 0 <= seconds < 61):
        raise ValueError
    return 3600 * hours + 60 * minutes + seconds


def _place(cells: list[str]) -> tuple[float, float] | None:
    if not (cells[0] and cells[2]):
        return None
    angles = []
    for text, sign in (
        (cells[0], {"N": 1, "S": -1}[cells[1]]),
        (cells[2], {"E": 1, "W": -1}[cells[3]]),
    ):
        degrees, minutes = divmod(float(text), 100)
        if not 0 <= minutes <= 60:
            raise ValueError
        angles.append(sign * (degrees + minutes / 60))
    return _on_earth(*angles)


def _on_earth(latitude: float, longitude: float) -> tuple[float, float] | None:
    """A receiver without a fix may send zeros."""
    if not (abs(latitude) <= 90 and abs(longitude) <= 180):
        raise ValueError
    return (latitude, longitude) if latitude or longitude else None
