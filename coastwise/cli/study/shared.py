"""What every study shares on the command line: where it runs, and its progress."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from ground_sim.studies.runner import Each

Workers = Annotated[
    int | None,
    typer.Option(min=1, max=1024, help="Local processes. Default: one a core."),
]
Scheduler = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Run on this Dask cluster."),
]


@contextmanager
def running(workers: int | None, scheduler: str | None) -> Iterator["Each"]:
    """A bar on a terminal; elsewhere, a line for each tenth of a long batch."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

    from ground_sim.studies.runner import Runner

    console = Console(stderr=True)
    columns = BarColumn(), MofNCompleteColumn(), TimeRemainingColumn()
    bar = Progress(*columns, console=console, transient=True, disable=not console.is_terminal)
    task = bar.add_task("", total=None)

    def tell(done: int, resumed: int, total: int) -> None:
        bar.update(task, completed=done, total=total)
        if done == resumed > 0:
            print(f"Resuming: {resumed} of {total} were done before.", file=sys.stderr)
        elif not console.is_terminal and total >= 20 and done and done % (total // 10) == 0:
            print(f"{done} of {total}", file=sys.stderr, flush=True)

    try:
        with bar, Runner(workers, scheduler, tell) as runner:
            yield runner
    except KeyboardInterrupt:
        print("Interrupted. The same command goes on from here.", file=sys.stderr)
        raise
