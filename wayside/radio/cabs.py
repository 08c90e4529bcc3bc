"""What the centre tells one cab: its signals or authority, clear times, and time windows."""

import math
from collections.abc import Iterable

from msgspec.structs import replace

from railcore.network.layout import MAIN_TRACKS
from railcore.network.paths import EventKind
from railcore.units import KMH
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
from wayside.traffic.signalling import Aspect
from wayside.traffic.state import Traffic
from wayside.traffic.tracked_train import TrackedTrain

_BULLETIN_EVERY_S = 2.0
_ORDERS_EVERY_S = 4.0
_VALID_S = 10.0
_ROUTE_SET_AHEAD_S = 30.0
_SURER_SHARE = 0.6
_STEADY_S = 3.0
_STEADY_SHARE = 0.03
_WINDOW_STEADY_S = 15.0
_LEEWAY_S = 10.0


class CabLink:
    """Each new time makes the unit plan again, so a time stays until it has moved enough."""

    def __init__(self, run: TrackedTrain, traffic: Traffic, is_resumed: bool = False) -> None:
        """After a restart the cab may hold orders that no longer apply, so it is sent new ones."""
        self._run, self._traffic = run, traffic
        self._topics = messages.signals_topic(run.name), messages.orders_topic(run.name)
        self._bulletin, self._orders = (
            Bulletin(0, -math.inf, 0, ()),
            Orders(int(is_resumed), -math.inf),
        )
        self.clears: dict[str, SignalForecast] = {}
        self.windows: tuple[TimeWindow, ...] = ()
        self.shared_windows: tuple[TimeWindow, ...] = ()
        """Those that share braking energy. They give way to the dispatcher's."""

    def foresee(self, forecast: Forecast, now_s: float) -> None:
        run, found = self._run, forecast.clears.get(self._run, {})
        # When the way comes free, points and crossings still take their time.
        clears = {
            name: last
            for name, last in self.clears.items()
            if -_ROUTE_SET_AHEAD_S < (last.clear_s or 0) - now_s < _ROUTE_SET_AHEAD_S
        }
        for k, clear in found.items():
            name = run.service.path.events[k].signal
            clears.pop(name, None)
            if clear is None:
                continue
            last, (clear_s, spread_s) = self.clears.get(name), clear
            steady_s = _STEADY_S + _STEADY_SHARE * (clear_s - now_s)
            is_surer = last and spread_s < last.spread_s * _SURER_SHARE
            if last is None or is_surer or abs((last.clear_s or 0) - clear_s) > steady_s:
                last = SignalForecast(
                    name, "stop", round(clear_s, 1), min(round(spread_s, 1), 3600)
                )
            clears[name] = last
        self.clears = clears

    def retime(self, forecast: Forecast) -> None:
        """A train that must give way is told when it will get away. The train that it waits for
        is told by when to be there, so that it does not coast in the other's time."""
        run, conflicts, windows = self._run, forecast.conflicts_of.get(self._run, ()), {}
        if not (conflicts or run.waits_s or self.windows):
            return
        for k in [c.event for c in conflicts if c.waiting is run] + list(run.waits_s):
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

    def messages(self, now_s: float, aspects: Iterable[Aspect] | None) -> list[Message]:
        run, last, out = self._run, self._bulletin, []
        signals = self._signals(aspects or ())
        authority = None
        if self._traffic.network.moving:
            ahead, ahead_mps = run.follows, None
            if ahead:
                ahead_mps = 0.0 if ahead.is_silent(now_s) else ahead.speed_mps
            authority = Authority(run.authority_m, ahead_mps)
        is_new = (signals, authority) != (last.signals, last.authority)
        if (aspects is not None or authority) and (
            is_new or now_s - last.issued_s >= _BULLETIN_EVERY_S
        ):
            self._bulletin = Bulletin(
                last.sequence + 1, now_s, now_s + _VALID_S, signals, authority
            )
            out.append(messages.message(self._topics[0], self._bulletin))
        sent, limits = self._orders, self.limits()
        windows = self.windows or self.shared_windows
        is_new = (windows, limits) != (sent.windows, sent.limits)
        if is_new or (sent.sequence and now_s - sent.issued_s >= _ORDERS_EVERY_S):
            shares = not self.windows and (
                windows or (sent.reason == "regeneration" and not limits)
            )
            self._orders = Orders(
                sent.sequence + 1,
                now_s,
                "regeneration" if shares else "dispatching",
                windows,
                limits,
            )
            out.append(messages.message(self._topics[1], self._orders))
        return out

    def limits(self) -> tuple[TemporaryLimit, ...]:
        """The dispatcher's, and that of any siding that the train takes in place of its track."""
        run, network = self._run, self._traffic.network
        limits = self._traffic.limits(run.path)
        if run.path is not run.service.path:
            booked = network.tracks_of(run.service.path)
            for name, track in network.tracks_of(run.path).items():
                if booked[name] <= MAIN_TRACKS < track:
                    on = [c for c in run.path.claims if c.piece.area == name]
                    speed_mps = KMH * network.places[name].siding_kmh
                    limits = [*limits, TemporaryLimit(on[0].start_m, on[-1].end_m, speed_mps)]
        return tuple(limits)

    def _signals(self, aspects: Iterable[Aspect]) -> tuple[SignalForecast, ...]:
        """Those that are clear, the first that is not, and any beyond that will be in the way."""
        told: list[SignalForecast] = []
        for name, state, not_before_s in aspects:
            if state == "proceed":
                told.append(SignalForecast(name, "proceed"))
                continue
            clear = None if not_before_s is None else self.clears.get(name)
            if not_before_s is not None and not_before_s > (
                clear.clear_s or 0 if clear else -math.inf
            ):
                clear = SignalForecast(name, "stop", not_before_s)
            if clear or not_before_s is None or not told or told[-1].state == "proceed":
                signal = clear or SignalForecast(name, "stop")
                told.append(replace(signal, needed=True) if state == "needed" else signal)
        return tuple(told)


def _alike(old: TimeWindow, new: TimeWindow) -> bool:
    bounds = (window.arrival_s or window.departure_s or () for window in (old, new))
    return old.position_m == new.position_m and all(
        a is b if a is None or b is None else abs(a - b) < _WINDOW_STEADY_S
        for a, b in zip(*bounds, strict=True)
    )
