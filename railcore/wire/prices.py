"""Prices over MQTT, from the control centre to one train."""

import msgspec

from railcore.tariff import Tariff
from railcore.wire.messages import Seconds, orders_topic


def prices_topic(train_id: str) -> str:
    return orders_topic(train_id).removesuffix("orders") + "prices"


class Prices(msgspec.Struct, frozen=True):
    """Each replaces the last, and the prices in the unit's own settings."""

    issued_s: Seconds
    tariff: Tariff
