"""The firmware's PIO programs, word for word, in the emulator rp2040js."""

import json
import math
import random
from itertools import accumulate, pairwise

import pytest

from hil_tests.firmware import pico
from hil_tests.node_tools import run_script
from railcore.wire import frames, serial_framing
from railcore.wire.frames import COUNTER_WRAP, BalisePassage, Odometry

BUILD = """
import json, board_time, config, machine, main, rp2
config.WHEEL_A, config.WHEEL_B, config.ROLE = 9, 6, "{role}"
role, made = main.build(), rp2.machines[0]
made.put_words, program = [], made.program
print(json.dumps(dict(words=program.words, wrap_target=program.wrap_target, freq=made.freq,
                      options=program.options, pins=made.pins)))
"""
PLAY = """
telegrams_us = []
for arrives_us, line in LINES + [(LINES[-1][0] + 200_000, b"")]:
    while board_time.now_us < arrives_us:
        idle_us = role.poll()
        if machine.uart_lines[1][1]:
            telegrams_us.append(board_time.now_us)
            machine.uart_lines[1][1][:] = b""
        board_time.sleep_us(idle_us)
    machine.uart_lines[0][0].extend(line)
print(json.dumps([made.put_words, telegrams_us]))
"""
QUADRATURE = ((0, 0), (1, 0), (1, 1), (0, 1))


@pytest.fixture(scope="module")
def counter(tmp_path_factory):
    script = BUILD.format(role="sensor")
    return json.loads(pico.lines_from(script, tmp_path_factory.mktemp("pico"))[0])


def count(counter, moves, pulses_per_s, skew=0.0, bounce=0.0):
    """Turn an encoder by each of `moves`, in quarter pulses, and read the counter after each.

    B's edges come `skew` of a quarter late. Each edge chatters for `bounce` of a quarter.
    """
    quarter, chance = counter["freq"] / pulses_per_s / 4, random.Random(1)
    levels, reads, phase, cycle = [], [], 0, 50.0
    for move in moves:
        for _ in range(abs(move)):
            before, phase = QUADRATURE[phase % 4], phase + (1 if move > 0 else -1)
            after, cycle = QUADRATURE[phase % 4], cycle + quarter
            at = cycle + skew * quarter * (before[1] != after[1])
            chatter = sorted(at + chance.uniform(0, bounce * quarter) for _ in range(4))
            levels.append((at, *after))
            for edge, level in zip(chatter, (before, after) * 2, strict=True) if bounce else ():
                levels.append((edge, *level))
        reads.append(cycle + quarter + 20)
        cycle += quarter + 30
    job = {"counter": counter, "levels": levels, "reads": reads}
    return run_script("run_pio.js", given=job)["counts"]


def half_pulses(moves):
    """A changes on every other quarter, beginning with the first forwards."""
    return [math.ceil(quarters / 2) for quarters in accumulate(moves)]


@pytest.mark.parametrize(("pulses_per_s", "skew"), [(100_000, 0), (150_000, 0.5), (150_000, -0.5)])
def test_the_count_is_exact_in_both_directions(counter, pulses_per_s, skew):
    moves = [40_000, -80_000, 40_004]
    assert count(counter, moves, pulses_per_s, skew) == [20_000, -20_000, 2]


def test_the_count_is_exact_across_reversals_and_bounce(counter):
    chance = random.Random(2)
    moves = [chance.choice((-1, 1)) * chance.choice((1, 1, 2, 3, 5, 30)) for _ in range(2000)]
    assert count(counter, moves, 100_000, bounce=0.5) == half_pulses(moves)


def test_the_emulator_would_show_a_rate_that_is_too_high(counter):
    assert count(counter, [4000], 1_000_000) != [2000]


def play(readings, folder):
    """What the stimulus does with frames that arrive at the given microseconds."""
    lines = [(at_us, serial_framing.pack(frames.encode(r), 0)) for at_us, r in readings]
    script = BUILD.format(role="stimulus") + PLAY.replace("LINES", repr(lines))
    maker, (words, telegrams_us) = map(json.loads, pico.lines_from(script, folder))
    return maker, [(at_us * maker["freq"] / 1e6, word) for at_us, word in words], telegrams_us


@pytest.mark.parametrize("pulses_per_turn", [200, 5000])
def test_the_stimulus_reaches_300_kmh_and_the_sensor_counts_it(counter, tmp_path, pulses_per_turn):
    in_a_period = math.ceil(300 / 3.6 * 0.1 / (math.pi * 0.92 / pulses_per_turn))
    totals = list(accumulate([0, in_a_period, in_a_period, -in_a_period]))
    readings = [
        (100_000 * k, Odometry((total - 9) % COUNTER_WRAP, 100 * k, 1))
        for k, total in enumerate(totals)
    ]
    readings.insert(1, (100_000, BalisePassage(in_a_period // 2 - 9, 7, 1)))
    maker, puts, (telegram_us,) = play(readings, tmp_path)
    period = maker["freq"] / 10
    reads = [*(period * (k + 1) for k in range(len(totals))), period * (len(totals) + 0.02)]
    job = {"counter": counter, "maker": maker, "puts": puts, "reads": reads}
    result = run_script("run_pio.js", given=job)
    *on_the_way, at_rest = (half // 2 for half in result["counts"])
    assert on_the_way == pytest.approx(totals, abs=0.01 * in_a_period) and at_rest == totals[-1]
    assert len(result["rises"]) == 3 * in_a_period
    gaps = {later - earlier for earlier, later in pairwise(result["rises"][:in_a_period])}
    assert len(gaps) == 1 and 0.96 < gaps.pop() * in_a_period / period <= 1
    halfway_us = 1e6 * result["rises"][in_a_period // 2] / maker["freq"]
    assert telegram_us == pytest.approx(halfway_us, abs=1100)


def test_the_stimulus_plays_nothing_for_old_frames_or_a_new_start(tmp_path):
    heard = [(5, 100, 1), (8, 200, 1), (5, 100, 1), (8, 200, 1), (90_000, 9000, 1), (3, 9100, 2)]
    _, puts, _ = play([(100_000 * k, Odometry(*r)) for k, r in enumerate(heard)], tmp_path)
    assert [word for _, word in puts[::2]] == [(3 - 1) << 1]


def test_a_stimulus_that_cannot_keep_up_stops_and_says_so(tmp_path):
    readings = [(100_000 * k, Odometry(60_000 * k, 100 * k, 1)) for k in range(9)]
    with pytest.raises(AssertionError, match="more than 150000 pulses a second"):
        play(readings, tmp_path)
