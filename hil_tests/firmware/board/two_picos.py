"""A stimulus Pico wired to a sensor Pico: its arguments are LINK, IN and OUT.

The simulator's frames come from the port IN, and each odometry frame lets 100 ms pass. The
sensor's frames go to the port OUT: its serial bytes, or what a slcan adapter on its bus would send.
"""

import sys

import board_time
import machine
from mcp2515_model import Mcp2515Model

import config
import main

link, source, sink = sys.argv[1], open(sys.argv[2], "rb"), open(sys.argv[3], "wb")  # noqa: SIM115
to_stimulus, from_sensor = machine.uart_lines[0]
Mcp2515Model(
    8_000_000, 250_000, lambda number, data: from_sensor.extend(f"t{number:03X}8{data.hex()}\r")
)
config.ROLE = "stimulus"
stimulus = main.build()
config.ROLE, config.LINK, config.CAN_CRYSTAL_HZ = "sensor", link, 8_000_000
period_ends_us = stimulus_due_us = 0


def next_period():
    sink.write(from_sensor)
    from_sensor[:] = b""
    while True:
        line = source.read(15)
        if not line:
            sys.exit()
        to_stimulus.extend(line)
        if line[3:5] == b"\x01\x00":
            return


def world(until_us):
    global period_ends_us, stimulus_due_us
    while stimulus_due_us <= until_us:
        board_time.now_us = stimulus_due_us
        if stimulus_due_us >= period_ends_us:
            period_ends_us += 100_000
            next_period()
        stimulus_due_us += stimulus.poll()


board_time.world = world
main.main()
