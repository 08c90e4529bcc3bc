"""The train's side of SFERA. It hands the unit the same bulletins and orders as our own radio, so
that the unit, and a replay of its log, need not know the difference."""

import logging
import math
import time
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Sequence
from copy import deepcopy
from typing import Any

from onboard.settings import Setup, SferaCabSettings
from railcore.errors import InputError
from railcore.formats.plain_xml import Element, attribute, fault, moment, optional
from railcore.formats.quantities import POSITION, Field
from railcore.formats.sfera.documents import Profiles, errors_in, own_parameters, train_number
from railcore.formats.sfera.journey import calls_of, timing_point
from railcore.formats.sfera.route import SferaRoute, route_of, version, zone
from railcore.formats.sfera.track import restrictions
from railcore.formats.sfera.writing import node
from railcore.journey import TimingPoint, Window
from railcore.units import KMH
from railcore.wire import messages, sfera
from railcore.wire.messages import (
    Authority,
    Bounds,
    Bulletin,
    Message,
    Orders,
    PositionReport,
    SignalForecast,
    TemporaryLimit,
    TimeWindow,
)
from railcore.wire.mqtt import Login, Mqtt

_ASK_AGAIN_S = 2.0
_SESSION_TIMEOUT_S = 15.0
_SAME_POINT_M = 1.0
_SPREAD = Field("spread", "time", 0, 3600)
_REPORTED_SPEED = Field("speed", "speed", 0, 200)
log = logging.getLogger(__name__)


class SferaCab:
    """Shakes hands, asks for the journey and its segments, and asks again when the ground is
    quiet. So a message that was lost is made good without help from the broker."""

    def __init__(self, settings: SferaCabSettings, setup: Setup, utc_s: float) -> None:
        self._settings, self._setup = settings, setup
        self._key = key = settings.key(setup.train_id, settings.number, setup.journey, utc_s)
        device = settings.device
        self.topics: Sequence[str] = [
            settings.topic(way, key, *below)
            for way, below in (("G2B", [device]), ("event", []), ("event", [device]))
        ]
        self._asked_s = self._heard_s = -math.inf
        self._complaint = ""
        self._first_times: dict[float, TimingPoint] | None = None
        self._end_session()

    def _end_session(self) -> None:
        self._in_session = False
        self._profiles = Profiles()
        self._journey: Element | None = None
        self._route: SferaRoute | None = None
        self._news: tuple[Element, float] | None = None
        """The last profile and when it was sent, until its segments are all here."""
        self._fetched: dict[str, tuple[str, str]] = {}
        self._latest = (-math.inf, 0)

    def say(self, own: Sequence[Message], utc_s: float) -> list[Message]:
        reports = filter(None, (messages.parse(payload, PositionReport) for _, payload in own))
        out = [self._status(report, self._route) for report in reports if self._route]
        quiet_s = abs(utc_s - self._heard_s)
        if quiet_s > self._settings.valid_s / 2 + _SESSION_TIMEOUT_S and self._in_session:
            self._end_session()
        waits = self._route is None or self._news or quiet_s > self._settings.valid_s / 2
        if waits and abs(utc_s - self._asked_s) >= _ASK_AGAIN_S:
            out.append(self._request(utc_s))
        return out

    def hear(self, message: Message, utc_s: float) -> tuple[list[Message], list[Message]]:
        try:
            return self._hear(sfera.opened(message[1]), utc_s)
        except InputError as error:
            self._complain(str(error))
            return [], []

    def parting(self, utc_s: float) -> list[Message]:
        body = node(
            "SessionTermination",
            self._key.identification(),
            sessionTerminationReason="Cab inactive",
        )
        return [self._sealed("Event", utc_s, node("B2G_EventPayload", body))] * self._in_session

    def _complain(self, text: str) -> None:
        if text != self._complaint:
            log.warning("SFERA: %s", text)
        self._complaint = text

    def _hear(self, root: Element, utc_s: float) -> tuple[list[Message], list[Message]]:
        if root.tag == "SFERA_G2B_RequestMessage":
            body = sfera.refusal("B2G", sfera.CANNOT_PROCESS, "this unit answers no requests")
            return [], [self._sealed("Reply", utc_s, body, root)]
        if errors := errors_in(root):
            codes = {attribute(error, "errorCode") for error in root.iter("G2B_Error")}
            if codes != {sfera.NOT_YET}:
                self._complain(f"the ground refuses: {'; '.join(errors)}")
            if not codes or sfera.NOT_AUTHORISED in codes:
                self._end_session()
            return [], []
        if (
            agreed := root.find("DAS_HandshakeAcknowledgement/DAS_OperatingModeSelected")
        ) is not None:
            if dict(agreed.attrib) != sfera.MODE:
                raise fault(agreed, "", "the ground chose a mode that was not offered")
            self._end_session()
            self._in_session, self._heard_s = True, utc_s
            return [], [self._request(utc_s)]
        if not self._in_session:
            return [], []

        lacked = self._lacking()
        for segment in root.iter("SegmentProfile"):
            for reference in (r for r in lacked if r.get("SP_ID") == segment.get("SP_ID")):
                self._profiles.segments[attribute(segment, "SP_ID")] = [segment]
                self._fetched[attribute(reference, "SP_ID")] = version(reference)
        for journey in root.iter("JourneyProfile"):
            if train_number(journey) == self._key.number:
                self._take(journey, root, utc_s)
        if self._lacking():
            return [], [] if lacked else [self._request(utc_s)]
        return self._translated(), []

    def _take(self, journey: Element, root: Element, utc_s: float) -> None:
        """Unless it overwrites, a profile of segments that are known replaces only those."""
        status, sent_s = (
            attribute(journey, "JP_Status"),
            moment(root.find("MessageHeader"), "timestamp"),
        )
        if status in ("Invalid", "Unavailable") or sent_s is None:
            raise fault(journey, "", f"is marked {status}" if sent_s else "has no timestamp")
        counted = attribute(journey, "JP_Version")[:10]
        if (stamp := (sent_s, int(counted) if counted.isdecimal() else 0)) < self._latest:
            return
        self._latest, self._news, self._heard_s = stamp, (journey, sent_s), utc_s
        given = {attribute(r, "SP_ID"): r for r in journey.iterfind("SegmentProfileReference")}
        known = {attribute(r, "SP_ID"): r for r in self._references()}
        if status == "Overwrite" or self._journey is None or not given.keys() < known.keys():
            self._journey = journey
            return
        self._journey = deepcopy(self._journey)
        for old in self._references():
            for aspect in old.findall("TemporarySignalConstraints"):  # these are not said anew
                old.remove(aspect)
            if (new := given.get(attribute(old, "SP_ID"))) is not None:
                self._journey.replace(old, deepcopy(new))

    def _references(self) -> list[Element]:
        return [] if self._journey is None else self._journey.findall("SegmentProfileReference")

    def _lacking(self) -> list[Element]:
        return [
            r for r in self._references() if self._fetched.get(attribute(r, "SP_ID")) != version(r)
        ]

    def _sealed(
        self, kind: str, utc_s: float, body: Element, request: Element | None = None
    ) -> Message:
        settings, tag = self._settings, f"SFERA_B2G_{kind}Message"
        payload = sfera.envelope(
            tag, (settings.company, settings.manager), settings.device, utc_s, body, request
        )
        return settings.topic("B2G", self._key, settings.device), payload

    def _request(self, utc_s: float) -> Message:
        self._asked_s = utc_s
        if not self._in_session:
            mode = node(
                "DAS_OperatingModesSupported",
                DAS_drivingMode="DAS not connected to ATP",
                **sfera.MODE,
            )
            body = node(
                "DAS_HandshakeRequest", self._key.identification(), mode, statusReportsEnabled=True
            )
            return self._sealed("Request", utc_s, body)
        asked = [
            node(
                "SP_Request",
                _zone(r),
                SP_ID=r.get("SP_ID"),
                SP_VersionMajor=r.get("SP_VersionMajor"),
                SP_VersionMinor=r.get("SP_VersionMinor"),
            )
            for r in self._lacking()[:100]
        ]
        asked = asked or [node("JP_Request", self._key.identification())]
        return self._sealed("Request", utc_s, node("B2G_Request", *asked))

    def _status(self, report: PositionReport, route: SferaRoute) -> Message:
        """A timestamp has whole seconds, so the position is reckoned back to the last one."""
        position_m = report.position_m - report.speed_mps * (report.time_s % 1)
        leg = route.legs[
            max(bisect_right(route.legs, position_m, key=lambda leg: leg.start_m) - 1, 0)
        ]
        error_m = None if report.error_m is None else math.ceil(report.error_m)
        at = node(
            "PositionSpeed",
            _zone(leg.reference),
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
            node("JP_InUse", JP_Version=self._latest[1]),
        )
        return self._sealed(
            "Event", self._key.epoch_utc_s + report.time_s // 1, node("B2G_EventPayload", status)
        )

    def _translated(self) -> list[Message]:
        if self._news is None or self._journey is None:
            return []
        (news, sent_s), self._news, self._route = self._news, None, None
        track, epoch_s = self._setup.track, self._key.epoch_utc_s
        route = route_of(self._journey, self._profiles, "the ground's journey")
        if abs(route.length_m - track.length_m) > _SAME_POINT_M:
            lengths = f"{route.length_m:g} m long, but this unit's track {track.length_m:g} m"
            raise InputError(f"the ground's journey is not used: it is {lengths}")
        own = {
            k: v
            for general in news.iterfind("General_JP_Information")
            for k, v in own_parameters(general).items()
        }
        until_s = moment(own.get("validUntil"), "value") or sent_s + self._settings.valid_s
        end_m = optional(own.get("authorityEnd"), "value", POSITION)
        ahead_mps = optional(own.get("speedAhead"), "value", _REPORTED_SPEED, KMH)
        authority = None if end_m is None else Authority(end_m, ahead_mps)
        sequence, issued_s = self._latest[1], sent_s - epoch_s
        bulletin = Bulletin(
            sequence, issued_s, until_s - epoch_s, self._forecasts(route), authority
        )
        reason: Any = attribute(own.get("reason"), "value")
        reason = reason if reason in ("dispatching", "regeneration") else "timetable"
        limits = tuple(TemporaryLimit(*row) for row in restrictions(route, (sent_s, sent_s + 3600)))
        orders = Orders(sequence, issued_s, reason, tuple(self._windows(route)), limits)
        train_id = self._setup.train_id
        ordered = messages.message(messages.orders_topic(train_id), orders)
        if messages.parse(ordered[1], Orders) is None:
            raise InputError(
                "the ground's journey is not used: its changes are too many or too large"
            )
        self._route, self._complaint = route, ""
        return [messages.message(messages.signals_topic(train_id), bulletin), ordered]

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
                    spread_s = optional(own_parameters(aspect).get("spread"), "value", _SPREAD)
                    clear_s = clear_s and clear_s - self._key.epoch_utc_s
                    found[name] = SignalForecast(name, "stop", clear_s, spread_s or 0.0)
                elif stop in ("false", "0") and not (clear_s or aspect.get("startTime")):
                    found.setdefault(name, SignalForecast(name, "proceed"))
        return tuple(found.values())

    def _windows(self, route: SferaRoute) -> Iterator[TimeWindow]:
        """Where the times differ from the unit's own. A passing time that the unit does not have
        counts only once the ground changes it."""
        calls, points = calls_of(route), self._setup.journey.points
        given = {call.position_m: timing_point(call, self._key.epoch_utc_s) for call in calls}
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
                self._complain(f"the extra stop at {call.name} is not in this unit's timetable")
            arrival = None if own is points[0] else _changed(own.arrival_s, point.arrival_s)
            leaves = point.departure_s[0] > -math.inf and own is not points[-1]
            departure = _changed(own.departure_s, point.departure_s) if leaves else None
            if own is points[0] and abs(own.departure_s[0] - point.departure_s[0]) < 1:
                departure = None
            if arrival or departure:
                yield TimeWindow(call.position_m, arrival, departure)


def _zone(reference: Element) -> Element:
    return node("SP_Zone", node("IM_ID", zone(reference)))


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
    return sfera.TranslatingMqtt(broker, board, enqueue, login, settings.schema)
