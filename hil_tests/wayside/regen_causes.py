"""Where shared braking energy is lost: `python -m hil_tests.wayside.regen_causes`.

It drives the section of `coastwise study regen` with one more trouble at a time, under a centre
that takes drivers to be exact, and at last under one that allows for the troubles. So that many
timetables can be afforded, each unit is handed its position, and the step is 0.5 s.
"""

import argparse
import random

import numpy as np

from ground_sim.studies.regen import loop, study
from ground_sim.studies.savings import estimate
from ground_sim.train.advised import PairedHuman
from ground_sim.train.drivers import REACTION_S
from ground_sim.train.running import RunningTrain
from ground_sim.world.routed_railway import ADVISED_STEP_S
from onboard.events import Located, RadioMessage
from onboard.runner import UnitRunner
from onboard.settings import Setup
from railcore.line import Line
from railcore.wire import messages
from railcore.wire.messages import PositionReport
from wayside.centre import Centre
from wayside.energy.feeding import Feeding
from wayside.settings import line_territory
from wayside.traffic.service import Service

TROUBLES = ("no trouble", "wrong masses", "reaction times", "overlooked advice", "held doors")
BOARDING_S = 10
POSITION_ERROR_M = 3.0


class Attentive(PairedHuman):
    """Overlooks nothing."""

    def _delay_s(self, advice, stop):
        return delay_s if (delay_s := super()._delay_s(advice, stop)) <= 8 else 5.5


class Running:
    def __init__(self, member, seed, troubles):
        rng, self.member = random.Random(f"section {seed} {member.train_id}"), member
        name, track, train, journey = member[:4]
        mass, seed = rng.uniform(0.9, 1.1), rng.randrange(2**31)
        driver = kind = "paired" if "reaction times" in troubles else "ideal"
        if kind == "paired" and "overlooked advice" not in troubles:
            driver = Attentive(Line(track, train), ADVISED_STEP_S, seed)
        true = Service(name, train.scaled(mass if "wrong masses" in troubles else 1, 1), journey)
        self.train = RunningTrain(track, true, driver, seed, None, step_s=ADVISED_STEP_S)
        chance = loop.HELD_CHANCE * ("held doors" in troubles)
        self.held_s = [rng.uniform(*loop.HELD_S) * (rng.random() < chance) for _ in track.stops]
        self.unit = UnitRunner(
            Setup(
                train_id=name,
                track=track,
                train=train,
                journey=journey,
                reaction_s=REACTION_S[kind],
            )
        )

    def is_running(self, now_s):
        return now_s >= self.member.journey.start_s - BOARDING_S and not self.train.arrived

    def second(self, from_s):
        """The mean power and the place."""
        train, motion, member = self.train, self.train.motion, self.member
        before_j, calls = motion.drawn_j - motion.returned_j, len(train.arrivals_s)
        for now_s in filter(self.is_running, (from_s, from_s + ADVISED_STEP_S)):
            self.unit.receive(Located(now_s, motion.position_m, POSITION_ERROR_M, motion.speed_mps))
            advice = self.unit.step(now_s).screen.advice
            self.unit.solve(now_s)
            train.step(now_s, (), advice)
        train.leaves_s += self.held_s[calls] * (len(train.arrivals_s) > calls)
        is_due = member.journey.start_s < from_s < member.journey.points[-1].arrival_s[1]
        place_m = member.origin_m + member.direction * motion.position_m
        net_j = motion.drawn_j - motion.returned_j - before_j
        return net_j, place_m if is_due or self.is_running(from_s) else np.nan


def driven(section, seed, troubles, coordinated):
    trains, rows = {m.train_id: Running(m, seed, troubles) for m in section.members}, []
    centre = coordinated and Centre(line_territory(section.members[0].track, (), section=section))
    while not all(each.train.arrived for each in trains.values()):
        rows.append([each.second(float(len(rows))) for each in trains.values()])
        now_s = float(len(rows))
        running = {name: each for name, each in trains.items() if centre and each.is_running(now_s)}
        for name, each in running.items() if now_s % 2 else ():
            motion = each.train.motion
            report = PositionReport(name, now_s, motion.position_m, motion.speed_mps)
            centre.receive(messages.message(messages.position_topic(name), report))
        for topic, payload in centre.tick(now_s) if centre else ():
            for name, each in running.items():
                if topic == messages.orders_topic(name):
                    each.unit.receive(RadioMessage(now_s, topic, payload))
    return section.feeding.flows(*np.array(rows).T, 1.0).figures()


def tell(name, pairs):
    """`pairs` are the figures without coordination and with it."""
    saving = estimate([100 * (1 - b["substation_kwh"] / a["substation_kwh"]) for a, b in pairs])
    traction, reused = (
        np.mean([b[k] - a[k] for a, b in pairs]) for k in ("needed_kwh", "reused_kwh")
    )
    print(
        f"{name:32} saving {saving.mean:4.1f} ± {saving.half_width:.1f} %, "
        f"traction {traction:+.1f} kWh, reused {reused:+.1f} kWh",
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--timetables", type=int, default=20)
    parser.add_argument("--seed", type=int, default=200)
    arguments = parser.parse_args()
    sections = study.sections(Feeding(), arguments.timetables, False, arguments.seed)
    cases = list(enumerate(sections, arguments.seed))
    exact = [(seed, section._replace(reaction_s=0)) for seed, section in cases]
    plans = [study.planned(section) for _, section in exact]
    tell("as planned", [(plan["uncoordinated"], plan["coordinated"]) for plan in plans])
    for k, name in enumerate(TROUBLES, 1):
        alone, together = (
            [driven(section, seed, TROUBLES[:k], on) for seed, section in exact]
            for on in (False, True)
        )
        tell(f"driven, with {name}", list(zip(alone, together, strict=True)))
    together = [driven(section, seed, TROUBLES, True) for seed, section in cases]
    tell("allowing for the troubles", list(zip(alone, together, strict=True)))


if __name__ == "__main__":
    main()
