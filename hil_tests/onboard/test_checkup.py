import json
import threading
from contextlib import closing, contextmanager

import pytest

from ground_sim.bench.cable import Cable
from hil_tests.brokers import free_port
from onboard.checkup import check_broker, check_link
from railcore.wire import frames
from railcore.wire.links import LinkSettings, open_link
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
    ("kind", "send", "words"),
    [
        ("can", lambda link: None, "120 Ω terminator"),
        ("can", lambda link: link.send(frames.Frame(0x300, bytes(8))), "under [bus]"),
        ("serial", lambda link: link.send_noise(b"\x80\xf8"), "115200 baud"),
    ],
)
def test_each_way_to_hear_no_odometry_has_its_remedy(kind, send, words):
    with sending(kind, send) as settings:
        finding = check_link(settings, None, 1)
    assert not finding.ok and words in finding.remedy


@pytest.mark.parametrize("kind", ["can", "serial"])
def test_a_port_that_is_missing_or_in_use_is_named(kind, tmp_path):
    assert "by-id" in check_link(LinkSettings(kind, str(tmp_path / "gone")), None, 1).remedy
    with (
        closing(Cable()) as cable,
        closing(open_link(settings := LinkSettings(kind, cable.ports[0]))),
    ):
        assert "another program has it open" in check_link(settings, None, 1).detail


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
