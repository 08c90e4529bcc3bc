"""Logs of a vehicle's own bus, as CAN tools write them and with the flaws of real DBC files."""

import json
import os
import shutil
import struct
import subprocess
import sys
from pathlib import Path

import can
import pytest

from coastwise.analysis.replay import engine
from coastwise.analysis.replay.what_if import WhatIf
from onboard.sensing.vehicle_bus import BusMap, VehicleBus
from railcore import InputError
from railcore.formats.notes import collected
from railcore.wire.frames import Frame

SAMPLES = Path(__file__).parents[2] / "samples/as_kept"
AT_36_KMH = "100E000000000000"


@pytest.fixture
def folder(tmp_path):
    shutil.copytree(SAMPLES / "can", tmp_path / "can")
    for name in ("level.csv", "goods.json"):
        shutil.copy(SAMPLES / name, tmp_path)
    return tmp_path / "can"


def replayed(folder, log, settings="good"):
    """Seconds, metres and notes."""
    with collected() as notes:
        trip, setup = WhatIf(*[None] * 7, folder / f"{settings}.toml").open(folder / log)
        comparison = engine.Comparison()
        for moment in engine.replay(trip, setup):
            comparison.observe(moment)
    return round(comparison.summary.duration_s, 3), comparison.summary.distance_m, notes


def write(folder, name, line, count=11, period_s=0.2, head=""):
    (folder / name).write_text(head + "".join(line(k * period_s) + "\n" for k in range(count)))
    return name


def assert_as_good(folder, log, settings="good"):
    good, found = replayed(folder, "good.log"), replayed(folder, log, settings)
    assert good[0] == 2 and 15 < good[1] <= 20
    assert found[:2] == pytest.approx(good[:2], abs=0.05)
    return found[2]


@pytest.mark.parametrize(
    ("log", "settings"),
    [
        ("j1939_sender_00.log", "j1939"),
        ("good.log", "overlap"),
        ("good.log", "other_id_unflagged"),
        ("relative.asc", "good"),
        ("negative_times.asc", "good"),
        ("two_channels.log#can0", "good"),
        ("candump_screen.log", "good"),
    ],
)
def test_samples_replay_like_the_good_log(folder, log, settings):
    assert_as_good(folder, log, settings)


def test_one_input_on_two_channels_needs_a_choice_unless_it_is_a_copy(folder):
    with pytest.raises(InputError, match=r"differs between the channels can0, can1.*log#can0"):
        replayed(folder, "two_channels.log")
    assert replayed(folder, "two_channels.log#can1")[1] > 40
    text = (folder / "two_channels.log").read_text()
    (folder / "copy.log").write_text(text.replace("#1027", "#100E"))
    assert "11 frames are not used: 0x200 on can1 (11)" in assert_as_good(folder, "copy.log")


def test_a_slow_speed_is_filled_in_or_called_too_seldom(folder):
    seconds, metres, notes = replayed(folder, "once_a_second.log")
    assert seconds == 10 and 96 < metres <= 100
    assert any("only every 1 s, which is too seldom for a unit in a cab" in n for n in notes)
    write(folder, "rare.log", lambda t: f"({t:.1f}) can0 200#{AT_36_KMH}", period_s=10)
    with pytest.raises(InputError, match="only every 10 s"):
        replayed(folder, "rare.log")


@pytest.mark.parametrize("counter", [False, True])
def test_a_slow_signal_of_a_train_that_gathers_speed(folder, counter):
    def line(time_s):
        value = 0.25 * time_s**2 if counter else 0.5 * 3.6 * time_s
        return f"({time_s}) can0 200#{round(100 * value).to_bytes(8, 'little').hex()}"

    if counter:
        settings = (folder / "good.toml").read_text()
        way = 'period_s = 1\ndistance = "Drive.Speed m"'
        (folder / "good.toml").write_text(settings.replace('speed = "Drive.Speed"', way))
    assert replayed(folder, write(folder, "a.log", line, 31, 1))[1] == pytest.approx(225, abs=1)


SCREEN = "[8]  10 0E 00 00 00 00 00 00"
ASC = "1 200 Rx d 8 10 0E 00 00 00 00 00 00"


@pytest.mark.parametrize(
    ("name", "head", "line"),
    [
        ("dump.txt", "", lambda t: f" ({t:010.6f})  can0  200   {SCREEN}   '........'"),
        ("delta.log", "", lambda t: f" ({0.2 * (t > 0):010.6f})  can0  RX - -  200   {SCREEN}"),
        ("dated.log", "", lambda t: f" (2025-03-04 10:00:{t:09.6f})  can0  200   {SCREEN}"),
        ("fd.log", "# by hand\n", lambda t: f"({t:.1f}) can0 200##1{AT_36_KMH * 2} R"),
        ("short.log", "", lambda t: f"({t:.1f}) can0 200#100E"),
        ("bare.asc", "base hex timestamps absolute\n", lambda t: f"{t:.3f} {ASC}"),
        ("mislabelled.asc", "base hex timestamps relative\n", lambda t: f"{t:.3f} {ASC}"),
        ("events.asc", "base hex timestamps relative\n", lambda _: f"0.05 SV: x\n0.15 {ASC}"),
        ("dec.asc", "base dec\n", lambda t: f"{t:.3f} 1 512 Rx d 8 16 14 0 0 0 0 0 0"),
    ],
)
def test_other_forms_of_log(folder, name, head, line):
    assert_as_good(folder, write(folder, name, line, head=head))


def test_what_is_not_used_is_named(folder):
    def line(t):
        others = f"({t:.1f}) can0 123#00\n({t:.1f}) can0 20000004#0000000000000000"
        return f"garbage\n({t:.1f}) can0 200#FFFF\n{others}\n({t:.1f}) can0 200#{AT_36_KMH}"

    assert assert_as_good(folder, write(folder, "a.log", line))[-3:] == [
        "22 frames are not used: 0x123 (11), error frames (11)",
        "11 frames of Drive.Speed give a value outside the signal's range, and are not used",
        "lines that cannot be read are left out: 11",
    ]


def test_a_long_silence_is_named(folder):
    log = write(folder, "a.log", lambda t: f"({t + 600 * (t > 1):.1f}) can0 200#{AT_36_KMH}")
    assert "the bus is silent, or the logger's clock jumps, for 600 s" in replayed(folder, log)[2]


def test_j1939_follows_one_sender_that_has_a_value(folder):
    dbc = (folder / "j1939.dbc").read_text()
    (folder / "j1939.dbc").write_text(dbc.replace("(0.01,0) [0|300]", "(0.005,0) [0|0]"))
    frames = ("18FEF117#FFFF", "0CFEF100#201C", "18FEF10B#0010", "18FEF200#0000")
    log = write(folder, "a.log", lambda t: "\n".join(f"({t:.1f}) can0 {f}" for f in frames))
    notes = "\n".join(assert_as_good(folder, log, "j1939"))
    assert "11 frames of Drive.Speed say that the value is not available" in notes
    assert "11 frames of Drive.Speed come from a second sender" in notes


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        ("(0) can0 200#10", "11 have 1 bytes, but the signal needs 2"),
        ("(0) can0 200#FFFF", "11 give a value outside the signal's range"),
        ("(0) can0 00000200#100E", "the extended form of identifier"),
        ("(0) can0 201#100E", r"none carries Drive.Speed \(0x200\); the other frames are 0x201"),
        (f"can0 200 {SCREEN}", "line 1 has no time; record the log with `candump -l`"),
    ],
)
def test_a_refusal_gives_the_true_cause(folder, frame, message):
    with pytest.raises(InputError, match=message):
        replayed(folder, write(folder, "a.log", lambda _: frame))


def test_a_dbc_that_does_not_say_j1939_is_told_so_by_a_setting(folder):
    (folder / "good.dbc").write_text((folder / "good.dbc").read_text().replace("512", "419361041"))
    with pytest.raises(
        InputError, match="0x18FEF100 has its PGN; on such a bus set `j1939 = true`"
    ):
        replayed(folder, "j1939_sender_00.log")
    with (folder / "good.toml").open("a") as settings:
        settings.write("j1939 = true\n")
    assert replayed(folder, "j1939_sender_00.log")[1] > 15


SPEED = 'SG_ Speed {} : {} (0.01,0) [0|{}] "km/h" ECU\n'


@pytest.mark.parametrize(
    ("entries", "data", "value"),
    [
        ("SG_ A : 60|32@1+ (1,0)\nSG_ ???\n" + SPEED.format("", "0|16@1+", 300), "100E", 10),
        (SPEED.format("", "7|16@0+", 1) + 'CM_ "never closed', "0E10", 10),
        (SPEED.format("", "496|16@1+", 300), "00" * 62 + "100E", 10),
        (
            SPEED.format("", "0|32@1-", 300) + "SIG_VALTYPE_ 1 Speed : 1;",
            struct.pack("<f", 3600),
            10,
        ),
        (SPEED.format("", "0|12@1+", 0) + 'VAL_ 1 Speed 4095 "SNA";', "FF0F", None),
        ("SG_ P M : 0|8@1+ (1,0)\n" + SPEED.format("m2", "8|16@1+", 300), "02100E", 10),
        ("SG_ P M : 0|8@1+ (1,0)\n" + SPEED.format("m2", "8|16@1+", 300), "07100E", None),
        (
            "SG_ P M : 0|4@1+ (1,0)\nSG_ Q m1M : 4|4@1+ (1,0)\n"
            + SPEED.format("m2", "8|16@1+", 300)
            + "SG_MUL_VAL_ 1 Speed Q 2-2, 5-6;",
            "61100E",
            10,
        ),
    ],
)
def test_only_the_signal_itself_must_be_sound(entries, data, value):
    bus = VehicleBus(BusMap(f"BO_ 1 Drive: 1 ECU\n{entries}\n", {"speed": "Drive.Speed"}), 0.01)
    frame = Frame(1, data if isinstance(data, bytes) else bytes.fromhex(data))
    assert bus.motion.value(frame, 0.0) == pytest.approx(value)


def test_an_mf4_log(folder):
    """asammdf makes every import of python-can slow, so `make test` keeps it apart."""
    apart = Path(can.__file__).parents[4] / "mf4"
    if not apart.is_dir():
        pytest.skip("needs asammdf in .venv/mf4")

    def run(*words, path=apart):
        environment = os.environ | {"PYTHONPATH": f"{path}{os.pathsep}{SAMPLES.parents[2]}"}
        command = [sys.executable, "-m", *words]
        return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)

    assert run("can.logconvert", "good.log", "good.mf4").returncode == 0
    replay = ("coastwise", "replay", "good.mf4", "--config", "good.toml", "--json")
    result = json.loads(run(*replay).stdout)
    assert result["distance_m"] == pytest.approx(replayed(folder, "good.log")[1], abs=0.05)
    assert "extra 'mf4'" in run(*replay, path=folder).stderr
