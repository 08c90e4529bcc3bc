"""SFERA over MQTT: what both ends share, and a connection that translates as it goes."""

import datetime as dt
import logging
import re
import threading
import time
import uuid
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, Protocol

import msgspec

from railcore.errors import InputError
from railcore.formats.dates import utc_text
from railcore.formats.notes import collected
from railcore.formats.plain_xml import Element, attribute
from railcore.formats.settings import SettingsTable
from railcore.formats.sfera import documents
from railcore.formats.sfera.writing import TrainKey, node, serialised
from railcore.journey import Journey
from railcore.local_time import clock_zero_utc_s, local, service_day
from railcore.wire.messages import MAX_PAYLOAD_BYTES, Message
from railcore.wire.mqtt import Login, Mqtt

SFERA_VERSION = "4.00"
MODE = {"DAS_architecture": "BoardAdviceCalculation", "DAS_connectivity": "Connected"}
MALFORMED, NOT_AUTHORISED, NOT_YET, CANNOT_PROCESS = "13", "46", "48", "50"
_UUID = re.compile(r"[0-9a-f]{8}-[0-9a-f]{4}-4[0-9a-f]{3}-[89ab][0-9a-f]{3}-[0-9a-f]{12}")
log = logging.getLogger(__name__)

Company = Annotated[str, msgspec.Meta(pattern=r"^[0-9A-Z]{4}\Z")]
Number = Annotated[str, msgspec.Meta(pattern=r"^[0-9A-Za-z]{1,8}\Z")]


class SferaSettings(SettingsTable, frozen=True, kw_only=True):
    company: Company = "0000"
    """The train's operator."""
    manager: Company = "0000"
    """The infrastructure manager, who runs the ground side."""
    date: dt.date | None = None
    prefix: Annotated[str, msgspec.Meta(pattern=r"^[-\w/.]{0,100}\Z")] = ""
    schema: Path | None = None
    qos: Annotated[int, msgspec.Meta(ge=0, le=2)] = 0

    def key(
        self,
        train_id: str,
        number: str | None,
        journey: Journey | None,
        now_utc_s: float,
        zone: dt.tzinfo = dt.UTC,
    ) -> TrainKey:
        """The date is the local one of the first departure. A timetable without dates runs on
        `date`, or else on the day that brings it nearest to now."""
        start_s, epoch_s = (journey.start_s, journey.epoch_utc_s) if journey else (0.0, None)
        date = local(now_utc_s if epoch_s is None else epoch_s + start_s, zone).date()
        if journey and epoch_s is None and journey.has_times_of_day:
            date = service_day(now_utc_s, (start_s, start_s), zone)
        date = self.date or date
        midnight_s = clock_zero_utc_s(date, start_s, zone)
        number = number or re.sub("[^0-9A-Za-z]", "", train_id)[:8] or "1"
        return TrainKey(self.company, number, date, midnight_s if epoch_s is None else epoch_s)

    def topic(self, way: str, key: TrainKey, *device: str) -> str:
        """`way` is "B2G", "G2B" or "event"."""
        train = f"{key.number}_{key.date}"
        return self.prefix + "/".join(("90940", SFERA_VERSION[0], way, key.company, train, *device))


def envelope(
    tag: str,
    parties: tuple[str, str],
    device: str,
    utc_s: float,
    body: Element,
    answers: Element | None = None,
) -> bytes:
    """`parties` are sender and recipient; `answers` is the request that this replies to."""
    asked = "" if answers is None else attribute(answers.find("MessageHeader"), "message_ID")
    header = node(
        "MessageHeader",
        node("Sender", parties[0]),
        node("Recipient", parties[1]),
        SFERA_version=SFERA_VERSION,
        message_ID=uuid.uuid4(),
        timestamp=utc_text(utc_s // 1),
        sourceDevice=device,
        correlation_ID=asked if _UUID.fullmatch(asked) else None,
    )
    return serialised(node(tag, header, body))


def refusal(way: str, code: str, text: str) -> Element:
    error = node(
        f"{way}_Error", node("AdditionalInfo", language="en", text=text[:250]), errorCode=code
    )
    return node(f"{way}_ReplyPayload", node(f"{way}_MessageResponse", error, result="ERROR"))


def opened(payload: bytes) -> Element:
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise InputError(f"message: larger than {MAX_PAYLOAD_BYTES // 1024} KiB")
    return documents.parse(payload, "message")


class Translator(Protocol):
    """Stands between our own messages and the broker. It is handed the time, in UTC."""

    topics: Sequence[str]
    optional_topics: Sequence[str]
    """Those among them that the broker may refuse."""

    def hear(self, message: Message, utc_s: float) -> tuple[list[Message], list[Message]]:
        """Our messages for this side's logic, and answers for the broker."""

    def say(self, messages: Sequence[Message], utc_s: float) -> list[Message]:
        """What to publish for our messages, and whatever else has become due."""

    def parting(self, utc_s: float) -> list[Message]: ...


class TranslatingMqtt(Mqtt):
    def __init__(
        self,
        broker: str,
        translator: Translator,
        enqueue: Callable[[Message], None],
        login: Login | None,
        settings: SferaSettings,
    ) -> None:
        """With a `schema`, each kind of departure from it is logged once, in either direction."""
        self._translator, self._deliver, self._lock = translator, enqueue, threading.Lock()
        self._check = documents.schema_check(settings.schema) if settings.schema else None
        self._faults: set[str] = set()
        topics, optional = translator.topics, translator.optional_topics
        super().__init__(broker, topics, self._hear, login, settings.qos, optional)

    def publish(self, messages: Sequence[Message], retain: bool = False) -> None:
        if self.subscribed.is_set():
            with self._lock, collected():
                out = self._validated(self._translator.say(messages, time.time()))
            super().publish(out, retain)

    def listen_to(self, topics: Sequence[str]) -> None:
        """The translator's topics stay, whatever this side's own are."""

    def close(self) -> None:
        with self._lock:
            out = self._validated(self._translator.parting(time.time()))
        super().publish(out)
        super().close()

    def _hear(self, message: Message) -> None:
        with self._lock, collected():
            inward, out = self._translator.hear(message, time.time())
            self._validated([message, *out])
        super().publish(out)
        for own in inward:
            self._deliver(own)

    def _validated(self, messages: list[Message]) -> list[Message]:
        for topic, payload in messages:
            if self._check and "90940/" in topic and len(self._faults) < 100:
                try:
                    faults = self._check(opened(payload))
                except InputError as error:
                    faults = [str(error)]
                for text in set(faults) - self._faults:
                    log.warning("SFERA: %s: %s", topic, text)
                self._faults.update(faults)
        return messages
