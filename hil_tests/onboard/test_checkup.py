import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import closing, contextmanager
from pathlib import Path

import pytest

from ground_sim.bench.cable import Cable
from hil_tests.brokers import free_port
from hil_tests.scenes import save_scenario, short_trip
from hil_tests.waiting import wait_for
from onboard.checkup import check_access, check_broker, check_link
from onboard.sensing.vehicle_bus import BusMap, VehicleBus
from railcore.wire import frames, messages
from railcore.wire.links import LinkSettings, open_link
from railcore.wire.mqtt import Mqtt
from wayside.radio.broker import embedded_broker


@contextmanager
def sending(kind, send):
    """The far end of a cable, into which `send` keeps writing."""
    done = threading.Event()
    with closing(Cable()) as cable, closing(open_link(LinkSettings(kind, cable.ports[0]))) as link:

        def repeat():
            while not done.wait(0.01):
                send(link)

        thread = threading.Thread(target=repeat)
        thread.start()
        try:
            yield LinkSettings(kind, cable.ports[1])
        finally:
            done.set()
            thread.join()


def sensor(link):
    link.send(frames.encode(frames.Heartbeat(77, 1, 2, 3, 1)))
    link.send(frames.encode(frames.Odometry(1, 2, 1)))


@pytest.mark.parametrize(
    ("kind", "send", "words", "listen_s"),
    [
        ("can", lambda link: None, "120 Ω terminator", 0.1),
        ("can", lambda link: link.send(frames.Frame(0x300, bytes(8))), "under [bus]", 1),
        ("serial", lambda link: link.send_noise(b"\x80\xf8"), "115200 baud", 1),
    ],
)
def test_each_way_to_hear_no_odometry_has_its_remedy(kind, send, words, listen_s):
    with sending(kind, send) as settings:
        finding = check_link(settings, None, listen_s)
    assert not finding.ok and words in finding.remedy


@pytest.mark.parametrize(
    ("data", "every_s", "words"),
    [(b"\xff\xff", 0, "outside the signal's range"), (b"\x10\x0e", 0.5, "too seldom")],
)
def test_the_doctor_says_what_is_wrong_with_a_vehicle_s_speed(data, every_s, words):
    def send(link):
        link.send(frames.Frame(1, data))
        time.sleep(every_s)

    dbc = 'BO_ 1 Drive: 2 ECU\n SG_ Speed : 0|16@1+ (0.01,0) [0|300] "km/h" ECU'
    with sending("can", send) as settings:
        finding = check_link(settings, VehicleBus(BusMap(dbc, {"speed": "Drive.Speed"}), 0.01), 3)
    assert not finding.ok and words in finding.detail


@pytest.mark.parametrize("kind", ["can", "serial"])
def test_a_port_that_is_missing_or_in_use_is_named(kind, tmp_path):
    assert "by-id" in check_link(LinkSettings(kind, str(tmp_path / "gone")), None, 1).remedy
    with (
        closing(Cable()) as cable,
        closing(open_link(settings := LinkSettings(kind, cable.ports[0]))),
    ):
        assert "another program has it open" in check_link(settings, None, 1).detail


def test_root_is_told_what_the_service_s_account_cannot_open():
    with tempfile.TemporaryDirectory() as name:
        Path(name).chmod(0o755)
        for file, mode in (("track", 0o644), ("password", 0o600), ("port", 0o644)):
            Path(name, file).touch(mode)
        files = [Path(name, "track"), Path(name, "password")]
        finding = check_access("nobody", files, [f"{name}/port", "can0"])
    faults = f"cannot read {name}/password; cannot open {name}/port"
    assert finding.detail == (faults if os.geteuid() == 0 else "only root can test another user")
    assert "useradd" in check_access("no such name", [], []).remedy


def test_a_broker_that_is_down_or_has_no_centre():
    assert "Start the broker" in check_broker(f"127.0.0.1:{free_port()}", None, [], 30).remedy
    with embedded_broker(0) as broker:
        assert not check_broker(broker, None, ["quiet"], 1).ok


def test_the_doctor_passes_a_working_bench_and_fails_a_missing_port(coastwise, tmp_path):
    with sending("can", sensor) as link, embedded_broker(0) as broker:
        done = coastwise("doctor", "--port", link.port, "--broker", broker, "--wait", 60, "--json")
    result = json.loads(done.stdout)
    assert (done.returncode, [check["ok"] for check in result["checks"]]) == (0, [True, True])
    assert "up 77 s, with 1 bus-offs" in result["checks"][0]["detail"]
    done = coastwise("doctor", "--port", tmp_path / "gone")
    assert (done.returncode, done.stderr) == (1, "") and "FAIL can link" in done.stdout


def test_the_doctor_speaks_sfera_to_a_ground_that_does(tmp_path):
    save_scenario(short_trip(), tmp_path)
    train = "train_id = '1'\ntrain = 'train.json'\njourney = 'journey.json'\n"
    with embedded_broker(0) as broker:
        both = f"version = 1\ntrack = 'track.json'\nbroker = '{broker}'\n"
        sfera = "[sfera]\ndate = 2025-03-14\n"
        (tmp_path / "centre.toml").write_text(
            f"{both}advised = ['1']\n{sfera}[[sfera.trains]]\n{train}"
        )
        (tmp_path / "unit.toml").write_text(
            f"{both}{train}link = {{kind = 'serial', port = '{tmp_path}/gone'}}\n{sfera}"
        )
        command = [sys.executable, "-m", "coastwise", "wayside", "--until-eof", "--config"]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        doctor = [*command[:3], "doctor", "--config", tmp_path / "unit.toml", "--wait=30", "--json"]
        with (
            subprocess.Popen([*command, tmp_path / "centre.toml"], **pipes) as centre,
            closing(Mqtt(broker, [], print)) as field,
        ):
            assert centre.stdout.readline()
            with subprocess.Popen(doctor, **pipes) as running:
                empty_line = messages.message(messages.OCCUPANCY_TOPIC, messages.Occupancy(0.0, {}))
                wait_for(lambda: field.publish([empty_line]) or running.poll() is not None)
                said = running.stdout.read()
    (check,) = (c for c in json.loads(said)["checks"] if c["what"].startswith("broker"))
    assert check["ok"], check
