import binascii
import subprocess

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hil_tests.firmware import pico
from railcore.wire import frames, serial_framing
from railcore.wire.frames import BalisePassage, Frame, Heartbeat, Odometry

COUNTERS, BYTES = st.integers(0, 2**24 - 1), st.integers(0, 255)
SENSOR = """
import board_time, config, machine, main, wire
from machine import Pin
from mcp2515_model import Mcp2515Model
config.LINK, config.CAN_CRYSTAL_HZ = "can", 16_000_000
chip = Mcp2515Model(16_000_000, 250_000, lambda number, data: print(number, data.hex()))
a, b, reader = Pin(2, Pin.OUT), Pin(3, Pin.OUT), machine.uart_lines[1][0]
def turn(first, second, pulses):
    for _ in range(pulses):
        first.value(1); second.value(1); first.value(0); second.value(0)
def run(script, end_s):
    def world(until_us):
        for at_s in sorted(script):
            if 1e6 * at_s <= until_us:
                script.pop(at_s)()
        if until_us > 1e6 * end_s:
            raise KeyboardInterrupt
    board_time.world = world
    main.main()
"""


def readings(script, folder, kind):
    rows = (line.split() for line in pico.lines_from(SENSOR + script, folder))
    found = [frames.decode(Frame(int(number), bytes.fromhex(data))) for number, data in rows]
    assert None not in found
    return [reading for reading in found if isinstance(reading, kind)]


def test_frames_match_cantools_for_any_values(tmp_path):
    script = """
import wire
frame, line = bytearray(10), bytearray(15)
for text in sys.stdin:
    identifier, first, second, boot, sequence = eval(text)
    wire.pack(frame, identifier, first, second, boot)
    wire.wrap_for_serial(line, frame, sequence)
    print(line.hex())
"""
    with pico.start(script, tmp_path, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as board:

        @settings(derandomize=True, deadline=None, database=None, max_examples=500)
        @given(
            st.builds(Odometry, COUNTERS, COUNTERS, BYTES)
            | st.builds(BalisePassage, COUNTERS, st.integers(0, 2**22 - 1), BYTES)
            | st.builds(Heartbeat, COUNTERS, BYTES, BYTES, BYTES, BYTES),
            BYTES,
        )
        def agree(reading, sequence):
            name = {Odometry: "ODOMETRY", BalisePassage: "BALISE_PASSAGE", Heartbeat: "HEARTBEAT"}
            second = f"wire.faults_field{reading[1:4]}" if len(reading) == 5 else reading[1]
            call = f"wire.{name[type(reading)]}, {reading[0]}, {second}, {reading.boot}, {sequence}"
            print(call, file=board.stdin, flush=True)
            expected = serial_framing.pack(frames.encode(reading), sequence)
            assert bytes.fromhex(board.stdout.readline()) == expected

        agree()


def test_pulses_are_counted_both_ways_across_the_wrap_of_both_tick_counters(tmp_path):
    script = """
def tremble():
    for _ in range(50):
        a.value(1); a.value(0)
run({1: lambda: turn(a, b, 70), 2: tremble, 4: lambda: turn(b, a, 75)}, 7.05)
"""
    odometry = readings(script, tmp_path, Odometry)
    assert [reading.ticks_ms for reading in odometry] == list(range(100, 7001, 100))
    assert list(dict.fromkeys(reading.pulses for reading in odometry)) == [0, 70, 2**24 - 5]


@pytest.mark.parametrize(
    ("chip", "stopped"), [("RP2040", [0x40058000]), ("RP2350", [0x400D8000]), ("RP9999", [])]
)
def test_an_interrupt_stops_the_watchdog_of_this_chip_and_nothing_else(tmp_path, chip, stopped):
    script = f"""
board_os.Names.machine = "Some board with {chip}"
run({{}}, 0.05)
print([address for address, value in machine.mem32.items() if not value])
"""
    assert pico.lines_from(SENSOR + script, tmp_path) == [str(stopped)]


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("WHEEL_PULSES_PER_TURN = 10_000", "counts 150000 at most; use an encoder with 5202 or"),
        ("WHEEL_B = 17", "WHEEL_B and CAN_CS are both on GP17"),
        ("ROLE = 'both'", "ROLE is"),
    ],
)
def test_settings_that_cannot_work_are_refused_at_start(tmp_path, setting, words):
    with pytest.raises(AssertionError, match=words):
        pico.lines_from(f"{SENSOR}config.{setting}\nrun({{}}, 1)", tmp_path)


def test_a_config_without_the_wheel_s_settings_still_starts(tmp_path):
    script = "del config.WHEEL_DIAMETER_MM, config.WHEEL_PULSES_PER_TURN, config.TOP_SPEED_KMH\n"
    assert readings(script + "run({}, 0.15)", tmp_path, Odometry)


def test_telegrams_are_found_among_noise_and_bad_ones_are_counted(tmp_path):
    script = """
good = wire.telegram(4711)
assert good == b"$BAL,4711*" + TAIL
bad = good.replace(b"4711", b"4712") + good[:7] + b"$" + bytes(range(128, 256))
run({0.2: lambda: reader.extend(b"boot\\xff" + bad),
     0.3: lambda: (turn(a, b, 9), reader.extend(good[:4])),
     0.4: lambda: (turn(a, b, 5), reader.extend(good[4:]))}, 1.05)
""".replace("TAIL", repr(b"%04X\r\n" % binascii.crc_hqx(b"BAL,4711", 0xFFFF)))
    *passages, heartbeat = readings(script, tmp_path, BalisePassage | Heartbeat)
    assert [passage[:2] for passage in passages] == [(9, 4711)] * 3
    assert (heartbeat.uptime_s, heartbeat.bad_telegrams) == (1, 3)


def test_each_boot_has_a_new_number(tmp_path):
    first, second = (readings("run({}, 0.15)", tmp_path, Odometry)[0].boot for _ in range(2))
    assert second == (first + 1) % 256


@pytest.mark.parametrize(
    ("fault", "bus_offs"),
    [("acknowledged", False), ("shorted", True), ("present", False)],
)
def test_the_bus_comes_back_with_fresh_frames(tmp_path, fault, bus_offs):
    script = f"""
def flip():
    chip.{fault} = not chip.{fault}
    if not chip.present:
        chip.reset()
run({{1.05: flip, 3.05: flip}}, 4.05)
"""
    found = readings(script, tmp_path, Odometry | Heartbeat)
    ticks_ms = [reading.ticks_ms for reading in found if isinstance(reading, Odometry)]
    assert not [tick for tick in ticks_ms if 1000 < tick < 3000]
    assert ticks_ms[-7:] == list(range(3400, 4001, 100))
    assert found[-1].unsent > 10 and bool(found[-1].bus_offs) == bus_offs


def test_bit_timings_give_the_exact_rate_or_are_refused(tmp_path):
    script = """
from limits import SettingError, bit_timing
from mcp2515_model import Mcp2515Model
assert bit_timing(16_000_000, 250_000) == (0x01, 0xAC, 0x03)
for mhz in (0, 8, 12, 16):
    for rate in (125_000, 250_000, 500_000, 1_000_000):
        chip = Mcp2515Model(mhz * 1_000_000, rate, None)
        try:
            chip.registers[0x28:0x2B] = bytes(reversed(bit_timing(mhz * 1_000_000, rate)))
            assert chip.bitrate() == rate
        except SettingError as error:
            print(error)
"""
    assert pico.lines_from(script, tmp_path) == [
        *["set CAN_CRYSTAL_HZ to the figure on the module's crystal"] * 4,
        "a crystal of 8000000 Hz cannot make 1000000 bit/s",
    ]


def test_the_wrong_crystal_setting_gets_no_frame_through(tmp_path):
    assert readings("config.CAN_CRYSTAL_HZ = 8_000_000\nrun({}, 1)", tmp_path, Odometry) == []


def test_a_loop_that_hangs_meets_the_watchdog(tmp_path):
    with pytest.raises(AssertionError, match="WatchdogError"):
        readings("run({1: lambda: board_time.sleep_ms(600)}, 3)", tmp_path, Odometry)


def test_it_compiles_for_the_pico(tmp_path):
    for source in pico.FIRMWARE.glob("*.py"):
        target = tmp_path / f"{source.stem}.mpy"
        subprocess.run(
            [pico.TOOLS / "mpy-cross", "-march=armv6m", "-o", target, source], check=True
        )
    assert (tmp_path / "main.mpy").read_bytes()[:1] == b"M"
