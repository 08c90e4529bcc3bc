"""A trip that is shown in the cab, and then set beside other drivers of the same trip."""

import shutil
import tempfile
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from pathlib import Path

from coastwise.analysis.debrief.page import ReportedTrip, page
from coastwise.analysis.debrief.trip import debrief_trip
from coastwise.analysis.replay.what_if import WhatIf
from ground_sim.console.server import ConsoleServer
from ground_sim.console.session import Session
from ground_sim.direct import DirectLoop
from ground_sim.scenario.scenario import Scenario
from ground_sim.scenario.script import FaultScript
from ground_sim.scoring.billing import billed
from ground_sim.scoring.outcome import Outcome
from railcore.errors import InputError
from wayside.settings import Hold

MANUAL_SPEED = 8.0
"""Times real time. It is slowed whenever the person has something to do."""
_BESIDE_A_PERSON = {"advised": "ideal", "experienced": "experienced"}


@dataclass(frozen=True, kw_only=True)
class CabTrip:
    server: ConsoleServer
    title: str
    scenario: Scenario
    source: Path | None
    drive: Callable[[Session, Path], Outcome]
    """Runs a session over wires, and records it to the file."""
    record: Path | None
    seed: int = 0
    speed: float = MANUAL_SPEED
    manual_speed: float = MANUAL_SPEED
    always_beside: Mapping[str, str] = field(default_factory=dict)
    """More simulated drivers to compare with, by the name to show."""
    _known: dict[tuple[str, tuple[Hold, ...]], Outcome] = field(default_factory=dict)

    def make(self, driver: str, stays: bool) -> dict[str, Outcome] | None:
        """The outcomes by name, with this trip's first. None if a person asked on the way to drive
        it from the start. `stays` tells the page whether it may offer another trip."""
        by_hand = driver == "manual"
        speed = self.manual_speed if by_hand else self.speed
        session = self.server.show(Session(self.title, self.scenario, self.source, driver, speed))
        others = {**(_BESIDE_A_PERSON if by_hand else {}), **self.always_beside}
        # They drive while the person gets ready, so that the result is there on arrival.
        ahead = threading.Thread(target=self._driven, args=(others, self.scenario), daemon=True)
        if by_hand:
            ahead.start()
        with tempfile.TemporaryDirectory(prefix="coastwise-") as folder:
            own_log = Path(folder, "trip.mcap")
            own = billed(self.drive(session, self.record or own_log), self.scenario.tariff)
            if self.server.takes_over.is_set():
                return None
            if by_hand:
                ahead.join()
            outcomes = {"manual" if by_hand else "advised": own}
            outcomes |= self._driven(others, session.scenario)
            if self.server.was_watched:
                if self.record and self.record.is_file():
                    shutil.copy(self.record, own_log)  # an output may not be read as an input
                self.server.show_result(outcomes, _debrief(self.title, own_log), stays)
        return outcomes

    def _driven(self, drivers: Mapping[str, str], scenario: Scenario) -> dict[str, Outcome]:
        """By simulated drivers, who meet the same held signals but no faults."""
        plain = replace(scenario, script=FaultScript(until_s=scenario.script.until_s))
        for driver in drivers.values():
            if (driver, plain.holds) not in self._known:
                outcome = DirectLoop(plain, driver, self.seed).run()
                self._known[driver, plain.holds] = billed(outcome, plain.tariff)
        return {name: self._known[driver, plain.holds] for name, driver in drivers.items()}


def _debrief(title: str, log: Path) -> str:
    try:
        entries, _ = debrief_trip(log, WhatIf(*[None] * len(fields(WhatIf))))
    except InputError as error:
        entries = [ReportedTrip(log.name, None, str(error))]
    return page(title, entries if len(entries) > 1 else [entries[0]._replace(name=title)])
