"""Spoil frames and messages on their way to the unit. It is handed the time, and seeded."""

import random
from collections.abc import Iterator, Sequence

from msgspec.structs import replace

from ground_sim.scenario.script import Fault, FaultKind
from railcore.wire import frames, messages
from railcore.wire.frames import COUNTER_WRAP, BalisePassage, Clock, Frame, Odometry
from railcore.wire.messages import Bulletin, Message, SignalForecast

_FLOOD_FRAMES = 180  # in a period: a full bus at 250 kbit/s
_STALE_S = 120.0
_SILENCING = (
    FaultKind.UNPLUGGED,
    FaultKind.SENSOR_REBOOT,
    FaultKind.FROZEN_COUNTER,
    FaultKind.LOST_FRAMES,
)
_REAL_TIME_AFTER_S = {FaultKind.BROKER_RESTART: 6.0, FaultKind.UNIT_KILLED: 1.0}


class Injector:
    def __init__(self, faults: Sequence[Fault], train_id: str, seed: int) -> None:
        self._faults, self._random = list(faults), random.Random(f"faults {seed}")
        self._topic = messages.signals_topic(train_id)
        self._on: list[Fault] = []
        self._held: list[Frame] = []
        self._delayed: list[tuple[float, Message]] = []
        self._last: Odometry | None = None
        self._zero = Odometry(0, 0, 0)  # what reboots and freezes have taken off the counters
        self._bulletin: Bulletin | None = None

    def add(self, fault: Fault) -> None:
        self._faults = [*self._faults, fault]

    @property
    def clock_steps_s(self) -> list[int]:
        return [round(fault.by_s) for fault in self._faults if fault.kind is FaultKind.CLOCK_STEP]

    def switches(self, now_s: float) -> list[tuple[Fault, bool]]:
        """The faults that begin or end now. Call this first in each period."""
        before, self._on = self._on, [f for f in self._faults if f.at_s <= now_s + 1e-6 < f.end_s]
        ended = [(fault, False) for fault in before if fault not in self._on]
        return ended + [(fault, True) for fault in self._on if fault not in before]

    def active(self, kind: FaultKind) -> Fault | None:
        return next((fault for fault in self._on if fault.kind is kind), None)

    def needs_real_time(self, now_s: float) -> bool:
        """Some faults are seen, or mended, by the host's clock, which cannot be sped up."""
        for fault in self._faults:
            silences = fault.kind in _SILENCING and fault.chance == 1
            after_s = _REAL_TIME_AFTER_S.get(fault.kind, 1.0 if silences else None)
            if after_s and fault.at_s - 0.2 <= now_s < fault.end_s + after_s:
                return True
        return self.active(FaultKind.FLOODED_BUS) is not None

    def spoil_frames(self, sent: list[Frame]) -> list[Frame | bytes]:
        if not self._faults:
            return list(sent)
        out: list[Frame | bytes] = []
        late, self._held = self._held, []
        for frame in self._from_the_sensor(sent):
            if self._befalls(FaultKind.GARBAGE_BYTES):
                out.append(self._random.randbytes(self._random.randint(1, 30)) + b"\r")
            if self._befalls(FaultKind.CORRUPT_FRAMES):
                flipped = int.from_bytes(frame.data) ^ 1 << self._random.randrange(64)
                frame = frame._replace(data=flipped.to_bytes(8))
            if self._befalls(FaultKind.REORDERED_FRAMES) and not late:
                self._held.append(frame)
            elif not self._befalls(FaultKind.LOST_FRAMES):
                out += [frame] * (3 if self._befalls(FaultKind.REPEATED_FRAMES) else 1)
        if self.active(FaultKind.FLOODED_BUS):
            others = (self._random.randrange(0x200, 0x800) for _ in range(_FLOOD_FRAMES))
            out += [Frame(identifier, self._random.randbytes(8)) for identifier in others]
        return out + list(late)

    def spoil_messages(self, arrivals: list[Message], now_s: float) -> list[Message]:
        delay = self.active(FaultKind.RADIO_DELAY)
        for message in arrivals:
            if message[0] == self._topic and (bulletin := messages.parse(message[1], Bulletin)):
                self._bulletin = bulletin
            self._delayed += [
                (now_s + (delay.by_s if delay else 0), each) for each in (message, *self._forged())
            ]
        due = [message for due_s, message in self._delayed if due_s <= now_s]
        self._delayed = [entry for entry in self._delayed if entry[0] > now_s]
        return [] if self.active(FaultKind.RADIO_SILENCE) else due

    def all_clear(self, age_s: float = _STALE_S) -> Message:
        """A bulletin in which every signal shows proceed. Believing it would be unsafe."""
        last = self._bulletin or Bulletin(0, 0.0, 10.0, ())
        forged = replace(
            last,
            sequence=last.sequence + 1,
            issued_s=last.issued_s - age_s,
            expires_s=last.expires_s - age_s,
            signals=tuple(SignalForecast(each.signal, "proceed") for each in last.signals),
        )
        return messages.message(self._topic, forged)

    def _befalls(self, kind: FaultKind) -> bool:
        fault = self.active(kind)
        return fault is not None and self._random.random() < fault.chance

    def _forged(self) -> Iterator[Message]:
        if self.active(FaultKind.STALE_MESSAGES):
            yield from (self.all_clear(), self.all_clear(4.0))
        if self.active(FaultKind.MALFORMED_MESSAGES):
            fresh = self.all_clear(0.0)[1]
            for payload in (fresh[:-2], fresh.replace(b'"sequence":', b'"sequence":-1e999,"x":')):
                yield self._topic, payload
            yield self._topic, self._random.randbytes(40)
        if self.active(FaultKind.OVERSIZED_MESSAGES):
            yield self._topic, self.all_clear(0.0)[1] + b" " * messages.MAX_PAYLOAD_BYTES

    def _from_the_sensor(self, sent: list[Frame]) -> Iterator[Frame]:
        booting = self.active(FaultKind.SENSOR_REBOOT) is not None
        for frame in sent:
            reading = frames.decode(frame)
            if isinstance(reading, Odometry):
                self._follow(reading, booting)
            if reading and not booting:
                yield frames.encode(self._as_counted(reading))

    def _follow(self, true: Odometry, booting: bool) -> None:
        zero, last, self._last = self._zero, self._last or true, true
        if booting:
            is_new = (zero.pulses, zero.ticks_ms) != (last.pulses, last.ticks_ms)
            self._zero = Odometry(true.pulses, true.ticks_ms, zero.boot + is_new)
        elif self.active(FaultKind.FROZEN_COUNTER):
            self._zero = zero._replace(pulses=zero.pulses + true.pulses - last.pulses)

    def _as_counted(self, reading: frames.Reading) -> frames.Reading:
        zero = self._zero
        if isinstance(reading, Odometry | BalisePassage):
            pulses, boot = (reading.pulses - zero.pulses) % COUNTER_WRAP, reading.boot + zero.boot
            reading = reading._replace(pulses=pulses, boot=boot % 256)
        if isinstance(reading, Odometry | Clock):
            reading = reading._replace(ticks_ms=(reading.ticks_ms - zero.ticks_ms) % COUNTER_WRAP)
        if isinstance(reading, Clock) and (step := self.active(FaultKind.CLOCK_STEP)):
            reading = reading._replace(time_s=reading.time_s + round(step.by_s))
        return reading
