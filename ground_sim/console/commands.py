"""What the pages may ask for. Each is the JSON body of a POST to /act, with the token."""

from typing import Annotated

import msgspec

from ground_sim.scenario.script import FaultKind
from ground_sim.train.manual import HANDLE_NOTCHES
from railcore.formats.settings import Name

_Span = Annotated[float, msgspec.Meta(ge=0.1, le=3600)]


class _Command(msgspec.Struct, forbid_unknown_fields=True, tag_field="do"):
    pass


class SetPace(_Command, tag="pace"):
    paused: bool | None = None
    speed: Annotated[float, msgspec.Meta(ge=0.5, le=1000)] | None = None
    eases: bool | None = None
    """Whether time slows down when a person who drives has something to do."""


class Inject(_Command, tag="inject"):
    kind: FaultKind
    for_s: _Span = 5.0
    chance: Annotated[float, msgspec.Meta(ge=0, le=1)] = 1.0
    by_s: Annotated[float, msgspec.Meta(ge=-1e8, le=1e8)] = 30.0


class HoldSignal(_Command, tag="hold"):
    signal: Name
    for_s: Annotated[float, msgspec.Meta(ge=0, le=3600)]
    """0 releases it."""


class SaveScenario(_Command, tag="save"):
    pass


class MoveHandle(_Command, tag="handle"):
    notch: Annotated[int, msgspec.Meta(ge=-HANDLE_NOTCHES, le=HANDLE_NOTCHES)] = 0
    holds_speed: bool = False


class TakeOver(_Command, tag="drive"):
    """Begin the trip again, with a person at the handle."""


class EndTrip(_Command, tag="end"):
    pass


ConsoleCommand = SetPace | Inject | HoldSignal | SaveScenario | MoveHandle | TakeOver | EndTrip
