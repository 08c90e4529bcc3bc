"""Which frames of a vehicle's bus carry one of our inputs, and what value they give."""

import difflib
import math
from collections import Counter

from onboard.sensing.dbc import Dbc, DbcSignal, j1939_has_no_reading, pgn, sender
from railcore.errors import InputError
from railcore.formats.quantities import SPELLINGS, UNITS
from railcore.wire.frames import ERROR, EXTENDED, REMOTE, Frame

_SIGNAL_UNITS = {
    "speed": UNITS["speed"] | {"cm/s": 1e-2, "mm/s": 1e-3},
    "distance": UNITS["length"] | {"mm": 1e-3, "cm": 1e-2, "pulses": math.nan},
    "effort": UNITS["force"],
    "clock": UNITS["time"],
}
_FASTEST_MPS = 170.0
_SENDER_GONE_S = 2.5


class BusInput:
    """`text` is "Message.Signal", and may go on with a unit. `j1939` overrules the DBC."""

    def __init__(
        self, dbc: Dbc, role: str, text: str, pulse_m: float, j1939: bool | None = None
    ) -> None:
        name, _, unit = text.strip().partition(" ")
        try:
            self.signal = signal = _found(dbc, name)
            self.to_si = _to_si(role, unit.strip() or signal.unit, pulse_m)
        except InputError as error:
            raise InputError(f"{role}: {error}") from None
        self.role, self.identifier = role, signal.message.identifier
        by_pgn = dbc.is_j1939(signal.message) if j1939 is None else j1939
        self._by_pgn = by_pgn and bool(self.identifier & EXTENDED)
        self._others = {
            sender(other.identifier)
            for other in dbc.messages
            if self._by_pgn and self._same_group(other.identifier)
        } - {sender(self.identifier)}
        """The senders for which the DBC has a message of their own."""
        unset = role in ("speed", "distance") and signal.range == (0, 1)  # as editors leave it
        self._range = None if unset else signal.range
        self._wraps = role in ("distance", "balise") and signal.length < 32
        self.sender: int | None = None
        self._heard_s = -math.inf
        self.misses = Counter[str]()
        """Why frames gave no value, with how many did so."""

    def _same_group(self, identifier: int) -> bool:
        return bool(identifier & EXTENDED) and pgn(identifier) == pgn(self.identifier)

    def carries(self, identifier: int) -> bool:
        if identifier == self.identifier:
            return True
        if not self._by_pgn or identifier & (ERROR | REMOTE):
            return False
        return self._same_group(identifier) and sender(identifier) not in self._others

    def near_miss(self, identifier: int) -> str | None:
        """What a user should know of a frame that is almost the one wanted."""
        if identifier & (ERROR | REMOTE) or self.carries(identifier):
            return None
        if identifier ^ self.identifier == EXTENDED:
            form = "extended" if identifier & EXTENDED else "standard"
            return (
                f"frames with that number come with the {form} form of identifier, unlike the DBC"
            )
        if self.identifier & EXTENDED and self._same_group(identifier) and not self._by_pgn:
            return f"0x{identifier ^ EXTENDED:X} has its PGN; on such a bus set `j1939 = true`"
        return None

    def value(self, frame: Frame, host_s: float) -> float | None:
        """In SI. Of several J1939 senders, the first to give a value is followed until it falls
        silent, unless the one that the DBC names is heard."""
        signal = self.signal
        if (raw := signal.raw(frame.data)) is None:
            cause = f"have {len(frame.data)} bytes, but the signal needs {signal.bytes_needed}"
        elif not signal.is_selected(frame.data):
            cause = "are multiplexed to other signals"
        elif raw in signal.no_readings or self._j1939_lacks(raw):
            cause = "say that the value is not available"
        elif not self._is_possible(value := raw * signal.scale + signal.offset):
            cause = "give a value outside the signal's range"
        elif not self._follows(sender(frame.identifier), host_s):
            cause = "come from a second sender"
        else:
            return value * self.to_si
        self.misses[cause] += 1
        return None

    def _j1939_lacks(self, raw: float) -> bool:
        if not self._by_pgn or self.signal.signed or self._wraps or isinstance(raw, float):
            return False
        return j1939_has_no_reading(raw, self.signal.length)

    def _is_possible(self, value: float) -> bool:
        most = _FASTEST_MPS / self.to_si if self.role == "speed" else 1e15
        low, high = self._range or (-most, most)
        slack = abs(self.signal.scale) / 2  # a DBC's limits are rounded
        return abs(value) < most and low - slack <= value <= high + slack

    def _follows(self, address: int, host_s: float) -> bool:
        preferred = address in (self.sender, sender(self.identifier))
        if preferred or host_s - self._heard_s > _SENDER_GONE_S:
            self.sender, self._heard_s = address, host_s
        return address == self.sender


def _found(dbc: Dbc, name: str) -> DbcSignal:
    if signal := dbc.signal(name):
        return signal
    close = difflib.get_close_matches(name, list(dbc.names()), n=1, cutoff=0.5)
    hint = f"; did you mean '{close[0]}'?" if close else "; write Message.Signal"
    raise InputError(f"the DBC has no signal '{name}'{hint}")


def _to_si(role: str, unit: str, pulse_m: float) -> float:
    if role not in _SIGNAL_UNITS:
        return 1.0
    spelt = "".join(unit.lower().split()).replace("unit_", "").replace("kilometerperhour", "km/h")
    for known, to_si in _SIGNAL_UNITS[role].items():
        if known.lower() == SPELLINGS.get(spelt, spelt):
            return pulse_m if known == "pulses" else to_si
    choices = ", ".join(_SIGNAL_UNITS[role])
    raise InputError(f"unit '{unit}' is not known; write one of {choices} after the name")
