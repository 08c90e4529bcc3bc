"""Fixtures for all tests, and the rule that in CI a skip fails."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    """Where studies keep unfinished results."""
    os.environ["XDG_CACHE_HOME"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(scope="session")
def shared():
    if not (SHARED / "referee").is_dir():
        pytest.skip("needs the reference data in ../shared")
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
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome, report.longrepr = "failed", f"a skip fails in CI: {report.longrepr[2]}"
    return report
