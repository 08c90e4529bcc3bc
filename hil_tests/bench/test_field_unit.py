"""The unit and the broker as deploy/ sets them up."""

import configparser
import json
import os
import queue
import shlex
import socket
import subprocess
import sys
from contextlib import ExitStack, closing

import pytest
import trustme
from msgspec.structs import replace

from ground_sim.bench.cable import Cable
from ground_sim.bench.live import Wiring, run_live
from ground_sim.world import World
from hil_tests.brokers import DEPLOY, secure_mosquitto
from hil_tests.scenes import assert_safe, save_scenario, short_trip
from hil_tests.waiting import wait_for
from onboard.settings import UnitSettings
from onboard.trips.reader import TripLog
from railcore import InputError
from railcore.formats.settings import load_settings
from railcore.wire import messages
from railcore.wire.links import LinkSettings
from railcore.wire.mqtt import Mqtt


@pytest.fixture(scope="module")
def secure(tmp_path_factory):
    with secure_mosquitto(tmp_path_factory.mktemp("tls"), ("centre", "field", "1", "2")) as found:
        yield found


def test_a_trip_over_tls_with_an_account_for_each_part_under_the_watchdog(secure, tmp_path):
    (broker, logins), scenario = secure, short_trip(red_until_s=170)
    save_scenario(scenario, tmp_path)
    service = configparser.ConfigParser()
    service.read(DEPLOY / "coastwise.service")
    onboard = shlex.split(service["Service"]["ExecStart"])[1:-1]

    def start(arguments, user, text):
        login = logins[user]
        (path := tmp_path / f"{user}.toml").write_text(
            f"version = 1\ntrack = 'track.json'\nbroker = '{broker}'\n{text}\n[login]\n"
            f"user = '{user}'\npassword_file = '{login.password_file}'\nca_file = '{login.ca_file}'"
        )
        command = [sys.executable, "-m", "coastwise", *arguments, path, "--json"]
        environment = os.environ | {"NOTIFY_SOCKET": systemd.getsockname()}
        part = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log, env=environment)
        stack.enter_context(part)
        stack.callback(part.terminate)
        return json.loads(part.stdout.readline())

    with ExitStack() as stack:
        systemd = stack.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
        systemd.bind(str(tmp_path / "n"))
        systemd.settimeout(60)
        log = stack.enter_context((tmp_path / "log").open("wb"))
        cable = stack.enter_context(closing(Cable()))
        start(
            ["wayside", "--config"],
            "centre",
            "advised = ['1']\nholds = [{signal='S', until_s=170}]",
        )
        unit = (
            "train_id = '1'\ntrain = 'train.json'\njourney = 'journey.json'\nreaction_s = 0\n"
            "starts_at_origin = true\nrecord.folder = 'trips'\npage.port = 0\n"
            f"link = {{kind = 'serial', port = '{cable.ports[1]}'}}"
        )
        page = start(onboard, "1", unit)["page"]
        link = LinkSettings("serial", cable.ports[0])
        wiring = Wiring(link=link, broker=broker, login=logins["field"], page=page)
        outcome = run_live(World(scenario, "ideal", 0), wiring, 100, lambda *_: None)
        assert [systemd.recv(99), systemd.recv(99)] == [b"READY=1", b"WATCHDOG=1"]
    assert_safe(outcome)
    assert outcome.red_signal_stops == 0
    (trip,) = map(TripLog, (tmp_path / "trips").iterdir())
    kept = repr((trip.notes, trip.setup, list(trip.events()))) + (tmp_path / "log").read_text()
    assert "clear_s" in kept and "secret" not in kept


def test_a_wrong_password_and_an_untrusted_certificate_are_refused(secure, tmp_path, caplog):
    broker, logins = secure
    trustme.CA().cert_pem.write_to_path(tmp_path / "other.crt")
    for login, cause in (
        (replace(logins["1"], password_file=logins["2"].password_file), "the login was refused"),
        (replace(logins["1"], user=None, password_file=None), "the login was refused"),
        (replace(logins["1"], ca_file=tmp_path / "other.crt"), "its certificate is not trusted"),
    ):
        with closing(Mqtt(broker, ["any"], print, login)) as radio:
            assert cause in wait_for(lambda: radio.trouble)
            assert not radio.subscribed.is_set()
    assert "not trusted" in caplog.text and "secret" not in caplog.text


def test_a_train_can_publish_only_its_own_position(secure):
    (broker, logins), heard = secure, queue.SimpleQueue()
    forbidden = [
        *(topic(t) for t in "12" for topic in (messages.signals_topic, messages.orders_topic)),
        messages.position_topic("2"),
        messages.OCCUPANCY_TOPIC,
        messages.ASPECTS_TOPIC,
    ]
    with (
        closing(Mqtt(broker, ["coastwise/v1/#"], heard.put, logins["centre"])) as centre,
        closing(Mqtt(broker, [], print, logins["1"])) as train,
    ):
        wait_for(lambda: centre.subscribed.is_set() and train.subscribed.is_set())
        train.publish([(topic, b"{}") for topic in (*forbidden, messages.position_topic("1"))])
        assert heard.get(timeout=60)[0] == messages.position_topic("1")  # order is kept
        centre.publish([(messages.signals_topic("2"), b"{}")])
        assert heard.get(timeout=60)[0] == messages.signals_topic("2")


def test_a_password_is_never_sent_in_the_clear_or_echoed():
    settings = load_settings(DEPLOY / "onboard.toml", UnitSettings)
    with pytest.raises(InputError, match="needs TLS"):
        Mqtt("127.0.0.1:1", [], print, settings.login)
    with pytest.raises(InputError, match="goes under") as refusal:
        Mqtt("mqtts://1:secret@127.0.0.1:1", [], print)
    assert "secret" not in str(refusal.value)
