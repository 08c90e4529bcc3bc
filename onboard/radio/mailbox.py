"""The unit's topics, and the checks on what comes over them."""

from collections.abc import Callable, Sequence
from typing import Literal

from msgspec.structs import replace

from onboard.radio.orders import OLDEST_S, OrderBook
from onboard.radio.reading import orders_near, read_bulletin, read_orders, whole_days_s
from onboard.screen import Refusal
from railcore.duty import Duty
from railcore.errors import InputError
from railcore.wire import messages
from railcore.wire.duty import DutyCollector, DutyPart, DutyReceipt, duty_topic, receipt_topic
from railcore.wire.messages import CLOCK_SLACK_S, Bulletin, Message, Orders
from railcore.wire.prices import prices_topic

Subject = Literal["signals", "orders", "prices", "passage", "duty"]
_REFUSAL_SHOWN_S = 30.0


class Mailbox:
    """Signals, orders and prices are addressed to a train number, and a duty to the unit."""

    def __init__(self, unit_id: str, numbers: Sequence[str]) -> None:
        self._unit_id, self._collector = unit_id, DutyCollector()
        self._receipt: DutyReceipt | None = None
        self.reroutes = False
        """Of the last duty that came."""
        self.outgoing: list[Message] = []
        self._passing: tuple[Refusal, float] | None = None
        self._of_orders: dict[str, Refusal] = {}
        self.address_to(numbers)

    def address_to(self, numbers: Sequence[str]) -> None:
        namers: dict[Subject, Callable[[str], str]] = {
            "signals": messages.signals_topic,
            "orders": messages.orders_topic,
            "prices": prices_topic,
            "passage": messages.passage_topic,
        }
        self.subjects: dict[str, tuple[Subject, str]] = {
            topic_of(number): (subject, number)
            for number in numbers
            for subject, topic_of in namers.items()
        }
        self.subjects[duty_topic(self._unit_id)] = "duty", self._unit_id
        self.numbers, self.topics = list(numbers), tuple(self.subjects)

    def refusal(self, number: str, host_s: float) -> Refusal | None:
        """One of orders is shown until good orders come, because a limit may be missing."""
        passing, since_s = self._passing or (None, host_s)
        is_new = host_s - since_s < _REFUSAL_SHOWN_S
        if passing and is_new and passing.what != "bulletin":
            return passing
        return self._of_orders.get(number) or (passing if is_new else None)

    def refuse(self, refusal: Refusal, host_s: float) -> None:
        self._passing = refusal, host_s

    def bulletin(self, payload: bytes, host_s: float) -> Bulletin | None:
        reading = read_bulletin(payload)
        if reading.faults:
            self.refuse(Refusal("bulletin", reading.cause), host_s)
        return reading.message

    def orders(
        self, payload: bytes, number: str, held: Orders | None, now_s: float, days: range
    ) -> Orders | None:
        """The orders that now hold, if they change anything. A limit that cannot be read may be
        one that is in force, so such orders lift none. The centre's clock may be ahead of the
        unit's by any of these `days`."""
        reading, book = read_orders(payload), OrderBook()
        if reading.message is None:
            self._of_orders[number] = Refusal("orders", reading.cause)
            return None
        orders, book.orders = reading.message, held or book.orders
        orders = (
            orders_near(orders, now_s) if whole_days_s(orders.issued_s - now_s, days) else orders
        )
        if held and any(fault.startswith("limits") for fault in reading.faults):
            orders = replace(orders, limits=tuple(dict.fromkeys((*orders.limits, *held.limits))))
        book.receive(orders, now_s)
        if book.orders is orders:
            self._of_orders.pop(number, None)
            if reading.faults:
                self._of_orders[number] = Refusal("orders", reading.cause)
            return orders
        age_s = now_s - orders.issued_s
        is_news = not held or (orders.issued_s > held.issued_s and orders.limits != held.limits)
        if is_news and not -CLOCK_SLACK_S <= age_s < OLDEST_S:
            when = f"{age_s:.0f} s ago" if age_s > 0 else f"{-age_s:.0f} s ahead of this clock"
            self._of_orders[number] = Refusal("orders", f"issued {when}")
        return None

    def duty(self, payload: bytes, host_s: float) -> Duty | None:
        """A duty that is whole and new. Each repeat of its last part is answered with a receipt."""
        duty = None
        if (part := messages.parse(payload, DutyPart)) is None:
            self.refuse(Refusal("duty", "a part cannot be read"), host_s)
            return None
        if self._receipt and self._receipt.crc32 == part.crc32:
            if part.index != part.count - 1:
                return None
        else:
            try:
                if (duty := self._collector.add(part)) is None:
                    return None
                self._receipt, self.reroutes = DutyReceipt(part.crc32), part.reroutes
            except InputError as error:
                self._receipt = DutyReceipt(part.crc32, str(error))
                self.refuse(Refusal("duty", str(error)), host_s)
        self.outgoing.append(messages.message(receipt_topic(self._unit_id), self._receipt))
        return duty
