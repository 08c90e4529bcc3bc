"""Time the planner beside IPOPT and FATROP: `python -m benchmarks.planner [--only TEXT]`."""

import importlib.util
import subprocess
import sys
from pathlib import Path

BASELINE = Path(__file__).resolve().parents[2] / "shared" / "referee" / "baseline.py"


def main() -> int:
    if not BASELINE.is_file():
        print(f"Planner benchmark not run: it needs {BASELINE}, which is not there.")
        return 0
    if importlib.util.find_spec("casadi") is None:
        print("Planner benchmark not run: it needs casadi, from the extra 'dev'.")
        return 0
    return subprocess.run([sys.executable, "-B", str(BASELINE), *sys.argv[1:]]).returncode


if __name__ == "__main__":
    sys.exit(main())
