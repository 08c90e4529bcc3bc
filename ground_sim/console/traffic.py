"""What went over the wires: the newest of each kind of frame and message, and how often."""

import json
from collections import deque
from typing import Any

from railcore.wire import frames
from railcore.wire.frames import Frame
from railcore.wire.messages import Message

_RATE_OVER_S = 10.0
_MOST_KINDS = 40  # a large network has a topic for each train
_LONGEST_SHOWN = 600
_LONGEST_JSON = 20_000


class _Tally:
    def __init__(self) -> None:
        self.count = 0
        self.newest: Any = None
        self.times_s: deque[float] = deque()

    def add(self, item: object, now_s: float) -> None:
        self.count, self.newest = self.count + 1, item
        self.times_s.append(now_s)
        while self.times_s[0] <= now_s - _RATE_OVER_S:
            self.times_s.popleft()


class WireTraffic:
    """Rates are in simulated time, so they are those that a cab would see."""

    def __init__(self, start_s: float) -> None:
        self._start_s = start_s
        self._frames: dict[str, _Tally] = {}
        self._messages: dict[str, _Tally] = {}

    def add_frame(self, item: Frame | bytes, now_s: float) -> None:
        if isinstance(item, bytes):
            name, shown = "Stray bytes", item.hex(" ")
        elif reading := frames.decode(item):
            self._frames.setdefault(type(reading).__name__, _Tally()).add(reading, now_s)
            return
        else:
            name, shown = "Damaged or foreign", f"{item.identifier:03X}  {item.data.hex(' ')}"
        self._frames.setdefault(name, _Tally()).add(shown, now_s)

    def add_message(self, message: Message, now_s: float) -> None:
        topic, payload = message
        if topic not in self._messages and len(self._messages) >= _MOST_KINDS:
            topic = "others"
        self._messages.setdefault(topic, _Tally()).add(payload, now_s)

    def rows(self, now_s: float) -> dict[str, list[dict[str, Any]]]:
        span_s = min(max(now_s - self._start_s, 1.0), _RATE_OVER_S)
        return {
            name: [
                {
                    "name": kind,
                    "count": tally.count,
                    "per_s": sum(at_s > now_s - span_s for at_s in tally.times_s) / span_s,
                    "text": _in_words(tally.newest),
                }
                for kind, tally in sorted(tallies.items())
            ]
            for name, tallies in (("frames", self._frames), ("messages", self._messages))
        }


def _in_words(item: frames.Reading | bytes | str) -> str:
    if isinstance(item, bytes):
        try:
            return _spelt_out(json.loads(item[:_LONGEST_JSON]), outermost=True)[:_LONGEST_SHOWN]
        except (ValueError, RecursionError):
            return item[:_LONGEST_SHOWN].decode(errors="replace")
    if isinstance(item, str):
        return item
    return _spelt_out(item._asdict(), outermost=True)


def _spelt_out(value: object, outermost: bool = False) -> str:
    if isinstance(value, dict):
        fields = [f"{name} {_spelt_out(each)}" for name, each in value.items() if each is not None]
        return "  ".join(fields) if outermost else f"({', '.join(fields)})"
    if isinstance(value, list):
        return f"[{', '.join(map(_spelt_out, value))}]"
    return str(round(value, 2) if isinstance(value, float) else value)
