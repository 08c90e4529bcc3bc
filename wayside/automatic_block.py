"""The signalling of a single line. The field reports which blocks are occupied, and a signal is
at danger while its block is occupied or while it is held. Position reports clear nothing."""

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence

from railcore.wire import messages
from railcore.wire.messages import Aspects, Message, Occupancy, PositionReport
from wayside.settings import BlockLine
from wayside.traffic.plausibility import objection
from wayside.traffic.signalling import SIGNALS_IN_BULLETIN, Aspect
from wayside.traffic.state import Traffic
from wayside.traffic.tracked_train import TrackedTrain

_OCCUPANCY_HOLDS_S = 3.0
_PASSED_BY_M = 100.0  # a unit may not yet be sure that it has passed a signal
_SET_BACK_M = 200.0


class AutomaticBlock:
    topics: Sequence[str] = (messages.OCCUPANCY_TOPIC,)
    new_run_s = 0.0
    alarm = ""

    def __init__(self, traffic: Traffic, line: BlockLine) -> None:
        self._traffic, self._line, signals = traffic, line, line.track.signals
        self._block_of = {signal.name: k for k, signal in enumerate(signals)}
        self._entries_m = [signal.position_m for signal in signals]
        self._holds = sorted(line.holds, key=lambda hold: hold.until_s)
        self._held_until_s: dict[str, float] = {}
        self._occupancy, self._now_s = Occupancy(-math.inf, {}), -math.inf
        self._rear_blocks: dict[str, int] = {}
        self._in_order: list[TrackedTrain] = []
        self._red: set[str] = set()
        self.active = {name: traffic.runs[name] for name in line.spoken_to}
        for run in traffic.runs.values():
            run.granted = run.locked = len(run.path.claims)
            run.authority_m = math.inf

    def hear(self, message: Message) -> float | None:
        if occupancy := messages.parse(message[1], Occupancy):
            self._occupancy = occupancy
        return occupancy.time_s if occupancy else None

    def take(self, run: TrackedTrain, report: PositionReport, now_s: float) -> str:
        """After a silence any place is believed, since the train may have begun another trip."""
        earlier = () if run.is_silent(now_s) else run.reports
        if why := objection(report, earlier, run.path.train, now_s):
            return why
        if run.is_silent(now_s) and report.position_m < run.position_m - _SET_BACK_M:
            self._begin_again(run)
        run.report(report, now_s)
        return ""

    def step(self, now_s: float, interval_s: float) -> list[Message]:
        self._now_s, blocks = now_s, self._occupancy.blocks
        if self._is_blind:
            return []
        self._take_holds()
        self._red = {name for name, until_s in self._held_until_s.items() if now_s < until_s}
        self._red |= {name for name, trains in blocks.items() if trains}
        rear_blocks: dict[str, int] = {}
        for name, trains in blocks.items():
            if (block := self._block_of.get(name)) is not None:
                for train_id in trains:
                    rear_blocks[train_id] = min(block, rear_blocks.get(train_id, block))
        if rear_blocks != self._rear_blocks or not self._in_order:
            self._follow(rear_blocks)
        return [messages.message(messages.ASPECTS_TOPIC, Aspects(now_s, tuple(sorted(self._red))))]

    def in_view(self, now_s: float) -> list[TrackedTrain]:
        """A train that is alone waits for nothing but held signals, which need no forecast."""
        return self._in_order if len(self._in_order) > 1 else []

    def aspects(self, run: TrackedTrain) -> Iterator[Aspect]:
        """A signal is of no use to a train until every train ahead of it has left its block."""
        if self._is_blind:
            return
        own_block, now_s = self._rear_blocks.get(run.name, -1), self._now_s
        first_ahead = first_unknown = math.inf
        for name, block in self._rear_blocks.items():
            if name != run.name and block >= own_block:
                other, first_ahead = self._traffic.runs.get(name), min(first_ahead, block)
                if other is None or not other.service.timed or other.is_silent(now_s):
                    first_unknown = min(first_unknown, block)
        at_m = run.position_m if run.reports else 0.0
        first = max(own_block, bisect_right(self._entries_m, at_m - _PASSED_BY_M) - 1, 0)
        for block, (_, name) in enumerate(
            self._line.track.signals[first : first + SIGNALS_IN_BULLETIN], first
        ):
            until_s = self._held_until_s.get(name, -math.inf)
            if block < first_ahead and now_s >= until_s:
                yield Aspect(name, "proceed")
            else:
                yield Aspect(
                    name,
                    "danger" if name in self._red else "needed",
                    None if block >= first_unknown else until_s if now_s < until_s else -math.inf,
                )

    @property
    def _is_blind(self) -> bool:
        return self._now_s - self._occupancy.time_s > _OCCUPANCY_HOLDS_S

    def _take_holds(self) -> None:
        held = {h.signal: h.until_s for h in self._holds if h.from_s <= max(self._now_s, 0)}
        held |= {name: s for name, s in self._occupancy.held.items() if name in self._block_of}
        if held != self._held_until_s:
            self._held_until_s = held
            for run in self._traffic.runs.values():
                events = enumerate(run.path.events)
                run.holds_s = {k: held[e.signal] for k, e in events if k and e.signal in held}

    def _follow(self, rear_blocks: dict[str, int]) -> None:
        """Trains cannot pass each other, so they have every block in the order that they are in."""
        traffic, last, self._rear_blocks = self._traffic, self._rear_blocks, rear_blocks
        present = {*rear_blocks, *self._line.advised}
        runs = [run for run in traffic.runs.values() if run.name in present]
        for run in (run for run in runs if run.name in rear_blocks):
            block = rear_blocks[run.name]
            rear = run.path.claim_on.get(self._line.track.signals[block].name)
            if block < last.get(run.name, block) or (rear is not None and rear < run.released):
                self._begin_again(run)
            run.released = run.released if rear is None else rear
            run.reach(self._entries_m[block] + 1, self._now_s)
        self._in_order = sorted(runs, key=lambda r: (-rear_blocks.get(r.name, -1), -r.position_m))
        queues: dict[str, list[TrackedTrain]] = {section: [] for section in traffic.queues}
        for run in self._in_order:
            for claim in run.path.claims[run.released :]:
                queues.setdefault(claim.piece.section, []).append(run)
        traffic.reorder(queues)

    def _begin_again(self, run: TrackedTrain) -> None:
        run.begin()
        self._in_order = []
