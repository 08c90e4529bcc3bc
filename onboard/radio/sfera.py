"""The train's side of SFERA. It hands the unit the same bulletins and orders as our own radio, so
that the unit, and a replay of its log, need not know the difference."""

import math
import time
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from onboard.radio.sfera_session import SferaSession, sent_s, zone_of
from onboard.radio.sfera_start import as_given
from onboard.settings import Setup, SferaCabSettings
from railcore.errors import InputError
from railcore.formats.plain_xml import Element, attribute, moment, optional
from railcore.formats.quantities import POSITION, Field
from railcore.formats.sfera.documents import own_parameters, train_number
from railcore.formats.sfera.journey import calls_of, first_time_s, span_s, timing_point
from railcore.formats.sfera.route import SferaRoute
from railcore.formats.sfera.track import advised_speeds, restrictions
from railcore.formats.sfera.writing import node
from railcore.journey import TimingPoint, Window
from railcore.local_time import later_by, time_zone
from railcore.units import HOUR_S, KMH
from railcore.wire import messages, sfera
from railcore.wire.duty import duty_messages
from railcore.wire.messages import (
    Authority,
    Bounds,
    Bulletin,
    Message,
    Orders,
    Passage,
    PositionReport,
    SignalForecast,
    TemporaryLimit,
    TimeWindow,
)
from railcore.wire.mqtt import Login, Mqtt

_SAME_POINT_M = 1.0
_USUAL_TRAIN_M = 400.0  # of a train ahead, whose length the ground does not give
_SPREAD = Field("spread", "time", 0, 3600)
_REPORTED_SPEED = Field("speed", "speed", 0, 200)
_Way = list[tuple[str, bool, float]]


class SferaCab:
    def __init__(self, settings: SferaCabSettings, setup: Setup, utc_s: float) -> None:
        self._settings, self._setup, zone = settings, setup, time_zone(setup.timezone)
        self._key = settings.key(setup.train_id, settings.number, setup.journey, utc_s, zone)
        self._session = SferaSession(settings, self._key)
        self.topics: Sequence[str] = self._session.topics
        self.optional_topics: Sequence[str] = self.topics[-1:]
        self._route: SferaRoute | None = None
        self._way: _Way | None = None
        """The segments that the unit's track is known to stand for."""
        self._first_times: dict[float, TimingPoint] | None = None
        self._aspects = Bulletin(0, -math.inf, -math.inf, ())

    def say(self, own: Sequence[Message], utc_s: float) -> list[Message]:
        route = self._route if self._session.is_open else None
        reports = filter(None, (messages.parse(payload, PositionReport) for _, payload in own))
        return [self._status(r, route) for r in reports if route] + self._session.due(utc_s)

    def hear(self, message: Message, utc_s: float) -> tuple[list[Message], list[Message]]:
        answers: list[Message] = []
        try:
            root = sfera.opened(message[1])
            answers = self._session.hear(root, utc_s)
            return self._translated() + self._related(root), answers
        except InputError as error:
            self._session.complain(str(error))
            return [], answers

    def parting(self, utc_s: float) -> list[Message]:
        return self._session.parting(utc_s)

    def _status(self, report: PositionReport, route: SferaRoute) -> Message:
        """A timestamp has whole seconds, so the position is reckoned back to the last one."""
        position_m = report.position_m - report.speed_mps * (report.time_s % 1)
        leg = route.legs[
            max(bisect_right(route.legs, position_m, key=lambda leg: leg.start_m) - 1, 0)
        ]
        error_m = None if report.error_m is None else math.ceil(report.error_m)
        at = node(
            "PositionSpeed",
            zone_of(leg.reference),
            SP_ID=leg.name,
            location=round(leg.end_m - position_m if leg.reverse else position_m - leg.start_m, 1),
            speed=round(report.speed_mps / KMH, 1),
            location_PositiveErrorMargin=error_m,
            location_NegativeErrorMargin=error_m,
        )
        status = node(
            "B2G_StatusReport",
            self._key.identification(),
            at,
            node("JP_InUse", JP_Version=self._session.latest[1]),
        )
        return self._session.sealed(
            "Event", self._key.epoch_utc_s + report.time_s // 1, node("B2G_EventPayload", status)
        )

    def _translated(self) -> list[Message]:
        if (found := self._session.news()) is None:
            return []
        (route, news, sent_s), self._route, epoch_s = found, None, self._key.epoch_utc_s
        way = [(leg.name, leg.reverse, leg.length_m) for leg in route.legs]
        if self._way not in (None, way) and not self._session.wants_train:
            self._session.postpone(news, sent_s)
            return self._translated()
        out = self._rerouted(route, way)
        own = {
            k: v
            for general in news.iterfind("General_JP_Information")
            for k, v in own_parameters(general).items()
        }
        until_s = moment(own.get("validUntil"), "value") or sent_s + self._settings.valid_s
        end_m = optional(own.get("authorityEnd"), "value", POSITION)
        ahead_mps = optional(own.get("speedAhead"), "value", _REPORTED_SPEED, KMH)
        authority = None if end_m is None else Authority(end_m, ahead_mps)
        sequence, issued_s = self._session.latest[1], sent_s - epoch_s
        signals = self._forecasts(route)
        self._aspects = bulletin = Bulletin(
            sequence, issued_s, until_s - epoch_s, signals, authority
        )
        reason: Any = attribute(own.get("reason"), "value")
        reason = reason if reason in ("dispatching", "regeneration") else "timetable"
        coming_s = sent_s, sent_s + HOUR_S
        limits = tuple(TemporaryLimit(*row) for row in restrictions(route, coming_s))
        limits += tuple(TemporaryLimit(*row) for row in advised_speeds(route, coming_s))
        orders = Orders(sequence, issued_s, reason, tuple(self._windows(route)), limits)
        train_id = self._setup.train_id
        ordered = messages.message(messages.orders_topic(train_id), orders)
        if messages.parse(ordered[1], Orders) is None:
            raise InputError(
                "the ground's journey is not used: its changes are too many or too large"
            )
        self._route = route
        return [*out, messages.message(messages.signals_topic(train_id), bulletin), ordered]

    def _rerouted(self, route: SferaRoute, way: _Way) -> list[Message]:
        """A new way from the same start keeps the train's position, so it holds at once."""
        setup = self._setup
        if self._way is None and abs(route.length_m - setup.track.length_m) > _SAME_POINT_M:
            lengths = f"{route.length_m:g} m long, but this unit's track {setup.track.length_m:g} m"
            raise InputError(f"the ground's journey is not used: it is {lengths}")
        if self._way in (None, way):
            self._way = way
            return []
        if way[0] != self._way[0]:
            raise InputError("the ground's new route is not used: it does not begin on the old one")
        track, journey = as_given(self._session, route, setup.train)
        journey = later_by(journey, self._first_s(route))
        shared_m = next(
            (leg.start_m for leg, a, b in zip(route.legs, way, self._way, strict=False) if a != b),
            math.inf,
        )
        if not track.balises:  # the unit's own still lie where the two routes are one
            kept = (b for b in setup.track.balises if b.position_m < min(shared_m, track.length_m))
            track = replace(track, balises=tuple(kept))
        journey = replace(journey, epoch_utc_s=setup.journey.epoch_utc_s)
        self._setup = setup = replace(setup, track=track, journey=journey)
        self._way, self._first_times = way, None
        return duty_messages(setup.whole_duty, setup.train_id, reroutes=True)[1]

    def _first_s(self, route: SferaRoute) -> float:
        """The journey's first time, on the unit's clock. Times that count from registering are
        taken to begin where the unit's own do."""
        calls = calls_of(route)
        if span_s(calls) is None:
            return self._setup.journey.start_s
        return first_time_s(calls) - self._key.epoch_utc_s

    def _related(self, root: Element) -> list[Message]:
        """Where the ground has seen this train, and the signals that those ahead keep at danger."""
        route, told_s = self._route, sent_s(root)
        related = root.find("*/RelatedTrainInformation")
        if related is None or route is None or told_s is None or not self._session.is_open:
            return []
        own, train_id, out = related.find("OwnTrain"), self._setup.train_id, []
        if own is None or train_number(own) != self._key.number:
            return []
        for position_m, _ in _places(route, own):
            passage = Passage(position_m, self._settings.position_age_s)
            out.append(messages.message(messages.passage_topic(train_id), passage))
        now_s, last, signals = (
            told_s - self._key.epoch_utc_s,
            self._aspects,
            self._setup.track.signals,
        )
        if last.issued_s > now_s or (last.authority and now_s < last.expires_s):
            return out
        kept = last.signals if now_s < last.expires_s else ()
        told = {forecast.signal: forecast for forecast in kept}
        for train in related.iterfind("TrainsBeforeOwn/Train"):
            for position_m, speed_mps in _places(route, train):
                if k := bisect_right(signals, position_m, key=lambda signal: signal.position_m):
                    name, clear_s = signals[k - 1].name, None
                    if speed_mps > 1 and k < len(signals):
                        to_go_m = signals[k].position_m + _USUAL_TRAIN_M - position_m
                        clear_s = round(now_s + to_go_m / speed_mps, 1)
                    if name not in told or told[name].state == "proceed":
                        spread_s = min(0.1 * ((clear_s or now_s) - now_s), 3600)
                        told[name] = SignalForecast(name, "stop", clear_s, round(spread_s))
        expires_s = last.expires_s if kept else now_s + self._settings.valid_s
        bulletin = Bulletin(last.sequence + 1, now_s, expires_s, tuple(told.values()))
        return [*out, messages.message(messages.signals_topic(train_id), bulletin)]

    def _forecasts(self, route: SferaRoute) -> tuple[SignalForecast, ...]:
        """Only AbsoluteStop = false means proceed. A signal that is not named stays unknown."""
        signals, found = self._setup.track.signals, dict[str, SignalForecast]()
        for leg in route.legs:
            for aspect in leg.reference.iterfind("TemporarySignalConstraints[Signal_ID]"):
                position_m = leg.place_m(aspect.findall("Signal_ID")[0])
                k = bisect_left(signals, (position_m - _SAME_POINT_M, ""))
                near = [s for s in signals[k : k + 3] if s.position_m <= position_m + _SAME_POINT_M]
                if not near:
                    continue
                name = min(near, key=lambda signal: abs(signal.position_m - position_m)).name
                stop, clear_s = (
                    (aspect.findtext("*/AbsoluteStop") or "").strip(),
                    moment(aspect, "endTime"),
                )
                if stop in ("true", "1"):
                    own = own_parameters(aspect)
                    spread_s = optional(own.get("spread"), "value", _SPREAD)
                    clear_s = clear_s and clear_s - self._key.epoch_utc_s
                    found[name] = SignalForecast(
                        name, "stop", clear_s, spread_s or 0.0, "needed" in own
                    )
                elif stop in ("false", "0") and not (clear_s or aspect.get("startTime")):
                    found.setdefault(name, SignalForecast(name, "proceed"))
        return tuple(found.values())

    def _windows(self, route: SferaRoute) -> Iterator[TimeWindow]:
        """Where the times differ from the unit's own. A passing time that the unit does not have
        counts only once the ground changes it."""
        calls, points = calls_of(route), self._setup.journey.points
        zero_s = first_time_s(calls) - self._first_s(route)
        given = {call.position_m: timing_point(call, zero_s) for call in calls}
        self._first_times = self._first_times or given
        for call in calls:
            point = given[call.position_m]
            near = (p for p in points if abs(p.position_m - call.position_m) < _SAME_POINT_M)
            before = (
                None
                if "ordered" in own_parameters(call.element)
                else self._first_times.get(call.position_m)
            )
            own = next(near, before or TimingPoint(position_m=call.position_m))
            if call.stops and not own.is_stop:
                self._session.complain(
                    f"the extra stop at {call.name} is not in this unit's timetable"
                )
            arrival = None if own is points[0] else _changed(own.arrival_s, point.arrival_s)
            leaves = point.departure_s[0] > -math.inf and own is not points[-1]
            departure = _changed(own.departure_s, point.departure_s) if leaves else None
            if own is points[0] and abs(own.departure_s[0] - point.departure_s[0]) < 1:
                departure = None
            if arrival or departure:
                yield TimeWindow(call.position_m, arrival, departure)


def _places(route: SferaRoute, train: Element) -> Iterator[tuple[float, float]]:
    """Its position and speed, if it is in a segment that the route runs over once."""
    for at in train.iterfind("TrainLocationInformation/PositionSpeed[@location]"):
        legs = [leg for leg in route.legs if leg.name == attribute(at, "SP_ID")]
        if len(legs) == 1 and 0 <= (position_m := legs[0].place_m(at)) <= route.length_m:
            yield position_m, optional(at, "speed", _REPORTED_SPEED, KMH) or 0.0


def _changed(own: Window, given: Window) -> Bounds | None:
    if all(a == b or abs(a - b) < 1 for a, b in zip(own, given, strict=True)):
        return None
    opens_s, closes_s = (time_s if math.isfinite(time_s) else None for time_s in given)
    return opens_s, closes_s


def open_radio(
    settings: SferaCabSettings | None,
    setup: Setup,
    broker: str,
    topics: Sequence[str],
    enqueue: Callable[[Message], None],
    login: Login | None,
) -> Mqtt:
    if settings is None:
        return Mqtt(broker, topics, enqueue, login)
    board = SferaCab(settings, setup, time.time())
    return sfera.TranslatingMqtt(broker, board, enqueue, login, settings)
