import os
import queue
import random
import time
from contextlib import closing

import pytest
from paho.mqtt import publish

from ground_sim.bench.cable import Cable
from hil_tests.brokers import free_port, mosquitto
from railcore.wire import frames, messages
from railcore.wire.frames import BalisePassage, Clock, Effort, Frame, Odometry
from railcore.wire.links import LinkError, LinkSettings, open_link
from railcore.wire.mqtt import Mqtt
from railcore.wire.serial_framing import Unpacker, pack

READINGS = [
    Odometry(2**24 - 1, 5, 7),
    BalisePassage(9, 2**22 - 1, 7),
    Clock(3, -2),
    Effort(-9000, 1),
]
FRAMES = [frames.encode(reading) for reading in READINGS]


def test_frames_round_trip_in_the_documented_layout():
    assert [frames.decode(frame) for frame in FRAMES] == READINGS
    assert [(frame.identifier, frame.data[:7].hex()) for frame in FRAMES] == [
        (0x100, "ffffff05000007"),
        (0x101, "090000ffff3f07"),
        (0x102, "030000feffffff"),
        (0x103, "d8dcffff010000"),
    ]


def test_a_flipped_bit_or_a_short_frame_is_refused():
    identifier, data = FRAMES[0]
    for bit in range(64):
        assert (
            frames.decode(Frame(identifier, (int.from_bytes(data) ^ 1 << bit).to_bytes(8))) is None
        )
    assert frames.decode(Frame(identifier, data[:2])) is None


def test_serial_frames_are_found_amid_noise_and_split_anywhere():
    packed = [pack(frame, k) for k, frame in enumerate(FRAMES)]
    stream = b"boot\r\n\xa5" + packed[0][:9] + packed[0] * 2 + b"\xa5\x5a".join(packed[1:])
    for cut in range(len(stream)):
        unpacker = Unpacker()
        assert unpacker.feed(stream[:cut]) + unpacker.feed(stream[cut:]) == FRAMES


def test_arbitrary_bytes_decode_to_nothing():
    rng, unpacker = random.Random(1), Unpacker()
    for _ in range(2000):
        noise = rng.randbytes(rng.randrange(40))
        assert unpacker.feed(noise) == []
        assert messages.parse(noise, messages.Bulletin) is None


def test_a_train_name_stays_one_topic_level():
    assert messages.signals_topic("a/#+") == "coastwise/v1/trains/a%2F%23%2B/signals"


@pytest.mark.parametrize("kind", ["can", "serial"])
def test_a_link_carries_frames_past_damage_and_reports_an_unplug(kind):
    cable = Cable()
    sender, receiver = (open_link(LinkSettings(kind, port)) for port in cable.ports)
    with closing(sender), closing(receiver):
        with closing(cable):
            descriptor = os.open(cable.ports[0], os.O_WRONLY | os.O_NOCTTY)
            os.write(descriptor, b"t10\rtZZZ8\r")
            os.close(descriptor)
            for frame in FRAMES:
                sender.send(frame)
            received, unpacker = [], Unpacker()
            for _ in range(500):
                if len(received) < len(FRAMES) and (raw := receiver.receive()):
                    received += [raw] if kind == "can" else unpacker.feed(raw)
            assert received == FRAMES
        with pytest.raises(LinkError):
            receiver.receive()


def test_mqtt_ignores_retained_messages_and_survives_a_broker_restart(tmp_path):
    port, inbox = free_port(), queue.SimpleQueue()

    def first_heard(payload):
        for _ in range(300):
            publish.single("t", payload, hostname="127.0.0.1", port=port)
            if not inbox.empty():
                return inbox.get()[1]
            time.sleep(0.1)
        return None

    with mosquitto(port, tmp_path):
        publish.single("t", b"old", qos=1, retain=True, hostname="127.0.0.1", port=port)
        client = Mqtt(f"127.0.0.1:{port}", ["t"], inbox.put)
        assert first_heard(b"new") == b"new"
    with closing(client), mosquitto(port, tmp_path):
        while (heard := first_heard(b"again")) == b"new":
            pass
        assert heard == b"again"
