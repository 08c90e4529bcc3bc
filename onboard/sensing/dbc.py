"""The signals of a DBC file, each decoded alone.

Real DBC files have flaws, and cantools refuses a whole file or frame for any one of them. So this
module only finds the lines that describe a signal, and gives cantools those and nothing else.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

import cantools.database

from railcore.errors import InputError
from railcore.wire.frames import EXTENDED

LAST_STANDARD_ID = 0x7FF
_NULL_ADDRESS = 0xFE
_ENTRY = re.compile(r"^[ \t]*(BO_|SG_)[ \t]+(.*)$", re.MULTILINE)
_MESSAGE = re.compile(r"(\d{1,10})\s+([^\s:]+)")
_SIGNAL = re.compile(r"([^\s:]+)\s*(M|m\d*M?)?\s*:(.*)")
_SIGNAL_LAYOUT = re.compile(
    r"\s*(\d{1,4})\s*\|\s*(\d{1,2})\s*@\s*([01])\s*([-+])\s*\(([^,()]+),([^,()]+)\)"
    r'\s*(?:\[([^|\]]*)\|([^|\]]*)\])?\s*(?:"([^"]*)")?'
)
_NO_READING = re.compile(r"\b(sna|n/?a|not.?avail\w*|unavailable|invalid|error|fault|init)\b", re.I)


class DbcMessage(NamedTuple):
    name: str
    number: int
    """As the file writes it."""
    signals: dict[str, tuple[str, str]]
    """By name: its mark as a multiplexer or a multiplexed signal, and the rest of its line."""

    @property
    def identifier(self) -> int:
        """As in a `Frame`. Files often forget to flag an identifier that can only be extended."""
        plain = self.number % 2**29
        return plain | EXTENDED * (self.number >= EXTENDED or plain > LAST_STANDARD_ID)


class DbcSignal:
    """One signal, with the multiplexers that must select it."""

    def __init__(self, dbc: "Dbc", message: DbcMessage, name: str, depth: int = 0) -> None:
        self.message, self.name = message, f"{message.name}.{name}"
        mark, line = message.signals[name]
        try:
            if not (found := _SIGNAL_LAYOUT.match(line)) or not 0 < int(found[2]) <= 64:
                raise ValueError
            self.scale, self.offset = float(found[5]), float(found[6])
            low, high = float(found[7] or 0), float(found[8] or 0)
            start, self.length, self.unit = int(found[1]), int(found[2]), (found[9] or "").strip()
            self.signed = found[4] == "-"
            first = start if found[3] == "1" else start // 8 * 8 + 7 - start % 8
            self.bytes_needed = (first + self.length + 7) // 8
            kind = dbc.first(rf"SIG_VALTYPE_\s+{message.number}\s+{re.escape(name)}\s*:?\s*([12])")
            alone = (
                f"BO_ 1 M: {self.bytes_needed} N\n SG_ S : {start}|{self.length}@{found[3]}"
                f'{found[4]} (1,0) [0|0] "" N\n' + (f"SIG_VALTYPE_ 1 S : {kind};\n" if kind else "")
            )
            database = cantools.database.can.Database()
            database.add_dbc_string(alone)
            self._codec = database.messages[0]
            self._codec.decode_simple(bytes(self.bytes_needed))
        except (ValueError, ArithmeticError, cantools.Error):
            raise InputError(f"the DBC's line for {self.name} is faulty: {line[:80]}") from None
        self.range = (low, high) if low < high else None
        labels = dbc.first(rf"VAL_\s+{message.number}\s+{re.escape(name)}\s([^;]*)") or ""
        pairs = re.findall(r'(-?\d{1,20})\s*"([^"]*)"', labels)
        self.no_readings = {
            int(n) for n, text in pairs if _NO_READING.search(text.replace("_", " "))
        }
        """The raw values that the DBC calls invalid or not available."""
        self._selector = self._multiplexer(dbc, name, mark, depth) if mark[1:2].isdigit() else None

    def _multiplexer(
        self, dbc: "Dbc", name: str, mark: str, depth: int
    ) -> "tuple[DbcSignal, list[tuple[int, int]]]":
        signals, number = self.message.signals, self.message.number
        stated = dbc.first(rf"SG_MUL_VAL_\s+{number}\s+{re.escape(name)}\s+([^;]*)") or ""
        switches = stated.split()[:1] or [k for k, (m, _) in signals.items() if m in ("M", "m")]
        if not switches or switches[0] not in signals or depth > 8:
            raise InputError(f"{self.name} is multiplexed, but the DBC does not say by what")
        spans = [(int(a), int(b)) for a, b in re.findall(r"\b(\d+)\s*-\s*(\d+)", stated)]
        value = int(mark.strip("mM"))
        return DbcSignal(dbc, self.message, switches[0], depth + 1), spans or [(value, value)]

    def is_selected(self, data: bytes) -> bool:
        if self._selector is None:
            return True
        switch, spans = self._selector
        value = switch.raw(data) if switch.is_selected(data) else None
        return value is not None and any(low <= value <= high for low, high in spans)

    def raw(self, data: bytes) -> float | None:
        """None if the frame ends before the signal does."""
        if len(data) < self.bytes_needed:
            return None
        value = self._codec.decode_simple(data[: self.bytes_needed], scaling=False)["S"]
        assert isinstance(value, int | float)
        return value


class Dbc:
    def __init__(self, text: str) -> None:
        self._text = text
        self.messages: list[DbcMessage] = []
        signals: dict[str, tuple[str, str]] = {}
        for keyword, rest in _ENTRY.findall(text):
            if keyword == "BO_":
                signals = {}
                if found := _MESSAGE.match(rest):
                    self.messages.append(DbcMessage(found[2], int(found[1]), signals))
            elif found := _SIGNAL.match(rest):
                signals.setdefault(found[1], (found[2] or "", found[3].strip()))

    def first(self, pattern: str) -> str | None:
        """The group of the first line that begins so."""
        found = re.search(rf"^[ \t]*{pattern}", self._text, re.MULTILINE)
        return found[1] if found else None

    def names(self) -> Iterator[str]:
        return (f"{m.name}.{signal}" for m in self.messages for signal in m.signals)

    def signal(self, name: str) -> DbcSignal | None:
        """By "Message.Signal"."""
        message, _, signal = name.partition(".")
        found = next((m for m in self.messages if m.name == message and signal in m.signals), None)
        return DbcSignal(self, found, signal) if found else None

    def _attribute(self, message: DbcMessage, name: str) -> str:
        own = self.first(rf'BA_\s+"{name}"\s+BO_\s+{message.number}\s+"?([^";]*)')
        return (own or self.first(rf'BA_DEF_DEF_\s+"{name}"\s+"?([^";]*)') or "").strip()

    def period_s(self, message: DbcMessage) -> float | None:
        cycle_ms = self._attribute(message, "GenMsgCycleTime")
        return float(cycle_ms) / 1e3 or None if re.fullmatch(r"\d{1,7}(\.\d*)?", cycle_ms) else None

    def is_j1939(self, message: DbcMessage) -> bool:
        """By the file's attributes, or by the null address, which stands for any sender."""
        if not message.identifier & EXTENDED:
            return False
        form = self._attribute(message, "VFrameFormat")
        forms = re.findall(r'"([^"]*)"', self.first(r'BA_DEF_\s+BO_\s+"VFrameFormat"([^;]*)') or "")
        form = forms[int(form)] if form.isdecimal() and int(form) < len(forms) else form
        protocol = self.first(r'BA_\s+"ProtocolType"\s+"([^"]*)') or ""
        protocol = protocol or self.first(r'BA_DEF_DEF_\s+"ProtocolType"\s+"([^"]*)') or ""
        return "J1939" in f"{form} {protocol}".upper() or sender(message.number) == _NULL_ADDRESS


def pgn(identifier: int) -> int:
    """J1939's parameter group number: the identifier without priority, sender and addressee."""
    number = identifier >> 8 & 0x3FFFF
    return number if number >> 8 & 0xFF >= 0xF0 else number & 0x3FF00


def sender(identifier: int) -> int:
    return identifier & 0xFF


def j1939_has_no_reading(raw: float, length: int) -> bool:
    """J1939 keeps the top of each range for "error" and "not available": FB00 to FFFF in 16 bits,
    and the last two values of a short field."""
    if length >= 8:
        return raw >= 0xFB << (length - 8)
    return length > 1 and raw >= 2**length - 2
