"""A unit without a track or a journey of its own takes both from the SFERA ground."""

import logging
import queue
import threading
import time
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import replace

from onboard.radio.sfera_session import SferaSession
from onboard.settings import SferaCabSettings
from railcore.errors import InputError
from railcore.fitting import fitted
from railcore.formats.sfera.journey import calls_of, first_time_s, journey_of
from railcore.formats.sfera.route import SferaRoute
from railcore.formats.sfera.track import track_of
from railcore.formats.sfera.writing import TrainKey
from railcore.journey import Journey
from railcore.track import Track
from railcore.train import Train
from railcore.wire import sfera
from railcore.wire.messages import Message
from railcore.wire.mqtt import Login

log = logging.getLogger(__name__)


def as_given(session: SferaSession, route: SferaRoute, train: Train) -> tuple[Track, Journey]:
    """Temporary limits are left to the orders, so that the ground can lift them."""
    if invalid := sorted(session.invalid & {leg.name for leg in route.legs}):
        raise InputError(f"the ground's track is not used: {', '.join(invalid)} is marked invalid")
    track, journey = track_of(route, with_temporary_limits=False), journey_of(route)
    if journey.epoch_utc_s is None:
        journey = replace(journey, epoch_utc_s=session.registered_s + first_time_s(calls_of(route)))
    return track, fitted(journey, track, train)


class JourneyFetcher:
    """A translator that only waits for the whole journey."""

    def __init__(self, settings: SferaCabSettings, key: TrainKey, train: Train) -> None:
        self._session, self._train = SferaSession(settings, key), train
        self._session.wants_train = True
        self.topics: Sequence[str] = self._session.topics
        self.optional_topics: Sequence[str] = self.topics[-1:]
        self.found: queue.SimpleQueue[tuple[Track, Journey]] = queue.SimpleQueue()

    def say(self, messages: Sequence[Message], utc_s: float) -> list[Message]:
        return self._session.due(utc_s)

    def hear(self, message: Message, utc_s: float) -> tuple[list[Message], list[Message]]:
        try:
            answers = self._session.hear(sfera.opened(message[1]), utc_s)
            if news := self._session.news():
                self.found.put(as_given(self._session, news[0], self._train))
            return [], answers
        except InputError as error:
            self._session.complain(str(error))
            return [], []

    def parting(self, utc_s: float) -> list[Message]:
        return []


def fetch_journey(
    settings: SferaCabSettings,
    key: TrainKey,
    train: Train,
    broker: str,
    login: Login | None,
    stop: threading.Event,
) -> tuple[Track, Journey] | None:
    """Waits for as long as it takes; None if `stop` is set first."""
    fetcher, said_s = JourneyFetcher(settings, key, train), time.monotonic()
    with closing(sfera.TranslatingMqtt(broker, fetcher, lambda _: None, login, settings)) as radio:
        while not stop.is_set():
            radio.publish([])
            with suppress(queue.Empty):
                return fetcher.found.get(timeout=0.2)
            if time.monotonic() - said_s > 30:
                said_s = time.monotonic()
                log.warning("still waiting for the journey of train %s on %s", key.number, key.date)
    return None
