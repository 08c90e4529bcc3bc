"""What red signals cost the planner, in plain plans, and the energy beside a search's."""

import math
import sys
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from scipy.optimize import minimize_scalar

import railcore
from railcore.braking import service_curve
from railcore.journey import Journey, TimingPoint, end_to_end
from railcore.line import Line
from railcore.planner.signals import RedSignal
from railcore.track import Track
from railcore.train import Train

TTOBENCH = Path(__file__).resolve().parents[2] / "shared" / "data" / "ttobench"
RUNNING_S = 1700
SIGNALS = [RedSignal(3000 + 1500 * k, 300 + 65 * k) for k in range(4)]
MOST_PLAIN_PLANS = {1: 5, 4: 12}
MOST_ENERGY = 0.001
_ROUNDS = 40


def searched_kwh(
    track: Track, train: Train, journey: Journey, signals: Sequence[RedSignal]
) -> float:
    """The least energy by a search for each release point in turn, twice over and to a metre.
    Each trial is a whole plan with no signal, through timing points that stand for them."""
    line, (start, end) = Line(track, train), journey.points
    points: dict[RedSignal, TimingPoint] = {}

    def kwh(at_m: float, signal: RedSignal) -> float:
        curve = service_curve(line, train, signal.position_m)
        top_mps = float(curve.speed_mps(signal.position_m - at_m))
        points[signal] = TimingPoint(
            position_m=at_m, arrival_s=(signal.clear_s, math.inf), speed_mps=(0, top_mps)
        )
        plan = railcore.plan(track, train, replace(journey, points=(start, *points.values(), end)))
        return 1e6 if plan.notices else plan.net_kwh

    for signal in [*signals, *signals]:
        span_m = signal.position_m - 1400, signal.position_m - 100
        best = minimize_scalar(kwh, bounds=span_m, args=(signal,), options={"xatol": 1})
        least_kwh = kwh(best.x, signal)
    return least_kwh


def main(folder: Path) -> int:
    if not folder.is_dir():
        print(f"Signals benchmark not run: it needs TTOBench's files, and {folder} is not there.")
        return 0
    track = railcore.load_track(folder / "tracks" / "CH_Fribourg_Bern.json")
    train = railcore.load_train(folder / "trains" / "NL_Intercity_VIRM6.json")
    journey = end_to_end(track, RUNNING_S)
    times_ms: dict[int, list[float]] = {count: [] for count in (0, *MOST_PLAIN_PLANS)}
    for _ in range(_ROUNDS):  # in turn, so that a change in the machine's speed meets them all
        for count, taken_ms in times_ms.items():
            began_s = time.thread_time()
            railcore.plan(track, train, journey, SIGNALS[:count])
            taken_ms.append(1e3 * (time.thread_time() - began_s))
    plain_ms, missed = min(times_ms[0]), False
    print(f"a plain plan: {plain_ms:.2f} ms")
    for count, most in MOST_PLAIN_PLANS.items():
        plan, ms = railcore.plan(track, train, journey, SIGNALS[:count]), min(times_ms[count])
        above = plan.net_kwh / searched_kwh(track, train, journey, SIGNALS[:count]) - 1
        missed |= ms > most * plain_ms or above > MOST_ENERGY or bool(plan.notices)
        print(
            f"red signals {count}: {ms:.2f} ms, or {ms / plain_ms:.1f} plain plans "
            f"(at most {most}); {plan.net_kwh:.3f} kWh, {above:+.3%} on the search "
            f"(at most {MOST_ENERGY:+.1%})"
        )
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]) if sys.argv[1:] else TTOBENCH))
