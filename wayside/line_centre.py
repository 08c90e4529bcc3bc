"""Fixed-block signalling and the bulletins to trains. Occupancy messages carry the time."""

import math
from bisect import bisect_right

from railcore.wire import messages
from railcore.wire.messages import (
    Aspects,
    Bulletin,
    Message,
    Occupancy,
    SignalForecast,
)
from wayside.energy.management import EnergyDesk
from wayside.forecast.prediction import Forecaster, Prediction
from wayside.settings import Territory

_BULLETIN_EVERY_S = 2.0
_VALID_S = 10.0
_SIGNALS_IN_BULLETIN = 16
TOPICS = (messages.OCCUPANCY_TOPIC, messages.ALL_POSITIONS_TOPIC)


class Centre:
    """A signal guards the block from itself to the next, and is red while that is occupied."""

    def __init__(self, territory: Territory) -> None:
        track = territory.track
        self._advised, self._signals = territory.advised, track.signals
        self._block_of = {signal.name: k for k, signal in enumerate(track.signals)}
        self._entries_m = [signal.position_m for signal in track.signals]
        self._held_until_s: dict[str, float] = {}
        for hold in sorted(territory.holds, key=lambda hold: hold.until_s):
            self._held_until_s[hold.signal] = hold.until_s
        self._forecasters = {s.train_id: Forecaster(track, s) for s in territory.traffic}
        self._known = {*self._advised, *self._forecasters}
        self._positions_m: dict[str, float] = {}
        self._sent: dict[str, Bulletin] = {}
        self._energy = EnergyDesk(territory.advised, territory.tariff, territory.section)

    def receive(self, message: Message) -> list[Message]:
        topic, payload = message
        if topic == messages.OCCUPANCY_TOPIC:
            occupancy = messages.parse(payload, Occupancy)
            return (
                self._answer(occupancy) + self._energy.step(occupancy.time_s) if occupancy else []
            )
        report = messages.parse_report(message)
        if report:
            self._energy.report(report)
        if report and report.train_id in self._known:
            self._positions_m[report.train_id] = report.position_m
            if report.train_id in self._forecasters:
                self._forecasters[report.train_id].report(report)
        return []

    def _answer(self, occupancy: Occupancy) -> list[Message]:
        now_s = occupancy.time_s
        held = {name for name, until_s in self._held_until_s.items() if now_s < until_s}
        red = held | {name for name, trains in occupancy.blocks.items() if trains}
        out = [messages.message(messages.ASPECTS_TOPIC, Aspects(now_s, tuple(sorted(red))))]
        rear_blocks: dict[str, int] = {}
        for name, trains in occupancy.blocks.items():
            if (block := self._block_of.get(name)) is not None:
                for train_id in trains:
                    rear_blocks[train_id] = min(block, rear_blocks.get(train_id, block))

        for train_id in self._advised:
            own_block = rear_blocks.get(train_id, -1)
            ahead = {t: b for t, b in rear_blocks.items() if t != train_id and b >= own_block}
            passed = bisect_right(self._entries_m, self._positions_m.get(train_id, 0) - 100)
            blocks = range(len(self._signals))[max(own_block, passed - 1, 0) :][
                :_SIGNALS_IN_BULLETIN
            ]
            forecasts = tuple(self._forecast(block, ahead, now_s) for block in blocks)
            last = self._sent.get(train_id)
            if (
                last is None
                or abs(now_s - last.issued_s) >= _BULLETIN_EVERY_S
                or [f.state for f in forecasts] != [f.state for f in last.signals]
            ):
                bulletin = Bulletin(
                    last.sequence + 1 if last else 1, now_s, now_s + _VALID_S, forecasts
                )
                self._sent[train_id] = bulletin
                out.append(messages.message(messages.signals_topic(train_id), bulletin))
        return out

    def _forecast(self, block: int, ahead: dict[str, int], now_s: float) -> SignalForecast:
        """A signal is of no use to a train until every train ahead of it has left its block."""
        name = self._signals[block].name
        exit_m = self._entries_m[block + 1] if block + 1 < len(self._signals) else math.inf
        waits: list[Prediction | None] = []
        if now_s < self._held_until_s.get(name, -math.inf):
            waits.append(Prediction(self._held_until_s[name], 0.0))
        for train_id, rear_block in ahead.items():
            if rear_block <= block:
                forecaster = self._forecasters.get(train_id)
                waits.append(forecaster.rear_passes(exit_m, now_s) if forecaster else None)
        if not waits:
            return SignalForecast(name, "proceed")
        known = [wait for wait in waits if wait]
        if len(known) < len(waits):
            return SignalForecast(name, "stop")
        clear_s, spread_s = max(known)
        return SignalForecast(name, "stop", round(clear_s, 1), round(min(spread_s, 3600), 1))
