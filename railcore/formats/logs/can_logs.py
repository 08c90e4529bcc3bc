"""The frames in a CAN tool's log, read by python-can.

Its readers of candump and ASC logs stop at the first line that they do not know, or skip it
unseen. So they are given one line at a time, in the one form that they take, and the times are
read here.
"""

import gzip
import io
import logging
import re
import struct
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator
from importlib.util import find_spec
from itertools import chain, islice, pairwise
from pathlib import Path
from typing import Any

import can

from railcore.errors import InputError
from railcore.formats.dates import utc_seconds
from railcore.formats.readers import CAN_LOG_KINDS, can_log_kind
from railcore.formats.text import encoding_of

_FLAWS = (ValueError, LookupError, EOFError, struct.error, zlib.error, can.io.blf.BLFParseError)
_LOGGED = re.compile(r"(\S+)\s+([0-9A-F]{3,8})(#(?:#\w|R\d?)?(?:\w\w)*?)(?:_\w)?(?: [RT])?", re.I)
_ON_SCREEN = re.compile(
    r"(\S+)\s+(?:[RT]X\s+[-B]\s+[-E]\s+)?([0-9A-F]{3,8})\s+\[(\d\d?)\]"
    r"(?:\s+(remote request)|((?:\s+[0-9A-F]{2}\b)*)).*",
    re.IGNORECASE,
)
_CANDUMP_LINE = re.compile(r"(?:\(([^()]*)\)\s*)?(.*)")
_ASC_EVENT = re.compile(r"(-?\d+[.,]\d+)\s+(.*)")
_ASC_FRAME = re.compile(r"\d+\s+(\S+\s+(Tx|Rx)\b|ErrorFrame)|CANFD", re.IGNORECASE)
_ERROR_FLAG, _BUS_ERROR = 0x20000000, 0x80
_LOOK_AHEAD = 400


class CanLogFile:
    def __init__(self, path: Path) -> None:
        if (kind := can_log_kind(path)) is None:
            kinds = ", ".join(CAN_LOG_KINDS)
            raise InputError(f"{path}: not a trip log (MCAP), nor named as a CAN log ({kinds})")
        if kind == ".mf4" and find_spec("asammdf") is None:
            raise InputError(f"{path}: an MF4 log needs asammdf: install coastwise's extra 'mf4'")
        logging.getLogger("can.io").setLevel(logging.ERROR)
        self.path, self.kind = path, kind
        self.cut = ""
        """Why the last reading ended early, if it did."""
        self.skipped = Counter[str]()
        """What the last reading passed over, with how often."""
        self.remark = ""
        self._bad_line = ""

    def channel(self, message: can.Message) -> str:
        """As the tool that made the log shows it: Vector's count from 1."""
        number = message.channel
        if isinstance(number, int) and self.kind in (".asc", ".blf"):
            return str(number + 1)
        return "" if number is None else str(number)

    def messages(self) -> Iterator[can.Message]:
        count, self.skipped, self._bad_line = 0, Counter(), ""
        opener: Any = gzip.open if self.path.suffix.lower() == ".gz" else open
        try:
            with opener(self.path, "rb") as file:
                for message in self._read(file):
                    if len(message.data) < min(message.dlc, 8) and not message.is_remote_frame:
                        self.skipped["torn frames"] += 1
                        continue
                    count, self._bad_line = count + 1, ""
                    yield message
            if self._bad_line:
                raise ValueError(self._bad_line)
        except (*_FLAWS, gzip.BadGzipFile, RuntimeError) as error:
            cause = str(error)[:120] or "it ends early"
            self.cut = f"cannot be read as a {self.kind} CAN log after frame {count} ({cause})"
        except OSError as error:
            raise InputError(f"{self.path}: cannot be read: {error.strerror}") from None

    def _read(self, file: Any) -> Iterable[can.Message]:
        if self.kind == ".blf":
            return can.BLFReader(file)
        if self.kind == ".mf4":
            return _mf4(file)
        encoding = encoding_of(file.read(4)).replace("utf-8", "utf-8-sig")
        file.seek(0)
        text = io.TextIOWrapper(file, encoding, "replace")
        if self.kind in (".trc", ".csv"):
            return can.TRCReader(text) if self.kind == ".trc" else can.CSVReader(text)
        stripped = ((number, line.strip(" \t\n\0\x1a")) for number, line in enumerate(text, 1))
        lines = ((number, line) for number, line in stripped if line)
        return self._asc(lines) if self.kind == ".asc" else self._candump(lines)

    def _skip(self, number: int, cause: str) -> None:
        self.skipped["lines that cannot be read"] += 1
        self._bad_line = self._bad_line or f"line {number} {cause}"

    def _candump(self, lines: Iterator[tuple[int, str]]) -> Iterator[can.Message]:
        """As `candump -l` writes it, or as `candump -t` shows it."""
        ahead = list(islice(lines, _LOOK_AHEAD))
        shown = [m for _, line in ahead if (m := re.match(r"\((\d{3}\.\d+)\).*\[\d+\]", line))]
        steps = bool(shown) and not _count_up([float(found[1]) for found in shown])
        time_s = 0.0
        for number, line in chain(ahead, lines):
            if line.startswith(("#", "//")):
                continue
            stamp, rest = _CANDUMP_LINE.fullmatch(line).groups()  # type: ignore[union-attr]
            try:
                message = _one(can.CanutilsLogReader, f"(0) {_as_logged(rest)}")
                if stamp is None:
                    self._skip(number, "has no time; record the log with `candump -l`")
                    continue
                time_s = time_s * steps + (utc_seconds(stamp) if ":" in stamp else float(stamp))
            except _FLAWS:
                self._skip(number, "is not a frame as `candump -l` writes it")
                continue
            message.timestamp = time_s
            yield message

    def _asc(self, lines: Iterator[tuple[int, str]]) -> Iterator[can.Message]:
        """`timestamps relative` counts each time from the event before, frame or not."""
        ahead = list(islice(lines, _LOOK_AHEAD))
        header = next((line.lower() for _, line in ahead if line.lower().startswith("base ")), "")
        base, steps = "dec" if "dec" in header.split() else "hex", "relative" in header
        events = (_ASC_EVENT.match(line) for _, line in ahead)
        if steps and _count_up([float(found[1].replace(",", ".")) for found in events if found]):
            steps, self.remark = False, "its times only rise: taken as absolute, despite its header"
        time_s = 0.0
        for number, line in chain(ahead, lines):
            if not (event := _ASC_EVENT.match(line)):
                continue
            time_s = time_s * steps + float(event[1].replace(",", "."))
            if not _ASC_FRAME.match(event[2]):
                self.skipped["events that are no CAN frames"] += "start" not in event[2].lower()
                continue
            try:
                message = _one(can.ASCReader, f"base {base}\n\n0.0 {event[2]}")
            except _FLAWS:
                self._skip(number, "is not a frame with its identifier as a number")
                continue
            message.timestamp = time_s
            yield message


def _count_up(times_s: list[float]) -> bool:
    """Whether these are times since a start. Times since the event before go up and down."""
    rises = sum(later > earlier for earlier, later in pairwise(times_s))
    falls = sum(later < earlier for earlier, later in pairwise(times_s))
    return rises >= 3 and rises > len(times_s) / 2 and falls <= rises / 20


def _one(reader: Any, text: str) -> can.Message:
    messages: list[can.Message] = list(reader(io.StringIO(text)))
    return messages[0]


def _as_logged(text: str) -> str:
    """A line of candump without its time, in the form of its log files."""
    if found := _LOGGED.fullmatch(text):
        channel, identifier, data = found.groups()
    elif found := _ON_SCREEN.fullmatch(text):
        channel, identifier, length, remote, shown = found.groups()
        if len(cells := (shown or "").split()) < int(length) and not remote:
            raise ValueError
        data = "#R" if remote else "#" + "#0" * (len(length) > 1) + "".join(cells[: int(length)])
    else:
        raise ValueError
    if int(identifier, 16) & _ERROR_FLAG:  # python-can takes only bus errors for error frames
        identifier = f"{_ERROR_FLAG | _BUS_ERROR:X}"
    return f"{channel} {identifier}{data}"


def _mf4(file: Any) -> Iterator[can.Message]:
    try:
        with can.MF4Reader(file) as reader:
            yield from reader
    except Exception as error:  # asammdf lets through whatever a damaged block causes
        raise ValueError(str(error)) from None
