"""Fixtures for all tests, and the rule that in CI a skip fails.

The one exception is for a clone with no `../shared` beside it, which is not published.
"""

import json
import os
import subprocess
import sys
from itertools import cycle, groupby
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"
NO_SHARED = "needs the reference data in ../shared"
SLOW_FOLDERS = ("bench", "manual", "ground_sim")


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    """Where studies keep unfinished results."""
    os.environ["XDG_CACHE_HOME"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(scope="session")
def shared():
    if not (SHARED / "referee").is_dir():
        pytest.skip(NO_SHARED)
    return SHARED


@pytest.fixture(scope="session")
def coastwise():
    """Run the command line as a user does."""

    def run(*arguments):
        command = [sys.executable, "-m", "coastwise", *map(str, arguments)]
        return subprocess.run(command, capture_output=True, text=True, timeout=400)

    return run


@pytest.fixture(scope="session")
def result_of(coastwise):
    """The JSON of a command that must succeed."""

    def run(*arguments):
        done = coastwise(*arguments, "--json")
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    return run


def pytest_collection_modifyitems(items):
    """Each worker is handed an equal part of the list. Every part begins with its share of the slow
    files, so that the run ends on quick tests and no core stands idle."""
    workers = int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", 1))
    if workers == 1:
        return
    parts, quick = [[] for _ in range(workers)], []
    dealt = cycle(parts)
    for path, group in groupby(items, lambda item: item.path):
        tests = list(group)
        runs_commands = any("coastwise" in test.fixturenames for test in tests)
        is_slow = runs_commands or path.parent.name in SLOW_FOLDERS
        (next(dealt) if is_slow else quick).extend(tests)
    size = len(items) // workers
    items.clear()
    for part in parts:
        room = max(size - len(part), 0)
        items += part + quick[:room]
        del quick[:room]
    items += quick


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _failed_if_skipped_in_ci((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    """A whole module can be skipped too."""
    return _failed_if_skipped_in_ci((yield))


def _failed_if_skipped_in_ci(report):
    if report.skipped and os.environ.get("CI"):
        reason = report.longrepr[2]
        if SHARED.exists() or not reason.endswith(NO_SHARED):
            report.outcome, report.longrepr = "failed", f"a skip fails in CI: {reason}"
    return report
