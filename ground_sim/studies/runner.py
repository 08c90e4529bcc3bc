"""The one way to run a study's cases: on local cores or a Dask cluster, and resumably."""

import hashlib
import multiprocessing
import os
import pickle
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor, as_completed
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, Protocol, TypeVar

from railcore.errors import InputError

_Case = TypeVar("_Case")
_Result = TypeVar("_Result")
_PACKAGES = ("railcore", "onboard", "wayside", "ground_sim")
_CONNECT_WITHIN_S = 10


class Each(Protocol):
    """Like `map`. The function is top-level, and each case carries its own seed."""

    def __call__(
        self, function: Callable[[_Case], _Result], cases: Iterable[_Case], /
    ) -> Iterable[_Result]: ...


class Runner:
    """Results come in the order of the cases, so they do not depend on where they were made.
    Each is kept on disk as it finishes, until the whole study has."""

    def __init__(
        self,
        workers: int | None = None,
        scheduler: str | None = None,
        tell: Callable[[int, int, int], None] = lambda *_: None,
    ) -> None:
        """`tell` hears how many cases are done, how many of those were kept from before, and how
        many there are."""
        self._workers, self._tell = workers or _cores(), tell
        self._stack, self._kept = ExitStack(), list[Path]()
        self._executor = self._connect(scheduler) if scheduler else None

    def __enter__(self) -> "Runner":
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        self._stack.close()
        for path in self._kept if failure is None else ():
            with suppress(OSError):
                path.unlink()

    def __call__(
        self, function: Callable[[_Case], _Result], cases: Iterable[_Case], /
    ) -> list[_Result]:
        listed = list(cases)
        key = hashlib.sha256(_code_digest() + pickle.dumps((function, listed))).hexdigest()[:24]
        cache_home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
        self._kept.append(path := cache_home / "coastwise" / f"study-{key}")
        results: dict[int, _Result] = dict(_read(path))
        resumed = len(results)
        self._tell(resumed, resumed, len(listed))
        todo = {k: case for k, case in enumerate(listed) if k not in results}
        for k, result in self._finished(function, todo):
            results[k] = result
            with suppress(OSError):  # the study then merely cannot be resumed
                path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
                with path.open("ab") as file:
                    file.write(pickle.dumps((k, result)))
            self._tell(len(results), resumed, len(listed))
        return [results[k] for k in range(len(listed))]

    def _finished(
        self, function: Callable[[_Case], _Result], todo: dict[int, _Case]
    ) -> Iterator[tuple[int, _Result]]:
        if self._executor is None and min(self._workers, len(todo)) < 2:
            yield from ((k, function(case)) for k, case in todo.items())
            return
        executor = self._executor = self._executor or self._pool()
        futures = {executor.submit(function, case): k for k, case in todo.items()}
        try:
            yield from ((futures[future], future.result()) for future in as_completed(futures))
        except BrokenExecutor:
            raise InputError("a worker was killed; the same command goes on from here") from None
        finally:
            for future in futures:
                future.cancel()

    def _pool(self) -> Executor:
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        context = multiprocessing.get_context("spawn")
        lifeline, holder = context.Pipe(duplex=False)
        pool = ProcessPoolExecutor(self._workers, context, _serve_until_closed, (lifeline,))
        self._stack.callback(pool.shutdown, cancel_futures=True)
        self._stack.callback(holder.close)
        return pool

    def _connect(self, scheduler: str) -> Executor:
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                "--scheduler needs the `cluster` extra: pip install '.[cluster]'"
            ) from None
        try:
            client = self._stack.enter_context(Client(scheduler, timeout=_CONNECT_WITHIN_S))
        except (OSError, ValueError) as error:
            raise InputError(
                f"--scheduler {scheduler}: no Dask scheduler answers: {error}"
            ) from None
        theirs = client.run(_code_digest, on_error="return")
        if others := [worker for worker, digest in theirs.items() if digest != _code_digest()]:
            raise InputError(f"--scheduler {scheduler}: {others[0]} does not run this Coastwise")
        executor: Executor = client.get_executor(pure=False)
        return executor


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _serve_until_closed(lifeline: Any) -> None:
    """A worker ends as soon as its study does, however that ends."""

    def watch() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv()
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def _read(path: Path) -> Iterator[tuple[int, Any]]:
    """A torn last result is cut off, so that more can be added."""
    with suppress(OSError), path.open("r+b") as file:
        whole = 0
        with suppress(EOFError, pickle.UnpicklingError):
            while True:
                yield pickle.load(file)
                whole = file.tell()
        file.truncate(whole)


def _code_digest() -> bytes:
    """Results of other code are never mixed in."""
    root, digest = Path(__file__).parents[2], hashlib.sha256()
    for package in _PACKAGES:
        for path in sorted(
            p for p in (root / package).rglob("*") if p.suffix in (".py", ".c", ".h")
        ):
            digest.update(path.read_bytes())
    return digest.digest()
