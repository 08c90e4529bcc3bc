"""`coastwise onboard` and `doctor` as processes, with no radio or simulator to tell the time."""

import json
import os
import shutil
import socket
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace

import pytest

from ground_sim.bench.cable import Cable
from ground_sim.bench.screen_feed import ScreenFeed
from hil_tests.days import SHUTTLE, save_duty
from hil_tests.firmware import pico
from hil_tests.onboard.sensing.real_runs import nmea
from hil_tests.waiting import wait_for
from onboard.screen import ClockSource
from railcore.wire.frames import Odometry, encode
from railcore.wire.serial_framing import pack

BIRCH = SHUTTLE.coordinates[16]


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


def settings(folder, text):
    """For a duty whose one train leaves in a minute, by UTC."""
    save_duty(folder, 1, round(time.time() + 60) % 86_400, track=replace(SHUTTLE, signals=()))
    duty = folder / "duty.toml"
    duty.write_text(duty.read_text().replace("Europe/Zurich", "UTC"))
    (folder / "unit.toml").write_text(f"version = 1\nduty = 'duty.toml'\npage.port = 0\n{text}")
    return folder / "unit.toml"


@contextmanager
def sending(port, every_s, make):
    """Write `make(count)` to a port again and again."""

    def send():
        count = 0
        while not stop.wait(every_s):
            os.write(descriptor, make(count := count + 1))

    descriptor, stop = os.open(port, os.O_WRONLY | os.O_NOCTTY), threading.Event()
    (thread := threading.Thread(target=send)).start()
    try:
        yield
    finally:
        stop.set()
        thread.join()
        os.close(descriptor)


def standing_receiver(stack):
    cable = stack.enter_context(closing(Cable()))
    stack.enter_context(sending(cable.ports[0], 0.2, lambda _: nmea(time.time(), *BIRCH[1:], 0)))
    return cable.ports[1]


def first_advice(config, *flags):
    command = [sys.executable, "-m", "coastwise", "onboard", "--config", config, "--json", *flags]
    screens = []
    with subprocess.Popen(command, stdout=subprocess.PIPE) as unit:
        try:
            with closing(ScreenFeed(json.loads(unit.stdout.readline())["page"], screens.append)):
                return wait_for(lambda: next((s for s in screens if s and s.advice.action), None))
        finally:
            unit.terminate()


def findings(coastwise, config):
    checks = json.loads(coastwise("doctor", "--config", config, "--wait", 20, "--json").stdout)
    return {check["what"].split()[0]: check for check in checks["checks"]}


def test_a_receiver_alone_gives_advice_and_its_trip_replays(stack, tmp_path, coastwise, result_of):
    config = settings(tmp_path, f"gnss.port = '{standing_receiver(stack)}'")
    found = findings(coastwise, config)
    assert found["GNSS"]["ok"] and "at km 0.80 of shuttle" in found["GNSS"]["detail"]
    assert found["clock"]["ok"] and found["clock"]["detail"].startswith("from GNSS")
    screen = first_advice(config, "--record", tmp_path / "trip.mcap")
    assert (screen.clock, round(screen.position_m), screen.stop) == (ClockSource.GNSS, 800, "Cedar")
    replayed = result_of("replay", tmp_path / "trip.mcap")
    assert replayed["advice_count"] and not replayed["advice_differences"]


def test_real_gpsd_gives_advice(stack, tmp_path):
    if not (gpsd := shutil.which("gpsd", path=f"{os.environ['PATH']}:/usr/sbin")):
        pytest.skip("needs gpsd")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    # It is fed over loopback, because as root it gives up the right to open our pseudo-terminal.
    feed = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
    source = f"tcp://127.0.0.1:{feed.getsockname()[1]}"
    daemon = subprocess.Popen([gpsd, "-N", "-n", "-b", "-S", str(port), source])
    stack.enter_context(daemon)
    stack.callback(daemon.kill)
    feed.settimeout(60)
    line, stop = stack.enter_context(feed.accept()[0]), threading.Event()

    def send():
        with suppress(OSError):
            while not stop.wait(0.2):
                line.sendall(nmea(time.time(), *BIRCH[1:], 0))

    threading.Thread(target=send, daemon=True).start()
    stack.callback(stop.set)
    screen = first_advice(settings(tmp_path, f"gnss.gpsd = '127.0.0.1:{port}'"))
    assert (screen.clock, round(screen.position_m)) == (ClockSource.GNSS, 800)


@pytest.mark.parametrize("source", ["host", "gnss"])
def test_our_own_firmware_without_radio_gives_advice(stack, tmp_path, source):
    to_picos, to_unit = (stack.enter_context(closing(Cable())) for _ in range(2))
    picos = pico.start("import two_picos", tmp_path, "serial", to_picos.ports[1], to_unit.ports[0])
    stack.enter_context(picos)
    stack.callback(picos.kill)
    stack.enter_context(
        sending(to_picos.ports[0], 0.1, lambda k: pack(encode(Odometry(0, 100 * k, 1)), k))
    )
    text = f"link = {{kind = 'serial', port = '{to_unit.ports[1]}'}}\n"
    if source == "host":
        text += "clock = 'host'\nstarts_at_origin = true"
    else:
        text += f"gnss.port = '{standing_receiver(stack)}'"
    screen = first_advice(settings(tmp_path, text))
    assert (screen.clock, screen.health.odometry) == (source, "ok")


def test_the_doctor_says_why_there_is_no_fix_and_no_clock(stack, tmp_path, coastwise):
    cable = stack.enter_context(closing(Cable()))
    stack.enter_context(sending(cable.ports[0], 0.1, lambda _: nmea(time.time(), 0, 0, quality=0)))
    config = settings(tmp_path, f"clock = 'gnss'\ngnss.port = '{cable.ports[1]}'")
    done = coastwise("doctor", "--config", config, "--wait", 2)
    assert done.returncode == 1
    assert "answers, but has no fix" in done.stdout and "FAIL clock: none from gnss" in done.stdout
