"""Time a full forecast for 200 and for 2,000 trains: `python -m benchmarks.forecast`."""

import math
import sys
import time

from msgspec.structs import replace

from ground_sim.scenario.network import EXAMPLES, load_network_scenario
from ground_sim.train.network_train import LIGHT
from ground_sim.world.routed_railway import RoutedRailway
from wayside.centre import Centre, Duties
from wayside.forecast.forecast import Forecast

_LONGEST_S = 1.0
_MOST_TIMES = 12.0
_REPEATS = 5


def centre_with(trains: int) -> Centre:
    """The corridor's timetable, repeated; half an hour in, so that trains are running and late."""
    scenario = load_network_scenario(EXAMPLES / "corridor.toml")
    entries = scenario.network.file.services
    services = tuple(
        replace(entry, count=len(range(k, trains, len(entries)))) for k, entry in enumerate(entries)
    )
    scenario = scenario.varied(services=services, dispatching=False)
    railway = RoutedRailway(scenario, LIGHT, 0, 2.0)
    return railway.run(railway.new_centre(Duties(False, math.inf)), 1800)


def forecast_s(centre: Centre) -> float:
    """The graph, every event's time and interval, and the conflicts, for all trains."""
    began_s = time.process_time()
    Forecast(centre.traffic, list(centre.traffic.runs.values()), centre.now_s)
    return time.process_time() - began_s


def main() -> int:
    centres = []
    for trains in (200, 2000):
        gone = trains - len(centre_with(trains).traffic.runs)
        centres.append(centre_with(trains + gone))
    rounds = [[forecast_s(centre) for centre in centres] for _ in range(_REPEATS)]
    few_s, many_s = (sorted(times_s)[_REPEATS // 2] for times_s in zip(*rounds, strict=True))
    for centre, took_s in zip(centres, (few_s, many_s), strict=True):
        runs = centre.traffic.runs.values()
        events = sum(len(run.path.events) - len(run.passed_s) for run in runs)
        print(f"Forecast for {len(runs):5,} trains, {events:6,} events: {took_s:.3f} s of CPU time")
    print(f"That is {many_s / few_s:.1f} times as long (at most {_MOST_TIMES:g} may be)")
    return int(many_s >= _LONGEST_S or many_s > _MOST_TIMES * few_s)


if __name__ == "__main__":
    sys.exit(main())
