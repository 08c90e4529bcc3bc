"""A bench run as JUnit XML for a CI server, and as one HTML page for a person."""

import platform
import re
from collections.abc import Sequence
from datetime import UTC, datetime
from html import escape
from importlib.metadata import version
from pathlib import Path
from urllib.parse import quote
from xml.etree import ElementTree

from coastwise.analysis.bench.suite import CaseResult
from railcore.errors import InputError
from railcore.formats.overwriting import BENCH_REPORT, check_replaceable
from railcore.formats.text import read_text, write_bytes

JUNIT, PAGE = "junit.xml", "report.html"
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff]")
_REPORT_CSS = (
    "body{font:15px system-ui;max-width:60rem;margin:2rem auto;padding:0 1rem}"
    "table{border-collapse:collapse}td,th{border-bottom:1px solid #ccc;padding:.3rem .8rem;"
    "text-align:left}pre{background:#f2f4f6;padding:1rem;white-space:pre-wrap}"
    ".failed{color:#b3261e}.passed{color:#1b6e3c}"
)


def prepare(folder: Path) -> None:
    """Refuse now, and not after the run, a folder in which the reports cannot be written."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be used as a folder: {error.strerror}") from None
    check_replaceable(folder / PAGE, BENCH_REPORT)
    check_replaceable(folder / JUNIT, "XML with the root <testsuites>")


def write_junit(folder: Path, results: Sequence[CaseResult]) -> None:
    root = ElementTree.Element("testsuites")
    totals = {
        "tests": len(results),
        "failures": sum(bool(result.failures) for result in results),
        "errors": 0,
        "skipped": 0,
        "time": round(sum(result.wall_s for result in results), 1),
        "timestamp": datetime.now(UTC).isoformat(timespec="seconds"),
        "name": "coastwise bench",
    }
    suite = ElementTree.SubElement(root, "testsuite", {k: str(v) for k, v in totals.items()})
    for result in results:
        facts = {"classname": "bench", "name": result.name, "time": str(result.wall_s)}
        case = ElementTree.SubElement(suite, "testcase", facts)
        if result.latency_p99_ms is not None:
            latency = {"name": "latency_p99_ms", "value": str(result.latency_p99_ms)}
            ElementTree.SubElement(ElementTree.SubElement(case, "properties"), "property", latency)
        if result.failures:
            failure = ElementTree.SubElement(case, "failure", message=result.failures[0])
            failure.text = "\n".join(result.failures)
    ElementTree.indent(root)
    text = _NOT_IN_XML.sub("?", ElementTree.tostring(root, "unicode"))
    write_bytes(folder / JUNIT, f'<?xml version="1.0" encoding="utf-8"?>\n{text}\n'.encode())


def write_page(folder: Path, rig_file: Path, results: Sequence[CaseResult]) -> None:
    failed = sum(bool(result.failures) for result in results)
    about = (
        f"Coastwise {version('coastwise')} on {platform.platform()}, Python "
        f"{platform.python_version()}, {datetime.now(UTC):%Y-%m-%d %H:%M} UTC"
    )
    page = (
        '<!doctype html><meta charset="utf-8"><title>Bench report</title>'
        f'<style>{_REPORT_CSS}</style><h1 class="{"failed" if failed else "passed"}">Bench report: '
        f"{len(results) - failed} passed, {failed} failed</h1><p>{escape(about)}</p>"
        f"{''.join(map(_section, sorted(results, key=lambda result: not result.failures)))}"
        f"<h2>Rig: {escape(rig_file.name)}</h2><pre>{escape(read_text(rig_file))}</pre>"
    )
    write_bytes(folder / PAGE, page.encode(errors="replace"))


def _section(result: CaseResult) -> str:
    verdict = "failed" if result.failures else "passed"
    parts = [f'<h2 class="{verdict}">{escape(result.name)}: {verdict}</h2>']
    if result.failures:
        failures = "\n".join(result.failures)
        parts.append(f"<pre>{escape(failures)}</pre>")
    parts += [f'<p>Trip log: <a href="{quote(t)}">{escape(t)}</a></p>' for t in result.trips]
    if result.latency_p99_ms is not None:
        parts.append(f"<p>Sensor frame to screen, p99: {result.latency_p99_ms:.1f} ms</p>")
    if result.reactions:
        parts.append("<table><tr><th>Fault<th>At, s<th>Advice withdrawn after, s<th>Back after, s")
        for each in result.reactions:
            cells = (each.fault.kind.value, each.fault.at_s, each.withdrawn_s, each.back_s)
            parts.append("<tr>" + "".join(f"<td>{'–' if c is None else c}" for c in cells))
        parts.append("</table>")
    if result.stand_ins:
        kinds = ", ".join(result.stand_ins)
        parts.append(f"<p>Silence stood in for {kinds}: no command is set.</p>")
    return "".join(parts)
