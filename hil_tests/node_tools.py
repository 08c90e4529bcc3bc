"""Run the scripts in hil_tests/node, which use other people's readers and emulators."""

import json
import shutil
import subprocess
from pathlib import Path

import pytest

_FOLDER = Path(__file__).parent / "node"


def run_script(name, *arguments, given=None):
    """JSON goes in, and JSON comes out."""
    if not (shutil.which("node") and (_FOLDER / "node_modules").is_dir()):
        pytest.skip("needs Node.js, and `npm install` in hil_tests/node")
    command = ["node", _FOLDER / name, *arguments]
    done = subprocess.run(command, input=json.dumps(given), text=True, capture_output=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)
