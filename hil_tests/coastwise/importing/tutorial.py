"""Run the commands of the tutorial as they are written."""

import os
import re
import signal
import subprocess
import sys
from contextlib import closing
from pathlib import Path

from ground_sim.bench.screen_feed import ScreenFeed
from hil_tests.waiting import wait_for

ROOT = Path(__file__).parents[3]
STEPS = re.findall(r"```sh\n(.*?)```", (ROOT / "docs" / "tutorial.md").read_text(), re.DOTALL)


def start(step, folder):
    if not (folder / "examples").exists():
        (folder / "examples").symlink_to(ROOT / "examples")
    env = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen(["bash", "-ec", step], cwd=folder, env=env, **pipes)


def output_of(step, folder):
    out, errors = (process := start(step, folder)).communicate(timeout=900)
    assert process.returncode == 0, errors
    return out


def first_advice(step, folder):
    """What the driver's page shows first. The trip is then ended as with Ctrl-C."""
    process, screens = start(f"exec {step}", folder), []
    try:
        address = next(
            found[0] for line in process.stderr if (found := re.search(r"http\S+", line))
        )
        with closing(ScreenFeed(address, screens.append)):
            return wait_for(
                lambda: next((s.advice for s in screens if s and s.advice.action), None)
            )
    finally:
        process.send_signal(signal.SIGTERM)
        process.communicate(timeout=60)
