"""Check what users install: `python -m hil_tests.installs`. It downloads packages.

The wheel is installed outside the checkout twice: with the extra `bench`, and bare, as in a cab.
"""

import json
import subprocess
import sys
import tempfile
from os import environ
from pathlib import Path
from xml.etree import ElementTree

ROOT = Path(__file__).parents[1]
PIP = ("-m", "pip", "--quiet", "--disable-pip-version-check")
PINNED = ("-c", ROOT / "constraints.txt")


def run(*command, cwd, status=0, **variables):
    environment = environ | {"PYTHONPATH": ""} | variables
    done = subprocess.run(command, cwd=cwd, env=environment, stdout=subprocess.PIPE, text=True)
    assert done.returncode == status, (command, done.stdout)
    return done.stdout


def build_wheel(folder, **variables):
    run(sys.executable, *PIP, "wheel", "--no-deps", "-w", "dist", ROOT, cwd=folder, **variables)
    (wheel,) = (folder / "dist").iterdir()
    return wheel


def install(requirement, folder):
    run(sys.executable, "-m", "venv", folder, cwd=folder.parent)
    run(folder / "bin" / "python", *PIP, "install", *PINNED, requirement, cwd=folder)
    return folder / "bin"


def main(folder):
    wheel = build_wheel(folder)
    coastwise = install(f"{wheel}[bench]", folder / "desk") / "coastwise"
    cab_python = install(wheel, folder / "cab") / "python"

    def bench(*arguments, status=0):
        result = json.loads(
            run(coastwise, "bench", *arguments, "--json", cwd=folder, status=status)
        )
        suite = ElementTree.parse(folder / result["junit"]).find("testsuite")
        assert int(suite.get("failures")) == result["failed"]
        assert f"{result['passed']} passed" in (folder / result["report"]).read_text()
        print("bench", *arguments, f"-> {result['passed']} passed, {result['failed']} failed")
        return result

    assert bench()["passed"] >= 7
    gone = f"{{kind = 'can', port = '{folder / 'gone'}'}}"
    (folder / "missing.toml").write_text(f"version = 1\nlink = {gone}\nunit.link = {gone}")
    assert bench("missing.toml", status=1)["passed"] == 0
    (folder / "cab.toml").write_text(
        f"version = 1\nspeed = 40\nslack_s = 2\nunit.python = '{cab_python}'\n"
        "link = {kind = 'can', port = 'virtual'}"
    )
    bench("cab.toml", "--only", "frames", "--only", "sensor", "--only", "radio")
    run(coastwise, "kit", "kit", cwd=folder)
    run(coastwise, "run", "kit/faults/sensor.toml", cwd=folder)
    unit = "kit/examples/bench/onboard.toml"
    run(coastwise, "flash", "--config", unit, "--crystal", "8", "--out", "pico", cwd=folder)
    assert (folder / "pico" / "main.py").read_bytes() == (ROOT / "firmware/main.py").read_bytes()
    demo = json.loads(run(coastwise, "demo", "--speed", "1000", "--json", cwd=folder))
    print(f"the kit, the firmware and the demo work; advice saved {demo['saving_percent']} %")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
