"""Check what users install: `python -m hil_tests.installs [wheel] [git]`. It downloads packages.

Coastwise is installed outside the checkout three times: from the wheel with extras, from the wheel
bare, as in a cab, and from a git URL.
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
    run(
        folder / "bin" / "python", *PIP, "install", "--no-compile", *PINNED, requirement, cwd=folder
    )
    return folder / "bin"


def bench(coastwise, folder, *arguments, status=0):
    result = json.loads(run(coastwise, "bench", *arguments, "--json", cwd=folder, status=status))
    suite = ElementTree.parse(folder / result["junit"]).find("testsuite")
    assert int(suite.get("failures")) == result["failed"]
    assert f"{result['passed']} passed" in (folder / result["report"]).read_text()
    print("bench", *arguments, f"-> {result['passed']} passed, {result['failed']} failed")
    return result


def demo_and_import(coastwise, folder):
    def result(*arguments):
        return json.loads(run(coastwise, *arguments, "--json", cwd=folder))

    print(f"the demo: advice saved {result('demo', '--speed', '1000')['saving_percent']} %")
    run(coastwise, "kit", "kit", cwd=folder)
    example = folder / "kit" / "examples" / "dogger"
    sources = ("--osm", example / "map.osm", "--elevation", example / "heights.csv")
    made = result("import", "gtfs", example / "feed", "--trip", "101", *sources, "--out", "line")
    assert made["signals"] and "line.png" in made["files"]
    assert result("run", made["scenario"])["arrived"]
    print(f"the import: {made['length_m']} m, and its train arrives")


def from_the_wheel(folder):
    wheel = build_wheel(folder)
    coastwise = install(f"{wheel}[bench,maps]", folder / "desk") / "coastwise"
    cab_python = install(wheel, folder / "cab") / "python"
    demo_and_import(coastwise, folder)
    assert bench(coastwise, folder)["passed"] >= 7
    gone = f"{{kind = 'can', port = '{folder / 'gone'}'}}"
    (folder / "missing.toml").write_text(f"version = 1\nlink = {gone}\nunit.link = {gone}")
    assert bench(coastwise, folder, "missing.toml", status=1)["passed"] == 0
    (folder / "cab.toml").write_text(
        f"version = 1\nspeed = 40\nslack_s = 2\nunit.python = '{cab_python}'\n"
        "link = {kind = 'can', port = 'virtual'}"
    )
    bench(coastwise, folder, "cab.toml", "--only", "frames", "--only", "sensor", "--only", "radio")
    run(coastwise, "run", "kit/faults/sensor.toml", cwd=folder)
    unit = "kit/examples/bench/onboard.toml"
    run(coastwise, "flash", "--config", unit, "--crystal", "8", "--out", "pico", cwd=folder)
    assert (folder / "pico" / "main.py").read_bytes() == (ROOT / "firmware/main.py").read_bytes()


def from_git(folder):
    """This installs the last commit, without changes that are not yet committed."""
    url = ROOT.resolve().as_uri().replace("://", "://localhost")  # an older pip needs a host
    requirement = f"coastwise[bench,maps] @ git+{url}"
    coastwise = install(requirement, folder / "desk") / "coastwise"
    demo_and_import(coastwise, folder)
    assert bench(coastwise, folder, "--only", "sensor")["passed"]


if __name__ == "__main__":
    checks = {"wheel": from_the_wheel, "git": from_git}
    for source in sys.argv[1:] or checks:
        print(f"Installed from: {source}")
        with tempfile.TemporaryDirectory() as name:
            checks[source](Path(name))
