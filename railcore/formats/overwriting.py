"""Which files an output may replace.

While a command runs inside `guarded()`, an output may replace only an earlier output of its own
kind. It never replaces a file that the command read, by whatever name or link.
"""

import csv
import json
import os
import re
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

from railcore.errors import InputError

MCAP_MAGIC = b"\x89MCAP0\r\n"
TRIP_LOG, PLOT, CAN_LOG = "a trip log", "a plot", "a CAN log"
BENCH_REPORT = "a bench report"
_HEAD_BYTES = 2**16
_WHOLE_BYTES = 2**24
_FILE_KINDS = {
    "a debrief": rb"<!doctype html>.{0,400}<title>Debrief: ",
    "a page of driving cards": rb"<!doctype html>.{0,9000}?<section><h1>Departure ",
    BENCH_REPORT: rb"<!doctype html>.{0,40}<title>Bench report<",
    "a web page": rb"\s*(?i:<!doctype html|<html)",
    CAN_LOG: rb"LOGG|\(\d+\.\d+\) \S+ \w+#|date [^\n]*\nbase (hex|dec)|;\$FILEVERSION",
    "a table of a run": rb"position_m,time_s,speed_kmh,(limit_kmh|force_kn),net_kwh",
    "a table of price zones": rb"from,to,price \([^\n,]*/MWh\)\r?\n",
    "a workbook or an archive": rb"PK\x03\x04",
}
_PICTURE = re.compile(rb"\x89PNG|%PDF|.{0,400}<svg", re.DOTALL)
_XML_ROOT = re.compile(rb"\s*(?:<[?!][^>]*>\s*)*<([\w:.-]+)")

_Identity = tuple[int, int]


@dataclass
class _Ledger:
    inputs: set[_Identity] = field(default_factory=set)
    outputs: dict[Path, str] = field(default_factory=dict)
    """Those that the user named, each with its flag."""
    replaced: dict[_Identity, str] = field(default_factory=dict)
    """The files that now stand where those outputs will, each with the words that named it."""


_ledgers: list[_Ledger] = []


@contextmanager
def guarded() -> Iterator[None]:
    """The span of one command, on all of its threads."""
    _ledgers.append(_Ledger())
    try:
        yield
    finally:
        _ledgers.pop()


def _identity(path: Path) -> _Identity | None:
    """The same for every name of a plain file, and None for anything else."""
    with suppress(OSError, ValueError):
        if stat.S_ISREG((status := path.stat()).st_mode):
            return status.st_dev, status.st_ino
    return None


def _is_an_input(named: str) -> InputError:
    cause = "this command reads that file; an output needs a file that no other option names"
    return InputError(f"{named}: {cause}")


def mark_input(path: Path) -> None:
    """`text.read_bytes` calls this. So must a reader that opens a user's file in another way."""
    if _ledgers and (identity := _identity(path)):
        if identity in _ledgers[-1].replaced:
            raise _is_an_input(_ledgers[-1].replaced[identity])
        _ledgers[-1].inputs.add(identity)


def claim_output(path: Path, flag: str) -> None:
    """Announce an output, so that a clash is refused before any long work is done."""
    ledger, named, place = _ledgers[-1], f"{flag} {path}", Path(os.path.realpath(path))
    identity = _identity(path)
    if identity in ledger.inputs:
        raise _is_an_input(named)
    if identity in ledger.replaced or (place in ledger.outputs and not path.is_char_device()):
        raise InputError(f"{named}: needs a file that no other option names")
    ledger.outputs[place] = flag
    if identity:
        ledger.replaced[identity] = named


def check_replaceable(path: Path, kind: str | None = None) -> None:
    """Raise unless a file of this kind may be put at `path`. None stands for any kind."""
    if not (_ledgers and (identity := _identity(path))):
        return
    named = _ledgers[-1].replaced.get(identity, str(path))
    if identity in _ledgers[-1].inputs:
        raise _is_an_input(named)
    if not path.stat().st_mode & 0o222:
        raise InputError(f"{named}: cannot be written: the file is read-only")
    if kind and (found := kind_of_file(path)) not in (None, kind):
        raise InputError(
            f"{named}: exists and is not {kind}, but {found}; name another file, or delete it first"
        )


def kind_of_file(path: Path) -> str | None:
    try:
        with path.open("rb") as file:
            return kind_of(file.read(_WHOLE_BYTES))
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def kind_of(data: bytes) -> str | None:
    """What a file holds, in words for a message, or None if it is empty. Names play no part.
    A table is known by its header and a JSON object by its keys, so a new output needs no entry."""
    head = data[:_HEAD_BYTES]
    if not data.strip(b"\0 \r\n"):
        return None
    if MCAP_MAGIC.startswith(head[: len(MCAP_MAGIC)]):
        ours = b"coastwise" in head[:64] or len(head) < 64
        return TRIP_LOG if ours else "another program's MCAP file"
    for kind, pattern in _FILE_KINDS.items():
        if re.match(pattern, head, re.DOTALL):
            return kind
    if _PICTURE.match(head):
        return PLOT if b"matplotlib.org" in head + data[-_HEAD_BYTES:] else "a picture or a PDF"
    if root := _XML_ROOT.match(head):
        return f"XML with the root <{root[1].decode()}>"
    with suppress(ValueError, RecursionError):
        if isinstance(document := json.loads(data), dict):
            return f"JSON with the keys {ascii(', '.join(list(document)[:4]))[1:-1][:80]}"
    first = head.decode("utf-8-sig", "replace").splitlines()[:1] or [""]
    if first[0].isprintable() and "\ufffd" not in first[0]:
        is_table = len(next(csv.reader(first), [])) > 1
        return f"{'a table headed' if is_table else 'text that begins'} '{first[0][:120]}'"
    return "a file of an unknown kind"
