"""All trains of a section in closed loop, each with its own unit, radio and human driver."""

import random
from collections.abc import Sequence
from typing import Any

import numpy as np

from ground_sim.direct import DirectLoop
from ground_sim.scenario.imperfections import Truth
from ground_sim.scenario.scenario import Scenario
from onboard.screen import Reason
from railcore.units import KMH, KWH
from railcore.wire import messages
from railcore.wire.frames import PERIOD_S
from railcore.wire.messages import PositionReport
from wayside.centre import Centre
from wayside.energy.coordinator import FeedingSection
from wayside.energy.schedule import Member
from wayside.settings import line_territory
from wayside.traffic.service import Service

HELD_CHANCE = 0.15
HELD_S = (10.0, 40.0)


class _Running:
    """Now and then its doors are held, by the same chance with and without coordination."""

    def __init__(self, member: Member, seed: int) -> None:
        self.member, rng = member, random.Random(f"section {seed} {member.train_id}")
        service = Service(member.train_id, member.train, member.journey)
        scenario = Scenario(member.track, service, truth=Truth(mass_factor=rng.uniform(0.9, 1.1)))
        self.loop = DirectLoop(scenario, "paired", rng.randrange(2**31))
        stops = member.journey.points[1:]
        self._held_s = [rng.uniform(*HELD_S) * (rng.random() < HELD_CHANCE) for _ in stops]
        self.report: PositionReport | None = None
        self.told_s, self._stops_made = 0.0, 0

    def second(self, now_s: int) -> tuple[float, float]:
        """Run up to this time. Gives the mean power and the place."""
        world = self.loop.world
        train, motion = world.train, world.train.motion
        before_j, before_m, screen = motion.drawn_j - motion.returned_j, motion.position_m, None
        while not world.over and world.now_s < now_s - PERIOD_S / 2:
            screen = self.loop.step()
            self.told_s += PERIOD_S * (screen.advice.reason is Reason.REGENERATION)
            if len(train.arrivals_s) > self._stops_made:
                train.leaves_s += self._held_s[self._stops_made]
                self._stops_made += 1
        self.report = None
        if screen and screen.time_s and screen.position_m is not None:
            speed_mps = (screen.speed_kmh or 0) * KMH
            self.report = PositionReport(
                self.member.train_id, screen.time_s, screen.position_m, speed_mps
            )
        points = self.member.journey.points
        if not (screen or points[0].departure_s[0] < now_s < points[-1].arrival_s[1]):
            return 0.0, np.nan
        place_m = self.member.origin_m + self.member.direction * (before_m + motion.position_m) / 2
        return motion.drawn_j - motion.returned_j - before_j, place_m


def run_section(case: tuple[FeedingSection, int, bool]) -> dict[str, Any]:
    """The centre hears each unit's own position every two seconds, and its orders go by radio."""
    section, seed, coordinated = case
    centre = (
        Centre(line_territory(section.members[0].track, (), section=section))
        if coordinated
        else None
    )
    trains = [_Running(member, seed) for member in section.members]
    rows: list[Sequence[tuple[float, float]]] = []
    while not all(train.loop.world.over for train in trains):
        rows.append([train.second(len(rows)) for train in trains])
        if centre:
            for report in (train.report for train in trains if len(rows) % 2):
                if report:
                    centre.receive(
                        messages.message(messages.position_topic(report.train_id), report)
                    )
            for message in centre.tick(len(rows) - 1.0):
                for train in trains:
                    train.loop.world.radio.send(message, len(rows) - 1.0)
    power_w, place_m = np.array(rows).T
    flows = section.feeding.flows(power_w, place_m, 1.0)
    outcomes = [train.loop.world.outcome([]) for train in trains]
    late_s = [max(at_s - due_s, 0) for t in trains for at_s, due_s in t.loop.world.train.arrivals_s]
    return flows.figures() | {
        "imbalance": flows.imbalance(sum(o.net_kwh for o in outcomes) * KWH),
        "mean_lateness_s": float(np.mean(late_s)),
        "unsafe_advice_s": sum(o.unsafe_advice_s for o in outcomes),
        "all_arrived": all(o.arrived for o in outcomes),
        "reason_shown_s": sum(train.told_s for train in trains),
        "revisions": centre.energy.revisions if centre else 0,
    }
