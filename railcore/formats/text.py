"""The one place where a user's file becomes text, and where results become files."""

import codecs
import csv
import os
import re
import shutil
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from railcore.errors import InputError
from railcore.formats.drafts import draft_name, unfinished
from railcore.formats.notes import note
from railcore.formats.overwriting import check_replaceable, kind_of, kind_of_file, mark_input

MAX_BYTES = 64 * 2**20
ENCODING_VARIABLE = "COASTWISE_ENCODING"
_OTHER_SCRIPT = re.compile(rb"[\x80-\xff]{3}|[\xc2-\xdf][\x80-\xbf]")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

_FORMULA_MARKS = tuple("=+-@\t\r")

PathLike = str | os.PathLike[str]
Row = Sequence[str | float | None]


def encoding_of(start: bytes) -> str:
    """From the first four bytes of a file."""
    encoding = next((name for mark, name in _MARKS if start.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in start[:2]:
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    return encoding


def read_bytes(path: PathLike, first: int | None = None) -> bytes:
    """A whole file within the limit on size, or only its `first` bytes. A look at the first
    bytes, to learn what a file is, does not make it an input."""
    if first is None:
        mark_input(Path(path))
    try:
        with Path(path).open("rb") as file:
            size = os.fstat(file.fileno()).st_size  # 0 for a pipe
            too_large = first is None and size > MAX_BYTES
            data = b"" if too_large else file.read(first or size or MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if too_large or len(data) > MAX_BYTES:
        raise InputError(f"{path}: larger than the limit of {MAX_BYTES // 2**20} MiB")
    return data


def opening(path: PathLike) -> str:
    """Roughly how a file begins, to tell its format by."""
    data = read_bytes(path, 2**14)
    return data.decode(encoding_of(data), "replace").lstrip("\ufeff \t\r\n")


def read_text(path: PathLike, code_pages: bool = False) -> str:
    """Read UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, and any line ending.
    `code_pages` is for formats that programs also save in the system's code page."""
    return decoded(read_bytes(path), path, code_pages)


def _from_code_page(data: bytes, path: object) -> str | None:
    """In the code page that the user names. Failing that, only where the Western and Central
    European ones agree and the text cannot well be in another script."""
    if named := os.environ.get(ENCODING_VARIABLE):
        try:
            return data.decode(named)
        except (LookupError, ValueError) as error:
            raise InputError(f"{path}: {ENCODING_VARIABLE}={named}: {error}") from None
    text = data.decode("cp1252", "replace")
    if "\ufffd" in text or text != data.decode("cp1250", "replace") or _OTHER_SCRIPT.search(data):
        return None
    note(path, f"not UTF-8: read as Windows-1252; {ENCODING_VARIABLE} can name another code page")
    return text


def decoded(data: bytes, path: object, code_pages: bool = False) -> str:
    encoding = encoding_of(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        code_pages &= encoding == "utf-8" and not data.startswith(codecs.BOM_UTF8)
        if not (code_pages and (text := _from_code_page(data, path) or "")):
            line = data.count(b"\n", 0, error.start) + 1
            other = f", or name its code page, as in {ENCODING_VARIABLE}=cp1252" * code_pages
            raise InputError(
                f"{path}: line {line}: byte 0x{data[error.start]:02X} is not {encoding.upper()} "
                f"text; save the file as UTF-8{other}"
            ) from None
    return tidied(text, path)


def tidied(text: str, path: object) -> str:
    """Without marks at either end, and with plain line endings. Empty text is refused."""
    text = text.lstrip("\ufeff").rstrip("\x1a\0").replace("\r\n", "\n").replace("\r", "\n")
    if not text.strip():
        raise InputError(f"{path}: the file is empty")
    return text


@contextmanager
def replacing(path: PathLike, state: bool = False) -> Iterator[Path]:
    """A path to write to, with the same suffix. It becomes `path` only if all goes well, and only
    if `overwriting` allows it. `state` is for a file that the program itself keeps and reads back,
    such as a bookmark, which that rule does not cover."""
    named = Path(path)
    try:
        if named.exists() and not named.is_file():  # a pipe or a device cannot be replaced
            yield named
            return
        if not state:
            check_replaceable(named)
        target = Path(os.path.realpath(named))
        with unfinished() as drafts:
            drafts.append(draft := target.with_name(draft_name(named.suffix)))
            yield draft
            if target.exists():
                if not state:
                    check_replaceable(named, kind_of_file(draft) or "an empty file")
                shutil.copymode(target, draft)
            draft.replace(target)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def write_bytes(path: PathLike, data: bytes, state: bool = False) -> None:
    """Write a file whole, or leave what was there."""
    with replacing(path, state) as draft:
        draft.write_bytes(data)


def check_folder(folder: Path, names: Collection[str] | None = None) -> None:
    """Refuse a folder that holds one of these names, or without names anything at all."""
    try:
        held = sorted(path.name for path in folder.iterdir()) if os.path.lexists(folder) else []
        present = held if names is None else [n for n in names if os.path.lexists(folder / n)]
    except OSError as error:
        raise InputError(f"{folder}: cannot be used as a folder: {error.strerror}") from None
    if present:
        raise InputError(f"{folder}: already holds {present[0]}; name a new or empty folder")


@contextmanager
def filling(folder: Path, beside_others: bool = False) -> Iterator[Path]:
    """A folder to write in. What it holds moves to `folder` only if all goes well, and only if
    nothing there would be replaced. Until then not even the parents of `folder` are made."""
    check_folder(folder, () if beside_others else None)
    target = Path(os.path.realpath(folder))
    base = next(place for place in (target, *target.parents) if os.path.lexists(place))
    try:
        with unfinished() as drafts:
            drafts.append(top := base / draft_name())
            (draft := top / target.relative_to(base)).mkdir(parents=True)
            yield draft
            check_folder(base, names := sorted(path.name for path in top.iterdir()))
            for name in names:
                drafts.append(base / name)
                (top / name).rename(base / name)
            del drafts[1:]
    except OSError as error:
        raise InputError(f"{folder}: cannot be used as a folder: {error.strerror}") from None


def write_folder(folder: Path, files: Mapping[str, bytes], beside_others: bool = False) -> None:
    """Write all the files or none. A name may lie in a folder of its own, as in `trips/1.csv`."""
    check_folder(folder, files)
    with filling(folder, beside_others) as draft:
        for name, data in files.items():
            (draft / name).parent.mkdir(parents=True, exist_ok=True)
            (draft / name).write_bytes(data)


def as_text_cell(text: str) -> str:
    """Text that a spreadsheet would run as a formula is quoted with an apostrophe."""
    return f"'{text}" if text.startswith(_FORMULA_MARKS) else text


def check_table(path: PathLike, header: Sequence[str]) -> None:
    """Refuse now what `csv_rows` would refuse once all the rows are worked out."""
    check_replaceable(Path(path), kind_of(f"{','.join(header)}\n".encode()))


@contextmanager
def csv_rows(path: PathLike, header: Sequence[str]) -> Iterator[Callable[[Row], None]]:
    """Yields a function that writes one row."""
    check_table(path, header)
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")

        def write(row: Row) -> None:
            writer.writerow(as_text_cell(cell) if isinstance(cell, str) else cell for cell in row)

        write(header)
        yield write


def write_csv(path: PathLike, header: Sequence[str], rows: Iterable[Row]) -> None:
    with csv_rows(path, header) as write:
        for row in rows:
            write(row)
