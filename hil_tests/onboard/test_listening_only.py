"""Nothing that Coastwise does to a vehicle's bus may make the adapter active."""

import json
import os
import select
import subprocess
import sys
import threading
import tty
from contextlib import closing

import can
import pytest

from hil_tests.scenes import save_scenario, short_trip
from hil_tests.waiting import wait_for
from railcore.wire import frames
from railcore.wire.links import LinkError, LinkSettings, open_link

DBC = """VERSION ""
BU_: TCU
BO_ 800 Drive: 2 TCU
 SG_ Speed : 0|16@1+ (0.01,0) [0|250] "km/h" TCU
"""
BUS = "bus = {dbc = 'vehicle.dbc', speed = 'Drive.Speed'}"
ODOMETRY = frames.encode(frames.Odometry(1, 2, 1))
PASSIVE_COMMANDS = {"", "C", "L", *(f"S{k}" for k in range(9))}


class SlcanAdapter:
    """Keeps the commands it is sent. Open at the bus's rate, it passes on the bus's frames."""

    def __init__(self, bus_rate="S5"):
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        os.set_blocking(self._master, False)
        self.port, self.bus_rate, self.commands = os.ttyname(self._slave), bus_rate, []
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._serve)
        self._thread.start()

    def _serve(self):
        pending, rate, is_open = b"", None, False
        lines = f"t3202E803\rt1008{ODOMETRY.data.hex()}\r".encode()
        while (heard := select.select([self._master], [], [], 0.02)[0]) or not self._done.is_set():
            pending += os.read(self._master, 999) if heard else b""
            *whole, pending = pending.split(b"\r")
            for command in map(bytes.decode, whole):
                self.commands.append(command)
                rate = command if command.startswith("S") else rate
                is_open = {"O": True, "L": True, "C": False}.get(command, is_open)
            if is_open and rate == self.bus_rate and select.select([], [self._master], [], 0)[1]:
                os.write(self._master, lines)

    def close(self):
        self._done.set()
        self._thread.join()
        os.close(self._master)
        os.close(self._slave)


def unit_file(folder, port, more):
    save_scenario(short_trip(), folder)
    (folder / "vehicle.dbc").write_text(DBC)
    (folder / "unit.toml").write_text(
        "version = 1\ntrain_id = '1'\ntrack = 'track.json'\ntrain = 'train.json'\n"
        f"journey = 'journey.json'\npage.port = 0\nlink.kind = 'can'\nlink.port = '{port}'\n{more}"
    )
    return folder / "unit.toml"


def run_unit(settings, until):
    command = [sys.executable, "-m", "coastwise", "onboard", "--config", settings, "--until-eof"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL):
        wait_for(until)


def test_a_unit_with_a_bus_only_listens_also_when_it_reopens_a_silent_adapter(tmp_path):
    with closing(SlcanAdapter(bus_rate=None)) as adapter:
        run_unit(unit_file(tmp_path, adapter.port, BUS), lambda: adapter.commands.count("S5") > 1)
    assert "L" in adapter.commands and set(adapter.commands) <= PASSIVE_COMMANDS


@pytest.mark.parametrize("more", ["", f"link.listen_only = false\n{BUS}"])
def test_a_unit_acknowledges_our_own_sensor_or_when_told_to(tmp_path, more):
    with closing(SlcanAdapter()) as adapter:
        run_unit(unit_file(tmp_path, adapter.port, more), lambda: "O" in adapter.commands)
    assert "L" not in adapter.commands


def test_the_doctor_only_listens_and_finds_the_rate(coastwise, tmp_path):
    with closing(SlcanAdapter(bus_rate="S6")) as adapter:
        wrong = coastwise("doctor", "--port", adapter.port, "--wait", 1)
        settings = unit_file(tmp_path, adapter.port, f"link.bitrate = 500000\n{BUS}")
        right = coastwise("doctor", "--config", settings, "--wait", 60, "--json")
    assert wrong.returncode == 1 and "the bus runs at 500000 bit/s" in wrong.stdout
    (link,) = (c for c in json.loads(right.stdout)["checks"] if c["what"].startswith("can link"))
    assert link["ok"]
    assert "L" in adapter.commands and set(adapter.commands) <= PASSIVE_COMMANDS


def test_a_second_opener_writes_nothing_and_a_listener_cannot_send():
    with closing(SlcanAdapter()) as adapter:
        with closing(open_link(LinkSettings("can", adapter.port, listen_only=True))) as first:
            for kind in ("can", "serial"):
                with pytest.raises(LinkError, match="another program has it open"):
                    open_link(LinkSettings(kind, adapter.port, bitrate=500_000))
            with pytest.raises(LinkError, match="cannot send"):
                first.send(ODOMETRY)
            wait_for(first.receive)
        open_link(LinkSettings("serial", adapter.port)).close()  # the lock has been given back
    assert adapter.commands == ["C", "S5", "", "L", "L", "C"]


@pytest.fixture
def opened(monkeypatch):
    """What python-can was asked to open."""
    calls = []
    monkeypatch.setattr(can, "Bus", lambda *_, **options: calls.append(options))
    return calls


def test_each_driver_is_told_in_its_own_way_and_one_that_cannot_is_not_opened(opened):
    for interface in ("pcan", "kvaser"):
        open_link(LinkSettings("can", "0", interface, listen_only=True))
    with pytest.raises(LinkError, match="cannot make a gs_usb adapter listen only"):
        open_link(LinkSettings("can", "0", "gs_usb", listen_only=True))
    pcan, kvaser = opened
    assert pcan["state"] is can.BusState.PASSIVE and kvaser["driver_mode"] is False


@pytest.mark.parametrize(("modes", "accepted"), [(["FD", "LISTEN-ONLY"], True), (["FD"], False)])
def test_a_socketcan_interface_must_have_been_brought_up_listening(
    opened, monkeypatch, tmp_path, modes, accepted
):
    answer = [{"linkinfo": {"info_kind": "can", "info_data": {"ctrlmode": modes}}}]
    (tmp_path / "ip").write_text(f"#!/bin/sh\necho '{json.dumps(answer)}'")
    (tmp_path / "ip").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    settings = LinkSettings("can", "can0", "socketcan", listen_only=True)
    if accepted:
        open_link(settings)
    else:
        with pytest.raises(LinkError, match="it is active on the bus"):
            open_link(settings)
    assert [options["fd"] for options in opened] == [True] * accepted


@pytest.mark.parametrize("interface", ["kvaser", "gs_usb", "nothing"])
def test_a_driver_that_is_not_installed_is_a_plain_error(interface):
    with pytest.raises(LinkError, match="cannot open can port 0"):
        open_link(LinkSettings("can", "0", interface))
