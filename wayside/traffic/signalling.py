"""What the centre asks of a signalling system, whichever the field has."""

import math
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple, Protocol

from railcore.wire.messages import Message, PositionReport
from wayside.traffic.tracked_train import TrackedTrain

SIGNALS_IN_BULLETIN = 16


class Aspect(NamedTuple):
    """Of one signal, for one train."""

    signal: str
    state: Literal["proceed", "danger", "needed"]
    """A signal that is `needed` shows proceed, but a train ahead has yet to pass it."""
    not_before_s: float | None = -math.inf
    """When it can clear at the earliest, whatever is forecast; None if that cannot be known."""


class Signalling(Protocol):
    topics: Sequence[str]
    """Of the field."""
    new_run_s: float
    """A clock that goes back by more than this means that the simulator has started again."""
    active: dict[str, TrackedTrain]
    """The trains whose cabs are spoken to."""

    @property
    def alarm(self) -> str:
        """Why nothing is granted."""

    def hear(self, message: Message) -> float | None:
        """The time, if this message is a tick of the field's clock."""

    def take(self, run: TrackedTrain, report: PositionReport, now_s: float) -> str:
        """Take in a report, or say why it is refused."""

    def step(self, now_s: float, interval_s: float) -> list[Message]:
        """What to send to the field. `interval_s` is since the last step."""

    def in_view(self, now_s: float) -> list[TrackedTrain]:
        """The trains to forecast."""

    def aspects(self, run: TrackedTrain) -> Iterator[Aspect]:
        """Of the signals ahead, as far as they are known."""
