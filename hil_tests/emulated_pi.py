"""Run the Pi's wheel under qemu: `python -m hil_tests.emulated_pi`. It needs Debian's apt, and
downloads packages, all into a temporary folder: nothing is installed on this machine."""

import csv
import json
import shlex
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from coastwise.analysis.bench.suite import BenchCase, run_case
from ground_sim.bench.bench_file import VIRTUAL, Bench, UnitHost
from hil_tests.installs import PINNED, PIP, build_wheel, run
from hil_tests.scenes import save_scenario, short_trip
from railcore.wire.links import LinkSettings

PLATFORMS = ["manylinux2014_aarch64", *(f"manylinux_2_{minor}_aarch64" for minor in range(17, 37))]
EXPECTED = """figures = {red_signal_stops = [0, 0], arrival_error_s = [-10, 10]}
expect = [{from_s = 10, to_s = 300, advice = "any"}]"""


def unpack_debian(folder, architecture, *packages):
    """The packages and all that they need, by an apt that has a state of its own."""
    for name in ("lists/partial", "archives/partial", "root"):
        (folder / name).mkdir(parents=True)
    (folder / "status").touch()
    settings = {"APT::Architecture": architecture, "APT::Architectures": architecture}
    settings |= {"Dir::State": folder, "Dir::State::status": folder / "status"}
    settings |= {"Dir::Cache": folder, "APT::Sandbox::User": "root", "Debug::NoLocking": 1}
    apt = ["apt-get", "-qq", *(f"-o{key}={value}" for key, value in settings.items())]
    run(*apt, "update", cwd=folder)
    run(*apt, "install", "--download-only", "--no-install-recommends", *packages, cwd=folder)
    for package in (folder / "archives").glob("*.deb"):
        run("dpkg-deb", "--extract", package, "root", cwd=folder)
    return folder / "root"


def pi_python(folder):
    """A command that is Debian's Python for arm64, with the Pi's wheel and no extra."""
    here = run("dpkg", "--print-architecture", cwd=folder).strip()
    qemu = unpack_debian(folder / "qemu", here, "qemu-user-static") / "usr/bin/qemu-aarch64-static"
    root = unpack_debian(folder / "debian", "arm64", "python3.11", "libstdc++6")
    wheel = build_wheel(folder, COASTWISE_FOR="pi")
    target = ["--only-binary=:all:", "--python-version=3.11"]
    target += [f"--platform={platform}" for platform in PLATFORMS]
    run(sys.executable, *PIP, "download", *target, *PINNED, "-d", "wheels", wheel, cwd=folder)
    wheels = list((folder / "wheels").iterdir())
    megabytes = sum(path.stat().st_size for path in wheels) / 1e6
    print(f"{wheel.name} and what it needs: {len(wheels)} wheels, {megabytes:.0f} MB")
    run(sys.executable, *PIP, "install", *target, "--no-deps", "--target=site", *wheels, cwd=folder)
    command = ["env", "-u", "OPENBLAS_CORETYPE", f"PYTHONPATH={folder / 'site'}"]
    command += [str(qemu), "-L", str(root), str(root / "usr/bin/python3.11")]
    (folder / "python").write_text(f'#!/bin/sh\nexec {shlex.join(command)} "$@"\n')
    (folder / "python").chmod(0o755)
    return folder / "python"


def planned(python, folder, name):
    command = ("-m", "coastwise", "plan", "trip.toml", "--csv", f"{name}.csv", "--json")
    net_kwh = json.loads(run(python, *command, cwd=folder))["net_kwh"]
    _, *rows = csv.reader((folder / f"{name}.csv").read_text().splitlines())
    return net_kwh, np.array([row[:3] for row in rows], float)


def main(folder):
    python = pi_python(folder)
    scenario = save_scenario(short_trip(red_until_s=170), folder, EXPECTED)
    assert run(python, "-c", "import os; print(os.uname().machine)", cwd=folder) == "aarch64\n"

    pi_kwh, pi_run = planned(python, folder, "pi")
    own_kwh, own_run = planned(sys.executable, folder, "here")
    print(f"the plan: {pi_kwh} kWh on aarch64 and {own_kwh} kWh here, in {len(pi_run)} rows")
    print("they differ by at most (m, s, km/h):", *np.abs(pi_run - own_run).max(axis=0))
    assert abs(pi_kwh - own_kwh) <= 1e-3 and np.allclose(pi_run, own_run, rtol=0, atol=0.011)

    unit, began_s = UnitHost(python=str(python)), time.monotonic()
    bench = Bench(link=LinkSettings("serial", VIRTUAL), unit=unit, speed=10, slack_s=2)
    result = run_case(BenchCase("pi", scenario, bench), folder)
    assert not result.failures, result.failures
    print(
        f"a trip over serial took {time.monotonic() - began_s:.0f} s, with a p99 of "
        f"{result.latency_p99_ms} ms from frame to screen; its log replays here with no difference"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
