"""What the radio has said about the signals ahead, for as long as it holds."""

import math
from bisect import bisect_right
from collections.abc import Iterator
from typing import NamedTuple

from railcore.braking import BrakeCurve, service_curve
from railcore.line import Line
from railcore.track import Signal, Track
from railcore.train import Train
from railcore.units import KMH
from railcore.wire.messages import CLOCK_SLACK_S, Authority, Bulletin, SignalForecast

_LONGEST_VALIDITY_S = 60.0
_BEYOND_THE_END_M = 60.0  # an authority that ends this far past the last stop is in nobody's way
_GAP_CLOSING_S = 60.0  # the time in which a gap to the train ahead is closed, or opened
_FOLLOWING_MARGIN_S = (
    12.0  # behind the braking curve: for the age of an authority and the driver's hand
)
_SLOWEST_FOLLOWING_KMH = 20
_KEEP_KMH = 6.0


class TrainAhead(SignalForecast, frozen=True):
    """An end of authority that moves with another train."""

    follow_kmh: int = 0
    """The speed that settles this train behind it without meeting the braking curve."""


class Restriction(NamedTuple):
    """A signal that is not known to show proceed."""

    signal: Signal
    curve: BrakeCurve
    forecast: SignalForecast | None
    """None if its aspect is unknown."""


class SignalWatch:
    def __init__(self, track: Track, train: Train, rule: BrakeCurve | None) -> None:
        """`rule` is the line's own braking curve; it holds where it is longer than the train's."""
        self._signals, self._train, self._rule = track.signals, train, rule
        self._positions_m = [signal.position_m for signal in track.signals]
        self._line = Line(track, train)
        self._curves: dict[Signal, BrakeCurve] = {}
        self._bulletin: Bulletin | None = None
        self._forecasts: dict[str, SignalForecast] = {}
        self._length_m, self._follow_kmh = track.length_m, 0
        self._end = Signal(0.0, "")

    def brake_as(self, train: Train) -> None:
        self._train, self._curves = train, {}

    def receive(self, bulletin: Bulletin, now_s: float) -> None:
        """Keep a bulletin that is in date and newer than the last. The issue time comes first in
        that comparison, because a centre that restarts numbers its bulletins afresh."""
        if not bulletin.issued_s - CLOCK_SLACK_S <= now_s < bulletin.expires_s:
            return
        last = self._bulletin if self.in_date(now_s) else None
        if last is None or (bulletin.issued_s, bulletin.sequence) > (last.issued_s, last.sequence):
            self._bulletin = bulletin
            self._forecasts = {forecast.signal: forecast for forecast in bulletin.signals}

    def in_date(self, now_s: float) -> bool:
        last = self._bulletin
        return last is not None and (
            -CLOCK_SLACK_S <= now_s - last.issued_s < _LONGEST_VALIDITY_S and now_s < last.expires_s
        )

    def age_s(self, now_s: float) -> float:
        """Of the bulletin that holds; infinite without one."""
        return (
            now_s - self._bulletin.issued_s if self._bulletin and self.in_date(now_s) else math.inf
        )

    def ahead(self, from_m: float, to_m: float, now_s: float) -> Iterator[Restriction]:
        forecasts = self._forecasts if self.in_date(now_s) else {}
        first, last = (bisect_right(self._positions_m, m) for m in (from_m, to_m))
        authority = self._bulletin.authority if self._bulletin else None
        if authority and authority.end_m > min(to_m, self._length_m + _BEYOND_THE_END_M):
            authority = None
        for signal in self._signals[first:last]:
            forecast = forecasts.get(signal.name)
            if forecast is None or forecast.state == "stop":
                if authority and authority.end_m < signal.position_m - 1:
                    yield self._end_of(authority, from_m, now_s)
                authority = None
                yield Restriction(signal, self._curve(signal), forecast)
        if authority:
            yield self._end_of(authority, from_m, now_s)

    def _end_of(self, authority: Authority, at_m: float, now_s: float) -> Restriction:
        """It binds as a signal at danger does. Without the radio, nothing is known beyond it."""
        end = Signal(authority.end_m, f"EoA km {authority.end_m / 1e3:.1f}")
        if end != self._end:
            self._curves.pop(self._end, None)
            self._end = end
        curve, ahead_mps = self._curve(end), authority.ahead_mps
        if not self.in_date(now_s):
            return Restriction(end, curve, None)
        if ahead_mps is None:
            return Restriction(end, curve, SignalForecast(end.name, "stop"))
        spare_m = (
            end.position_m
            - at_m
            - float(curve.distance_m(ahead_mps))
            - _FOLLOWING_MARGIN_S * ahead_mps
        )
        best_kmh = max((ahead_mps + spare_m / _GAP_CLOSING_S) / KMH, _SLOWEST_FOLLOWING_KMH)
        if abs(best_kmh - self._follow_kmh) > _KEEP_KMH:
            self._follow_kmh = 5 * round(best_kmh / 5)
        return Restriction(end, curve, TrainAhead(end.name, "stop", follow_kmh=self._follow_kmh))

    def _curve(self, signal: Signal) -> BrakeCurve:
        if signal not in self._curves:
            curve = service_curve(self._line, self._train, signal.position_m)
            self._curves[signal] = curve.or_longer(self._rule) if self._rule else curve
        return self._curves[signal]
