"""`pytest hil_tests/bench --bench FILE`: the rig to test on, and its JUnit and HTML reports."""

import platform
import shutil
from datetime import UTC, datetime
from html import escape
from importlib.metadata import version
from pathlib import Path
from urllib.parse import quote

import msgspec
import pytest

from ground_sim.bench.bench_file import Bench
from railcore import InputError
from railcore.formats.settings import load_settings
from railcore.formats.text import read_text

VIRTUAL_BENCH = Path(__file__).parents[1] / "examples" / "bench" / "virtual.toml"
FAULT_TABLE = Path(__file__).parent / "bench" / "scenarios"
_ON_BOTH_LINKS = ("frames", "sensor")
_STYLE = (
    "body{font:15px system-ui;max-width:60rem;margin:2rem auto}table{border-collapse:collapse}"
    "td,th{border-bottom:1px solid #ccc;padding:.3rem .8rem;text-align:left}"
    "pre{background:#f2f4f6;padding:1rem;white-space:pre-wrap}.failed{color:#b3261e}"
)


def pytest_addoption(parser):
    parser.addoption("--bench", type=Path, help="Run the scenarios on this bench (TOML).")
    parser.addoption("--bench-report", type=Path, default=Path("bench-report"), help="Where to.")


@pytest.hookimpl(tryfirst=True)
def pytest_configure(config):
    if (path := config.option.bench) and not hasattr(config, "workerinput"):
        _load(path)
        folder = config.option.bench_report
        folder.mkdir(parents=True, exist_ok=True)
        config.option.xmlpath = config.option.xmlpath or str(folder / "junit.xml")
        config.pluginmanager.register(_Report(path, folder))


def pytest_generate_tests(metafunc):
    if "trial" not in metafunc.fixturenames:
        return
    named = metafunc.config.option.bench
    bench, trials = _load(named or VIRTUAL_BENCH), {}
    for place in (FAULT_TABLE, *bench.scenarios):
        for path in sorted(place.glob("*.toml")) if place.is_dir() else [place]:
            trials[path, bench.link.kind] = bench
            if not named and path.stem in _ON_BOTH_LINKS:
                serial = msgspec.structs.replace(bench.link, kind="serial")
                trials[path, "serial"] = msgspec.structs.replace(bench, link=serial)
    cases = [
        pytest.param((b, path), id=f"{path.stem}-{kind}") for (path, kind), b in trials.items()
    ]
    metafunc.parametrize("trial", cases)


def pytest_collection_modifyitems(config, items):
    """With a bench named, only the tests that use it say anything about it."""
    if config.option.bench:
        others = [item for item in items if "trial" not in item.fixturenames]
        config.hook.pytest_deselected(items=others)
        items[:] = [item for item in items if item not in others]


def _load(path):
    try:
        return load_settings(path, Bench)
    except InputError as error:
        raise pytest.UsageError(str(error)) from None


class _Report:
    def __init__(self, bench_file, folder):
        self._bench_file, self._folder, self._sections = bench_file, folder, []

    def pytest_runtest_logreport(self, report):
        if report.when != "call" and not report.failed:
            return
        facts, name = dict(report.user_properties), report.nodeid.rpartition("[")[2].rstrip("]")
        parts = [f'<h2 class="{report.outcome}">{escape(name)}: {report.outcome}</h2>']
        if "latency_p99_ms" in facts:
            parts.append(f"<p>Sensor frame to screen, p99: {facts['latency_p99_ms']:.1f} ms</p>")
        if rows := facts.get("reactions"):
            parts.append("<table><tr><th>Fault<th>At, s<th>Withdrawn after, s<th>Back after, s")
            for row in rows:
                parts.append("<tr>" + "".join(f"<td>{'–' if c is None else c}" for c in row))
            parts.append("</table>")
        if stand_ins := facts.get("stand_ins"):
            parts.append(f"<p>Silence stood in for {', '.join(stand_ins)}: no command is set.</p>")
        if report.failed:
            crash = getattr(report.longrepr, "reprcrash", None)
            parts.append(f"<pre>{escape(crash.message if crash else report.longreprtext)}</pre>")
            for trip in (Path(each) for each in facts.get("trips", ()) if Path(each).exists()):
                kept = Path(shutil.copy(trip, self._folder / f"{name}-{trip.name}")).name
                parts.append(f'<p>Trip log: <a href="{quote(kept)}">{escape(kept)}</a></p>')
        self._sections.append("".join(parts))

    def pytest_sessionfinish(self):
        about = (
            f"Coastwise {version('coastwise')} on {platform.platform()}, Python "
            f"{platform.python_version()}, {datetime.now(UTC):%Y-%m-%d %H:%M} UTC"
        )
        (self._folder / "report.html").write_text(
            '<!doctype html><meta charset="utf-8"><title>Bench report</title>'
            f"<style>{_STYLE}</style><h1>Bench report</h1><p>{escape(about)}</p>"
            f"<h2>Rig: {escape(self._bench_file.name)}</h2>"
            f"<pre>{escape(read_text(self._bench_file))}</pre>{''.join(self._sections)}",
            encoding="utf-8",
        )
