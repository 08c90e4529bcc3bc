"""MQTT topics and their JSON payloads. Times are seconds on the timetable's clock."""

from typing import Annotated, Literal, TypeVar
from urllib.parse import quote

import msgspec

MAX_PAYLOAD_BYTES = 256 * 1024
CLOCK_SLACK_S = 5.0
"""How far the clocks of cab and centre may differ."""
ROOT = "coastwise/v1"
OCCUPANCY_TOPIC = f"{ROOT}/field/occupancy"
ASPECTS_TOPIC = f"{ROOT}/field/aspects"
ALL_POSITIONS_TOPIC = f"{ROOT}/trains/+/position"

Seconds = Annotated[float, msgspec.Meta(ge=-1e10, le=1e10)]
Metres = Annotated[float, msgspec.Meta(ge=-1e4, le=1e7)]
Bounds = tuple[Seconds | None, Seconds | None]


def signals_topic(train_id: str) -> str:
    return f"{ROOT}/trains/{quote(train_id, safe='')}/signals"


def orders_topic(train_id: str) -> str:
    return f"{ROOT}/trains/{quote(train_id, safe='')}/orders"


def passage_topic(train_id: str) -> str:
    return f"{ROOT}/trains/{quote(train_id, safe='')}/passage"


def position_topic(train_id: str) -> str:
    return f"{ROOT}/trains/{quote(train_id, safe='')}/position"


class SignalForecast(msgspec.Struct, frozen=True):
    signal: str
    state: Literal["stop", "proceed"]
    """What holds for this train now. A clear time, even a past one, never means "proceed"."""
    clear_s: Seconds | None = None
    spread_s: Annotated[float, msgspec.Meta(ge=0, le=3600)] = 0.0
    """Standard deviation of `clear_s`."""
    needed: bool = False
    """With "stop": it is not at danger now, but a train ahead has yet to pass it."""


class Authority(msgspec.Struct, frozen=True):
    """Under moving block, how far a train may go. It is never taken back."""

    end_m: Metres
    ahead_mps: Annotated[float, msgspec.Meta(ge=0, le=200)] | None = None
    """The speed of the train ahead, if that is what ends it."""


class Bulletin(msgspec.Struct, frozen=True, omit_defaults=True):
    """Control centre to one train: the signals ahead of it."""

    sequence: int
    issued_s: Seconds
    expires_s: Seconds
    signals: tuple[SignalForecast, ...]
    authority: Authority | None = None


class TimeWindow(msgspec.Struct, frozen=True):
    """New times at a timing point. What is not given stays as in the timetable."""

    position_m: Metres
    arrival_s: Bounds | None = None
    departure_s: Bounds | None = None


class TemporaryLimit(msgspec.Struct, frozen=True):
    from_m: Metres
    to_m: Metres
    speed_mps: Annotated[float, msgspec.Meta(ge=0.5, le=200)]


class Orders(msgspec.Struct, frozen=True):
    """Control centre to one train: all that now differs from its timetable and its track."""

    sequence: int
    issued_s: Seconds
    reason: Literal["timetable", "dispatching", "regeneration"] = "timetable"
    windows: Annotated[tuple[TimeWindow, ...], msgspec.Meta(max_length=500)] = ()
    limits: Annotated[tuple[TemporaryLimit, ...], msgspec.Meta(max_length=200)] = ()


class PositionReport(msgspec.Struct, frozen=True):
    train_id: str
    time_s: Seconds
    position_m: Metres
    speed_mps: Annotated[float, msgspec.Meta(ge=0, le=200)]
    error_m: Annotated[float, msgspec.Meta(ge=0, le=1e7)] | None = None
    """The front is within this of `position_m`."""
    authority_m: Metres | None = None
    """Under moving block, the end of the authority that the train holds; 0 before its first."""


class Passage(msgspec.Struct, frozen=True):
    """Ground to one train: its front passed this place, at most `age_s` ago."""

    position_m: Metres
    age_s: Annotated[float, msgspec.Meta(ge=0, le=60)]


class Occupancy(msgspec.Struct, frozen=True):
    """Field to control centre: the trains in each occupied block, by the signal at its entry."""

    time_s: Seconds
    blocks: dict[str, tuple[str, ...]]
    held: dict[str, Seconds] = {}
    """Signals that are held at the trackside, and until when. These replace the centre's holds."""


class Aspects(msgspec.Struct, frozen=True):
    """Control centre to field: the signals that show danger."""

    time_s: Seconds
    red: tuple[str, ...]


Message = tuple[str, bytes]
_P = TypeVar("_P", bound=msgspec.Struct)


def message(topic: str, payload: msgspec.Struct) -> Message:
    return topic, msgspec.json.encode(payload)


def parse(data: bytes, kind: type[_P]) -> _P | None:
    """None for a payload that is malformed or oversized."""
    if len(data) > MAX_PAYLOAD_BYTES:
        return None
    try:
        return msgspec.json.decode(data, type=kind)
    except (msgspec.MsgspecError, UnicodeDecodeError, RecursionError):
        return None


def parse_report(received: Message) -> PositionReport | None:
    """Only on the train's own topic, because that is all that its account can publish to."""
    report = parse(received[1], PositionReport)
    return report if report and received[0] == position_topic(report.train_id) else None
