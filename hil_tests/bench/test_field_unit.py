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
from ground_sim.world.world import World
from hil_tests.brokers import DEPLOY, secure_mosquitto
from hil_tests.network.scenes import SAMPLE
from hil_tests.scenes import assert_safe, save_scenario, short_trip
from hil_tests.waiting import wait_for
from onboard.recording.reader import TripLog
from onboard.settings import UnitSettings
from railcore import InputError
from railcore.formats.settings import load_settings
from railcore.wire import messages
from railcore.wire.links import LinkSettings
from railcore.wire.mqtt import Mqtt


@pytest.fixture(scope="module")
def secure(tmp_path_factory):
    with secure_mosquitto(tmp_path_factory.mktemp("tls"), ("centre", "field", "1", "2")) as found:
        yield found


@pytest.fixture
def start(tmp_path):
    """Start a part with its own account, and return the first thing that it prints."""

    def start(arguments, broker, login, text, **variables):
        (path := tmp_path / f"{login.user}.toml").write_text(
            f"version = 1\nbroker = '{broker}'\n{text}\n[login]\nuser = '{login.user}'\n"
            f"password_file = '{login.password_file}'\nca_file = '{login.ca_file}'"
        )
        command = [sys.executable, "-m", "coastwise", *arguments, path, "--json"]
        environment = os.environ | variables
        part = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log, env=environment)
        stack.enter_context(part)
        stack.callback(part.terminate)
        said = part.stdout.readline()
        assert said, (tmp_path / "log").read_text()
        return json.loads(said)

    with ExitStack() as stack:
        log = stack.enter_context((tmp_path / "log").open("wb"))
        yield start


def unit_settings(train_id, folder, port):
    return (
        f"train_id = '{train_id}'\ntrack = '{folder}/track.json'\n"
        f"train = '{folder}/train.json'\njourney = '{folder}/journey.json'\n"
        "reaction_s = 0\nstarts_at_origin = true\n"
        f"record.folder = 'trips'\npage.port = 0\nlink = {{kind = 'serial', port = '{port}'}}"
    )


def test_a_trip_over_tls_with_an_account_for_each_part_under_the_watchdog(secure, start, tmp_path):
    (broker, logins), scenario = secure, short_trip(red_until_s=170)
    save_scenario(scenario, tmp_path)
    service = configparser.ConfigParser()
    service.read(DEPLOY / "coastwise.service")
    onboard = shlex.split(service["Service"]["ExecStart"])[1:-1]
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd, closing(Cable()) as cable:
        systemd.bind(str(tmp_path / "n"))
        systemd.settimeout(60)
        centre = "track = 'track.json'\nadvised = ['1']\nholds = [{signal='S', until_s=170}]"
        start(["wayside", "--config"], broker, logins["centre"], centre)
        unit = unit_settings("1", ".", cable.ports[1])
        notify = systemd.getsockname()
        page = start(onboard, broker, logins["1"], unit, NOTIFY_SOCKET=notify)["page"]
        link = LinkSettings("serial", cable.ports[0])
        wiring = Wiring(link=link, broker=broker, login=logins["field"], page=page)
        outcome = run_live(World(scenario, "ideal", 0), wiring, 100, lambda *_: None)
        assert [systemd.recv(99), systemd.recv(99)] == [b"READY=1", b"WATCHDOG=1"]
    assert_safe(outcome)
    assert outcome.red_signal_stops == 0
    (trip,) = map(TripLog, (tmp_path / "trips").iterdir())
    kept = repr((trip.notes, trip.setup, list(trip.events()))) + (tmp_path / "log").read_text()
    assert "clear_s" in kept and "secret" not in kept


def test_a_network_runs_with_each_part_started_by_hand_under_its_own_account(start, tmp_path):
    export = [sys.executable, "-m", "coastwise", "export", SAMPLE, "--to", "json"]
    subprocess.run([*export, "--out", tmp_path / "own"], check=True)
    train_id = "up"
    (tmp_path / "tls").mkdir()
    users = ("centre", "field", train_id)
    with (
        secure_mosquitto(tmp_path / "tls", users, on_a_bench=True) as (broker, logins),
        closing(Cable()) as cable,
    ):
        centre = f"network = '{SAMPLE}'\npage.port = 0"
        start(["wayside", "--config"], broker, logins["centre"], centre)
        unit = unit_settings(train_id, "own", cable.ports[1])
        page = start(["onboard", "--config"], broker, logins[train_id], unit)["page"]
        field = f"scenario = '{SAMPLE}'\npage = '{page}'\n"
        field += f"link = {{kind = 'serial', port = '{cable.ports[0]}'}}"
        figures = start(["sim", "--speed", "200", "--config"], broker, logins["field"], field)
    assert figures["arrived"] and figures["advice_changes"] > 2, figures
    assert (figures["unsafe_advice_s"], figures["network"]["violations"]) == (0, [])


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
