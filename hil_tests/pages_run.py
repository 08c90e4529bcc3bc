"""Run a command that serves the console and the cab."""

import json
import subprocess
import sys
import urllib.error
import urllib.request
from contextlib import contextmanager


class ServedRun:
    def __init__(self, process):
        self.process = process
        self.console = next(line for line in process.stderr if "console is at" in line).split()[-1]
        self.cab = self.console.replace("/console#", "/#")
        self._root, self.token = self.cab.split("#token=")

    def state(self, page="cab"):
        with urllib.request.urlopen(f"{self._root}state/{page}") as response:
            return json.load(response)

    def post(self, body, token):
        """The status of the answer."""
        headers = {"Authorization": f"Bearer {token}"}
        try:
            with urllib.request.urlopen(urllib.request.Request(f"{self._root}act", body, headers)):
                return 200
        except urllib.error.HTTPError as error:
            return error.code

    def ended(self):
        """What it printed on its two streams."""
        said = self.process.stderr.read()
        assert self.process.wait() == 0, said
        return self.process.stdout.read(), said


@contextmanager
def served(*arguments, **options):
    command = [sys.executable, "-m", "coastwise", *map(str, arguments)]
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    with subprocess.Popen(command, text=True, **options) as process:
        try:
            yield ServedRun(process)
        finally:
            process.terminate()
