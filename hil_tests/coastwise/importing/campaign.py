"""Drive every real trip and route from its import:
`python -m hil_tests.coastwise.importing.campaign [NAME...]`."""

import csv
import json
import subprocess
import sys
import tempfile
from pathlib import Path

from hil_tests.conftest import SHARED
from railcore.formats.gtfs.feed import Feed

MAPS, FEEDS = SHARED / "data" / "osm", SHARED / "data" / "gtfs"
CALTRAIN, SEATTLE = FEEDS / "caltrain_2024-09.zip", FEEDS / "seattle_link_2017-11.zip"
SURVEYED = (
    *("--limits", MAPS / "caltrain_limits.csv", "--elevation", MAPS / "caltrain_elevation.csv"),
    *("--along", 108, "--table-start", 90, "--line-speed", "79mph"),
)


def imports():
    for trip in (108, 805, 176):
        yield f"caltrain-{trip}", ("gtfs", CALTRAIN, "--trip", trip)
    yield "surveyed", ("gtfs", CALTRAIN, "--trip", 108, *SURVEYED)
    for trip in (35032320, 35032291, 35032536):
        yield f"seattle-{trip}", ("gtfs", SEATTLE, "--trip", trip)
    for k, known in enumerate(json.loads((MAPS / "facts.json").read_text())):
        vias = [f"--via={'43.79927,7.70059' if 'west end' in n else n}" for n in known["names"]]
        coast = MAPS / "ventimiglia_albenga.geojson", "--elevation", MAPS / "N43E007.hgt.zip"
        yield f"route-{k}", ("osm", *(coast if k > 2 else [MAPS / "vde8.2-rail.osm.pbf"]), *vias)
    yield "block", ("gtfs", SEATTLE, "--block", 4689136, "--date", "2017-11-29")


def coastwise(*arguments):
    command = [sys.executable, "-m", "coastwise", *map(str, arguments), "--json"]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


def off_the_feed_s(folder):
    """How far trip 108's true departures, and its last arrival, are from the feed's own times."""
    feed = Feed(CALTRAIN)
    booked_s = [call.departure_s for call in feed.booked([feed.trips["108"]])[0].calls]
    rows = list(csv.DictReader((folder / "run.csv").open()))
    stops_m = [row[0] for row in json.loads((folder / "track.json").read_text())["stops"]["values"]]
    left_s = [
        max(float(row["time_s"]) for row in rows if float(row["position_m"]) < stop_m + 10)
        for stop_m in stops_m
    ]
    return max(abs(true_s - due_s) for true_s, due_s in zip(left_s, booked_s, strict=True))


def main(names):
    failed = []
    with tempfile.TemporaryDirectory() as top:
        for name, arguments in (case for case in imports() if case[0] in names or not names):
            folder = Path(top) / name
            made = coastwise("import", *arguments, "--out", folder)
            run = coastwise(
                "run", made["scenario"], "--driver=literal", "--csv", folder / "run.csv"
            )
            keys = ("net_kwh", "worst_lateness_s", "overspeed_kmh", "services_arrived")
            figures = {key: run[key] for key in keys if key in run}
            figures |= {"off_the_feed_s": off_the_feed_s(folder)} if name == "surveyed" else {}
            print(name, f"{made['steepest_permil']} ‰", figures, flush=True)
            late_s = max(run["worst_lateness_s"], figures.get("off_the_feed_s", 0))
            is_safe = not (run["overspeed_kmh"] or run["signals_passed_at_danger"])
            whole = run["arrived"] and run.get("services_arrived") == made.get("services")
            failed += [] if whole and is_safe and late_s < 60 else [name]
    sys.exit(f"failed: {', '.join(failed)}" if failed else 0)


if __name__ == "__main__":
    main(sys.argv[1:])
