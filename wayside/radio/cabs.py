"""What the centre tells one cab: its signals or authority, clear times, and time windows."""

import math
from bisect import bisect_left

from railcore.network.paths import EventKind, Use
from railcore.wire import messages
from railcore.wire.messages import (
    Authority,
    Bulletin,
    Message,
    Orders,
    SignalForecast,
    TemporaryLimit,
    TimeWindow,
)
from wayside.forecast.forecast import Forecast
from wayside.traffic.state import REPORT_STALE_S, Traffic
from wayside.traffic.tracked_train import TrackedTrain

_BULLETIN_EVERY_S = 2.0
_ORDERS_EVERY_S = 5.0
_VALID_S = 10.0
_BEHIND_M = 500.0  # a unit may not yet be sure that it has passed a signal
_SIGNALS_IN_BULLETIN = 16
_ROUTE_SET_AHEAD_S = 30.0
_STEADY_S = 3.0
_STEADY_SHARE = 0.03
_WINDOW_STEADY_S = 15.0
_LEEWAY_S = 10.0


class CabLink:
    """Each new time makes the unit plan again, so a time stays until it has moved enough."""

    def __init__(self, run: TrackedTrain, traffic: Traffic) -> None:
        self._run, self._traffic = run, traffic
        self._topics = messages.signals_topic(run.name), messages.orders_topic(run.name)
        self._bulletin, self._orders = Bulletin(0, -math.inf, 0, ()), Orders(0, -math.inf)
        self._signals_m = [signal.position_m for signal in run.path.track.signals]
        self.clears: dict[str, SignalForecast] = {}
        self.windows: tuple[TimeWindow, ...] = ()

    def foresee(self, forecast: Forecast, now_s: float) -> None:
        run, found = self._run, forecast.clears.get(self._run, {})
        # When the way comes free, points and crossings still take their time.
        clears = {
            name: last
            for name, last in self.clears.items()
            if -_ROUTE_SET_AHEAD_S < (last.clear_s or 0) - now_s < _ROUTE_SET_AHEAD_S
        }
        for k, clear in found.items():
            name = run.path.events[k].signal
            clears.pop(name, None)
            if clear is None:
                continue
            last, (clear_s, spread_s) = self.clears.get(name), clear
            steady_s = _STEADY_S + _STEADY_SHARE * (clear_s - now_s)
            if last is None or abs((last.clear_s or 0) - clear_s) > steady_s:
                last = SignalForecast(name, "stop", round(clear_s, 1), min(round(spread_s), 3600))
            clears[name] = last
        self.clears = clears

    def retime(self, forecast: Forecast) -> None:
        """A train that must give way is told when it will get away. The train that it waits for
        is told by when to be there, so that it does not coast in the other's time."""
        run, conflicts, windows = self._run, forecast.conflicts_of.get(self._run, ()), {}
        if not (conflicts or run.holds_s or self.windows):
            return
        for k in [c.event for c in conflicts if c.waiting is run] + list(run.holds_s):
            k += run.path.events[k].kind is EventKind.ENTER
            if estimate := forecast.estimate(run, k):
                event, not_before = run.path.events[k], (round(estimate.early_s), None)
                if event.kind is EventKind.DEPART:
                    windows[k] = TimeWindow(event.position_m, departure_s=not_before)
                else:
                    windows[k] = TimeWindow(event.position_m, not_before)
        for conflict in conflicts:
            k = run.path.claims[run.path.claim_on[conflict.section]].release
            hurries = conflict.other is run and run.path.events[k].kind is EventKind.PASS
            if hurries and k not in windows and (estimate := forecast.estimate(run, k)):
                by = (None, round(estimate.time_s + _LEEWAY_S))
                windows[k] = TimeWindow(run.path.events[k].position_m, by)
        self.windows = tuple(
            next((old for old in self.windows if _alike(old, new)), new)
            for _, new in sorted(windows.items())
        )

    def messages(self, now_s: float, with_signals: bool) -> list[Message]:
        run, last, out = self._run, self._bulletin, []
        signals = self._signals() if with_signals else ()
        authority = None
        if self._traffic.network.moving:
            ahead, ahead_mps = run.follows, None
            if ahead:
                ahead_mps = ahead.speed_mps if now_s - ahead.reported_s < REPORT_STALE_S else 0.0
            authority = Authority(run.authority_m, ahead_mps)
        is_new = (signals, authority) != (last.signals, last.authority)
        if (with_signals or authority) and (is_new or now_s - last.issued_s >= _BULLETIN_EVERY_S):
            self._bulletin = Bulletin(
                last.sequence + 1, now_s, now_s + _VALID_S, signals, authority
            )
            out.append(messages.message(self._topics[0], self._bulletin))
        sent, limits = self._orders, self._limits() if self._traffic.limits_mps else ()
        is_new = (self.windows, limits) != (sent.windows, sent.limits)
        if is_new or (sent.sequence and now_s - sent.issued_s >= _ORDERS_EVERY_S):
            self._orders = Orders(sent.sequence + 1, now_s, "dispatching", self.windows, limits)
            out.append(messages.message(self._topics[1], self._orders))
        return out

    def _signals(self) -> tuple[SignalForecast, ...]:
        """Those that are clear, the first that is not, and any beyond that will be in the way."""
        run, first = self._run, bisect_left(self._signals_m, self._run.position_m - _BEHIND_M)
        if run.passed_s and not self._traffic.network.moving:
            first = max(first, bisect_left(self._signals_m, run.rear_m - _BEHIND_M))
        told: list[SignalForecast] = []
        for position_m, name in run.path.track.signals[first : first + _SIGNALS_IN_BULLETIN]:
            if position_m < run.authority_m:
                told.append(SignalForecast(name, "proceed"))
            elif name in self.clears:
                told.append(self.clears[name])
            elif not told or told[-1].state == "proceed":
                told.append(SignalForecast(name, "stop"))
        return tuple(told)

    def _limits(self) -> tuple[TemporaryLimit, ...]:
        limits = []
        for line, speed_mps in self._traffic.limits_mps.items():
            on = [c for c in self._run.path.claims if c.piece.area == line]
            if on and on[0].piece.use is Use.LINE:
                limits.append(TemporaryLimit(on[0].start_m, on[-1].end_m, speed_mps))
        return tuple(limits)


def _alike(old: TimeWindow, new: TimeWindow) -> bool:
    bounds = (window.arrival_s or window.departure_s or () for window in (old, new))
    return old.position_m == new.position_m and all(
        a is b if a is None or b is None else abs(a - b) < _WINDOW_STEADY_S
        for a, b in zip(*bounds, strict=True)
    )
