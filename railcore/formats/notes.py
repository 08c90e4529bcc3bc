"""What a reader found missing, and what it assumed: logged, unless someone is collecting."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_collector: ContextVar[list[str] | None] = ContextVar("notes", default=None)


def note(source: object, text: str) -> None:
    if (notes := _collector.get()) is None:
        logging.getLogger("railcore.formats").warning("%s: %s", source, text)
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


def some(names: list[str], most: int = 4) -> str:
    """The start of a list, for a note."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more
