"""A Pico's `os`, as far as it names the chip."""


class Names:
    machine = "Raspberry Pi Pico with RP2040"


def uname():
    return Names
