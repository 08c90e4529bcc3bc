"""A train's session with a SFERA ground: the handshake, and a copy of the journey and its segments
that is kept up to date. A message that was lost is made good by asking again."""

import logging
import math
from copy import deepcopy

from onboard.settings import SferaCabSettings
from railcore.formats.plain_xml import Element, attribute, fault, moment
from railcore.formats.sfera.documents import Profiles, errors_in, train_number
from railcore.formats.sfera.route import SferaRoute, route_of, version, zone
from railcore.formats.sfera.writing import TrainKey, node
from railcore.wire import sfera
from railcore.wire.messages import Message

_ASK_AGAIN_S = 2.0
_SESSION_TIMEOUT_S = 15.0
_QUIET_GROUND_S = 300.0  # one that gives no aspects need not speak for this long
_SEGMENTS_AT_ONCE = 8
log = logging.getLogger(__name__)


class SferaSession:
    def __init__(self, settings: SferaCabSettings, key: TrainKey) -> None:
        self._settings, self.key = settings, key
        self.topics = [
            settings.topic(way, key, *below)
            for way, below in (
                ("G2B", [settings.device]),
                ("event", []),
                ("event", [settings.device]),
            )
        ]
        """A broker may refuse the last."""
        self._asked_s = self._heard_s = -math.inf
        self._complaint, self._at_once = "", _SEGMENTS_AT_ONCE
        self._gives_aspects = self._awaits_segments = False
        self.wants_train = False
        """Whether to fetch the train's characteristics, which choose among a segment's limits."""
        self.registered_s = 0.0
        self._end()

    def _end(self) -> None:
        self.is_open, self._profiles = False, Profiles()
        self._journey: Element | None = None
        self._news: tuple[Element, float] | None = None
        """The last profile and when it was sent, until all that it refers to is here."""
        self._fetched: dict[str, tuple[str, str]] = {}
        self.invalid: set[str] = set()
        """The segments that the ground has marked so."""
        self.latest = (-math.inf, 0)
        """The time and version of the last profile."""

    def complain(self, text: str) -> None:
        if text and text != self._complaint:
            log.warning("SFERA: %s", text)
        self._complaint = text

    def due(self, utc_s: float) -> list[Message]:
        """A ground that gives aspects is asked as soon as they grow old."""
        quiet_s = abs(utc_s - self._heard_s)
        patience_s = self._settings.valid_s / 2
        if self._journey is not None and not self._gives_aspects:
            patience_s = _QUIET_GROUND_S
        if quiet_s > patience_s + _SESSION_TIMEOUT_S and self.is_open:
            self._end()
        waits = self._journey is None or self._news or quiet_s > patience_s
        if not waits or abs(utc_s - self._asked_s) < _ASK_AGAIN_S:
            return []
        if self._awaits_segments:  # the reply may have been too large for the radio
            self._at_once = max(self._at_once // 2, 1)
        return [self._request(utc_s)]

    def hear(self, root: Element, utc_s: float) -> list[Message]:
        """Returns the answers."""
        if root.tag == "SFERA_G2B_RequestMessage":
            body = sfera.refusal("B2G", sfera.CANNOT_PROCESS, "this unit answers no requests")
            return [self.sealed("Reply", utc_s, body, root)]
        if errors := errors_in(root):
            codes = {attribute(error, "errorCode") for error in root.iter("G2B_Error")}
            if codes != {sfera.NOT_YET}:
                self.complain(f"the ground refuses: {'; '.join(errors)}")
            if not codes or sfera.NOT_AUTHORISED in codes:
                self._end()
            return []
        agreed = root.find("DAS_HandshakeAcknowledgement/DAS_OperatingModeSelected")
        if agreed is not None:
            if any(agreed.get(name) != value for name, value in sfera.MODE.items()):
                raise fault(agreed, "", "the ground chose a mode that was not offered")
            self._end()
            self.is_open, self._heard_s = True, utc_s
            self.registered_s = self.registered_s or sent_s(root) or utc_s
            return [self._request(utc_s)]
        if not self.is_open:
            return []
        before = self._wanted()
        self._take_segments(root, utc_s)
        self._profiles.trains = [*root.iter("TrainCharacteristics"), *self._profiles.trains][:20]
        for journey in root.iter("JourneyProfile"):
            if train_number(journey) == self.key.number:
                self._take(journey, root, utc_s)
        is_answered = not set(before) & set(wanted := self._wanted())
        return [self._request(utc_s)] if wanted and is_answered else []

    def news(self) -> tuple[SferaRoute, Element, float] | None:
        """Once for each profile, when it is complete: the route as it now stands, the profile as
        it came, and when it was sent."""
        if self._news is None or self._journey is None or self._wanted():
            return None
        news, self._news = self._news, None
        return route_of(self._journey, self._profiles, "the ground's journey"), *news

    def postpone(self, profile: Element, sent_s: float) -> None:
        """Until the train's characteristics have come."""
        self._news, self.wants_train, self._asked_s = (profile, sent_s), True, -math.inf

    def parting(self, utc_s: float) -> list[Message]:
        ending = node(
            "SessionTermination", self.key.identification(), sessionTerminationReason="Cab inactive"
        )
        return [self.sealed("Event", utc_s, node("B2G_EventPayload", ending))] * self.is_open

    def sealed(
        self, kind: str, utc_s: float, body: Element, request: Element | None = None
    ) -> Message:
        settings, tag = self._settings, f"SFERA_B2G_{kind}Message"
        payload = sfera.envelope(
            tag, (settings.company, settings.manager), settings.device, utc_s, body, request
        )
        return settings.topic("B2G", self.key, settings.device), payload

    def _take_segments(self, root: Element, utc_s: float) -> None:
        """Of a segment that is marked invalid, the last good version stays. If there is none, it
        serves for its length alone, so that the rest of the journey can still be placed."""
        lacked = {attribute(reference, "SP_ID"): reference for reference in self._lacking()}
        for segment in root.iter("SegmentProfile"):
            if (name := attribute(segment, "SP_ID")) not in lacked:
                continue
            self._fetched[name], self._heard_s = version(lacked[name]), utc_s
            if attribute(segment, "SP_Status") != "Invalid":
                self.invalid.discard(name)
                self._profiles.segments[name] = [segment]
                continue
            self.complain(f"the ground marks its segment {name} as invalid")
            if name not in self._profiles.segments:
                self.invalid.add(name)
                segment.set("SP_Status", "Valid")
                self._profiles.segments[name] = [segment]

    def _take(self, journey: Element, root: Element, utc_s: float) -> None:
        """Unless it overwrites, a profile of segments that are known replaces only those. One
        that leaves the known route keeps the part of that route which lies before it."""
        status, at_s = attribute(journey, "JP_Status"), sent_s(root)
        if status in ("Invalid", "Unavailable") or at_s is None:
            raise fault(journey, "", f"is marked {status}" if at_s else "has no timestamp")
        counted = attribute(journey, "JP_Version")[:10]
        if (stamp := (at_s, int(counted) if counted.isdecimal() else 0)) < self.latest:
            return
        self.latest, self._news, self._heard_s = stamp, (journey, at_s), utc_s
        self._gives_aspects |= bool(
            journey.xpath("*/TemporarySignalConstraints | .//*[@name='validUntil']")
        )
        given = {attribute(r, "SP_ID"): r for r in journey.iterfind("SegmentProfileReference")}
        known = [attribute(reference, "SP_ID") for reference in self._references()]
        is_part = status != "Overwrite" and given.keys() < {*known}
        first = next(iter(given), None)
        if self._journey is None or not (is_part or first in known[1:]):
            self._journey = journey
            return
        self._journey = merged = deepcopy(self._journey)
        for k, old in enumerate(self._references()):
            for aspect in old.findall("TemporarySignalConstraints"):  # these are not said anew
                old.remove(aspect)
            if is_part and (new := given.get(attribute(old, "SP_ID"))) is not None:
                merged.replace(old, deepcopy(new))
            elif not is_part and first and k >= known.index(first):
                merged.remove(old)
        merged.extend(() if is_part else map(deepcopy, given.values()))

    def _references(self) -> list[Element]:
        return [] if self._journey is None else self._journey.findall("SegmentProfileReference")

    def _lacking(self) -> list[Element]:
        return [
            r for r in self._references() if self._fetched.get(attribute(r, "SP_ID")) != version(r)
        ]

    def _wanted(self) -> list[Element]:
        """The references to what is to be asked for next."""
        if (lacking := self._lacking()) or not self.wants_train or self._journey is None:
            return lacking[: self._at_once]
        known = {attribute(train, "TC_ID") for train in self._profiles.trains}
        first = self._journey.findall("*/TrainCharacteristicsRef")[:1]
        return [reference for reference in first if attribute(reference, "TC_ID") not in known]

    def _request(self, utc_s: float) -> Message:
        self._asked_s, self._awaits_segments = utc_s, bool(self._lacking())
        identification = self.key.identification()
        if not self.is_open:
            mode = node(
                "DAS_OperatingModesSupported",
                DAS_drivingMode="DAS not connected to ATP",
                **sfera.MODE,
            )
            body = node("DAS_HandshakeRequest", identification, mode, statusReportsEnabled=True)
            return self.sealed("Request", utc_s, body)
        asked = [*map(_request_for, self._wanted())] or [node("JP_Request", identification)]
        return self.sealed("Request", utc_s, node("B2G_Request", *asked))


def sent_s(root: Element) -> float | None:
    return moment(root.find("MessageHeader"), "timestamp")


def zone_of(reference: Element) -> Element:
    return node("SP_Zone", node("IM_ID", zone(reference)))


def _request_for(reference: Element) -> Element:
    kind = "SP" if reference.tag == "SegmentProfileReference" else "TC"
    names = (f"{kind}_{part}" for part in ("ID", "VersionMajor", "VersionMinor"))
    owner = zone_of(reference) if kind == "SP" else node("TC_RU_ID", reference.findtext("TC_RU_ID"))
    return node(f"{kind}_Request", owner, **{name: reference.get(name) for name in names})
