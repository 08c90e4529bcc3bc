"""The prices that the centre has sent."""

import math

from onboard.radio.orders import OLDEST_S
from railcore.tariff import Tariff
from railcore.wire import messages
from railcore.wire.prices import Prices


class PriceBook:
    """Prices must be fresh when they arrive, and then hold as far as their own edges reach."""

    def __init__(self, tariff: Tariff | None) -> None:
        self.tariff = tariff
        self._issued_s, self._planned_with = -math.inf, tariff

    def hear(self, payload: bytes, now_s: float) -> None:
        prices = messages.parse(payload, Prices)
        if prices is None or abs(now_s - prices.issued_s) > OLDEST_S:
            return
        if prices.issued_s >= self._issued_s or self._issued_s > now_s + OLDEST_S:
            self._issued_s = prices.issued_s
            self.tariff = self.tariff if prices.tariff == self.tariff else prices.tariff

    @property
    def changed(self) -> bool:
        return self.tariff is not self._planned_with

    def for_plan(self) -> Tariff | None:
        self._planned_with = self.tariff
        return self.tariff
