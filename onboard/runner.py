"""The one way to run a unit: live, in replay, in the direct loop and in a network."""

from collections.abc import Callable

from onboard.advice.planning import Guidance, PlanRequest
from onboard.events import Event, Input, PlanReady, Shown
from onboard.settings import Setup
from onboard.unit import Output, PlanAnswer, Unit


class UnitRunner:
    """Passes events to a unit, keeps its request for a plan, and reports all of it to `record`.

    The caller decides when the planner runs: at once with `solve`, or on another thread, whose
    result it hands to `answer`.
    """

    def __init__(self, setup: Setup, record: Callable[[Event], None] | None = None) -> None:
        self.unit, self._record = Unit(setup), record
        self.request: PlanRequest | None = None

    def receive(self, event: Input) -> bool:
        """Whether the event is worth a step."""
        if self._record:
            self._record(event)
        return self.unit.receive(event)

    def step(self, host_s: float) -> Output:
        output = self.unit.step(host_s)
        self.request = output.request
        if self._record:
            self._record(Shown(host_s, output.screen, output.request is not None))
        return output

    def solve(self, host_s: float, succeeds: bool = True) -> Guidance | None:
        """Answer the waiting request, if there is one, on this thread."""
        if self.request is None:
            return None
        guidance = self.request.attempt() if succeeds else None
        self.answer(host_s, guidance)
        return guidance

    def answer(self, host_s: float, guidance: Guidance | None) -> None:
        self.request = None
        if self._record:
            self._record(PlanReady(host_s, solved=guidance is not None))
        self.unit.receive(PlanAnswer(host_s, guidance))
