"""Run scripts beside the unchanged firmware, under MicroPython with a Pico's heap and ticks."""

import os
import subprocess
import sys
from pathlib import Path

FIRMWARE = Path(__file__).parents[2] / "firmware"
BOARD = Path(__file__).parent / "board"
TOOLS = Path(sys.executable).parent
_BOOT = "import sys, board_os, board_time\nsys.modules.update(os=board_os, time=board_time)\n"


def start(script, folder, *arguments, **options):
    """`folder` is the Pico's flash."""
    command = [TOOLS / "micropython", "-X", "heapsize=192k", "-c", _BOOT + script, *arguments]
    environment = os.environ | {"MICROPYPATH": f"{BOARD}:{FIRMWARE}"}
    return subprocess.Popen(command, cwd=folder, env=environment, text=True, **options)


def lines_from(script, folder):
    with start(script, folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as pico:
        said = pico.stdout.read()
    assert pico.returncode == 0, said
    return said.splitlines()
