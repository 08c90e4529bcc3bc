"""`pytest hil_tests/bench --bench FILE`: what `coastwise bench` runs, as tests."""

from pathlib import Path

import msgspec
import pytest

from coastwise.analysis.bench import reports, suite
from railcore import InputError


def pytest_addoption(parser):
    parser.addoption("--bench", type=Path, help="Run the scenarios on this bench (TOML).")
    parser.addoption("--bench-report", type=Path, default=Path("bench-report"), help="Where to.")


@pytest.hookimpl(tryfirst=True)
def pytest_configure(config):
    if (path := config.option.bench) and not hasattr(config, "workerinput"):
        folder = config.option.bench_report
        try:
            suite.bench_cases(path)
            reports.prepare(folder)
        except InputError as error:
            raise pytest.UsageError(str(error)) from None
        config.option.xmlpath = config.option.xmlpath or str(folder / reports.JUNIT)
        config.pluginmanager.register(_Report(path, folder))


def pytest_generate_tests(metafunc):
    if "trial" in metafunc.fixturenames:
        cases = suite.bench_cases(metafunc.config.option.bench)
        metafunc.parametrize("trial", cases, ids=[case.name for case in cases])


def pytest_collection_modifyitems(config, items):
    """With a bench named, only the tests that use it say anything about it."""
    if config.option.bench:
        others = [item for item in items if "trial" not in item.fixturenames]
        config.hook.pytest_deselected(items=others)
        items[:] = [item for item in items if item not in others]


class _Report:
    def __init__(self, bench_file, folder):
        self._bench_file, self._folder, self._results = bench_file, folder, []

    def pytest_runtest_logreport(self, report):
        if report.when == "call" and (found := dict(report.user_properties).get("result")):
            self._results.append(msgspec.json.decode(found, type=suite.CaseResult))
        elif report.failed:
            name = report.nodeid.rpartition("[")[2].rstrip("]")
            self._results.append(suite.CaseResult(name, [report.longreprtext]))

    def pytest_sessionfinish(self):
        reports.write_page(self._folder, self._bench_file, self._results)
