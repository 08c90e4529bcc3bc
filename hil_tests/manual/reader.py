"""A reader of the manual, who types its commands as they are written."""

import os
import re
import shlex
import signal
import subprocess
import sys
from contextlib import closing, contextmanager
from pathlib import Path
from urllib.request import urlopen

from ground_sim.bench.screen_feed import ScreenFeed
from hil_tests.waiting import wait_for

ROOT = Path(__file__).parents[2]
SET_UP = {"make demo", "make setup", "make test", ". .venv/bin/activate"}
"""Left out, because the tests already run in what these set up."""


def commands(page):
    """Those of a page's `sh` blocks, each on one line and without its comment."""
    blocks = re.findall(r"```sh\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    lines = "".join(blocks).replace("\\\n", " ").splitlines()
    typed = (" ".join(line.split(" #")[0].split()) for line in lines)
    return [command for command in typed if command and command not in SET_UP]


class Reader:
    def __init__(self, folder):
        self.folder = folder
        self._seen = {}
        (folder / "examples").symlink_to(ROOT / "examples")

    def follow(self, page):
        """What each command of a page showed. One that an earlier page had is not run again."""
        for command in commands(page):
            if command not in self._seen:
                self._seen[command] = self._type(command)
        return [self._seen[command] for command in commands(page)]

    def _type(self, command):
        words = shlex.split(command)
        if "manual" in words:
            return self._waiting_cab(command)
        if "--speed" in words:
            return self._first_advice(command)
        with self._started(command) as process:
            out, errors = process.communicate(timeout=900)
        assert process.returncode == 0, f"{command}: {errors}"
        return out

    def _first_advice(self, command):
        """A trip that is paced for a person is watched until the driver's page gives advice."""
        screens = []
        with (
            self._started(command) as process,
            closing(ScreenFeed(_drivers_page(process), screens.append)),
        ):
            return wait_for(
                lambda: next((s.advice.action for s in screens if s and s.advice.action), None)
            )

    def _waiting_cab(self, command):
        """A trip that a person drives waits for Start, so only its page is fetched."""
        with self._started(command) as process, urlopen(_drivers_page(process), timeout=60) as page:
            return page.read().decode()

    @contextmanager
    def _started(self, command):
        """If the command still runs at the end, it is ended as with Ctrl-C."""
        env = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        shell = ["bash", "-c", f"exec {command}"]
        process = subprocess.Popen(shell, cwd=self.folder, env=env, **pipes)
        try:
            yield process
        finally:
            if process.poll() is None:
                process.send_signal(signal.SIGTERM)
                process.communicate(timeout=60)


def _drivers_page(process):
    said = ""
    for line in process.stderr:
        said += line
        if found := re.search(r"driver's page is at (http\S+)", line):
            return found[1]
    raise AssertionError(f"no address was printed: {said}")
