"""How long `coastwise --help` takes to answer."""

import statistics
import subprocess
import sys
import time
from pathlib import Path

_RUNS = 21


def main() -> None:
    command, times_s = [str(Path(sys.executable).with_name("coastwise")), "--help"], []
    for _ in range(_RUNS):
        began_s = time.perf_counter()
        subprocess.run(command, capture_output=True, check=True)
        times_s.append(time.perf_counter() - began_s)
    median_s = statistics.median(times_s)
    print(f"--help: median {median_s:.2f} s, worst {max(times_s):.2f} s of {_RUNS} (at most 0.3)")


if __name__ == "__main__":
    main()
