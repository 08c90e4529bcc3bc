"""An MCP2515 at the level of SPI bytes and registers, as far as sending goes.

A frame is acknowledged only if the chip's registers and its crystal give the bus's bit rate.
"""

import machine

CANSTAT, CANCTRL, TEC, EFLG, TXB0CTRL = 0x0E, 0x0F, 0x1C, 0x2D, 0x30
CNF3, CNF2, CNF1 = 0x28, 0x29, 0x2A


class Mcp2515Model:
    def __init__(self, crystal_hz, bus_bitrate, on_frame, select_pin=17):
        self._crystal_hz, self._bus_bitrate, self._on_frame = crystal_hz, bus_bitrate, on_frame
        self.present, self.acknowledged, self.shorted = True, True, False
        self._command, self._selected = [], False
        self.reset()
        machine.spi_devices[0] = self
        machine.wires[select_pin].on_change = self._on_select

    def reset(self):
        self.registers = bytearray(128)
        self.registers[CANSTAT], self.registers[CANCTRL] = 0x80, 0x87

    def bitrate(self):
        """0 for a timing that the data sheet forbids."""
        cnf3, cnf2, cnf1 = self.registers[CNF3 : CNF1 + 1]
        propagation, phase1 = (cnf2 & 7) + 1, (cnf2 >> 3 & 7) + 1
        phase2 = (cnf3 & 7) + 1 if cnf2 & 0x80 else max(phase1, 2)
        if phase2 < 2 or propagation + phase1 < phase2 or phase2 <= (cnf1 >> 6) + 1:
            return 0
        return self._crystal_hz / (2 * ((cnf1 & 63) + 1) * (1 + propagation + phase1 + phase2))

    def exchange(self, byte):
        assert self._selected
        if not self.present:
            return 0
        command = self._command
        command.append(byte)
        kind, count = command[0], len(command)
        if kind == 0x03 and count > 2:
            return self.registers[command[1] + count - 3]
        if kind == 0x02 and count > 2:
            self._store(command[1] + count - 3, byte)
        elif kind == 0x05 and count == 4:
            self._store(command[1], self.registers[command[1]] & ~command[2] | byte & command[2])
        elif kind == 0x40 and count > 1:
            self._store(TXB0CTRL + count - 1, byte)
        return 0

    def _on_select(self, level):
        self._selected = not level
        if level and self._command:
            kind = self._command[0]
            assert kind in (0xC0, 0x81, 0x02, 0x03, 0x05, 0x40)
            if kind == 0xC0:
                self.reset()
            elif kind == 0x81:
                self.registers[TXB0CTRL] |= 0x08
            self._transmit()
        self._command = []

    def _store(self, address, value):
        registers = self.registers
        if CNF3 <= address <= CNF1 and registers[CANSTAT] >> 5 != 4:
            return  # only in configuration mode
        assert not (TXB0CTRL < address < 0x3E and registers[TXB0CTRL] & 0x08), "buffer in use"
        registers[address] = value
        if address == CANCTRL:
            registers[CANSTAT] = value & 0xE0

    def _transmit(self):
        registers = self.registers
        if not registers[TXB0CTRL] & 0x08 or registers[CANSTAT] >> 5 or registers[EFLG] & 0x20:
            return
        if self.shorted:
            registers[TEC] = min(registers[TEC] + 8, 255)
            registers[EFLG] |= 0x20 if registers[TEC] == 255 else 0
        elif self.acknowledged and self.bitrate() == self._bus_bitrate:
            assert not registers[0x32] & 0x08 and not registers[0x35] & 0x40  # extended, remote
            registers[TXB0CTRL] &= ~0x08
            data = bytes(registers[0x36 : 0x36 + (registers[0x35] & 15)])
            self._on_frame(registers[0x31] << 3 | registers[0x32] >> 5, data)
