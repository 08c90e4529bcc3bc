"""Import from a large feed and from maps of growing size: `python -m benchmarks.imports`."""

import os
import subprocess
import sys
import tempfile
import zipfile
from itertools import chain
from pathlib import Path

import osmium
from osmium.osm import mutable

EXAMPLE = Path(__file__).parents[1] / "examples" / "dogger"
_STOP_TIMES = 2_000_000
_CALLS = 20
_NODES_A_WAY = 10
_WAYS_A_LINE = 200
_STEP_DEG = 0.0006


def large_feed(path: Path) -> Path:
    """The example, with 100,000 more trips before its own."""
    trips = range(_STOP_TIMES // _CALLS)
    more = {
        "trips.txt": (f"coast,weekday,t{k},,east\n" for k in trips),
        "stop_times.txt": (
            f"t{k},{5 + k % 18}:{2 * n:02}:00,{5 + k % 18}:{2 * n:02}:30,{'ABCD'[n % 4]},{n}\n"
            for k in trips
            for n in range(_CALLS)
        ),
    }
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for file in (EXAMPLE / "feed").iterdir():
            header, rows = file.read_text().split("\n", 1)
            with archive.open(file.name, "w") as part:
                lines = chain([f"{header}\n"], more.get(file.name, ()), [rows])
                part.writelines(line.encode() for line in lines)
    return path


def large_map(path: Path, lines: int) -> Path:
    """Lines of 100 km side by side, each joined to the next at every tenth way."""
    count = _NODES_A_WAY * _WAYS_A_LINE + 1
    with osmium.SimpleWriter(str(path)) as writer:
        for k in range(lines * count):
            line, n = divmod(k, count)
            tags = {"railway": "stop", "name": f"S{line}-{n}"} if n % 100 == 0 else {}
            place = n * _STEP_DEG, 40 + line * _STEP_DEG / 10
            writer.add_node(mutable.Node(id=k + 1, location=place, tags=tags))
        for k in range(lines * _WAYS_A_LINE):
            line, n = divmod(k, _WAYS_A_LINE)
            first, tags = (
                line * count + n * _NODES_A_WAY + 1,
                {"railway": "rail", "maxspeed": "120"},
            )
            nodes = list(range(first, first + _NODES_A_WAY + 1))
            writer.add_way(mutable.Way(id=2 * k + 1, nodes=nodes, tags=tags))
            if n % 10 == 5 and line + 1 < lines:
                writer.add_way(
                    mutable.Way(id=2 * k + 2, nodes=[first, first + count + 1], tags=tags)
                )
    return path


def measure(what: str, *arguments: object) -> None:
    command = [sys.executable, "-m", "coastwise", "import", *map(str, arguments)]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{what}: failed")
    print(
        f"{what:44}{usage.ru_utime + usage.ru_stime:6.1f} s of CPU{usage.ru_maxrss / 1e3:6.0f} MB"
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        feed = large_feed(folder / "feed.zip")
        measure("one trip of 2 million stop times", "gtfs", feed, "--trip", 101, "-o", folder / "t")
        measure("the list of that feed's day", "gtfs", feed, "--date", "2025-10-01")
        for lines in (10, 100):
            file, vias = large_map(folder / f"{lines}.pbf", lines), ("--via=S0-0", "--via=S9-2000")
            what = f"100 km from a map of {lines * _WAYS_A_LINE:,} ways"
            measure(what, "osm", file, *vias, "-o", folder / str(lines))


if __name__ == "__main__":
    main()
