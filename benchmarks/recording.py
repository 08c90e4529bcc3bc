"""Recording's memory over ten hours: the events of one trip, again and again, with a new chunk
every 0.4 s of their time, as in a cab."""

import itertools
import tempfile
import time
from pathlib import Path

import psutil
from msgspec.structs import replace

from benchmarks.long_trip import long_trip
from ground_sim.direct import DirectLoop, unit_setup
from onboard.events import Event
from onboard.recording.writer import TripWriter

_HOURS = 10
_FLUSH_EVERY_S = 0.4


def main() -> None:
    scenario, events = long_trip(0.25), list[Event]()
    DirectLoop(scenario, "ideal", 0, events.append).run()
    lap_s, by_hour_mb, flushed_s = events[-1].host_s - events[0].host_s, list[float](), 0.0
    laps = (replace(e, host_s=e.host_s + k * lap_s) for k in itertools.count() for e in events)
    with tempfile.TemporaryDirectory() as folder, Path(folder, "trip.mcap").open("wb") as file:
        writer = TripWriter(file, unit_setup(scenario, "ideal"), {})
        for event in itertools.takewhile(lambda _: len(by_hour_mb) < _HOURS, laps):
            writer.add(event)
            if event.host_s >= flushed_s + _FLUSH_EVERY_S:
                flushed_s = event.host_s
                writer.flush()
            if event.host_s >= 3600 * (len(by_hour_mb) + 1):
                by_hour_mb.append(psutil.Process().memory_info().rss / 1e6)
        began_s = time.process_time()
        writer.finish()
        finish_s, size_mb = time.process_time() - began_s, file.tell() / 1e6
    by_hour_mb.append(psutil.Process().memory_info().rss / 1e6)
    print("recording, MB after each hour and at the end:", *(f"{mb:.1f}" for mb in by_hour_mb))
    print(f"growth {max(by_hour_mb) / by_hour_mb[0] - 1:.1%} (at most 10)")
    print(f"the log takes {size_mb / _HOURS:.1f} MB an hour, and its index {finish_s:.2f} s")


if __name__ == "__main__":
    main()
