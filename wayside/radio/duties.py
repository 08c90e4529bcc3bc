"""Send each unit its duty, until it says that it has it."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from railcore.duty_file import load_duty
from railcore.formats.settings import Name, SettingsTable
from railcore.wire import messages
from railcore.wire.duty import DutyReceipt, duty_messages, receipt_topic
from railcore.wire.messages import Message

_UNTIL_RECEIPT_S = 20.0
_AFTER_RECEIPT_S = 600.0  # for a unit that has since lost its disk, or been replaced
log = logging.getLogger(__name__)


class DutyEntry(SettingsTable, frozen=True, kw_only=True):
    unit: Name
    """The unit's `train_id`."""
    file: Path


@dataclass
class _Delivery:
    unit: str
    crc32: int
    parts: list[Message]
    sent_s: float = -math.inf
    is_received: bool = False


class DutySender:
    """It is paced by the host's clock, since a unit needs its duty before the day's first train."""

    def __init__(self, entries: Sequence[DutyEntry]) -> None:
        self._deliveries = {
            receipt_topic(each.unit): _Delivery(
                each.unit, *duty_messages(load_duty(each.file), each.unit)
            )
            for each in entries
        }
        self.topics = tuple(self._deliveries)

    def receive(self, message: Message) -> None:
        delivery = self._deliveries.get(message[0])
        receipt = messages.parse(message[1], DutyReceipt) if delivery else None
        if delivery and receipt and receipt.crc32 == delivery.crc32:
            if receipt.refusal and not delivery.is_received:
                log.warning("unit %s refuses its duty: %r", delivery.unit, receipt.refusal[:200])
            delivery.is_received = True

    def due(self, host_s: float) -> list[Message]:
        parts = []
        for delivery in self._deliveries.values():
            every_s = _AFTER_RECEIPT_S if delivery.is_received else _UNTIL_RECEIPT_S
            if host_s >= delivery.sent_s + every_s:
                delivery.sent_s, delivery.is_received = host_s, False
                parts += delivery.parts
        return parts
