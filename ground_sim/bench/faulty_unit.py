"""Make the unit's own process misbehave on command, so that the unit itself needs no test hooks.

Each line on standard input is a fault's kind and its size; a size of 0 ends it.
"""

import os
import signal
import sys
import threading
import time

from onboard.advice.planning import Guidance, PlanRequest

_sizes: dict[str, float] = {}
_solve, _time, _time_ns = PlanRequest.solve, time.time, time.time_ns


def _faulty_solve(request: PlanRequest) -> Guidance:
    if _sizes.get("failing_planner"):
        raise RuntimeError("an injected fault")
    busy_until_s = time.monotonic() + _sizes.get("slow_planner", 0)
    while time.monotonic() < busy_until_s:  # holding the interpreter, as a slow planner would
        sum(range(1000))
    return _solve(request)


def _obey(commands: int, alive: int) -> None:
    for line in os.fdopen(commands, "rb", buffering=0):
        kind, size = line.decode().split()
        if kind == "unit_killed":
            os.kill(os.getpid(), signal.SIGKILL)
        _sizes[kind] = float(size)
    os.close(alive)


def install() -> None:
    """Standard input still ends when the commands do."""
    commands, (stand_in, alive) = os.dup(sys.stdin.fileno()), os.pipe()
    os.dup2(stand_in, sys.stdin.fileno())
    threading.Thread(target=_obey, args=(commands, alive), daemon=True).start()
    PlanRequest.solve = _faulty_solve  # type: ignore[method-assign, assignment]
    time.time = lambda: _time() + _sizes.get("clock_step", 0)
    time.time_ns = lambda: _time_ns() + round(1e9 * _sizes.get("clock_step", 0))


if __name__ == "__main__":
    import runpy

    install()
    runpy.run_module("coastwise", run_name="__main__")
