"""MicroPython's `rp2` for the unix port: an assembler, and state machines.

The assembler gives the words that the PIO emulator runs in test_pio.py. A whole trip would take the
emulator an hour, so here each state machine is a model of what test_pio.py shows its program to do.
"""

import board_time
import machine

_NAMES = {"pins": 0, "x": 1, "y": 2, "isr": 6, "osr": 7, "invert": lambda source: source | 8}
_NAMES |= {"not_x": 1, "x_dec": 2, "not_y": 3, "y_dec": 4, "pin": 6, "noblock": 0}
_BLOCK = 0x20
machines = []


class PIO:
    OUT_LOW, SHIFT_RIGHT, JOIN_TX = 2, 1, 1


class Program:
    """The instructions that the firmware uses, encoded as in the RP2040's data sheet."""

    def __init__(self, source, options):
        self.options, self.words, self.wrap_target = options, [], 0
        self._labels, self._jumps = {}, {}
        names = {
            "label": lambda name: self._labels.update({name: len(self.words)}),
            "wrap_target": lambda: setattr(self, "wrap_target", len(self.words)),
            "jmp": self._jump,
            "out": lambda target, bits: self._add(3, target << 5 | bits & 31),
            "push": lambda block=_BLOCK: self._add(4, block),
            "pull": lambda block=_BLOCK: self._add(4, 0x80 | block),
            "mov": lambda target, source: self._add(5, target << 5 | source),
            "set": lambda target, value: self._add(7, target << 5 | value),
        }
        module = source.__globals__
        kept = dict(module)
        module.clear()  # as on the Pico, a program sees nothing of its module
        module.update(_NAMES | names)
        source()
        module.clear()
        module.update(kept)
        for address, name in self._jumps.items():
            self.words[address] |= self._labels[name]
        assert len(self.words) <= 32

    def side(self, level):
        self.words[-1] |= level << 12

    def _add(self, opcode, operands):
        self.words.append(opcode << 13 | operands)
        return self

    def _jump(self, *arguments):
        self._jumps[len(self.words)] = arguments[-1]
        return self._add(0, arguments[0] << 5 if len(arguments) > 1 else 0)


def asm_pio(**options):
    return lambda source: Program(source, options)


class StateMachine:
    def __init__(self, number, program, freq, **pins):
        self.program, self.freq, self.running = program, freq, False
        self.pins = {role: pin.number for role, pin in pins.items()}
        self.put_words = None
        """Make this a list to keep the time and value of each word that is put."""
        self._half_pulses = self._stale = 0
        self._first_word, self._bursts = None, []  # start, end, pulses, and pulses played
        if "in_base" in pins:
            b = pins["jmp_pin"]
            machine.wires[self.pins["in_base"]].on_change = lambda a: self._edge(a != b.value())
        machines.append(self)

    def active(self, running):
        self.running = running

    def get(self, words):
        """The first four have waited in the queue since the last read."""
        assert self.running
        for other in machines:
            if other.running and other.pins.get("set_base") == self.pins["in_base"]:
                self._half_pulses += 2 * other.play()
        for k in range(len(words)):
            words[k] = self._stale if k < 4 else self._half_pulses
        self._stale = self._half_pulses

    def put(self, word):
        assert 0 <= word < 1 << 32 and self.tx_fifo() < 8, "this would block"
        if self.put_words is not None:
            self.put_words.append((board_time.now_us, word))
        if self._first_word is None:
            self._first_word = word
            return
        count, backwards = (self._first_word >> 1) + 1, self._first_word & 1
        start_us = max(board_time.now_us, self._bursts[-1][1] if self._bursts else 0)
        end_us = start_us + count * (4 * word + 13) * 1e6 / self.freq
        self._bursts.append([start_us, end_us, -count if backwards else count, 0])
        self._first_word = None

    def tx_fifo(self):
        waiting = sum(burst[0] > board_time.now_us for burst in self._bursts)
        return 2 * waiting + (self._first_word is not None)

    def play(self):
        """The pulses made since this was last asked."""
        made = 0
        for burst in self._bursts:
            start_us, end_us, pulses, played = burst
            share = (board_time.now_us - start_us) / (end_us - start_us)
            burst[3] = int(pulses * min(max(share, 0), 1))
            made += burst[3] - played
        self._bursts = [burst for burst in self._bursts if burst[1] > board_time.now_us]
        return made

    def _edge(self, forwards):
        self._half_pulses += 1 if forwards else -1
