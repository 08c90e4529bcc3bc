"""What the hardware can do, and a check of config.py against it.

This imports nothing of the Pico's, so that `coastwise flash` can make the same check beforehand.
"""

PIO_HZ = 12_500_000
MOST_PULSES_PER_S = 150_000
"""The counter is exact up to this rate even if A and B are 45 degrees out of quadrature."""
_LAST_PIN = 28


class SettingError(ValueError):
    """config.py asks for something that cannot work."""


def bit_timing(crystal_hz: int, bitrate: int) -> tuple[int, int, int]:
    """CNF1, CNF2 and CNF3 of an MCP2515 for an exact rate, with 16 quanta if possible and sampling
    near 75 %."""
    if not 1_000_000 <= crystal_hz <= 25_000_000:
        raise SettingError("set CAN_CRYSTAL_HZ to the figure on the module's crystal")
    for quanta in (16, 20, 18, 15, 14, 12, 10, 9, 8, 6):
        per_bit = 2 * quanta * bitrate
        if 0 < bitrate <= 1_000_000 and crystal_hz % per_bit == 0 and crystal_hz // per_bit <= 64:
            phase2 = max((quanta + 1) // 4, 2)
            propagation = (quanta - 1 - phase2) // 2
            phase1 = quanta - 1 - phase2 - propagation
            return crystal_hz // per_bit - 1, 0x80 | phase1 - 1 << 3 | propagation - 1, phase2 - 1
    raise SettingError(f"a crystal of {crystal_hz} Hz cannot make {bitrate} bit/s")


def check(config: object) -> None:
    role, link = getattr(config, "ROLE", ""), getattr(config, "LINK", "")
    if role not in ("sensor", "stimulus") or link not in ("can", "serial"):
        raise SettingError('ROLE is "sensor" or "stimulus", and LINK "can" or "serial"')
    names = ["WHEEL_A", "WHEEL_B", "BALISE_TX", "BALISE_RX"]
    if role == "sensor" and link == "can":
        bit_timing(getattr(config, "CAN_CRYSTAL_HZ", 0), getattr(config, "CAN_BITRATE", 0))
        names += ["CAN_SCK", "CAN_MOSI", "CAN_MISO", "CAN_CS"]
    else:
        names += ["SERIAL_TX", "SERIAL_RX"]
    _check_pins(config, names)
    _check_wheel(config)


def _check_pins(config: object, names: list[str]) -> None:
    used: dict[int, str] = {}
    for name in names:
        pin = getattr(config, name)
        if not 0 <= pin <= _LAST_PIN:
            raise SettingError(f"{name} is {pin}, but the pins are GP0 to GP{_LAST_PIN}")
        if pin in used:
            raise SettingError(f"{used[pin]} and {name} are both on GP{pin}")
        used[pin] = name


def _check_wheel(config: object) -> None:
    """The defaults are for a config.py from before it had these settings."""
    diameter_mm = getattr(config, "WHEEL_DIAMETER_MM", 920)
    pulses = getattr(config, "WHEEL_PULSES_PER_TURN", 200)
    speed_kmh = getattr(config, "TOP_SPEED_KMH", 300)
    if min(diameter_mm, pulses, speed_kmh) <= 0:
        raise SettingError("the wheel's diameter, its pulses and the top speed must be above 0")
    turns_per_s = speed_kmh / 3.6 / (3.14159e-3 * diameter_mm)
    if pulses * turns_per_s > MOST_PULSES_PER_S:
        raise SettingError(
            f"{pulses} pulses a turn of a {diameter_mm} mm wheel at {speed_kmh} km/h are "
            f"{round(pulses * turns_per_s)} a second, and the firmware counts {MOST_PULSES_PER_S} "
            f"at most; use an encoder with {int(MOST_PULSES_PER_S / turns_per_s)} or fewer"
        )
