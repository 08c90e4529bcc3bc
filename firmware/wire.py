"""The bytes of coastwise.dbc, of the serial framing and of a balise telegram."""

ODOMETRY, BALISE_PASSAGE, HEARTBEAT = 0x100, 0x101, 0x104
COUNTER_MASK = 0xFFFFFF
LARGEST_BALISE = 0x3FFFFF
SERIAL_BYTES = 15
SYNC = b"\xa5\x5a"


def crc16(data: bytes | bytearray, start: int, end: int, crc: int = 0xFFFF) -> int:
    """CRC-16/CCITT-FALSE, a byte at a time."""
    for k in range(start, end):
        x = (crc >> 8) ^ data[k]
        x ^= x >> 4
        crc = ((crc << 8) ^ (x << 12) ^ (x << 5) ^ x) & 0xFFFF
    return crc


def counter_at(data: bytearray, at: int) -> int:
    return data[at] | data[at + 1] << 8 | data[at + 2] << 16


def counted(later: int, earlier: int) -> int:
    """The signed difference of two readings of a 24-bit counter."""
    return ((later - earlier + 0x800000) & COUNTER_MASK) - 0x800000


def pack(frame: bytearray, identifier: int, first: int, second: int, boot: int) -> None:
    """Fill ten bytes: the identifier, two fields of 24 bits, the boot counter and the checksum.
    Every frame that this firmware sends has that shape."""
    frame[0], frame[1] = identifier >> 8, identifier & 0xFF
    for k in range(3):
        frame[2 + k] = first >> 8 * k & 0xFF
        frame[5 + k] = second >> 8 * k & 0xFF
    frame[8] = boot
    frame[9] = crc16(frame, 0, 9) & 0xFF


def faults_field(bus_offs: int, bad_telegrams: int, unsent: int) -> int:
    return min(bus_offs, 255) | min(bad_telegrams, 255) << 8 | min(unsent, 255) << 16


def wrap_for_serial(line: bytearray, frame: bytearray, sequence: int) -> None:
    line[0], line[1], line[2] = SYNC[0], SYNC[1], sequence & 0xFF
    for k in range(10):
        line[3 + k] = frame[k]
    crc = crc16(line, 2, 13)
    line[13], line[14] = crc >> 8, crc & 0xFF


def telegram(number: int) -> bytes:
    body = f"BAL,{number}".encode()
    return b"$" + body + f"*{crc16(body, 0, len(body)):04X}\r\n".encode()


def balise_number(line: bytes) -> int:
    """From a telegram without its line ending; -1 if it is damaged."""
    digits = line[5:-5]
    if not (digits.isdigit() and len(digits) <= 7):
        return -1
    number = int(digits.decode())
    return number if number <= LARGEST_BALISE and telegram(number)[:-2] == line.upper() else -1
