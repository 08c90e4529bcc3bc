"""Zip archives that are read in place, with a limit on what they may unpack to."""

import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from railcore.errors import InputError
from railcore.formats.overwriting import mark_input
from railcore.formats.quantities import label
from railcore.formats.text import MAX_BYTES

MAX_UNPACKED_BYTES = 4 * 2**30
MAX_PACKING_RATIO = 200
"""For a member above `MAX_BYTES`. Real tables pack by 5 to 30 times."""
_ARCHIVE_FAULTS = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    OSError,
    NotImplementedError,
    RuntimeError,
)


def members(path: Path) -> list[str]:
    """The names of an archive's files, without those that macOS adds. The limits are checked
    against the archive's directory, which no member can then outgrow."""
    try:
        with zipfile.ZipFile(path) as archive:
            parts = [part for part in archive.infolist() if not part.is_dir()]
    except (*_ARCHIVE_FAULTS, ValueError) as error:
        cause = getattr(error, "strerror", None) or "not a zip archive, or an incomplete one"
        raise InputError(f"{path}: cannot be read: {cause}") from None
    for part in parts:
        if part.file_size > max(MAX_BYTES, MAX_PACKING_RATIO * part.compress_size):
            raise InputError(
                f"{path}: {label(part.filename)} unpacks to {part.file_size // 2**20:,} MiB, "
                f"beyond the limit of {MAX_PACKING_RATIO} times its packed size"
            )
    if sum(part.file_size for part in parts) > MAX_UNPACKED_BYTES:
        largest = label(max(parts, key=lambda part: part.file_size).filename)
        limit = f"the limit of {MAX_UNPACKED_BYTES // 2**30} GiB"
        raise InputError(f"{path}: unpacks to more than {limit}; the largest part is {largest}")
    names = (part.filename for part in parts)
    return [n for n in names if "__MACOSX" not in n and not Path(n).name.startswith(".")]


@contextmanager
def opened(path: Path, member: str) -> Iterator[IO[bytes]]:
    """A file of an archive or of a folder. Damage that shows while it is read is an InputError."""
    try:
        if path.is_dir():
            mark_input(path / member)
            with (path / member).open("rb") as file:
                yield file
        else:
            with zipfile.ZipFile(path) as archive, archive.open(member) as part:
                yield part
    except _ARCHIVE_FAULTS as error:
        cause = getattr(error, "strerror", None) or label(error)
        raise InputError(f"{path}: {label(member)}: cannot be read: {cause}") from None
