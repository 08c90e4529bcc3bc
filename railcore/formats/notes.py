"""What a reader found missing, and what it assumed: logged, unless someone is collecting."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_collector: ContextVar[list[str] | None] = ContextVar("notes", default=None)
_said: ContextVar[set[tuple[str, str]] | None] = ContextVar("said", default=None)


def note(source: object, text: str) -> None:
    if (notes := _collector.get()) is None:
        if (said := _said.get()) is None or (str(source), text) not in said:
            logging.getLogger("railcore.formats").warning("%s: %s", source, text)
        if said is not None:
            said.add((str(source), text))
    elif text not in notes:
        notes.append(text)


@contextmanager
def collected() -> Iterator[list[str]]:
    notes: list[str] = []
    token = _collector.set(notes)
    try:
        yield notes
    finally:
        _collector.reset(token)


@contextmanager
def each_once() -> Iterator[None]:
    """A command may read a file several times, but logs what it finds there only once."""
    token = _said.set(set())
    try:
        yield
    finally:
        _said.reset(token)


def some(names: list[str], most: int = 4) -> str:
    """The start of a list, for a note."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more
