"""A Pico's `time`: its ticks wrap at 2**30, and both are about to. Only sleeping passes time."""

_WRAP = 1 << 30
now_us = fed_us = 0
watchdog_us = None
world = None
"""Called with the time to sleep until, to do what happens meanwhile."""


class WatchdogError(BaseException):
    pass


def ticks_us():
    return (now_us - 3_000_000) % _WRAP


def ticks_ms():
    return (now_us // 1000 - 5000) % _WRAP


def ticks_add(ticks, delta):
    return (ticks + delta) % _WRAP


def ticks_diff(later, earlier):
    return (later - earlier + _WRAP // 2) % _WRAP - _WRAP // 2


def sleep_us(span_us):
    global now_us
    until_us = now_us + span_us
    if world:
        world(until_us)
    now_us = until_us
    if watchdog_us and now_us - fed_us > watchdog_us:
        raise WatchdogError


def sleep_ms(span_ms):
    sleep_us(1000 * span_ms)
