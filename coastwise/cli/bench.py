"""`coastwise bench`: the fault table and the user's scenarios, on a virtual or a real rig."""

import signal
import sys
from pathlib import Path
from typing import Annotated

import typer

from coastwise.cli import options, watching


def bench(
    file: Annotated[
        Path | None,
        typer.Argument(metavar="[FILE]", help="A rig (TOML). Default: the virtual rig."),
    ] = None,
    scenarios: Annotated[
        list[Path] | None,
        typer.Option("--scenario", metavar="PATH", help="Also run this file or folder."),
    ] = None,
    only: Annotated[
        list[str] | None, typer.Option(metavar="WORD", help="Only those with this in their name.")
    ] = None,
    out: Annotated[Path, typer.Option(help="The folder for the reports.")] = Path("bench-report"),
    console: watching.ConsoleAddress = None,
    as_json: options.AsJson = False,
) -> None:
    """Run the fault table and your scenarios over wires, and write JUnit and HTML reports.

    FILE may also be a scenario or a folder of them, to run on the virtual rig. Exits with 1 if a
    scenario fails or the rig is missing.
    """
    import msgspec

    from coastwise.analysis.bench import reports, suite

    rig_file = suite.rig_file_of(file)
    own = [*([file] if file and not rig_file else []), *(scenarios or [])]
    cases = suite.chosen(suite.bench_cases(rig_file, own), only or [])
    reports.prepare(out)
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # tidy up as for Ctrl-C

    def announce(case: suite.BenchCase) -> None:
        print(f"[{cases.index(case) + 1}/{len(cases)}] {case.name}", file=sys.stderr, flush=True)

    results: list[suite.CaseResult] = []
    with watching.console_at(console) as server:
        try:
            for result in suite.run_cases(cases, out, announce, server):
                results.append(result)
                verdict = f"{'FAILED' if result.failures else 'passed'} {result.name}"
                lines = [f"      {verdict} in {result.wall_s:.0f} s", *result.failures]
                print(*lines, sep="\n      ", file=sys.stderr, flush=True)
        finally:  # so that an interrupted run does not leave an older, green report standing
            left = cases[len(results) :]
            results += [suite.CaseResult(case.name, ["the run was interrupted"]) for case in left]
            reports.write_junit(out, results)
            reports.write_page(out, rig_file or suite.VIRTUAL_BENCH, results)

    failed = sum(bool(result.failures) for result in results)
    if as_json:
        files = {"junit": str(out / reports.JUNIT), "report": str(out / reports.PAGE)}
        totals = {"passed": len(results) - failed, "failed": failed}
        options.print_json(totals | {"cases": msgspec.to_builtins(results)} | files)
    else:
        options.print_text(f"The report is in {out / reports.PAGE}")
        print(f"{len(results) - failed} passed, {failed} failed")
    if failed:
        raise typer.Exit(1)
