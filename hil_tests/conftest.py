"""Fixtures for all tests, and the rule that in CI a skip fails.

The one exception is for a clone with no `../shared` beside it, which is not published.
"""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"
NO_SHARED = "needs the reference data in ../shared"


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
