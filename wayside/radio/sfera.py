"""The ground side of SFERA: sessions, profiles on request, and journey updates."""

import datetime as dt
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from railcore import InputError, load_train
from railcore.fitting import load_fitted
from railcore.formats.plain_xml import Element, attribute, flag, moment, number, optional
from railcore.formats.quantities import POSITION, Field
from railcore.formats.settings import Name, SettingsTable
from railcore.formats.sfera.documents import train_number
from railcore.formats.sfera.writing import Writer, node
from railcore.journey import Journey
from railcore.network.layout import Network
from railcore.track import Track
from railcore.train import Train
from railcore.units import KMH
from railcore.wire import messages, sfera
from railcore.wire.messages import Bulletin, Message, Orders, PositionReport
from railcore.wire.mqtt import Login, Mqtt

_DEVICE = "Coastwise centre"
_MOST_DEVICES = 8
_MOST_REQUESTS = 200
_REPORTED_SPEED = Field("speed", "speed", 0, 200)
_MARGIN = Field("margin", "length", 0, 1e7)


class ServedTrain(SettingsTable, frozen=True, kw_only=True):
    train_id: Name
    train: Path | None = None
    journey: Path | None = None
    """A network gives these two itself."""
    number: sfera.Number | None = None
    device: Name | None = None
    """If given, only this device's reports count; the broker's ACL ties it to an account."""


class GroundSettings(sfera.SferaSettings, frozen=True, kw_only=True):
    trains: tuple[ServedTrain, ...] = ()
    """In a network, none means all."""


@dataclass
class _Served:
    train_id: str
    writer: Writer
    driving_device: str | None = None
    devices: dict[str, bool] = field(default_factory=dict)
    """Those with a session, oldest first, and whether each drives the train."""
    bulletin: Bulletin | None = None
    orders: Orders | None = None
    version: int = 0


class _RefusedError(Exception):
    """With an error code and a text."""


class SferaGround:
    """A served train's bulletins and orders go out as journey profiles, and its status reports
    come in as position reports. All other messages pass as they are."""

    def __init__(
        self,
        settings: sfera.SferaSettings,
        writers: dict[str, Writer],
        topics: Sequence[str],
        keeps_own: bool = False,
        devices: Mapping[str, str | None] | None = None,
    ) -> None:
        """With `keeps_own`, a served train's own messages go out as well, as its protection
        needs them in a network."""
        self._settings, self._keeps_own = settings, keeps_own
        served = [_Served(name, w, (devices or {}).get(name)) for name, w in writers.items()]
        self._by_topic = {settings.topic("B2G", s.writer.key): s for s in served}
        self._by_own_topic = {
            topic(s.train_id): s
            for s in served
            for topic in (messages.signals_topic, messages.orders_topic)
        }
        self.topics: Sequence[str] = [*topics, *(f"{topic}/+" for topic in self._by_topic)]
        self.optional_topics: Sequence[str] = ()

    def say(self, own: Sequence[Message], utc_s: float) -> list[Message]:
        out, changed = [], {}
        for topic, payload in own:
            if (served := self._by_own_topic.get(topic)) is None:
                out.append((topic, payload))
                continue
            out += [(topic, payload)] * self._keeps_own
            if topic == messages.signals_topic(served.train_id):
                served.bulletin = messages.parse(payload, Bulletin)
            else:
                served.orders = messages.parse(payload, Orders)
            served.version += 1
            changed[served.train_id] = served
        for served in (s for s in changed.values() if s.devices and s.bulletin):
            body = node("G2B_EventPayload", self._profile(served, "Overwrite"))
            topic = self._settings.topic("event", served.writer.key)
            out.append((topic, self._sealed("Event", served, utc_s, body)))
        return out

    def hear(self, message: Message, utc_s: float) -> tuple[list[Message], list[Message]]:
        train_topic, _, device = message[0].rpartition("/")
        if (served := self._by_topic.get(train_topic)) is None:
            return [message], []
        root = None
        try:
            root = sfera.opened(message[1])
            if root.tag in ("SFERA_B2G_EventMessage", "SFERA_B2G_ReplyMessage"):
                return self._event(served, device, root), []
            bodies = self._answer(served, device, root)
        except InputError as error:
            bodies = [sfera.refusal("G2B", sfera.MALFORMED, str(error))]
        except _RefusedError as error:
            bodies = [sfera.refusal("G2B", *error.args)]
        topic = self._settings.topic("G2B", served.writer.key, device)
        return [], [(topic, self._sealed("Reply", served, utc_s, body, root)) for body in bodies]

    def parting(self, utc_s: float) -> list[Message]:
        return []

    def _sealed(
        self,
        kind: str,
        served: _Served,
        utc_s: float,
        body: Element,
        request: Element | None = None,
    ) -> bytes:
        """Stamped with the time of the last bulletin, so that old aspects never look fresh."""
        key = served.writer.key
        utc_s = key.epoch_utc_s + served.bulletin.issued_s if served.bulletin else utc_s
        parties = self._settings.manager, key.company
        return sfera.envelope(f"SFERA_G2B_{kind}Message", parties, _DEVICE, utc_s, body, request)

    def _profile(self, served: _Served, status: str) -> Element:
        if (bulletin := served.bulletin) is None:
            raise _RefusedError(sfera.NOT_YET, "the centre has not heard from the field yet")
        authority = bulletin.authority
        own = {
            "validUntil": served.writer.key.utc(bulletin.expires_s // 1),
            "reason": served.orders and served.orders.reason,
            "authorityEnd": authority and authority.end_m,
            "speedAhead": authority.ahead_mps / KMH
            if authority and authority.ahead_mps is not None
            else None,
        }
        return served.writer.journey(served.version, status, bulletin.signals, served.orders, own)

    def _answer(self, served: _Served, device: str, root: Element) -> list[Element]:
        """A reply for each thing that is asked for, which keeps each small."""
        if (handshake := root.find("DAS_HandshakeRequest")) is not None:
            return [_shake_hands(served, device, root, handshake)]
        if device not in served.devices:
            raise _RefusedError(sfera.NOT_AUTHORISED, "there is no session; send a handshake")
        writer, found = served.writer, []
        for request in root.findall("B2G_Request/*")[:_MOST_REQUESTS]:
            segment_id = attribute(request, "SP_ID")
            if request.tag == "JP_Request" and train_number(request) == writer.key.number:
                found.append(self._profile(served, "Valid"))
            elif request.tag == "SP_Request" and segment_id in writer.segment_ids:
                found.append(writer.segment(writer.segment_ids.index(segment_id)))
            elif request.tag == "TC_Request" and attribute(request, "TC_ID") == writer.key.number:
                found.append(writer.characteristics())
            else:
                raise _RefusedError(
                    sfera.CANNOT_PROCESS, f"this {request.tag!s} cannot be answered"
                )
        if not found:
            raise _RefusedError(sfera.CANNOT_PROCESS, "nothing is asked for")
        return [node("G2B_ReplyPayload", profile) for profile in found]

    def _event(self, served: _Served, device: str, root: Element) -> list[Message]:
        if root.find("*/SessionTermination") is not None:
            served.devices.pop(device, None)
        reports, writer = [], served.writer
        for at in (
            root.iterfind("*/B2G_StatusReport/PositionSpeed") if served.devices.get(device) else ()
        ):
            sent_s, speed_mps = (
                moment(root.find("MessageHeader"), "timestamp"),
                optional(at, "speed", _REPORTED_SPEED, KMH),
            )
            if (
                sent_s is None
                or speed_mps is None
                or attribute(at, "SP_ID") not in writer.segment_ids
            ):
                continue
            position_m = writer.position_m(attribute(at, "SP_ID"), number(at, "location", POSITION))
            margins = [
                optional(at, f"location_{side}ErrorMargin", _MARGIN)
                for side in ("Positive", "Negative")
            ]
            error_m = max((m for m in margins if m is not None), default=None)
            report = PositionReport(
                served.train_id, sent_s - writer.key.epoch_utc_s, position_m, speed_mps, error_m
            )
            reports.append(messages.message(messages.position_topic(served.train_id), report))
        return reports


def _shake_hands(served: _Served, device: str, root: Element, request: Element) -> Element:
    modes = request.findall("DAS_OperatingModesSupported")
    on_board = [m for m in modes if m.get("DAS_architecture") == sfera.MODE["DAS_architecture"]]
    connected = [m for m in on_board if m.get("DAS_connectivity") == sfera.MODE["DAS_connectivity"]]
    version = attribute(root.find("MessageHeader"), "SFERA_version")
    obstacles = {
        "SFERA version incompatible": version.partition(".")[0] != sfera.SFERA_VERSION[0],
        "Architecture not supported": not on_board,
        "Connectivity not supported": bool(on_board) and not connected,
    }
    served.devices.pop(device, None)
    if reasons := [
        node("HandshakeRejectReason", text) for text, holds in obstacles.items() if holds
    ]:
        return node("DAS_HandshakeReject", *reasons)
    drives = any(mode.get("DAS_drivingMode") != "Read-Only" for mode in connected)
    drives &= served.driving_device in (None, device)
    served.devices[device] = drives and flag(request.get("statusReportsEnabled"))
    if len(served.devices) > _MOST_DEVICES:
        del served.devices[next(iter(served.devices))]
    selected = node("DAS_OperatingModeSelected", **sfera.MODE)
    return node("DAS_HandshakeAcknowledgement", selected, reportingTime="PT2S")


def open_radio(
    settings: GroundSettings | None,
    railway: Track | Network,
    broker: str,
    topics: Sequence[str],
    enqueue: Callable[[Message], None],
    login: Login | None,
    zone: dt.tzinfo = dt.UTC,
) -> Mqtt:
    if settings is None:
        return Mqtt(broker, topics, enqueue, login)
    writers: dict[str, Writer] = {}
    numbers: dict[str, str] = {}
    everyone = railway.services if isinstance(railway, Network) else ()
    for entry in settings.trains or [ServedTrain(train_id=name) for name in everyone]:
        track, train, journey = _served(entry, railway)
        key = settings.key(entry.train_id, entry.number, journey, time.time(), zone)
        if (other := numbers.setdefault(key.number, entry.train_id)) != entry.train_id:
            cause = f"the number {key.number} is used twice, by '{other}' and '{entry.train_id}'"
            raise InputError(f"sfera.trains: {cause}; give each train a `number`")
        writers[entry.train_id] = Writer(key, settings.manager, track, train, journey)
    if not writers:
        raise InputError("sfera.trains: names no train")
    devices = {entry.train_id: entry.device for entry in settings.trains}
    ground = SferaGround(settings, writers, topics, isinstance(railway, Network), devices)
    return sfera.TranslatingMqtt(broker, ground, enqueue, login, settings)


def _served(entry: ServedTrain, railway: Track | Network) -> tuple[Track, Train, Journey]:
    if isinstance(railway, Network):
        if (service := railway.services.get(entry.train_id)) is None:
            raise InputError(f"sfera.trains: the network has no train '{entry.train_id}'")
        return service.path.track, service.path.train, service.journey
    if not (entry.train and entry.journey):
        raise InputError(f"sfera.trains: '{entry.train_id}' needs a `train` and a `journey`")
    train = load_train(entry.train)
    return railway, train, load_fitted(entry.journey, railway, train)
