"""Files and folders that are not whole yet. A failure removes them, and so does a signal to end."""

import os
import shutil
import signal
import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_ENDING_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
_open: dict[int, tuple[int, list[Path]]] = {}
"""Each list of unfinished paths, with the process that made it: a forked worker has a copy."""


def draft_name(suffix: str = "") -> str:
    return f".part-{uuid.uuid4().hex[:12]}{suffix}"


def _remove(paths: list[Path]) -> None:
    for path in reversed(paths):
        with suppress(OSError):
            shutil.rmtree(path) if path.is_dir() and not path.is_symlink() else path.unlink()


def _remove_all_and_end(number: int, _frame: object) -> None:
    for process, paths in list(_open.values()):
        if process == os.getpid():
            _remove(paths)
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)


@contextmanager
def unfinished() -> Iterator[list[Path]]:
    """Whatever is still in this list when the block ends, or the process is told to, is removed.
    A signal that the program already handles is left to it."""
    paths: list[Path] = []
    on_main = threading.current_thread() is threading.main_thread()
    taken = [n for n in _ENDING_SIGNALS if on_main and signal.getsignal(n) is signal.SIG_DFL]
    _open[id(paths)] = os.getpid(), paths
    for number in taken:
        signal.signal(number, _remove_all_and_end)
    try:
        yield paths
    finally:
        _remove(paths)
        del _open[id(paths)]
        for number in taken:
            if signal.getsignal(number) is _remove_all_and_end:
                signal.signal(number, signal.SIG_DFL)
