"""Check the install for a cab: `python -m hil_tests.installs`. It downloads packages."""

import subprocess
import sys
import tempfile
from os import environ
from pathlib import Path

ROOT = Path(__file__).parents[1]
PIP = (sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check")
PINNED = ("-c", ROOT / "constraints.txt")
PI_PLATFORMS = [f"--platform=manylinux_2_{minor}_aarch64" for minor in range(17, 37)]


def run(*command, **variables):
    subprocess.run(command, check=True, cwd=ROOT, env=environ | variables)


def resolves_to_wheels_for_a_pi(folder):
    run(*PIP, "wheel", "--no-deps", "-w", folder / "ours", ROOT, COASTWISE_FOR="pi")
    (wheel,) = (folder / "ours").iterdir()
    only_wheels = ("--only-binary=:all:", "--platform=manylinux2014_aarch64", *PI_PLATFORMS)
    run(*PIP, "download", *only_wheels, *PINNED, "-d", folder / "pi", wheel)
    found = list((folder / "pi").iterdir())
    assert all(path.name.endswith(("aarch64.whl", "any.whl")) for path in found), found
    megabytes = sum(path.stat().st_size for path in found) / 1e6
    print(f"{wheel.name} and what it needs: {len(found)} wheels, {megabytes:.0f} MB")


def runs_against_a_full_bench(folder):
    run(sys.executable, "-m", "venv", folder / "cab")
    python = folder / "cab" / "bin" / "python"
    run(python, *PIP[1:], "install", *PINNED, ROOT)
    (folder / "bench.toml").write_text(
        f"version = 1\nspeed = 40\nslack_s = 2\nunit.python = '{python}'\n"
        "link = {kind = 'can', port = 'virtual'}"
    )
    bench = (f"--bench={folder / 'bench.toml'}", f"--bench-report={folder / 'report'}")
    run(sys.executable, "-m", "pytest", "-q", "hil_tests/bench", *bench, PYTHONPATH="")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        resolves_to_wheels_for_a_pi(Path(name))
        runs_against_a_full_bench(Path(name))
