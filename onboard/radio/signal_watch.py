"""What the radio has said about the signals ahead, for as long as it holds."""

import math
from bisect import bisect_right
from typing import NamedTuple

from onboard.sensing.positioning import Fix
from railcore.track import Signal, Track
from railcore.units import STANDING_MPS
from railcore.wire.messages import CLOCK_SLACK_S, Authority, Bulletin, SignalForecast

_LONGEST_VALIDITY_S = 60.0
_LONGEST_ALL_CLEAR_S = 10.0
_HORIZON_M = 20_000.0
_BEYOND_THE_END_M = 60.0  # an authority that ends this far past the last stop is in nobody's way
_IN_SIGHT_M = 300.0
_MOVING_OFF_MPS = 0.6
_AT_THE_SIGNAL_M = 1.0  # an authority that ends here is the signal itself


class TrainAhead(SignalForecast, frozen=True, kw_only=True):
    """An end of authority that moves with another train."""

    speed_mps: float


class Restriction(NamedTuple):
    """A signal that is not known to show proceed."""

    signal: Signal
    forecast: SignalForecast | None
    """None if its aspect is unknown."""


class SignalWatch:
    """With `aspects_optional`, a signal of unknown aspect is no restriction, unless it was last
    heard at danger."""

    def __init__(self, track: Track, aspects_optional: bool = False) -> None:
        self._signals, self._length_m = track.signals, track.length_m
        self._optional = aspects_optional
        self._positions_m = [signal.position_m for signal in track.signals]
        self._bulletin: Bulletin | None = None
        self._all_clear_until_s = -math.inf
        self._forecasts: dict[str, SignalForecast] = {}
        self._last_at_danger: set[str] = set()
        self._approached: Signal | None = None
        """The nearest signal at danger, if it was so while the train was surely short of it."""
        self._stood_at: Signal | None = None
        """That signal, if the train has stood in sight of it or beyond it, and not moved off."""
        self._by_sight: set[str] = set()
        """Signals last heard at danger, at which the driver has since stood and moved off."""
        self.aspects_unknown = False
        """Whether the next signal is passed over for want of its aspect."""

    def receive(self, bulletin: Bulletin, now_s: float) -> None:
        """Keep a bulletin that is in date and newer than the last. The issue time comes first in
        that comparison, because a centre that restarts numbers its bulletins afresh. The last one
        counts even when it has expired, unless the clock has been set back to before it."""
        if not bulletin.issued_s - CLOCK_SLACK_S <= now_s < bulletin.expires_s:
            return
        last = self._bulletin
        if (
            last
            and last.issued_s - CLOCK_SLACK_S <= now_s
            and (bulletin.issued_s, bulletin.sequence) <= (last.issued_s, last.sequence)
        ):
            return
        self._bulletin = bulletin
        self._all_clear_until_s = min(bulletin.issued_s, now_s) + _LONGEST_ALL_CLEAR_S
        self._forecasts = {f.signal: f for f in sorted(bulletin.signals, key=_restrictiveness)}
        self._by_sight -= self._forecasts.keys()
        self._last_at_danger -= self._forecasts.keys()
        self._last_at_danger |= {name for name, f in self._forecasts.items() if f.state == "stop"}

    def in_date(self, now_s: float) -> bool:
        last = self._bulletin
        return last is not None and (
            -CLOCK_SLACK_S <= now_s - last.issued_s < _LONGEST_VALIDITY_S and now_s < last.expires_s
        )

    def age_s(self, now_s: float) -> float:
        """Of the bulletin that holds; infinite without one."""
        last = self._bulletin
        return now_s - last.issued_s if last and self.in_date(now_s) else math.inf

    def restrictions(self, fix: Fix, now_s: float) -> list[Restriction]:
        """Nearest first. A signal that was passed at danger stays among them until it is heard
        to show proceed, or the train has stood and its driver has moved off."""
        rear_m, in_date = fix.position_m - fix.error_m, self.in_date(now_s)
        first, last = (bisect_right(self._positions_m, m) for m in (rear_m, rear_m + _HORIZON_M))
        forecasts = self._forecasts if in_date else {}
        is_fresh = now_s < self._all_clear_until_s
        found, self.aspects_unknown = [], False
        for k, signal in enumerate(self._signals[first:last]):
            forecast = forecasts.get(signal.name)
            if forecast and forecast.state == "stop":
                found.append(Restriction(signal, forecast))
            elif forecast and is_fresh:
                continue
            elif not self._optional or signal.name in self._by_sight:
                found.append(Restriction(signal, None))
            elif signal.name in self._last_at_danger:
                found.append(Restriction(signal, SignalForecast(signal.name, "stop")))
            else:
                self.aspects_unknown |= k == 0
        if overrun := self._overrun(found, fix, forecasts):
            found.insert(0, overrun)
        authority = self._bulletin.authority if self._bulletin else None
        reach_m = min(rear_m + _HORIZON_M, self._length_m + _BEYOND_THE_END_M)
        first_m = found[0].signal.position_m - _AT_THE_SIGNAL_M if found else math.inf
        if authority and authority.end_m <= reach_m and authority.end_m < first_m:
            found.insert(0, self._end_of(authority, in_date))
        return found

    def _overrun(
        self, found: list[Restriction], fix: Fix, forecasts: dict[str, SignalForecast]
    ) -> Restriction | None:
        """Follow the train up to the nearest signal at danger, and give it if it is behind."""
        signal = self._approached
        ahead = found[0].signal if found and found[0].forecast else None
        is_behind = signal is not None and signal.position_m <= fix.position_m - fix.error_m
        if not (signal and signal.name in self._last_at_danger and (is_behind or signal == ahead)):
            is_short = ahead and fix.position_m + fix.error_m < ahead.position_m
            self._approached, self._stood_at = ahead if is_short else None, None
            return None
        if fix.speed_mps < STANDING_MPS and signal.position_m - fix.position_m < _IN_SIGHT_M:
            self._stood_at = signal
        elif fix.speed_mps > _MOVING_OFF_MPS and self._stood_at:
            self._stood_at = None
            if is_behind or signal.name not in forecasts:  # the driver has seen what we have not
                self._by_sight.add(signal.name)
                self._approached = None
                return None
        return Restriction(signal, SignalForecast(signal.name, "stop")) if is_behind else None

    def _end_of(self, authority: Authority, in_date: bool) -> Restriction:
        """It binds as a signal at danger does. Without the radio, nothing is known beyond it."""
        end = Signal(authority.end_m, f"EoA km {authority.end_m / 1e3:.1f}")
        if not (in_date or self._optional):
            return Restriction(end, None)
        if authority.ahead_mps is None or not in_date:
            return Restriction(end, SignalForecast(end.name, "stop"))
        return Restriction(end, TrainAhead(end.name, "stop", speed_mps=authority.ahead_mps))


def _restrictiveness(forecast: SignalForecast) -> tuple[bool, float]:
    """Of a signal that is listed twice, the entry that holds the train longer counts."""
    return forecast.state == "stop", math.inf if forecast.clear_s is None else forecast.clear_s
