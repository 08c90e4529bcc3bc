"""The radio from the control centre to the advised train, with a scenario's faults."""

import random
from collections import deque

from msgspec.structs import replace

from ground_sim.scenario.imperfections import RadioFaults
from railcore.wire import messages
from railcore.wire.messages import Bulletin, Message
from railcore.wire.prices import prices_topic


class Radio:
    def __init__(self, faults: RadioFaults, train_id: str, seed: int) -> None:
        self._faults, self._random = faults, random.Random(f"radio {seed}")
        self.topics = (
            messages.signals_topic(train_id),
            messages.orders_topic(train_id),
            prices_topic(train_id),
        )
        self._in_flight: deque[tuple[float, Message]] = deque()

    def send(self, message: Message, now_s: float) -> None:
        faults, (topic, payload) = self._faults, message
        if topic not in self.topics or self._random.random() < faults.loss:
            return
        if any(start_s <= now_s < end_s for start_s, end_s in faults.silences_s):
            return
        spoils = faults.prediction_error_s or faults.spread_s
        if spoils and (bulletin := messages.parse(payload, Bulletin)):
            forecasts = tuple(
                forecast
                if forecast.clear_s is None
                else replace(
                    forecast,
                    clear_s=forecast.clear_s + faults.prediction_error_s,
                    spread_s=max(forecast.spread_s, faults.spread_s),
                )
                for forecast in bulletin.signals
            )
            message = messages.message(topic, replace(bulletin, signals=forecasts))
        self._in_flight.append((now_s + faults.delay_s, message))

    def arrivals(self, now_s: float) -> list[Message]:
        arrived = []
        while self._in_flight and self._in_flight[0][0] <= now_s:
            arrived.append(self._in_flight.popleft()[1])
        return arrived
