"""Plan and audit many random cases: `python -m hil_tests.railcore.campaign --cases 5000`."""

import argparse
import random
import sys
import traceback
import warnings
from collections import Counter
from dataclasses import replace

from hil_tests.railcore.audit import audit
from hil_tests.railcore.random_cases import random_case
from railcore.journey import Journey, TimingPoint
from railcore.planner.result import Cause

MOST_NOT_OPTIMISED = 0.01
"""The share of plans that may fall back to the fastest safe run."""


def replanned(case, plan, rng):
    """The case as the cab meets it later: on the plan, but a little off its speed and time."""
    row = rng.randrange(len(plan.time_s))
    position_m = float(plan.position_m[row])
    speed = float(plan.speed_mps[row]) * rng.choice([1, rng.uniform(0.95, 1.03)])
    now_s = float(plan.time_s[row]) + rng.choice([0, rng.uniform(-2, 2)])
    ahead = [point for point in case.journey.points if point.position_m > position_m + 0.5]
    here = TimingPoint(position_m=position_m, departure_s=(now_s, now_s), speed_mps=(speed, speed))
    return replace(case, journey=Journey(points=(here, *ahead))) if ahead else None


def trials(seed):
    """A random case with its plan, then one re-plan from along that plan."""
    case = random_case(seed)
    plan = case.plan()
    yield case, plan
    if later := replanned(case, plan, random.Random(seed)):
        yield later, later.plan(plan)


def run(seeds):
    """Counts of plans and of their notices, and the faults by seed."""
    counts, faults = Counter(), {}
    for seed in seeds:
        try:
            with warnings.catch_warnings(action="error"):
                for case, plan in trials(seed):
                    counts.update(["plans", *({n.cause for n in plan.notices} or ["no notice"])])
                    if found := audit(case, plan):
                        faults[seed] = found
        except Exception:
            faults[seed] = [traceback.format_exc(limit=-2)]
    return counts, faults


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=5000)
    parser.add_argument("--first", type=int, default=0, help="the first case's seed")
    arguments = parser.parse_args()
    counts, faults = run(range(arguments.first, arguments.first + arguments.cases))
    for seed, found in faults.items():
        print(f"seed {seed}: {'; '.join(found)}")
    print(", ".join(f"{name} {count}" for name, count in counts.most_common()))
    print(f"{len(faults)} of {arguments.cases} cases have faults")
    return int(bool(faults) or counts[Cause.NOT_OPTIMISED] > MOST_NOT_OPTIMISED * counts["plans"])


if __name__ == "__main__":
    sys.exit(main())
