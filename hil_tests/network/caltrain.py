"""A morning peak of Caltrain with everything at once: `python -m hil_tests.network.caltrain`.

It imports the trains from the reference data, and adds prices, a feeding section and disturbances.
Under each control it compares experienced drivers with advised ones, and then runs the peak over
wires, with one train on the bench, while it watches the dispatcher's page.
"""

import argparse
import json
import re
import subprocess
import sys
import tempfile
import time
import urllib.request
from contextlib import suppress
from pathlib import Path

from hil_tests.coastwise.importing.campaign import CALTRAIN, MAPS, SURVEYED, coastwise

MODES = ("no advice, experienced drivers", "connected advice", "connected advice with dispatching")
PRICES = MAPS.parent / "prices" / "entsoe_new_FI_15min_2025-10.csv"
ADDED = f"""
[prices]
file = {json.dumps(str(PRICES))}
clock_zero = 2025-10-15T00:00:00+02:00

[feeding]
between = ["Millbrae", "Palo Alto"]

[disturbances]
late_start_chance = 0.5
late_start_s = 300
long_dwell_s = 10
incident_chance = 0.02
power_loss = 0.1

[simulation]
others = "human"
"""


def imported(folder, start, end):
    day = "--date", "2024-10-16", "--from", start, "--to", end
    coastwise("import", "gtfs", CALTRAIN, "--network", *day, *SURVEYED, "--out", folder)
    with (scenario := folder / "scenario.toml").open("a") as file:
        file.write(ADDED)
    return scenario


def compared(scenario, control, runs):
    flags = "--scenario", scenario, "--control", control, "--runs", runs, "--workers", 1
    result = coastwise("study", "corridor", *flags, *(f"--mode={mode}" for mode in MODES))
    for row in result["modes"]:
        print(f"{control}, {result['trains']} trains: {row}", flush=True)
    return not any(row["violations"] for row in result["modes"])


def on_the_bench(scenario, control):
    """The other trains get the simple drivers, which are much quicker to simulate."""
    text, scenario = scenario.read_text(), scenario.with_name("bench.toml")
    scenario.write_text(text.replace('others = "human"', 'others = "light"'))
    flags = "--control", control, "--driver", "human", "--link", "can", "--speed", "50", "--json"
    command, most = [sys.executable, "-m", "coastwise", "run", scenario, *flags], 0
    said = scenario.with_name("said.txt")
    with said.open("w") as out, subprocess.Popen(command, stdout=out, stderr=out) as run:
        while run.poll() is None:
            time.sleep(5)
            if page := re.search(r"dispatcher's page is at ([^#]+)#", said.read_text()):
                state = f"{page[1]}state?route=0"
                with suppress(OSError), urllib.request.urlopen(state, timeout=30) as answer:
                    most = max(most, sum(bool(t["past"]) for t in json.load(answer)["trains"]))
    print(f"{control}, up to {most} trains on the page:\n{said.read_text()}", flush=True)
    return run.returncode == 0 and most > 1


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--from", dest="start", default="7:00")
    parser.add_argument("--to", dest="end", default="8:00")
    parser.add_argument("--runs", type=int, default=1)
    arguments, passed = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as top:
        scenario = imported(Path(top) / "peak", arguments.start, arguments.end)
        for control in ("fixed", "moving"):
            passed += compared(scenario, control, arguments.runs), on_the_bench(scenario, control)
    return not all(passed)


if __name__ == "__main__":
    sys.exit(main())
